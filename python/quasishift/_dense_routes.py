"""Routes for matrices with no structure to use: one reduction in O(n³), then O(n²) a shift."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from . import _core
from ._batch import Answer, Batch, Goal, LanesRoute, Outcome, Route, Slice
from ._errors import warn
from ._inputs import apply_real
from ._types import Floats, Numbers, Parts, band_triangle

_EPSILON = float(np.finfo(np.float64).eps)
#: As ``detail::kCoincidence``.
_COINCIDENCE = 12 * _EPSILON
#: A reduction costs about as much as this many LU factorizations.
_FEW_SHIFTS = 4


def _warn_doubtful(shifts: Numbers) -> None:
    if len(shifts):
        others = f" (and {len(shifts) - 1} more)" if len(shifts) > 1 else ""
        warn(
            f"the dense matrix is singular to working precision at shift {shifts[0]}{others}; "
            "the result there has a small residual, but may have no correct digit"
        )


def _count_among(eigenvalues: Numbers, points: Floats, error: float) -> Numbers:
    below = np.searchsorted(eigenvalues, points - error, "left")
    return np.column_stack([below, np.searchsorted(eigenvalues, points + error, "right")])


def _merged(
    batch: Batch,
    chosen: Numbers,
    run_chosen: Callable[[Batch], Answer],
    run_others: Callable[[Batch], Answer],
) -> Answer:
    if not chosen.any():
        return run_others(batch)
    whole = batch.blank_answer()
    for mask, run in ((chosen, run_chosen), (~chosen, run_others)):
        batch.merge(whole, mask, run(batch.only(mask)))
    return whole


def _run_reduced(
    batch: Batch, reduced: LanesRoute, rotate: Callable[[Floats, bool], Floats]
) -> Answer:
    """Answer for ``Q R Qᵀ``, given R and the product with Q or, if told so, with Qᵀ."""
    answer = reduced.run(batch._replace(b=apply_real(lambda x: rotate(x, True), batch.b)))
    count, rows, sides = answer.values.shape
    if batch.goal == Goal.MEASURE or answer.values.size == 0:
        return answer
    if batch.goal == Goal.SOLVE:
        answer.values[answer.outcome != Outcome.SOLVED] = 0
    columns = answer.values.transpose(1, 0, 2).reshape(rows, count * sides)
    values = apply_real(lambda x: rotate(x, False), columns).reshape(rows, count, sides)
    return answer._replace(values=np.ascontiguousarray(values.transpose(1, 0, 2)))


def _near(shifts: Numbers, eigenvalues: Numbers, errors: Floats | float) -> Numbers:
    """Whether each shift cancels one of the ascending eigenvalues to within its error."""
    above = np.searchsorted(eigenvalues, -shifts.real).clip(1, len(eigenvalues) - 1)
    nearest = np.stack([above - 1, above])
    allowed = np.broadcast_to(errors, eigenvalues.shape)[nearest]
    return np.asarray((np.abs(eigenvalues[nearest] + shifts) <= allowed).any(axis=0))


def _near_spectrum(batch: Batch, reduced: LanesRoute) -> Numbers:
    """Whether each shift cancels an eigenvalue to within the error of the reduction."""
    size, shifts = reduced.size, batch.shifts
    norm = max(abs(reduced.eigen(Slice(k, k + 1, workers=1))[0][0]) for k in (0, size - 1))
    error = 4 * np.sqrt(size) * _EPSILON * norm
    below = reduced.count(-shifts.real - error, batch.workers)[:, 0]
    up_to = reduced.count(-shifts.real + error, batch.workers)[:, 1]
    return np.asarray((below < up_to) & (np.abs(shifts.imag) <= error))


@dataclass
class DenseRoute(Route):
    """A symmetric matrix, tridiagonalized once.

    No orthogonal reduction keeps both A and W simple, and it blurs an exactly singular matrix. So
    weights, and shifts within rounding error of an eigenvalue, take one LU factorization each.
    """

    matrix: Floats
    dense = True

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.matrix)

    def run(self, batch: Batch) -> Answer:
        """Answer a batch."""
        if len(batch.weights) or len(batch.shifts) <= _FEW_SHIFTS:
            return self._run_lu(batch)
        size = self.size
        work = int(lapack.dsytrd_lwork(size, lower=1)[0])
        packed, diagonal, beside, tau, _ = lapack.dsytrd(self.matrix, lower=1, lwork=work)
        # With a first reflector that does nothing, these are in the form of a QR factorization.
        reflectors = np.zeros((size, size), order="F")
        reflectors[:, 1:] = packed[:, :-1]
        tau = np.append(0.0, tau)

        def rotate(x: Floats, transposed: bool) -> Floats:
            if x.size == 0:
                return x
            room = 64 * x.shape[1] + 8192
            return np.asarray(lapack.dormqr("L", "NT"[transposed], reflectors, tau, x, room)[0])

        band = band_triangle(np.append(beside, 0.0)[:, None])
        tridiagonal = LanesRoute((diagonal, band, band))
        doubtful = _near_spectrum(batch, tridiagonal)
        return _merged(
            batch, doubtful, self._run_lu, lambda b: _run_reduced(b, tridiagonal, rotate)
        )

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count among all eigenvalues."""
        values, _ = self.eigen(Slice(0, self.size))
        return _count_among(values, points, _COINCIDENCE * np.abs(values).max())

    def eigen(self, wanted: Slice) -> tuple[Numbers, Numbers]:
        """Take some of all eigenpairs; divide and conquer keeps clusters orthogonal."""
        if not wanted.vectors:
            values = np.linalg.eigvalsh(self.matrix)
            return values[wanted.first : wanted.end], np.empty((self.size, 0))
        values, columns = np.linalg.eigh(self.matrix)
        return values[wanted.first : wanted.end], columns[:, wanted.first : wanted.end].copy()

    def _routine(self, name: str, dtype: np.dtype[Any]) -> Callable[..., Any]:
        routine: Callable[..., Any] = getattr(lapack, ("z" if dtype.kind == "c" else "d") + name)
        return routine

    def _run_lu(self, batch: Batch) -> Answer:
        count, dtype = len(batch.shifts), batch.b.dtype
        answer = batch.blank_answer()
        values, weights = answer.values, batch.weights if len(batch.weights) else 1
        getrf, getrs, gecon = (self._routine(name, dtype) for name in ("getrf", "getrs", "gecon"))
        rows = np.arange(self.size)
        doubtful = np.zeros(count, bool)
        for k, shift in enumerate(batch.shifts):
            if batch.report is not None:
                batch.report(k)
            shifted = np.array(self.matrix, dtype, order="F")
            shifted[rows, rows] += shift * weights
            norm = np.abs(shifted).sum(axis=0).max()
            lu, exchanges, zero_pivot = getrf(shifted, overwrite_a=True)
            if zero_pivot:
                answer.outcome[k], answer.logabsdet[k] = Outcome.SINGULAR, -np.inf
                continue
            doubtful[k] = gecon(lu, norm)[0] < _EPSILON
            sizes = np.abs(lu.diagonal())
            answer.sign[k] = np.prod(lu.diagonal() / sizes) * (-1) ** np.sum(exchanges != rows)
            answer.logabsdet[k] = np.log(sizes).sum()
            if batch.trace:
                inverse = getrs(lu, exchanges, np.eye(self.size, dtype=dtype))[0]
                answer.trace[k] = np.sum(inverse.diagonal() * weights)
            x = getrs(lu, exchanges, batch.b)[0] if batch.b.size else batch.b
            with np.errstate(over="ignore", invalid="ignore"):
                if batch.goal == Goal.SUM:
                    values[0] += batch.coefficients[k] * x
                else:
                    values[k] = x if batch.goal == Goal.SOLVE else np.sum(batch.b * x, axis=0)
            if not np.isfinite(values[0 if batch.goal == Goal.SUM else k]).all():
                answer.outcome[k] = Outcome.OVERFLOW
        _warn_doubtful(batch.shifts[doubtful])
        return answer


