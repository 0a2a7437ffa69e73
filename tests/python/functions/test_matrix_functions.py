import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
import scipy.special
from reference import EPS, KINDS, laplacian, norm, random_symmetric

import quasishift as qs
from quasishift._functions import search


def check(f, matrix, dense, b, rtol=1e-10):
    values, vectors = np.linalg.eigh(dense)
    error = qs.funm_multiply(f, matrix, b, rtol=rtol) - (vectors * f(values)) @ (vectors.T @ b)
    assert norm(error) <= rtol * np.abs(f(values)).max() * norm(b)


def inverse_root(x):
    return x**-0.5


@pytest.mark.parametrize("f", [np.sqrt, np.log, inverse_root, lambda x: np.exp(-x)])
@pytest.mark.parametrize("n", [10, 150, 15_000])
@pytest.mark.parametrize("rtol", [1e-4, 1e-10, 1e-13])
def test_conditions_up_to_1e8(rng, f, n, rtol):
    """The Laplacian, scaled to a least eigenvalue near 10, against the sine transform."""
    values, b = (
        (2 * (n + 1) * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2))) ** 2,
        rng.normal(size=n),
    )
    expected = scipy.fft.idst(f(values) * scipy.fft.dst(b, type=1), type=1)
    error = qs.funm_multiply(f, (n + 1) ** 2 * laplacian(n), b, rtol=rtol) - expected
    allowed = max(rtol, 100 * EPS * values[-1] / values[0])
    assert norm(error) <= allowed * np.abs(f(values)).max() * norm(b)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "f",
    [
        np.exp,
        np.cos,
        np.tanh,
        np.sign,
        np.abs,
        np.reciprocal,
        np.square,
        lambda x: x**-2.0,
        lambda x: np.exp(1j * x),
    ],
)
@pytest.mark.parametrize("definite", [False, True])
def test_functions_of_any_spectrum(rng, kind, f, definite):
    matrix, dense = random_symmetric(rng, kind, 40, 2, definite=definite)
    check(f, matrix, dense, rng.normal(size=(40, 2)) * [1, 1j], rtol=1e-9)


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scaling(rng, scale):
    dense, b = laplacian(30).toarray(), rng.normal(size=30)
    for f in (np.sqrt, np.log, inverse_root):
        check(f, scale * dense, scale * dense, b)


def test_spectra_of_little_or_no_width(rng):
    for dense in (3 * np.eye(5), np.zeros((3, 3)), np.eye(1), 3 * np.eye(9) + 1e-9 * laplacian(9)):
        check(np.exp, dense, dense, rng.normal(size=len(dense)))
    assert qs.funm_multiply(np.exp, np.eye(0), []).shape == (0,)


def test_factors_dense_matrices_and_scalar_functions(rng):
    dense, b = random_symmetric(rng, "band", 120, 119, definite=True).dense, rng.normal(size=120)
    check(np.log, dense, dense, b)
    check(np.log, qs.factor(dense), dense, b)
    root = qs.funm_multiply(math.sqrt, qs.factor_gram(laplacian(120)), b)
    assert norm(root - laplacian(120) @ b) <= 4e-10 * norm(b)


def test_a_semidefinite_matrix_has_a_root_but_no_logarithm(rng):
    neumann, b = laplacian(50).toarray(), rng.normal(size=50)
    neumann[0, 0] = neumann[-1, -1] = 1
    root = qs.funm_multiply(np.sqrt, neumann, b)
    assert norm(qs.funm_multiply(np.sqrt, neumann, root) - neumann @ b) <= 1e-9 * norm(b)
    with pytest.raises(
        ValueError, match="finite on the spectrum of A, but is -inf at the eigenvalue 0"
    ):
        qs.funm_multiply(np.log, neumann, b)


def test_errors():
    matrix, b = laplacian(300), np.ones(300)
    for f, sign in (
        (np.sqrt, -1),
        (math.log, -1),
        (np.exp, 1000),
        (lambda x: np.sqrt(abs(x - 2) - 1), 1),
    ):
        with pytest.raises(ValueError, match="f must be finite on the spectrum"):
            qs.funm_multiply(f, sign * matrix, b)
    with pytest.raises(qs.ConvergenceError, match="use eigh"):
        qs.funm_multiply(lambda x: np.floor(20 * x) % 2, matrix, b)
    with pytest.raises(TypeError, match="f must be callable"):
        qs.funm_multiply("exp", matrix, b)


def test_a_function_that_underflows_on_the_whole_spectrum():
    assert not qs.funm_multiply(np.exp, -1e6 * laplacian(20), np.ones(20)).any()


@pytest.fixture
def fractions_only(monkeypatch):
    """No matrix is small enough to be diagonalized, so the approximation itself is tested."""
    monkeypatch.setattr(search, "_MOST_EIGENPAIRS", 0)
    monkeypatch.setattr(search, "_FEW_EIGENPAIRS", 0)


def check_diagonal(f, values, rtol=1e-10):
    """As a diagonal matrix, and with a coupling too weak to matter, which hides that it is one."""
    n, expected = len(values), f(values)
    coupling = np.r_[0, 1e-30 * np.minimum(np.abs(values[1:]), np.abs(values[:-1]))]
    for matrix in (np.diag(values), qs.from_banded([coupling, values])):
        found = qs.funm_multiply(f, matrix, np.ones(n), rtol=rtol)
        assert norm(found - expected) <= rtol * np.abs(expected).max() * np.sqrt(n)


