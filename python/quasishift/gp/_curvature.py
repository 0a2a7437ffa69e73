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
    found: Floats = np.vecdot(a, b)
    return found


def outer(a: Numbers, b: Numbers) -> Floats:
    """Return the outer product of each pair of rows."""
    found: Floats = a[:, :, None] * b[:, None, :]
    return found


def without(bends: Floats, still: Numbers) -> Floats:
    """Return curvatures in which the coordinates that are `still` are apart, and curve by 1."""
    if not np.count_nonzero(still):
        return bends
    return np.where(still[:, :, None] | still[:, None], np.eye(still.shape[1]), bends)


def curvatures(
    surface: Surface, who: Numbers, x: Floats, steps: Floats, slopes: Floats | None = None
) -> Floats:
    """Return the negated Hessians: by central differences, or by forward ones from `slopes`.

    They are zero beside a point that has no likelihood, and in coordinates that cannot move.
    """
    space, size = surface.coordinates, x.shape[1]
    moves = (steps[:, :, None] * np.eye(size))[:, None]
    points = x[:, None, None] + (np.hstack([moves, -moves]) if slopes is None else moves)
    owners, flat = who.repeat(points.shape[1] * size), points.reshape(-1, size)
    found: Floats = np.full(flat.shape, np.nan)
    wanted: Numbers | slice = slice(None)
    if not space.unlimited:
        wanted = (space.low < space.high)[owners, np.arange(len(owners)) % size]
    values, own = surface.slopes(owners[wanted], flat[wanted])
    own[~np.isfinite(values)] = np.nan
    found[wanted] = own
    found = found.reshape(points.shape)
    falls = (found[:, 1] - found[:, 0]) / 2 if slopes is None else slopes[:, None] - found[:, 0]
    bends = falls / steps[:, :, None]
    bends = (bends + bends.mT) / 2
    return np.where(np.isfinite(bends), bends, 0)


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
    left = np.empty((size, size + 1, len(value)))
    left[:, :size] = (bends * outer(units, units) - _CLEAR * np.eye(size)).T
    left[:, size] = (units * slopes).T
    for k in range(size - 1):
        row = left[k]
        left[k + 1 :] -= (row[k + 1 : size] / row[k])[:, None] * row
    pivots, rest = left.diagonal().T, left[:, size]
    gain = (rest**2 / pivots).sum(0)
    found: Numbers = (pivots > 0).all(0) & np.isfinite(value) & (gain <= tolerance(value))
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
