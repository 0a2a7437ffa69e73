import math

import numpy as np
import pytest
import scipy.fft
from reference import EPS, KINDS, laplacian, norm, random_symmetric

import quasishift as qs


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
