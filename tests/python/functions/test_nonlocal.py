import math

import mpmath
import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.sparse
from reference import KINDS, fredholm, grid_laplacian, laplacian, norm, random_symmetric

import quasishift as qs


def kernel(t, w):
    with mpmath.workdps(30):
        return float(w * mpmath.exp(mpmath.mpf(w) * t) / mpmath.expm1(w)) if w else 1.0


def exact(dense, g, times):
    values, vectors = np.linalg.eigh(dense)
    return np.array([[kernel(t, w) for w in values] for t in times]) * (g @ vectors) @ vectors.T


def by_sines(shape, g, times):
    """The solution for the Dirichlet Laplacian on a grid of this shape in the unit cube."""
    axes = [
        -((2 * (n + 1) * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2))) ** 2) for n in shape
    ]
    w, modes = sum(np.ix_(*axes)), scipy.fft.dstn(g.reshape(shape), type=1)
    return np.array(
        [scipy.fft.idstn(w * np.exp(w * t) / np.expm1(w) * modes, type=1).ravel() for t in times]
    )


def assert_meets(u, expected, g, rtol):
    assert np.linalg.norm(u - expected, axis=1).max() <= rtol * max(
        np.linalg.norm(expected, axis=1).max(), norm(g)
    )


@pytest.mark.parametrize(("c", "errors"), [(0, [1.05e-9, 1.73e-11]), (1, [9.56e-8, 1.58e-9])])
def test_fredholm(c, errors):
    matrix, dense = fredholm(1024, c)
    x, times = np.linspace(0, 1, 1024), np.linspace(0, 1, 1024)
    g = (x - 1) / (x + 1) * np.sqrt(np.r_[0.5, np.ones(1022), 0.5])
    w, vectors = np.linalg.eigh(dense)
    ratio = np.divide(w, np.expm1(w), out=np.ones(1024), where=w != 0)
    expected = ratio * np.exp(np.outer(times, w)) * (g @ vectors) @ vectors.T
    for terms, error in zip((20, 80), errors, strict=True):
        u = qs.solve_nonlocal(matrix, g, times, order=1, terms=terms)
        assert np.abs(u - expected).max() == pytest.approx(error, rel=0.05)
    assert np.abs(qs.solve_nonlocal(matrix, g, times) - expected).max() <= 1e-10


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("held", ["generators", "factor", "wide sparse"])
def test_the_approximant_is_the_papers(rng, order, held):
    if held == "wide sparse":
        matrix = grid_laplacian(24) / -4
        dense = matrix.toarray()
    else:
        matrix, dense = random_symmetric(rng, "diagonal", 20, 2, definite=True)
        matrix, dense = matrix / norm(dense), dense / norm(dense)
    g, (w, vectors) = rng.normal(size=len(dense)), np.linalg.eigh(dense)
    theta = 2 * np.pi * np.arange(1, 6)[:, None]
    polynomial = sum(
        float(mpmath.bernpoly(k, 0.2)) / math.factorial(k) * w**k for k in range(2 * order + 2)
    )
    waves = (np.cos(0.2 * theta) + w / theta * np.sin(0.2 * theta)) / (w**2 + theta**2)
    series = 2 * (-1) ** order * w ** (2 * order + 2) * np.sum(waves / theta ** (2 * order), axis=0)
    u = qs.solve_nonlocal(
        qs.factor(matrix) if held == "factor" else matrix, g, 0.2, order=order, terms=5
    )
    assert norm(u - vectors @ ((polynomial + series) * (g @ vectors))) <= 1e-11 * norm(g)


@pytest.mark.parametrize("n", [8, 32, 128])
def test_heat_takes_two_iterations(n):
    x = np.arange(1, n + 1) / (n + 1)
    source = scipy.sparse.diags_array(np.outer(np.sin(x), np.cos(x)).ravel())
    matrix = source - 1.18e-6 * (n + 1) ** 2 * grid_laplacian(n)
    result = qs.cg_shifted(matrix @ matrix, (2 * np.pi * np.arange(1, 6)) ** 2, np.ones(n * n))
    assert result.converged.all()
    assert result.iterations.max() <= 2


@pytest.mark.parametrize(
    "times", [[0, 0.01, 0.3, 1], [1], [1e-9, 1e-6], np.r_[0, np.geomspace(1e-8, 1, 40)]]
)
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("rtol", [1e-3, 1e-8])
def test_stiff(rng, times, rough, rtol):
    x = np.arange(1, 1001) / 1001
    g = rng.normal(size=1000) if rough else x * (1 - x) * np.exp(x)
    u = qs.solve_nonlocal(-(1001**2) * laplacian(1000), g, times, rtol=rtol)
    assert_meets(u, by_sines([1000], g, times), g, rtol)


def test_stiff_in_two_dimensions():
    x, times = np.arange(1, 65) / 65, [0, 0.01, 0.3, 1]
    g = np.outer(x * (1 - x) * np.exp(x), x * (1 - x)).ravel()
    u = qs.solve_nonlocal(-(65**2) * grid_laplacian(64), g, times, rtol=1e-8)
    assert_meets(u, by_sines([64, 64], g, times), g, 1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [0, 1e-9, 1, 30, 1e4])
@pytest.mark.parametrize("definite", [False, True])
def test_any_spectrum(rng, kind, scale, definite):
    matrix, dense = random_symmetric(rng, kind, 40, 2, definite=definite)
    scale, g, times = scale / norm(dense), rng.normal(size=40), [0, 1e-3, 0.5, 0.99, 1]
    assert_meets(
        qs.solve_nonlocal(scale * matrix, g, times), exact(scale * dense, g, times), g, 1e-10
    )


