"""Constructors, algebra and factors."""

import operator

import celerite2.terms
import numpy as np
import scipy.sparse
from hard.pencils import block_matrix
from reference import KINDS, dense_lower, dense_of_storage, dense_upper, random_generators

import quasishift as qs
from crossed.crossing import agree, crossing, refused
from crossed.operands import (
    ARRAYS,
    CLASSES,
    FACTORS,
    GENERAL,
    SIDES,
    SIZES,
    SYMMETRIC,
    is_real_symmetric,
    operand,
    sides,
)

ANY = [*SYMMETRIC, *GENERAL, "stack"]


@crossing(
    qs.Banded,
    qs.from_dense,
    qs.factor,
    qs.factor_gram,
    qs.Factor,
    call=["Banded", "from_dense", "factor", "factor_gram", "Factor"],
    **dict.fromkeys(["M", "A", "T", "L"], ("the operand",)),
    operand=ANY,
    n=SIZES,
    rtol=[0, 1e-14, 1e-11],
    signature=[None, 1, -1],
)
def conversions(rng, case):
    A, dense = operand(rng, case.operand, case.n)
    signature = None if case.signature is None else np.full(case.n, case.signature)
    options = {"from_dense": {"rtol": case.rtol}, "Factor": {"signature": signature}}
    usable = case.operand != "stack" and not np.iscomplexobj(dense)
    if case.call == "factor":
        usable = usable and is_real_symmetric(dense)
    elif case.call in ("Banded", "from_dense"):
        usable = usable and "factor" not in case.operand
        usable = usable and not (case.call == "Banded" and isinstance(A, qs.Quasiseparable))
    elif case.call == "factor_gram":
        usable, dense = usable and "factor" not in case.operand, dense.mT @ dense
    elif case.operand in ARRAYS:
        dense = np.tril(dense)
        A = scipy.sparse.tril(A) if scipy.sparse.issparse(A) else np.tril(A)
    elif "factor" in case.operand:
        A, dense = A.L, A.L.toarray()
    else:
        usable = usable and case.n == 1
    if case.call == "Factor":
        dense = (case.signature or 1) * dense @ dense.mT
    if usable:
        agree(getattr(qs, case.call)(A, **options.get(case.call, {})).toarray(), dense)
        return
    with refused():
        getattr(qs, case.call)(A, **options.get(case.call, {}))


