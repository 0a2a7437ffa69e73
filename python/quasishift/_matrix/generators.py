"""Between the generators that users write and the triangles that the library keeps."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.inputs import as_real, require_finite
from .._base.types import Floats, Kind, Triangle

GeneratorsLike: TypeAlias = tuple[ArrayLike, ArrayLike | None, ArrayLike]
Generators: TypeAlias = tuple[Floats, Floats | None, Floats]


def _vectors(name: str, value: object, size: int, order: int | None = None) -> Floats:
    array = as_real(name, value, finite=False)
    shape = array.shape
    if array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or len(array) != size or order not in (None, array.shape[1]):
        expected = f"({size}, {'κ' if order is None else order})"
        raise ValueError(f"{name} must have shape {expected}, but has shape {shape}")
    return array


def as_transitions(
    name: str, value: object, size: int, order: int, *, finite: bool = True
) -> tuple[Kind, Floats]:
    """Check transitions in any of their three forms."""
    if value is None:
        return Kind.IDENTITY, np.empty((size, 0))
    array = as_real(name, value, finite=False)
    if array.shape == (size,) and order == 1:
        array = array[:, None]
    if array.shape not in ((size, order), (size, order, order)):
        raise ValueError(
            f"{name} must be None or have shape ({size}, {order}) or ({size}, {order}, {order}), "
            f"but has shape {array.shape}"
        )
    if finite:
        require_finite(name, array[1:-1], first_row=1)
    return Kind.DIAGONAL if array.ndim == 2 else Kind.FULL, array


def generator_names(generators: object, side: str, letters: str) -> list[str]:
    """Raise unless there are three generators, and return what errors call them."""
    if not isinstance(generators, tuple | list) or len(generators) != 3:
        found = type(generators).__name__
        if isinstance(generators, tuple | list):
            found += f" of {len(generators)}"
        raise ValueError(f"{side} must be a tuple ({', '.join(letters)}), but is a {found}")
    return [f"{side} generator {letter}" for letter in letters]


def to_triangle(generators: GeneratorsLike, size: int, *, upper: bool) -> Triangle:
    """Check and copy ``(p, A, q)``, or ``(g, B, h)`` for the upper triangle."""
    names = generator_names(generators, *(("upper", "gBh") if upper else ("lower", "pAq")))
    left = _vectors(names[0], generators[0], size)
    order = left.shape[1]
    kind, given = as_transitions(names[1], generators[1], size, order, finite=False)
    right = _vectors(names[2], generators[2], size, order)

    p, q = (right, left) if upper else (left, right)
    transition = given
    if kind == Kind.FULL:
        transition = (given.mT if upper else given).reshape(size, order**2)
    if triangle := _core.finite_triangle(kind, p, transition, q):
        return triangle
    require_finite(names[1], given[1:-1], first_row=1)
    require_finite(names[2 if upper else 0], p[1:], first_row=1)
    require_finite(names[0 if upper else 2], q[:-1])
    raise ValueError("the generators changed while they were read")


def from_triangle(triangle: Triangle, *, upper: bool) -> Generators:
    """Return read-only views of the generators, as `to_triangle` takes them."""
    whole = _core.as_generators(triangle)
    transition = whole.transition if whole.kind == Kind.DIAGONAL else None
    if whole.kind == Kind.FULL:
        full = whole.transition.reshape(len(whole.q), triangle.order, triangle.order)
        transition = full.mT if upper else full
    return (whole.q, transition, whole.p) if upper else (whole.p, transition, whole.q)
