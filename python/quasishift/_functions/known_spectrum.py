"""What a few eigenvalues and counts tell of a spectrum: its ends, its gaps, and what is zero."""

from typing import Any

import numpy as np

from .._base.errors import ConvergenceError
from .._base.types import EPSILON, Floats
from .._factor.factor import Factor
from .._spectrum.problem import Slice
from .panels import Intervals
from .quotient import Quotient

#: With up to this many rows all eigenvalues are found, and with more, a few at each end.
_FEW_ROWS = 128
_AT_EACH_END = 4


def _unit_of_noise(operator: object) -> float:
    """Return the share of the norm below which an eigenvalue may be a rounded zero."""
    definite = isinstance(operator, Factor) and np.ptp(operator.signature) == 0
    return (8 * EPSILON) ** (2 if definite else 1)


def noise_of(operator: Any, values: Floats, vectors: Floats, norm: float) -> Floats:  # noqa: ANN401
    """Estimate how far from zero rounding can have put each of these eigenvalues.

    That goes by ``|v|ᵀ|A||v|``, which is far below the norm if v avoids the large rows. Products
    with changed signs estimate it, and the Rayleigh quotient shows what the eigensolver has added.
    """
    unit, scales = _unit_of_noise(operator), np.zeros(len(values))
    rows = np.arange(len(vectors))[:, None]
    random = np.random.default_rng(0).choice([-1.0, 1.0], (2, len(vectors), 1))
    for signs in (np.sign(vectors), (-1.0) ** rows, *random):
        scales = np.maximum(scales, np.abs(vectors * (operator @ (signs * vectors))).sum(axis=0))
    quotients = np.sum(vectors * (operator @ vectors), axis=0)
    return np.asarray(np.minimum(2 * unit * scales + 2 * np.abs(quotients - values), unit * norm))


def all_eigenpairs(matrix: Quotient) -> tuple[Floats, Floats]:
    """Return all eigenpairs, with zero for an eigenvalue whose very sign is rounding error."""
    values, vectors = matrix.eigen(Slice(0, matrix.size, vectors=True))
    norm = np.abs(values).max()
    small = np.flatnonzero(np.abs(values) <= _unit_of_noise(matrix.operator) * norm)
    if len(small):
        noise = noise_of(matrix.operator, values[small], vectors[:, small], norm)
        values[small[np.abs(values[small]) <= noise]] = 0
    return values, vectors


class KnownSpectrum:
    """Intervals that hold the spectrum and end at eigenvalues. One may be a single point.

    An eigenvalue within its own noise of zero is put there, so that rounding does not decide
    whether it is in the domain of a function. `floor` is the largest such noise.
    """

    def __init__(self, matrix: Quotient) -> None:
        self._matrix = matrix
        self._known: dict[int, float] = {}
        self.floor = 0.0
        size = matrix.size
        spans = (
            [(0, size)] if size <= _FEW_ROWS else [(0, _AT_EACH_END), (size - _AT_EACH_END, size)]
        )
        found = [matrix.eigen(Slice(*span))[0] for span in spans]
        self.norm = float(np.abs(np.concatenate(found)).max())
        for (first, _), values in zip(spans, found, strict=True):
            self._record(first, values)
        self.intervals: Intervals = [(self.eigenvalues[0], self.eigenvalues[-1])]

    @property
    def eigenvalues(self) -> Floats:
        """Those that have been found, ascending."""
        return np.sort(list(self._known.values()))

    def _record(self, first: int, values: Floats) -> None:
        limit = _unit_of_noise(self._matrix.operator) * self.norm
        small = np.flatnonzero(np.abs(values) <= limit)
        if len(small):
            wanted = Slice(first + int(small[0]), first + int(small[-1]) + 1, vectors=True)
            try:
                vectors = self._matrix.eigen(wanted)[1]
                noise = noise_of(self._matrix.operator, values[small], vectors, self.norm)
            except ConvergenceError:
                noise = np.full(len(small), limit)
            zero = np.abs(values[small]) <= noise
            values[small[zero]] = 0
            self.floor = max(self.floor, noise[zero].max(initial=0))
        for index, value in enumerate(values.tolist(), first):
            self._known.setdefault(index, value)

    def gaps_at(self, point: float) -> Intervals:
        """Return the gap that `point` is in, or those on both sides if it is an eigenvalue."""
        counts = self._matrix.count(np.array([point - self.floor, point + self.floor]))
        gaps = []
        for above in {int(counts[0, 0]), int(counts[1, 1])} - {0, self._matrix.size}:
            if not {above - 1, above} <= self._known.keys():
                self._record(above - 1, self._matrix.eigen(Slice(above - 1, above + 1))[0])
            gaps.append((self._known[above - 1], self._known[above]))
        return gaps

    def cut(self, point: float, least: float = 0) -> bool:
        """Take out the gaps at `point` that are wider than `least` and than rounding errors.

        Returns whether that has changed the intervals.
        """
        before = len(self.intervals)
        for left, right in self.gaps_at(point):
            if right - left > max(least, 4 * self.floor, 256 * EPSILON * max(-left, right)):
                for k, (low, high) in enumerate(self.intervals):
                    if low < (left + right) / 2 < high:
                        self.intervals[k : k + 1] = [
                            (low, max(low, left)),
                            (min(right, high), high),
                        ]
                        break
        return len(self.intervals) > before
