"""The climb to a maximum of the likelihood."""

import math
import numbers
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.optimize

from .._base.batch import Inputs, Means, Outputs, Shape, first_failed, members
from .._base.errors import warn
from .._base.progress import Report
from .._base.types import Floats, Numbers
from ._rows import is_constant
from ._running import Answer, Goal, Job

#: L-BFGS-B starts again, in fresh units, up to so many times.
_ROUNDS = 30
_STEPS = 200
#: At a maximum, no step of one standard error, or one factor of e, has a greater slope.
_FLAT = 1e-3
#: The step in a logarithm that measures the curvature.
_PROBE = 1e-6
#: The logarithms of the common factors that are tried on the sigmas.
_LEVELS = np.append(0, np.outer([1.25, 2.5, 4, 6, 9, 13, 18], [-1, 1]))


class _Climb:
    """One member. Its variables are the logarithms of the free parameters, and then the mean."""

    def __init__(self, job: Job, free: Numbers, inputs: Inputs, workers: int) -> None:
        self.job, self.inputs, self.workers = job, inputs, workers
        self.free, self.with_mean = free[:-1], bool(free[-1])

    def parameters(self, x: Floats) -> Floats:
        values: Floats = np.tile(self.inputs[0], (*x.shape[:-1], 1))
        values[..., self.free] = np.exp(x[..., : self.free.sum()])
        return values

    def answer(self, goal: Goal, x: Floats, y: Floats) -> Answer:
        _, times, _, noise, mean = self.inputs
        given = self.parameters(x), times, y, noise, x[..., -1:] if self.with_mean else mean
        return Answer(*self.job._replace(goal=goal)(x.shape[:-1], given, self.workers, None))

    def at(self, x: Floats, y: Floats | None = None) -> tuple[Floats, Floats]:
        """Return the log-likelihoods at one point or at rows of them, and their slopes."""
        found = self.answer(Goal.GRADIENT, x, self.inputs[2] if y is None else y)
        slopes = np.nan_to_num(found.gradient * self.parameters(x))[..., self.free]
        if self.with_mean:
            slopes = np.concatenate([slopes, -found.first.sum(-1, keepdims=True)], -1)
        return found.value, slopes

    def centre(self, x: Floats) -> float:
        """Move the mean to its best value, and return its standard error."""
        precision = float(self.at(np.append(x[:-1], 0), self.inputs[2] * 0 + 1)[1][-1])
        if not 0 < precision < math.inf:
            return 0.0
        x[-1] += self.at(x)[1][-1] / precision
        return 1 / math.sqrt(precision)

    def units(self, x: Floats) -> Floats:
        """Return about the standard errors, which may differ by many orders of magnitude."""
        of_mean = [self.centre(x)] if self.with_mean else []
        count = self.free.sum()
        slopes = self.at(x + _PROBE * np.eye(count + 1, len(x), -1))[1][:, :count]
        bends = np.abs(slopes[1:].diagonal() - slopes[0]) / _PROBE
        return np.append(np.fmax(bends, 1) ** -0.5, of_mean)

    def level(self, x: Floats, sigmas: Numbers) -> None:
        """Scale all free sigmas alike. From a poor level, one term would take the others' share."""
        if self.with_mean:
            self.centre(x)
        moves = np.outer(_LEVELS, np.append(sigmas[self.free], [0] * self.with_mean))
        x += moves[self.answer(Goal.LIKELIHOOD, x + moves, self.inputs[2]).value.argmax()]

    def descent(self, z: Floats, x: Floats, units: Floats, base: float) -> tuple[float, Floats]:
        value, slopes = self.at(x + units * z)
        # A line search backs away from a large number, but ends at an infinite one.
        return min(base - float(value), 1e10 * (1 + abs(base))), -units * slopes

    def run(self, sigmas: Numbers) -> tuple[Floats, bool]:
        """Return the variables, and whether they are at a maximum."""
        x = np.append(np.log(self.inputs[0][self.free]), self.inputs[4] if self.with_mean else [])
        self.level(x, sigmas)
        for _ in range(_ROUNDS if len(x) else 0):
            units, base = self.units(x), float(self.at(x)[0])
            options: Any = {"maxiter": _STEPS, "ftol": 1e-13, "gtol": _FLAT / 100, "maxcor": 30}
            found = scipy.optimize.minimize(
                self.descent, 0 * x, (x, units, base), method="L-BFGS-B", jac=True, options=options
            )
            gain = float(self.at(x + units * found.x)[0]) - base
            if gain > 0:
                x = x + units * found.x
            if not gain > _FLAT**2:
                value, slopes = self.at(x)
                # Rounding errors hide a gain, half a slope squared, of a few ε of the value.
                flat = max(_FLAT, 1e-6 * math.sqrt(abs(base)))
                return x, bool(np.isfinite(value) and np.abs(units * slopes).max() <= flat)
        return x, len(x) == 0


def _fit(
    job: Job,
    free: Numbers,
    sigmas: Numbers,
    shape: Shape,
    inputs: Inputs,
    workers: int,
    report: Report,
) -> Outputs:
    parameters = np.empty(shape + inputs[0].shape[-1:])
    means, arrived = np.empty((*shape, 1)), np.empty(shape, bool)
    for place, index in enumerate(np.ndindex(shape)):
        climb = _Climb(job, free, [members(values, shape, place) for values in inputs], workers)
        with np.errstate(all="ignore"):
            x, arrived[index] = climb.run(sigmas)
            parameters[index], means[index] = climb.parameters(x), x[-1] if len(x) else 0
        if report is not None:
            report(place + 1)
    return parameters, means, arrived


def _free(names: Sequence[str], fixed: Iterable[str | int] | str) -> Numbers:
    """Return which of the parameters, and then the mean, are to be fitted."""
    known = [*names, "mean"]
    free = np.ones(len(known), bool)
    for entry in [fixed] if isinstance(fixed, str | numbers.Integral) else fixed:
        chosen = [
            entry in (name, name.rpartition(".")[2])
            if isinstance(entry, str)
            else not isinstance(entry, bool | np.bool_) and entry == k < len(names)
            for k, name in enumerate(known)
        ]
        if not any(chosen):
            raise ValueError(f"fixed must name some of {', '.join(known)}, but has {entry!r}")
        free[chosen] = False
    return free


def fit_members(
    job: Job,
    names: Sequence[str],
    fixed: Iterable[str | int] | str,
    shape: Shape,
    inputs: Inputs,
    means: Means,
) -> tuple[Floats, Floats | None]:
    """Return the best parameters of each member, and its mean unless that is to stay."""
    free = _free(names, fixed)
    free[-1] &= is_constant(inputs[4])
    for k in np.flatnonzero(free[:-1]).tolist():
        if not inputs[0][..., k].all():
            raise ValueError(
                f"{names[k]} is zero, and has no logarithm; start it higher, or name it in fixed"
            )
    sigmas = np.array([name.endswith("sigma") for name in names])
    parameters, mean, arrived = means.run(partial(_fit, job, free, sigmas), shape, inputs)
    if not arrived.all():
        warn(
            f"the fit has not converged{first_failed(~arrived)[1]}: the likelihood may grow "
            "without bound, as it does for data without noise. This is the best point found",
            RuntimeWarning,
        )
    return parameters, (mean if shape else mean[0]) if free[-1] else None
