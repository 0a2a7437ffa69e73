"""One factorization for each system, by SuperLU or by LAPACK's band routines."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .. import _core
from .._base.inputs import apply_real
from .._base.types import Floats, Numbers, Triangle, order_of
from .request import Answer, Goal, Outcome, Request
from .terms import CONSTANT, Source, Term

_EPSILON = float(np.finfo(np.float64).eps)
#: The columns of the identity that are solved for at once.
_COLUMNS = 64


class _Factored(ABC):
    @abstractmethod
    def solve(self, b: Numbers) -> Numbers: ...

    @abstractmethod
    def pivots(self) -> tuple[Numbers, int]:
        """Return the factors of the determinant, and how many rows were exchanged."""


class Direct(ABC):
    """Terms that are matrices. If none has a slot, the shift goes with the weights."""

    def __init__(self, size: int, terms: Sequence[Term | Source]) -> None:
        self.size, self._slots = size, [term.slot for term in terms]
        self._units = np.array([1j if term.imaginary else 1 for term in terms])
        self._weighted = max(self._slots) == CONSTANT

    @abstractmethod
    def _factor(self, coefficients: Numbers, diagonal: Numbers | None) -> _Factored | None:
        """Factor a sum of the terms and a diagonal; None if a pivot is zero."""

    @abstractmethod
    def _times(self, term: int, x: Numbers) -> Numbers: ...

    @abstractmethod
    def _bound(self, term: int, x: Floats) -> float:
        """Return ``xᵀ|M|x`` for a term M and x ≥ 0, or more."""

    def _combination(self, shifts: Numbers, weights: Floats) -> tuple[Numbers, Numbers | None]:
        coefficients = np.append(shifts, 1)[self._slots] * self._units
        if not self._weighted:
            return coefficients, None
        diagonal = shifts * (weights if len(weights) else np.ones(self.size))
        return coefficients, diagonal

    def _inverse(self, system: _Factored) -> Iterator[tuple[slice, Numbers]]:
        for start in range(0, self.size, _COLUMNS):
            unit = np.eye(self.size, min(_COLUMNS, self.size - start), -start)
            yield slice(start, start + _COLUMNS), system.solve(unit)

    def _traces(self, system: _Factored, request: Request) -> Numbers:
        traces = np.zeros(max(self._slots) + 1 or 1, request.b.dtype)
        for rows, columns in self._inverse(system):
            if self._weighted:
                weights = request.weights[rows] if len(request.weights) else 1
                traces[0] += np.sum(columns[rows].diagonal() * weights)
            for k, slot in enumerate(self._slots):
                if slot != CONSTANT:
                    traces[slot] += self._units[k] * np.trace(self._times(k, columns)[rows])
        return traces

    def _condition(
        self, coefficients: Numbers, diagonal: Numbers | None, b: Floats, x: Numbers
    ) -> float:
        """As in ``detail::Verdict``: how far rounding errors could move bᵀx, as a share of ε."""
        largest = np.abs(x).max()
        if not 2.0**-600 < largest < 2.0**600:
            return np.inf
        lengths = np.abs(x) / largest
        moved = sum(abs(c) * self._bound(k, lengths) for k, c in enumerate(coefficients))
        if diagonal is not None:
            moved += np.sum(np.abs(diagonal) * lengths**2)
        return float(largest * moved / max(abs(b @ x) / largest, np.sqrt(lengths @ lengths) / 16))

    def run(self, request: Request, margin: float) -> Answer:
        """Answer a request. A system within `margin` times ε of singular is marked as nearly so."""
        answer, measuring = request.new_answer(np.zeros), request.goal == Goal.MEASURE
        probe = np.random.default_rng(0).uniform(-2, 2, self.size)
        sides = np.asfortranarray(np.column_stack([request.b, probe]))
        for k, shifts in enumerate(request.shifts):
            if request.report is not None:
                request.report(k)
            with np.errstate(all="ignore"):
                combination = self._combination(shifts, request.weights)
                if (system := self._factor(*combination)) is None:
                    answer.outcome[k], answer.logabsdet[k] = Outcome.SINGULAR, -np.inf
                    continue
                solved = system.solve(sides)
                if not self._condition(*combination, probe, solved[:, -1]) * margin * _EPSILON < 1:
                    answer.outcome[k] = Outcome.NEARLY_SINGULAR
                x = solved[:, :-1]
                if request.inverts:
                    x = np.concatenate(
                        [one[rows].diagonal() for rows, one in self._inverse(system)]
                    )[:, None]
                if request.trace:
                    answer.trace[k] = self._traces(system, request).reshape(np.shape(shifts))
                if measuring:
                    pivots, exchanges = system.pivots()
                    sign = np.prod(np.sign(pivots)) * (-1) ** exchanges
                    answer.sign[k], answer.logabsdet[k] = (
                        sign / abs(sign),
                        np.log(np.abs(pivots)).sum(),
                    )
                    x = np.sum(request.b * x, axis=0)
                if not np.isfinite(x).all():
                    answer.outcome[k] = Outcome.OVERFLOW
                elif request.goal != Goal.SUM:
                    answer.values[k] = x
                elif margin == 1 or answer.outcome[k] == Outcome.SOLVED:
                    answer.values[0] += request.coefficients[k] * x
        return answer


def _exchanges(permutation: Numbers) -> int:
    size = len(permutation)
    cycles: Any = csr_array((np.ones(size), permutation, np.arange(size + 1)), (size, size))
    return int(size - connected_components(cycles, directed=False)[0])


def _equilibrate(matrix: "csc_array[Any]") -> Floats:
    """Scale graded rows and columns alike, in place, by Ruiz's iteration. Returns the scales.

    Pivots are chosen by their size, and would else be chosen by the units of their rows.
    """
    scales, starts = np.ones(matrix.shape[0]), matrix.indptr[:-1]
    for step in range(12):
        sizes = np.maximum.reduceat(np.abs(matrix.data), starts)
        if not sizes.max() > (8 if step else 256) * sizes.min():
            break
        powers = np.ldexp(1.0, -(np.frexp(sizes)[1] // 2))
        matrix.data *= powers[matrix.indices]
        matrix.data *= np.repeat(powers, np.diff(matrix.indptr))
        scales *= powers
    return scales


class _SparseFactored(_Factored):
    def __init__(self, matrix: "csc_array[Any]", symmetric: bool) -> None:
        self._scales = (_equilibrate(matrix) if symmetric else np.ones(matrix.shape[0]))[:, None]
        self._lu: Any = splu(matrix)

    def solve(self, b: Numbers) -> Numbers:
        return np.asarray(self._scales * self._lu.solve(self._scales * b))

    def pivots(self) -> tuple[Numbers, int]:
        unscale = np.tile(1 / self._scales[:, 0], 2)
        exchanges = _exchanges(self._lu.perm_r) + _exchanges(self._lu.perm_c)
        return np.append(self._lu.U.diagonal(), unscale), exchanges


class SuperLu(Direct):
    """Sparse matrices, in an order of SuperLU's own."""

    def __init__(self, sources: Sequence[Source], symmetric: bool) -> None:
        super().__init__(sources[0].matrix.shape[0], sources)
        self._matrices = [csc_array(source.matrix, copy=True) for source in sources]
        for matrix in self._matrices:
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        self._symmetric = symmetric
        self._absolutes = [abs(matrix) for matrix in self._matrices]

    def _factor(self, coefficients: Numbers, diagonal: Numbers | None) -> _Factored | None:
        total: Any = eye_array(self.size) * 0 if diagonal is None else diags_array(diagonal)
        for coefficient, matrix in zip(coefficients, self._matrices, strict=True):
            total = coefficient * matrix + total
        total = csc_array(total)
        # An empty row or column can end the process inside SuperLU.
        filled = (
            np.bincount(total.indices, minlength=self.size).all() and np.diff(total.indptr).all()
        )
        try:
            return _SparseFactored(total, self._symmetric) if filled else None
        except RuntimeError as error:
            if "singular" not in str(error):
                raise MemoryError(f"SuperLU has failed: {error}") from None
            return None

    def _times(self, term: int, x: Numbers) -> Numbers:
        return np.asarray(self._matrices[term] @ x)

    def _bound(self, term: int, x: Floats) -> float:
        return float(x @ (self._absolutes[term] @ x))


