"""Which numerical outcomes are errors, which are warnings, and which are neither."""

import contextvars
import functools
import inspect
import os
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class ErrorClass(type):
    """Lets `public` say how these classes themselves are pickled.

    Dask and others replace the pickling of every exception by one that names its class.
    """


class BreakdownError(LinAlgError, metaclass=ErrorClass):
    """No factorization ``L Ω Lᵀ`` exists: a pivot is zero and its column is not.

    Attributes
    ----------
    shift : float
        The shift that was asked for; 0 for `factor`.
    row : int
        The row of the zero pivot.
    """

    def __init__(self, message: str, shift: float, row: int) -> None:
        super().__init__(message)
        self.shift = shift
        self.row = row

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.shift, self.row)


class SingularError(LinAlgError, metaclass=ErrorClass):
    """A shifted matrix is singular, or so nearly that the result overflows.

    Attributes
    ----------
    shift : float or complex, or a tuple of them for a tuple M
        The first such shift; 0 where none was given.
    index : tuple of int
        The place of its system in the batch shape.
    """

    def __init__(self, message: str, shift: complex, index: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.shift = shift
        self.index = index

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.shift, self.index)


class ConvergenceError(LinAlgError, metaclass=ErrorClass):
    """An approximation or an iteration could not reach its tolerance."""


def warn(message: str, category: type[Warning] = LinAlgWarning) -> None:
    """Issue a warning that points at the caller's line, however deep this call is."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def allowing_underflow(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Let `function` underflow, as decay does harmlessly, whatever `numpy.errstate` says."""

    @functools.wraps(function)
    def allowing(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        # NumPy keeps its settings in a context variable, and ignores underflow while that is
        # unset. Asking NumPy itself would add a tenth to the time of a small solve.
        if not contextvars.copy_context():
            return function(*arguments, **options)
        with np.errstate(under="ignore"):
            return function(*arguments, **options)

    return allowing
