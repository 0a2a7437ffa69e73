"""Sparse matrices, by SuperLU in an order of its own."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .._base.inputs import canonical
from .._base.types import Floats, Numbers
from .direct import Direct, Factored
from .pencil import Summand
from .request import Outcome


def _exchanges(permutation: Numbers) -> int:
    size = len(permutation)
    cycles: Any = csr_array((np.ones(size), permutation, np.arange(size + 1)), (size, size))
    return int(size - connected_components(cycles, directed=False)[0])


def _equilibrate(matrix: "csc_array[Any]") -> Floats:
    """Scale graded rows and columns alike, in place, by Ruiz's iteration. Returns the scales.

    Pivots are chosen by their size, and would else be chosen by the units of their rows.
    """
    scales, starts = np.ones(matrix.shape[0]), matrix.indptr[:-1]
    for step in range(12):
        sizes = np.maximum.reduceat(np.abs(matrix.data), starts)
        if not sizes.max() > (8 if step else 256) * sizes.min():
            break
        powers = np.ldexp(1.0, -(np.frexp(sizes)[1] // 2))
        matrix.data *= powers[matrix.indices]
        matrix.data *= np.repeat(powers, np.diff(matrix.indptr))
        scales *= powers
    return scales


class _SparseLu(Factored):
    def __init__(
        self, summands: Sequence[Summand[Any]], coefficients: Numbers, general: bool
    ) -> None:
        super().__init__(summands[0].parts.shape[0], summands, coefficients)
        first, *rest = (c * one.parts for c, one in zip(coefficients, summands, strict=True))
        total = csc_array(sum(rest, first))
        # An empty row or column can end the process inside SuperLU.
        if not (
            np.bincount(total.indices, minlength=self.size).all() and np.diff(total.indptr).all()
        ):
            self.outcome = Outcome.SINGULAR
            return
        self._scales = (np.ones(self.size) if general else _equilibrate(total))[:, None]
        try:
            self._lu: Any = splu(total)
        except RuntimeError as error:
            if "singular" not in str(error):
                raise MemoryError(f"SuperLU has failed: {error}") from None
            self.outcome = Outcome.SINGULAR

    @property
    def nbytes(self) -> int:
        return super().nbytes + int(self._lu.nnz) * (self.coefficients.itemsize + 4)

    def solve(self, b: Numbers, transposed: bool = False) -> Numbers:
        return np.asarray(self._scales * self._lu.solve(self._scales * b, "NT"[transposed]))

    def _pivots(self) -> tuple[Numbers, int]:
        unscale = np.tile(1 / self._scales[:, 0], 2)
        exchanges = _exchanges(self._lu.perm_r) + _exchanges(self._lu.perm_c)
        return np.append(self._lu.U.diagonal(), unscale), exchanges

    def _moved(self, x: Numbers) -> Floats:
        x, pairs = np.abs(x), zip(self.coefficients, self.summands, strict=True)
        bounds = sum(abs(c) * (abs(one.parts) @ x) for c, one in pairs)
        return np.asarray(np.sum(x * bounds, axis=0))


def superlu(given: Sequence[Summand[Any]], general: bool) -> Direct:
    """Return the solver for sparse matrices, which are symmetric unless `general`."""
    summands = [one._replace(parts=canonical(one.parts)) for one in given]
    return Direct(summands, partial(_SparseLu, general=general), partial(diags_array, format="csc"))