def error_on_pairs(rng, f, values, rtol):
    """The error over ‖b‖, for blocks of two rows that are each turned by their own angle."""
    angles, b = rng.uniform(0, np.pi, len(values) // 2), rng.normal(size=len(values))
    turns = [[[c, -s], [s, c]] for c, s in zip(np.cos(angles), np.sin(angles), strict=True)]
    vectors = scipy.sparse.block_diag(turns, "csr")
    matrix = vectors @ scipy.sparse.diags_array(values) @ vectors.T
    found = qs.funm_multiply(f, (matrix + matrix.T) / 2, b, rtol=rtol)
    return norm(found - vectors @ (f(values) * (vectors.T @ b))) / norm(b)


@pytest.mark.parametrize("f", [np.abs, lambda x: np.maximum(x, 0)], ids=["abs", "ramp"])
def test_a_kink_with_no_gap_to_cut(rng, f):
    values = rng.choice([-1, 1], 2100) * 10 ** rng.uniform(-18, 0, 2100)
    assert error_on_pairs(rng, f, values, 1e-6) <= 1e-6


@pytest.mark.parametrize("sign", [1, -1])
def test_a_root_at_either_end_of_a_singular_matrix(rng, sign):
    values = sign * rng.integers(0, 6, 2100).astype(float)
    assert error_on_pairs(rng, lambda x: np.sqrt(np.abs(x)), values, 1e-12) <= 3e-12


@pytest.mark.usefixtures("fractions_only")
@pytest.mark.parametrize("far", [3e11, 1e14, 1e16])
@pytest.mark.parametrize("n", [3, 300])
def test_eigenvalues_near_zero_beside_a_far_one(far, n):
    near = np.linspace(0, 2, n)
    check_diagonal(np.exp, -np.r_[near, far])
    check_diagonal(lambda x: np.exp(-x), np.r_[near, far])
    check_diagonal(np.tanh, np.r_[-far, near - 1, far])
    check_diagonal(lambda x: 1 / (1 + x), np.r_[near, far])


@pytest.mark.usefixtures("fractions_only")
def test_heat_with_penalties_at_the_ends(rng):
    inner, b = laplacian(200).toarray(), rng.normal(size=200)
    matrix = laplacian(202) + scipy.sparse.diags_array(np.r_[1e15, np.zeros(200), 1e15])
    found = qs.funm_multiply(np.exp, -matrix, np.pad(b, 1))
    values, vectors = np.linalg.eigh(inner)
    assert norm(found - np.pad(vectors @ (np.exp(-values) * (b @ vectors)), 1)) <= 1e-10 * norm(b)


@pytest.mark.usefixtures("fractions_only")
@pytest.mark.parametrize("centre", [98, 95, 101, 54, 24])
@pytest.mark.parametrize("width", [3, 10])
def test_a_window_on_isolated_eigenvalues(centre, width):
    matrix = qs.kernels.matern32(np.linspace(0, 10, 200), scale=3, diag=0.01)

    def window(x):
        return np.exp(-(((x - centre) / width) ** 2))

    check(window, matrix, matrix.toarray(), np.ones(200))
    if (centre, width) == (98, 3):
        found = qs.funm_multiply(window, matrix, np.ones(200))
        assert found[100] == pytest.approx(0.00257732, abs=5e-9)


@pytest.mark.usefixtures("fractions_only")
@pytest.mark.parametrize("n", [60, 600])
def test_a_jump_at_an_eigenvalue_of_zero(n):
    values = np.linspace(0, 1, n)
    found = qs.funm_multiply(np.sign, qs.from_banded([values]), np.ones(n))
    assert np.array_equal(found, values > 0)
    for spectrum in (values, -values, np.r_[-values[1:], values]):
        check_diagonal(np.sign, spectrum)


@pytest.mark.usefixtures("fractions_only")
@pytest.mark.parametrize("jumps", [(1.7, 3.3), (0.5, 1.7, 3.3, 6.1), np.arange(0.45, 8)])
def test_several_jumps(rng, jumps):
    matrix = scipy.sparse.kronsum(laplacian(10), laplacian(30), format="csr")
    check(lambda x: np.searchsorted(jumps, x) % 2, matrix, matrix.toarray(), rng.normal(size=300))


@pytest.mark.usefixtures("fractions_only")
@pytest.mark.parametrize(
    "f",
    [
        lambda x: scipy.special.expit((1.3 - x) / 3e-4),
        lambda x: np.exp(-35j * x),
        lambda x: np.abs(x - 1.3),
    ],
)
def test_steep_and_oscillating_functions(rng, f):
    check(f, laplacian(400), laplacian(400).toarray(), rng.normal(size=400))


def test_a_small_matrix_is_diagonalized_where_no_fit_serves(rng):
    matrix = laplacian(200)
    check(lambda x: np.cos(1000 * x), matrix, matrix.toarray(), rng.normal(size=200))


@pytest.mark.usefixtures("fractions_only")
def test_a_failure_in_lapack_is_one_failed_proposal(rng, monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(np.linalg, "svd", fail)
    check(np.log, laplacian(200), laplacian(200).toarray(), rng.normal(size=200))


@pytest.mark.parametrize("f", [np.exp, np.sign, lambda x: np.exp(-(x**2) + 1j * x)])
@pytest.mark.parametrize("width", [0, 1, 119])
def test_harmless_underflow_raises_nothing(rng, f, width):
    matrix = -100 * random_symmetric(rng, "band", 120, width, definite=True).matrix
    b = 1e-300 * rng.normal(size=120)
    expected = qs.funm_multiply(f, matrix, b)
    with np.errstate(all="raise"):
        assert np.array_equal(qs.funm_multiply(f, matrix, b), expected)


def test_threads_leave_the_warning_filters_alone():
    before, seen = list(warnings.filters), []

    def root(x):
        seen.append(warnings.filters == before)
        return np.sqrt(x)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: qs.funm_multiply(root, laplacian(n), np.ones(n)), range(200, 212)))
    assert all(seen)
    assert warnings.filters == before
