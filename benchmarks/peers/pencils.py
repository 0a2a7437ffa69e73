"""Loops that form each sum of a pencil in the storage that its solver takes."""

from typing import Any

import numpy as np
import pentapy
import scipy.sparse.linalg
from harness import Array, Call
from scipy.linalg import lapack

from .bands import flat, solveh, stacked


def _with_room(bands: Array) -> Array:
    """Return the storage of ``gbsv``, which ``solve_banded`` would make anew for each system."""
    return np.asfortranarray(np.vstack([np.zeros_like(bands[: len(bands) // 2]), bands]))


def _gbsv(scratch: Array, b: Array) -> Array:
    width = len(scratch) // 3
    gbsv: Any = lapack.zgbsv if scratch.dtype.kind == "c" else lapack.dgbsv
    return np.asarray(gbsv(width, width, scratch, b, overwrite_ab=True)[2])


def _with_lu(terms: list[Array], shifts: Array, b: Array) -> Array:
    first, *others = map(_with_room, terms)
    scratch = np.empty(first.shape, shifts.dtype, order="F")

    def solve(k: int) -> Array:
        np.multiply(others[0], shifts[k, 0], out=scratch)
        np.add(scratch, first, out=scratch)
        for shift, other in zip(shifts[k, 1:], others[1:], strict=True):
            np.add(scratch, shift * other, out=scratch)
        return _gbsv(scratch, b)

    return stacked(solve, len(shifts))


def of_sparse(matrices: list[Any], shifts: Array, b: Array) -> dict[str, Call]:
    """Return loops over the rows of `shifts`, which go with all matrices but the first."""

    def banded() -> Array:
        entries = [matrix.tocoo() for matrix in matrices]
        width = max(int(np.abs(one.row - one.col).max()) for one in entries)
        terms = [np.zeros((2 * width + 1, len(b))) for _ in entries]
        for bands, one in zip(terms, entries, strict=True):
            bands[width + one.row - one.col, one.col] = one.data
        return _with_lu(terms, shifts, b)

    def solve(k: int) -> Array:
        total = sum((a * m for a, m in zip(shifts[k], matrices[1:], strict=True)), matrices[0])
        return np.asarray(scipy.sparse.linalg.splu(total.tocsc()).solve(b.astype(shifts.dtype)))

    return {"`gbsv`": banded, "`splu`": lambda: stacked(solve, len(shifts))}


def of_symmetric(
    first: Array, second: Array, shifts: Array, b: Array, *, definite: bool
) -> dict[str, Call]:
    """Return loops for two lower bands. pentapy does not pivot, and competes all the same."""

    def looped(one: Array, other: Array, solver: Any) -> Array:  # noqa: ANN401
        scratch = np.empty_like(one)

        def solve(k: int) -> Array:
            np.multiply(other, shifts[k], out=scratch)
            return np.asarray(solver(np.add(scratch, one, out=scratch), b))

        return stacked(solve, len(shifts))

    def whole(ab: Array) -> Array:
        return np.vstack([*(np.roll(ab[k], k) for k in range(len(ab) - 1, 0, -1)), ab])

    calls: dict[str, Call] = {}
    if definite:
        calls["`solveh_banded`"] = lambda: looped(
            np.asfortranarray(first), np.asfortranarray(second), solveh
        )
    else:
        calls["`gbsv`"] = lambda: _with_lu([whole(first), whole(second)], shifts[:, None], b)
    if len(first) == 3:
        calls["pentapy"] = lambda: looped(
            flat(first), flat(second), lambda rows, b: pentapy.solve(rows, b, is_flat=True)
        )
    return calls


def of_unsymmetric(bands: Array, shifts: Array, b: Array) -> dict[str, Call]:
    """Return a loop over A + αI, for the storage of ``solve_banded``."""

    def banded() -> Array:
        held = _with_room(bands).astype(shifts.dtype)
        scratch = np.empty_like(held)

        def solve(k: int) -> Array:
            np.copyto(scratch, held)
            scratch[len(bands) - 1] += shifts[k]
            return _gbsv(scratch, b)

        return stacked(solve, len(shifts))

    return {"`gbsv`": banded}
