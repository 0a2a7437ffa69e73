"""The many-shift calls."""

import pickle
from functools import partial

import numpy as np

import quasishift as qs
from crossed.crossing import EXECUTORS, MEANS, agree, crossing, means, refused
from crossed.operands import (
    FACTORS,
    GENERAL,
    SIDES,
    SIZES,
    STACKS,
    SYMMETRIC,
    is_real_symmetric,
    operand,
    sides,
)

CALLS = qs.solve_shifted, qs.sweep, qs.inverse_diagonal, qs.sum_shifted


def added_terms(rng, case):
    """M as it is given, and its matrices as arrays."""
    if case.M is None:
        return None, [np.eye(case.n)]
    several = isinstance(case.M, tuple)
    terms = [operand(rng, kind, case.n) for kind in (case.M if several else [case.M])]
    matrices, dense = zip(*terms, strict=True)
    return matrices if several else matrices[0], list(dense)


def broadcast(*shapes):
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        return None


@crossing(
    *CALLS,
    least=1200,
    call=[call.__name__ for call in CALLS],
    n=SIZES,
    A=[*SYMMETRIC, *GENERAL, *STACKS, *STACKS],
    M=[None] * 24 + [*SYMMETRIC, *GENERAL, ("band",), ("sparse", "factor"), ("full", "array")],
    shifts=[(), (), (1,), (3,), (3,), (2, 1), (0,), (35, 1)],
    dtype=[float, complex],
    b=[*SIDES, None],
    weights=[None] * 6 + [(), (), (1,), (3,)],
    each=[False, False, False, (), (3,)],
    axis=[None],  # `lines` crosses these two.
    out=[None],
    assume_a=["symmetric", "general"],
    on_singular=["raise", "nan"],
    trace=[False, True],
    coefficients=[float, complex],
    **MEANS,
    **EXECUTORS,
)
def many_shifts(rng, case):
    n = case.n = min(case.n, 40) if len(case.shifts) > 1 else case.n
    (A, dense), (M, added) = operand(rng, case.A, n), added_terms(rng, case)
    alphas = rng.uniform(-0.1, 0.1, (*case.shifts, len(added)))
    alphas = (
        alphas * np.exp(1j * rng.normal(size=alphas.shape)) if case.dtype is complex else alphas
    )
    w = None if case.weights is None else rng.uniform(0, 2, (*case.weights, n))
    each = case.each is not False and case.call in ("solve_shifted", "sweep")
    b = rng.normal(size=(*case.each, n)) if each else sides(rng, case.b or "vector", n)
    factors = rng.normal(size=case.shifts) * (1j if case.coefficients is complex else 1)
    given = {"A": A, "shifts": alphas if isinstance(M, tuple) else alphas[..., 0]}
    given |= {"weights": w, "M": M, "assume_a": case.assume_a}
    given |= {
        "solve_shifted": {"b": b, "each": each, "on_singular": case.on_singular},
        "sweep": {"b": b if case.b or each else None, "each": each, "trace": case.trace},
        "inverse_diagonal": {"on_singular": case.on_singular},
        "sum_shifted": {"b": b, "coefficients": factors},
    }[case.call]

    def call():
        with means(case) as options:
            return getattr(qs, case.call)(**given, **options)

    shape = broadcast(case.shifts, dense.shape[:-2], case.weights or (), case.each if each else ())
    if (
        shape is None
        or (w is not None and M is not None)
        or (case.assume_a == "symmetric" and not all(map(is_real_symmetric, [dense, *added])))
        or (case.call == "sum_shifted" and (case.A in STACKS or case.weights))
    ):
        with refused():
            call()
        return
    terms = np.array(added) if w is None else w[..., None, :, None] * np.eye(n)
    matrices = dense + (alphas[..., None, None] * terms).sum(-3)
    inverses = np.broadcast_to(np.linalg.inv(matrices), (*shape, n, n))
    x = (inverses @ b[..., None])[..., 0] if each else inverses @ b
    found = call()
    if case.call == "solve_shifted":
        agree(found, x)
    elif case.call == "inverse_diagonal":
        agree(found, inverses.diagonal(0, -2, -1))
    elif case.call == "sum_shifted":
        agree(found, np.tensordot(factors, x, len(shape)))
    else:
        sign, logabsdet = np.linalg.slogdet(inverses)
        agree(found.sign, np.conj(sign))
        agree(found.logabsdet, -logabsdet)
        assert (found.quadratic is None, found.trace is None) == (
            given["b"] is None,
            not case.trace,
        )
        if found.quadratic is not None:
            agree(found.quadratic, (b * x).sum(len(shape)))
        if case.trace:
            traces = (inverses[..., None, :, :] * terms.mT).sum((-2, -1))
            agree(found.trace, traces if isinstance(M, tuple) else traces[..., 0])


#: The other axes of b, and the place of its lines among them.
LINES = [
    None,
    None,
    "each",
    ((), 0),
    ((3,), 0),
    ((3,), -1),
    ((20, 1), 1),
    ((9, 2, 3), 0),
    ((0, 1), -2),
]
OUTS = [None, None, "C", "F", "strided", "b", "reversed b", "read-only", "shape", "dtype"]


def laid_out(array, layout):
    """The same numbers, in C or Fortran order, or backwards and with gaps."""
    if layout != "strided":
        return np.array(array, order=layout)
    room = np.zeros([2 * length for length in array.shape], array.dtype)
    view = room[(slice(None, None, -2),) * array.ndim]
    view[...] = array
    return view


