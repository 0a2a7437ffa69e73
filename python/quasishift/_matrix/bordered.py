"""Bands with a few full rows or corners, as exact generators in the order that they have.

Each long column and each long row takes one component of the state, and the band takes one for
each of its diagonals. All transitions are diagonal, of zeros and ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .. import _core
from .._base.inputs import canonical
from .._base.tuning import MOST_BORDER_ORDER, NARROW
from .._base.types import Floats, Kind, Numbers, Parts, Triangle, band_triangle, frozen


class _Entries(NamedTuple):
    """Those of a strict lower triangle."""

    rows: Numbers
    columns: Numbers
    values: Floats


def _long_lines(rows: Numbers, columns: Numbers, size: int, most: int) -> list[int] | None:
    """Cover entries greedily with `most` lines at most. Column j is line j, and row i is n + i."""
    lines: list[int] = []
    ends = np.stack([columns, size + rows])
    while ends.size:
        counts = np.bincount(ends.ravel())
        if counts.max() * (most - len(lines)) < ends.shape[1]:
            return None
        lines.append(int(counts.argmax()))
        ends = ends[:, (ends != lines[-1]).all(axis=0)]
    return lines


def _best_split(entries: _Entries, size: int, most: int) -> tuple[int, list[int]] | None:
    """Return the half-width of the band and the lines beyond it that give the least order."""
    distances, best = entries.rows - entries.columns, None
    counts = np.bincount(distances.clip(max=most + 1), minlength=most + 2)
    for width in range(most + 1):
        # A diagonal with more entries than there may be lines must be in the band.
        if width > most or (counts[width + 1 : -1] > 2 * most).any():
            continue
        far = distances > width
        lines = _long_lines(entries.rows[far], entries.columns[far], size, most - width)
        if lines is not None:
            best, most = (width, lines), width + len(lines) - 1
        elif far.sum() == counts[-1]:
            break
    return best


def _triangle(entries: _Entries, size: int, width: int, lines: list[int]) -> Triangle:
    order = width + len(lines)
    if order == 0:
        return band_triangle(np.empty((size, 0)))
    p, moves, q = np.zeros((size, order)), np.ones((size, order)), np.zeros((size, order))
    rows, columns, values = entries
    left = rows - columns > width
    if width:
        every = np.arange(size)
        p[every, every % width], moves[every, every % width] = 1, 0
        q[columns[~left], rows[~left] % width] = values[~left]
    for slot, line in enumerate(lines, width):
        own = left & (columns == line if line < size else rows == line - size)
        left &= ~own
        if line < size:
            # As in all other components, p stays near 1 and q has the size of the matrix.
            size_of_line = np.ldexp(0.5, np.frexp(np.abs(values[own]).max())[1])
            q[line, slot], p[rows[own], slot] = size_of_line, values[own] / size_of_line
            moves[: line + 1, slot] = 0
        else:
            p[line - size, slot], q[columns[own], slot] = 1, values[own]
            moves[line - size :, slot] = 0
    return _core.generator_triangle(Kind.DIAGONAL, p, moves, q)


def bordered_parts(matrix: "csr_array[np.float64]", width: int, symmetric: bool) -> Parts | None:
    """Return generators for a square matrix, if their order is far below the half-width `width`.

    If `symmetric`, the lower triangle stands for both.
    """
    size, most = matrix.shape[0], min(width // 8, MOST_BORDER_ORDER)
    if width <= NARROW or matrix.nnz > size * (2 * most + 1):
        return None
    whole = canonical(matrix)
    rows, columns = (axis.astype(np.intp) for axis in whole.tocoo().coords)
    triangles = []
    for first, second in [(rows, columns), (columns, rows)][: 2 - symmetric]:
        below = first > second
        entries = _Entries(first[below], second[below], whole.data[below])
        if (split := _best_split(entries, size, most)) is None:
            return None
        triangles.append(_triangle(entries, size, *split))
    return Parts(frozen(whole.diagonal()), triangles[0], triangles[-1])
