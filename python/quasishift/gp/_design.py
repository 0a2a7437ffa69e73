"""Turns a design into a well conditioned basis of the same trends, whatever the kernel.

A cubic in Julian dates has its last column in the last digits of its entries, and a large trend has
the data there. So what cancels is subtracted in twice the precision, by steps of determinant 1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.batch import first_failed
from .._base.types import Floats, Numbers
from ._marginal import eliminate, table_of

_EPSILON = float(np.finfo(float).eps)
#: A column whose squares sum to more than this, or less than its inverse, is scaled first.
_LARGE = 1e20
#: The most that the sums of squares of two columns of a basis may differ by.
_UNEVEN = 1024


class RankError(ValueError):
    """A design lacks full rank in the rows that y has."""


class Basis(NamedTuple):
    """The data without any trend that dwarfs them, and `columns` of shape ``(..., m, n)``."""

    y: Floats
    columns: Floats
    #: The table that the same steps make of further rows of the design, with zeros for their y.
    further: Any
    #: What the likelihood with the design exceeds that with the basis by.
    shift: Any


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Split as Veltkamp does, so that the products of the halves are exact."""
    scaled = values * (2.0**27 + 1)
    upper = scaled - (scaled - values)
    return upper, values - upper


def _mix_precisely(mixing: Floats, high: Floats, low: Floats) -> tuple[Floats, Floats]:
    """Return ``mixing @ (high + low)`` as such a sum, for a mixing with ones on its diagonal."""
    width = mixing.shape[-1]
    used = (mixing != np.eye(width)).reshape(-1, width, width).any(0)
    halves = {k: _halves(high[..., k, :]) for k in np.flatnonzero(used.any(0))}
    new_high, new_low = high.copy(), low.copy()
    for j in np.flatnonzero(used.any(1)):
        total, error = high[..., j, :], low[..., j, :]
        for k in np.flatnonzero(used[j]):
            share = mixing[..., j, k, None]
            (a, b), (c, d), product = _halves(share), halves[k], share * high[..., k, :]
            error = error + ((((a * c - product) + a * d) + b * c) + b * d + share * low[..., k, :])
            total, lost = _summed(total, product)
            error += lost
        new_high[..., j, :], new_low[..., j, :] = _summed(total, error)
    return new_high, new_low


def _summed(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Return a sum and its rounding error."""
    total = first + second
    taken = total - first
    return total, (first - (total - taken)) + (second - taken)


def _observed(table: Floats, missing: Numbers) -> Floats:
    own = table[..., : missing.shape[-1]]
    return np.where(missing[..., None, :], 0, own) if missing.any() else own


def _gram(table: Floats, missing: Numbers) -> Floats:
    own = _observed(table, missing)
    return own @ own.swapaxes(-1, -2)


def _scaled(table: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Divide the design's columns by powers of two near their sizes, and return the shift too."""
    powers = np.frexp(sizes)[1].clip(-1000, 1000)
    powers[..., 0] = 0
    return table * np.ldexp(1.0, -powers)[..., None], -math.log(2) * powers.sum(-1)


def _raise_for_rank(lacking: Numbers, squares: Floats, missing: Numbers) -> None:
    index, place = first_failed(np.asarray(lacking.any(-1)))
    column, width = int(lacking[index].argmax()), lacking.shape[-1]
    count = np.broadcast_to((~missing).sum(-1), lacking.shape[:-1])[index]
    if count < width:
        cause = f"it has more columns ({width}) than y has points ({count}), as of column {column}"
    elif not squares[index][column]:
        cause = f"column {column} is zero at every point that y has"
    else:
        cause = f"column {column} is a combination of those before it, to within its rounding"
        place += "; leave it out, or if it is a power of t, subtract a typical time first"
    raise RankError(f"design must have full rank, but {cause}{place}")


@np.errstate(all="ignore")
def as_basis(y: Floats, design: Floats, further: Floats | None = None) -> Basis:
    """Take y, with NaN if missing, and designs of shapes ``(..., m, n)`` and ``(..., m, k)``.

    Raises RankError unless `design` has full rank in the rows that y has.
    """
    size, missing = y.shape[-1], np.isnan(y)
    shift: Any = 0.0
    table = table_of(np.where(missing, 0, y) if missing.any() else y, design)
    if further is not None:
        shape = np.broadcast_shapes(table.shape[:-2], further.shape[:-2])
        parts = table, table_of(np.zeros(1), further)
        table = np.concatenate([np.broadcast_to(x, shape + x.shape[-2:]) for x in parts], -1)
    gram, low = _gram(table, missing), None
    squares = gram.diagonal(0, -2, -1)
    changed = not ((squares[..., 1:] < _LARGE) & (squares[..., 1:] > 1 / _LARGE)).all()
    if changed:
        table, shift = _scaled(table, np.abs(_observed(table, missing)).max(-1, initial=0))
        gram = _gram(table, missing)
        squares = gram.diagonal(0, -2, -1)
    least = _EPSILON**2 * squares
    for _ in range(4 * table.shape[-2] + 4):
        found, now = eliminate(gram), gram.diagonal(0, -2, -1)
        lacking = (np.where(found.weak, now, found.pivots) <= least)[..., 1:]
        if lacking.any():
            _raise_for_rank(lacking, squares[..., 1:], missing)
        found.weak[..., 0] &= now[..., 0] > _EPSILON**2 * least[..., 0]
        if not found.weak.any():
            break
        changed |= bool(found.weak[..., 1:].any())
        table, low = _mix_precisely(found.of_weak(), table, 0 * table if low is None else low)
        gram = _gram(table, missing)
    if (now[..., 1:].max(-1) > _UNEVEN * now[..., 1:].min(-1)).any():
        table, more = _scaled(table, np.sqrt(now))
        shift, changed = shift + more, True
    return Basis(
        y if low is None else np.where(missing, np.nan, table[..., 0, :size]),
        table[..., 1:, :size] if changed else design,
        None if further is None else table[..., size:],
        shift,
    )
