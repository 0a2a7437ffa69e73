"""What LAPACK and SuperLU share: a factored system as a value, and the loop over such systems."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.memory import require_memory
from .._base.route import LOG
from .._base.tuning import INVERSE_COLUMNS
from .._base.types import EPSILON, Floats, Numbers
from .pencil import CONSTANT, Summand
from .request import Answer, Factors, Goal, Outcome, Request, Solver

#: A system that is within this many ε of singular gets a second opinion, where there is one.
_DOUBT = 2.0**12


class Factored(ABC):
    """One system ``T = Σ coefficient · summand``. Its methods need an `outcome` of solved."""

    outcome = Outcome.SOLVED
    #: How many random right-hand sides `condition` takes.
    _probes = 1

    def __init__(self, size: int, summands: Sequence[Summand[Any]], coefficients: Numbers) -> None:
        self.size, self.summands, self.coefficients = size, summands, coefficients

    @abstractmethod
    def solve(self, b: Numbers, transposed: bool = False) -> Numbers:
        """Return ``T⁻¹b`` or ``T⁻ᵀb``, for b of shape (n, r) that is complex only if T is."""

    @abstractmethod
    def _pivots(self) -> tuple[Numbers, int]:
        """Return the factors of the determinant, and how often its sign is to change."""

    @abstractmethod
    def _moved(self, x: Numbers) -> Floats:
        """Bound ``|xᵀEx| / ε`` for each column, where E holds rounding errors in the summands."""

    def _probed(self, b: Floats) -> Numbers:
        """Return the x for `_moved`, whose first n rows are a solution."""
        return self.solve(b)

    @property
    def nbytes(self) -> int:
        """The memory of the factors."""
        arrays = (one for one in vars(self).values() if isinstance(one, np.ndarray))
        return sum(one.nbytes for one in {id(one): one for one in arrays}.values())

    def slogdet(self) -> tuple[complex, float]:
        """Return the sign of the determinant and the logarithm of its size."""
        pivots, flips = self._pivots()
        sign = np.prod(np.sign(pivots)) * (-1) ** flips
        return sign / abs(sign), np.log(np.abs(pivots)).sum()

    def condition(self) -> float:
        """Return how far rounding errors could move bᵀx, in units of ε, as the lanes judge it."""
        b = np.random.default_rng(0).uniform(-2, 2, (self.size, self._probes))
        whole = self._probed(b)
        largest = np.abs(whole[: self.size]).max()
        if not 2.0**-600 < largest < 2.0**600:
            return np.inf
        whole /= largest
        x = whole[: self.size]
        value = np.maximum(np.abs(np.vecdot(b.T, x.T)), np.linalg.norm(x, axis=0) / 16)
        return float(np.max(largest * self._moved(whole) / value))

    def _inverse(self) -> Iterator[tuple[slice, Numbers]]:
        for start in range(0, self.size, INVERSE_COLUMNS):
            unit = np.eye(self.size, min(INVERSE_COLUMNS, self.size - start), -start)
            yield slice(start, start + INVERSE_COLUMNS), self.solve(unit)

    def inverse_diagonal(self) -> Numbers:
        """Return the diagonal of ``T⁻¹``."""
        return np.concatenate(
            [columns[rows].diagonal().copy() for rows, columns in self._inverse()]
        )

    def traces(self) -> Iterator[tuple[Summand[Any], complex]]:
        """Yield shares of ``tr(T⁻¹M)``, for the real matrix M of each summand with a slot."""
        for rows, columns in self._inverse():
            for one in self.summands:
                if one.slot != CONSTANT:
                    yield one, np.trace((one.parts @ columns)[rows])


def answer_from(systems: Iterable[Factored], request: Request, margin: float | None) -> Answer:
    """Solve, sum or measure, given the factored system of each shift.

    With a `margin`, one within so many ε of singular is only marked as nearly so.
    """
    answer = request.new_answer(np.zeros)
    for k, system in enumerate(systems):
        if request.report is not None:
            request.report(k)
        if system.outcome != Outcome.SOLVED:
            answer.outcome[k], answer.logabsdet[k] = system.outcome, -np.inf
            continue
        if (margin or request.judge) and not system.condition() * (margin or 1) * EPSILON < 1:
            answer.outcome[k] = Outcome.NEARLY_SINGULAR
            if margin:
                continue
        if request.keep:
            what = f"the factors of {len(answer.kept):,} systems"
            require_memory(len(answer.kept) * system.nbytes, what, "solve_shifted keeps none")
            answer.kept[k] = Factors(system.solve, system.nbytes)
        if request.inverts:
            x = system.inverse_diagonal()[:, None]
        else:
            x = system.solve(request.b) if request.b.size else request.b
        if request.goal == Goal.MEASURE:
            answer.sign[k], answer.logabsdet[k] = system.slogdet()
            x = np.sum(request.b * x, axis=0)
        for one, trace in system.traces() if request.trace else ():
            answer.trace.reshape(len(answer.sign), -1)[k, one.slot] += one.unit * trace
        if not np.isfinite(x).all():
            answer.outcome[k] = Outcome.OVERFLOW
        elif request.goal == Goal.SUM:
            answer.values[0] += request.coefficients[k] * x
        else:
            answer.values[k] = x
    return answer


class Direct(NamedTuple):
    """A `Solver` that makes one factorization for each system."""

    summands: Sequence[Summand[Any]]
    factor: Callable[[Sequence[Summand[Any]], Numbers], Factored]
    #: Gives a diagonal matrix the form of the summands.
    diagonal: Callable[[Floats], Any]

    def sums(self, request: Request) -> Iterator[tuple[Sequence[Summand[Any]], Numbers]]:
        """Yield the arguments of `factor` for each shift. Without M, it goes with the weights."""
        summands = self.summands
        if all(one.slot == CONSTANT for one in summands):
            weights = request.weights if len(request.weights) else np.ones(len(request.b))
            summands = [*summands, Summand(self.diagonal(weights), slot=0)]
        slots, units = [one.slot for one in summands], [one.unit for one in summands]
        for shifts in request.shifts:
            yield summands, np.append(shifts, 1)[slots] * units

    def __call__(self, request: Request, careful: Solver | None = None) -> Answer:
        """Answer a request. The systems in doubt go to `careful`, which tells the singular ones."""
        if request.systems is not None:
            return run_apart(lambda part: self(part, careful), request)
        with np.errstate(all="ignore"):
            systems = (self.factor(*one) for one in self.sums(request))
            answer = answer_from(systems, request, None if careful is None else _DOUBT)
        if careful is not None and answer.any_trouble:
            doubtful = answer.outcome != Outcome.SOLVED
            LOG.debug("%d systems in doubt go to a second solver", doubtful.sum())
            request.merge(answer, doubtful, careful(request.only(doubtful)._replace(report=None)))
        return answer


def run_apart(solver: Solver, request: Request) -> Answer:
    """Answer for the systems of one matrix, by a plain request for each group that can share one.

    A group has the same weights, and either the same right-hand sides or the same shift.
    """
    if request.systems is None:
        return solver(request)
    size, indices = request.systems
    distinct, shifts = np.unique(request.shifts, axis=0, return_inverse=True)
    by_shift = len(distinct) < len(request.b) // size
    keys = np.column_stack([indices[:, 1], shifts if by_shift else indices[:, 2]])

    def run(_: int, part: Request) -> Answer:
        assert part.systems is not None
        if not by_shift:
            return solver(part._replace(systems=None))
        b = np.hstack(list(part.b.reshape(-1, size, part.b.shape[1])[part.systems.indices[:, 2]]))
        answer = solver(part._replace(shifts=part.shifts[:1], b=b, systems=None))
        return answer._replace(values=np.stack(np.split(answer.values[0], len(part.shifts), 1)))

    return request.in_groups(np.unique(keys, axis=0, return_inverse=True)[1].ravel(), run)
