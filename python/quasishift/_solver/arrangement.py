"""From the matrices of a call to a pencil, in the arrangement that has the least order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeGuard, cast

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .. import _core
from .._base.inputs import ANY_MATRIX, as_numbers, is_sparse, require_choice
from .._base.tuning import LOW_ORDER, NARROW, NEVER_REORDERED
from .._base.types import Kind, Parts
from .._matrix.bordered import bordered_parts
from .._matrix.complex_band import ComplexBanded
from .._matrix.matrices import Matrix, sparse_of
from .._matrix.operator import Operator, as_operator
from .._matrix.stack import BandedStack
from .._matrix.symmetric import is_wide_band, require_sparse_symmetric, symmetric_members
from .cost import Shape, is_worth_apart
from .pencil import CONSTANT, Pencil, Summand, Way, checked


def _axes(value: object) -> int:
    if isinstance(value, tuple | list):
        return 1 + (_axes(value[0]) if value else 0)
    return len(getattr(value, "shape", ()))


def is_several(M: object) -> TypeGuard[Sequence[object]]:
    """Whether M is a sequence of matrices, and not the rows of one."""
    if not isinstance(M, tuple | list):
        return False
    if not M:
        raise ValueError("M must be a matrix or a tuple of them, but is empty")
    return any(_axes(one) == 2 for one in M)


def _require_general(name: str, matrix: ComplexBanded | BandedStack, general: bool) -> None:
    if not general and matrix.dtype.kind == "c":
        raise TypeError(f"{name} must be real, but is complex: {matrix!r}{ANY_MATRIX}")


def _stacked(stack: BandedStack, general: bool) -> tuple[Summand[Parts], ...]:
    """Check a stack, and return its real and any imaginary part."""
    _require_general("A", stack, general)
    bands = stack._bands if general else [symmetric_members("A", stack._bands[0], stack.shape)]
    return tuple(Summand(parts, imaginary=k == 1) for k, parts in enumerate(bands))


def _real_matrices(name: str, matrix: Any, general: bool) -> list[Any]:  # noqa: ANN401
    """Check a matrix, and return it, or its real and imaginary part."""
    if type(matrix) is ComplexBanded:
        _require_general(name, matrix, general)
    elif general and not (is_sparse(matrix) or isinstance(matrix, Operator)):
        matrix = as_numbers(name, matrix)
    split = general and matrix.dtype.kind == "c"
    return [as_operator(name, one) for one in ((matrix.real, matrix.imag) if split else [matrix])]


def _operand(name: str, matrix: Any, general: bool) -> tuple[Any, Any]:  # noqa: ANN401
    """Return the parts and the signature of a summand. A sparse matrix stays as it is."""
    if isinstance(matrix, np.ndarray):
        return checked(name, _core.band_of_dense(matrix), general), None
    if isinstance(matrix, Matrix):
        parts = matrix._parts
        symmetric = not general or parts.lower is parts.upper
        return matrix._symmetric_parts(name) if symmetric else checked(name, parts, True), None
    return (matrix, None) if is_sparse(matrix) else (matrix.L._parts, matrix.signature)


def _reordered(pencil: Pencil) -> Pencil:
    rows = [one.parts if one.is_sparse else sparse_of(one.parts) for one in pencil.given]
    pattern = sum((abs(one.copy()) for one in rows[1:]), abs(rows[0].copy()))
    pattern.eliminate_zeros()
    labels = reverse_cuthill_mckee(pattern)
    moved = [
        one._replace(parts=matrix[labels][:, labels])
        for one, matrix in zip(pencil.given, rows, strict=True)
    ]
    shape = pencil.shape._replace(order=max(one.order for one in moved))
    return replace(pencil, given=moved, shape=shape, labels=labels)


def _narrowest(pencil: Pencil) -> Pencil:
    """Reorder all matrices alike, or take their borders as generators, if that lowers the order."""
    given, best = pencil.given, pencil
    size, width = pencil.shape[:2]
    sparse = [one for one in given if one.is_sparse]
    if all(one.order <= NEVER_REORDERED for one in sparse):
        return pencil
    if max(one.parts.nnz for one in sparse) >= size * width:  # Nothing narrows a full band.
        return pencil
    if pencil.stack is None and all(one.has_entries for one in given):
        best = min(pencil, _reordered(pencil), key=lambda one: one.shape.order)
    if best.shape.order <= NARROW:
        return best
    for one in () if pencil.general else sparse:
        require_sparse_symmetric(pencil.names[one.slot], one.parts)
    bordered = [
        bordered_parts(one.parts, best.shape.order, not pencil.general)
        if one.is_sparse and one.order > NARROW
        else None
        for one in given
    ]
    order = sum((Summand(p) if p else one).order for one, p in zip(given, bordered, strict=True))
    if 4 * order > best.shape.order:
        return best
    return replace(
        pencil, shape=pencil.shape._replace(order=order, generators=True), bordered=bordered
    )


def _way(pencil: Pencil) -> Way:
    shape, given = pencil.shape, pencil.given
    if pencil.stack is not None:
        if len(pencil.stack[0].parts.diagonal) and shape.order > NARROW and is_worth_apart(shape):
            return Way.MEMBERS
    elif (
        (shape.order > NARROW or pencil.bordered)
        and (shape.generators or all(one.has_entries for one in given))
        and all(one.signature is None for one in given)
    ):
        if shape.entries is None or shape.entries >= shape.size * shape.order:
            pencil.summands()  # Checks the symmetry, which is known of sparser ones.
        return Way.WIDE
    first, *added = pencil.summands()
    if pencil.stack is not None or shape.order <= LOW_ORDER:
        return Way.LANES
    wide = any(is_wide_band(one.parts) for one in (first, *added))
    if first.signature is None or added:
        return Way.DENSE if wide else Way.LANES
    if first.sign and (wide or first.parts.lower.kind != Kind.BAND):
        return Way.DENSE if wide else Way.HIGH_ORDER
    return Way.LANES


def _arranged(
    given: list[Summand[Any]],
    size: int,
    names: dict[int, str],
    general: bool,
    stack: tuple[Summand[Parts], ...] | None = None,
) -> Pencil:
    """Return the pencil of checked matrices. Beside a `stack`, they are not reordered."""
    entries = sum(one.parts.nnz for one in given) if all(one.is_sparse for one in given) else None
    orders = [one.order for one in given]
    bands = [order for order, one in zip(orders, given, strict=True) if one.has_entries]
    generators = len(bands) < len(given) and max(bands, default=0) <= NARROW
    shape = Shape(size, max(orders, default=0), generators, entries)
    is_complex = any(one.imaginary for one in (*(stack or ()), *given))
    pencil = _narrowest(Pencil(given, names, general, shape, is_complex, stack=stack))
    pencil.way = _way(pencil)
    if pencil.way not in (Way.WIDE, Way.MEMBERS):
        pencil.given = pencil.converted  # No solver will ask for the sparse matrices.
    return pencil


def _of_named(
    named: dict[int, tuple[str, object]], general: bool, stack: BandedStack | None = None
) -> Pencil:
    """Check the named matrix of each slot."""
    found = [
        (name, real, slot, k == 1)
        for slot, (name, matrix) in named.items()
        for k, real in enumerate(_real_matrices(name, matrix, general))
    ]
    size = (found[0][1] if stack is None else stack).shape[-1]
    for name, matrix, _, _ in found:
        if matrix.shape != (size, size):
            raise ValueError(
                f"{name} must have the shape of A, {(size, size)}, but has shape {matrix.shape}"
            )
    given = [Summand(*_operand(name, matrix, general), slot, i) for name, matrix, slot, i in found]
    names = {slot: name for name, _, slot, _ in found}
    stacked = None if stack is None else _stacked(stack, general)
    return _arranged(given, size, names, general, stacked)


def member_pencil(pencil: Pencil, member: int) -> Pencil:
    """Return the pencil that one member of a stack would have alone."""
    own = pencil.members(np.array(member))
    given = [one._replace(parts=checked("A", one.parts, True)) for one in own]
    names = {CONSTANT: "A"} | pencil.names
    return _arranged([*given, *pencil.given], pencil.shape.size, names, pencil.general)


def symmetric_pencil(A: object, M: object = None, name: str = "A") -> Pencil:
    """Check one symmetric matrix, or two. A structured one alone remembers its pencil."""
    if M is not None:
        if is_several(M):
            raise ValueError(
                "M must be one positive definite matrix, but is a sequence of matrices"
            )
        return _of_named({CONSTANT: (name, A), 0: ("M", M)}, False)
    known = getattr(A, "_pencil", None)
    if type(known) is Pencil and known.stack is None:
        return known
    pencil = _of_named({CONSTANT: (name, A)}, False)
    if isinstance(A, Operator):
        A._pencil = pencil
    return pencil


def pencil_of(A: object, M: object, assume_a: str) -> Pencil:
    """Check the matrices of a many-shift call: A or a stack, with no M, one, or several."""
    if M is None and type(A) is not BandedStack and assume_a == "symmetric":
        return symmetric_pencil(A)
    require_choice("assume_a", assume_a, ("symmetric", "general"))
    general = assume_a == "general"
    slot = "_general_pencil" if general else "_pencil"
    remembers = M is None and isinstance(A, Operator | ComplexBanded | BandedStack)
    if remembers and hasattr(A, slot):
        return cast(Pencil, getattr(A, slot))
    named: dict[int, tuple[str, object]] = {} if M is None else {0: ("M", M)}
    if is_several(M):
        named = {k: (f"M[{k}]", one) for k, one in enumerate(M)}
    if type(A) is BandedStack:
        pencil = _of_named(named, general, A)
    else:
        pencil = _of_named({CONSTANT: ("A", A)} | named, general)
    if remembers:
        setattr(A, slot, pencil)
    return pencil
