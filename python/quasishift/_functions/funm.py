"""f(A)·b through a series, partial fractions or eigenpairs."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import ConvergenceError, SingularError
from .._base.inputs import as_columns, as_numbers, as_positive, as_sides
from .._base.route import LOG
from .._base.tuning import LONGEST_SEARCH, SEARCH
from .._base.types import Floats, Numbers
from .._factor.factorize import Symmetric
from .approximation import Approximation, Function, at_eigenvalues, joined, split
from .known_spectrum import KnownSpectrum, all_eigenpairs
from .panels import NoFitError, TooRoughError
from .polynomial import Series, SeriesSearch
from .prices import Prices
from .quotient import Quotient, equilibrated

#: Up to this many rows, all eigenpairs take seconds at most, and serve where no fit does.
_MOST_EIGENPAIRS = 2048
#: Up to this many they take milliseconds, and serve even for an f that sampling cannot resolve.
_FEW_EIGENPAIRS = 256
#: Samples that leap this often show a fast oscillation, which eigenpairs serve without more ado.
_MANY_LEAPS = 256
#: The search for poles may take this long, however little eigenpairs would.
_FAIR_SEARCH = 4 * SEARCH


class _OutbidError(Exception):
    """Ends the search for poles, as another method would be done sooner."""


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

    def __init__(self, f: Function, matrix: Quotient, b: Numbers, rtol: float) -> None:
        self._f, self._matrix, self._b, self._rtol = f, matrix, b, rtol
        # With real columns near 1, neither a product with A nor a solve leaves the range.
        real = np.ascontiguousarray(b).view(np.float64)
        self._powers = np.frexp(np.abs(real).max(axis=0))[1]
        self._columns = np.ldexp(real, -self._powers)
        self._prices = Prices.of(matrix, real.shape[1])
        self._eigenpairs = self._prices.eigenpairs if matrix.size <= _MOST_EIGENPAIRS else np.inf
        self._spent = 0.0

    @cached_property
    def _spectrum(self) -> KnownSpectrum:
        return KnownSpectrum(self._matrix)

    @cached_property
    def _series(self) -> SeriesSearch:
        return SeriesSearch(self._f, self._spectrum, self._rtol)

    def _result(self, parts: Floats, power: int = 0) -> Numbers:
        """Return f(A)·b, from the parts of ``f / 2**power`` at A times the real columns."""
        scaled = np.ascontiguousarray(np.ldexp(parts, self._powers + power))
        return joined(scaled.view(self._b.dtype))

    def _by_eigenpairs(self) -> Numbers:
        LOG.debug("funm_multiply: all eigenpairs")
        values, vectors = all_eigenpairs(self._matrix)
        duals, b = self._matrix.duals(vectors), self._columns
        modes = duals.T @ b
        modes += duals.T @ (b - vectors @ modes)  # The vectors are only nearly orthogonal.
        parts = split(at_eigenvalues(self._f, values))
        power = int(np.frexp(np.abs(parts).max())[1])
        return self._result(vectors @ (np.ldexp(parts, -power)[:, :, None] * modes), power)

    def _by_series(self, series: Series) -> Numbers | None:
        """Return None if the polynomials grow: rounding has put an eigenvalue beyond an end."""
        LOG.debug("funm_multiply: a Chebyshev series of %d terms", len(series))
        parts, last = series.apply(self._matrix.times, self._columns)
        before, after = (np.sum(x * self._matrix.duals(x), axis=0) for x in (self._columns, last))
        return self._result(parts) if (after <= 4 * before).all() else None

    def _by_fractions(self) -> Numbers:
        rational, size = Approximation(self._f, self._spectrum, self._rtol, self._spend).find()
        if self._is_outbid(len(rational.poles) * self._prices.pole):
            raise _OutbidError
        LOG.debug("funm_multiply: partial fractions with %d poles", len(rational.poles))
        fraction, power = np.frexp(size)
        parts = rational.apply(self._matrix, self._columns, self._matrix.times(self._columns))
        return self._result(fraction * parts, int(power))

    def _series_within(self, price: float) -> Series | None:
        return self._series.up_to(price / self._prices.term)

    def _is_outbid(self, price: float) -> bool:
        """Whether another method is known to serve, and costs no more than this."""
        small = self._matrix.size <= _FEW_EIGENPAIRS and price > _FAIR_SEARCH
        if (small or self._series.leaps > _MANY_LEAPS) and self._eigenpairs <= price:
            return True
        series = self._series_within(price)
        if series is None:
            return False
        return min(len(series) * self._prices.term, self._eigenpairs) <= price

    def _spend(self, price: float) -> None:
        """Allow a step of the search for poles, or skip it, or end the search."""
        total = self._spent + price
        if total > min(max(self._eigenpairs, _FAIR_SEARCH), LONGEST_SEARCH):
            raise NoFitError
        if self._is_outbid(total - SEARCH):
            raise _OutbidError
        self._spent = total

    def solve(self) -> Numbers:
        """Take the cheapest method.

        The price of a series is cheap to learn, and that of partial fractions only by finding them.
        So the search for poles starts only if it may win, and ends when it has taken as long as
        another method would.
        """
        if (diagonal := self._matrix.exact_eigenvalues()) is not None:
            return at_eigenvalues(self._f, diagonal)[:, None] * self._b
        if self._matrix.pencil.dense:
            return self._by_eigenpairs()
        rough = False
        if not self._is_outbid(self._prices.fractions(self._series.swings)):
            try:
                return self._by_fractions()
            except (NoFitError, SingularError, _OutbidError) as failure:
                rough = isinstance(failure, TooRoughError)
        refused = rough and self._matrix.size > _FEW_EIGENPAIRS
        refused &= self._series.leaps <= _MANY_LEAPS
        series = self._series_within(np.inf if refused else self._eigenpairs)
        if series is not None and len(series) * self._prices.term <= self._eigenpairs:
            if (found := self._by_series(series)) is not None:
                return found
            self._series.give_up()
            return self.solve()
        if refused and series is None:
            raise ConvergenceError(
                "f has too many jumps or oscillations on the spectrum of A, or is noisier than "
                f"rtol = {self._rtol:g}. Raise rtol, or use eigh"
            )
        if self._matrix.size > _MOST_EIGENPAIRS:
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
    cheaper, as for an oscillating f, a Chebyshev series takes one product with A for each term, and
    may have up to a million. A small A is diagonalized if that is cheaper still.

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
        diagonalized instead. For an f that is noisier than `rtol`, or has more than about 40 jumps,
        that is only certain up to 256 rows.

    Examples
    --------
    >>> qs.funm_multiply(np.sqrt, [[5, 4], [4, 5]], [1, 0]).round(9)
    array([2., 1.])
    """
    if not callable(f):
        raise TypeError(f"f must be callable, but is a {type(f).__name__}")
    scales: Floats | float = 1.0
    if M is not None:
        A, M, scales = equilibrated(A, M)
    matrix = Quotient(A, M)
    sides, tolerance = as_sides("b", b, matrix.size), as_positive("rtol", rtol)
    if sides.size == 0:
        return sides.copy()
    # f is probed outside its domain, and a fit may fail in any way: only results are judged.
    with np.errstate(all="ignore"):
        columns = as_columns(sides) / scales
        result = scales * _Problem(_vectorized(f), matrix, columns, tolerance).solve()
    if not np.isfinite(result).all():
        raise OverflowError("f(A) @ b overflows double precision")
    return result.reshape(sides.shape)
