"""What each solver would take for a call, in nanoseconds on one core with AVX2.

The figures are rough. They only have to tell apart choices that differ by a factor of two.
"""

import logging
import math
from typing import NamedTuple

from .._base.memory import fits
from .._base.route import LOG
from .._base.tuning import KEPT_SOLVES
from .._matrix.symmetric import is_wide
from .request import Request

_LANES = 4
#: A step in Python, with its calls of NumPy.
_STEP = 40e3


class Shape(NamedTuple):
    """A matrix or a pencil, without its numbers."""

    size: int
    #: The half-bandwidth, after any reordering, or the order of generators.
    order: int
    generators: bool = False
    #: How many entries are stored, if all matrices are sparse.
    entries: int | None = None

    @property
    def dense(self) -> bool:
        """Whether it is held as a dense array."""
        return not self.generators and is_wide(self.size, self.order)

    @property
    def memory(self) -> int:
        """The bytes for its band or generators, and for the work on them."""
        # A wide band is held with its dense copies. A narrow one has, for each of eight lanes, the
        # checkpoints and records that balance at about 8·√(n·width³) numbers.
        size, order = self.size, self.order
        return 16 * size * order + (
            32 * size**2 if self.dense else 256 * math.isqrt(size * order**3)
        )


class Work(NamedTuple):
    """The systems of a request."""

    systems: int
    sides: int
    complex: bool
    definite: bool
    #: Whether traces or the diagonal of the inverse are wanted.
    inverse: bool

    @classmethod
    def of(cls, request: Request, definite: bool) -> "Work":
        """Return the work of a request."""
        is_complex, inverse = request.shifts.dtype.kind == "c", request.trace or request.inverts
        sides = KEPT_SOLVES if request.keep else request.b.shape[1]
        return cls(len(request.shifts), sides, is_complex, definite, inverse)


def of_dense(size: int, systems: int, of_factor: bool = False) -> dict[str, float]:
    """Return the costs of the two ways to take the shifts of a dense matrix, or a dense factor."""
    each = (20 + 0.03 * size) * size**2
    return {
        "a factorization each": systems * each,
        "one reduction": (8.5 if of_factor else 4.5) * each,
    }


def _dense(size: int, work: Work) -> float:
    factorizations = min(of_dense(size, work.systems).values()) * (1 + 1.5 * work.inverse)
    solves = work.systems * (work.sides + 1) * size**2
    return 20 * _STEP + 30 * size**2 + (1 + work.complex) * (factorizations + solves)


def _structured(shape: Shape, work: Work) -> float:
    size, order, arithmetic = shape.size, shape.order, 1 + work.complex
    if shape.dense:
        return _dense(size, work)
    substitution = (2 + order) * work.sides
    if work.definite and not work.inverse:
        return size * work.systems * (10 + 0.12 * order**2 + substitution)
    each = 20 + (15 * order + 4 * order**2 if shape.generators else 2.2 * order**2) + substitution
    lanes = _LANES * math.ceil(work.systems / _LANES)
    return size * lanes * arithmetic * each * (1 + 2 * work.inverse)


def _direct(shape: Shape, work: Work, factoring: float, solving: float) -> float:
    """From the costs for one row of a real factorization and of one substitution."""
    sides = 1 + work.sides + work.inverse * shape.size
    return work.systems * (
        4 * _STEP + (1 + work.complex) * shape.size * (factoring + sides * solving)
    )


def of_systems(shape: Shape, work: Work) -> dict[str, float]:
    """Return the cost of each solver that fits. "structured" is the lanes, or dense LAPACK."""
    order, costs = shape.order, {}
    if fits(shape.memory):
        costs["structured"] = _structured(shape, work)
    if shape.generators and fits(64 * shape.size**2):
        costs["dense LAPACK"] = _dense(shape.size, work) + 2 * order * shape.size**2
    if not shape.generators and fits(shape.memory + 64 * shape.size * order):
        factoring = (
            60 + 8 * order + 0.05 * order**2 if work.definite else 80 + 25 * order + 0.2 * order**2
        )
        costs["band LAPACK"] = _direct(shape, work, factoring, 10 + 2 * order)
    if shape.entries is not None:
        # The fill of a mesh, which grows with the root of the bandwidth.
        fill = shape.entries / shape.size * math.sqrt(order)
        costs["SuperLU"] = _direct(shape, work, 300 + 60 * fill, 20 + 2 * fill)
    return costs


def of_eigenpairs(shape: Shape, count: int, vectors: bool) -> dict[str, float]:
    """Return the cost of `count` eigenvalues in the lanes, and of all of them by LAPACK."""
    size, order = shape.size, shape.order
    tridiagonal = order <= 1 and not shape.generators
    each: float = 15 if tridiagonal else 50 + 15 * order**2 * (1 + shape.generators)
    if vectors:
        each += 100 + 30 * order**2 * (1 + 8 * shape.generators) + 0.1 * count
    costs = {"lanes": float(size * count * each)}
    # The lanes have the smaller errors, which is worth a moment.
    if costs["lanes"] < 3e6:
        return costs
    if tridiagonal and (not vectors or fits(24 * size**2)):
        costs["LAPACK"] = 4 * _STEP + size**2 * (60 if vectors else 25)
    elif fits(48 * size**2):
        costs["LAPACK"] = of_all_eigenpairs(size) * (1 if vectors else 0.5)
    return costs


def of_all_eigenpairs(size: int) -> float:
    """Return the cost of all eigenpairs of a dense matrix."""
    return 10 * _STEP + size**2 * (60 + 0.15 * size)


def is_worth_svd(size: int, lanes: float) -> bool:
    """Whether the SVD of a dense factor saves more than a moment beside that cost of the lanes."""
    return lanes > max(3 * of_all_eigenpairs(size), 20e6) and fits(48 * size**2)


def is_worth_apart(shape: Shape) -> bool:
    """Whether each member of a stack should have its own solver, for an M of this shape.

    Alone it may be reordered, or go to LAPACK or SuperLU; but choosing that takes some steps.
    """
    return shape.size * shape.order**2 > 10 * _STEP


def cheapest(what: str, costs: dict[str, float]) -> str:
    """Return the name of the least cost, and log the choice."""
    name = min(costs, key=costs.__getitem__)
    if LOG.isEnabledFor(logging.DEBUG):
        expected = ", ".join(f"{one} {cost / 1e6:.3g} ms" for one, cost in costs.items())
        LOG.debug("%s: chose %s; expected %s", what, name, expected)
    return name
