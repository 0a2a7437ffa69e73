"""The likelihood of a process, its maximum, and solves with its covariance."""

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.batch import Means
from .._base.types import Floats
from ._choices import Bounds, Fixed
from ._fit import Verdict, fit_members
from ._inputs import for_rows
from ._running import Answer, Goal, raise_for
from ._series import Series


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
    t : ndarray, shape (..., n)
        In the times, for a `mean` and a `design` that stay as they are. For dates it is per day.
    """

    parameters: Floats
    y: Floats
    diag: Floats
    t: Floats = None  # type: ignore[assignment]


def measure(series: Series, goal: Goal, y: object, quiet: bool, means: Means) -> Answer:
    """Return the log-likelihood, or its gradient too, with the rows in the order of their times."""
    values, job = series.data(y), series.job(goal)
    shape, data = series.prepared(series.rows, values)
    basis = None
    if series.design is not None:
        data, basis = series.with_design(data, series.rows, values)
    outputs = means.run(job, shape, data)
    found = outputs if type(outputs) is Answer else Answer(*outputs)
    if basis:
        found.value[...] += basis.shift
    if not quiet and np.count_nonzero(found.outcome):
        advice = "; quiet=True gives −∞ there"
        raise_for(found.outcome, job.terms, series.kernel.names, data.parameters, advice)
    return found


def with_slopes(series: Series, y: object, quiet: bool, means: Means) -> tuple[Any, Gradient]:
    """Return the log-likelihood and its gradient, with the points in the order that they have."""
    found = measure(series, Goal.GRADIENT, y, quiet, means)
    slopes = map(series.rows.wanted, found[3:])
    return found.value[()], Gradient(found.gradient[..., :-1].copy(), *slopes)


def solve(series: Series, b: object, means: Means) -> Floats:
    """Return ``K⁻¹b``."""
    values = series.data(b, "b")
    shape, data = series.prepared(series.rows, values)
    plain = type(b) is np.ndarray and b.dtype.kind != "O"
    alike = values.ndim > 1 and (plain or not np.isnan(values).any())
    job = series.job(Goal.SOLVE)._replace(alike=alike)
    return series.rows.wanted(
        series.kernel._answer(job, shape, data._replace(mean=0.0), means).first
    )


def fit(
    series: Series, y: object, fixed: Fixed, bounds: Bounds, means: Means
) -> tuple[Series, Verdict]:
    """Return the series at a maximum, and the verdict on it."""
    values, job, kernel = series.data(y), series.job(Goal.LIKELIHOOD), series.kernel
    shape, data = series.prepared(series.rows, values)
    if series.design is not None:
        # The search may move the mean, so that goes back into the data.
        own = series.with_design(data, series.rows, values)[0]
        data = data._replace(y=own.y + data.mean, design=own.design)
    parameters, mean, verdict = fit_members(job, kernel, fixed, bounds, shape, data, means)
    best = copy.copy(series)
    best.kernel = kernel.with_parameters(parameters)
    if mean is not None:
        best.mean = for_rows("mean", mean, series.size)[0]
    return best, verdict
