"""A Gaussian process at given times."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.batch import Inputs, Means, Shape, batch_shape
from .._base.errors import allowing_underflow, warn
from .._base.inputs import require_not_negative
from .._base.progress import Progress
from .._base.types import Floats, Numbers
from .._matrix.storage import State, make_state, require_readable
from ._draws import as_size, draw, update
from ._fit import fit_members
from ._inputs import Missing, as_data, as_times, for_rows, hidden, warn_of_column, warn_of_columns
from ._kernel import Kernel, as_kernel
from ._rows import Rows, is_constant
from ._running import Answer, Goal, Job, raise_for


@dataclass(frozen=True, eq=False)
class Gradient:
    """The slopes of a log-likelihood. Those at missing values are zero.

    Attributes
    ----------
    parameters : ndarray, shape (..., P)
        In the kernel's parameters, in the order of its `names`.
    y : ndarray, shape (..., n)
        In the data. That in `mean` is the negative of it.
    diag : ndarray, shape (..., n)
        In the variance of each point's noise.
    """

    parameters: Floats
    y: Floats
    diag: Floats


class _Query(NamedTuple):
    """The data with missing values at the times asked for, and how results there are returned."""

    rows: Rows
    shape: Shape
    inputs: Inputs
    #: The last axis of a result, if it has one.
    tail: Shape
    mean: Any
    missing: tuple[Missing | None, ...]

    def result(self, values: Floats, *, is_mean: bool = True) -> Any:  # noqa: ANN401
        """Take values for all rows, which it may change."""
        wanted = self.rows.wanted(values)
        if is_mean and self.mean is not None:
            update(np.add, wanted, self.mean)
        return hidden(wanted, *self.missing).reshape(wanted.shape[:-1] + self.tail)[()]


class GaussianProcess:
    """A process with a stationary kernel, observed with independent noise.

    With κ the sum of the orders of the terms, a member takes O(nκ²) time, and m further times add
    O(mκ²). The leading axes of the arguments, of y and of the kernel's parameters broadcast into
    the batch shape. A masked entry of y is missing, which also pads series of different lengths.
    `workers`, `progress` and `executor` are as for `quasishift.sweep`, and count members.

    Parameters
    ----------
    kernel : Kernel
    t : array_like, shape (..., n)
        Times, in any order. They may repeat, and may be masked where y is.
    diag : float or array_like, shape (..., n) or (..., 1)
        The variance of the noise.
    mean : float or array_like, shape (..., n) or (..., 1)
        Like `diag`, it may be NaN or masked at points where y is masked.

    Raises
    ------
    ValueError, SingularError, OverflowError
        From the methods, with the index of the first member that has a parameter out of range, a
        singular covariance, or a result beyond double precision.

    Warns
    -----
    UserWarning
        If an argument looks like a column of one series, or float32 has rounded the times.

    Examples
    --------
    >>> process = qs.gp.GaussianProcess(qs.gp.Exponential(scale=1), [0, 1])
    >>> process.predict([1, 0], [-1, 0], return_var=True)
    (array([0.36787944, 1.        ]), array([0.86466472, 0.        ]))
    """

    def __init__(
        self, kernel: Kernel, t: ArrayLike, *, diag: ArrayLike = 0.0, mean: ArrayLike = 0.0
    ) -> None:
        self._take(kernel, as_times(t), diag, mean)
        if self._t.shape[-1] == 1 and self._t.size > 1:
            warn_of_column("t", self._t.shape, "series of one point")

    def _take(
        self, kernel: Kernel, times: tuple[Numbers, Missing | None], diag: object, mean: object
    ) -> None:
        self._kernel = as_kernel("kernel", kernel)
        self._t, self._no_time = times[0].copy(), times[1]
        self._t.flags.writeable = False
        if self._t.ndim == 0:
            raise ValueError("t must have shape (..., n), but is a single number")
        self._diag, no_diag = for_rows("diag", diag, self._t.shape[-1])
        if type(self._diag) is not float or self._diag < 0:
            known = np.nan_to_num(self._diag) if no_diag else np.asarray(self._diag)
            require_not_negative("diag", known)
        self._mean, no_mean = for_rows("mean", mean, self._t.shape[-1])
        self._missing = [one for one in (self._no_time, no_diag, no_mean) if one]
        self._rows = Rows(self._t)
        self._converged: Any = None

    @property
    def kernel(self) -> Kernel:
        """The covariance function."""
        return self._kernel

    @property
    def t(self) -> Numbers:
        """The times, in the order in which they were given."""
        if self._no_time is None:
            return self._t
        return np.ma.array(self._t, mask=self._no_time.places.copy())

    @property
    def diag(self) -> Any:  # noqa: ANN401
        """The variance of the noise."""
        return self._diag

    @property
    def mean(self) -> Any:  # noqa: ANN401
        """The mean."""
        return self._mean

    @property
    def converged(self) -> Any:  # noqa: ANN401
        """From `fit`, whether each member is at a maximum, of the batch shape. Else None."""
        return None if self._converged is None else np.array(self._converged)[()]

    def log_likelihood(
        self,
        y: ArrayLike,
        *,
        quiet: bool = False,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Any:  # noqa: ANN401
        """Return the logarithm of the density of y, of the batch shape.

        If `quiet`, a member with invalid parameters or no likelihood gives −∞ and no error.
        """
        found = self._measure(Goal.LIKELIHOOD, y, quiet, Means(workers, progress, executor))
        return found.value[()]

    def value_and_grad(
        self,
        y: ArrayLike,
        *,
        quiet: bool = False,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> tuple[Any, Gradient]:
        """Return the log-likelihood and all its slopes, at a few times the cost of the first.

        If `quiet`, a member with invalid parameters or no likelihood gives −∞ and zeros.
        """
        found = self._measure(Goal.GRADIENT, y, quiet, Means(workers, progress, executor))
        slopes = map(self._rows.wanted, (found.first, found.second))
        return found.value[()], Gradient(found.gradient, *slopes)

    def predict(
        self,
        y: ArrayLike,
        t: ArrayLike | None = None,
        *,
        return_var: bool = False,
        kernel: Kernel | None = None,
        mean: ArrayLike | None = None,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Any:  # noqa: ANN401
        """Return the posterior mean, or ``(mean, variance)``, of the process without its noise.

        Parameters
        ----------
        y : array_like, shape (..., n)
        t : array_like, shape (..., m), optional
            In any order. By default the times of the data, missing ones included.
        return_var : bool
        kernel : Kernel, optional
            Some of the process's own terms, to predict only their share.
        mean : float or array_like, shape (..., m) or (..., 1), optional
            The mean to add at those times. By default it is the process's own if that is a
            constant, and none if `kernel` is given.

        Warns
        -----
        UserWarning
            If the process has a mean for each point, which is left out, and `mean` is not given.
        """
        picked = None if kernel is None else self._kernel._picked(kernel)
        query = self._query(y, t, mean, with_own_mean=kernel is None)
        job = Job(Goal.VARIANCE if return_var else Goal.MEAN, self._kinds, query.rows.steps, picked)
        means = Means(workers, progress, executor)
        found = self._kernel._answer(job, query.shape, query.inputs, means)
        centre = query.result(found.first)
        return (centre, query.result(found.second, is_mean=False)) if return_var else centre

    @allowing_underflow
    def sample(
        self,
        size: int | tuple[int, ...] | None = None,
        *,
        rng: np.random.Generator | int | None = None,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Floats:
        """Return draws from the prior, noise included, of shape ``size + batch + (n,)``."""
        shape, inputs = self._prepared(self._rows, None)
        means = Means(workers, progress, executor)
        noisy = draw(self._kernel, self._rows.steps, as_size(size) + shape, inputs, rng, means)[1]
        update(np.add, noisy, inputs[4])
        draws: Floats = hidden(self._rows.wanted(noisy), *self._missing)
        return draws

    @allowing_underflow
    def sample_posterior(
        self,
        y: ArrayLike,
        t: ArrayLike | None = None,
        size: int | tuple[int, ...] | None = None,
        *,
        rng: np.random.Generator | int | None = None,
        mean: ArrayLike | None = None,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Floats:
        """Return draws of what `predict` predicts, of shape ``size + batch + (m,)``."""
        query = self._query(y, t, mean)
        parameters, times, data, *rest = query.inputs
        shape, steps = as_size(size) + query.shape, query.rows.steps
        # A draw from the prior, corrected by the prediction from what it misses.
        silently = Means(workers, None, executor)
        signal, noisy = draw(self._kernel, steps, shape, query.inputs, rng, silently)
        update(lambda own, given, out: np.subtract(given, own, out=out), noisy, data)
        job, means = Job(Goal.MEAN, self._kinds, steps), Means(workers, progress, executor)
        correction = self._kernel._answer(
            job, shape, (parameters, times, noisy, *rest), means
        ).first
        update(np.add, signal, correction)
        draws: Floats = query.result(signal)
        return draws

    @allowing_underflow
    def fit(
        self,
        y: ArrayLike,
        *,
        fixed: Iterable[str | int] | str = (),
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> "GaussianProcess":
        """Return a process at a maximum of the likelihood, in the parameters and a constant mean.

        Each member climbs from its own parameters, and keeps a maximum that these point to; so a
        batch of starts looks for several. Otherwise it also climbs from starts at the scales of its
        data, and keeps the best. A `mean` with a value for each point stays as it is.

        Parameters
        ----------
        y : array_like, shape (..., n)
        fixed : iterable of str or int
            What to leave as it is: ``"mean"``, and parameters by their `names` or places. A bare
            name such as ``"quality"`` stands for it in every term.

        Warns
        -----
        RuntimeWarning
            If a member has not reached a maximum: a point from which the likelihood falls in every
            direction. It gives the cause, and `converged` has the verdict on each member.
        """
        shape, inputs = self._prepared(self._rows, as_data(y, self._t.shape[-1]))
        job = Job(Goal.LIKELIHOOD, self._kinds, self._rows.steps)
        self._kernel._answer(job, shape, inputs, Means(workers))
        means = Means(workers, progress, executor)
        parameters, mean, converged = fit_members(job, self._kernel, fixed, shape, inputs, means)
        best = object.__new__(GaussianProcess)
        kernel, times = self._kernel.with_parameters(parameters), (self._t, self._no_time)
        best._take(kernel, times, self._diag, self._mean if mean is None else mean)
        best._converged = converged
        return best

    def __repr__(self) -> str:
        return f"<GaussianProcess at times of shape {self._t.shape}: {self._kernel!r}>"

    def __getstate__(self) -> State:
        given = {"kernel": self._kernel, "t": self.t, "diag": self._diag, "mean": self._mean}
        return make_state(**given, converged=self._converged)

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        self._take(state["kernel"], as_times(state["t"]), state["diag"], state["mean"])
        self._converged = state.get("converged")

    @property
    def _kinds(self) -> bytes:
        return self._kernel._kinds

    def _prepared(self, rows: Rows, y: Floats | None) -> tuple[Shape, Inputs]:
        """Return the batch shape and the inputs of a `Job`."""
        parameters = self._kernel.parameters
        shape = batch_shape(kernel=parameters, t=rows.times, y=y, diag=self._diag, mean=self._mean)
        if y is not None:
            for missing in self._missing:
                missing.require_unobserved(y)
        if shape == self._t.shape:
            others = batch_shape(kernel=parameters, t=rows.times, y=y)
            warn_of_columns(len(self._t), others, diag=self._diag, mean=self._mean)
        data = 0.0 if y is None else rows.sort(y, np.nan)
        return shape, (parameters, rows.times, data, rows.sort(self._diag), rows.sort(self._mean))

    def _measure(self, goal: Goal, y: object, quiet: bool, means: Means) -> Answer:
        shape, inputs = self._prepared(self._rows, as_data(y, self._t.shape[-1]))
        found = Answer(*means.run(Job(goal, self._kinds, self._rows.steps), shape, inputs))
        if not quiet and np.count_nonzero(found.outcome):
            raise_for(found.outcome, self._kernel.names, inputs[0], "; quiet=True gives −∞ there")
        return found

    def _query(self, y: object, t: object, mean: object, *, with_own_mean: bool = True) -> _Query:
        rows, tail, no_time, no_mean = self._rows, self._t.shape[-1:], self._no_time, None
        if t is not None:
            more, no_time = as_times(t, self._t)
            batch_shape(**{"the process's t": self._t, "t": more})
            rows, tail = Rows(self._t, np.atleast_1d(more)), more.shape[-1:]
        shape, inputs = self._prepared(rows, as_data(y, self._t.shape[-1]))
        if mean is not None:
            mean, no_mean = for_rows("mean", mean, tail[0] if tail else 1)
            warn_of_columns(tail[0] if tail else 1, shape, mean=mean)
            shape = batch_shape(**{"the process and y": np.empty((*shape, 0)), "mean": mean})
        elif with_own_mean and is_constant(self._mean):
            mean = self._mean
        elif with_own_mean and self._mean.any():
            warn(
                "the process has a mean for each point, which this result leaves out; pass as "
                "mean= the one to add at the times asked for, or 0",
                UserWarning,
            )
        return _Query(rows, shape, inputs, tail, mean, (no_time, no_mean))
