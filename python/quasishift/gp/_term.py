"""What the plain terms have in common. A new one is a small dataclass that derives from `Term`."""

import inspect
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from .._matrix.storage import State, make_state, require_readable
from ._kernel import Kernel
from ._parameters import Role, Take, entries, owned, owned_vector, shown
from ._running import Nodes


def node(name: str, first: float = 0, second: float = 0) -> Nodes:
    """Return the nodes of a term that ``bindings/processes.cpp`` knows by this name."""
    return ((name, float(first), float(second)),)


@dataclass(frozen=True, eq=False, repr=False)
class Term(Kernel):
    """Its fields are its parameters, in the order of the compiled term, and then any options."""

    _fields: ClassVar[tuple[str, ...]] = ()
    #: The fields that are no parameters, that have a last axis of them, and that take any sign.
    _options: ClassVar[tuple[str, ...]] = ()
    _vectors: ClassVar[tuple[str, ...]] = ()
    _signed: ClassVar[tuple[str, ...]] = ()
    #: The first format of pickles that has it.
    _format: ClassVar[int] = 2
    _channels = 0

    def __init_subclass__(cls) -> None:
        cls._fields += tuple(x for x in inspect.get_annotations(cls) if x not in cls._options)

    def __post_init__(self) -> None:
        given = vars(self)
        for name in self._fields:
            if type(given[name]) is not float and name not in self._vectors:
                given[name] = owned(name, given[name])
        for name in self._vectors:
            given[name] = owned_vector(name, given[name])

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the parameters. Those along a last axis are like ``alpha[0]``."""
        return tuple(name if k is None else f"{name}[{k}]" for name, k in self._places())

    def _places(self) -> list[tuple[str, int | None]]:
        return [
            (name, k)
            for name in self._fields
            for k in (range(vars(self)[name].shape[-1]) if name in self._vectors else [None])
        ]

    def _values(self) -> list[Any]:
        given = vars(self)
        if not (self._vectors or self._options):
            return [*given.values()]
        groups = (entries(given[x]) if x in self._vectors else [given[x]] for x in self._fields)
        return [value for group in groups for value in group]

    def _roles(self) -> list[Role]:
        return [
            Role(name, k, 0, 0, self._is_noise, name in self._signed) for name, k in self._places()
        ]

    def _with(self, take: Take) -> Self:
        term = object.__new__(type(self))
        given, vectors = vars(term), self._vectors
        given.update(vars(self))
        for name in self._fields:
            given[name] = take(given[name].shape[-1]) if name in vectors else take()
        term.__post_init__()
        return term

    def _split(self) -> tuple[Sequence[Any], Hashable]:
        given = vars(self)
        return [given[name] for name in self._fields], tuple(given[name] for name in self._options)

    @classmethod
    def _joined(cls, options: Sequence[Any], parts: Sequence[Any]) -> Self:
        term = object.__new__(cls)
        vars(term).update(zip(cls._fields + cls._options, (*parts, *options), strict=True))
        return term

    def __repr__(self) -> str:
        given = ((name, value) for name, value in vars(self).items() if value is not None)
        listed = (shown(name, value, is_vector=name in self._vectors) for name, value in given)
        return f"{type(self).__name__}({', '.join(listed)})"

    def __getstate__(self) -> State:
        return make_state(self._format, **vars(self))

    def __setstate__(self, state: State) -> None:
        require_readable(state)
        vars(self).update({name: state[name] for name in self._fields + self._options})
        self.__post_init__()
