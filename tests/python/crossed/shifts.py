"""The many-shift calls."""

import numpy as np

import quasishift as qs
from crossed.crossing import EXECUTORS, MEANS, agree, crossing, means, refused
from crossed.operands import (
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
