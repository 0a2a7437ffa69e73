"""``M⁻¹A`` for a positive definite M, or A itself, as the matrix functions see it."""

from typing import Any

import numpy as np
from scipy.sparse import diags_array

from .._base.types import Floats, Numbers
from .._factor.factor import Factor
from .._matrix.matrices import Matrix, from_diagonal
from .._matrix.operator import as_operator
from .._shifted.running import solve_unjudged
from .._solver.arrangement import symmetric_pencil
from .._solver.pencil import Way
from .._solver.request import NO_COEFFICIENTS
from .._spectrum.problem import Eigenproblem


class Quotient(Eigenproblem):
    """Its eigenvectors are orthonormal in M. `operator` and `mass` are A and M, with ``@``."""

    def __init__(self, A: object, M: object = None, name: str = "A") -> None:
        super().__init__(symmetric_pencil(A, M, name))
        self.operator = as_operator(name, A)
        self.mass = None if M is None else as_operator("M", M)
        self._divisor = None if M is None else symmetric_pencil(M, name="M")

    def times(self, x: Floats) -> Floats:
        """Return ``M⁻¹Ax``."""
        product = np.asarray(self.operator @ x)
        return product if self._divisor is None else solve_unjudged(self._divisor, 0.0, product)

    def duals(self, x: Floats) -> Floats:
        """Return ``Mx``."""
        return x if self.mass is None else np.ascontiguousarray(self.mass @ x)

    def solve(self, shifts: Numbers, b: Floats, coefficients: Numbers = NO_COEFFICIENTS) -> Numbers:
        """Return ``(A + αM)⁻¹Mb`` for each shift, or with coefficients the sum of these."""
        return solve_unjudged(self.pencil, shifts, self.duals(b), coefficients)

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


def equilibrated(A: object, M: object) -> tuple[Any, Any, Floats]:
    """Check a pencil, and return S A S, S M S and the column S that brings M's diagonal near 1.

    The solves are accurate beside their largest rows, and lengths in M ask for all of them.
    """
    Eigenproblem(symmetric_pencil(A, M)).count(np.empty(0))
    first, mass = as_operator("A", A), as_operator("M", M)
    diagonal = (mass.L @ mass.L.T if isinstance(mass, Factor) else mass).diagonal()
    scales = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    if len(scales) == 0 or scales.max() <= 16 * scales.min():
        return first, mass, np.ones((len(scales), 1))
    return _rescaled(first, scales), _rescaled(mass, scales), scales[:, None]