@crossing(
    qs.from_banded,
    ab=[(), (1,), (2, 3), (0,)],
    dtype=[float, float, complex],
    lower=[False, False, True],
    l_and_u=[None, None, "below", "above", "both"],
    n=SIZES,
    k=[0, 1, 9],
)
def band_storage(rng, case):
    n, k, ab = case.n, case.k, rng.normal(size=(*case.ab, case.k + 1, case.n))
    ab = ab * (1 + 2j) if case.dtype is complex else ab
    widths = {"below": (k, 0), "above": (0, k), "both": (k // 2, k - k // 2)}.get(case.l_and_u)
    if case.lower if widths else case.dtype is complex and ab.size:
        with refused():
            qs.from_banded(ab, case.lower, l_and_u=widths)
        return
    if widths:
        agree(qs.from_banded(ab, l_and_u=widths).toarray(), dense_of_storage(ab, widths))
        return
    i, j = np.indices((n, n))
    row, column = (
        (abs(i - j), np.minimum(i, j)) if case.lower else (k - abs(i - j), np.maximum(i, j))
    )
    expected = ab.real[..., row.clip(0, k), column] * (abs(i - j) <= k)
    agree(qs.from_banded(ab, case.lower).toarray(), expected)


@crossing(
    qs.Quasiseparable,
    qs.from_blocks,
    diagonal=["numbers", 1, 3],
    lower=KINDS[1:],
    upper=[None, *KINDS[1:]],
    n=[1, 2, 6],
    order=[0, 1, 3],
)
def generators(rng, case):
    if case.diagonal != "numbers":
        matrix, dense = block_matrix(rng, case.n, case.diagonal, case.order, case.upper is None)
        agree(matrix.toarray(), dense)
        return
    diagonal, lower = (
        rng.normal(size=case.n),
        random_generators(rng, case.lower, case.n, case.order),
    )
    upper = case.upper and random_generators(rng, case.upper, case.n, 2)
    above = dense_upper(*upper) if upper else dense_lower(*lower).T
    expected = np.diag(diagonal) + dense_lower(*lower) + above
    agree(qs.Quasiseparable(diagonal, lower, upper).toarray(), expected)


@crossing(
    qs.kernels.exponential,
    qs.kernels.matern32,
    qs.kernels.matern52,
    qs.kernels.sho,
    qs.from_celerite,
    qs.gp.Kernel.matrix,
    term=["exponential", "matern32", "matern52", "sho", "from_celerite", "matrix"],
    t=[float, int, np.float32, object],
    n=[0, 1, 2, 9],
    **dict.fromkeys(["scale", "omega", "sigma"], (1, 0.5, np.float32(2), np.array(3))),
    quality=[0.5],
    diag=[0, 0.5, "each"],
    channel=[None, 1, "each"],
)
def covariances(rng, case):
    t = np.cumsum(rng.integers(3, size=case.n))
    diag = rng.random(case.n) if case.diag == "each" else case.diag
    lags, times = np.abs(np.subtract.outer(t, t)), t.astype(case.t)
    x = lags / float(case.scale)
    if case.term == "sho":
        options = {"omega": case.omega, "quality": case.quality, "sigma": case.sigma}
        found, x, powers = qs.kernels.sho(times, diag=diag, **options), lags * case.omega, 2
    elif case.term == "from_celerite":
        term = celerite2.terms.RealTerm(a=case.sigma**2, c=1 / float(case.scale))
        found, powers = qs.from_celerite(term, times, diag), 1
    elif case.term == "matrix":
        term, powers = qs.gp.Exponential(scale=case.scale, sigma=case.sigma), 1
        channel = t % 2 if case.channel == "each" else case.channel
        kernel = term if channel is None else qs.gp.Channels(term, [-1, -1])
        found = kernel.matrix(times, diag, channel=channel)
    else:
        found = getattr(qs.kernels, case.term)(times, scale=case.scale, sigma=case.sigma, diag=diag)
        powers = 1 + ["exponential", "matern32", "matern52"].index(case.term)
        x = x * np.sqrt(2 * powers - 1)
    x = np.asarray(x, float)
    expected = sum([1, x, x * x / 3][:powers]) * np.exp(-x) * float(case.sigma) ** 2
    agree(found.toarray(), expected + np.eye(case.n) * diag)


@crossing(
    qs.Quasiseparable.compress,
    qs.Banded.matvec,
    qs.Banded.rmatvec,
    least=200,
    A=[*CLASSES, *GENERAL[:2], *FACTORS],
    B=[*CLASSES, *GENERAL[:2], *FACTORS],
    operation=["add", "sub", "matmul"],
    n=SIZES[:-1],
    x=list(SIDES),
    rtol=[0, 1e-12],
)
def algebra(rng, case):
    """Of a factor, its L takes part."""
    both = [operand(rng, kind, case.n) for kind in (case.A, case.B)]
    x = sides(rng, case.x, case.n)
    agree(both[0].matrix @ x, both[0].dense @ x)
    agree(x.T @ both[0].matrix, x.T @ both[0].dense)
    (A, a), (B, b) = ((m.L, m.L.toarray()) if isinstance(m, qs.Factor) else (m, d) for m, d in both)
    operation = getattr(operator, case.operation)
    found, expected = operation(2 * A.T, -B / 4), operation(2 * a.T, -b / 4)
    agree(found.toarray(), expected)
    agree(found.diagonal(), expected.diagonal())
    agree(found.matvec(x), expected @ x)
    agree(found.rmatvec(x), expected.T @ x)
    agree(A.inv().toarray(), np.linalg.inv(a))
    if isinstance(found, qs.Quasiseparable):
        agree(found.compress(case.rtol).toarray(), expected)


@crossing(
    qs.Factor.shift,
    least=250,
    F=[*FACTORS, "indefinite factor"],
    alpha=[0, 0.1, -0.1, np.array(0.1), 0.1j, [0.1]],
    weights=[None, None, None, (), (2,)],
    M=[None] * 10 + ANY,
    form=["compact", "out_of_band"],
    b=list(SIDES),
    n=SIZES[:-1],
)
def factors(rng, case):
    n, (F, dense) = case.n, operand(rng, case.F, case.n)
    w = None if case.weights is None else rng.uniform(0, 2, (*case.weights, n))
    M, added = (None, np.eye(n)) if case.M is None else operand(rng, case.M, n)
    options = {"weights": w, "M": M, "form": case.form}
    if (
        np.ndim(case.alpha)
        or np.iscomplexobj(case.alpha)
        or case.weights
        or (M is not None and (w is not None or case.M == "stack" or not is_real_symmetric(added)))
    ):
        with refused():
            F.shift(case.alpha, **options)
        return
    found = F.shift(case.alpha, **options)
    dense, b = dense + case.alpha * (added if w is None else np.diag(w)), sides(rng, case.b, n)
    agree(found.toarray(), dense)
    agree(found.solve(b), np.linalg.solve(dense, b))
    agree(found.inverse_diagonal(), np.linalg.inv(dense).diagonal())
    agree(found.slogdet(), np.linalg.slogdet(dense))
    assert found.inertia.negative == (np.linalg.eigvalsh(dense) < 0).sum()
