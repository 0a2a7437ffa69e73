"""The caller's f, as any number of functions that share their points."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.inputs import as_numbers
from .._base.types import Floats, Numbers

#: Below this size a value has fewer digits than a tolerance may ask for.
TINY = float(np.finfo(np.float64).tiny)
_OUTSIDE_DOMAIN = ValueError, ArithmeticError


class Sampled:
    """Takes m points to (functions, m) values: NaN or infinity, and no error, outside the domain.

    `shape` has the leading axes of ``f(x)``. They are learnt at the first point that is asked for,
    which should be in the domain.
    """

    def __init__(self, f: Callable[[Any], Any]) -> None:
        if not callable(f):
            raise TypeError(f"f must be callable, but is a {type(f).__name__}")
        self._f = f
        self._takes_arrays: bool | None = None
        self.shape: tuple[int, ...] = ()

    @property
    def count(self) -> int:
        """How many functions there are."""
        return math.prod(self.shape)

    def _learn(self, point: float, avoided: int) -> None:
        """Find `shape`, from a number of points that is not the `avoided` one.

        With two numbers of points, no axis of f's own can pass for that of x.
        """
        points = np.full(3 if avoided == 2 else 2, point)
        try:
            values = self._f(points)
        except (TypeError, *_OUTSIDE_DOMAIN):
            self._takes_arrays = False
            return
        self.shape = as_numbers("the result of f", values, finite=False).shape[:-1]
        self._takes_arrays = True
        self._checked(values, points.shape)

    def _checked(self, result: object, given: tuple[int, ...]) -> Numbers:
        values = as_numbers("the result of f", result, finite=False)
        if values.shape not in (self.shape + given, ()):
            raise ValueError(
                f"f must act entry by entry, but takes shape {given} to {values.shape}; several "
                "functions have shape (..., len(x)), as from np.exp(np.multiply.outer(t, x))"
            )
        return np.broadcast_to(values, self.shape + given)

    def _at_one(self, point: float) -> Any:  # noqa: ANN401
        try:
            value = self._f(np.array([point]) if self.shape else point)
        except _OUTSIDE_DOMAIN:
            value = np.nan
        if isinstance(value, float) and not self.shape:
            return value
        return self._checked(value, (1,) if self.shape else ())

    def __call__(self, points: Floats) -> Numbers:
        """Return the values."""
        if self._takes_arrays is None:
            self._learn(points[0], len(points))
        if self._takes_arrays:
            try:
                values = self._f(points.copy())
            except (TypeError, *_OUTSIDE_DOMAIN):
                pass
            else:
                return self._checked(values, points.shape).reshape(self.count, len(points))
        each = np.array([self._at_one(point) for point in points.tolist()])
        return each.reshape(len(points), self.count).T

    def at_eigenvalues(self, eigenvalues: Floats) -> Numbers:
        """Return the values, or raise if one is not finite."""
        values = self(eigenvalues)
        if not np.isfinite(values).all():
            which, k = divmod(int(np.argmin(np.isfinite(values))), len(eigenvalues))
            index = ", ".join(map(str, np.unravel_index(which, self.shape)))
            raise ValueError(
                f"f must be finite on the spectrum of A, but {f'f(x)[{index}] ' * bool(index)}is "
                f"{values[which, k]} at the eigenvalue {eigenvalues[k]:.6g}"
            )
        return values

    def sizes(self, eigenvalues: Floats) -> Floats:
        """Return a lower bound on each ‖f(A)‖, raised to `TINY`."""
        return np.asarray(np.abs(self.at_eigenvalues(eigenvalues)).max(axis=1, initial=TINY))


def split(values: Numbers) -> Floats:
    """Return the real parts of some rows, and below them any imaginary ones."""
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


def joined(parts: Numbers, count: int) -> Numbers:
    """Undo `split` for so many rows."""
    return parts if len(parts) == count else np.asarray(parts[:count] + 1j * parts[count:])


def in_units(values: Numbers) -> tuple[Numbers, Numbers]:
    """Return each row over a power of two that brings it near 1, and the exponents."""
    largest = np.abs(np.ascontiguousarray(values).view(np.float64)).max(axis=1, initial=TINY)
    powers = np.frexp(largest)[1]
    return values * np.ldexp(1.0, -powers)[:, None], powers