def solve_lines(rng, case, solve, inverses):
    """Hold `solve(b, axis=, each=, out=)` to the inverses, for the b and the `out` of a case."""
    batch, n = inverses.shape[:-2], case.n
    if case.axis is None:
        b, options = sides(rng, case.b, n), {}
        expected = inverses @ b
    else:
        others, axis = ((3,), -1) if case.axis == "each" else case.axis
        lines = rng.normal(size=(*others, n)) * (1 + 2j if case.b == "complex" else 1)
        b = np.moveaxis(lines, -1, axis)
        options = {"each": True} if case.axis == "each" else {"axis": axis}
        if broadcast(batch, others) is None:
            with refused():
                solve(b, **options)
            return
        expected = np.moveaxis((inverses @ lines[..., None])[..., 0], -1, axis)
    b = laid_out(b, case.layout)
    before, out = b.copy(), None
    if case.out in ("b", "reversed b"):
        out = b if case.out == "b" else b[::-1]
    elif case.out is not None:
        out = laid_out(np.ones_like(expected), case.out if case.out in OUTS[:5] else "C")
        out = {"shape": out[None], "dtype": out.real.astype(np.float32)}.get(case.out, out)
        out.flags.writeable = case.out != "read-only"
    if out is None or (out.shape, out.dtype, out.flags.writeable) == (
        expected.shape,
        expected.dtype,
        True,
    ):
        found = solve(b, out=out, **options)
        agree(found, expected)
        assert out is None or found is out
        assert case.out in ("b", "reversed b") or np.array_equal(b, before)
        return
    held = out.copy()
    with refused():
        solve(b, out=out, **options)
    assert np.array_equal(out, held)


@crossing(
    qs.solver,
    qs.Solver.solve,
    qs.Solver.sum,
    least=900,
    kept=[True, True, False],
    n=[*SIZES, 400],
    A=[*SYMMETRIC, *GENERAL, *STACKS, *STACKS],
    M=[None] * 24 + [*SYMMETRIC, *GENERAL, ("band",), ("sparse", "factor")],
    shifts=[(), (), (), (1,), (3,), (3,), (2, 1), (0,), (20, 1)],
    dtype=[float, complex],
    b=list(SIDES),
    layout=["C", "F", "strided"],
    axis=LINES,
    each=[None],
    out=OUTS,
    weights=[None] * 3 + [(), (3,)],
    assume_a=["symmetric", "general"],
    on_singular=["raise", "nan"],
    transpose=[False, True],
    coefficients=[float, complex],
    **MEANS,
    **EXECUTORS,
)
def lines(rng, case):
    """`each` is one of the values of `axis`."""
    plain = case.M is None and case.shifts == ()
    n = case.n = case.n if plain else min(case.n, 40)
    (A, dense), (M, added) = operand(rng, case.A, n), added_terms(rng, case)
    alphas = rng.uniform(-0.1, 0.1, (*case.shifts, len(added)))
    alphas = alphas * (0.6 + 0.8j if case.dtype is complex else 1)
    w = None if case.weights is None or M is not None else rng.uniform(0, 2, (*case.weights, n))
    symmetric = all(map(is_real_symmetric, [dense, *added]))
    given = {"weights": w, "M": M, "assume_a": case.assume_a if symmetric else "general"}
    given |= {"on_singular": case.on_singular}
    shifts = alphas if isinstance(M, tuple) else alphas[..., 0]
    shape = broadcast(case.shifts, dense.shape[:-2], () if w is None else case.weights)
    if shape is None:
        with refused():
            qs.solver(A, shifts, **given)
        return
    terms = np.array(added) if w is None else w[..., None, :, None] * np.eye(n)
    matrices = np.broadcast_to(dense + (alphas[..., None, None] * terms).sum(-3), (*shape, n, n))
    inverses = np.linalg.inv(matrices)
    if not case.kept:

        def solve(b, **options):
            with means(case) as more:
                return qs.solve_shifted(A, shifts, b, **given, **options, **more)

        solve_lines(rng, case, solve, inverses)
        return
    solver = qs.solver(A, shifts, **given, workers=case.workers)
    if case.executor == "pickling":
        solver = pickle.loads(pickle.dumps(solver))
    assert (solver.shape, solver.dtype) == (inverses.shape, inverses.dtype)
    solve = partial(solver.solve, transpose=case.transpose)
    solve_lines(rng, case, solve, inverses.mT if case.transpose else inverses)
    b = laid_out(sides(rng, case.b, n), case.layout)
    factors = rng.normal(size=shape) * (1j if case.coefficients is complex else 1)
    agree(solver.sum(factors, b), np.tensordot(factors, inverses @ b, len(shape)))
    for found, expected in zip(solver.slogdet(), np.linalg.slogdet(matrices), strict=True):
        agree(found, expected)
    if case.progress is None:
        agree(solver.inverse_diagonal(), inverses.diagonal(0, -2, -1))
        ratios = solver.rcond * np.abs(matrices).sum(-2).max(-1) * np.abs(inverses).sum(-2).max(-1)
        assert np.shape(solver.rcond) == shape
        assert ((ratios > 0.999) & (ratios < 10)).all()


@crossing(
    qs.Factor.solve,
    F=[*FACTORS, "indefinite factor"],
    n=[*SIZES, 400],
    b=list(SIDES),
    layout=["C", "F", "strided"],
    axis=[one for one in LINES if one != "each"],
    out=OUTS,
)
def lines_of_factors(rng, case):
    F, dense = operand(rng, case.F, case.n)
    solve_lines(rng, case, F.solve, np.linalg.inv(dense))
