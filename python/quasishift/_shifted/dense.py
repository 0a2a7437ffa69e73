"""Routes for matrices with no structure to use: one reduction in O(n³), then O(n²) a shift."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .. import _core
from .._base.inputs import apply_real
from .._base.types import Floats, Numbers, Parts, band_triangle
from .dense_spectrum import eigenvalues, singular_values
from .request import Answer, Batch, Goal, LanesRoute, Outcome, Route, Slice

_EPSILON = float(np.finfo(np.float64).eps)
#: A reduction costs about as much as this many LU factorizations.
_FEW_SHIFTS = 4


def _merged(
    batch: Batch,
    chosen: Numbers,
    run_chosen: Callable[[Batch], Answer],
    run_others: Callable[[Batch], Answer],
) -> Answer:
    if not chosen.any():
        return run_others(batch)
    whole = batch.new_answer(np.zeros)
    for mask, run in ((chosen, run_chosen), (~chosen, run_others)):
        batch.merge(whole, mask, run(batch.only(mask)))
    return whole


def _run_reduced(
    batch: Batch, reduced: LanesRoute, rotate: Callable[[Floats, bool], Floats]
) -> Answer:
    """Answer for ``Q R Qᵀ``, given R and the product with Q or, if told so, with Qᵀ."""
    b = apply_real(lambda x: rotate(x, True), batch.b)
    answer = reduced.run(batch._replace(b=b, judge=False))
    count, rows, sides = answer.values.shape
    if batch.goal == Goal.MEASURE or answer.values.size == 0:
        return answer
    if batch.goal == Goal.SOLVE:
        answer.values[answer.failed] = 0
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
    #: The size of each row, against which its errors count. All are equal unless rows are graded.
    sizes: Floats
    dense = True

    @classmethod
    def of(cls, parts: Parts) -> "DenseRoute":
        """Return the route of a symmetric band."""
        matrix, scales = _core.to_dense(parts), _core.row_scales(parts)
        with np.errstate(over="ignore"):
            norm = (np.abs(matrix) @ (1 / scales) / scales).max()
            return cls(matrix, (norm * scales * scales).clip(2.0**-1000, 2.0**1000))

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
        return eigenvalues(self.matrix, self.sizes, slice(None), False).counts(points)

    def eigen(self, wanted: Slice) -> tuple[Numbers, Numbers]:
        """Take some of all eigenpairs."""
        chosen = slice(wanted.first, wanted.end)
        values, _, columns = eigenvalues(self.matrix, self.sizes, chosen, wanted.vectors)
        return values[chosen], columns[:, chosen if wanted.vectors else slice(0)].copy()

    def _routine(self, name: str, dtype: np.dtype[Any]) -> Callable[..., Any]:
        routine: Callable[..., Any] = getattr(lapack, ("z" if dtype.kind == "c" else "d") + name)
        return routine

    def _run_lu(self, batch: Batch) -> Answer:
        answer, dtype = batch.new_answer(np.zeros), batch.b.dtype
        values, weights = answer.values, batch.weights if len(batch.weights) else 1
        getrf, getrs, gecon = (self._routine(name, dtype) for name in ("getrf", "getrs", "gecon"))
        rows = np.arange(self.size)
        for k, shift in enumerate(batch.shifts):
            if batch.report is not None:
                batch.report(k)
            shifted = np.array(self.matrix, dtype, order="F")
            shifted[rows, rows] += shift * weights
            # Powers of two bring the rows to one size, or their scale would look singular.
            exponents = np.frexp(np.maximum(self.sizes, abs(shift) * weights))[1] // 2
            unscale = np.ldexp(1.0, -exponents)[:, None]
            shifted *= unscale
            shifted *= unscale.T
            norm = np.abs(shifted).sum(axis=0).max()
            lu, exchanges, zero_pivot = getrf(shifted, overwrite_a=True)
            if zero_pivot:
                answer.outcome[k], answer.logabsdet[k] = Outcome.SINGULAR, -np.inf
                continue
            if batch.judge and gecon(lu, norm)[0] < _EPSILON:
                answer.outcome[k] = Outcome.NEARLY_SINGULAR
            sizes = np.abs(lu.diagonal())
            answer.sign[k] = np.prod(lu.diagonal() / sizes) * (-1) ** np.sum(exchanges != rows)
            answer.logabsdet[k] = (np.log(sizes) + np.log(4) * exponents).sum()
            if batch.trace:
                inverse = getrs(lu, exchanges, np.eye(self.size, dtype=dtype))[0]
                answer.trace[k] = np.sum(inverse.diagonal() * (weights * unscale[:, 0] ** 2))
            with np.errstate(over="ignore", invalid="ignore"):
                x = unscale * (
                    getrs(lu, exchanges, unscale * batch.b)[0] if batch.b.size else batch.b
                )
                if batch.goal == Goal.SUM:
                    values[0] += batch.coefficients[k] * x
                else:
                    values[k] = x if batch.goal == Goal.SOLVE else np.sum(batch.b * x, axis=0)
            if not np.isfinite(values[0 if batch.goal == Goal.SUM else k]).all():
                answer.outcome[k] = Outcome.OVERFLOW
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

    def run(self, batch: Batch) -> Answer:
        """Answer a batch."""
        banded = LanesRoute(self.lower, self.signature)
        if len(batch.weights):
            return banded.run(batch)
        vectors, values, _ = np.linalg.svd(_core.to_dense(self.lower))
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
        answer = _merged(
            batch, doubtful & definite, banded.run, lambda b: _run_reduced(b, diagonal, rotate)
        )
        if batch.judge:
            answer.outcome[doubtful & ~definite & ~answer.failed] = Outcome.NEARLY_SINGULAR
        return answer

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count among the singular values of L."""
        sign = self.signature[0]
        roots = np.where(sign * points < 0, -np.inf, np.sqrt(np.abs(points)))
        counts = singular_values(_core.to_dense(self.lower), slice(None), False).counts(roots)
        return counts if sign > 0 else self.size - counts[:, ::-1]

    def eigen(self, wanted: Slice) -> tuple[Numbers, Numbers]:
        """Take the squares of the singular values of L."""
        sign, size = int(self.signature[0]), self.size
        first, end = wanted[:2] if sign > 0 else (size - wanted.end, size - wanted.first)
        chosen = slice(first, end)
        values, _, columns = singular_values(_core.to_dense(self.lower), chosen, wanted.vectors)
        columns = columns[:, chosen if wanted.vectors else slice(0)]
        return sign * values[chosen][::sign] ** 2, columns[:, ::sign].copy()
