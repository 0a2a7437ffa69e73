"""The back end for a pencil with a matrix that has no structure to use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from .. import _core
from .._base.types import Floats, Numbers
from .dense import DenseBackend, DenseFactorBackend, run_apart
from .dense_lu import DenseTerm, run_lu
from .request import Answer, Backend, Request, Slice
from .terms import Term

#: As ``detail::kLeastMass``.
_LEAST_MASS = 32 * float(np.finfo(np.float64).eps)


def _written_out(term: DenseTerm) -> Floats:
    return term.matrix if term.signature is None else term.matrix * term.signature @ term.matrix.T


def _root_of(mass: DenseTerm) -> Floats:
    """Return the lower triangular G with ``M = G Gᵀ``."""
    matrix = _written_out(mass)
    if matrix.diagonal().min() > 0:
        scales = 1 / np.sqrt(matrix.diagonal())
        with np.errstate(over="ignore"):
            scaled = (scales[:, None] * matrix * scales).clip(-2, 2)
        values = np.linalg.eigvalsh(scaled)
        if values[0] > _LEAST_MASS * values[-1]:
            return np.asarray(
                np.linalg.cholesky(matrix) if mass.signature is None else mass.matrix, np.float64
            )
    raise ValueError(
        "M must be positive definite, but is indefinite, or singular to working precision"
    )


@dataclass
class DensePencilBackend(Backend):
    """Each system takes an LU factorization. Eigenpairs come from ``G⁻¹ A G⁻ᵀ``, for M = G Gᵀ."""

    terms: list[DenseTerm]
    dense = True

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.terms[0].matrix)

    @property
    def is_complex(self) -> bool:
        """Whether a matrix is complex."""
        return any(term.imaginary for term in self.terms)

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        if request.systems is not None:
            return run_apart(request, request.systems, self.run)
        return run_lu(self.terms, request)

    @cached_property
    def _reduced(self) -> tuple[Backend, Floats]:
        first, root = self.terms[0], _root_of(self.terms[1])

        def divided(matrix: Floats) -> Floats:
            quotient = scipy.linalg.solve_triangular(root, matrix, lower=True)
            if not np.isfinite(quotient).all():
                raise OverflowError("an eigenvalue overflows double precision")
            return np.asarray(quotient, np.float64)

        if first.signature is not None and np.ptp(first.signature) == 0:
            lower = _core.band_of_dense(divided(first.matrix))
            return DenseFactorBackend(lower, first.signature), root
        diagonal, below, _ = _core.band_of_dense(divided(divided(_written_out(first)).T))
        return DenseBackend(DenseTerm.of(Term((diagonal, below, below)))), root

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count among all eigenvalues."""
        return self._reduced[0].count(points, workers)

    def eigen(self, wanted: Slice) -> tuple[Numbers, Numbers]:
        """Take some of all eigenpairs."""
        reduced, root = self._reduced
        values, columns = reduced.eigen(wanted)
        return values, scipy.linalg.solve_triangular(root, columns, lower=True, trans="T")
