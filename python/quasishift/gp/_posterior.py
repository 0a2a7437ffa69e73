"""What the data say of a process: at other times, and of its trend."""

from typing import Any, NamedTuple

import numpy as np

from .._base.batch import Inputs, Means, Outputs, Shape, batch_shape
from .._base.errors import warn
from .._base.inputs import as_count
from .._base.progress import Report
from .._base.types import Floats, Numbers
from ._design import Basis
from ._draws import as_generator, draw, draw_with_slopes, normals, update
from ._inputs import as_channel, as_design, as_times, for_rows, hidden, warn_of_columns
from ._kernel import Kernel, as_kernel
from ._rows import Rows, is_constant
from ._running import OVERFLOW, Data, Goal, Job, end_to_end, raise_for
from ._series import Series

#: Only an undamped kernel has more than a few.
_MOST_DERIVATIVES = 32


class _Whiten(NamedTuple):
    """The `Work` that gives the outcome, the columns and the mixing of a `Whitened`."""

    job: Job

    def __call__(self, shape: Shape, inputs: Inputs, workers: int, report: Report) -> Outputs:
        found = self.job.whitened(shape, Data(*inputs), workers, report)
        return np.where(found.lost, OVERFLOW, found.outcome), found.columns(), found.mixing


def whitened(
    kernel: Kernel, job: Job, shape: Shape, data: Data, basis: Basis, means: Means
) -> tuple[Floats, Any]:
    """Return the residual and the orthonormal basis as a table, and that of the further rows."""
    outcome, table, mixing = means.run(_Whiten(job), shape, data)
    if outcome.any():
        raise_for(outcome, job.terms, kernel.names, data.parameters)
    return table, None if basis.further is None else mixing @ basis.further


def _are_equal(one: Kernel, other: Kernel) -> bool:
    return one._nodes == other._nodes and np.array_equal(one.parameters, other.parameters)


def _terms_in(part: Kernel, whole: Kernel) -> Numbers:
    """Return which terms of `whole` are in `part`: the same objects, or else equal ones."""
    picked = np.zeros(len(whole.terms), bool)
    for term in as_kernel("kernel", part).terms:
        free = [(k, own) for k, own in enumerate(whole.terms) if not picked[k]]
        found = [k for k, own in free if own is term] or [k for k, x in free if _are_equal(x, term)]
        if not found:
            raise ValueError(
                f"kernel must be made of terms of the process's own kernel, but {term!r} is not "
                "one; take them from process.kernel.terms"
            )
        picked[found[0]] = True
    return picked


