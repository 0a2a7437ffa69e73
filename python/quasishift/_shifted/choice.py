"""Chooses how the many-shift functions treat each kind of matrix."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._base.inputs import require_choice
from .._base.types import Floats, Kind, Numbers, order_of
from .._factor.factor import Factor
from .._matrix.bordered import NARROW
from .._matrix.operator import Operator
from .._matrix.stack import BandedStack
from .._matrix.symmetric import is_wide_band
from .cost import is_worth_apart
from .dense import DenseBackend, DenseFactorBackend
from .dense_lu import DenseTerm
from .dense_pencil import DensePencilBackend
from .high_order import LOW_ORDER, HighOrderFactorBackend
from .lanes import LanesBackend
from .members import MembersBackend
from .request import Answer, Backend, Goal, Request, Slice
from .terms import CONSTANT, Term, arranged, is_several
from .wide import WideBackend


@dataclass
class _ReorderedBackend(Backend):
    """Row i of the inner matrix is row ``labels[i]`` of the caller's."""

    inner: Backend
    labels: NDArray[np.integer]

    def __post_init__(self) -> None:
        self.dense = self.inner.dense

    @property
    def size(self) -> int:
        return self.inner.size

    @property
    def is_complex(self) -> bool:
        return self.inner.is_complex

    def run(self, request: Request) -> Answer:
        def reordered(rows: Numbers) -> Numbers:
            parts = rows.reshape(len(rows) // self.size, self.size, *rows.shape[1:])
            return parts.take(self.labels, axis=1).reshape(rows.shape)

        b, weights = reordered(request.b), reordered(request.weights)
        answer = self.inner.run(request._replace(b=b, weights=weights))
        if request.goal != Goal.MEASURE:
            for solution in answer.values:
                solution[self.labels] = solution.copy()
        return answer

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        return self.inner.count(points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        values, columns = self.inner.eigen(wanted)
        for column in columns.T:
            column[self.labels] = column.copy()
        return values, columns


def _is_wide(term: Term) -> bool:
    diagonal, lower, upper = term.parts
    return is_wide_band(term.parts) or (
        upper is not lower and is_wide_band((diagonal, upper, lower))
    )


def _backend_of(terms: list[Term], written_out: bool = False) -> Backend:
    first, *added = terms
    lanes = LanesBackend(first.parts, first.signature, tuple(added))
    wide, lower = written_out or any(map(_is_wide, terms)), first.parts[1]
    high = lower[0] != Kind.BAND and order_of(lower) > LOW_ORDER
    if first.signature is not None and not added and (wide or high):
        if abs(first.signature.sum()) < max(lanes.size, 1):
            return lanes
        return (DenseFactorBackend if wide else HighOrderFactorBackend)(
            first.parts, first.signature
        )
    if not wide:
        return lanes
    dense = [DenseTerm.of(term) for term in terms]
    simple = not added and first.parts[1] is first.parts[2]
    return DenseBackend(dense[0]) if simple else DensePencilBackend(dense)


def _new_backend(named: list[tuple[str, object, int]], general: bool) -> Backend:
    given = arranged(named, general)
    backend: Backend
    factors = any(isinstance(source.matrix, Factor) for source in given.sources)
    known = given.by_entries or given.shape.generators
    if known and not factors and (given.shape.order > NARROW or given.bordered):
        backend = WideBackend(given, _backend_of)
    else:
        backend = _backend_of(given.terms())
    return backend if given.labels is None else _ReorderedBackend(backend, given.labels)


def backend_for(A: object, name: str = "A") -> Backend:
    """Check a symmetric matrix, and return the back end that suits it, or that it is."""
    known = getattr(A, "_backend", A)
    if type(known) is LanesBackend or isinstance(known, Backend):
        return known
    backend = _new_backend([(name, A, CONSTANT)], False)
    if isinstance(A, Operator) and not backend.dense:
        A._backend = backend
    return backend


def pencil_backend(A: object, M: object, assume_a: str = "symmetric") -> Backend:
    """Return the back end for A, or for a stack, with no M, one, or several."""
    if M is None and type(A) is not BandedStack and assume_a == "symmetric":
        return backend_for(A)
    require_choice("assume_a", assume_a, ("symmetric", "general"))
    named: list[tuple[str, object, int]] = [] if M is None else [("M", M, 0)]
    if is_several(M):
        named = [(f"M[{slot}]", one, slot) for slot, one in enumerate(M)]
    if type(A) is not BandedStack:
        return _new_backend([("A", A, CONSTANT), *named], assume_a == "general")
    if M is None:
        return LanesBackend(A._parts)
    size = A.shape[-1]
    given = arranged(named, assume_a == "general", size)
    if len(A._parts[0]) and given.shape.order > NARROW and is_worth_apart(given.shape):
        alone = partial(pencil_backend, M=M, assume_a=assume_a)
        return MembersBackend(A._parts, size, alone, any(one.imaginary for one in given.sources))
    return LanesBackend(A._parts, None, tuple(given.terms()))


def spectrum_backend(A: object, M: object) -> Backend:
    """Return the back end for ``A x = λ M x``. It checks that M is definite when it is used."""
    if M is None:
        return backend_for(A)
    if is_several(M):
        raise ValueError("M must be one positive definite matrix, but is a sequence of matrices")
    return _new_backend([("A", A, CONSTANT), ("M", M, 0)], False)
