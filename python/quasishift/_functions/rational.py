"""Real functions as partial fractions with shared poles, and their action on a matrix."""

from dataclasses import dataclass

import numpy as np

from .._base.tuning import SHIFTS_AT_ONCE
from .._base.types import EPSILON, Floats, Numbers
from .quotient import Quotient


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

    def apply(self, matrix: Quotient, b: Floats, product: Floats) -> Floats:
        """Return the (functions, n, r) array ``self(A) @ b``, given ``product = A @ b``."""
        constant, slope = self.polynomial[:, :, None, None]
        result: Floats = constant * b
        result += slope * (product - self.centre * b)
        real, lifted = self.poles.imag == 0, self.lifted
        for chosen in (real & lifted, real & ~lifted, ~real & lifted, ~real & ~lifted):
            if chosen.any():
                shifts, residues = -self.poles[chosen], self.residues[chosen]
                if real[chosen][0]:
                    shifts, residues = shifts.real, residues.real
                _add_solves(result, matrix, shifts, residues, product if lifted[chosen][0] else b)
        return result


def _add_solves(
    result: Floats, matrix: Quotient, shifts: Numbers, residues: Numbers, b: Floats
) -> None:
    """Add ``Re Σₖ residues[k, j] · (A + shifts[k])⁻¹ b`` to each ``result[j]``."""
    if len(result) == 1:
        result[0] += matrix.solve(shifts, b, residues[:, 0]).real
        return
    for start in range(0, len(shifts), SHIFTS_AT_ONCE):
        some = slice(start, start + SHIFTS_AT_ONCE)
        result += np.tensordot(residues[some].T, matrix.solve(shifts[some], b), 1).real
