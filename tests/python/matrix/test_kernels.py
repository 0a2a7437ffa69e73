import mpmath
import numpy as np
import pytest
import scipy.linalg
from reference import backward_errors, norm

import quasishift as qs


def oscillator(x, quality):
    with mpmath.workdps(60):
        x, damping = mpmath.mpf(x), 1 / (2 * mpmath.mpf(quality))
        eta = mpmath.sqrt(1 - damping**2)
        return float(
            mpmath.re(
                mpmath.exp(-damping * x)
                * (mpmath.cos(eta * x) + damping * x * mpmath.sinc(eta * x))
            )
        )


def damped(x, damping):
    eta = np.sqrt(complex(1 - damping**2))
    return sum(
        np.real((1 + damping / r) / 2 * np.exp((r - damping) * x)) for r in (1j * eta, -1j * eta)
    )


#: Each kernel with a time scale s, and its formula in x = τ/s.
KERNELS = {
    "exponential": (
        lambda t, s, **k: qs.kernels.exponential(t, scale=s, **k),
        lambda x: np.exp(-x),
    ),
    "matern32": (
        lambda t, s, **k: qs.kernels.matern32(t, scale=s, **k),
        lambda x: (1 + 3**0.5 * x) * np.exp(-(3**0.5) * x),
    ),
    "matern52": (
        lambda t, s, **k: qs.kernels.matern52(t, scale=s, **k),
        lambda x: (1 + 5**0.5 * x + 5 * x**2 / 3) * np.exp(-(5**0.5) * x),
    ),
    "underdamped": (
        lambda t, s, **k: qs.kernels.sho(t, omega=1 / s, quality=4, **k),
        lambda x: damped(x, 1 / 8),
    ),
    "critical": (
        lambda t, s, **k: qs.kernels.sho(t, omega=1 / s, quality=0.5, **k),
        lambda x: (1 + x) * np.exp(-x),
    ),
    "overdamped": (
        lambda t, s, **k: qs.kernels.sho(t, omega=1 / s, quality=0.1, **k),
        lambda x: damped(x, 5),
    ),
}


def lags(t):
    return np.abs(np.subtract.outer(t, t))


def check_likelihood(matrix, dense, noise, y, rtol=1e-9):
    measured = qs.sweep(matrix, noise, y)
    for k, alpha in enumerate(noise):
        lower = scipy.linalg.cholesky(dense + alpha * np.eye(len(y)), lower=True)
        expected = (
            norm(scipy.linalg.solve_triangular(lower, y, lower=True)) ** 2
            + 2 * np.log(lower.diagonal()).sum()
        )
        constant = len(y) * np.log(2 * np.pi)
        assert measured.quadratic[k] + measured.logabsdet[k] + constant == pytest.approx(
            expected + constant, rel=rtol
        )


@pytest.mark.parametrize("name", KERNELS)
def test_entries(rng, name):
    build, formula = KERNELS[name]
    for t in ([], [3], np.sort(rng.integers(0, 60, 40)) / 4 + 2.4e6, [0, 700, 1700, 2500]):
        noise = rng.random(len(t))
        matrix = build(t, 0.2, sigma=3, diag=noise) + qs.kernels.exponential(t, scale=9)
        expected = 9 * formula(lags(t) / 0.2) + np.exp(-lags(t) / 9) + np.diag(noise)
        np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-13, rtol=0)
        if len(t):
            check_likelihood(matrix, expected, [0.1, 1], rng.normal(size=len(t)))


@pytest.mark.parametrize("quality", [0.01, 0.5 - 1e-9, 0.5, 0.5 + 1e-9, 1e3])
def test_an_oscillator_across_a_long_gap(quality):
    t = np.array([0, 1e-7, 0.3, 1, 1e4 + 1, 1e4 + 3])
    expected = np.vectorize(oscillator)(lags(t), quality)
    matrix = qs.kernels.sho(t / 4, omega=4, quality=quality)
    np.testing.assert_allclose(matrix.toarray(), expected, atol=1e-14, rtol=1e-11)


@pytest.mark.parametrize("name", KERNELS)
def test_merged_grids(rng, name):
    build, formula = KERNELS[name]
    t = np.sort(np.add.outer(np.linspace(0, 10, 30), rng.uniform(0, 1e-4, 10)).ravel())
    noise, y = np.geomspace(1e-8, 1, 9), np.sin(t)
    assert (
        backward_errors(formula(lags(t)), noise, qs.solve_shifted(build(t, 1), noise, y), y).max()
        <= 1e-14
    )
    check_likelihood(build(t, 1), formula(lags(t)), noise, y, rtol=1e-7)


def test_sound_shifts_survive_a_kernel_that_is_singular_to_working_precision():
    t = np.linspace(0, 1, 2000)
    matrix, shifts, y = (
        qs.kernels.matern32(t, scale=100),
        np.array([0, 1e-16, 1e-12, 1]),
        np.sin(5 * t),
    )
    dense = KERNELS["matern32"][1](lags(t) / 100)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="at shifts 0.0, 1e-16[;,]"):
        x, swept = qs.solve_shifted(matrix, shifts, y), qs.sweep(matrix, shifts, y)
    assert backward_errors(matrix.toarray(), shifts, x, y).max() <= 1e-14
    assert swept.logabsdet[3] == pytest.approx(
        np.linalg.slogdet(dense + np.eye(2000))[1], rel=1e-10
    )


@pytest.mark.parametrize("name", KERNELS)
@pytest.mark.parametrize(
    ("file", "header", "scale"), [("K2-140_lc.dat", 0, 2), ("164922_fixed.txt", 1, 30)]
)
def test_likelihoods_of_public_data(data, name, file, header, scale):
    table = np.loadtxt(data / "timeseries" / file, usecols=(0, 1, 2), skiprows=header)
    t, y, error = table[np.argsort(table[:, 0])].T
    build, formula = KERNELS[name]
    matrix = build(t, scale, sigma=y.std(), diag=error**2)
    dense = y.var() * formula(lags(t) / scale) + np.diag(error**2)
    check_likelihood(matrix, dense, [0.01 * y.var()], y - y.mean())


def test_misuse():
    with pytest.raises(ValueError, match=r"t\[2\] = 1.0 is below t\[1\] = 2.0.*argsort"):
        qs.kernels.matern32([0, 2, 1, 0], scale=1)
    with pytest.raises(ValueError, match="scale must be positive"):
        qs.kernels.exponential([0, 1], scale=0)
    with pytest.raises(ValueError, match=r"diag\[1\] is -1"):
        qs.kernels.sho([0, 1], omega=1, quality=1, diag=[1, -1])
    with pytest.raises(TypeError, match="celerite2 term"):
        qs.from_celerite(1.0, [0, 1])
    with pytest.raises(TypeError, match="tinygp matrix"):
        qs.from_tinygp(np.eye(2))
