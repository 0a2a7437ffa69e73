"""Which path a shift takes, as the log tells it, and that the cheap ones are as right."""

import logging
import re
import warnings

import celerite2
import mpmath
import numpy as np
import pytest
from hard.families import grades, scaled
from reference import EPS, KINDS, backward_errors, laplacian, norm, random_symmetric
from scipy.linalg import LinAlgWarning

import quasishift as qs

pytestmark = pytest.mark.usefixtures("simd")


@pytest.fixture
def paths(caplog):
    """Returns how many systems of the last call took each of the three paths."""
    caplog.set_level(logging.DEBUG, "quasishift")
    return lambda: tuple(map(int, re.findall(r"\d+", caplog.messages[-1])))


def test_the_log_counts_each_system_once(paths):
    A, shifts = laplacian(101), [1, 2, 3, -0.5, -1.5, -2]
    for options in ({}, {"trace": True}, {"b": np.ones(101), "trace": True}):
        qs.sweep(A, shifts, **options)
        assert paths() == (3, 2, 1)
    qs.sweep(A, shifts, np.ones((6, 101)), each=True)
    assert paths() == (3, 2, 1)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 5, 9])
def test_complex_shifts_need_no_pivoting_where_nothing_grows(rng, paths, kind, order):
    A, dense = random_symmetric(rng, kind, 300, order, definite=True)
    shifts = norm(dense) * np.r_[np.logspace(-5, 3, 9) * (1 + 1j), -0.5 - 0.5j, 1e-3j]
    b, w = rng.normal(size=(300, 19)) + 1j * rng.normal(size=(300, 19)), rng.uniform(0.5, 2, 300)
    for weights in (None, w):
        x = qs.solve_shifted(A, shifts, b, weights=weights)
        assert paths() == (11, 0, 0)
        assert backward_errors(dense, shifts, x, b, weights).max() <= 8 * EPS
    found = qs.sweep(A, shifts, b, weights=w)
    sign, logabsdet = np.linalg.slogdet(dense + np.multiply.outer(shifts, np.diag(w)))
    np.testing.assert_allclose(found.sign, sign, atol=1e-11)
    np.testing.assert_allclose(found.logabsdet, logabsdet, atol=1e-10)
    np.testing.assert_allclose(found.quadratic, np.sum(b * x, axis=1), rtol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, 2, 3, 6])
def test_complex_shifts_are_stable_however_near_the_axis(rng, paths, kind, order):
    A, dense = random_symmetric(rng, kind, 200, order)
    leading = [np.linalg.eigvalsh(dense[:k, :k])[k // 2] for k in (1, 2, 50, 199)]
    shifts = np.add.outer(-np.array(leading), 1j * np.logspace(-11, 3, 9)).ravel()
    b = rng.normal(size=200)
    assert backward_errors(dense, shifts, qs.solve_shifted(A, shifts, b), b).max() <= 30 * EPS
    assert min(paths()[:2]) >= 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("power", [-900, -300, -150, 0, 150, 300, 900])
def test_complex_shifts_of_graded_rows_at_any_scale(rng, kind, power):
    A, dense = random_symmetric(rng, kind, 50, 2, definite=True)
    d, b, unit = grades(rng, 50), rng.normal(size=50), 2.0**power
    x = qs.solve_shifted(unit * scaled(A, d), unit * 1j, d * b, weights=d * d) * unit
    expected = np.linalg.solve(dense + 1j * np.eye(50), b)
    if abs(power) < 100:
        assert norm(d * x - expected) <= 1e-13 * norm(expected)
    assert backward_errors(d * dense * d[:, None], [1j], x, d * b, d * d)[0] <= 30 * EPS


@pytest.mark.parametrize("quality", [0.4999, 0.5001, None])
def test_generators_that_only_cancel_take_a_better_basis(rng, paths, quality):
    t, noise = np.cumsum(rng.uniform(0.5, 1.5, 400)), np.geomspace(1e-4, 1, 9)
    # A compressed matrix has a sound basis, but its mirror image in the antidiagonal does not.
    p, transitions, q = qs.kernels.matern32(t, scale=30).compress().lower
    K = qs.Quasiseparable(np.ones(400), (q[::-1], transitions[::-1].mT, p[::-1]))
    if quality:
        K = qs.from_celerite(celerite2.terms.SHOTerm(sigma=1, w0=0.1, Q=quality), t)
    b = rng.normal(size=400)
    for shifts in (noise, noise[:1]):
        x = qs.solve_shifted(K, shifts, b)
        assert paths() == (len(shifts), 0, 0)
        assert backward_errors(K.toarray(), shifts, x, b).max() <= 30 * EPS


def test_a_definite_matrix_in_doubt_is_not_pivoted(paths):
    K = qs.kernels.matern52(np.arange(30.0), scale=3000)
    found = qs.sweep(K, [1e-14, 1e-10])
    assert paths() == (1, 0, 1)
    with mpmath.workdps(60):
        p, transitions, q = ([mpmath.matrix(row.tolist()) for row in one] for one in K.lower)
        exact = mpmath.diag((K.diagonal()).tolist()) + mpmath.mpf(1e-14) * mpmath.eye(30)
        for j in range(30):
            state = q[j]
            for i in range(j + 1, 30):
                exact[i, j] = exact[j, i] = (p[i].T * state)[0]
                state = transitions[i] * state
        assert found.logabsdet[0] == pytest.approx(float(mpmath.log(mpmath.det(exact))), abs=1e-11)


def test_many_shifts_warn_as_each_does_alone():
    K = qs.kernels.matern52(np.arange(2000.0), scale=3000)
    shifts = np.geomspace(1e-14, 1e-10, 23)

    def warned(some):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", LinAlgWarning)
            qs.sweep(K, some)
        return [str(one.message) for one in caught]

    alone = [bool(warned([shift])) for shift in shifts]
    assert 2 < sum(alone) < 21
    (message,) = warned(shifts)
    assert message.count("e-1") + int(re.search(r"(\d+) more", message)[1]) == sum(alone)


@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 7])
@pytest.mark.parametrize("source", ["random", "smooth"])
def test_greens_functions_of_a_band(rng, paths, order, source):
    A, dense = random_symmetric(rng, "band", 150, order)
    if source == "smooth":
        rows = np.diff(np.eye(150), order, axis=0)
        A, dense = qs.Banded(rows.T @ rows), rows.T @ rows
    values, vectors = np.linalg.eigh(dense)
    size = np.abs(values).max()
    shifts = np.add.outer(-values[[0, 3, 75, 149]], 1j * size * np.logspace(-9, 0, 10)).ravel()
    inverses = 1 / (values + shifts[:, None])
    errors = np.abs(qs.inverse_diagonal(A, shifts) - inverses @ vectors.T**2).max(axis=1)
    assert paths()[0] >= 4
    assert (errors <= 30 * EPS * (size + np.abs(shifts)) * np.abs(inverses).max(axis=1) ** 2).all()


def test_greens_function_of_a_long_chain(paths):
    found = qs.inverse_diagonal(laplacian(20_000), -1 + 0.1j)[200:-200]
    assert paths() == (1, 0, 0)
    np.testing.assert_allclose(found, 1 / np.sqrt((1 + 0.1j) ** 2 - 4), rtol=1e-8)
