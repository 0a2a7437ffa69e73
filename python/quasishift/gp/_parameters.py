"""The parameters of kernels: how they are held and shown, and what each means to a fit."""

import sys
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._base.inputs import as_real
from .._base.types import frozen

#: Gives the next parameter of a table, or the next so many along a last axis.
Take: TypeAlias = Callable[..., Any]


class Role(NamedTuple):
    """What one parameter is to its kernel."""

    #: Its bare name, and its place if that names a vector.
    field: str
    index: int | None  # type: ignore[assignment]
    #: The place of its term in the outermost sum.
    term: int
    #: The running number of the plain term, or the `Channels`, that owns it.
    leaf: int
    is_noise: bool
    signed: bool
    #: Whether it only repeats the freedom of another parameter, so that a fit leaves it.
    held: bool = False


def in_turn(groups: Iterable[list[Role]]) -> list[Role]:
    """Return the roles of several kernels as those of one term."""
    roles: list[Role] = []
    for group in groups:
        before = roles[-1].leaf + 1 if roles else 0
        roles += [role._replace(term=0, leaf=before + role.leaf) for role in group]
    return roles


def without_size(roles: list[Role]) -> list[Role]:
    """Return the roles of a kernel whose size is set elsewhere: the first that sets it is held."""
    sizes = "sigma", "beta", "amplitude"
    first = next(k for k, role in enumerate(roles) if role.field in sizes and not role.held)
    return [role._replace(held=True) if k == first else role for k, role in enumerate(roles)]


def is_traced(value: object) -> bool:
    """Whether `value` stands for an array under a transformation of JAX."""
    jax = sys.modules.get("jax")
    return jax is not None and isinstance(value, jax.core.Tracer)


def owned(name: str, value: object) -> Any:  # noqa: ANN401
    """Return a float, a read-only copy, or what JAX traces."""
    if type(value) is float or is_traced(value):
        return value
    if type(value) is np.float64:
        return float(value)
    array = as_real(name, value, finite=False)
    return frozen(array) if array.ndim else float(array)


def owned_vector(name: str, value: object) -> Any:  # noqa: ANN401
    """Return parameters along a last axis, as `owned` does. A number is one of them."""
    if isinstance(value, list | tuple) and any(map(is_traced, value)):
        value = sys.modules["jax.numpy"].asarray(value)
    vector = owned(name, value)
    if not np.ndim(vector):
        return vector[None] if is_traced(vector) else frozen(np.array([vector]))
    if not vector.shape[-1]:
        raise ValueError(
            f"{name} must have an entry on its last axis, but has shape {vector.shape}"
        )
    return vector


def entries(vector: Any) -> list[Any]:  # noqa: ANN401
    """Return the parameters along the last axis."""
    if type(vector) is np.ndarray and vector.ndim == 1:
        return vector.tolist()  # type: ignore[no-any-return]
    return [vector[..., k] for k in range(vector.shape[-1])]


def taking(table: Any) -> Take:  # noqa: ANN401
    """Return what deals out the last axis of `table`."""
    singles, place = entries(table), 0

    def take(count: int = 0) -> Any:  # noqa: ANN401
        nonlocal place
        place += count or 1
        return table[..., place - count : place] if count else singles[place - 1]

    return take


def shown(name: str, value: Any, *, is_vector: bool = False) -> str:  # noqa: ANN401
    """Return an argument as a repr has it: in full, unless it makes a batch."""
    if np.ndim(value) > is_vector:
        return f"{name}=<shape {value.shape}>"
    return f"{name}={value.tolist() if type(value) is np.ndarray else value!r}"
