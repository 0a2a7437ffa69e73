"""A state that grows where no p reads it, and then cancels, costs no digit."""

import numpy as np
import pytest
from hard.hidden_states import exact_entries, fading_twins, turned, twins
from reference import EPS, assert_close, backward_errors, norm, random_factor

import quasishift as qs

TIMES = np.linspace(0, 10, 40)


def assert_keeps_digits(matrix, dense, b):
    shifts, identity = np.array([0, 1e-9, 1]), np.eye(len(b))
    assert norm(qs.factor(matrix).toarray() - dense) <= 30 * EPS * norm(dense)
    assert_close(qs.factor(identity).shift(2, M=matrix).toarray(), identity + 2 * dense)
    for options in ({}, {"assume_a": "general"}):
        x = qs.solve_shifted(matrix, shifts, b, **options)
        assert backward_errors(dense, shifts, x, b).max() <= 10 * EPS
    x = qs.solve_shifted(identity, 1, b, M=matrix)
    assert backward_errors(dense, [1], x, b).max() <= 10 * EPS


@pytest.mark.parametrize("hide", [twins, fading_twins, turned])
@pytest.mark.parametrize(("noise", "size"), [(0.1, 1e4), (0.1, 1e7), (0.1, 1e12), (1e-11, 1)])
def test_matrices(rng, simd, hide, noise, size):
    matrix = hide(rng, qs.kernels.matern52(TIMES, scale=20, diag=noise), size)
    assert_keeps_digits(matrix, exact_entries(matrix), rng.normal(size=40))


def test_one_block_of_a_sum(rng):
    hiding = fading_twins(rng, qs.kernels.exponential(TIMES, scale=3, diag=0.1), 1e9)
    matrix = qs.kernels.matern52(TIMES, scale=2) + hiding
    assert_keeps_digits(matrix, exact_entries(matrix), rng.normal(size=40))


def test_graded_rows_keep_their_own_digits(rng):
    plain, scales = qs.kernels.matern32(TIMES, scale=3, diag=0.1), 2.0 ** rng.integers(-20, 20, 40)
    diagonal = qs.Banded(np.diag(scales))
    factor = qs.factor(diagonal @ twins(rng, plain, 1e6) @ diagonal)
    assert_close(factor.toarray() / np.outer(scales, scales), plain.toarray())


@pytest.mark.parametrize("form", ["compact", "out_of_band"])
def test_a_given_factor(rng, form):
    plain, dense = random_factor(rng, "full", 40, 2)
    lower = twins(rng, plain.L, 1e9).lower
    factor = qs.Factor(qs.Quasiseparable(plain.L.diagonal(), lower, plain.L.upper))
    shifts, b = np.array([-0.9 * np.linalg.eigvalsh(dense)[0], 0, 5]), rng.normal(size=40)
    assert backward_errors(dense, shifts, qs.solve_shifted(factor, shifts, b), b).max() <= 10 * EPS
    for alpha in shifts:
        assert_close(factor.shift(alpha, form=form).toarray(), dense + alpha * np.eye(40))


@pytest.mark.parametrize("scale", [0.01, 1, 1e4])
@pytest.mark.parametrize("clustered", [False, True])
def test_ordinary_kernels_keep_their_basis(rng, scale, clustered):
    clusters = np.where(np.arange(20_000) % 10_000, 1e-7, 1)
    t = np.cumsum(clusters if clustered else 10 ** rng.uniform(-6, 0, 5000))
    smooth = qs.kernels.matern52(t, scale=scale, diag=1e-6)
    ringing = qs.kernels.sho(t, omega=1 / scale, quality=30, diag=0.1)
    for matrix in (smooth, ringing, smooth + ringing):
        assert np.array_equal(qs.factor(matrix).L.lower[0], matrix.lower[0])
