"""f(A)·b through a rational approximation of f."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import ConvergenceError, SingularError
from .._base.inputs import as_columns, as_numbers, as_positive, as_sides
from .._base.types import Floats, Numbers
from .._factor.factorize import Symmetric
from .._shifted.choice import backend_for
from .._shifted.request import Backend
from .approximation import Approximation, Function, at_eigenvalues
from .fitting import MOST_WORK
from .known_spectrum import KnownSpectrum, all_eigenpairs, as_operator, exact_eigenvalues
from .panels import NoFitError, TooRoughError
from .quotient import Quotient, equilibrated

#: Up to this many rows, all eigenpairs take seconds at most, and serve where no fit does.
_MOST_EIGENPAIRS = 2048
#: Up to this many they take milliseconds, and serve even for an f that sampling cannot resolve.
_FEW_EIGENPAIRS = 256


def _vectorized(f: Callable[[Any], Any]) -> Function:
    """Return f as a map of arrays that gives NaN or infinity, and no error, outside its domain."""

    def at_one(point: float) -> Any:  # noqa: ANN401
        try:
            return f(point)
        except (ValueError, ArithmeticError):
            return np.nan

    def at_all(points: Floats) -> Numbers:
        try:
            values = f(points.copy())
        except (TypeError, ValueError, ArithmeticError):
            values = [at_one(point) for point in points.tolist()]
        values = as_numbers("the result of f", values, finite=False)
        if values.shape not in (points.shape, ()):
            raise ValueError(
                f"f must act entry by entry, but takes shape {points.shape} to {values.shape}"
            )
        return np.broadcast_to(values, points.shape)

    return at_all


def _by_eigenpairs(f: Function, operator: object, backend: Backend, b: Numbers) -> Numbers:
    values, vectors = all_eigenpairs(operator, backend)
    duals = backend.mass @ vectors if isinstance(backend, Quotient) else vectors
    modes = duals.T @ b
    modes += duals.T @ (b - vectors @ modes)  # Inverse iteration leaves V only nearly orthogonal.
    return np.asarray(vectors @ (at_eigenvalues(f, values)[:, None] * modes))


def _by_fractions(f: Function, operator: Any, backend: Backend, b: Numbers, rtol: float) -> Numbers:  # noqa: ANN401
    most_work = MOST_WORK if backend.size > _MOST_EIGENPAIRS else MOST_WORK / 16
    rational, size = Approximation(f, KnownSpectrum(operator, backend), rtol).find(most_work)
    # With b near 1, neither its product with A nor a solve leaves the range.
    real = np.ascontiguousarray(b).view(np.float64)
    powers = np.frexp(np.abs(real).max(axis=0))[1]
    real = np.ldexp(real, -powers)
    fraction, power = np.frexp(size)
    product = backend.divided(operator @ real) if isinstance(backend, Quotient) else operator @ real
    parts = np.ldexp(fraction * rational.apply(backend, real, product), powers + power)
    parts = np.ascontiguousarray(parts).view(b.dtype)
    return np.asarray(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0])


def _multiply(f: Function, operator: object, backend: Backend, b: Numbers, rtol: float) -> Numbers:
    if (diagonal := exact_eigenvalues(backend)) is not None:
        return at_eigenvalues(f, diagonal)[:, None] * b
    if not backend.dense:
        try:
            return _by_fractions(f, operator, backend, b, rtol)
        except TooRoughError:
            if backend.size > _FEW_EIGENPAIRS:
                raise ConvergenceError(
                    "f has too many jumps or oscillations on the spectrum of A, or is noisier than "
                    f"rtol = {rtol:g}. Raise rtol, or use eigh"
                ) from None
        except (NoFitError, SingularError):
            if backend.size > _MOST_EIGENPAIRS:
                raise ConvergenceError(
                    f"f has no rational approximation within rtol = {rtol:g} on the spectrum of A "
                    "that is safe from rounding errors. Raise rtol, or use eigh if f oscillates "
                    "or jumps within rounding error of an eigenvalue"
                ) from None
    return _by_eigenpairs(f, operator, backend, b)


def funm_multiply(
    f: Callable[[Any], Any],
    A: Symmetric,
    b: ArrayLike,
    *,
    M: Symmetric | None = None,
    rtol: float = 1e-10,
) -> Numbers:
    """Return ``f(A) @ b`` by a checked rational approximation of f.

    Each pole takes one shifted solve. Few serve for a decaying f whatever ‖A‖ is, but an
    oscillating f needs some for each period on the spectrum.

    Parameters
    ----------
    f : callable
        From real numbers, or better from arrays of them, to real or complex ones. It is sampled,
        so it must have no feature narrower than about a thousandth of the spectrum, except near
        an end of the spectrum or near zero.
    A : Banded, Quasiseparable, Factor, sparse matrix or array_like, shape (n, n)
    b : array_like, shape (n,) or (n, r)
    M : matrix or Factor, optional
        Positive definite. The result is then ``f(M⁻¹A) @ b``, and lengths are ``√(bᵀMb)``.
    rtol : float
        The error allowed, relative to ``‖f(A)‖·‖b‖``. Rounding errors come on top: what a
        change of up to about ``30·ε·‖A‖`` in A can do to f(A), which is that times the steepest
        slope of f at or between eigenvalues.

    Raises
    ------
    ValueError
        If f is not finite on the spectrum, or M is not positive definite.
    ConvergenceError
        If no approximation is within `rtol`, and A has more than 2,048 rows; a smaller A is
        diagonalized instead. For an f with more than about 40 jumps, the limit is 256 rows.

    Examples
    --------
    >>> qs.funm_multiply(np.sqrt, [[5, 4], [4, 5]], [1, 0]).round(9)
    array([2., 1.])
    """
    if not callable(f):
        raise TypeError(f"f must be callable, but is a {type(f).__name__}")
    scales: Floats | float = 1.0
    if M is None:
        backend = backend_for(A)
    else:
        A, mass, scales = equilibrated(A, M)
        backend = Quotient.of(A, mass)
    sides, tolerance = as_sides("b", b, backend.size), as_positive("rtol", rtol)
    if sides.size == 0:
        return sides.copy()
    # f is probed outside its domain, and a fit may fail in any way: only results are judged.
    with np.errstate(all="ignore"):
        operator = as_operator("A", A)
        columns = as_columns(sides) / scales
        result = scales * _multiply(_vectorized(f), operator, backend, columns, tolerance)
    if not np.isfinite(result).all():
        raise OverflowError("f(A) @ b overflows double precision")
    return result.reshape(sides.shape)
