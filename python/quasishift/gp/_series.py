"""What a process knows of its points, and how that becomes the inputs of a job."""

from typing import Any

import numpy as np

from .._base.batch import Shape, batch_shape
from .._base.inputs import require_not_negative
from .._base.types import Floats, Numbers
from ._design import Basis, as_basis
from ._inputs import (
    Missing,
    as_channel,
    as_data,
    as_design,
    as_times,
    for_rows,
    masked_at,
    warn_of_columns,
)
from ._kernel import Kernel, as_kernel
from ._ragged import reach
from ._rows import Rows, is_constant
from ._running import Data, Goal, Job, end_to_end


def with_design(
    data: Data, rows: Rows, y: Floats, design: Floats, further: Floats | None = None
) -> tuple[Data, Basis]:
    """Return `data` with a basis of the design, and with y, from which the mean has been taken."""
    basis = as_basis(y, design, further)
    columns = end_to_end(rows.sort(basis.columns, 0.0, is_table=True))
    return Data(
        *data[:2], rows.sort(basis.y, np.nan), data.noise, 0.0, data.channel, columns
    ), basis


class Series:
    """The checked arguments of a process, in the order in which they were given.

    `diag` and `mean` have NaN where they are missing, and the others have harmless values there.
    `channel` is in floats, and `design` has shape ``(..., m, n)``.
    """

    channel: Any = None
    design: Any = None
    no_channel: Missing | None = None
    no_design: Missing | None = None

    def __init__(
        self, kernel: Kernel, t: object, diag: object, mean: object, channel: object, design: object
    ) -> None:
        self.kernel = as_kernel("kernel", kernel)
        self.times = times = as_times(t)
        if times.counts.ndim == 0:
            raise ValueError("t must have shape (..., n), but is a single number")
        self.size = size = times.counts.shape[-1]
        if times.padded:
            times.require_as_long(diag=diag, mean=mean, channel=channel, design=design)
        self.diag, no_diag = for_rows("diag", diag, size)
        if type(self.diag) is not float or self.diag < 0:
            require_not_negative(
                "diag", np.nan_to_num(self.diag) if no_diag else np.asarray(self.diag)
            )
        self.mean, self.no_mean = for_rows("mean", mean, size)
        if (count := kernel._channels) or channel is not None:
            self.channel, self.no_channel = as_channel(channel, size, count)
        if design is not None:
            self.design, self.no_design = as_design(design, size)
        lacking = times.missing, no_diag, self.no_mean, self.no_channel, self.no_design
        self.missing = [*filter(None, lacking)]
        self.rows = Rows(times.counts, None, times.unit)

    def arguments(self) -> dict[str, Any]:
        """Return what makes the same process, with `channel` and `design` only if it has them."""
        times = masked_at(self.times.given, self.times.missing)
        given = {"kernel": self.kernel, "t": times, "diag": self.diag, "mean": self.mean}
        if self.channel is not None:
            whole = np.asarray(self.channel, np.int64)
            given["channel"] = masked_at(whole, self.no_channel) if whole.ndim else int(whole)
        if self.design is not None:
            given["design"] = masked_at(self.design, self.no_design, is_table=True).swapaxes(-1, -2)
        return given

    def job(self, goal: Goal) -> Job:
        """Return the job on its own rows."""
        return Job(goal, self.kernel._nodes, self.rows.steps)

    def data(self, y: object, name: str = "y") -> Floats:
        """Return y as `as_data` does, if nothing that it needs is missing."""
        if type(y) is not np.ndarray or y.dtype.kind == "O":
            self.times.require_as_long(**{name: y})
        values = as_data(y, self.size, name)
        if self.missing:
            self.shape(None, self.times.counts, values)
            for missing in self.missing:
                missing.require_unobserved(values)
        return values

    def shape(self, parameters: Floats | None, times: Numbers, y: Floats | None = None) -> Shape:
        """Return the batch shape."""
        if self.channel is None and self.design is None:
            return batch_shape(kernel=parameters, t=times, y=y, diag=self.diag, mean=self.mean)
        column = None if self.design is None else self.design[..., 0, :]
        others = {"diag": self.diag, "mean": self.mean, "channel": self.channel, "design": column}
        return batch_shape(kernel=parameters, t=times, y=y, **others)

    def prepared(self, rows: Rows, y: Floats | None) -> tuple[Shape, Data]:
        """Return the batch shape, and the inputs of a `Job` without the design."""
        parameters = self.kernel.parameters
        shape = self.shape(parameters, rows.times, y)
        if shape == self.times.counts.shape:
            others = batch_shape(kernel=parameters, t=rows.times, y=y)
            warn_of_columns(shape[0], others, diag=self.diag, mean=self.mean, channel=self.channel)
        return shape, Data(
            parameters,
            rows.times,
            0.0 if y is None else rows.sort(y, np.nan),
            rows.sort(self.diag),
            rows.sort(self.mean),
            0.0 if self.channel is None else rows.sort(self.channel),
        )

    def with_design(
        self, data: Data, rows: Rows, y: Floats, further: Floats | None = None
    ) -> tuple[Data, Basis]:
        """Add its design to what `prepared` has given."""
        with np.errstate(over="ignore"):
            return with_design(data, rows, y - self.mean, self.design, further)

    def members(self, shape: Shape, index: tuple[Any, ...]) -> "Series":
        """Return some members of the batch, without the padding that none of them needs."""
        given, end = self.arguments(), self.size
        if self.times.padded and self.times.missing:
            end = reach(picked(self.times.missing.places, shape, index)).max(initial=0)
        parameters = picked(self.kernel.parameters, shape, index)

        def own(name: str) -> Any:  # noqa: ANN401
            values: Any = given.get(name)
            if not np.ndim(values):
                return values
            if name == "design":
                return picked(values, shape, index, 2)[..., :end, :]
            part = picked(values, shape, index)
            if name == "t" or not is_constant(part):
                return part[..., :end]
            return part[0] if part.ndim == 1 and self.size > 1 else part

        names = "t", "diag", "mean", "channel", "design"
        series = Series(self.kernel.with_parameters(parameters), *map(own, names))
        series.times = series.times._replace(padded=self.times.padded)
        return series


def picked(values: Any, shape: Shape, index: tuple[Any, ...], axes: int = 1) -> Any:  # noqa: ANN401
    """Index the batch axes of an array that has so many `axes` of its own. What all share stays."""
    if values.ndim == axes and axes and shape:
        return values
    if isinstance(values, np.ma.MaskedArray):
        data, mask = (picked(x, shape, index, axes) for x in (values.data, values.mask))
        return np.ma.array(data, mask=mask)
    whole = np.broadcast_to(values, shape + values.shape[values.ndim - axes :])
    return whole[(*index, *[slice(None)] * axes)]
