"""Any dense pencil, by LAPACK's LU factorization."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .. import _core
from .._base.types import Floats, Numbers, Parts
from .direct import Direct, Factored
from .pencil import CONSTANT, Summand
from .request import Outcome


class Rows(NamedTuple):
    """A matrix as an array. A vector stands for a diagonal one."""

    matrix: Floats
    #: The size of each row, against which its errors count. All are equal unless rows are graded.
    sizes: Floats


def written_out(summand: Summand[Parts]) -> Rows:
    """Return the matrix of a summand, or the L of its factor."""
    matrix = _core.to_dense(summand.parts)
    entries = np.abs(matrix)
    with np.errstate(over="ignore"):
        if summand.signature is not None:
            sizes = entries.max(axis=1) ** 2
        else:
            parts = summand.parts
            scales = _core.row_scales(parts.mirrored())
            if parts.upper is not parts.lower:
                scales = np.maximum(scales, _core.row_scales(parts.transposed().mirrored()))
                entries = np.maximum(entries, entries.T)
            sizes = (entries @ (1 / scales) / scales).max() * scales * scales
    sizes = sizes.clip(2.0**-1000, 2.0**1000)
    return Rows(matrix, sizes if summand.slot == CONSTANT else sizes * entries.any(axis=1))


class _DenseLu(Factored):
    """A factor among the summands adds unknowns, as in the interleaved system of the lanes."""

    _probes = 3

    def __init__(self, summands: Sequence[Summand[Rows]], coefficients: Numbers) -> None:
        super().__init__(len(summands[0].parts.sizes), summands, coefficients)
        pairs = list(zip(coefficients, summands, strict=True))
        self._signatures = [one.signature for one in summands if one.signature is not None]
        # Powers of two bring the rows to one size, or their scale would look singular.
        sizes = np.max([abs(c) * one.parts.sizes for c, one in pairs], axis=0)
        self._unscale = np.ldexp(1.0, -(np.frexp(sizes.clip(max=2.0**1022))[1] // 2))[:, None]
        self._balance = 1.0
        self._matrix = np.zeros((self.size, self.size), coefficients.dtype, order="F")
        for c, one in pairs:
            matrix, left = one.parts.matrix, c * self._unscale
            if matrix.ndim == 1:
                self._matrix[np.diag_indices(self.size)] += (
                    left[:, 0] * matrix * self._unscale[:, 0]
                )
            elif one.signature is None:
                self._matrix += left * matrix * self._unscale.T
        if self._signatures:
            self._augment([(c, one.parts.matrix) for c, one in pairs if one.signature is not None])
        self._norm = np.abs(self._matrix).sum(axis=0).max()
        routines: Any = get_lapack_funcs(("getrf", "getrs", "gecon"), dtype=coefficients.dtype)
        getrf, self._getrs, self._gecon = routines
        self._lu, self._exchanges, zero_pivot = getrf(
            self._matrix, overwrite_a=not self._signatures
        )
        if zero_pivot or not np.isfinite(self._lu.diagonal()).all():
            self.outcome = Outcome.SINGULAR if zero_pivot else Outcome.OVERFLOW

    def _augment(self, factors: list[tuple[complex, Floats]]) -> None:
        rest = self._matrix
        lowers = [np.sqrt(abs(c)) * self._unscale * lower for c, lower in factors]
        roots = [np.sqrt(np.abs(rest).max()), *sorted(np.abs(one).max() for one in lowers)[:-1]]
        self._balance = float(np.ldexp(0.5, np.frexp(max(*roots, 2.0**-60))[1]))
        beside = np.hstack([np.sign(c) * one for (c, _), one in zip(factors, lowers, strict=True)])
        corner = np.diag(-self._balance * np.concatenate(self._signatures))
        self._matrix = np.block([[rest / self._balance, beside], [np.hstack(lowers).T, corner]])

    def _probed(self, b: Numbers, transposed: bool = False) -> Numbers:
        """Solve with the rows at one size, and keep the unknowns that the factors add."""
        sides = np.zeros((len(self._lu), b.shape[1]), self._lu.dtype, order="F")
        sides[: self.size] = b
        x: Numbers = self._getrs(self._lu, self._exchanges, sides, int(transposed))[0]
        if self._signatures:
            # One step of refinement makes the backward error independent of the balance.
            residual = sides - (self._matrix.T if transposed else self._matrix) @ x
            x += self._getrs(self._lu, self._exchanges, residual, int(transposed))[0]
        x[: self.size] /= self._balance
        return x

    def solve(self, b: Numbers, transposed: bool = False) -> Numbers:
        return np.asarray(self._unscale * self._probed(self._unscale * b, transposed)[: self.size])

    def _pivots(self) -> tuple[Numbers, int]:
        surplus = np.full(max(len(self._signatures) - 1, 0) * self.size, 1 / self._balance)
        scales = np.tile(1 / self._unscale[:, 0], 2), surplus, *(-one for one in self._signatures)
        exchanges = np.sum(self._exchanges != np.arange(len(self._lu)))
        return np.concatenate([self._lu.diagonal(), *scales]), int(exchanges)

    def condition(self) -> float:
        # With a factor, the condition number of the whole would depend on the balance.
        if self._signatures:
            return super().condition()
        return float(np.divide(1, self._gecon(self._lu, self._norm)[0]))

    def _moved(self, x: Numbers) -> Floats:
        blocks = 1 + len(self._signatures)
        length, *halves = (np.linalg.norm(block, axis=0) for block in np.split(x, blocks))
        top = np.split(np.abs(self._matrix[: self.size]), blocks, axis=1)
        rest, *roots = (block.sum(axis=0).max() for block in top)
        moved = self._balance * rest * length
        for signature, root, half in zip(self._signatures, roots, halves, strict=True):
            moved += root * (root * length if np.ptp(signature) else half)
        return np.asarray(moved * length)

    def traces(self) -> Iterator[tuple[Summand[Any], complex]]:
        blocks = iter(np.split(self._probed(np.eye(self.size)), 1 + len(self._signatures)))
        inverse, unscale = next(blocks), self._unscale
        for c, one in zip(self.coefficients, self.summands, strict=True):
            if one.parts.matrix.ndim == 1:
                value = np.sum(inverse.diagonal() * (one.parts.matrix * unscale[:, 0] ** 2))
            elif one.signature is None:
                value = np.sum(inverse.T * (unscale * one.parts.matrix * unscale.T))
            else:
                # Its own block holds Ω Lᵀ T⁻¹ without the cancellation in that product.
                lower, own = unscale * one.parts.matrix, next(blocks)
                half = own / np.sqrt(abs(c)) if c else (lower * one.signature).T @ inverse
                value = np.sum(half.T * lower)
            if one.slot != CONSTANT:
                yield one, value


def dense_lapack(summands: Sequence[Summand[Parts]]) -> Direct:
    """Return the solver that writes all summands out."""
    rows = [Summand(written_out(one), *one[1:]) for one in summands]
    return Direct(rows, _DenseLu, lambda weights: Rows(weights, weights))
