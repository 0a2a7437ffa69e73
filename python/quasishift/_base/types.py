"""Names for the arrays in the interface, and the records that the compiled modules take."""

from enum import IntEnum
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse import csc_array, sparray
from scipy.sparse.linalg import LinearOperator

EPSILON = float(np.finfo(np.float64).eps)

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


class Triangle(NamedTuple):
    """As in ``matrix/triangle.hpp``. The arrays of this and the other records are read-only."""

    kind: int
    p: Floats
    transition: Floats
    q: Floats
    reach: float
    blocks: int

    @property
    def order(self) -> int:
        """The half-bandwidth or the order."""
        order: int = self.q.shape[1]
        return order


class Parts(NamedTuple):
    """A matrix. `upper` is transposed, and is `lower` itself if the matrix is symmetric."""

    diagonal: Floats
    lower: Triangle
    upper: Triangle

    @property
    def order(self) -> int:
        """The larger order of the two triangles."""
        return max(self.lower.order, self.upper.order)

    def transposed(self) -> "Parts":
        """Return the transpose, which shares the arrays."""
        return self if self.upper is self.lower else Parts(self.diagonal, self.upper, self.lower)

    def mirrored(self) -> "Parts":
        """Return the symmetric matrix that has this lower triangle."""
        return Parts(self.diagonal, self.lower, self.lower)


class OutOfBandParts(NamedTuple):
    """A lower triangular matrix, as in ``matrix/out_of_band.hpp``."""

    band: Parts
    beyond: Triangle


Lower_co = TypeVar("Lower_co", bound=Parts | OutOfBandParts, covariant=True)


class FactorParts(NamedTuple, Generic[Lower_co]):
    """`cancelled` is what updates have cancelled, if any, as in ``factor/growth.hpp``."""

    lower: Lower_co
    signature: Floats
    cancelled: Floats | None = None


class Mismatch(NamedTuple):
    """The entries of a matrix at (`row`, `column`), and at its mirror image above the diagonal."""

    row: int
    column: int
    below: float
    above: float


def frozen(array: Floats) -> Floats:
    """Return a read-only copy in the layout that the compiled modules use."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy


def band_triangle(columns: Floats) -> Triangle:
    """Return the band that has ``columns[j]`` below its diagonal entry j."""
    nothing = frozen(np.empty((len(columns), 0)))
    return Triangle(int(Kind.BAND), nothing, nothing, frozen(columns), 1.0, 0)


def symmetric_band(diagonal: Floats, columns: Floats) -> Parts:
    """Return the symmetric matrix of a diagonal and a `band_triangle`."""
    triangle = band_triangle(columns)
    return Parts(frozen(diagonal), triangle, triangle)


def diagonal_band(diagonal: Floats) -> Parts:
    """Return the diagonal matrix of a vector."""
    return symmetric_band(diagonal, np.empty((len(diagonal), 0)))
