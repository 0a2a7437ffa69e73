"""The prediction of each point from all the others, at the cost of a gradient.

With P for K⁻¹ less its part along the design, the mean is ``y − (Py)ᵢ/Pᵢᵢ`` and the variance is
``1/Pᵢᵢ``. A point that is masked, or at which Pᵢᵢ cancels, is predicted in the usual way.
"""

from typing import Any

import numpy as np

from .._base.batch import Means
from .._base.types import Floats
from ._design import RankError
from ._draws import noise_deviations
from ._inputs import hidden
from ._posterior import Query, whitened
from ._running import Goal, end_to_end
from ._series import Series, picked

#: The share of (K⁻¹)ᵢᵢ that must be left in Pᵢᵢ. Only about m points can fall short.
_LEAST_SHARE = 1e-3


def _predicted(series: Series, y: Floats, means: Means) -> tuple[Floats, Floats]:
    """Return the mean and the variance of y where it is NaN."""
    query = Query(series, np.ma.masked_invalid(y), None, None, 0).with_trend(series.mean, None)
    centre, variance = map(np.asarray, query.predict(True, means))
    data = series.prepared(series.rows, y)[1]
    deviations = noise_deviations(series.kernel, series.rows.steps, data, means)
    return centre, variance + np.square(series.rows.wanted(deviations))


def _predicted_without(series: Series, y: Floats, row: int, means: Means) -> tuple[float, float]:
    """Take one member. Without a point that alone determines a coefficient, any mean will do."""
    others = np.where(np.arange(series.size) == row, np.nan, y[: series.size])
    try:
        centre, variance = _predicted(series, others, means)
    except RankError:
        return y[row], np.inf
    return centre[row], variance[row]


def leave_one_out(series: Series, y: object, means: Means) -> tuple[Any, Any]:
    """Return the means and the variances."""
    kernel, rows, values = series.kernel, series.rows, series.data(y)
    (shape, data), job = series.prepared(rows, values), series.job(Goal.INVERSE)
    if series.design is not None:
        own, basis = series.with_design(data, rows, values)
        table = whitened(kernel, job, shape, own, basis, means.silent())[0]
        data = data._replace(y=end_to_end(table), mean=0.0)
        job = job._replace(columns=table.shape[-2])
    found = kernel._answer(job, shape, data, means)
    solved = rows.wanted(found.first.reshape((*shape, job.columns, series.size)), is_table=True)
    whole, missing = rows.wanted(found.second), np.isnan(values)
    precision = whole - np.square(solved[..., 1:, :]).sum(-2)
    stands = precision > _LEAST_SHARE * whole
    variance = np.divide(1, precision, out=np.zeros(whole.shape), where=stands)
    centre = values - solved[..., 0, :] * variance
    if missing.any():
        guesses = _predicted(series, values, means.silent())
        centre, variance = (
            np.where(missing, guesses[0], centre),
            np.where(missing, guesses[1], variance),
        )
    for place in map(tuple, np.argwhere(~(stands | missing)).tolist()):
        member, own_y = series.members(shape, place[:-1]), picked(values, shape, place[:-1])
        centre[place], variance[place] = _predicted_without(
            member, own_y, place[-1], Means(means.workers)
        )
    return hidden(centre, *series.missing), hidden(variance, *series.missing)
