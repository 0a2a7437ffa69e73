"""Names for the arrays in the interface, and for the tuples that the compiled modules take."""

from enum import IntEnum
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse import csc_array, sparray
from scipy.sparse.linalg import LinearOperator

Floats: TypeAlias = NDArray[np.float64]
#: float64, or complex128 where an input was complex.
Numbers: TypeAlias = NDArray[Any]
if TYPE_CHECKING:
    Sparse: TypeAlias = sparray[Any, Any] | scipy.sparse.spmatrix[Any]
    SparseColumns: TypeAlias = csc_array[np.float64]
    RealOperator: TypeAlias = LinearOperator[np.float64]
else:
    # SciPy is retiring spmatrix, and in older releases its classes take no subscript.
    Sparse = sparray | vars(scipy.sparse).get("spmatrix", sparray)
    SparseColumns, RealOperator = csc_array, LinearOperator


class Kind(IntEnum):
    """How a triangle is stored. The values are those of ``detail::Kind``."""

    BAND = 0
    IDENTITY = 1
    DIAGONAL = 2
    FULL = 3


#: (kind, p, transition, q, reach, blocks), as in ``matrix/triangle.hpp``. The arrays are read-only.
Triangle: TypeAlias = tuple[int, Floats, Floats, Floats, float, int]
#: (diagonal, lower, upper transposed). The triangles are one object if the matrix is symmetric.
Parts: TypeAlias = tuple[Floats, Triangle, Triangle]
#: (band, beyond) of a lower triangular matrix.
OutOfBandParts: TypeAlias = tuple[Parts, Triangle]
#: (L, signature, what updates have cancelled), as in ``factor/growth.hpp``.
CompactParts: TypeAlias = tuple[Parts, Floats, Floats | None]
ChasedParts: TypeAlias = tuple[OutOfBandParts, Floats, Floats | None]
FactorParts: TypeAlias = tuple[Parts | OutOfBandParts, Floats, Floats | None]


def order_of(triangle: Triangle) -> int:
    """Return the half-bandwidth or the order of a triangle."""
    return int(triangle[3].shape[1])


def frozen(array: Floats) -> Floats:
    """Return a read-only copy in the layout that the compiled modules use."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy


def band_triangle(columns: Floats) -> Triangle:
    """Return the band that has ``columns[j]`` below its diagonal entry j."""
    nothing = frozen(np.empty((len(columns), 0)))
    return int(Kind.BAND), nothing, nothing, frozen(columns), 1.0, 0


def symmetric_band(diagonal: Floats, columns: Floats) -> Parts:
    """Return the symmetric matrix of a diagonal and a `band_triangle`."""
    triangle = band_triangle(columns)
    return frozen(diagonal), triangle, triangle