class Query:
    """The data with missing values at the times asked for, and how results there are returned.

    A `part` is some of the kernel's terms. It, and a derivative, have no mean unless one is given.
    """

    def __init__(
        self,
        series: Series,
        y: object,
        t: object,
        channel: object,
        nu: object,
        part: Kernel | None = None,
    ) -> None:
        self._series, self._kernel, self._nu = series, series.kernel, as_count("nu", nu, 0)
        if self._nu > _MOST_DERIVATIVES:
            raise ValueError(f"nu must be at most {_MOST_DERIVATIVES}, but is {self._nu}")
        self._picked = None if part is None else _terms_in(part, self._kernel)
        self._rows, self._tail, self._at_data = series.rows, (series.size,), t is None
        self._missing, more = [series.times.missing], series.times
        if t is not None:
            more = as_times(t, series.times.counts)
            batch_shape(**{"the process's t": series.times.counts, "t": more.counts})
            self._tail, self._missing = more.counts.shape[-1:], [more.missing]
        if t is not None or channel is not None or self._nu:
            self._rows = Rows(*series.times.beside(more))
        self._times = more
        self._count, self._y = self._tail[0] if self._tail else 1, series.data(y)
        self._shape, self._data = series.prepared(self._rows, self._y)
        heeded = (self._kernel if part is None else part)._channels
        if channel is not None or (heeded and t is not None):
            more.require_as_long(channel=channel)
            self._channel, no_channel = as_channel(channel, self._count, self._kernel._channels)
            self._broadcast("channel", self._channel)
        else:
            self._channel, no_channel = (
                (series.channel, series.no_channel) if heeded else (0.0, None)
            )
        self._missing.append(no_channel)
        if heeded and self._rows is not series.rows:
            self._data = self._data._replace(
                channel=self._rows.merge(series.channel, self._channel)
            )
        self._mean: Any = None
        self._further: Floats | None = None

    def with_trend(self, mean: object, design: object) -> "Query":
        """Take the mean and the design at the times asked for."""
        series, is_whole = self._series, self._picked is None
        self._times.require_as_long(mean=mean, design=design)
        if mean is not None:
            self._mean, no_mean = for_rows("mean", mean, self._count)
            self._broadcast("mean", self._mean)
            self._missing.append(no_mean)
        elif is_whole and is_constant(series.mean):
            self._mean = None if self._nu else series.mean
        elif is_whole and series.mean.any():
            warn(
                "the process has a mean for each point, which this result leaves out; pass as "
                "mean= the one to add at the times asked for, or 0",
                UserWarning,
            )
        if series.design is None:
            if design is not None and np.size(design):  # type: ignore[arg-type]
                raise ValueError(
                    "design is for a process that was made with one, and this has none"
                )
        elif design is not None or not is_whole:
            given = 0.0 if design is None else design
            further, no_design = as_design(given, self._count, series.design.shape[-2])
            self._broadcast("design", further[..., 0, :])
            self._further = further
            self._missing.append(no_design)
        elif self._at_data and not self._nu:
            self._further = series.design
            self._missing.append(series.no_design)
        else:
            what = "that derivative of its columns" if self._nu else "its rows"
            raise ValueError(
                f"the process has a design, so pass as design= {what} at the times asked for, or 0 "
                "to leave the trend out"
            )
        return self

    def predict(self, return_var: bool, means: Means) -> Any:  # noqa: ANN401
        """Return the mean, or the mean and the variance."""
        goal = Goal.VARIANCE if return_var else Goal.MEAN
        if self._further is None:
            found = self._kernel._answer(self._job(goal), self._shape, self._data, means)
            centre, spread = self._rows.wanted(found.first), found.second
            variance = self._rows.wanted(spread) if return_var else None
        else:
            table, further = self._whitened(means)
            width = None if return_var else 1
            gaps, variance = self._gaps(goal, table[..., :width, :], further[..., :width, :], means)
            centre = -gaps[..., 0, :]
            if variance is not None:
                variance += np.square(gaps[..., 1:, :]).sum(-2)
        centre = self._result(centre, self._mean)
        return centre if variance is None else (centre, self._result(variance, None))

    def sample(self, size: Shape, rng: object, means: Means) -> Any:  # noqa: ANN401
        """Return draws from the prior, each corrected by the prediction from what it misses."""
        data, shape, random = self._data, size + self._shape, as_generator(rng)
        kernel, steps, silent = self._kernel, self._rows.steps, means.silent()
        if self._further is not None:
            table, further = self._whitened(silent)
            data = data._replace(y=table[..., 0, :], mean=0.0)
        if self._nu:
            asked = self._rows.merge(0.0, 1.0)
            signal, noisy = draw_with_slopes(
                kernel, steps, shape, data, random, silent, self._nu, asked
            )
        else:
            signal, noisy = draw(kernel, steps, shape, data, random, silent)
        update(lambda own, given, out: np.subtract(given, own, out=out), noisy, data.y)
        correction = kernel._answer(
            self._job(Goal.MEAN), shape, data._replace(y=noisy), means
        ).first
        update(np.add, signal, correction)
        draws = self._rows.wanted(signal)
        if self._further is not None:
            gaps = self._gaps(Goal.MEAN, table, further, silent)[0][..., 1:, :]
            draws += (normals(random, (*shape, 1, gaps.shape[-2])) @ gaps)[..., 0, :]
            draws -= further[..., 0, :]
        return self._result(draws, self._mean)

    def _broadcast(self, name: str, values: object) -> None:
        warn_of_columns(self._count, self._shape, **{name: values})
        self._shape = batch_shape(
            **{"the process and y": np.empty((*self._shape, 0)), name: values}
        )

    def _job(self, goal: Goal, columns: int = 1) -> Job:
        return Job(goal, self._kernel._nodes, self._rows.steps, self._picked, self._nu, columns)

    def _whitened(self, means: Means) -> tuple[Floats, Floats]:
        data, basis = self._series.with_design(self._data, self._rows, self._y, self._further)
        job = self._job(Goal.LIKELIHOOD)
        return whitened(self._kernel, job, self._shape, data, basis, means.silent())

    def _gaps(self, goal: Goal, table: Floats, further: Floats, means: Means) -> tuple[Floats, Any]:
        """Return what the further rows exceed the predictions of the columns by, and any variance.

        The first gap is minus the whole prediction. The others are what the uncertainty of each
        coefficient adds to it.
        """
        data, job = (
            self._data._replace(y=end_to_end(table), mean=0.0),
            self._job(goal, table.shape[-2]),
        )
        found = self._kernel._answer(job, self._shape, data, means)
        gaps = further - self._rows.wanted(found.first.reshape(table.shape), is_table=True)
        return gaps, None if found.second is None else self._rows.wanted(found.second)

    def _result(self, values: Floats, mean: Any) -> Any:  # noqa: ANN401
        if mean is not None:
            update(np.add, values, mean)
        return hidden(values, *self._missing).reshape(values.shape[:-1] + self._tail)[()]


def coefficients(series: Series, y: object, means: Means) -> tuple[Floats, Floats]:
    """Return the estimate of β and its covariance, which are predictions for unit rows."""
    if series.design is None:
        raise ValueError(
            "coefficients are those of a design, and this process was made without one"
        )
    values, units = series.data(y), np.eye(series.design.shape[-2])
    shape, data = series.prepared(series.rows, values)
    data, basis = series.with_design(data, series.rows, values, units)
    further = whitened(series.kernel, series.job(Goal.LIKELIHOOD), shape, data, basis, means)[1]
    root = further[..., 1:, :]
    return 0.0 - further[..., 0, :], root.swapaxes(-1, -2) @ root
