"""``M⁻¹A`` for a positive definite M, or A itself, as the matrix functions see it."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from .._base.tuning import CACHED_NUMBERS, SHIFTS_AT_ONCE
from .._base.types import Floats, Numbers
from .._factor.factor import Factor
from .._matrix.matrices import Matrix, from_diagonal
from .._matrix.operator import as_operator
from .._shifted.running import solve_unjudged
from .._shifted.solver import keep_unjudged
from .._solver.arrangement import symmetric_pencil
from .._solver.pencil import Way
from .._spectrum.problem import Eigenproblem
from .sampling import split

#: From an (n, r) array to a new one of shape (functions, n, r).
Sums = Callable[[Floats], Floats]


def add_products(total: Floats, coefficients: Floats, vectors: Floats) -> None:
    """Add ``Σₖ coefficients[j, k] · vectors[k]`` to each ``total[j]``, in parts for the cache."""
    total, vectors = total.reshape(len(total), -1), vectors.reshape(len(vectors), -1)
    product = np.multiply if len(vectors) == 1 else np.matmul
    step = max(CACHED_NUMBERS // len(total), 256)
    for start in range(0, total.shape[1], step):
        total[:, start : start + step] += product(coefficients, vectors[:, start : start + step])


class Quotient(Eigenproblem):
    """Its eigenvectors are orthonormal in M. `operator` and `mass` are A and M, with ``@``.

    If it `keeps`, it factors each system once, for all right-hand sides to come.
    """

    def __init__(self, A: object, M: object = None, name: str = "A", keeps: bool = False) -> None:
        super().__init__(symmetric_pencil(A, M, name))
        self.operator, self.keeps = as_operator(name, A), keeps
        self.mass = None if M is None else as_operator("M", M)
        self._divisor = None if M is None else symmetric_pencil(M, name="M")

    @cached_property
    def divide(self) -> Callable[[Floats], Floats]:
        """The product with ``M⁻¹``."""
        if self._divisor is None:
            return np.asarray
        if self.keeps:
            return keep_unjudged(self._divisor, 0.0).solve
        return partial(solve_unjudged, self._divisor, 0.0)

    def times(self, x: Floats) -> Floats:
        """Return ``M⁻¹Ax``."""
        return self.divide(self.operator @ x)

    def duals(self, x: Floats) -> Floats:
        """Return ``Mx``."""
        return x if self.mass is None else np.ascontiguousarray(self.mass @ x)

    def sums(self, shifts: Numbers, coefficients: Numbers) -> Sums:
        """Return the map from b to each ``Re Σₖ coefficients[j, k] · (A + shifts[k]·M)⁻¹Mb``."""
        coefficients = np.ascontiguousarray(coefficients)
        if not self.keeps:
            return lambda b: self._sums_at_once(shifts, coefficients, self.duals(b))
        kept = keep_unjudged(self.pencil, shifts)
        return lambda b: kept._combine(coefficients, self.duals(b), real=True)

    def _sums_at_once(self, shifts: Numbers, coefficients: Numbers, b: Floats) -> Floats:
        total = np.zeros((len(coefficients), *b.shape))
        if len(total) == 1:
            total[0] = solve_unjudged(self.pencil, shifts, b, coefficients[0]).real
            return total
        step = SHIFTS_AT_ONCE * (1 + len(total) // (4 * SHIFTS_AT_ONCE))
        for start in range(0, len(shifts), step):
            some = slice(start, start + step)
            solutions = solve_unjudged(self.pencil, shifts[some], b)
            add_products(total, split(coefficients[:, some].T.conj()).T, split(solutions))
        return total

    def exact_eigenvalues(self) -> Floats | None:
        """Return the diagonal of a diagonal matrix, and None for any other."""
        if self.mass is not None or self.pencil.way is Way.WIDE or self.pencil.labels is not None:
            return None
        (only,) = self.pencil.summands()
        if self.size > 1 and only.order:
            return None
        diagonal = only.parts.diagonal
        return diagonal if only.signature is None else only.signature * diagonal**2


def _rescaled(matrix: Any, scales: Floats) -> Any:  # noqa: ANN401
    if isinstance(matrix, Factor):
        return Factor(from_diagonal(scales) @ matrix.L, matrix.signature)
    left = from_diagonal(scales) if isinstance(matrix, Matrix) else diags_array(scales)
    return left @ matrix @ left


def equilibrated(A: object, M: object) -> tuple[Any, Any, Floats | None]:
    """Check a pencil, and return S A S, S M S and the column S that brings M's diagonal near 1.

    The solves are accurate beside their largest rows, and lengths in M ask for all of them. S is
    None if M needs no scaling.
    """
    Eigenproblem(symmetric_pencil(A, M)).count(np.empty(0))
    first, mass = as_operator("A", A), as_operator("M", M)
    diagonal = (mass.L @ mass.L.T if isinstance(mass, Factor) else mass).diagonal()
    scales = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    if len(scales) == 0 or scales.max() <= 16 * scales.min():
        return first, mass, None
    return _rescaled(first, scales), _rescaled(mass, scales), scales[:, None]
