"""The Whittaker smoother and the cubic smoothing spline."""

from concurrent.futures import Executor
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline

from .._base.batch import Means
from .._base.inputs import as_count, as_real, require_choice, require_not_negative
from .._base.progress import Progress
from .._base.types import Floats
from .._matrix.storage import State, make_state, require_readable
from .inputs import Positions, Table, as_line
from .running import CRITERIA, Job, judge
from .spline import as_bspline, evaluated, knots_of

_CHOOSE = np.array(np.nan)


@dataclass(frozen=True, eq=False)
class SmoothResult:
    """What `smooth` found. For several series, `gcv`, `dof` and a chosen `lam` are arrays.

    They have the shape of y without its `axis`.

    Attributes
    ----------
    values : ndarray, shape ``y.shape``
        The smooth, in the order of the input, missing points included.
    lam : float
        The λ that was given or chosen.
    gcv : float
        The score ``m · Σ w (y − values)² / (m − dof)²``, for m observations of positive weight.
    dof : float
        The degrees of freedom: the trace of the matrix that takes y to `values`.
    """

    values: Floats
    lam: Any
    gcv: Any
    dof: Any


@dataclass(frozen=True, eq=False)
class SplineResult(SmoothResult):
    """What `smoothing_spline` found: a `SmoothResult` that can be called.

    Attributes
    ----------
    spline : scipy.interpolate.BSpline
        The same function between the first and the last x. Beyond them it continues its cubics, as
        in SciPy. If x held dates or durations, it takes those as well as days.
    """

    # Not a field, so that the fields stay what a caller makes a result from.
    __slots__ = ("_end_slopes",)
    spline: BSpline = field(repr=False)

    def __call__(self, x: ArrayLike, nu: int = 0) -> Floats:
        """Return the spline at `x`, or its derivative of order `nu`.

        Beyond the data it is a line, as the minimizer is. Dates and durations count in days.
        """
        return evaluated(self.spline, getattr(self, "_end_slopes", None), x, as_count("nu", nu, 0))

    def __getstate__(self) -> State:
        return make_state(**vars(self), end_slopes=getattr(self, "_end_slopes", None))

    def __setstate__(self, state: State) -> None:
        require_readable({"version": 1} | state)
        vars(self).update({one.name: state[one.name] for one in fields(self)})
        object.__setattr__(self, "_end_slopes", state.get("end_slopes"))


def _as_lambdas(lam: object, table: Table, spline: bool) -> Floats:
    """Return a number, or an array of the shape of the batch."""
    if type(lam) is float and 0 < lam < np.inf:
        return np.array(lam)
    lams = as_real("lam", lam)
    if spline:
        require_not_negative("lam", lams)
    elif np.count_nonzero(lams <= 0):
        raise ValueError(f"lam must be positive, but {'has' if lams.ndim else 'is'} {lams.min()}")
    try:
        return np.broadcast_to(lams, table.shape).copy() if lams.ndim else lams
    except ValueError:
        raise ValueError(
            f"lam must be a single number or have shape {table.shape}, with one for each series, "
            f"but has shape {lams.shape}"
        ) from None


def _run(
    table: Table, line: Positions | None, lam: object, job: Job, means: Means
) -> tuple[SmoothResult, Floats, Floats]:
    """Return the result, and the values and slopes with their axis last."""
    lams = _CHOOSE if lam is None else _as_lambdas(lam, table, job.spline)
    if line is not None:
        job = job._replace(steps=line.steps, places=line.places)
    inputs = *table.inputs, lams[..., None]
    values, slopes, summaries, outcomes = means.run(job, table.shape, inputs)
    found, gcv, dof = np.moveaxis(summaries, -1, 0).copy() if table.shape else summaries
    if lam is None and np.any((found < np.finfo(np.float64).tiny) | (found == np.inf)):
        raise ValueError("x and weights are so far from 1 that lam is out of range; rescale them")
    if np.count_nonzero(outcomes):
        points = table.size if line is None else 1 + int(np.count_nonzero(line.steps))
        judge(table, outcomes, np.asarray(found), min(job.order, points))
    given = found if lam is None else lams if lams.ndim else float(lams)
    return SmoothResult(table.restored(values), given, gcv, dof), values, slopes


