"""The matrices of a call as a sum of real ones, and the way that their systems take."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import zip_longest
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from .. import _core
from .._base.memory import require_memory
from .._base.types import Floats, Kind, Numbers, Parts
from .._matrix.stack import members_of
from .._matrix.symmetric import symmetric_parts
from .cost import Shape

_Form = TypeVar("_Form")

#: The slot of A, which no shift multiplies.
CONSTANT = -1


class Summand(NamedTuple, Generic[_Form]):
    """A real matrix or the L of a factor, times the shift in `slot`, and times i if `imaginary`.

    It holds that matrix in the form that its solver takes, which for the lanes is `Parts`.
    """

    parts: _Form
    signature: Floats | None = None
    slot: int = CONSTANT
    imaginary: bool = False

    @property
    def unit(self) -> complex:
        """What multiplies it besides its shift."""
        return 1j if self.imaginary else 1

    @property
    def is_sparse(self) -> bool:
        """Whether a given matrix is sparse, and not `Parts`."""
        return type(self.parts) is not Parts

    @property
    def order(self: "Summand[Any]") -> int:
        """The half-bandwidth or the order of a given matrix."""
        return max(_core.bandwidths(self.parts)) if self.is_sparse else int(self.parts.order)

    @property
    def has_entries(self: "Summand[Any]") -> bool:
        """Whether a given matrix is known entry by entry."""
        parts = self.parts
        return self.is_sparse or (
            self.signature is None and parts.lower.kind == parts.upper.kind == Kind.BAND
        )

    @property
    def sign(self) -> int:
        """The s of a factor with Ω = s·I, and 0 for anything else."""
        alike = self.signature is not None and len(self.signature) and not np.ptp(self.signature)
        return int(np.asarray(self.signature)[0]) if alike else 0


class Way(StrEnum):
    """How the systems of a pencil find their solver, in the words of the log."""

    LANES = "the lanes"
    #: A matrix has no structure to use.
    DENSE = "dense LAPACK"
    #: Matrices beyond the narrow kernels, none of them a factor.
    WIDE = "the cheapest solver"
    #: A definite factor whose generators have a high order, as a Gram factor may.
    HIGH_ORDER = "the lanes or one SVD"
    #: A stack with a wide M.
    MEMBERS = "the solver of each member"


@dataclass(eq=False, slots=True)
class Pencil:
    """Checked matrices, each sparse or `Parts`. Their row i is the caller's ``labels[i]``."""

    given: Sequence[Summand[Any]]
    #: What errors call the matrix of each slot.
    names: dict[int, str]
    general: bool
    shape: Shape
    is_complex: bool
    way: Way = Way.LANES
    labels: Numbers | None = None
    #: For each sparse matrix that has them, generators in its place.
    bordered: Sequence[Parts | None] = ()
    #: If A is a stack, its real and any imaginary part, each with the members along one diagonal.
    #: Then `given` and `shape` are about M alone.
    stack: tuple[Summand[Parts], ...] | None = None
    converted: tuple[Summand[Parts], ...] = ()

    @property
    def dense(self) -> bool:
        """Whether it is held as dense arrays. Then all eigenpairs cost hardly more than one."""
        return self.way is Way.DENSE or (self.way is Way.WIDE and self.shape.dense)

    @property
    def has_mass(self) -> bool:
        """Whether there is an M. Without one, the shift goes with the weights."""
        return 0 in self.names

    def summands(self) -> tuple[Summand[Parts], ...]:
        """Return the summands as `Parts`. Raises if a sparse one is unsymmetric or cannot fit."""
        if len(self.converted) < len(self.given):
            if any(one.is_sparse for one in self.given):
                name = self.names[max(self.given, key=lambda one: one.order).slot]
                what = (
                    f"{name} has half-bandwidth {self.shape.order:,} even after reordering, so it"
                )
                require_memory(self.shape.memory, what, "an iterative solver suits such a matrix")
            pairs = zip_longest(self.given, self.bordered)
            self.converted = tuple(self._converted(*pair) for pair in pairs)
        return self.converted if self.stack is None else self.stack + self.converted

    def members(self, chosen: Numbers) -> tuple[Summand[Parts], ...]:
        """Return `stack` with only the chosen members."""
        size, stack = self.shape.size, self.stack or ()
        return tuple(one._replace(parts=members_of(one.parts, size, chosen)) for one in stack)

    def _converted(self, one: Summand[Any], parts: Parts | None) -> Summand[Parts]:
        if not one.is_sparse:
            return one
        parts = parts or _core.band_of_sparse(one.parts)
        return one._replace(parts=checked(self.names[one.slot], parts, self.general, self.labels))


def checked(name: str, parts: Parts, general: bool, labels: Numbers | None = None) -> Parts:
    """Return a matrix with one triangle for both, if it must be symmetric or is a band that is."""
    if not general:
        return symmetric_parts(name, parts, labels)
    lower, upper = parts.lower, parts.upper
    same = lower.kind == upper.kind == Kind.BAND and np.array_equal(lower.q, upper.q)
    return parts.mirrored() if same else parts
