"""Where a factor must be right although the formed matrix has lost every digit."""

import functools

import mpmath
import numpy as np
import pytest
from reference import EPS, backward_errors, differences, fredholm, laplacian, norm

import quasishift as qs


def precise_solve(gram, alpha, b, width):
    """(gram + αI)⁻¹b by banded elimination with 50 digits. `gram` must be exact."""
    n = len(b)
    with mpmath.workdps(50):
        diagonals = [np.pad(gram.diagonal(k), (0, k)) for k in range(width + 1)]
        rows = [[mpmath.mpf(entry) for entry in row] for row in zip(*diagonals, strict=True)]
        x = [mpmath.mpf(entry) for entry in b]
        for i, row in enumerate(rows):
            row[0] += alpha
            for k in range(1, min(width + 1, n - i)):
                ratio = row[k] / row[0]
                x[i + k] -= ratio * x[i]
                for m in range(k, width + 1):
                    rows[i + k][m - k] -= ratio * row[m]
        for i in reversed(range(n)):
            later = sum(rows[i][k] * x[i + k] for k in range(1, min(width + 1, n - i)))
            x[i] = (x[i] - later) / rows[i][0]
        return np.array(x, dtype=complex if isinstance(alpha, complex) else float)


def noisy_curve(n):
    x = np.linspace(0, 1, n)
    return np.sin(6 * x) + x + 0.1 * np.random.default_rng(0).normal(size=n)


@functools.cache
def penalty_problem(order, n, alpha):
    matrix, b = differences(n, order), abs(alpha) * noisy_curve(n)
    return matrix, b, precise_solve(matrix.T @ matrix, alpha, b, order)


@functools.cache
def squared_laplacian_problem():
    n = 20_000
    scale, matrix, b = float(n + 1) ** 2, laplacian(n), noisy_curve(n)
    with mpmath.workdps(50):
        alpha = mpmath.mpf((2 * np.pi) ** 2) / mpmath.mpf(scale) ** 2
    return scale * matrix, b, precise_solve(matrix @ matrix, alpha, b, 2) / scale**2


def check_every_route(matrix, alpha, b, expected, tolerance):
    factor = qs.factor_gram(matrix)
    for x in (factor.shift(alpha).solve(b), qs.solve_shifted(factor, [1, alpha], b)[1]):
        assert norm(x - expected) <= tolerance * norm(expected)
    assert qs.sweep(factor, alpha, b).quadratic == pytest.approx(b @ expected, rel=tolerance)


@pytest.mark.parametrize(
    ("order", "lam", "tolerance"), [(2, 1e13, 1e-9), (2, 1e16, 1e-8), (3, 1e16, 1e-7)]
)
def test_stiff_penalties(simd, order, lam, tolerance):
    matrix, b, expected = penalty_problem(order, 10_000, 1 / lam)
    check_every_route(matrix, 1 / lam, b, expected, tolerance)


def test_squared_laplacian(simd):
    matrix, b, expected = squared_laplacian_problem()
    check_every_route(matrix, (2 * np.pi) ** 2, b, expected, 1e-8)


@pytest.mark.parametrize("alpha", [-1e-14, 1e-15j, -3e-13 + 1e-14j])
@pytest.mark.parametrize("held", ["band", "generators"])
def test_negative_and_complex_shifts_keep_the_accuracy_of_the_factor(simd, alpha, held):
    matrix, b, expected = penalty_problem(2, 5_000, alpha)
    factor = qs.factor_gram(matrix)
    if held == "generators":
        nothing = np.empty((5_000, 0))
        zero = qs.Quasiseparable(np.zeros(5_000), (nothing, None, nothing))
        lower = factor.L + zero
        factor = qs.Factor(qs.Quasiseparable(lower.diagonal(), lower.lower, lower.upper))
    assert norm(qs.solve_shifted(factor, alpha, b) - expected) <= 1e-7 * norm(expected)


def test_a_factor_is_backward_stable_for_a_rough_solution(simd, rng):
    matrix = laplacian(400)
    dense = (matrix @ matrix).toarray()
    b = np.column_stack([dense @ dense @ rng.normal(size=400), np.ones(400)])
    shifts = -np.geomspace(1e-12, 1, 30)
    for batch in (shifts, 1j * shifts):
        x = qs.solve_shifted(qs.factor_gram(matrix), batch, b)
        assert backward_errors(dense, batch, x, b).max() <= 1e-14


