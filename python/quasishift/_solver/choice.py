"""Takes a request to the solver that suits its pencil."""

from functools import partial

import numpy as np

from .._base.tuning import NARROW, OPINION_MULTIPLE, OPINION_TIME
from .._base.types import Numbers, Parts
from . import cost, lanes
from .arrangement import member_pencil
from .band import band_lapack, look_definite
from .dense import dense_lapack
from .direct import run_apart
from .pencil import Pencil, Summand, Way
from .reduction import reduce_factor, reduce_matrix
from .request import Answer, Goal, Request
from .superlu import superlu
from .triangular import lapack_updates


def run(pencil: Pencil, request: Request) -> Answer:
    """Answer a request, whose rows are in the caller's order."""
    if pencil.labels is None:
        return _WAYS[pencil.way](pencil, request)
    return _run_reordered(pencil, pencil.labels, request)


def reordered(pencil: Pencil, request: Request) -> Request:
    """Return a request with its rows in the order of the pencil's."""
    if (labels := pencil.labels) is None:
        return request

    def moved(rows: Numbers) -> Numbers:
        parts = rows.reshape(len(rows) // len(labels), len(labels), *rows.shape[1:])
        return parts.take(labels, axis=1).reshape(rows.shape)

    return request._replace(b=moved(request.b), weights=moved(request.weights))


def _run_reordered(pencil: Pencil, labels: Numbers, request: Request) -> Answer:
    answer = _WAYS[pencil.way](pencil, reordered(pencil, request))
    if request.goal != Goal.MEASURE:
        for solution in answer.values:
            solution[labels] = solution.copy()
    if request.keep:
        back = np.argsort(labels)
        answer.change_basis(lambda b: b[labels], lambda x: x[back])
    return answer


def _run_lanes(pencil: Pencil, request: Request) -> Answer:
    return lanes.run(pencil.summands(), request)


def _is_worth_reducing(request: Request, *, of_factor: bool) -> bool:
    count, size = len(request.shifts), len(request.b)
    costs = cost.of_dense(size, count, of_factor)
    if len(request.weights):
        del costs["one reduction"]
    return cost.cheapest(f"{count} dense systems of {size} rows", costs) == "one reduction"


def _run_dense(pencil: Pencil, request: Request) -> Answer:
    """Factor each system, or reduce one symmetric matrix for all."""
    first, *added = summands = pencil.summands()
    if first.signature is not None and not added:
        if request.systems is not None and len(request.weights):
            return _run_lanes(pencil, request)
        return run_apart(partial(_run_dense_factor, first), request)
    solver, symmetric = dense_lapack(summands), not added and first.parts.lower is first.parts.upper

    def run_plain(part: Request) -> Answer:
        if symmetric and _is_worth_reducing(part, of_factor=False):
            return reduce_matrix(solver.summands[0].parts.matrix, solver, part)
        return solver(part)

    return run_apart(run_plain, request)


def _stays_definite(factor: Summand[Parts], shifts: Numbers) -> bool:
    return shifts.dtype.kind != "c" and bool((factor.sign * shifts >= 0).all())


def _run_dense_factor(factor: Summand[Parts], request: Request) -> Answer:
    """Update a definite factor for each of a few definite shifts, and else reduce it."""
    careful = lanes.solver(factor) if len(request.weights) else partial(reduce_factor, factor)
    few = not _is_worth_reducing(request, of_factor=True)
    if few and _stays_definite(factor, request.shifts) and not (request.trace or request.inverts):
        return lapack_updates(factor)(request, careful)
    return careful(request)


def _run_high_order(pencil: Pencil, request: Request) -> Answer:
    """Take the lanes, unless so much is asked that one SVD of the dense L is far cheaper."""
    shape, (factor,) = pencil.shape, pencil.summands()
    if shape.order > NARROW and request.systems is None and len(request.shifts):
        work = cost.Work.of(request, _stays_definite(factor, request.shifts))
        if cost.is_worth_svd(shape.size, cost.of_systems(shape, work).get("structured", 0)):
            return _run_dense_factor(factor, request)
    return _run_lanes(pencil, request)


def _looks_definite(pencil: Pencil, request: Request) -> bool:
    """Definite shifts form a convex set, so the outermost ones are asked."""
    if pencil.shape.generators:
        return bool(request.shifts.min() >= 0)
    shifts, first = request.shifts.reshape(len(request.shifts), -1), slice(pencil.shape.size)
    outermost = request.shifts[np.union1d(shifts.argmin(axis=0), shifts.argmax(axis=0))]
    asked = request._replace(shifts=outermost, b=request.b[first], weights=request.weights[first])
    return look_definite(band_lapack(pencil.summands()), asked)


def _run_wide(pencil: Pencil, request: Request) -> Answer:
    """Ask the cost model. Where LAPACK or SuperLU is in doubt, the structured solver decides."""
    count, shape = len(request.shifts), pencil.shape
    if count == 0:
        return request.new_answer(np.zeros)
    costs, definite = (cost.of_systems(shape, cost.Work.of(request, k)) for k in (False, True))
    differ = costs and min(costs, key=costs.__getitem__) != min(definite, key=definite.__getitem__)
    if differ and request.shifts.dtype.kind != "c" and _looks_definite(pencil, request):
        costs = definite
    name = cost.cheapest(f"{count} systems of {shape}", costs or {"structured": np.inf})
    structured = partial(_run_dense if shape.dense else _run_lanes, pencil)
    if name == "structured":
        return structured(request)
    if name == "dense LAPACK":
        return _run_dense(pencil, request)
    if name == "band LAPACK":
        return band_lapack(pencil.summands())(request, structured)
    allowed = max(OPINION_TIME * count, OPINION_MULTIPLE * costs[name])
    careful = structured if costs.get("structured", np.inf) <= allowed else None
    return superlu(pencil.given, pencil.general)(request, careful)


def _run_members(pencil: Pencil, request: Request) -> Answer:
    """Give each member of a stack the arrangement and the solver that it would have alone."""
    systems = request.systems
    assert systems is not None

    def run_member(member: int, part: Request) -> Answer:
        assert part.systems is not None
        indices = part.systems.indices
        indices[:, 0] = 0
        alone = member_pencil(pencil, member)
        return run(alone, part if indices.any() else part._replace(systems=None))

    return request.in_groups(systems.indices[:, 0], run_member)


_WAYS = {
    Way.LANES: _run_lanes,
    Way.DENSE: _run_dense,
    Way.WIDE: _run_wide,
    Way.HIGH_ORDER: _run_high_order,
    Way.MEMBERS: _run_members,
}
