"""Matrices and measurements that other people made; docs/development.md credits them."""

import numpy as np
import pytest
import scipy.linalg
from datasets import TRIDIAGONAL, market, tridiagonal
from reference import KINDS, backward_errors, differences, norm, random_symmetric

import quasishift as qs


def check_across_the_spectrum(rng, matrix, dense):
    eigenvalues, b = np.linalg.eigvalsh(dense), rng.normal(size=len(dense))
    spread = eigenvalues[-1] - eigenvalues[0]
    # Half are spread evenly, and half lie where the eigenvalues do.
    near = rng.choice(eigenvalues, 500) + 1e-9 * spread * rng.normal(size=500)
    real = -np.r_[rng.uniform(eigenvalues[0], eigenvalues[-1], 500), near]
    complex_ = real[::10] + 1j * spread * np.geomspace(1e-12, 1, 100)
    definite = eigenvalues[0] > 1e-15 * spread
    for held in [matrix, qs.factor(matrix)] if definite else [matrix]:
        x = np.vstack([qs.solve_shifted(held, real, b), qs.solve_shifted(held, complex_, b)])
        errors = backward_errors(dense, np.r_[real, complex_], x, b, eigenvalues=eigenvalues)
        assert errors.max() <= 1e-13


@pytest.mark.parametrize("name", ["nos1", "bcsstk03", "nos3", "nos6", "1138_bus"])
def test_positive_shifts(simd, rng, data, name):
    matrix = market(data, name)
    shifts, b = np.geomspace(1e-10, 10, 50) * abs(matrix).max(), rng.normal(size=matrix.shape[0])
    assert (
        backward_errors(matrix.toarray(), shifts, qs.solve_shifted(matrix, shifts, b), b).max()
        <= 1e-14
    )


@pytest.mark.parametrize("name", [*TRIDIAGONAL, "nos1", "gr_30_30"])
def test_shifts_across_the_spectrum(rng, data, name):
    matrix = tridiagonal(data, name) if name in TRIDIAGONAL else market(data, name)
    check_across_the_spectrum(rng, matrix, matrix.toarray().astype(float))


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("order", range(1, 9))
def test_shifts_across_a_quasiseparable_spectrum(rng, kind, order):
    check_across_the_spectrum(rng, *random_symmetric(rng, kind, 201, order, definite=True))


@pytest.mark.parametrize(
    ("name", "weighted", "uneven"),
    [("only_y", False, False), ("x_and_y", False, True), ("y_with_weights", True, False)],
)
def test_whittaker_smooths(simd, data, name, weighted, uneven):
    x, y, mask, _ = np.loadtxt(data / "whittaker" / "nmr_with_weights_and_x.csv", delimiter=",").T
    weights = mask if weighted else np.ones(len(y))
    factor = qs.factor_gram(differences(len(y), 2, x if uneven else None))
    smooth = qs.solve_shifted(factor, 1 / 2e4, weights * y / 2e4, weights=weights)
    expected = np.loadtxt(data / "whittaker" / f"output_{name}_2e4_2.csv")
    assert np.abs(smooth - expected).max() <= 1e-8


def test_light_curve_likelihood(data):
    times, flux = np.loadtxt(data / "timeseries" / "K2-140_lc.dat", usecols=(0, 1)).T
    order = np.argsort(times)
    times, y, n = times[order], flux[order] - flux.mean(), len(times)
    decay, variance = np.exp(-np.diff(times, prepend=times[0]) / 2), y.var()
    kernel = qs.Quasiseparable(np.full(n, variance), (variance * decay, decay, np.ones(n)))
    noise = np.geomspace(1e-9, 1e-5, 64)
    dense = variance * np.exp(-np.abs(np.subtract.outer(times, times)) / 2)
    # Every ninth shift, which is one in each lane.
    expected = np.full(8, n * np.log(2 * np.pi))
    for k, alpha in enumerate(noise[::9]):
        lower = scipy.linalg.cholesky(dense + alpha * np.eye(n), lower=True)
        quadratic = norm(scipy.linalg.solve_triangular(lower, y, lower=True)) ** 2
        expected[k] += quadratic + 2 * np.log(lower.diagonal()).sum()
    for held in (kernel, qs.factor(kernel)):
        measured = qs.sweep(held, noise, y)
        likelihood = measured.quadratic + measured.logabsdet + n * np.log(2 * np.pi)
        np.testing.assert_allclose(likelihood[::9], expected, rtol=1e-10)
