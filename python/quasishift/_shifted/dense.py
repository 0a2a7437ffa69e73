"""Back ends for matrices with no structure to use: one reduction in O(n³), then O(n²) a shift."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _core
from .._base.inputs import apply_real
from .._base.types import Floats, Numbers, Parts, band_triangle
from .._factor import dense
from . import cost
from .dense_lu import DenseTerm, run_lu
from .dense_spectrum import eigenvalues, singular_values
from .lanes import LanesBackend
from .request import Answer, Backend, Goal, Outcome, Request, Slice, Systems
from .whole_spectrum import Tridiagonalized

_EPSILON = float(np.finfo(np.float64).eps)


def _one_by_one(request: Request, size: int, *, of_factor: bool) -> bool:
    """Whether each system is to be factored. No reduction keeps weights diagonal."""
    count = len(request.shifts)
    costs = cost.of_dense(size, count, of_factor)
    if len(request.weights):
        del costs["one reduction"]
    return cost.cheapest(f"{count} dense systems of {size} rows", costs) != "one reduction"


def _merged(
    request: Request,
    chosen: Numbers,
    run_chosen: Callable[[Request], Answer],
    run_others: Callable[[Request], Answer],
) -> Answer:
    if not chosen.any():
        return run_others(request)
    whole = request.new_answer(np.zeros)
    for mask, run in ((chosen, run_chosen), (~chosen, run_others)):
        request.merge(whole, mask, run(request.only(mask)))
    return whole


def run_apart(request: Request, systems: Systems, run: Callable[[Request], Answer]) -> Answer:
    """Answer for the systems of one matrix, by a plain request for each group that can share one.

    A group has the same weights, and either the same right-hand sides or the same shift.
    """
    whole, keys = request.new_answer(np.zeros), systems.indices[:, 1:]
    distinct, shifts = np.unique(request.shifts, axis=0, return_inverse=True)
    by_shift = len(distinct) < len(request.b) // systems.size
    if by_shift:
        keys = np.column_stack([keys[:, 0], shifts])
    groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    for group in range(groups.max(initial=-1) + 1):
        chosen = np.flatnonzero(groups == group)
        part = request.only(chosen)._replace(systems=None, report=None)
        if by_shift:
            sides = request.b.reshape(-1, systems.size, request.b.shape[1])
            b = np.hstack(list(sides[systems.indices[chosen, 2]]))
            answer = run(part._replace(shifts=part.shifts[:1], b=b))
            answer = answer._replace(values=np.stack(np.split(answer.values[0], len(chosen), 1)))
        else:
            answer = run(part)
        request.merge(whole, chosen, answer)
        if request.report is not None:
            request.report(int(np.sum(groups <= group)))
    return whole


def _run_reduced(
    request: Request, reduced: LanesBackend, rotate: Callable[[Floats, bool], Floats]
) -> Answer:
    """Answer for ``Q R Qᵀ``, given R and the product with Q or, if told so, with Qᵀ."""
    b = apply_real(lambda x: rotate(x, True), request.b)
    answer = reduced.run(request._replace(b=b, judge=False))
    count, rows, sides = answer.values.shape
    if request.goal == Goal.MEASURE or answer.values.size == 0:
        return answer
    if request.goal == Goal.SOLVE:
        answer.values[answer.failed] = 0
    columns = answer.values.transpose(1, 0, 2).reshape(rows, count * sides)
    values = apply_real(lambda x: rotate(x, False), columns).reshape(rows, count, sides)
    return answer._replace(values=np.ascontiguousarray(values.transpose(1, 0, 2)))


def _turn(vectors: Floats, request: Request) -> Callable[[Floats, bool], Floats]:
    """Return the products for `_run_reduced` to a diagonal R; to invert, with squares of Q."""
    matrix = vectors**2 if request.inverts else vectors
    return lambda x, transposed: np.asarray((matrix.T if transposed else matrix) @ x)


def _near(shifts: Numbers, eigenvalues: Numbers, errors: Floats | float) -> Numbers:
    """Whether each shift cancels one of the ascending eigenvalues to within its error."""
    above = np.searchsorted(eigenvalues, -shifts.real).clip(1, len(eigenvalues) - 1)
    nearest = np.stack([above - 1, above])
    allowed = np.broadcast_to(errors, eigenvalues.shape)[nearest]
    return np.asarray((np.abs(eigenvalues[nearest] + shifts) <= allowed).any(axis=0))


def _near_spectrum(request: Request, reduced: LanesBackend) -> Numbers:
    """Whether each shift cancels an eigenvalue to within the error of the reduction."""
    size, shifts = reduced.size, request.shifts
    norm = max(abs(reduced.eigen(Slice(k, k + 1, workers=1))[0][0]) for k in (0, size - 1))
    error = 4 * np.sqrt(size) * _EPSILON * norm
    below = reduced.count(-shifts.real - error, request.workers)[:, 0]
    up_to = reduced.count(-shifts.real + error, request.workers)[:, 1]
    return np.asarray((below < up_to) & (np.abs(shifts.imag) <= error))


@dataclass
class DenseBackend(Backend):
    """A symmetric matrix, tridiagonalized once.

    No orthogonal reduction keeps both A and W simple, and it blurs an exactly singular matrix. So
    weights, and shifts within rounding error of an eigenvalue, take one LU factorization each.
    """

    term: DenseTerm
    dense = True

    @property
    def matrix(self) -> Floats:
        """The matrix itself."""
        return self.term.matrix

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.matrix)

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        if request.systems is not None:
            return run_apart(request, request.systems, self.run)
        if _one_by_one(request, self.size, of_factor=False):
            return self._run_lu(request)
        if request.inverts:
            values, vectors = np.linalg.eigh(self.matrix)
            band = band_triangle(np.empty((self.size, 0)))
            spectrum = LanesBackend((values, band, band))
            doubtful = _near_spectrum(request, spectrum)
            return _merged(
                request,
                doubtful,
                self._run_lu,
                lambda b: _run_reduced(b, spectrum, _turn(vectors, b)),
            )
        reduced = Tridiagonalized(self.matrix)
        band = band_triangle(reduced.beside[:, None])
        tridiagonal = LanesBackend((reduced.diagonal, band, band))
        doubtful = _near_spectrum(request, tridiagonal)
        return _merged(
            request, doubtful, self._run_lu, lambda b: _run_reduced(b, tridiagonal, reduced.rotate)
        )

    def count(self, points: Floats, workers: int = 0) -> Numbers:
        """Count among all eigenvalues."""
        return eigenvalues(self.matrix, self.term.sizes, slice(None), False).counts(points)

    def eigen(self, wanted: Slice) -> tuple[Numbers, Numbers]:
        """Take some of all eigenpairs."""
        chosen = slice(wanted.first, wanted.end)
        values, _, columns = eigenvalues(self.matrix, self.term.sizes, chosen, wanted.vectors)
        return values[chosen], columns[:, chosen if wanted.vectors else slice(0)].copy()

    def _run_lu(self, request: Request) -> Answer:
        return run_lu([self.term], request)


@dataclass
class DenseFactorBackend(Backend):
    """A factor with Ω = ±I. ``L = U Σ Vᵀ`` makes it diagonal, and keeps the accuracy of L."""

    lower: Parts
    signature: Floats
    dense = True

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.signature)

    def run(self, request: Request) -> Answer:
        """Answer a request."""
        banded = LanesBackend(self.lower, self.signature)
        few = _one_by_one(request, self.size, of_factor=True)
        plain = request.systems is None and not (request.trace or request.inverts)
        if few and plain and (answer := self._run_updates(request)) is not None:
            return answer
        if len(request.weights):
            return banded.run(request)
        if request.systems is not None:
            return run_apart(request, request.systems, self.run)
        vectors, values, _ = np.linalg.svd(_core.to_dense(self.lower))
        nothing = band_triangle(np.empty((self.size, 0)))
        diagonal = LanesBackend((values, nothing, nothing), self.signature)
        rotate = _turn(vectors, request)

        # On the scale of the largest singular value, so that no square overflows.
        scale = values[0] or 1.0
        ratios = values[::-1] / scale
        error = 4 * np.sqrt(self.size) * _EPSILON
        with np.errstate(over="ignore", invalid="ignore"):
            shifts = self.signature[0] * request.shifts / scale / scale
            doubtful = _near(shifts, ratios**2, error * (2 * ratios + error))
        definite = (shifts.real >= 0) & (shifts.imag == 0)
        answer = _merged(
            request, doubtful & definite, banded.run, lambda b: _run_reduced(b, diagonal, rotate)
        )
        if request.judge:
            answer.outcome[doubtful & ~definite & ~answer.failed] = Outcome.NEARLY_SINGULAR
        return answer

    def _run_updates(self, request: Request) -> Answer | None:
        """Answer by an update for each shift, if all are definite and far from singular."""
        sign, size = self.signature[0], self.size
        if request.shifts.dtype.kind == "c" or (sign * request.shifts < 0).any():
            return None
        answer, lower = request.new_answer(np.zeros), _core.to_dense(self.lower)
        weights = request.weights if len(request.weights) else np.ones(size)
        sides = np.column_stack([request.b, np.random.default_rng(0).uniform(-2, 2, size)])
        for k, shift in enumerate(request.shifts):
            if request.report is not None:
                request.report(k)
            with np.errstate(all="ignore"):
                factor = dense.updated(lower, abs(shift) * weights) if shift else lower
                if factor is None:
                    return None
                x = dense.substitute(factor, self.signature, sides)
                # The square of the condition number of the factor, and more.
                if not np.linalg.norm(x[:, -1]) * np.linalg.norm(factor) ** 2 < 2.0**80:
                    return None
                x = x[:, :-1]
                if request.goal == Goal.SUM:
                    answer.values[0] += request.coefficients[k] * x
                else:
                    answer.values[k] = (
                        x if request.goal == Goal.SOLVE else np.sum(request.b * x, axis=0)
                    )
            answer.sign[k], answer.logabsdet[k] = sign**size, 2 * np.log(factor.diagonal()).sum()
        return answer if np.isfinite(answer.values).all() else None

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
