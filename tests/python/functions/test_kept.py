"""`funm`, and several functions at once."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.fft
import scipy.sparse
import scipy.special
from reference import laplacian

import quasishift as qs
from quasishift._functions import quotient


def exp_and_phi(x):
    return np.array([np.exp(-x), scipy.special.exprel(-x)])


def at_times(times):
    return lambda x: np.exp(-np.multiply.outer(times, x))


def chain(n, scale):
    values = 4 * scale * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2
    return scale * laplacian(n), values


def check_each(found, factors, b, rtol=1e-10):
    """Against the sine transform, each function beside its own norm."""
    sizes = np.abs(factors).max(axis=-1, keepdims=True).clip(np.finfo(float).tiny)
    expected = scipy.fft.idst(factors / sizes * scipy.fft.dst(b, 1), 1)
    assert found.shape == expected.shape
    assert np.linalg.norm(found / sizes - expected, axis=-1).max() <= rtol * np.linalg.norm(b)


#: A function, the rows and the scale of a chain, and the method that a kept plan takes.
PLANS = {
    "integrator": (exp_and_phi, 2100, 1e4, "fractions"),
    "times": (at_times(np.linspace(0, 1, 6).reshape(2, 3)), 2100, 1e3, "fractions"),
    "sizes": (
        lambda x: np.c_[[1e-200, 0, 1e200]] * x ** np.c_[[0.5, 1, -0.5]],
        300,
        1,
        "fractions",
    ),
    "complex": (lambda x: np.array([1 / (x + 1j), np.exp(-x)]), 300, 100, "fractions"),
    "waves": (lambda x: np.sin(np.outer([0, 1e-200, 300], x)), 2100, 1, "series"),
    "phases": (at_times(np.array([1j, 400j])), 2100, 1, "series"),
    "underflow": (lambda x: at_times([1, 700, 730, 800])(x + 1), 2100, 1, ""),
    "small": (at_times(np.array([1, 5 + 90j])), 30, 1, "eigenpairs"),
    "one row": (exp_and_phi, 1, 1, "diagonal"),
}


@pytest.mark.parametrize("name", PLANS)
def test_each_function_is_held_to_its_own_norm(rng, name):
    f, n, scale, method = PLANS[name]
    (A, values), b = chain(n, scale), rng.normal(size=n)
    E, factors = qs.funm(f, A), f(values)
    assert method in repr(E)
    assert (E.shape, E.dtype) == ((*factors.shape, n), factors.dtype)
    stored = pickle.dumps(E)
    assert b"quasishift._" not in stored
    for found in (E @ b, qs.funm_multiply(f, A, b), pickle.loads(stored) @ b):
        check_each(found, factors, b)


def test_against_mpmath(rng):
    dense, b = 300 * laplacian(12).toarray() - np.diag(rng.random(12)), rng.normal(size=12)
    with mpmath.workdps(40):
        A, side = mpmath.matrix(dense), mpmath.matrix(b)
        decayed = mpmath.expm(-A) * side
        expected = np.array([list(decayed), list(mpmath.lu_solve(A, side - decayed))], float)
    sizes = exp_and_phi(np.linalg.eigvalsh(dense)[0])
    errors = np.linalg.norm(qs.funm(exp_and_phi, dense) @ b - expected, axis=1)
    assert (errors <= 1e-10 * sizes * np.linalg.norm(b)).all()


def test_a_step_takes_few_poles_and_neither_factors_nor_multiplies(rng, monkeypatch):
    A, values = chain(3000, 1e5)
    E, b = qs.funm(exp_and_phi, A), rng.normal(size=3000)
    assert int(repr(E).split()[-2]) <= 7
    for name in ("keep_unjudged", "solve_unjudged"):
        monkeypatch.setattr(quotient, name, pytest.fail)
    monkeypatch.setattr(quotient.Quotient, "times", pytest.fail)
    check_each(E @ b, exp_and_phi(values), b)


@pytest.mark.parametrize("held", [scipy.sparse.csr_array, np.array])
def test_it_owns_its_matrices_and_threads_may_share_it(rng, held):
    A, M = (held(x.toarray()) for x in (laplacian(90), laplacian(90) + scipy.sparse.eye_array(90)))
    E, sides = qs.funm(np.sqrt, A, M=M), rng.normal(size=(40, 90))
    expected = [E @ b for b in sides]
    A *= 2
    M *= 3
    with ThreadPoolExecutor(4) as pool:
        for same in (E, pickle.loads(pickle.dumps(E))):
            np.testing.assert_array_equal(list(pool.map(same.__matmul__, sides)), expected)


def test_columns_of_any_size_and_layout(rng):
    A, values = chain(300, 1e3)
    E, b = qs.funm(exp_and_phi, A), rng.normal(size=300)
    units = np.array([1e-305, 1, 1e305j])
    found = E @ np.asfortranarray(b[:, None] * units)
    for column, unit in zip(np.moveaxis(found, -1, 0), units, strict=True):
        check_each(column / unit, exp_and_phi(values), b)
    with pytest.raises(OverflowError):
        qs.funm(np.square, A) @ (1e305 * b)
    with pytest.raises(ValueError, match=r"b\[0\] is nan"):
        E @ np.full(300, np.nan)
    with pytest.raises(ValueError, match=r"b must have shape \(300,\)"):
        E @ b[1:]


@pytest.mark.parametrize(("n", "times", "columns"), [(0, 2, 1), (5, 0, 1), (5, 2, 0), (99, 0, 1)])
def test_nothing_to_do(n, times, columns):
    f, A, b = at_times(np.ones(times)), np.ones((n, n)), np.ones((n, columns))
    assert (qs.funm(f, A) @ b).shape == qs.funm_multiply(f, A, b).shape == (times, n, columns)


def test_a_linear_operator_has_the_adjoint(rng):
    scales = np.diag(2.0 ** rng.integers(-9, 9, 40))
    A, M = (scales @ (laplacian(40) + k * np.eye(40)) @ scales for k in (0, 3))
    operator = qs.funm(lambda x: np.exp(2j * x), A, M=M).aslinearoperator()
    dense, scaled = operator @ np.eye(40), lambda x: scales @ x @ np.linalg.inv(scales)
    np.testing.assert_allclose(scaled((operator.H @ np.eye(40)).conj().T), scaled(dense), atol=1e-9)
    with pytest.raises(ValueError, match="one matrix, but this has shape"):
        qs.funm(exp_and_phi, A).aslinearoperator()


@pytest.mark.parametrize("n", [2, 3, 5])
@pytest.mark.parametrize("A", [np.eye, laplacian])
def test_an_axis_of_times_is_not_taken_for_that_of_x(n, A):
    times = np.arange(n)
    for f in (lambda x: np.exp(times * x), lambda x: np.exp(np.outer(x, times))):
        with pytest.raises(ValueError, match=r"several functions have shape \(..., len\(x\)\)"):
            qs.funm_multiply(f, A(n), np.ones(n))


def test_functions_outside_their_domain(rng):
    def raising(x):
        return np.array([[math.sqrt(abs(w) - 0.9), w] for w in x]).T

    values, b = np.linspace(1, 2, 300) * (-1) ** np.arange(300), rng.normal(size=300)
    found = qs.funm(raising, qs.from_banded([np.full(300, 1e-30), values])) @ b
    np.testing.assert_allclose(found, raising(values) * b, atol=1e-8)
    with pytest.raises(ValueError, match=r"but f\(x\)\[1\] is nan at the eigenvalue -3"):
        qs.funm(lambda x: np.array([x, np.sqrt(x)]), -laplacian(2))


def test_a_window_that_all_samples_of_a_series_miss():
    def f(x):
        return np.array([1e12 * np.exp(-(((x - 2e4) / 200) ** 2)), np.ones_like(x)])

    values = np.array([0, 2e4, 3e15])
    found = qs.funm_multiply(f, qs.from_banded([np.full(3, 1e-30), values]), np.ones(3))
    np.testing.assert_allclose(found / [[1e12], [1]], [[0, 1, 0], [1, 1, 1]], atol=1e-9)


def test_a_series_that_grows_on_a_later_b_is_refused():
    E = qs.funm(lambda x: np.cos(200 * x), laplacian(2100))
    E._plan._series.high = 3.99
    with pytest.raises(qs.ConvergenceError, match="grows on this b"):
        E @ (-1.0) ** np.arange(2100)


def test_pickles_of_format_2_open():
    """The file holds an E and its product with ones for each method. Never write it again."""
    path = Path(__file__).parents[1] / "pickles" / "format_2_functions.pickle"
    stored = pickle.loads(path.read_bytes())
    assert len({E._plan.stored()["method"] for E, _ in stored}) == 4
    for E, expected in stored:
        np.testing.assert_allclose(E @ np.ones(E.shape[-1]), expected, atol=1e-8)
