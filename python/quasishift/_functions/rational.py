"""Real functions as partial fractions with shared poles, and their action on a matrix."""

from dataclasses import dataclass, replace

import numpy as np

from .._base.types import EPSILON, Floats, Numbers
from .quotient import Quotient, Sums, add_products


@dataclass
class Rational:
    """``c₀ + c₁(w − centre) + Σ Re(residue · φ(w))`` for each function.

    ``φ(w)`` is ``1/(w − pole)``, or ``w/(w − pole)`` for a pole larger than `lift`; the second form
    spares a function that grows like w from cancellation. A conjugate pair is kept as one pole.
    """

    centre: float
    lift: float
    poles: Numbers
    polynomial: Floats  # (2, functions)
    residues: Numbers  # (poles, functions)

    @property
    def lifted(self) -> Numbers:
        """Which poles have the second form."""
        return np.abs(self.poles) > self.lift

    def fractions(self, points: Floats) -> Numbers:
        """Return φ for each point and pole."""
        return np.where(self.lifted, points[:, None], 1) / (points[:, None] - self.poles)

    def __call__(self, points: Floats) -> Floats:
        """Return the (points, functions) values."""
        line = self.polynomial[0] + (points[:, None] - self.centre) * self.polynomial[1]
        return np.asarray(line + (self.fractions(points) @ self.residues).real)

    def rounding(self, points: Floats, blur: float) -> Floats:
        """Estimate the (points, functions) errors if each term's point is off by about `blur`."""
        inverses = 1 / np.abs(points[:, None] - self.poles)
        moved = blur * inverses * np.where(self.lifted, np.abs(self.poles), 1)
        rounded = EPSILON * np.where(self.lifted, np.abs(points)[:, None], 1)
        constant, slope = np.abs(self.polynomial)
        line = EPSILON * constant + blur * slope
        # The errors are independent. Distances scale the two factors, so that no square overflows.
        units = inverses.max(axis=0, initial=0)
        terms, sizes = (moved + rounded) * (inverses / units), np.abs(self.residues).T * units
        return np.asarray(line + np.sqrt(terms**2 @ sizes.T**2))

    def for_multiple(self, scale: float) -> "Rational":
        """Return the functions that take these values at ``scale · w``."""
        polynomial = self.polynomial / np.array([[1], [scale]])
        residues = self.residues * np.where(self.lifted, 1, scale)[:, None]
        poles = scale * self.poles
        return Rational(scale * self.centre, scale * self.lift, poles, polynomial, residues)

    def scaled(self, factors: Floats) -> "Rational":
        """Return each function times its factor. If there are more functions, these repeat."""
        each = np.resize(factors, self.polynomial.shape[1])
        return replace(self, polynomial=self.polynomial * each, residues=self.residues * each)


class RationalMatrix:
    """A `Rational` at a matrix, with the solvers of its poles if the matrix keeps them."""

    def __init__(self, rational: Rational, matrix: Quotient) -> None:
        self._matrix, self._centre = matrix, rational.centre
        self._constant, self._slope = rational.polynomial[:, :, None]
        self._sloped = bool(self._slope.any())
        self._sums: list[tuple[bool, Sums]] = []
        real, lifted = rational.poles.imag == 0, rational.lifted
        for chosen in (real & lifted, real & ~lifted, ~real & lifted, ~real & ~lifted):
            if chosen.any():
                shifts, residues = -rational.poles[chosen], rational.residues[chosen].T
                if real[chosen][0]:
                    shifts, residues = shifts.real, residues.real
                self._sums.append((lifted[chosen][0], matrix.sums(shifts, residues)))
        self._needs_product = self._sloped or bool(lifted.any())

    def times(self, b: Floats) -> Floats:
        """Return the (functions, n, r) products with b."""
        product = self._matrix.times(b) if self._needs_product else b
        sums = (of(product if lifted else b) for lifted, of in self._sums)
        result = next(sums) if self._sums else np.zeros((len(self._slope), *b.shape))
        for more in sums:
            result += more
        add_products(result, self._constant, b[None])
        if self._sloped:
            add_products(result, self._slope, (product - self._centre * b)[None])
        return result