def _job(order: int, spline: bool, criterion: str) -> Job:
    require_choice("criterion", criterion, CRITERIA)
    return Job(order, spline, CRITERIA.index(criterion), None, None)


def smooth(
    y: ArrayLike,
    lam: ArrayLike | None = None,
    *,
    order: int = 2,
    x: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    axis: int = 0,
    criterion: Literal["gcv", "reml"] = "gcv",
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> SmoothResult:
    """Return the Whittaker smooth z, which minimizes ``Σ w (y − z)² + lam · ‖D z‖²``.

    No gap is ever divided by, so the error stays below 1e-11 of the largest of the data and the
    smooth, whatever the spacing, the weights and `lam`.

    Parameters
    ----------
    y : array_like
        Of any dimension, with a series along `axis`. NaN and masked values are missing, and are
        interpolated.
    lam : float or array_like, optional
        Positive: one for all series, or one for each. By default the `criterion` chooses for each.
    order : int
        That of the differences that D takes.
    x : array_like, shape (n,), optional
        Positions, in any order and possibly repeated; dates count in days. D then takes divided
        differences, ``D_d = diff(D_{d−1}) / (x[d:] − x[:-d])``. On a grid of step h these are the
        plain ones over ``order! · h**order``, so `lam` has another scale, even for ``arange(n)``.
    weights : array_like, shape (n,) or that of y, optional
        Not negative. They may be missing where y is.
    axis : int
    criterion : {"gcv", "reml"}
        Generalized cross-validation, or the restricted likelihood, which undersmooths less often.
    workers, progress, executor
        As for `sweep`. They count series.

    Returns
    -------
    SmoothResult

    Raises
    ------
    ValueError
        If y is one series, and has values at fewer than `order` points.
    MemoryError
        With the size, if the order is so high that its workspace cannot fit.

    Warns
    -----
    UserWarning
        If series of a table have too few values, and so give NaN; or if the best score is at the
        edge of the range of λ that was searched.

    Examples
    --------
    >>> qs.smooth([1, 2, np.nan, 4, 5], 10).values
    array([1., 2., 3., 4., 5.])
    """
    table = Table(y, weights, axis)
    job = _job(min(as_count("order", order), table.size), False, criterion)
    line = None if x is None else as_line(x, table.size)
    return _run(table, line, lam, job, Means(workers, progress, executor))[0]


def smoothing_spline(
    x: ArrayLike,
    y: ArrayLike,
    lam: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    axis: int = 0,
    criterion: Literal["gcv", "reml"] = "gcv",
    workers: int | None = None,
    progress: Progress = None,
    executor: Executor | None = None,
) -> SplineResult:
    """Return the cubic spline s that minimizes ``Σ w (y − s(x))² + lam · ∫ s″²``.

    This is the spline of `scipy.interpolate.make_smoothing_spline`. The arguments, the accuracy,
    the errors and the warnings are those of `smooth`; but `lam` may be zero, which interpolates.
    Dates count in days since 1970, and those with a zone in UTC.

    Examples
    --------
    >>> qs.smoothing_spline([3, 0, 1, 1], [6, 0, 1, 3], 1e20)([2, 4])
    array([4., 8.])
    """
    table, job = Table(y, weights, axis), _job(2, True, criterion)
    line = as_line(x, table.size)
    knots = knots_of(line)
    result, values, slopes = _run(table, line, lam, job, Means(workers, progress, executor))
    spline, end_slopes = as_bspline(line, knots, values, slopes, table.axis)
    found = SplineResult(**vars(result), spline=spline)
    object.__setattr__(found, "_end_slopes", end_slopes)
    return found
