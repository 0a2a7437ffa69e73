"""The eigenproblem of a pencil, by counts in the lanes or by LAPACK."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import config
from .._base.progress import Report
from .._base.route import LOG
from .._base.tuning import SAME_VALUES, WHOLE_SHARE
from .._base.types import EPSILON, Floats, Kind, Numbers
from .._solver import cost
from .._solver.pencil import Pencil, Way
from . import whole
from .dense import SMALL, DenseProblem

#: Above this share of the norm, ε·‖A‖ is within 16 times the ε·√(‖A‖·λ) of a definite matrix.
_COUNTED = 2.0**-8


class Slice(NamedTuple):
    """The eigenvalues ``first:end``, to a relative error of `relative` if that is not 0."""

    first: int
    end: int
    vectors: bool = False
    relative: float = 0
    workers: int = 0
    report: Report = None
    #: Whether to prefer the very values that `eigvalsh` gives.
    matching: bool = False


class Eigenproblem:
    """``A x = λ M x``, or ``A x = λ x``. That M is definite is checked when it is used."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil, self.size = pencil, pencil.shape.size

    @cached_property
    def _dense(self) -> DenseProblem:
        return DenseProblem(*self.pencil.summands())

    def _is_dense(self, count: int, vectors: bool, share: float = 1) -> bool:
        """Whether to write it out, for this `share` of the work on so many eigenvalues."""
        if self.pencil.way is not Way.HIGH_ORDER:
            return self.pencil.dense
        by_counts = cost.of_eigenpairs(self.pencil.shape, count, vectors)["lanes"]
        return cost.is_worth_svd(self.size, share * by_counts)

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Return, for each point, the number of eigenvalues below it and below or at it."""
        if self._is_dense(len(points), False, 0.1):  # An eigenvalue takes about ten counts.
            return self._dense.count(points)
        return config.lanes.count(self.pencil.summands(), points, workers)

    def eigen(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Return eigenvalues, and their vectors as columns or an empty array."""
        if self._is_dense(wanted.end - wanted.first, wanted.vectors):
            values, columns = self._dense.eigen(*wanted[:3])
        else:
            values, columns = self._from_all(wanted) or self._by_counts(wanted)
        if self.pencil.labels is not None:
            for column in columns.T:
                column[self.pencil.labels] = column.copy()
        return values, columns

    def _by_counts(self, wanted: Slice) -> tuple[Floats, Floats]:
        """Find eigenpairs by multisection and inverse iteration."""
        first, end, vectors, relative, workers, report, _ = wanted
        rows = np.empty((end - first if vectors else 0, self.size))
        summands = self.pencil.summands()
        return config.lanes.eigen(summands, first, end, relative, rows, workers, report), rows.T

    def _from_all(self, wanted: Slice) -> tuple[Floats, Floats] | None:
        """Take many eigenpairs of a matrix from LAPACK, if that is faster and as accurate."""
        first, *added = self.pencil.summands()
        parts = first.parts
        shape = cost.Shape(self.size, parts.lower.order, parts.lower.kind != Kind.BAND)
        count = wanted.end - wanted.first
        few = shape.order == 0 or count < WHOLE_SHARE * self.size
        if few or first.signature is not None or added or wanted.relative:
            return None
        matching = wanted.matching and (not wanted.vectors or self.size <= SAME_VALUES)
        on_band = matching and whole.is_fastest_on_band(shape, count)
        faster = on_band or any(whole.is_faster(shape, count, v) for v in {False, wanted.vectors})
        if not (faster and whole.has_even_rows(parts)):
            return None
        only_values = wanted._replace(vectors=False)
        if wanted.vectors:
            every, columns = whole.pairs(parts, *wanted[:2])
            if matching:
                return self.eigen(only_values)[0], columns
            return self._sharpened(every, only_values, SMALL), columns
        if on_band:
            LOG.debug("%d eigenvalues of %d rows: chose LAPACK on the band", count, self.size)
            wanted = wanted._replace(relative=EPSILON)
        values = self._sharpened(
            whole.values(parts, on_band), wanted, _COUNTED if on_band else SMALL
        )
        return values, np.empty((self.size, 0))

    def _sharpened(self, every: Floats, wanted: Slice, share: float) -> Floats:
        """Count again below a `share` of the norm: a semidefinite matrix has more digits there."""
        (first, end), (overhang, norm) = wanted[:2], sorted([-every[0], every[-1]])
        small = first + np.flatnonzero(np.abs(every[first:end]) < share * norm)
        if len(small) and overhang < SMALL * norm:
            again = wanted._replace(first=int(small[0]), end=int(small[-1]) + 1)
            every[small] = self._by_counts(again)[0]
        return np.sort(every[first:end])