@pytest.mark.parametrize("n", [1, 7, 120])
def test_shapes_and_dense_input(rng, n):
    dense, g = random_symmetric(rng, "band", n, n - 1).dense, rng.normal(size=n)
    u = qs.solve_nonlocal(dense, np.outer(g, [1e-200, 1j, 0]), [[0.1], [0.7]])
    assert u.shape == (2, 1, n, 3)
    assert not u[..., 2].any()
    for column in (1e200 * u[:, 0, :, 0], u[:, 0, :, 1] / 1j):
        assert_meets(column, exact(dense, g, [0.1, 0.7]), g, 1e-10)
    assert qs.solve_nonlocal(dense, g, []).shape == (0, n)


def test_what_cannot_be_met_raises():
    x = np.arange(1, 20_001) / 20_001
    with pytest.raises(qs.ConvergenceError, match="rounding errors"):
        qs.solve_nonlocal(-(20_001**2) * laplacian(20_000), x * (1 - x), [0, 0.01], rtol=1e-11)
    with pytest.raises(qs.ConvergenceError):
        qs.solve_nonlocal(laplacian(5), np.ones(5), 0.5, rtol=1e-18)
    with pytest.raises(ValueError, match=r"t must lie in \[0, 1\]"):
        qs.solve_nonlocal(laplacian(5), np.ones(5), 1.5)
    with pytest.raises(ValueError, match="both order and terms"):
        qs.solve_nonlocal(laplacian(5), np.ones(5), 1, order=1)
    for options in ({}, {"order": 1, "terms": 3}):
        with pytest.raises(ValueError, match="L must be symmetric"):
            qs.solve_nonlocal(np.tri(5), np.ones(5), 1, **options)


@pytest.mark.parametrize("n", [333, 1000, 1965, 1966, 4321])
@pytest.mark.parametrize("rtol", [1e-2, 1e-3, 1e-6])
def test_no_pole_comes_near_the_top_eigenvalue(n, rtol):
    x, times = np.arange(1, n + 1) / (n + 1), np.r_[0, np.geomspace(1e-8, 1, 40)]
    g = x * (1 - x) * np.exp(x)
    u = qs.solve_nonlocal(-((n + 1) ** 2) * laplacian(n), g, times, rtol=rtol)
    assert_meets(u, by_sines([n], g, times), g, rtol)


@pytest.mark.parametrize(
    ("power", "times"),
    [(power, times) for power in (10, 24, 30) for times in ([0.5], [0, 0.01, 1])] + [(44, [0.5])],
)
@pytest.mark.parametrize("rtol", [1e-3, 1e-7, 1e-11])
def test_a_stiff_dense_matrix_meets_rtol_or_raises(rng, power, rtol, times):
    """Integer eigenvalues and a Hadamard basis give a matrix with no rounding error."""
    basis = scipy.linalg.hadamard(256) / 16
    values = -np.round(np.r_[0, np.geomspace(1, 2.0**power, 255)])
    modes = np.round(64 * rng.normal(size=256)) * (values > -100)
    g, expected = basis @ modes, [[kernel(t, w) for w in values] for t in times] * modes @ basis
    try:
        u = qs.solve_nonlocal(basis * values @ basis, g, times, rtol=rtol)
    except qs.ConvergenceError:
        assert rtol < 2.0**power * 1e-15
    else:
        assert_meets(u, expected, g, rtol)


@pytest.mark.parametrize("held", ["matrix", "factor"])
def test_dense_eigenpairs_are_corrected_beyond_their_rounding_errors(rng, held):
    """``min(i, j)`` has a factor of ones, and sines for eigenvectors. The norm is 2e6."""
    n, times = 300, [0.01, 0.5]
    angles = np.pi * (2 * np.arange(n) + 1) / (2 * n + 1)
    vectors = np.sin(np.outer(np.arange(1, n + 1), angles)) * 2 / np.sqrt(2 * n + 1)
    values, g, lower = -16 / np.sin(angles / 2) ** 2, rng.normal(size=n), 8 * np.tri(n)
    matrix = -lower @ lower.T if held == "matrix" else qs.Factor(qs.Banded(lower), -np.ones(n))
    expected = [[kernel(t, w) for w in values] for t in times] * (g @ vectors) @ vectors.T
    assert_meets(qs.solve_nonlocal(matrix, g, times, rtol=1e-12), expected, g, 1e-12)


@pytest.mark.parametrize("coupling", [0, 1e-30])
def test_eigenvalues_near_zero_beside_a_far_one(coupling):
    values, times = np.array([0, -1, -2, -3e11]), [0.1, 1]
    u = qs.solve_nonlocal(qs.from_banded([np.full(4, coupling), values]), np.ones(4), times)
    assert_meets(u, np.array([[kernel(t, w) for w in values] for t in times]), np.ones(4), 1e-10)


@pytest.mark.parametrize("options", [{}, {"order": 1, "terms": 5}])
@pytest.mark.parametrize("width", [0, 1, 119])
def test_harmless_underflow_raises_nothing(rng, options, width):
    matrix = -100 * random_symmetric(rng, "band", 120, width, definite=True).matrix
    g = np.outer(rng.normal(size=120), [1, 1e-305])
    expected = qs.solve_nonlocal(matrix, g, [0, 0.9], **options)
    with np.errstate(all="raise"):
        assert np.array_equal(qs.solve_nonlocal(matrix, g, [0, 0.9], **options), expected)
