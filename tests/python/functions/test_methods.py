"""Which of its three methods `funm_multiply` takes, at what work, and that each is right."""

import logging

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
import scipy.special
from reference import EPS, laplacian, norm

import quasishift as qs
from quasishift._functions import fitting, polynomial, search


def chain_values(n):
    return 4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2


@pytest.fixture
def solved(rng, caplog):
    """Check f of a matrix whose eigenvectors are sines, and return the last method in the log."""

    def solve(f, matrix, values, allowed=1e-10, **options):
        b, factors = rng.normal(size=len(values)), f(values)
        with caplog.at_level(logging.DEBUG, "quasishift"):
            found = qs.funm_multiply(f, matrix, b, **options)
        expected = scipy.fft.idst(factors * scipy.fft.dst(b, 1), 1)
        assert norm(found - expected) <= allowed * np.abs(factors).max() * norm(b)
        return [text for text in caplog.messages if text.startswith("funm")][-1]

    return solve


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(fitting.Fitter, "fit", lambda _: pytest.fail("searched for poles"))


def terms(message):
    assert "Chebyshev" in message
    return int(message.split()[-2])


@pytest.mark.parametrize(
    ("f", "n", "method"),
    [
        (lambda x: np.exp(-27.5j * x), 2001, "Chebyshev"),
        (lambda x: np.exp(-750j * x), 2001, "Chebyshev"),
        (lambda x: np.exp(-2000j * x), 2100, "Chebyshev"),
        (lambda x: scipy.special.expit((2.3 - x) / 0.1), 2000, "Chebyshev"),
        (lambda x: scipy.special.expit((2.3 - x) / 3.4e-4), 2000, "fractions"),
        (lambda x: np.exp(-1e6 * x), 2000, "fractions"),
        (lambda x: np.exp(-x) + np.exp(-1e5 * x), 2000, "fractions"),
        (lambda x: np.cos(500 * x) * np.sign(x - 1.01), 400, "eigenpairs"),
        (lambda x: np.exp(-1e4j * x), 400, "eigenpairs"),
    ],
)
def test_functions_of_a_chain(solved, f, n, method):
    assert method in solved(f, laplacian(n), chain_values(n))


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("t", [0.1, 10, 100, 500, 1000, 3000])
def test_the_work_for_a_wave_grows_with_its_time(solved, t):
    """The coefficients are Bessel functions, which fall fast once the order passes the argument."""
    matrix, values = laplacian(5000), chain_values(5000)
    for f, phase in ((lambda x: np.exp(-1j * t * x), 2 * t), (lambda x: np.cos(t * x**0.5), t)):
        assert terms(solved(f, matrix, values)) <= phase + 10 * phase ** (1 / 3) + 5


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("held", ["factor", "pencil", "far from zero", "tiny", "huge"])
def test_a_wave_takes_a_series_however_the_matrix_is_held(solved, held):
    matrix, values, identity = laplacian(2100), chain_values(2100), scipy.sparse.eye_array(2100)
    mass, unit = None, {"tiny": 1e-200, "huge": 1e200}.get(held, 1)
    if held == "factor":
        matrix = qs.factor(matrix)
    elif held == "pencil":
        mass, values = 3 * identity - matrix / 2, values / (3 - values / 2)
    elif held == "far from zero":
        matrix, values = matrix + 100 * identity, values + 100
    else:
        matrix, values = unit * matrix, unit * values
    assert terms(solved(lambda x: np.exp(-300j * x / unit), matrix, values, M=mass)) < 700


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("rtol", [1e-2, 1e-6, 1e-12, 1e-16])
def test_a_wave_at_any_tolerance(solved, rtol):
    allowed = rtol + 4 * EPS * 4 * 1000
    method = solved(
        lambda x: np.exp(-1000j * x), laplacian(2100), chain_values(2100), allowed, rtol=rtol
    )
    assert terms(method) < 2150


@pytest.mark.parametrize(
    "f",
    [
        pytest.param(lambda x: np.exp(-1000j * x - 100 * (x - 2) ** 2), id="small at both ends"),
        pytest.param(lambda x: np.sinc(500 * np.sqrt(x)), id="large at one end"),
        pytest.param(lambda x: np.exp(-(20 + 1000j) * x), id="damped"),
    ],
)
def test_a_search_for_poles_ends_when_a_series_is_cheaper(solved, monkeypatch, f):
    spent, spend = [], search.Search._spend

    def counted(self, price):
        spend(self, price)
        spent.append(price)

    monkeypatch.setattr(search.Search, "_spend", counted)
    assert terms(solved(f, laplacian(2100), chain_values(2100))) < 2300
    assert sum(spent) < 40e6


@pytest.mark.parametrize("shape", [np.ones_like, lambda x: np.exp(-100 * (x - 2) ** 2)])
def test_a_wave_beyond_any_series_takes_eigenpairs(solved, shape):
    def f(x):
        return shape(x) * np.exp(-1e8j * x)

    assert "eigenpairs" in solved(f, laplacian(400), chain_values(400), 30 * EPS * 4e8)


def test_a_noisy_function_is_served_up_to_256_rows(solved):
    def noisy(x):
        return np.exp(-x).astype(np.float32).astype(float)

    assert "eigenpairs" in solved(noisy, laplacian(256), chain_values(256))
    with pytest.raises(qs.ConvergenceError, match="noisier than rtol"):
        qs.funm_multiply(noisy, laplacian(257), np.ones(257))
    assert terms(solved(noisy, laplacian(2100), chain_values(2100), 1e-6, rtol=1e-6)) < 20


def test_a_series_is_dropped_if_an_eigenvalue_is_beyond_its_end(solved, monkeypatch):
    start = polynomial.SeriesSearch.__init__

    def short_of_the_end(self, f, spectrum, rtol):
        last = max(spectrum._known)
        true, spectrum._known = spectrum._known, {0: spectrum._known[0], last: 3.9}
        start(self, f, spectrum, rtol)
        spectrum._known = true

    monkeypatch.setattr(polynomial.SeriesSearch, "__init__", short_of_the_end)
    assert "fractions" in solved(lambda x: np.exp(-30 * x), laplacian(2100), chain_values(2100))