@dataclass
class DenseFactorRoute(Route):
    """A factor with Ω = ±I. ``L = U Σ Vᵀ`` makes it diagonal, and keeps the accuracy of L."""

    lower: Parts
    signature: Floats
    dense = True

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.signature)

    def _svd(self) -> tuple[Numbers, Numbers]:
        """Return U and the diagonal of Σ."""
        lower = _core.to_dense(self.lower)
        found = np.linalg.svd(lower)
        return found.U, found.S

    def run(self, batch: Batch) -> Answer:
        """Answer a batch."""
        banded = LanesRoute(self.lower, self.signature)
        if len(batch.weights):
            return banded.run(batch)
        vectors, values = self._svd()
        nothing = band_triangle(np.empty((self.size, 0)))
        diagonal = LanesRoute((values, nothing, nothing), self.signature)

        def rotate(x: Floats, transposed: bool) -> Floats:
            return np.asarray((vectors.T if transposed else vectors) @ x)

        # On the scale of the largest singular value, so that no square overflows.
        scale = values[0] or 1.0
        ratios = values[::-1] / scale
        error = 4 * np.sqrt(self.size) * _EPSILON
        with np.errstate(over="ignore", invalid="ignore"):
            shifts = self.signature[0] * batch.shifts / scale / scale
            doubtful = _near(shifts, ratios**2, error * (2 * ratios + error))
        definite = (shifts.real >= 0) & (shifts.imag == 0)
        _warn_doubtful(batch.shifts[doubtful & ~definite])
        return _merged(
            batch, doubtful & definite, banded.run, lambda b: _run_reduced(b, diagonal, rotate)
        )

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count among the singular values of L."""
        values = np.linalg.svdvals(_core.to_dense(self.lower))[::-1]
        sign = self.signature[0]
        roots = np.where(sign * points < 0, -np.inf, np.sqrt(np.abs(points)))
        counts = _count_among(values, roots, _COINCIDENCE * values[-1])
        return counts if sign > 0 else self.size - counts[:, ::-1]

    def eigen(self, wanted: Slice) -> tuple[Numbers, Numbers]:
        """Take the squares of the singular values of L."""
        columns, values = self._svd()
        chosen = np.arange(self.size)[:: -int(self.signature[0])][wanted.first : wanted.end]
        return self.signature[0] * values[chosen] ** 2, columns[
            :, chosen if wanted.vectors else chosen[:0]
        ]
