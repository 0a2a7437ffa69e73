"""The recurrences of a definite factor, where their weights and sums come nearest to failing."""

import mpmath
import numpy as np
import pytest
import scipy.sparse
from reference import EPS, dense_lower, norm, random_generators

import quasishift as qs

pytestmark = pytest.mark.usefixtures("simd")
N = 24


def hard_lower(rng, kind, order, case):
    """L, and its entries."""
    diagonal = rng.uniform(1, 2, N) * order
    p, transition, q = random_generators(rng, "diagonal", N, order)
    if case == "gaps":
        transition[rng.random(transition.shape) < 0.3] = 0
        transition[rng.random(transition.shape) < 0.3] *= 1e-200
        q[rng.random(q.shape) < 0.5] = 0
    elif case == "repeated":
        p, transition, q = (np.repeat(x[:, :1], order, 1) / order for x in (p, transition, q))
    elif case == "singular":
        diagonal[[0, 7, 8, N - 1]] = 0
    elif case == "graded":
        grades = np.logspace(0, -6, N)
        diagonal, q = diagonal * grades, q * grades[:, None]
    if kind == "band":
        dense = np.diag(diagonal) + sum(np.diag(q[:-k, k - 1], -k) for k in range(1, order + 1))
        return qs.Banded(dense), dense
    nothing = np.empty((N, 0))
    lower = qs.Quasiseparable(diagonal, (p, transition, q), (nothing, None, nothing))
    return lower, np.diag(diagonal) + dense_lower(p, transition, q)


def precise(dense, added, b):
    with mpmath.workdps(60):
        lower = mpmath.matrix(dense.tolist())
        root = mpmath.cholesky(lower * lower.T + mpmath.diag(added.tolist()), tol=0)
        y = mpmath.mp.L_solve(root * mpmath.diag([1 / root[i, i] for i in range(N)]), b.tolist())
        scaled = mpmath.matrix([y[i] / root[i, i] for i in range(N)])
        x = mpmath.mp.U_solve(root.T, scaled)
        return np.array(x.tolist(), float)[:, 0], float(
            sum(2 * mpmath.log(root[i, i]) for i in range(N))
        )


@pytest.mark.parametrize("kind", ["band", "diagonal"])
@pytest.mark.parametrize("order", [1, 3, 7, 10])
@pytest.mark.parametrize("case", ["gaps", "repeated", "singular", "graded"])
def test_the_error_is_that_of_the_factor(rng, kind, order, case):
    lower, dense = hard_lower(rng, kind, order, case)
    b, weights = rng.normal(size=N), np.where(rng.random(N) < 0.4, 0, rng.random(N))
    weights[dense.diagonal() == 0] = 1
    alpha = 1e-13 if case == "singular" else rng.choice([0, 1e-13, 1])
    expected, logabsdet = precise(dense, alpha * weights, b)
    tolerance = 30 * N * EPS * np.linalg.cond(np.hstack([dense, np.diag(np.sqrt(alpha * weights))]))

    for scale, sign in ((1, 1), (1, -1), (2.0**-250, 1), (2.0**140, 1), (2.0**250, -1)):
        factor = qs.Factor(scale * lower, np.full(N, sign))
        for count in (1, 2):
            shifts = np.full(count, sign * alpha * scale**2)
            x = qs.solve_shifted(factor, shifts, b, weights=weights)[0]
            assert norm(sign * scale**2 * x - expected) <= tolerance * norm(expected)
            found = qs.sweep(factor, shifts, weights=weights).logabsdet[0] - 2 * N * np.log(scale)
            assert found == pytest.approx(
                logabsdet, abs=tolerance + 4 * N * EPS * abs(np.log(scale))
            )


@pytest.mark.parametrize("n", [4, 5])
def test_the_sign_of_a_negative_definite_factor(n):
    measured = qs.sweep(qs.Factor(np.eye(n), -np.ones(n)), [0, -1], np.ones(n), trace=True)
    np.testing.assert_array_equal(measured.sign, (-1) ** n)
    np.testing.assert_allclose(measured.trace, [-n, -n / 2], rtol=1e-14)
    np.testing.assert_allclose(measured.quadratic, [-n, -n / 2], rtol=1e-14)


@pytest.mark.parametrize("n", [30, 400, 3000])
def test_the_determinant_at_shift_zero_needs_no_conditioning(n):
    """The inverse of this L has entries up to 2ⁿ/3."""
    factor = qs.Factor(scipy.sparse.diags_array([3.0, 6.0], offsets=[0, -1], shape=(n, n)))
    for shifts in ([0], [0, 1]):
        assert qs.sweep(factor, shifts).logabsdet[0] == pytest.approx(n * np.log(9), rel=1e-14)
