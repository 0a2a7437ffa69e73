"""A factor whose L is nearly full, on BLAS and LAPACK. None leaves a case to the recurrences."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import blas, lapack

from .. import _core
from .._base.types import FactorParts, Floats, Numbers, Parts
from .direct import Direct, Factored
from .pencil import Summand
from .request import Outcome

#: Up to this condition number a formed product loses less than a digit more than its factor.
_MOST_CONDITION = 64


def _in_range(values: Floats) -> bool:
    """Whether the largest of each column is zero or far from overflow and underflow."""
    largest = np.abs(values).max(axis=0)
    return bool(((largest == 0) | ((largest > 2.0**-400) & (largest < 2.0**400))).all())


def _is_regular(diagonal: Floats) -> bool:
    return bool(diagonal.min() > 2.0**-200 and diagonal.max() < 2.0**200)


def _substitute(lower: Floats, signature: Floats, b: Floats) -> Floats:
    """Return ``(L Ω Lᵀ)⁻¹b`` for an L in Fortran order."""
    half = blas.dtrsm(1.0, lower, b, lower=1)
    half *= signature[:, None]
    return np.asarray(blas.dtrsm(1.0, lower, half, lower=1, trans_a=1, overwrite_b=1))


def solve(factor: FactorParts[Parts], b: Floats) -> Floats | None:
    """Return ``(L Ω Lᵀ)⁻¹b``."""
    if not _is_regular(factor.lower.diagonal):
        return None
    x = _substitute(_core.to_dense(factor.lower), factor.signature, b)
    return x if _in_range(x) and _in_range(b) else None


def inverse_diagonal(factor: FactorParts[Parts]) -> Floats | None:
    """Return the diagonal of ``(L Ω Lᵀ)⁻¹``."""
    if not _is_regular(factor.lower.diagonal):
        return None
    inverse = lapack.dtrtri(_core.to_dense(factor.lower), lower=1, overwrite_c=1)[0]
    with np.errstate(over="ignore", invalid="ignore"):
        diagonal = np.asarray(factor.signature @ np.square(inverse, out=inverse))
    return diagonal if np.isfinite(diagonal).all() else None


def _largest_eigenvalue(apply: Callable[[Floats], Floats], size: int) -> float:
    """Estimate it by three steps of the power method."""
    x, length = np.random.default_rng(0).normal(size=size), np.sqrt(size)
    for _ in range(3):
        x = apply(x / length)
        length = np.linalg.norm(x)
    return float(length)


def _is_well_conditioned(lower: Floats, added: Floats) -> bool:
    """Whether ``L Lᵀ + diag(added)`` is, at a size that is far from overflow and underflow."""

    def times(x: Floats) -> Floats:
        return np.asarray(blas.dtrmv(lower, blas.dtrmv(lower, x, lower=1, trans=1), lower=1))

    def divided(x: Floats) -> Floats:
        return np.asarray(blas.dtrsv(lower, blas.dtrsv(lower, x, lower=1), lower=1, trans=1))

    with np.errstate(all="ignore"):
        largest = _largest_eigenvalue(times, len(lower)) + added.max()
        needed = largest / _MOST_CONDITION - added.min()
        if not 2.0**-200 < largest < 2.0**200 or needed > lower.diagonal().min() ** 2:
            return False
        return bool(needed <= 0 or needed * _largest_eigenvalue(divided, len(lower)) <= 1)


def _by_cholesky(lower: Floats, added: Floats) -> Floats | None:
    # LAPACK multiplies out U Uᵀ but not L Lᵀ, so the rows and columns are reversed for it.
    reversed_product = lapack.dlauum(np.array(lower[::-1, ::-1], order="F"), overwrite_c=1)[0]
    product = np.array(reversed_product[::-1, ::-1], order="F")
    product[np.diag_indices(len(lower))] += added
    found, failed = lapack.dpotrf(product, lower=1, clean=0, overwrite_a=1)
    return None if failed else np.asarray(found)


def _by_reflections(lower: Floats, added: Floats) -> Floats:
    size = len(lower)
    upper = lapack.dtpqrt(size, min(size, 32), lower.T, np.diag(np.sqrt(added)).T, overwrite_b=1)[0]
    upper *= np.where(upper.diagonal() < 0, -1.0, 1.0)[:, None]
    return np.asfortranarray(upper.T)


def updated(lower: Floats, added: Floats) -> Floats | None:
    """Return the factor of ``L Lᵀ + diag(added)``, which is formed only if that costs no digit."""
    found = _by_cholesky(lower, added) if _is_well_conditioned(lower, added) else None
    if found is None:
        found = _by_reflections(lower, added)
    return found if _is_regular(found.diagonal()) and np.isfinite(found).all() else None


class _Updated(Factored):
    """A factor with Ω = ±I and weights, whose shift has the same sign."""

    def __init__(self, summands: Sequence[Summand[Floats]], coefficients: Numbers) -> None:
        factor, added = summands
        lower, signature, weights = factor.parts, factor.signature, added.parts
        super().__init__(len(lower), summands, coefficients)
        found = updated(lower, abs(coefficients[1]) * weights) if coefficients[1] else lower
        self._lower, self._signature = lower if found is None else found, np.asarray(signature)
        if found is None:
            self.outcome = Outcome.SINGULAR

    def solve(self, b: Numbers, transposed: bool = False) -> Numbers:
        return _substitute(self._lower, self._signature, b)

    def _pivots(self) -> tuple[Numbers, int]:
        return np.tile(self._lower.diagonal(), 2), int(np.sum(self._signature < 0))

    def _moved(self, x: Numbers) -> Floats:
        lengths = np.linalg.norm(x, axis=0) * np.linalg.norm(self._lower.T @ x, axis=0)
        return np.asarray(np.linalg.norm(self._lower) * lengths)


def lapack_updates(factor: Summand[Parts]) -> Direct:
    """Return the solver for shifts that leave a factor definite. It takes no traces."""
    return Direct([Summand(_core.to_dense(factor.parts), factor.signature)], _Updated, np.asarray)
