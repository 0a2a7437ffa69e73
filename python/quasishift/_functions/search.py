"""Finds the cheapest plan for f(A): a series, partial fractions or eigenpairs."""

from functools import cached_property

import numpy as np

from .._base.errors import ConvergenceError, SingularError
from .._base.route import LOG
from .._base.tuning import LONGEST_SEARCH
from .._base.types import Numbers
from .approximation import Approximation
from .known_spectrum import KnownSpectrum, all_eigenpairs
from .panels import NoFitError, TooRoughError
from .plans import ByDiagonal, ByEigenpairs, ByFractions, BySeries, GrowthError, Plan
from .polynomial import SeriesSearch
from .prices import Prices
from .quotient import Quotient
from .sampling import Sampled, in_units, split
from .series import Series

#: Up to this many rows, all eigenpairs take seconds at most, and serve where no fit does.
_MOST_EIGENPAIRS = 2048
#: Up to this many they take milliseconds, and serve even for an f that sampling cannot resolve.
_FEW_EIGENPAIRS = 256
#: Samples that leap this often show a fast oscillation, which eigenpairs serve without more ado.
_MANY_LEAPS = 256
#: The search for poles may take this many times its price, however little eigenpairs would.
_FAIR_SEARCH = 4

#: A plan, and its products with the b that it was tried on.
Found = tuple[Plan, Numbers]


class _OutbidError(Exception):
    """Ends the search for poles, as another method would be done sooner."""


class Search:
    """Each plan is tried on `b`. If the matrix keeps its solvers, many more such b will follow."""

    def __init__(self, f: Sampled, matrix: Quotient, b: Numbers, rtol: float) -> None:
        self._f, self._matrix, self._b, self._rtol = f, matrix, b, rtol
        self._spent = 0.0

    @cached_property
    def _spectrum(self) -> KnownSpectrum:
        return KnownSpectrum(self._matrix)

    @cached_property
    def _series(self) -> SeriesSearch:
        return SeriesSearch(self._f, self._spectrum, self._rtol)

    @cached_property
    def _prices(self) -> Prices:
        prices = Prices.of(self._matrix, self._b.view(np.float64).shape[1], self._f.count)
        large = self._matrix.size > _MOST_EIGENPAIRS
        return prices._replace(eigenpairs=np.inf) if large else prices

    def _tried(self, plan: Plan) -> Found:
        LOG.debug("funm: %s", plan)
        return plan, plan.apply(self._b)

    def _by_eigenpairs(self) -> Found:
        eigenvalues, vectors = all_eigenpairs(self._matrix)
        values, duals = self._f.at_eigenvalues(eigenvalues), self._matrix.duals(vectors)
        if self._matrix.keeps:  # A step of Newton's iteration makes them an inverse.
            duals = 2 * duals - duals @ (vectors.T @ duals)
        values, powers = in_units(values)
        return self._tried(ByEigenpairs(powers, split(values), vectors, duals, self._matrix.keeps))

    def _by_fractions(self) -> Found:
        sparing = self._matrix.keeps or self._f.count > 1
        approximation = Approximation(self._f, self._spectrum, self._rtol, self._spend, sparing)
        rational, sizes = approximation.find()
        if self._is_outbid(len(rational.poles) * self._prices.pole):
            raise _OutbidError
        fractions, powers = np.frexp(sizes)
        return self._tried(ByFractions(powers, rational.scaled(fractions), self._matrix))

    def _series_within(self, price: float) -> Series | None:
        return self._series.up_to(price / self._prices.term)

    def _is_outbid(self, price: float) -> bool:
        """Whether another method is known to serve, and costs no more than this."""
        small = self._matrix.size <= _FEW_EIGENPAIRS and price > _FAIR_SEARCH * self._prices.search
        if (small or self._series.leaps > _MANY_LEAPS) and self._prices.eigenpairs <= price:
            return True
        series = self._series_within(price)
        if series is None:
            return False
        return min(len(series) * self._prices.term, self._prices.eigenpairs) <= price

    def _spend(self, price: float) -> None:
        """Allow a step of the search for poles, or skip it, or end the search."""
        total = self._spent + price
        if total > min(
            max(self._prices.eigenpairs, _FAIR_SEARCH * self._prices.search), LONGEST_SEARCH
        ):
            raise NoFitError
        if self._is_outbid(total - self._prices.search):
            raise _OutbidError
        self._spent = total

    def find(self) -> Found:
        """Take the cheapest method.

        The price of a series is cheap to learn, and that of partial fractions only by finding them.
        So the search for poles starts only if it may win, and ends when it has taken as long as
        another method would.
        """
        if (diagonal := self._matrix.exact_eigenvalues()) is not None:
            return self._tried(ByDiagonal(self._f.at_eigenvalues(diagonal)))
        if self._matrix.pencil.dense:
            return self._by_eigenpairs()
        if not len(none := self._f(self._spectrum.eigenvalues)):
            return self._tried(ByDiagonal(none.reshape(0, self._matrix.size)))
        rough = False
        if not self._is_outbid(self._prices.fractions(self._series.swings)):
            try:
                return self._by_fractions()
            except (NoFitError, SingularError, _OutbidError) as failure:
                rough = isinstance(failure, TooRoughError)
        refused = rough and self._matrix.size > _FEW_EIGENPAIRS
        refused &= self._series.leaps <= _MANY_LEAPS
        series = self._series_within(np.inf if refused else self._prices.eigenpairs)
        if series is not None and len(series) * self._prices.term <= self._prices.eigenpairs:
            try:
                return self._tried(BySeries(self._series.powers, series, self._matrix))
            except GrowthError:
                self._series.give_up()
                return self.find()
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
                + ". Fewer functions at a time may fit"
                * (self._f.count > 1)
            )
        return self._by_eigenpairs()
