"""The numerical outcomes that are raised as errors."""

import inspect
import os
import warnings
from typing import Any

from numpy.linalg import LinAlgError
from scipy.linalg import LinAlgWarning


class BreakdownError(LinAlgError):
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


class SingularError(LinAlgError):
    """A shifted matrix is singular, or so nearly that the result overflows.

    Attributes
    ----------
    shift : float or complex
        The first such shift; 0 where none was given.
    """

    def __init__(self, message: str, shift: complex) -> None:
        super().__init__(message)
        self.shift = shift

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.shift)


class ConvergenceError(LinAlgError):
    """An approximation or an iteration could not reach its tolerance."""


def warn(message: str, category: type[Warning] = LinAlgWarning) -> None:
    """Issue a warning that points at the caller's line, however deep this call is."""
    package = os.path.dirname(__file__)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)
