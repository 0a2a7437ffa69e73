"""The curvature of a likelihood, which tells a maximum from a plateau and gives the covariance."""

import numpy as np

from .._base.types import Floats, Numbers
from ._surface import Surface

#: Log-likelihoods within this of each other are as good as equal.
_SAME = 1e-5
#: With less curvature than this in the logarithms, a standard error is a factor of e³⁰.
_FLAT = 1e-3
#: A curvature, in the units of `_units`, that is far above that and above all errors.
_CLEAR = 5e-3


def tolerance(value: Floats) -> Floats:
    """Return the least gain in a log-likelihood that counts."""
    found: Floats = _SAME + 1e-10 * np.abs(value)
    return found


def dot(a: Floats, b: Floats) -> Floats:
    """Return the products along the last axis."""
    found: Floats = np.einsum("...i,...i->...", a, b)
    return found


def outer(a: Numbers, b: Numbers) -> Floats:
    """Return the outer product of each pair of rows."""
    found: Floats = a[:, :, None] * b[:, None, :]
    return found


def without(bends: Floats, still: Numbers) -> Floats:
    """Return curvatures in which the coordinates that are `still` are apart, and curve by 1."""
    if not still.any():
        return bends
    return np.where(still[:, :, None] | still[:, None], np.eye(still.shape[1]), bends)


def curvatures(
    surface: Surface, who: Numbers, x: Floats, steps: Floats, slopes: Floats | None = None
) -> Floats:
    """Return the negated Hessians: by central differences, or by forward ones from `slopes`.

    They are zero beside a point that has no likelihood, and in coordinates that cannot move.
    """
    signs = np.array([1, -1] if slopes is None else [1])
    moves = signs[:, None, None] * (steps[:, :, None] * np.eye(x.shape[1]))[:, None]
    points = x[:, None, None] + moves
    movable = surface.coordinates.low[who] < surface.coordinates.high[who]
    wanted = np.nonzero(np.broadcast_to(movable[:, None], points.shape[:-1]))
    found = np.full(points.shape, np.nan)
    values, own = surface.slopes(who[wanted[0]], points[wanted])
    found[wanted] = np.where(np.isfinite(values)[:, None], own, np.nan)
    rises = (found[:, 0] - found[:, 1]) / 2 if slopes is None else found[:, 0] - slopes[:, None]
    bends = -rises / steps[:, :, None]
    return np.nan_to_num((bends + bends.mT) / 2, posinf=0, neginf=0)


def _units(logs: int, bends: Floats) -> Floats:
    """Return about the standard errors, which differ by many decades; in a logarithm, at most 1."""
    least = np.where(np.arange(bends.shape[1]) < logs, 1, 1e-30)
    found: Floats = np.fmax(np.abs(bends.diagonal(0, 1, 2)), least) ** -0.5
    return found


def damped_inverses(logs: int, bends: Floats, slopes: Floats) -> Floats:
    """Return definite inverses, whose step along each axis of curvature is at most about 1."""
    units = _units(logs, bends)
    values, axes = np.linalg.eigh(bends * outer(units, units))
    axes *= units[:, :, None]
    lengths = np.abs(axes[:, :logs]).max(1, initial=0)
    damped = np.abs(values) + np.abs(dot(axes.mT, slopes[:, None])) * lengths + 1e-12
    found: Floats = (axes / damped[:, None]) @ axes.mT
    return found


def is_plain_peak(logs: int, value: Floats, slopes: Floats, bends: Floats) -> Numbers:
    """Whether a point is so clearly a maximum that the errors of forward differences cannot matter.

    Elimination needs no eigenvalues, and gives the gain of Newton's step on its way.
    """
    units, size = _units(logs, bends), slopes.shape[1]
    left = np.moveaxis(bends * outer(units, units) - _CLEAR * np.eye(size), 0, -1).copy()
    rest, gain, definite = (units * slopes).T.copy(), np.zeros(len(value)), np.isfinite(value)
    for k in range(size):
        definite &= left[k, k] > 0
        ratios = left[k] / left[k, k]
        gain += rest[k] ** 2 / left[k, k]
        rest -= ratios * rest[k]
        left -= ratios[:, None] * left[k]
    found: Numbers = definite & (gain <= tolerance(value))
    return found


def judged(
    logs: int, value: Floats, slopes: Floats, bends: Floats, may_vanish: Numbers
) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """Return `converged`, `flat` and `vanishing` of a summit, and which could gain by a step."""
    own, size = bends.diagonal(0, 1, 2), slopes.shape[1]
    # Towards a maximum at zero, the log-likelihood is a constant less a power of the parameter.
    vanishing = may_vanish & (slopes < 0) & (own > 0) & (own < 10 * _FLAT)
    units = np.where(vanishing, 0, _units(logs, bends))
    scaled = bends * outer(units, units)
    margin = np.where(np.arange(size) < logs, _FLAT * units**2, 1e-9)
    values, axes = np.linalg.eigh(scaled + (vanishing - margin)[:, None] * np.eye(size))
    directions = np.abs(axes * units[:, :, None])[:, :logs]
    flat = np.zeros(slopes.shape, bool)
    leading = directions > 0.3 * directions.max(1, keepdims=True, initial=0)
    flat[:, :logs] = (leading & (values <= 0)[:, None]).any(2)
    gain = dot(slopes, dot(damped_inverses(logs, bends, slopes), slopes[:, None]))
    rising = ~(gain <= tolerance(value))
    converged = (values[:, 0] > 0) & ~rising & np.isfinite(value)
    return converged, flat, vanishing, rising


def covariances(bends: Floats, jacobian: Floats, unknown: Numbers) -> Floats:
    """Return ``J H⁻¹ Jᵀ`` with the `unknown` coordinates held, and NaN in their rows and columns.

    The curvatures H of the others must be definite.
    """
    bends = without(bends, unknown)
    units = bends.diagonal(0, 1, 2) ** -0.5
    sides = np.where(unknown[:, None], 0, jacobian * units[:, None])
    found = sides @ np.linalg.solve(bends * outer(units, units), sides.mT)
    return np.where(unknown[:, :, None] | unknown[:, None], np.nan, (found + found.mT) / 2)
