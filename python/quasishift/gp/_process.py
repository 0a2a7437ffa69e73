"""A Gaussian process at given times."""

from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.batch import Means, Shape
from .._base.errors import allowing_underflow
from .._base.progress import Progress
from .._base.types import Floats, Numbers
from .._matrix.storage import State, make_state, require_readable
from . import _likelihood, _posterior
from ._choices import Bounds, Fixed
from ._draws import as_size, draw_data, update
from ._fit import Verdict
from ._inputs import hidden, masked_at, warn_of_column
from ._kernel import Kernel
from ._left_out import leave_one_out
from ._likelihood import Gradient
from ._running import Goal
from ._series import Series, picked


class GaussianProcess:
    """A process with a stationary kernel, observed with independent noise.

    With κ the sum of the orders of the terms, a member takes O(nκ²) time, and m further times add
    O(mκ²). The leading axes of the arguments, of y and of the kernel's parameters broadcast into
    the batch shape. A masked entry of y is missing. Any argument with an entry for each point may
    be a list of series of different lengths, which are padded so, and give masked results there.
    `workers`, `progress` and `executor` are as for `quasishift.sweep`, and count members.

    Parameters
    ----------
    kernel : Kernel
    t : array_like, shape (..., n)
        Times, in any order. They may repeat, and may be masked where y is. Dates and durations
        count in days.
    diag : float or array_like, shape (..., n) or (..., 1)
        The variance of the noise.
    mean : float or array_like, shape (..., n) or (..., 1)
        Like `diag`, it may be NaN or masked at points where y is masked.
    channel : int or array_like, shape (..., n) or (..., 1), optional
        The band or instrument of each point, counted from 0, for a kernel with `Channels`.
    design : array_like, shape (..., n, m), optional
        Adds ``design @ β`` to the mean, and integrates β out under a flat prior. Its columns must
        be independent at the points that y has. A member then takes O(nm(κ² + m)) time.

    Raises
    ------
    ValueError, SingularError, OverflowError
        From the methods, with the index of the first member that has a parameter out of range, a
        design without full rank, a singular covariance, or a result beyond double precision.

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

    _verdict = Verdict()

    def __init__(
        self,
        kernel: Kernel,
        t: ArrayLike,
        *,
        diag: ArrayLike = 0.0,
        mean: ArrayLike = 0.0,
        channel: ArrayLike | None = None,
        design: ArrayLike | None = None,
    ) -> None:
        self._series = series = Series(kernel, t, diag, mean, channel, design)
        if series.size == 1 and series.times.counts.size > 1:
            warn_of_column("t", series.times.counts.shape, "series of one point")

    @property
    def kernel(self) -> Kernel:
        """The covariance function."""
        return self._series.kernel

    @property
    def t(self) -> Numbers:
        """The times, in the order in which they were given."""
        times: Numbers = masked_at(self._series.times.given, self._series.times.missing)
        return times

    @property
    def diag(self) -> Any:  # noqa: ANN401
        """The variance of the noise."""
        return self._series.diag

    @property
    def mean(self) -> Any:  # noqa: ANN401
        """The mean."""
        return self._series.mean

    @property
    def channel(self) -> Any:  # noqa: ANN401
        """The channels, or None."""
        return self._series.arguments().get("channel")

    @property
    def design(self) -> Any:  # noqa: ANN401
        """The design, or None."""
        return self._series.arguments().get("design")

    @property
    def shape(self) -> Shape:
        """The batch shape, which ``process[index]`` indexes. That of y may add to it."""
        return self._series.shape(self.kernel.parameters, self._series.times.counts)

    @property
    def converged(self) -> Any:  # noqa: ANN401
        """From `fit`, whether each member is at a maximum, of the batch shape. Else None."""
        return None if self._verdict.converged is None else np.array(self._verdict.converged)[()]

    @property
    def free(self) -> tuple[str, ...] | None:
        """From `fit`, the `names` that are neither fixed nor held, and ``"mean"`` if it is free."""
        return self._verdict.free

    @property
    def covariance(self) -> Any:  # noqa: ANN401
        """From `fit`, that of the F parameters in `free`, of shape ``(..., F, F)``. Else None.

        It is the inverse of the curvature at the maximum. It has NaN for a parameter that is on a
        bound, has vanished, or belongs to a channel whose points tell nothing, and for all of a
        member that has not converged.
        """
        return None if self._verdict.covariance is None else np.array(self._verdict.covariance)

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
        means = Means(workers, progress, executor)
        return _likelihood.measure(self._series, Goal.LIKELIHOOD, y, quiet, means).value[()]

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
        return _likelihood.with_slopes(self._series, y, quiet, Means(workers, progress, executor))

    def solve(
        self,
        b: ArrayLike,
        *,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Floats:
        """Return ``K⁻¹b`` for b of shape ``(..., n)``, where K includes the noise.

        The mean and the design play no part. Points where b is masked are left out of K, and get 0.
        """
        return _likelihood.solve(self._series, b, Means(workers, progress, executor))

    @allowing_underflow
    def coefficients(
        self,
        y: ArrayLike,
        *,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the estimate of β, of shape ``(..., m)``, and its covariance, ``(..., m, m)``."""
        return _posterior.coefficients(self._series, y, Means(workers, progress, executor))

    @allowing_underflow
    def leave_one_out(
        self,
        y: ArrayLike,
        *,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the mean and the variance of each y given all the others, masked ones included.

        They include the process's mean, its design and its noise, so ``(y − mean)/√variance`` is
        standard normal. A point that alone determines a coefficient gets itself, and infinity.
        """
        return leave_one_out(self._series, y, Means(workers, progress, executor))

    @allowing_underflow
    def predict(
        self,
        y: ArrayLike,
        t: ArrayLike | None = None,
        *,
        return_var: bool = False,
        kernel: Kernel | None = None,
        mean: ArrayLike | None = None,
        channel: ArrayLike | None = None,
        design: ArrayLike | None = None,
        nu: int = 0,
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
            constant, and none if `kernel` or `nu` is given.
        channel : int or array_like, shape (..., m) or (..., 1), optional
            The channel to predict at each time. A kernel with `Channels` needs it beside `t`.
        design : array_like, shape (..., m, columns), optional
            Its rows at those times, or one for all, or 0 to leave the trend out, as `kernel` does
            by default. A process with a design needs it beside `t` or `nu`. The variance includes
            the uncertainty of β.
        nu : int
            Which derivative in time to predict. `mean` and `design` are then derivatives too.

        Warns
        -----
        UserWarning
            If the process has a mean for each point, which is left out, and `mean` is not given.
        """
        query = _posterior.Query(self._series, y, t, channel, nu, kernel).with_trend(mean, design)
        return query.predict(return_var, Means(workers, progress, executor))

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
        """Return draws from the prior, noise included, of shape ``size + batch + (n,)``.

        A flat prior has no draws, so those of a process with a design are at β = 0.
        """
        series, means = self._series, Means(workers, progress, executor)
        shape, data = series.prepared(series.rows, None)
        noisy = draw_data(self.kernel, series.rows.steps, as_size(size), shape, data, rng, means)
        if type(data.mean) is not float or data.mean:
            update(np.add, noisy, data.mean)
        draws: Floats = hidden(series.rows.wanted(noisy), *series.missing)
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
        channel: ArrayLike | None = None,
        design: ArrayLike | None = None,
        nu: int = 0,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> Floats:
        """Return draws of what `predict` predicts, of shape ``size + batch + (m,)``."""
        query = _posterior.Query(self._series, y, t, channel, nu).with_trend(mean, design)
        draws: Floats = query.sample(as_size(size), rng, Means(workers, progress, executor))
        return draws

    @allowing_underflow
    def fit(
        self,
        y: ArrayLike,
        *,
        fixed: Fixed = (),
        bounds: Bounds = None,
        workers: int | None = None,
        progress: Progress = None,
        executor: Executor | None = None,
    ) -> "GaussianProcess":
        """Return a process at a maximum of the likelihood, in the parameters and a constant mean.

        Each member climbs from its own parameters, and keeps a maximum that these point to; so a
        batch of starts looks for several. Otherwise it also climbs from starts at the scales of its
        data, and keeps the best. A `mean` with a value for each point stays as it is, and so
        does one that the design can stand in for. So does the sigma of a kernel under `Channels`,
        or of a later factor of a product, as it adds no freedom.

        The period of a `Periodic` is always searched, as its multiples and fractions are maxima
        too; bounds keep it in a range. With neither `harmonics` nor an upper bound, its `gamma`
        stops at 20 or at twice its start, and a member that gets there has not converged.

        Parameters
        ----------
        y : array_like, shape (..., n)
        fixed : iterable of str or int
            What to leave as it is: ``"mean"``, and parameters by their `names` or places. A bare
            name such as ``"quality"`` stands for it in every term.
        bounds : mapping, optional
            ``{name: (low, high)}``, for names as in `fixed`. An end may be None. A start outside
            them is moved inside.

        Warns
        -----
        RuntimeWarning
            If a member has not reached a maximum: a point from which the likelihood falls in every
            direction. It gives the cause, and `converged` has the verdict on each member.
        """
        means = Means(workers, progress, executor)
        return _of(*_likelihood.fit(self._series, y, fixed, bounds, means))

    def __getitem__(self, index: Any) -> "GaussianProcess":  # noqa: ANN401
        """Return some members of a batch, as NumPy indexes an array of its `shape`."""
        shape, own = self.shape, index if isinstance(index, tuple) else (index,)
        # Iteration comes through here. With an __iter__, pandas would take any process for a list.
        if not shape and type(index) is int:
            raise TypeError("only a batch of processes has members to index or to iterate over")
        np.broadcast_to(0, shape)[own]  # It raises for an index that would reach further axes.
        converged, covariance, free = self._verdict
        pairs = (converged, 0), (covariance, 2)
        found = [x if x is None else picked(np.asarray(x), shape, own, k) for x, k in pairs]
        return _of(self._series.members(shape, own), Verdict(found[0], found[1], free))

    def __repr__(self) -> str:
        shape = self._series.times.counts.shape
        return f"<GaussianProcess at times of shape {shape}: {self.kernel!r}>"

    def __getstate__(self) -> State:
        given, times = self._series.arguments(), self._series.times
        is_later = times.kind or "channel" in given or "design" in given
        if self._verdict.covariance is not None:
            given.update(covariance=self._verdict.covariance, free=self._verdict.free)
        if times.padded:
            given["padded"] = True
        return make_state(2 if is_later else 1, **given, converged=self._verdict.converged)

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        given = map(state.get, ("t", "diag", "mean", "channel", "design"))
        self._series = series = Series(state["kernel"], *given)
        series.times = series.times._replace(padded=state.get("padded", False))
        self._verdict = Verdict(*map(state.get, Verdict._fields))


def _of(series: Series, verdict: Verdict) -> GaussianProcess:
    process = object.__new__(GaussianProcess)
    process._series, process._verdict = series, verdict
    return process
