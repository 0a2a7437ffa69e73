"""What is built on shifts: spectra, matrix functions and iterative solves."""

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.special

import quasishift as qs
from crossed.crossing import MEANS, agree, crossing, means, refused
from crossed.operands import (
    ARRAYS,
    DEFINITE,
    GENERAL,
    SIDES,
    SIZES,
    SYMMETRIC,
    is_real_symmetric,
    operand,
    sides,
)

ANY = [*SYMMETRIC, *GENERAL[::2], "stack"]
MASSES = [None] * 12 + [*DEFINITE, "indefinite", "unsymmetric band", "stack"]


def pencil(rng, case):
    """A, M, and their eigenpairs, or None if they are to be refused."""
    A, dense = operand(rng, case.A, case.n)
    M, mass = (None, np.eye(case.n)) if case.M is None else operand(rng, case.M, case.n)
    usable = all(x.ndim == 2 and is_real_symmetric(x) for x in (dense, mass))
    pairs = scipy.linalg.eigh(dense, mass) if usable and case.M != "indefinite" else None
    return A, M, dense, mass, pairs


@crossing(
    qs.inertia,
    qs.eigvalsh,
    qs.eigh,
    call=["inertia", "eigvalsh", "eigh"],
    A=ANY,
    M=MASSES,
    n=SIZES[:-1],
    shifts=[(), (0,), (2, 3)],
    subset_by_index=[None, None, None, (0, 0), (1, 5)],
    subset_by_value=[None, None, None, (-np.inf, 1.2345), (50, 60)],
    **MEANS,
)
def spectra(rng, case):
    A, M, dense, mass, pairs = pencil(rng, case)
    shifts, index, value = (
        rng.uniform(-3, 0, case.shifts),
        case.subset_by_index,
        case.subset_by_value,
    )
    given = {"subset_by_index": index, "subset_by_value": value}
    if case.call == "inertia":
        given, index, value = {"shifts": shifts}, None, None

    def call():
        with means(case) as options:
            return getattr(qs, case.call)(A, M=M, **given, **options)

    if pairs is None or (index and (value or index[1] >= case.n)):
        # With no shift there is nothing to count, and no need to look at M.
        if pairs is None and case.M == "indefinite" and not np.size(given.get("shifts", 0)):
            return
        with refused():
            call()
        return
    found, values = call(), pairs[0]
    if case.call == "inertia":
        negative = (np.add.outer(shifts, values) < 0).sum(-1)
        agree(found, (negative, 0 * negative, case.n - negative))
        return
    values = values[index[0] : index[1] + 1] if index else values
    values = values[(values > value[0]) & (values <= value[1])] if value else values
    agree(found[0] if case.call == "eigh" else found, values)
    if case.call == "eigh":
        agree(dense @ found[1], mass @ found[1] * values)
        agree(found[1].T @ mass @ found[1], np.eye(len(values)))


FUNCTIONS = {"real": np.exp, "complex": lambda x: np.exp(3j * x), "constant": np.ones_like}
FUNCTIONS["several"] = lambda x: np.exp(np.multiply.outer([[0, 0.5, -1]], x))
FUNCTIONS["several complex"] = lambda x: np.array([np.exp(3j * x), np.exp(x)])


@crossing(
    qs.funm_multiply,
    qs.funm,
    call=["funm_multiply", "funm"],
    f=list(FUNCTIONS),
    A=ANY,
    M=[None, None, None, "sparse", "full", "array", "factor", "indefinite", "stack"],
    b=list(SIDES),
    n=SIZES,
    rtol=[1e-6, 1e-10],
)
def matrix_functions(rng, case):
    (A, M, _, mass, pairs), b = pencil(rng, case), sides(rng, case.b, case.n)
    f, options = FUNCTIONS[case.f], {"M": M, "rtol": case.rtol}

    def call():
        if case.call == "funm":
            return qs.funm(f, A, **options) @ b
        return qs.funm_multiply(f, A, b, **options)

    if pairs is None:
        with refused():
            call()
        return
    values, vectors = pairs
    expected = (vectors * f(values)[..., None, :]) @ vectors.T @ mass @ b
    # Without a column there is no fit, and so f cannot make the result complex.
    expected = expected if b.size or case.call == "funm" else expected.real
    agree(call(), expected, 30 * case.rtol)


@crossing(
    qs.solve_nonlocal,
    L=ANY,
    g=list(SIDES),
    t=[(), (1,), (0,), (2, 2)],
    n=SIZES[:-1],
    rtol=[1e-6, 1e-10],
    order=[None, None, None, 8],
    terms=[None, None, None, 20],
)
def nonlocal_problems(rng, case):
    (L, dense), g = operand(rng, case.L, case.n), sides(rng, case.g, case.n)
    t = rng.uniform(0.2, 0.8, case.t)
    options = {"rtol": case.rtol, "order": case.order, "terms": case.terms}
    halves = (case.order is None) != (case.terms is None)
    if dense.ndim > 2 or not is_real_symmetric(dense) or halves:
        with refused():
            qs.solve_nonlocal(L, g if g.size else np.ones(case.n), t, **options)
        return
    values, vectors = np.linalg.eigh(dense)
    factors = np.exp(np.multiply.outer(t, values)) / scipy.special.exprel(values)
    expected = (vectors * factors[..., None, :]) @ vectors.T @ g
    agree(qs.solve_nonlocal(L, g, t, **options), expected, 1e-6 if case.order else 30 * case.rtol)


@crossing(
    qs.cg_shifted,
    qs.incomplete_factor,
    qs.IncompleteFactor,
    qs.IncompleteFactor.shift,
    qs.IncompleteFactor.solve,
    A=[*DEFINITE, *GENERAL[::2], "stack"],
    shifts=[(), (0,), (2, 2)],
    b=list(SIDES),
    n=SIZES,
    preconditioner=[None, "incomplete_factor", "IncompleteFactor"],
    drop_tol=[None, 0, 0.01],
    L=[np.asarray, scipy.sparse.csr_array],
    signature=[None, 1],
    alpha=[0, 0.1],
    weights=[None, 2],
    rtol=[1e-6, 1e-11],
    maxiter=[None, 500],
    progress=MEANS["progress"],
)
def iterative(rng, case):
    n, (A, dense), b = case.n, operand(rng, case.A, case.n), sides(rng, case.b, case.n)
    shifts, given = rng.random(case.shifts), {"rtol": case.rtol, "maxiter": case.maxiter}
    if dense.ndim > 2 or not is_real_symmetric(dense):
        with refused():
            qs.cg_shifted(A, shifts, b, **given)
        with refused():
            qs.incomplete_factor(A, drop_tol=case.drop_tol)
        return
    if case.preconditioner == "incomplete_factor":
        entries = A if case.A in ARRAYS else scipy.sparse.csr_array((dense + dense.T) / 2)
        given["preconditioner"] = qs.incomplete_factor(entries, drop_tol=case.drop_tol)
    elif case.preconditioner:
        signature, w = (x and np.full(n, x) for x in (case.signature, case.weights))
        exact = qs.IncompleteFactor(case.L(np.diag(dense.diagonal() ** 0.5)), signature)
        given["preconditioner"] = exact = exact.shift(case.alpha, weights=w)
        agree(exact.solve(b), (b.T / (dense.diagonal() + case.alpha * (case.weights or 1))).T)
    with means(case) as options:
        found = qs.cg_shifted(A, shifts, b, **given, **options)
    assert np.all(found.converged)
    inverses = np.linalg.inv(dense + shifts[..., None, None] * np.eye(n))
    agree(found.x, inverses @ b, 30 * case.rtol)
