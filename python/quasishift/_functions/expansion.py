"""The paper's approximant to the solution of the nonlocal problem.

With θ = 2πk and ``xₖ = (L² + θ²I)⁻¹ L^(2ℓ+2) g``,

    u(t) ≈ Σⱼ Bⱼ(t)/j! · Lʲg + 2(−1)^ℓ Σₖ θ^(−2ℓ) (cos θt · xₖ + sin θt · L xₖ / θ),

over j ≤ 2ℓ + 1 and 1 ≤ k ≤ N, where Bⱼ are the Bernoulli polynomials.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from .. import _core
from .._base.errors import ConvergenceError
from .._base.inputs import as_csr, is_sparse
from .._base.tuning import SOLUTION_BYTES
from .._base.types import Floats
from .._factor.factor import Factor
from .._factor.factorize import factor_gram
from .._iterative.cg import cg_shifted
from .._iterative.incomplete import as_symmetric_csc, incomplete_factor
from .._matrix.matrices import as_matrix, from_diagonal
from .._matrix.symmetric import symmetric_parts
from .._shifted.running import solve_unjudged
from .._solver.arrangement import symmetric_pencil


def _scaled_bernoulli(degree: int) -> list[Polynomial]:
    """Return Bⱼ(t)/j! for j ≤ degree: each is the antiderivative of the last with mean zero."""
    polynomials = [Polynomial([1.0])]
    for _ in range(degree):
        antiderivative = polynomials[-1].integ()
        polynomials.append(antiderivative - antiderivative.integ()(1))
    return polynomials


def _square_solver(L: Any, rtol: float) -> tuple[Any, Callable[[Floats, Floats], Floats]]:  # noqa: ANN401
    """Return L as an operator, and a solver for shifts of L²."""
    if is_sparse(L):
        rows = as_csr("L", L)
        width = max(_core.bandwidths(rows))
        if width > 16 and 4 * rows.nnz < width * rows.shape[0]:
            return rows, _iterative_solver(as_symmetric_csc("L", rows), rtol)
    if isinstance(L, Factor):
        L = L.L @ from_diagonal(L.signature) @ L.L.T
    matrix = as_matrix("L", L)
    symmetric_parts("L", matrix._parts)
    return matrix, partial(solve_unjudged, symmetric_pencil(factor_gram(matrix)))


def _iterative_solver(matrix: Any, rtol: float) -> Callable[[Floats, Floats], Floats]:  # noqa: ANN401
    square = matrix.T @ matrix
    factor = incomplete_factor(square)

    def solve(shifts: Floats, b: Floats) -> Floats:
        result = cg_shifted(square, shifts, b, preconditioner=factor, rtol=rtol, maxiter=2000)
        if not result.converged.all():
            raise ConvergenceError(
                f"CG on the square of L did not reach rtol = {rtol:g}; "
                "for a stiff L, leave out order and terms"
            )
        return result.x

    return solve


def expand(L: object, g: Floats, times: Floats, order: int, terms: int, rtol: float) -> Floats:
    """Return the (times, n, r) approximant with ℓ = `order` and N = `terms`."""
    matrix, solve = _square_solver(L, rtol)
    u = np.zeros((len(times), *g.shape))
    power = g
    for polynomial in _scaled_bernoulli(2 * order + 1):
        u += np.multiply.outer(polynomial(times), power)
        power = matrix @ power

    step = max(SOLUTION_BYTES // g.nbytes, 8)
    for first in range(1, terms + 1, step):
        theta = 2 * np.pi * np.arange(first, min(first + step, terms + 1))
        x = solve(theta**2, power)
        sizes, angles = 2 * (-1) ** order * theta ** (-2.0 * order), np.outer(times, theta)
        u += np.tensordot(sizes * np.cos(angles), x, 1)
        for solution in x:
            solution[:] = matrix @ solution
        u += np.tensordot(sizes * np.sin(angles) / theta, x, 1)
    return u
