"""The kernel of the nonlocal problem, and its action through checked eigenpairs."""

import numpy as np

from .._base.types import EPSILON, Floats
from .._factor.factor import Factor
from .._spectrum.problem import Slice
from .quotient import Quotient

#: Over this distance, a divided difference of q is taken to be its slope.
_NEAR = 1e-5


def kernel(points: Floats, times: Floats) -> Floats:
    """Return ``q(t, w) = w·exp(wt) / (exp(w) − 1)`` as (points, times), with no overflow."""
    size = np.abs(points)[:, None]
    ratio = np.divide(size, -np.expm1(-size), out=np.ones_like(size), where=size > 0)
    return np.asarray(ratio * np.exp(-size * np.where(points[:, None] > 0, 1 - times, times)))


def largest_norms(u: Floats) -> Floats:
    """Return for each column of a (times, n, r) array its largest norm over the times."""
    return np.asarray(np.linalg.norm(u, axis=1).max(axis=0))


def column_norms(g: Floats) -> Floats:
    """Return the norm of each column, with 1 for a column of zeros."""
    norms = np.linalg.norm(g, axis=0)
    return np.where(norms > 0, norms, 1.0)


def _bits(terms: int) -> int:
    """Return how many bits two factors may each have, if a sum of such products is to be exact."""
    return (53 - terms.bit_length()) // 2


def _split(x: Floats, bits: int, axis: int) -> tuple[Floats, Floats]:
    """Return the leading bits, on one scale along the axis, and the rest."""
    powers = np.frexp(np.abs(x).max(axis=axis, keepdims=True))[1] - bits
    leading = np.ldexp(np.round(np.ldexp(x, -powers)), powers)
    return leading, x - leading


def _product(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Return ``left @ right`` as a part with no rounding error, and a far smaller rest."""
    bits = _bits(len(right))
    (left_head, left_tail), (right_head, right_tail) = _split(left, bits, 1), _split(right, bits, 0)
    return left_head @ right_head, left_head @ right_tail + left_tail @ right


def _residual(product: tuple[Floats, Floats], values: Floats, vectors: Floats) -> Floats:
    """Return ``LV − VΛ``, given the parts of LV, with about six more digits than is usual."""
    exact, rest = product
    (head, tail), (value_head, value_tail) = _split(vectors, 26, 0), _split(values[None], 26, 0)
    return np.asarray((exact - head * value_head) + (rest - head * value_tail - tail * values))


def _first_order(errors: Floats, values: Floats, modes: Floats, times: Floats) -> Floats:
    """Return ``(Q ∘ errors) @ modes`` for each time, where Q has the divided differences of q."""
    gaps = values[:, None] - values
    near = np.abs(gaps) < _NEAR
    turn = np.where(near, 0, errors / gaps)
    steps = _NEAR + 1e-6 * np.abs(values)
    rises = kernel(values + steps, times) - kernel(values - steps, times)
    factors, slopes = kernel(values, times).T[:, :, None], (rises.T / (2 * steps))[:, :, None]
    turned = np.moveaxis(np.tensordot(turn, factors * modes, (1, 1)), 0, 1)
    return np.asarray(factors * (turn @ modes) - turned + slopes * (near * errors @ modes))


def by_eigenpairs(L: Quotient, g: Floats, times: Floats, rtol: float) -> Floats | None:
    """Return ``q(t, L) g`` for columns of norm 1 at most, or None if it may be off by `rtol`.

    With ``E = V⁻¹(LV − VΛ)``, it is exactly ``V q(Λ + E) V⁻¹g``. Where E matters, it is computed
    with extra digits and taken in to first order, which leaves an error like its square. O(n³).
    """
    values, vectors = L.eigen(Slice(0, L.size, vectors=True))
    modes, factors = vectors.T @ g, kernel(values, times).T[:, :, None]
    u = np.asarray(vectors @ (factors * modes))
    share, norms = rtol - (4 + np.sqrt(L.size)) * EPSILON, column_norms(g)
    blur = (8 + np.sqrt(L.size)) * EPSILON * np.abs(values).max()
    # No slope of q is above 1.
    if (2 * blur * norms <= share * np.maximum(largest_norms(u), norms)).all():
        return u

    # The modes are rounded too, and q(0, w) magnifies that at the stiff end.
    exact, rest = _product(vectors, modes)
    modes = modes + vectors.T @ ((g - exact) - rest)
    if isinstance(operator := L.operator, Factor):
        lower = operator.L.toarray()
        inner, inner_rest = _product(lower.T, vectors)
        lower = lower * operator.signature
        residual = _residual(_product(lower, inner), values, vectors) + lower @ inner_rest
    else:
        matrix = operator if isinstance(operator, np.ndarray) else operator.toarray()
        residual = _residual(_product(matrix, vectors), values, vectors)
    errors = vectors.T @ residual
    u = np.asarray(vectors @ (factors * modes + _first_order(errors, values, modes, times)))
    moved = np.sqrt((errors**2).sum(axis=0) @ modes**2)
    remainder = (np.linalg.norm(errors) + _NEAR) * moved + 2.0 ** -_bits(L.size) * blur
    return u if (remainder <= share * np.maximum(largest_norms(u), norms)).all() else None
