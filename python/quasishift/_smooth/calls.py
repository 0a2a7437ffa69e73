"""The Whittaker smoother, for data as users have them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import warn
from .._base.inputs import (
    as_columns,
    as_count,
    as_observations,
    as_positive,
    as_real,
    require_finite,
    require_not_negative,
)
from .._base.times import as_positions, distances
from .._base.types import Floats, Numbers
from .whittaker import Penalty, Smoother

_COARSE, _FINE = 48, 16


@dataclass(frozen=True, eq=False)
class SmoothResult:
    """What `smooth` found. For a y of several columns, `gcv`, `dof` and a chosen `lam` are arrays.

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


def _observations(y: object, weights: object) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Return columns of values and of weights, both zero where a value is missing."""
    values = as_observations("y", y)
    if values.ndim not in (1, 2) or len(values) == 0:
        raise ValueError(
            f"y must have shape (n,) or (n, r) with n > 0, but has shape {values.shape}"
        )
    missing = np.isnan(values)
    values = np.where(missing, 0.0, values)
    require_finite("y", values)
    given = np.ones(len(values)) if weights is None else as_real("weights", weights)
    if given.shape not in (values.shape[:1], values.shape):
        raise ValueError(
            f"weights must have shape {values.shape[:1]} or that of y, but has shape {given.shape}"
        )
    require_not_negative("weights", given)
    return as_columns(values), np.where(as_columns(missing), 0.0, as_columns(given)), values.shape


def _smoother(penalty: Penalty, places: Numbers | None, y: Floats, weights: Floats) -> Smoother:
    """Merge the observations that `places` puts at one point into their weighted mean."""
    count, scatter = int(np.count_nonzero(weights)), np.zeros(y.shape[1])
    if places is not None:
        totals = np.bincount(places, weights)
        sums = np.column_stack([np.bincount(places, weights * column) for column in y.T])
        means = sums / np.where(totals > 0, totals, 1)[:, None]
        scatter = weights @ (y - means[places]) ** 2
        y, weights = means, totals.astype(np.float64)
    needed = min(penalty.order, len(y))
    if np.count_nonzero(weights) < needed:
        raise ValueError(
            f"y must have values of positive weight at {needed} distinct points for order "
            f"{penalty.order}, but has them at {np.count_nonzero(weights)}"
        )
    return Smoother(penalty, weights, y, scatter, count)


def _exponent(size: Floats | float) -> Numbers:
    """Return the power of two that is just below each size."""
    return np.asarray(np.frexp(size)[1] - 1)


def _choose(smoother: Smoother, unit: float) -> Floats:
    """Return the λ of each column: the best of a coarse grid, a fine one, and a parabola."""
    typical = float(np.median(smoother.weights[smoother.weights > 0]))
    coarse = np.linspace(*smoother.penalty.search_range(typical), _COARSE)
    scores = smoother.scores(np.exp(coarse), np.arange(smoother.y.shape[1]))
    best = scores.argmin(axis=0)
    # On a plateau, rounding errors decide where the least score is.
    best[scores[-1] <= scores.min(axis=0) * (1 + 1e-9) + (1e-14) ** 2 * typical] = _COARSE - 1
    logs = coarse[best]
    for k in np.unique(best).tolist():
        if k in (0, _COARSE - 1):
            meaning = (
                "no noise, or noise that is correlated"
                if k == 0
                else "a polynomial and noise, at this order"
            )
            edge = unit * np.exp(coarse[k])
            warn(
                f"the best score is at the edge of its range, at lam = {edge:.3g}: "
                f"the data look like {meaning}. Consider giving lam",
                UserWarning,
            )
            continue
        chosen = np.flatnonzero(best == k)
        fine, step = np.linspace(coarse[k - 1], coarse[k + 1], _FINE, retstep=True)
        near = smoother.scores(np.exp(fine), chosen)
        middle = near.argmin(axis=0).clip(1, _FINE - 2)
        left, centre, right = (near[middle + side, np.arange(len(chosen))] for side in (-1, 0, 1))
        bend = left - 2 * centre + right
        offset = np.divide(left - right, 2 * bend, out=np.zeros(len(chosen)), where=bend > 0)
        logs[chosen] = fine[middle] + step * offset.clip(-1, 1)
    return np.asarray(np.exp(logs))


def smooth(
    y: ArrayLike,
    lam: float | None = None,
    *,
    order: int = 2,
    x: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> SmoothResult:
    """Return the Whittaker smooth z, which minimizes ``Σ w (y − z)² + lam · ‖D z‖²``.

    DᵀD is never formed, so the relative error is only about ``ε · 2**order · √lam``.

    Parameters
    ----------
    y : array_like, shape (n,) or (n, r)
        NaN and masked values are missing, and are interpolated. Columns are independent.
    lam : float, optional
        Positive. By default, the value that minimizes the generalized cross-validation score.
    order : int
        That of the differences that D takes.
    x : array_like, shape (n,), optional
        Positions, in any order and possibly repeated. D then takes divided differences,
        ``D_d = diff(D_{d−1}) / (x[d:] − x[:-d])``. On a grid of step h these are the plain ones
        over ``order! · h**order``, so `lam` has another scale.
    weights : array_like, shape (n,) or that of y, optional
        Not negative.

    Returns
    -------
    SmoothResult

    Warns
    -----
    UserWarning
        If the best score is at the edge of the range of λ that was searched.

    Examples
    --------
    >>> qs.smooth([1, 2, np.nan, 4, 5], 10).values
    array([1., 2., 3., 4., 5.])
    """
    columns, all_weights, shape = _observations(y, weights)
    given = None if lam is None else as_positive("lam", lam)
    degree = as_count("order", order)
    # Scaling y, the weights and x by powers of two keeps squares in range, and changes no digit.
    exponents = _exponent(np.abs(columns * (all_weights > 0)).max(axis=0))
    heaviest, spacing = int(_exponent(all_weights.max(initial=0))), 0
    scales, all_weights = np.ldexp(1.0, exponents), np.ldexp(all_weights, -heaviest)
    points, places = None, None
    if x is not None:
        points, places = np.unique(as_positions("x", x, len(columns)), return_inverse=True)
        spacing = int(_exponent(distances(points[-1:], points[:1])[0] / len(points)))
    if abs(heaviest + 2 * degree * spacing) > 900:
        raise ValueError("x and weights are so far from 1 that lam is out of range; rescale them")
    unit = 2.0 ** (heaviest + 2 * degree * spacing)
    penalty = Penalty(len(columns if points is None else points), degree, points, spacing)

    groups: dict[bytes, list[int]] = {}
    for column, its_weights in enumerate(all_weights.T):
        groups.setdefault(its_weights.tobytes(), []).append(column)
    values = np.empty(columns.shape)
    lams, gcv, dof = np.empty((3, columns.shape[1]))
    for members in map(np.array, groups.values()):
        its_weights = all_weights[:, members[0]]
        observed = np.where(its_weights[:, None] > 0, columns[:, members], 0) / scales[members]
        smoother = _smoother(penalty, places, observed, its_weights)
        lams[members] = _choose(smoother, unit) if given is None else given / unit
        for value in np.unique(lams[members]).tolist():
            chosen = np.flatnonzero(lams[members] == value)
            smooths, gcv[members[chosen]], dof[members[chosen]] = smoother.fit(value, chosen)
            values[:, members[chosen]] = smooths if places is None else smooths[places]

    with np.errstate(over="ignore"):
        gcv = np.ldexp(gcv, 2 * exponents + heaviest)
    lams, gcv, dof = (array.reshape(shape[1:])[()] for array in (lams * unit, gcv, dof))
    return SmoothResult(
        (values * scales).reshape(shape), lams if given is None else given, gcv, dof
    )
