"""A Gaussian process at given times."""

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.batch import Inputs, Means, Shape, batch_shape
from .._base.errors import allowing_underflow
from .._base.inputs import as_count, as_real, require_not_negative
from .._base.memory import require_memory
from .._base.progress import Progress
from .._base.times import as_exact
from .._base.types import Floats, Numbers, frozen
from .._matrix.storage import State, make_state, require_readable
from ._fit import fit_members
from ._kernel import Kernel, as_kernel
from ._rows import Rows, as_data, is_constant
from ._running import Answer, Goal, Job, raise_for
from ._terms import White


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


def _for_rows(name: str, value: object, size: int) -> Any:  # noqa: ANN401
    """Return a float, or a read-only copy of shape (..., size) or (..., 1)."""
    if type(value) is float and math.isfinite(value):
        return value
    array = as_real(name, value)
    if array.shape[-1:] not in ((), (1,), (size,)):
        raise ValueError(
            f"{name} must be a number or have shape (..., {size}), but has shape {array.shape}; "
            "a number for each member of a batch takes a last axis of length 1"
        )
    return frozen(array) if array.ndim else float(array)


def _as_size(size: object) -> Shape:
    counts = () if size is None else size if isinstance(size, tuple | list) else (size,)
    return tuple(as_count("size", count, 0) for count in counts)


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
        Times, in any order. They may repeat, and must be finite where y is masked too.
    diag : float or array_like, shape (..., n) or (..., 1)
        The variance of the noise.
    mean : float or array_like, shape (..., n) or (..., 1)

    Raises
    ------
    ValueError, SingularError, OverflowError
        From the methods, with the index of the first member that has a parameter out of range, a
        singular covariance, or a result beyond double precision.

    Examples
    --------
    >>> process = qs.gp.GaussianProcess(qs.gp.Exponential(scale=1), [0, 1])
    >>> process.predict([1, 0], [-1, 0], return_var=True)
    (array([0.36787944, 1.        ]), array([0.86466472, 0.        ]))
    """

    def __init__(
        self, kernel: Kernel, t: ArrayLike, *, diag: ArrayLike = 0.0, mean: ArrayLike = 0.0
    ) -> None:
        self._kernel = as_kernel("kernel", kernel)
        self._t = as_exact("t", t).copy()
        self._t.flags.writeable = False
        if self._t.ndim == 0:
            raise ValueError("t must have shape (..., n), but is a single number")
        self._diag = _for_rows("diag", diag, self._t.shape[-1])
        if type(self._diag) is not float or self._diag < 0:
            require_not_negative("diag", np.asarray(self._diag))
        self._mean = _for_rows("mean", mean, self._t.shape[-1])
        self._rows = Rows(self._t)

    @property
    def kernel(self) -> Kernel:
        """The covariance function."""
        return self._kernel

    @property
    def t(self) -> Numbers:
        """The times, in the order in which they were given."""
        return self._t

    @property
    def diag(self) -> Any:  # noqa: ANN401
        """The variance of the noise."""
        return self._diag

    @property
    def mean(self) -> Any:  # noqa: ANN401
        """The mean."""
        return self._mean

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
        return self._measure(Goal.LIKELIHOOD, y, quiet, Means(workers, progress, executor)).value[
            ()
        ]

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
            Some of the process's own terms, to predict only their share. Without it, a constant
            `mean` is included.
        """
        picked = None if kernel is None else self._kernel._picked(kernel)
        rows, shape, inputs, tail = self._merged(y, t)
        job = Job(Goal.VARIANCE if return_var else Goal.MEAN, self._kinds, rows.steps, picked)
        found = self._kernel._answer(job, shape, inputs, Means(workers, progress, executor))
        mean = rows.wanted(found.first)
        if kernel is None and is_constant(self._mean):
            mean += self._mean
        mean = mean.reshape(shape + tail)[()]
        return (mean, rows.wanted(found.second).reshape(shape + tail)[()]) if return_var else mean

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
        signal, noise = self._draw(_as_size(size) + shape, inputs, self._rows, rng, means)
        return self._rows.wanted(signal + noise + inputs[4])

    @allowing_underflow
    def sample_posterior(
        self,
        y: ArrayLike,
        t: ArrayLike | None = None,
        size: int | tuple[int, ...] | None = None,
        *,
        rng: np.random.Generator | int | None = None,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Floats:
        """Return draws of what `predict` predicts, of shape ``size + batch + (m,)``."""
        rows, shape, inputs, tail = self._merged(y, t)
        parameters, times, data, *rest = inputs
        shape = _as_size(size) + shape
        # A draw from the prior, corrected by the prediction from what it misses.
        signal, noise = self._draw(shape, inputs, rows, rng, Means(workers, None, executor))
        missed = parameters, times, data - signal - noise, *rest
        job, means = Job(Goal.MEAN, self._kinds, rows.steps), Means(workers, progress, executor)
        draws = rows.wanted(signal + self._kernel._answer(job, shape, missed, means).first)
        if is_constant(self._mean):
            draws += self._mean
        return draws.reshape(shape + tail)[()]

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
        """Return a process at the parameters and constant mean of the greatest likelihood nearby.

        SciPy's L-BFGS-B climbs in the logarithms, from this process's parameters. Each member of a
        batch climbs alone, so a batch of starts looks for several maxima. A `mean` with a value for
        each point stays as it is.

        Parameters
        ----------
        y : array_like, shape (..., n)
        fixed : iterable of str or int
            What to leave as it is: ``"mean"``, and parameters by their `names` or places. A bare
            name such as ``"quality"`` stands for it in every term.

        Warns
        -----
        RuntimeWarning
            If a member has not reached a maximum.
        """
        shape, inputs = self._prepared(self._rows, as_data(y, self._t.shape[-1]))
        job = Job(Goal.LIKELIHOOD, self._kinds, self._rows.steps)
        self._kernel._answer(job, shape, inputs, Means(workers))
        means = Means(workers, progress, executor)
        parameters, mean = fit_members(job, self._kernel.names, fixed, shape, inputs, means)
        kernel = self._kernel.with_parameters(parameters)
        mean = self._mean if mean is None else mean
        return GaussianProcess(kernel, self._t, diag=self._diag, mean=mean)

    def __repr__(self) -> str:
        return f"<GaussianProcess at times of shape {self._t.shape}: {self._kernel!r}>"

    def __getstate__(self) -> State:
        return make_state(kernel=self._kernel, t=self._t, diag=self._diag, mean=self._mean)

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        options = {"diag": state["diag"], "mean": state["mean"]}
        GaussianProcess.__init__(self, state["kernel"], state["t"], **options)

    @property
    def _kinds(self) -> bytes:
        return self._kernel._kinds

    def _prepared(self, rows: Rows, y: Floats | None) -> tuple[Shape, Inputs]:
        """Return the batch shape and the inputs of a `Job`."""
        parameters = self._kernel.parameters
        shape = batch_shape(kernel=parameters, t=rows.times, y=y, diag=self._diag, mean=self._mean)
        data = 0.0 if y is None else rows.sort(y, np.nan)
        return shape, (parameters, rows.times, data, rows.sort(self._diag), rows.sort(self._mean))

    def _measure(self, goal: Goal, y: object, quiet: bool, means: Means) -> Answer:
        shape, inputs = self._prepared(self._rows, as_data(y, self._t.shape[-1]))
        found = Answer(*means.run(Job(goal, self._kinds, self._rows.steps), shape, inputs))
        if not quiet and np.count_nonzero(found.outcome):
            raise_for(found.outcome, self._kernel.names, inputs[0], "; quiet=True gives −∞ there")
        return found

    def _merged(self, y: object, t: object) -> tuple[Rows, Shape, Inputs, Shape]:
        """Return the rows with missing values at `t`, and the last axis of a result, if any."""
        rows, tail = self._rows, self._t.shape[-1:]
        if t is not None:
            more = as_exact("t", t)
            batch_shape(**{"the process's t": self._t, "t": more})
            rows, tail = Rows(self._t, np.atleast_1d(more)), more.shape[-1:]
        return rows, *self._prepared(rows, as_data(y, self._t.shape[-1])), tail

    def _draw(
        self,
        shape: Shape,
        inputs: Inputs,
        rows: Rows,
        rng: np.random.Generator | int | None,
        means: Means,
    ) -> tuple[Floats, Floats]:
        """Return a draw of the signal for each member, and one of the noise."""
        parameters, times, _, diag, _ = inputs
        random, size, order = np.random.default_rng(rng), times.shape[-1], self._kernel._order
        require_memory(8 * math.prod(shape) * size * (order + 3), f"{math.prod(shape)} draws")
        drive = parameters, times, random.standard_normal((*shape, size * order)), 0.0, 0.0
        job = Job(Goal.DRAW, self._kinds, rows.steps)
        signal = self._kernel._answer(job, shape, drive, means).first
        deviation = np.sqrt(diag)
        for term in self._kernel.terms:
            if isinstance(term, White):
                deviation = np.hypot(deviation, term.parameters)
        return signal, deviation * random.standard_normal((*shape, size))
