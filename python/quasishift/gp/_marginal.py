"""Integrates the coefficients of a design out of a likelihood, by Gram matrices under K⁻¹.

A table has shape ``(..., 1 + m, n)``: its columns are y and then those of the design. A Gram matrix
squares their condition, so a column that cancels is replaced by what is left of it, and measured
again, as in CholeskyQR2.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.batch import Outputs
from .._base.types import Floats, Numbers

#: A pivot stands if the terms that have cancelled in it are at most so many times its size.
_MOST_LOSS = 1e4


class Elimination(NamedTuple):
    """Takes from each column of the design its part along earlier ones, and from y that along all.

    `mixing` has a row for each new column, and a unit determinant. `pivots` are their squared
    norms, but a column that is `weak` has lost digits, and was not taken from the others.
    """

    mixing: Floats
    pivots: Floats
    weak: Numbers

    def of_weak(self) -> Floats:
        """Return the mixing that leaves all other columns as they are."""
        return np.where(self.weak[..., None], self.mixing, np.eye(self.weak.shape[-1]))


def eliminate(gram: Floats, slack: float = 0.0) -> Elimination:
    """Take a Gram matrix. Errors in the pivot of y count beside that pivot plus `slack`."""
    width, squares = gram.shape[-1], gram.diagonal(0, -2, -1)
    work = np.zeros((*gram.shape[:-1], 2 * width))
    work[..., :width], work[..., width:] = gram, np.eye(width)
    least = squares / _MOST_LOSS
    for k in range(1, width):
        pivot = work[..., k, k, None]
        shares = work[..., k] / np.where(pivot > least[..., k, None], pivot, np.inf)
        shares[..., 1 : k + 1] = 0
        work -= shares[..., None] * work[..., k, None, :]
    mixing, pivots = work[..., width:], work.diagonal(0, -2, -1)
    terms = np.square(np.abs(mixing) @ np.sqrt(squares)[..., None])[..., 0] / _MOST_LOSS
    terms[..., 0] -= slack
    return Elimination(mixing, pivots, terms > pivots)


@np.errstate(all="ignore")
def mixed(mixing: Floats, table: Floats) -> Floats:
    """Return ``mixing @ table``, in which what y lacks stays in its own column."""
    result = mixing[..., 1:] @ table[..., 1:, :]
    result[..., 0, :] += table[..., 0, :]
    return result


class Whitened(NamedTuple):
    """What `whiten` finds. A member has failed if it has an `outcome`, or is `lost` to overflow."""

    outcome: Numbers
    lost: Numbers
    value: Floats
    #: The table that was last measured, and what remains to be done to it.
    table: Floats
    last: Floats
    #: All that is done to the table that was given.
    mixing: Floats

    def columns(self) -> Floats:
        """Return the residual at the best coefficients, and a basis W with ``WᵀK⁻¹W = I``."""
        return mixed(self.last, self.table)


def table_of(y: Floats, basis: Floats) -> Floats:
    """Return a new table, for y of shape ``(..., n)`` and a basis of shape ``(..., m, n)``."""
    shape = np.broadcast_shapes(y.shape[:-1], basis.shape[:-2]) if y.ndim > 1 else basis.shape[:-2]
    table = np.empty((*shape, basis.shape[-2] + 1, basis.shape[-1]))
    table[..., 0, :], table[..., 1:, :] = y, basis
    return table


def whiten(measure: Callable[[Floats], Outputs], y: Floats, basis: Floats) -> Whitened:
    """`measure` gives a table's outcome, the log-likelihood of its y, and its Gram matrix, flat."""
    table, before = table_of(y, basis), None
    width, size = table.shape[-2:]
    # Every round settles the first weak column, or at least takes two digits off it.
    for left in reversed(range(2 * width + 4)):
        outcome, value, flat = measure(table)
        gram = flat.reshape((*outcome.shape, width, width))
        if outcome.any():
            gram[outcome != 0] = np.eye(width)
        with np.errstate(all="ignore"):
            found = eliminate(gram, size)
            if not (left and found.weak.any()):
                break
            step = found.of_weak()
            table, before = mixed(step, table), step if before is None else step @ before
    with np.errstate(all="ignore"):
        norms = np.sqrt(found.pivots)
        norms[..., 0] = 1
        explained = gram[..., 0, 0] - found.pivots[..., 0]
        value = value + (explained + (width - 1) * math.log(math.tau)) / 2 - np.log(norms).sum(-1)
        last = found.mixing / norms[..., None]
        lost = (outcome == 0) & (found.weak.any(-1) | ~np.isfinite(value))
        last[lost] = np.eye(width)
        mixing = last if before is None else last @ before
    return Whitened(outcome, lost, np.where(lost, -np.inf, value), table, last, mixing)
