"""Any dense pencil, by one LU factorization for each system."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from .. import _core
from .._base.types import Floats, Numbers
from .request import Answer, Goal, Outcome, Request
from .terms import CONSTANT, Term

_EPSILON = float(np.finfo(np.float64).eps)


class DenseTerm(NamedTuple):
    """A `Term` as an array. A vector stands for a diagonal matrix."""

    matrix: Floats
    #: The size of each row, against which its errors count. All are equal unless rows are graded.
    sizes: Floats
    signature: Floats | None = None
    slot: int = CONSTANT
    imaginary: bool = False

    @classmethod
    def of(cls, term: Term) -> "DenseTerm":
        """Write a term out."""
        matrix = _core.to_dense(term.parts)
        entries = np.abs(matrix)
        with np.errstate(over="ignore"):
            if term.signature is not None:
                sizes = entries.max(axis=1) ** 2
            else:
                diagonal, lower, upper = term.parts
                scales = _core.row_scales((diagonal, lower, lower))
                if upper is not lower:
                    scales = np.maximum(scales, _core.row_scales((diagonal, upper, upper)))
                    entries = np.maximum(entries, entries.T)
                sizes = (entries @ (1 / scales) / scales).max() * scales * scales
        sizes = sizes.clip(2.0**-1000, 2.0**1000)
        return cls(
            matrix, sizes if term.slot == CONSTANT else sizes * entries.any(axis=1), *term[1:]
        )

    @property
    def unit(self) -> complex:
        """What multiplies it besides its shift."""
        return 1j if self.imaginary else 1


def _routine(name: str, dtype: np.dtype[Any]) -> Callable[..., Any]:
    routine: Callable[..., Any] = getattr(lapack, ("z" if dtype.kind == "c" else "d") + name)
    return routine


class _System:
    """The sum of the terms, factored. A factor adds unknowns, as in ``detail::Interleaved``."""

    def __init__(self, terms: Sequence[DenseTerm], shifts: Numbers) -> None:
        self.terms, self.size, dtype = terms, len(terms[0].sizes), shifts.dtype
        self.factors = [term for term in terms if term.signature is not None]
        self._shifts = np.append(shifts, 1)
        # Powers of two bring the rows to one size, or their scale would look singular.
        with np.errstate(over="ignore"):
            sizes = np.max([abs(self._shifts[t.slot]) * t.sizes for t in terms], axis=0)
        exponents = np.frexp(sizes.clip(max=2.0**1022))[1] // 2
        self.unscale = np.ldexp(1.0, -exponents)[:, None]
        self.balance = 1.0
        self.matrix = self._sum(dtype)
        if self.factors:
            self.matrix = self._augmented(self.matrix)
        self.norm = np.abs(self.matrix).sum(axis=0).max()
        getrf = _routine("getrf", dtype)
        self.lu, self.exchanges, self.singular = getrf(self.matrix, overwrite_a=not self.factors)
        surplus = max(len(self.factors) - 1, 0) * self.size
        self.log_scale = np.log(4) * exponents.sum() - surplus * np.log(self.balance)

    def _sum(self, dtype: np.dtype[Any]) -> Numbers:
        total, rows = np.zeros((self.size, self.size), dtype, order="F"), np.arange(self.size)
        for term in self.terms:
            left = self._shifts[term.slot] * term.unit * self.unscale
            if term.matrix.ndim == 1:
                total[rows, rows] += left[:, 0] * term.matrix * self.unscale[:, 0]
            elif term.signature is None:
                total += left * term.matrix * self.unscale.T
        return total

    def _root(self, factor: DenseTerm) -> float:
        return float(np.sqrt(abs(self._shifts[factor.slot])))

    def _augmented(self, rest: Numbers) -> Numbers:
        lowers = [self._root(factor) * self.unscale * factor.matrix for factor in self.factors]
        roots = [np.sqrt(np.abs(rest).max()), *sorted(np.abs(one).max() for one in lowers)[:-1]]
        self.balance = float(np.ldexp(0.5, np.frexp(max(*roots, 2.0**-60))[1]))
        phases = [np.sign(self._shifts[factor.slot]) for factor in self.factors]
        signs = np.concatenate([np.asarray(factor.signature) for factor in self.factors])
        beside = np.hstack([phase * one for phase, one in zip(phases, lowers, strict=True)])
        return np.block(
            [[rest / self.balance, beside], [np.hstack(lowers).T, np.diag(-self.balance * signs)]]
        )

    def is_nearly_singular(self) -> bool:
        if not self.factors:
            return bool(_routine("gecon", self.lu.dtype)(self.lu, self.norm)[0] < _EPSILON)
        # The condition of the whole depends on the balance. So, as ``detail::Verdict`` does, see
        # how far rounding errors in each term could move bᵀx.
        b = np.random.default_rng(0).normal(size=(self.size, 3))
        x, *halves = np.split(self._solve_scaled(b), 1 + len(self.factors))
        top = np.split(np.abs(self.matrix[: self.size]), 1 + len(self.factors), axis=1)
        rest, *roots = (block.sum(axis=0).max() for block in top)
        length = np.linalg.norm(x, axis=0)
        moved = self.balance * rest * length
        for factor, root, half in zip(self.factors, roots, halves, strict=True):
            definite = np.ptp(np.asarray(factor.signature)) == 0
            moved += root * (np.linalg.norm(half, axis=0) if definite else root * length)
        value = np.maximum(np.abs(np.sum(b * x, axis=0)) / length, 1 / 16)
        return not (moved * _EPSILON < value).all()

    def determinant(self) -> tuple[complex, float]:
        pivots = self.lu.diagonal()
        flips = np.sum(self.exchanges != np.arange(len(pivots)))
        flips += sum(np.sum(np.asarray(factor.signature) > 0) for factor in self.factors)
        sign = np.prod(pivots / np.abs(pivots)) * (-1) ** flips
        return sign, np.log(np.abs(pivots)).sum() + self.log_scale

    def _solve_scaled(self, b: Numbers) -> Numbers:
        getrs = _routine("getrs", self.lu.dtype)
        sides = np.zeros((len(self.lu), b.shape[1]), self.lu.dtype, order="F")
        sides[: self.size] = b
        x: Numbers = getrs(self.lu, self.exchanges, sides)[0]
        if self.factors:
            # One step of refinement makes the backward error independent of the balance.
            x += getrs(self.lu, self.exchanges, sides - self.matrix @ x)[0]
        x[: self.size] /= self.balance
        return x

    def solve(self, b: Numbers) -> Numbers:
        return self.unscale * self._solve_scaled(self.unscale * b)[: self.size] if b.size else b

    def inverse_diagonal(self) -> Numbers:
        diagonal = self._solve_scaled(np.eye(self.size)).diagonal()
        return np.asarray(diagonal[:, None] * self.unscale * self.unscale)

    def traces(self) -> Numbers:
        blocks = iter(np.split(self._solve_scaled(np.eye(self.size)), 1 + len(self.factors)))
        inverse, traces = next(blocks), np.zeros(len(self._shifts), self.lu.dtype)
        for term in self.terms:
            if term.matrix.ndim == 1:
                value = np.sum(inverse.diagonal() * (term.matrix * self.unscale[:, 0] ** 2))
            elif term.signature is None:
                value = np.sum(inverse.T * (self.unscale * term.matrix * self.unscale.T))
            else:
                # Its own block holds Ω Lᵀ T⁻¹ without the cancellation in that product.
                lower, own, root = self.unscale * term.matrix, next(blocks), self._root(term)
                half = own / root if root else (lower * term.signature).T @ inverse
                value = np.sum(half.T * lower)
            traces[term.slot] += term.unit * value
        return traces[:-1]


def run_lu(terms: Sequence[DenseTerm], request: Request) -> Answer:
    """Answer a request. If no term has a slot, the shift goes with the weights."""
    answer = request.new_answer(np.zeros)
    if all(term.slot == CONSTANT for term in terms):
        weights = request.weights if len(request.weights) else np.ones(len(request.b))
        terms = [*terms, DenseTerm(weights, weights, slot=0)]
    for k, shifts in enumerate(request.shifts):
        if request.report is not None:
            request.report(k)
        with np.errstate(over="ignore", invalid="ignore"):
            system = _System(terms, np.atleast_1d(shifts))
            if system.singular:
                answer.outcome[k], answer.logabsdet[k] = Outcome.SINGULAR, -np.inf
                continue
            if request.judge and system.is_nearly_singular():
                answer.outcome[k] = Outcome.NEARLY_SINGULAR
            answer.sign[k], answer.logabsdet[k] = system.determinant()
            if request.trace:
                answer.trace[k] = system.traces().reshape(np.shape(shifts))
            x = system.inverse_diagonal() if request.inverts else system.solve(request.b)
            place = 0 if request.goal == Goal.SUM else k
            if request.goal == Goal.SUM:
                answer.values[0] += request.coefficients[k] * x
            else:
                answer.values[k] = (
                    x if request.goal == Goal.SOLVE else np.sum(request.b * x, axis=0)
                )
        if not (np.isfinite(answer.values[place]).all() and np.isfinite(answer.logabsdet[k])):
            answer.outcome[k] = Outcome.OVERFLOW
    return answer
