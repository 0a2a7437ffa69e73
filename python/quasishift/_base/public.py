"""Prepares the public names, so that pickles name only the package and its modules can move.

A function takes the public module as its ``__module__``. A class keeps its own, by which `inspect`
and `typing` find its source and its annotations; its instances are pickled as calls of
``quasishift._restore``, whose name and arguments must therefore never change.
"""

import copyreg
import functools
import inspect
import operator
import pkgutil
import sys
from typing import Any

from .errors import ErrorClass, allowing_underflow

_PACKAGE = "quasishift"


def restore(name: str, initialize: bool, *arguments: object) -> object:
    """Return an instance of a public class, from the class itself or only from its ``__new__``."""
    kind = operator.attrgetter(name)(sys.modules[_PACKAGE])
    return kind(*arguments) if initialize else kind.__new__(kind, *arguments)


restore.__module__, restore.__qualname__ = _PACKAGE, "_restore"


def _reduce(name: str, instance: Any) -> Any:  # noqa: ANN401
    kind = type(instance)
    make, arguments, *rest = instance.__reduce_ex__(2)
    how = (True, *arguments) if make is kind else (False, *arguments[1:])
    return restore, (name, *how), *rest


def _reduce_class(kind: type) -> Any:  # noqa: ANN401
    if getattr(sys.modules[_PACKAGE], kind.__name__, None) is not kind:
        return kind.__qualname__
    return pkgutil.resolve_name, (f"{_PACKAGE}:{kind.__name__}",)


def publish(namespace: dict[str, Any], names: list[str]) -> None:
    """Prepare the classes and functions among `names`. The functions may then underflow."""
    copyreg.pickle(ErrorClass, _reduce_class)
    for name in names:
        if inspect.isclass(namespace[name]):
            path = f"{namespace['__name__']}.{name}".removeprefix(f"{_PACKAGE}.")
            copyreg.pickle(namespace[name], functools.partial(_reduce, path))
        elif inspect.isfunction(namespace[name]):
            namespace[name] = allowing_underflow(namespace[name])
            namespace[name].__module__ = namespace["__name__"]