@pytest.mark.parametrize("c", [0, 1])
def test_the_first_experiment_of_the_paper(rng, c):
    matrix, dense = fredholm(1024, c)
    factor, square = qs.factor_gram(matrix), dense @ dense
    shifts, b = (2 * np.pi * np.arange(1, 101)) ** 2, rng.normal(size=1024)
    assert factor.order == 6
    assert backward_errors(square, shifts, qs.solve_shifted(factor, shifts, b), b).max() <= 1e-14
    for alpha in shifts[::33]:
        for form in ("compact", "out_of_band"):
            error = factor.shift(alpha, form=form).toarray() - square - alpha * np.eye(1024)
            assert np.abs(np.linalg.eigvalsh(error)).max() <= 1e-14 * alpha


def test_generators_that_cancel_do_not_cost_the_direct_recurrence_digits(simd, rng):
    n, shifts = 300, np.geomspace(1e-6, 1, 8)
    x = np.linspace(0, 1, n)
    # The cubic spline kernel, whose terms in x and y nearly cancel close to the diagonal.
    p, q = (
        np.column_stack([x + 3, -np.ones(n)]),
        np.column_stack([(x + 3) ** 2 / 2, (x + 3) ** 3 / 6]),
    )
    matrix, b = qs.Quasiseparable(np.sum(p * q, axis=1), (p, None, q)), rng.normal(size=n)
    assert (
        backward_errors(matrix.toarray(), shifts, qs.solve_shifted(matrix, shifts, b), b).max()
        <= 1e-14
    )


@pytest.mark.parametrize(
    ("order", "lam", "expected"),
    [
        (2, 1e4, 354.993248847132),
        (2, 1e12, 4.535539349032),
        (2, 1e16, 2.00237689478114),
        (3, 1e16, 8.68145029003284),
    ],
)
def test_traces_of_stiff_penalties(simd, order, lam, expected):
    factor = qs.factor_gram(differences(10_000, order))
    assert qs.sweep(factor, 1 / lam, trace=True).trace / lam == pytest.approx(expected, rel=1e-7)
    assert factor.shift(1 / lam).inverse_diagonal().sum() / lam == pytest.approx(expected, rel=1e-7)
    assert qs.smooth(noisy_curve(10_000), lam, order=order).dof == pytest.approx(expected, rel=1e-7)


def test_traces_with_redundant_generators(simd, rng):
    kernel = qs.kernels.exponential(np.sort(rng.uniform(0, 30, 200)), scale=1)
    matrix = kernel + kernel + kernel + qs.kernels.exponential(np.arange(200), scale=5)
    shifts = np.geomspace(1e-3, 10, 40)
    expected = np.sum(1 / (np.linalg.eigvalsh(matrix.toarray()) + shifts[:, None]), axis=1)
    for held in (matrix, qs.factor(matrix)):
        np.testing.assert_allclose(qs.sweep(held, shifts, trace=True).trace, expected, rtol=1e-11)


@pytest.mark.parametrize("lam", [1e6, 1e10, 1e14, 1e17, 1e20])
def test_smoothing_of_order_six(lam):
    _, _, expected = penalty_problem(6, 2_000, 1 / lam)
    values = qs.smooth(noisy_curve(2_000), lam, order=6).values
    assert norm(values - expected) <= 10 * EPS * 2**6 * np.sqrt(lam) * norm(expected)


def test_compression_leaves_no_state_that_grows_unseen():
    """Times repeat in the last rows, where the ranks fall and a pivot is nothing but the noise."""
    t = [0.96, 1.15, 2.2, 2.81, 4.53, 4.7, 6.2, 6.82, 6.84, 7.45, 7.52, 7.52, 8.08, 8.08, 8.53, 10]
    K = qs.kernels.sho(t, omega=1.3, quality=0.9, diag=1e-11)
    K = K + qs.kernels.matern52(t, scale=81, sigma=0.03)
    for A in (K.compress(), qs.from_dense(K.toarray())):
        assert norm(qs.factor(A).toarray() - A.toarray()) <= 30 * EPS * norm(A.toarray())
