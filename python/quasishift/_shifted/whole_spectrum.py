"""Many eigenpairs of a structured matrix, from all of them by LAPACK."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from .. import _core
from .._base.errors import ConvergenceError
from .._base.types import Floats, Kind, Parts, order_of
from . import cost


def shape_of(parts: Parts) -> cost.Shape:
    """Return what the cost model knows of a symmetric matrix."""
    return cost.Shape(len(parts[0]), order_of(parts[1]), parts[1][0] != Kind.BAND)


def has_even_rows(parts: Parts) -> bool:
    """Whether LAPACK is as accurate as counts are: its errors go by the largest row."""
    scales = _core.row_scales(parts)
    return bool(
        scales.min() == scales.max()
        and 2.0**-400 < np.abs(parts[0]).max() + np.abs(parts[1][3]).max() < 2.0**400
    )


def suits_lapack(parts: Parts, count: int, vectors: bool) -> bool:
    """Whether LAPACK is faster, and as accurate."""
    shape = shape_of(parts)
    if shape.order == 0 or 8 * count < shape.size:
        return False
    costs = cost.of_eigenpairs(shape, count, vectors)
    fastest = cost.cheapest(f"{count} eigenvalues of {shape}", costs)
    return fastest == "LAPACK" and has_even_rows(parts)


class Tridiagonalized:
    """``A = Q T Qᵀ``, for a dense symmetric A."""

    def __init__(self, matrix: Floats) -> None:
        work = int(lapack.dsytrd_lwork(len(matrix), lower=1)[0])
        self._packed, self.diagonal, beside, self._tau, _ = lapack.dsytrd(
            matrix, lower=1, lwork=work
        )
        #: With a zero at its end.
        self.beside = np.append(beside, 0.0)

    @cached_property
    def _reflectors(self) -> tuple[Floats, Floats]:
        # With a first reflector that does nothing, these are in the form of a QR factorization.
        reflectors = np.zeros(self._packed.shape, order="F")
        reflectors[:, 1:] = self._packed[:, :-1]
        return reflectors, np.append(0.0, self._tau)

    def rotate(self, x: Floats, transposed: bool) -> Floats:
        """Return ``Q x`` or ``Qᵀx``."""
        if x.size == 0:
            return x
        room = 64 * x.shape[1] + 8192
        return np.asarray(lapack.dormqr("L", "NT"[transposed], *self._reflectors, x, room)[0])


class WholeSpectrum:
    """That of a symmetric matrix."""

    def __init__(self, parts: Parts) -> None:
        shape = shape_of(parts)
        tridiagonal = shape.order == 1 and not shape.generators
        self._reduced = None if tridiagonal else Tridiagonalized(_core.to_dense(parts))
        self._diagonal = parts[0] if self._reduced is None else self._reduced.diagonal
        self._beside = parts[1][3][:, 0] if self._reduced is None else self._reduced.beside

    def values(self) -> Floats:
        """Return all eigenvalues."""
        values, failed = lapack.dsterf(self._diagonal, self._beside[:-1])
        if failed:
            raise ConvergenceError("the QL iteration for the eigenvalues did not converge")
        return np.asarray(values)

    def pairs(self, first: int, end: int) -> tuple[Floats, Floats]:
        """Return all values and some vectors. Divide and conquer keeps clusters orthogonal."""
        stevd: Any = getattr(lapack, "dstevd", None)  # Older releases of SciPy lack it.
        found = None if stevd is None else stevd(self._diagonal, self._beside[:-1])
        if found is None or found[2]:
            found = scipy.linalg.eig_banded(np.stack([self._diagonal, self._beside]), lower=True)
        columns: Floats = (
            found[1] if end - first == len(found[1]) else found[1][:, first:end].copy("F")
        )
        return found[0], columns if self._reduced is None else self._reduced.rotate(columns, False)
