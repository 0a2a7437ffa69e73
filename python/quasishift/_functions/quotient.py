"""``M⁻¹A`` for a positive definite M, as the matrix functions see it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from .._base.types import Floats, Numbers
from .._factor.factor import Factor
from .._matrix.matrices import Matrix, from_diagonal
from .._shifted.choice import backend_for, spectrum_backend
from .._shifted.request import Answer, Backend, Request, Slice
from .._shifted.running import solve_unjudged
from .known_spectrum import as_operator


def _rescaled(matrix: Any, scales: Floats) -> Any:  # noqa: ANN401
    if isinstance(matrix, Factor):
        return Factor(from_diagonal(scales) @ matrix.L, matrix.signature)
    left = from_diagonal(scales) if isinstance(matrix, Matrix) else diags_array(scales)
    return left @ matrix @ left


def equilibrated(A: object, M: object) -> tuple[Any, Any, Floats]:
    """Check a pencil, and return S A S, S M S and the column S that brings M's diagonal near 1.

    The solves are accurate beside their largest rows, and lengths in M ask for all of them.
    """
    spectrum_backend(A, M).count(np.empty(0))
    first, mass = as_operator("A", A), as_operator("M", M)
    diagonal = (mass.L @ mass.L.T if isinstance(mass, Factor) else mass).diagonal()
    scales = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    if len(scales) == 0 or scales.max() <= 16 * scales.min():
        return first, mass, np.ones((len(scales), 1))
    return _rescaled(first, scales), _rescaled(mass, scales), scales[:, None]


@dataclass
class Quotient(Backend):
    """Its shifted solves are ``(A + αM)⁻¹Mb``, and its eigenvectors are orthonormal in M."""

    pencil: Backend
    mass: Any
    mass_backend: Backend

    @classmethod
    def of(cls, A: object, M: object) -> "Quotient":
        """Return the quotient of two checked operators."""
        return cls(spectrum_backend(A, M), M, backend_for(M, "M"))

    def __post_init__(self) -> None:
        self.dense = self.pencil.dense

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.pencil.size

    def divided(self, b: Numbers) -> Numbers:
        """Return ``M⁻¹b``."""
        return solve_unjudged(self.mass_backend, 0.0, b)

    def run(self, request: Request) -> Answer:
        """Answer a request for solutions or their sum."""
        return self.pencil.run(request._replace(b=np.ascontiguousarray(self.mass @ request.b)))

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count the eigenvalues of the pencil."""
        return self.pencil.count(points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Find the eigenpairs of the pencil."""
        return self.pencil.eigen(wanted)
