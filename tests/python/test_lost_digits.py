"""Small inputs on which a careless method loses every digit, with their right values."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import mpmath
import numpy as np
import pytest
import scipy.sparse
from reference import EPS, laplacian, norm
from scipy.linalg import LinAlgWarning

import quasishift as qs
from quasishift import kernels


def smooth_kernel(n, noise):
    return kernels.matern52(np.linspace(0, 10, n), scale=5, diag=noise)


def test_inverse_of_a_smooth_kernel():
    assert smooth_kernel(2000, 1e-8).inv().diagonal()[0] == pytest.approx(7.0776e7, rel=1e-4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: smooth_kernel(400, 1e-8),
        lambda: qs.factor_gram(smooth_kernel(400, 1e-8)).L,
        lambda: qs.factor(smooth_kernel(400, 1e-10)).L.T,
        lambda: smooth_kernel(400, 1e-3) @ smooth_kernel(400, 1e-3),
        lambda: kernels.matern32(np.linspace(0, 10, 1500), scale=100, diag=1e4),
    ],
)
def test_inverse_is_as_accurate_as_the_condition_allows(make):
    matrix = make()
    values = np.linalg.svdvals(dense := matrix.toarray())
    error = norm(matrix.inv().toarray() - np.linalg.inv(dense)) * values[-1]
    assert error <= 100 * EPS * values[0] / values[-1]


def test_inverse_without_a_digit_is_not_silent():
    matrix = kernels.matern32(np.linspace(0, 1, 2000), scale=1e5, diag=1e-13)
    with pytest.raises((LinAlgWarning, qs.SingularError), match="singular to working precision"):
        matrix.inv()


def derived_forms(matrix):
    other = kernels.matern32(np.linspace(0, 10, matrix.shape[0]), scale=2)
    swap = qs.Banded(np.kron(np.eye(matrix.shape[0] // 2), [[0, 1], [1, 0]]))
    return {
        "from_dense": lambda: qs.from_dense(matrix.toarray()),
        "compress": matrix.compress,
        "cancelled": lambda: matrix + other - other,
        "congruent": lambda: swap @ matrix @ swap.T,
    }


@pytest.mark.parametrize("form", ["from_dense", "compress", "cancelled", "congruent"])
def test_factor_of_derived_generators(form):
    matrix = derived_forms(smooth_kernel(300, 1e-10))[form]()
    for found in (qs.factor(matrix).slogdet(), qs.sweep(matrix, 0.0)):
        assert found.sign == 1
        assert found.logabsdet == pytest.approx(-5780.813, abs=0.02)


@pytest.mark.parametrize("form", ["from_dense", "compress", "cancelled", "congruent"])
def test_downdate_of_derived_generators(form):
    factor = qs.factor(derived_forms(smooth_kernel(300, 2**-10 + 1e-10))[form]())
    sign, logabsdet = factor.shift(-(2**-10)).slogdet()
    assert sign == 1
    assert logabsdet == pytest.approx(-5780.813, abs=0.02)


def penalized_string(n, penalty):
    ends = np.zeros(n)
    ends[[0, -1]] = penalty
    return (n - 1) ** 2 * laplacian(n) + scipy.sparse.diags_array(ends)


@pytest.mark.parametrize("penalty", [1e18, 1e36, 1e150])
@pytest.mark.parametrize("sign", [1, -1])
def test_string_fixed_by_penalties(penalty, sign, simd):
    n, matrix = 1001, sign * penalized_string(1001, penalty)
    modes = np.arange(1, 4)[::sign]
    values, vectors = qs.eigh(matrix, subset_by_index=(0, 2) if sign > 0 else (n - 3, n - 1))
    np.testing.assert_allclose(sign * values, (2e3 * np.sin(modes * np.pi / 2e3)) ** 2, rtol=1e-11)
    shapes = np.sin(np.pi * np.outer(np.linspace(0, 1, n), modes)) / np.sqrt(500)
    np.testing.assert_allclose(np.abs(vectors), np.abs(shapes), atol=1e-10)
    assert qs.inertia(matrix) == (0, 0, n)[::sign]
    assert qs.inertia(matrix, -sign * 50) == (2, 0, n - 2)[::sign]
    assert len(qs.eigvalsh(matrix, subset_by_value=(-50, 50))) == 2


@pytest.mark.parametrize("shift", [0, -50])
def test_dense_matrix_fixed_by_penalties(shift, rng):
    labels = rng.permutation(n := 121)
    matrix = penalized_string(n, 1e30).toarray()[labels][:, labels] + shift * np.eye(n)
    expected = (240 * np.sin(np.arange(1, 4) * np.pi / 240)) ** 2 + shift
    np.testing.assert_allclose(qs.eigvalsh(matrix)[:3], expected, rtol=1e-10)
    assert qs.inertia(matrix) == ((0, 0, n) if shift == 0 else (2, 0, n - 2))
    x = qs.solve_shifted(matrix, 1.0, np.ones(n))
    np.testing.assert_allclose(matrix @ x + x, 1, rtol=1e-9)


def constant_kernel():
    return kernels.exponential(np.linspace(0, 3000, 80), scale=1e18, sigma=1e7)


@pytest.mark.parametrize(
    "call",
    [
        lambda shifts, y: qs.sweep(constant_kernel(), shifts, y),
        lambda shifts, y: qs.sweep(constant_kernel(), shifts, trace=True),
        lambda shifts, y: qs.solve_shifted(constant_kernel(), shifts, y),
        lambda shifts, y: qs.sum_shifted(constant_kernel(), shifts, [1, 1, 1], y),
    ],
)
def test_a_shift_singular_to_working_precision_is_named(call, rng, simd):
    with pytest.warns(LinAlgWarning, match=r"at shifts 0\.0009, 0\.002;") as caught:
        call([9e-4, 1e6, 2e-3], rng.normal(size=80))
    assert [one.filename for one in caught] == [__file__]


def test_the_warning_comes_from_other_processes_too(rng):

    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.warns(LinAlgWarning, match=r"at shift 0\.0009;"),
    ):
        qs.sweep(constant_kernel(), [1e6, 9e-4], rng.normal(size=80), executor=pool)


def test_a_factor_that_keeps_the_digits_gives_no_warning():
    n = 20_000
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    least = (2 * np.sin(np.pi / (2 * n + 2))) ** 4
    x = qs.solve_shifted(qs.factor_gram(laplacian(n)), 1e-17, mode)
    np.testing.assert_allclose(x, mode / (least + 1e-17), rtol=1e-6)
    with pytest.warns(LinAlgWarning, match="singular to working precision"):
        qs.solve_shifted(laplacian(n) @ laplacian(n), 1e-17, mode)


@pytest.mark.parametrize("shift", [1e-16j, -1e-16, 1e-30j, -1e-9 + 1e-9j])
def test_trace_of_a_factor_at_a_tiny_shift(shift, simd):
    matrix, weights = kernels.matern32(np.arange(5.0), scale=1, diag=1), np.logspace(0, -20, 5)
    trace = qs.sweep(qs.factor(matrix), shift, weights=weights, trace=True).trace
    with mpmath.workdps(40):
        inverse = (mpmath.matrix(matrix.toarray()) + shift * mpmath.diag(weights)) ** -1
        expected = complex(sum(inverse[i, i] * weights[i] for i in range(5)))
    assert expected.real == pytest.approx(0.531104, abs=1e-6)
    assert abs(trace - expected) <= 1e-14
