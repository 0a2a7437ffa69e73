"""Against the real celerite2 and tinygp."""

import jax
import numpy as np
import pytest
from celerite2 import terms
from tinygp.kernels import quasisep

import quasishift as qs

jax.config.update("jax_enable_x64", True)

TIMES = np.sort(np.r_[np.random.default_rng(0).uniform(0, 20, 30), 5, 5])


def assert_same(matrix, dense):
    np.testing.assert_allclose(matrix.toarray(), dense, atol=1e-12, rtol=0)


@pytest.mark.parametrize(
    "term",
    [
        terms.RealTerm(a=2, c=0.5),
        terms.SHOTerm(sigma=1.5, w0=2, Q=0.2),
        terms.SHOTerm(sigma=1.5, w0=2, Q=3) + terms.RealTerm(a=1, c=3),
        terms.RotationTerm(sigma=1, period=3, Q0=1, dQ=1, f=0.5) * terms.RealTerm(a=1, c=0.1),
    ],
)
def test_celerite(term):
    t = TIMES + 2.4e6
    assert_same(qs.from_celerite(term, t, diag=TIMES), term.to_dense(t, TIMES))


@pytest.mark.parametrize("quality", [0.2, 3])
def test_the_oscillator_is_that_of_celerite(quality):
    dense = terms.SHOTerm(sigma=1.5, w0=2, Q=quality).to_dense(TIMES, np.zeros(32))
    assert_same(qs.kernels.sho(TIMES, omega=2, quality=quality, sigma=1.5), dense)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (quasisep.Exp(2, 1.5), qs.kernels.exponential(TIMES, scale=2, sigma=1.5)),
        (quasisep.Matern32(2, 1.5), qs.kernels.matern32(TIMES, scale=2, sigma=1.5)),
        (quasisep.Matern52(2, 1.5), qs.kernels.matern52(TIMES, scale=2, sigma=1.5)),
        (
            quasisep.SHO(2, 3) + quasisep.SHO(1, 0.3) + quasisep.Matern32(1),
            qs.kernels.sho(TIMES, omega=2, quality=3)
            + qs.kernels.sho(TIMES, omega=1, quality=0.3)
            + qs.kernels.matern32(TIMES, scale=1),
        ),
    ],
)
def test_tinygp(theirs, ours):
    assert_same(qs.from_tinygp(theirs.to_symm_qsm(TIMES)), theirs(TIMES, TIMES))
    assert_same(ours, theirs(TIMES, TIMES))


def test_other_matrices_of_tinygp():
    t = np.unique(TIMES)
    symmetric = quasisep.Matern32(0.3).to_symm_qsm(t)
    lower = symmetric.cholesky()
    for matrix in (lower, lower.transpose(), lower @ symmetric):
        assert_same(qs.from_tinygp(matrix), matrix.to_dense())
