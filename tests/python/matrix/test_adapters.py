"""Against the real celerite2 and tinygp."""

import jax
import numpy as np
import pytest
from celerite2 import terms
from celerite2.jax import terms as jax_terms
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
    generators, dense = jax.jit(lambda t: (theirs.to_symm_qsm(t), theirs(t, t)))(TIMES)
    assert_same(qs.from_tinygp(generators), dense)
    assert_same(ours, dense)


def test_other_matrices_of_tinygp():
    t = np.unique(TIMES)
    symmetric = quasisep.Matern32(0.3).to_symm_qsm(t)
    lower = symmetric.cholesky()
    for matrix in (lower, lower.transpose(), lower @ symmetric):
        assert_same(qs.from_tinygp(matrix), matrix.to_dense())


def test_exposures_must_not_overlap():
    term = terms.TermConvolution(terms.RealTerm(a=1, c=1) + terms.SHOTerm(S0=1, w0=2, Q=3), 0.1)
    touching = np.arange(30) / 10
    assert_same(qs.from_celerite(term, touching), term.to_dense(touching, np.zeros(30)))
    for t in ([0, 1, 1], [0, 1, 1.09]):
        with pytest.raises(ValueError, match=r"delta = 0.1 apart, but t\[2\] - t\[1\]"):
            qs.from_celerite(term, t)
    with pytest.raises(ValueError, match="outermost"):
        qs.from_celerite(terms.TermConvolution(term, 0.1), [0, 1])


def test_terms_of_celerite_for_jax():
    for make in (
        lambda module: module.SHOTerm(sigma=1.5, w0=2, Q=3) + module.RealTerm(a=1, c=3),
        lambda module: module.ComplexTerm(a=1, b=0.1, c=1, d=2),
    ):
        assert_same(
            qs.from_celerite(make(jax_terms), TIMES), make(terms).to_dense(TIMES, 0 * TIMES)
        )


@pytest.mark.parametrize("kernel", [quasisep.Matern32(2.0), quasisep.Exp(1.0) + quasisep.Exp(3.0)])
def test_doubtful_matrices_of_tinygp(kernel):
    single = jax.tree.map(lambda x: np.asarray(x, np.float32), kernel.to_symm_qsm(TIMES))
    with pytest.warns(UserWarning, match="float32.*jax_enable_x64") as caught:
        qs.from_tinygp(single)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning, match="row 2.*not sorted"):
        qs.from_tinygp(kernel.to_symm_qsm(np.array([0, 2.0, 1, 3])))
