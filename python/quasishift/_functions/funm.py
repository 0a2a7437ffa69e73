"""f(A)·b through a series, partial fractions or eigenpairs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import ConvergenceError, SingularError
from .._base.inputs import as_columns, as_numbers, as_positive, as_sides, is_sparse
from .._base.types import Floats, Numbers
from .._factor.factorize import Symmetric
from .._shifted import cost
from .._shifted.choice import backend_for
from .._shifted.request import Backend
from .approximation import Approximation, Function, at_eigenvalues
from .fitting import Budget
from .known_spectrum import KnownSpectrum, all_eigenpairs, as_operator, exact_eigenvalues
from .panels import NoFitError, TooRoughError
from .polynomial import propose_series
from .quotient import Quotient, equilibrated

#: Up to this many rows, all eigenpairs take seconds at most, and serve where no fit does.
_MOST_EIGENPAIRS = 2048
#: Up to this many they take milliseconds, and serve even for an f that sampling cannot resolve.
_FEW_EIGENPAIRS = 256
_MOST_TERMS = 100_000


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


class _Problem:
    """f(A)·b, by each of the three methods."""

    def __init__(self, f: Function, A: object, backend: Backend, b: Numbers, rtol: float) -> None:
        self._f, self._backend, self._b, self._rtol = f, backend, b, rtol
        self._operator = as_operator("A", A)

    @cached_property
    def _spectrum(self) -> KnownSpectrum:
        return KnownSpectrum(self._operator, self._backend)

    def _times(self, x: Numbers) -> Numbers:
        product, backend = self._operator @ x, self._backend
        return np.asarray(backend.divided(product) if isinstance(backend, Quotient) else product)

    def _by_eigenpairs(self) -> Numbers:
        cost.LOG.debug("funm_multiply: all eigenpairs")
        backend, b = self._backend, self._b
        values, vectors = all_eigenpairs(self._operator, backend)
        duals = backend.mass @ vectors if isinstance(backend, Quotient) else vectors
        modes = duals.T @ b
        modes += duals.T @ (b - vectors @ modes)  # The vectors are only nearly orthogonal.
        return np.asarray(vectors @ (at_eigenvalues(self._f, values)[:, None] * modes))

    def _by_series(self, budget: float, product: float) -> Numbers | None:
        """Where a series would serve, so do eigenpairs, and for few rows they may cost less."""
        most = int(min(budget / product, _MOST_TERMS))
        if (series := propose_series(self._f, self._spectrum, self._rtol, most)) is None:
            return None
        size, price = self._backend.size, cost.of_series(len(series.coefficients), product)
        if size <= _FEW_EIGENPAIRS and price > max(cost.of_all_eigenpairs(size), cost.SEARCH / 2):
            return self._by_eigenpairs()
        if not series.fits(self._f):
            return None
        cost.LOG.debug("funm_multiply: a Chebyshev series of %d terms", len(series.coefficients))
        scales = np.ldexp(1.0, np.frexp(np.abs(self._b).max(axis=0))[1].clip(-1000, 1000))
        return np.asarray(scales * series.apply(self._times, self._b / scales))

    def _by_fractions(self, budget: float) -> Numbers:
        rational, size = Approximation(self._f, self._spectrum, self._rtol).find(Budget(budget))
        cost.LOG.debug("funm_multiply: partial fractions with %d poles", len(rational.poles))
        # With b near 1, neither its product with A nor a solve leaves the range.
        real = np.ascontiguousarray(self._b).view(np.float64)
        powers = np.frexp(np.abs(real).max(axis=0))[1]
        real = np.ldexp(real, -powers)
        fraction, power = np.frexp(size)
        parts = fraction * rational.apply(self._backend, real, self._times(real))
        parts = np.ascontiguousarray(np.ldexp(parts, powers + power)).view(self._b.dtype)
        return np.asarray(parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0])

    def solve(self) -> Numbers:
        """Try the methods, each for about as long as the next would take."""
        backend, size, sides = self._backend, self._backend.size, self._b.shape[1]
        if (diagonal := exact_eigenvalues(backend)) is not None:
            return at_eigenvalues(self._f, diagonal)[:, None] * self._b
        if backend.dense:
            return self._by_eigenpairs()
        order = getattr(self._operator, "order", 4)
        entries = self._operator.nnz if is_sparse(self._operator) else 4 * size * (order + 1)
        product = cost.of_product(size, entries, sides) * (1 + 8 * isinstance(backend, Quotient))
        if (found := self._by_series(cost.of_fractions(size, entries, sides), product)) is not None:
            return found
        few = size <= _MOST_EIGENPAIRS
        last_resort = cost.of_all_eigenpairs(size) if few else cost.LONGEST_SERIES
        try:
            return self._by_fractions(
                min(max(last_resort / 4, 4 * cost.SEARCH), cost.LONGEST_SEARCH)
            )
        except (NoFitError, SingularError) as failure:
            rough = isinstance(failure, TooRoughError)
        if (found := self._by_series(last_resort / 4, product)) is not None:
            return found
        if rough and size > _FEW_EIGENPAIRS:
            raise ConvergenceError(
                "f has too many jumps or oscillations on the spectrum of A, or is noisier than "
                f"rtol = {self._rtol:g}. Raise rtol, or use eigh"
            )
        if not few:
            raise ConvergenceError(
                f"f has no rational approximation within rtol = {self._rtol:g} on the spectrum of "
                "A that is safe from rounding errors. Raise rtol, or use eigh if f oscillates or "
                "jumps within rounding error of an eigenvalue"
            )
        return self._by_eigenpairs()


def funm_multiply(
    f: Callable[[Any], Any],
    A: Symmetric,
    b: ArrayLike,
    *,
    M: Symmetric | None = None,
    rtol: float = 1e-10,
) -> Numbers:
    """Return ``f(A) @ b`` by a checked rational or polynomial approximation of f.

    Each pole takes one shifted solve. Few serve for a decaying f whatever ‖A‖ is. Where it is
    cheaper, as for an oscillating f, a Chebyshev series takes one product with A for each term.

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
        columns = as_columns(sides) / scales
        result = scales * _Problem(_vectorized(f), A, backend, columns, tolerance).solve()
    if not np.isfinite(result).all():
        raise OverflowError("f(A) @ b overflows double precision")
    return result.reshape(sides.shape)