class _BandCholesky(_Factored):
    def __init__(self, factor: Floats) -> None:
        self._factor = factor

    def solve(self, b: Numbers) -> Numbers:
        return np.asarray(lapack.dpbtrs(self._factor, b, lower=1)[0])

    def pivots(self) -> tuple[Numbers, int]:
        return np.tile(self._factor[0], 2), 0


class _BandLu(_Factored):
    def __init__(self, lu: Numbers, exchanges: Numbers) -> None:
        self._lu, self._exchanges, self._width = lu, exchanges, len(lu) // 3

    def solve(self, b: Numbers) -> Numbers:
        gbtrs: Any = lapack.zgbtrs if self._lu.dtype.kind == "c" else lapack.dgbtrs
        return np.asarray(gbtrs(self._lu, self._width, self._width, b, self._exchanges)[0])

    def pivots(self) -> tuple[Numbers, int]:
        moved = self._exchanges != np.arange(len(self._exchanges))
        return self._lu[2 * self._width], int(moved.sum())


class BandLapack(Direct):
    """Bands. A real symmetric sum tries Cholesky's method first."""

    def __init__(self, terms: Sequence[Term]) -> None:
        super().__init__(len(terms[0].parts[0]), terms)
        self._parts = [term.parts for term in terms]
        self._width = max(order_of(side) for parts in self._parts for side in parts[1:])
        self._symmetric = all(lower is upper for _, lower, upper in self._parts)

    def _lower(
        self, coefficients: Numbers, diagonal: Numbers | None, rows: slice, into: Numbers
    ) -> Numbers:
        """Write the sum over zeros, whose row j is column j from the diagonal down."""
        for k, (c, (entries, lower, _)) in enumerate(zip(coefficients, self._parts, strict=True)):
            into[:, 0] += c * entries[rows]
            beside = into[:, 1 : 1 + order_of(lower)]
            if k == 0:
                beside[:] = lower[3][rows]
            else:
                beside += c * lower[3][rows]
        into[:, 0] += 0 if diagonal is None else diagonal[rows]
        return into

    def _cholesky(
        self, coefficients: Numbers, diagonal: Numbers | None, rows: slice
    ) -> Floats | None:
        if not self._symmetric or np.iscomplexobj(coefficients):
            return None
        bands = self._lower(
            coefficients, diagonal, rows, np.zeros((rows.stop - rows.start, self._width + 1))
        )
        factor, failed = lapack.dpbtrf(bands.T, lower=1, overwrite_ab=1)
        return None if failed else np.asarray(factor)

    def _sample_is_definite(self, coefficients: Numbers, diagonal: Numbers | None) -> bool:
        rows = slice(0, min(max(self.size // 32, 4 * self._width), self.size))
        return self._cholesky(coefficients, diagonal, rows) is not None

    def looks_definite(self, shifts: Numbers, weights: Floats) -> bool:
        """Whether the first rows of a system are definite, with either sign."""
        with np.errstate(all="ignore"):
            coefficients, diagonal = self._combination(shifts, weights)
            opposite = -coefficients, None if diagonal is None else -diagonal
            return self._sample_is_definite(coefficients, diagonal) or self._sample_is_definite(
                *opposite
            )

    def _factor(self, coefficients: Numbers, diagonal: Numbers | None) -> _Factored | None:
        size, width = self.size, self._width
        if self._sample_is_definite(coefficients, diagonal):
            factor = self._cholesky(coefficients, diagonal, slice(0, size))
            if factor is not None:
                return _BandCholesky(factor)
        height = 3 * width + 1
        flat = np.zeros((size + width + 1) * height, coefficients.dtype)
        bands = flat[: size * height].reshape(size, height)
        self._lower(coefficients, diagonal, slice(0, size), bands[:, 2 * width :])
        # Entry (j, j + k + 1) stands k + 1 columns on, and as many places up.
        strides = flat.itemsize * height, flat.itemsize * (height - 1)
        right = np.lib.stride_tricks.as_strided(
            flat[2 * width + height - 1 :], (size, width), strides
        )
        for c, (_, _, upper) in zip(coefficients, self._parts, strict=True):
            right[:, : order_of(upper)] += upper[3] if c == 1 else c * upper[3]
        gbtrf: Any = lapack.zgbtrf if flat.dtype.kind == "c" else lapack.dgbtrf
        lu, exchanges, zero_pivot = gbtrf(bands.T, width, width, overwrite_ab=1)
        return None if zero_pivot else _BandLu(lu, exchanges)

    def _times(self, term: int, x: Numbers) -> Numbers:
        return apply_real(lambda real: _core.multiply(self._parts[term], real), x)

    @cached_property
    def _norms(self) -> list[float]:
        def largest(entries: Floats) -> float:
            flat = entries.ravel()
            return abs(float(flat[blas.idamax(flat)])) if len(flat) else 0.0

        def norm(diagonal: Floats, lower: Triangle, upper: Triangle) -> float:
            beside = max(largest(lower[3]), 0 if upper is lower else largest(upper[3]))
            return largest(diagonal) + 2 * self._width * beside

        return [norm(*parts) for parts in self._parts]

    def _bound(self, term: int, x: Floats) -> float:
        return self._norms[term] * float(x @ x)
