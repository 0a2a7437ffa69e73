"""Kernels, adapters, band storage, incomplete factors, CG and the smoother."""

import mpmath
import numpy as np
import scipy.sparse
from celerite2 import terms
from reference import EPS, THRESHOLD, grid_laplacian, norm

import quasishift as qs
from hard.families import SHARP, decades, graded, grades, outliers, pick, stiffness, times
from hard.registry import check

exact = mpmath.mp.clone()
exact.dps = 80


def hard_times(rng, n):
    """Times and their usual span: in any unit, as Julian dates, or as integers of 64 bits."""
    t, how = times(rng, n), rng.integers(4)
    if how == 0:
        unit = decades(rng, -30, 30)
        return unit * t, 10 * unit
    if how == 1:
        return 2.46e6 + t, 10
    span = decades(rng, 2, 17)
    ticks = (span / 10 * t).astype(np.int64)
    if how == 2:
        return ticks.astype(np.uint64) + np.uint64(2**64 - 2**57), span
    # A few came decades before the others.
    return ticks + 1_700_000_000_000_000_001 * (np.arange(n) >= rng.integers(n) // 2), span


def check_entries(rng, matrix, t, noise, covariance):
    """`covariance(lag)` gives the value, and how far it moves with relative errors in its data."""
    dense, n, judged = matrix.toarray(), len(t), False
    near = rng.integers(n - 1, size=3)
    for j, i in [(0, 0), *zip(near, near + 1, strict=True), *np.sort(rng.integers(n, size=(4, 2)))]:
        value, sensitivity = covariance(exact.mpf(t[i].item()) - exact.mpf(t[j].item()))
        extra = noise[i] * (i == j)
        bound = THRESHOLD * EPS * (sensitivity * np.sqrt(i - j + 1) + extra)
        assert abs(dense[i, j] - value - extra) <= bound
        assert abs(dense[j, i] - value - extra) <= bound
        judged |= i != j and bound < SHARP * dense.diagonal().max()
    return judged


@check(2)
def matern_entries(rng):
    n, order = int(rng.integers(2, 60)), int(rng.integers(3))
    t, span = hard_times(rng, n)
    scale, sigma = span * decades(rng, *pick(rng, (-3, 2), (-200, 200))), decades(rng, -100, 100)
    noise = sigma**2 * decades(rng, -16, 2, n)

    def covariance(lag):
        x = exact.sqrt(2 * order + 1) * lag / scale
        return sigma**2 * sum([1, x, x * x / 3][: order + 1]) * exact.exp(-x), sigma**2

    make = (qs.kernels.exponential, qs.kernels.matern32, qs.kernels.matern52)[order]
    return check_entries(rng, make(t, scale=scale, sigma=sigma, diag=noise), t, noise, covariance)


@check(2)
def oscillator_entries(rng):
    n = int(rng.integers(2, 60))
    t, span = hard_times(rng, n)
    critical = 0.5 + pick(rng, -1, 0, 1) * decades(rng, -16, -2)
    quality = pick(rng, critical, decades(rng, -2, 2), decades(rng, -20, 20))
    omega, sigma = decades(rng, *pick(rng, (-2, 4), (-20, 20))) / span, decades(rng, -100, 100)

    def covariance(lag):
        x, damping = omega * lag, 1 / (2 * exact.mpf(quality))
        if damping == 1:
            return sigma**2 * (1 + x) * exact.exp(-x), sigma**2
        root = exact.sqrt(damping**2 - 1)
        value = sum((1 + damping / r) / 2 * exact.exp((r - damping) * x) for r in (root, -root))
        return sigma**2 * value.real, sigma**2 * (1 + x * exact.exp(-damping * x))

    matrix = qs.kernels.sho(t, omega=omega, quality=quality, sigma=sigma)
    return check_entries(rng, matrix, t, np.zeros(n), covariance)


@check(2)
def celerite_entries(rng):
    n = int(rng.integers(2, 60))
    t, span = hard_times(rng, n)

    def one():
        rate, sigma = decades(rng, -3, 4) / span, decades(rng, -4, 4)
        return pick(
            rng,
            terms.RealTerm(a=sigma**2, c=rate),
            terms.SHOTerm(sigma=sigma, w0=rate, Q=pick(rng, 0.5, decades(rng, -2, 6))),
            terms.Matern32Term(sigma=sigma, rho=1 / rate, eps=0.01 * rate),
            terms.RotationTerm(sigma=sigma, period=1 / rate, Q0=1, dQ=decades(rng, -1, 3), f=0.5),
        )

    term = pick(rng, one, lambda: one() + one(), lambda: one() * terms.RealTerm(a=2, c=1 / span))()
    heights, rates, *waves = term.get_coefficients()
    modes = [*zip(heights, 0 * heights, rates, 0 * rates, strict=True), *zip(*waves, strict=True)]

    def covariance(lag):
        value = sensitivity = 0
        for a, b, c, d in modes:
            mode = exact.mpc(a, -b) * exact.exp(exact.mpc(-c, d) * lag)
            value += mode.real
            sensitivity += np.hypot(a, b) + abs(mode) * d * lag
        return value, sensitivity

    noise = decades(rng, -12, 2, n)
    return check_entries(rng, qs.from_celerite(term, t, noise), t, noise, covariance)


@check(1)
def band_storage(rng):
    n, order, lower = int(rng.integers(1, 30)), int(rng.integers(8)), rng.random() < 0.5
    dense = rng.normal(size=(n, n)) * decades(rng, -300, 300, (n, n)) * (rng.random((n, n)) < 0.8)
    dense = np.triu(np.tril(dense), -order)
    dense += np.tril(dense, -1).T
    bands = np.full((order + 1, n), pick(rng, np.nan, np.inf, 1.0), order=pick(rng, "C", "F"))
    for k in range(min(order + 1, n)):
        bands[(k, slice(n - k)) if lower else (order - k, slice(k, n))] = dense.diagonal(k)
    matrix = qs.from_banded(bands, lower=lower)
    assert (matrix.toarray() == dense).all()
    x = rng.normal(size=n)
    assert (abs(matrix @ x - dense @ x) <= THRESHOLD * EPS * (abs(dense) @ abs(x))).all()
    return True


def sparse_definite(rng):
    """A grid with conductances over twelve decades, a stiff beam, outliers, or graded rows."""
    if rng.random() < 0.5:
        return pick(rng, stiffness, outliers, graded)(rng, int(rng.integers(3, 40))).dense
    edges = np.tril(grid_laplacian(int(rng.integers(2, 7))).toarray(), -1)
    edges *= decades(rng, pick(rng, 0, -12), 0, edges.shape)
    edges += edges.T
    dense = edges - np.diag(edges.sum(axis=0) * (1 + decades(rng, -10, 0)))
    scales = pick(rng, np.ones(len(dense)), grades(rng, len(dense)))
    return scales[:, None] * dense * scales


def assert_factors(factor, target, pattern):
    """On the pattern, L Ω Lᵀ is the target, to rounding errors on the scale of each row of L."""
    lower = factor.L.toarray()
    rows = np.linalg.norm(lower, axis=1)
    error = abs((lower * factor.signature) @ lower.T - target)
    assert (error <= THRESHOLD * len(rows) * EPS * np.outer(rows, rows))[pattern].all()


@check(2)
def incomplete_factors(rng):
    dense = pick(rng, 1, 1, -1) * sparse_definite(rng)
    drop_tol = pick(rng, None, None, 0, decades(rng, -8, -1))
    factor = qs.incomplete_factor(scipy.sparse.csr_array(dense), drop_tol=drop_tol)
    lower = factor.L.toarray()
    assert (factor.signature == np.sign(dense.diagonal())).all()
    assert drop_tol is not None or not lower[dense == 0].any()
    assert_factors(factor, dense + factor.diagonal_shift * np.diag(dense.diagonal()), lower != 0)
    if lower.diagonal().all():
        b = rng.normal(size=len(dense)) * lower.diagonal()
        x = factor.solve(b)
        bound = THRESHOLD * len(b) * EPS * (abs(lower) @ (abs(lower.T) @ abs(x)))
        assert (abs(lower @ (factor.signature * (lower.T @ x)) - b) <= bound).all()
    return True


@check(1)
def incomplete_shifts(rng):
    """A full band has room for all fill, so its update is exact."""
    n = int(rng.integers(2, 40))
    lower = np.triu(np.tril(rng.normal(size=(n, n))), -rng.integers(5))
    lower *= grades(rng, n)[:, None] * decades(rng, pick(rng, 0, -8), 0, n)
    sign, w = pick(rng, 1, -1), pick(rng, np.ones(n), 1.0 * (rng.random(n) < 0.6), grades(rng, n))
    alpha = sign * decades(rng, -20, 20)
    shifted = qs.IncompleteFactor(lower, np.full(n, sign)).shift(alpha, weights=w)
    assert_factors(shifted, sign * lower @ lower.T + np.diag(alpha * w), np.ones((n, n), bool))
    return True


@check(2)
def conjugate_gradients(rng):
    """`converged` says whether the residual is small, and is true where CG cannot fail."""
    dense = sparse_definite(rng)
    n, size, rtol = len(dense), norm(dense), decades(rng, -13, -3)
    alpha = pick(rng, 0, 1, 1, 1, -1) * size * decades(rng, -18, 1)
    b = rng.normal(size=n) * pick(rng, 1, grades(rng, n))
    unit = 2.0 ** pick(rng, 0, 0, -600, 600)
    matrix = pick(rng, scipy.sparse.csr_array, qs.Banded, qs.from_dense)(dense)
    if isinstance(matrix, qs.Quasiseparable):
        matrix, sizes = qs.Quasiseparable(matrix.diagonal(), matrix.lower), np.full((n, n), size)
        dense = matrix.toarray()
    else:
        sizes = abs(dense)
    result = qs.cg_shifted(matrix, alpha, unit * b, rtol=rtol)

    x = result.x / unit
    residual = norm(b - dense @ x - alpha * x)
    rounding = THRESHOLD * EPS * norm(sizes @ abs(x) + abs(alpha * x))
    assert residual <= (rtol if result.converged else 1) * norm(b) + rounding
    assert result.converged or residual >= rtol * norm(b) - rounding
    values = np.linalg.eigvalsh(dense) + alpha
    if values[0] * min(rtol, 1e-8) > THRESHOLD * n * EPS * (size + abs(alpha)):
        assert result.converged
    return rounding < SHARP * norm(b)
