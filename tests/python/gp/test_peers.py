"""Agreement with celerite2 and tinygp on public time series, and the bridge to JAX."""

import functools
import subprocess
import sys

import celerite2
import jax
import numpy as np
import pytest
import tinygp
from hard.processes import dense_covariance, dense_kernel
from tinygp.kernels import quasisep

from quasishift import gp
from quasishift.jax import log_likelihood

KERNEL = gp.SHO(omega=1.2, quality=3, sigma=0.8) + gp.Matern52(scale=4) + gp.White(sigma=0.2)
T = np.array([3, 0, 0.5, 0.5, 7, 4.2])
Y = np.ma.array(np.cos(T), mask=T == 7)


@pytest.fixture(autouse=True)
def doubles():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


@pytest.fixture(params=["K2-140_lc.dat", "164922_fixed.txt", "co2_weekly_mlo.txt"])
def series(request, data):
    """Up to 1,200 sorted times, standardized values and their variances."""
    path = data / "timeseries" / request.param
    if "co2" in path.name:
        t, y = np.loadtxt(path, usecols=(3, 4)).T
        t, y, error = t[y > 0], y[y > 0], np.ones(np.count_nonzero(y > 0))
    else:
        t, y, error = np.loadtxt(path, usecols=(0, 1, 2), skiprows=1).T
    kept = np.argsort(t)[-1200:]
    return t[kept], (y[kept] - y.mean()) / y.std(), (error[kept] / y.std()) ** 2 + 0.01


def test_celerite2_and_dense_algebra(rng, series):
    t, y, diag = series
    kernel = gp.Rotation(sigma=1, period=3, Q0=1, dQ=2, f=0.5) + gp.SHO(omega=0.3, quality=0.3)
    term = celerite2.terms.RotationTerm(sigma=1, period=3, Q0=1, dQ=2, f=0.5)
    term += celerite2.terms.SHOTerm(w0=0.3, Q=0.3, sigma=1)
    order, at = rng.permutation(len(t)), np.sort(rng.uniform(t[0], t[-1], 50))
    ours = gp.GaussianProcess(kernel, t[order], diag=diag[order])
    found = ours.log_likelihood(y[order]), *ours.predict(y[order], at, return_var=True)

    matrix, cross = dense_covariance(kernel, t, diag), dense_kernel(kernel, t, at)
    solved = np.linalg.solve(matrix, np.c_[y, cross])
    value = -(y @ solved[:, 0] + np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2
    dense = value, y @ solved[:, 1:], 2 - (cross * solved[:, 1:]).sum(axis=0)
    # celerite2 takes phases of the times themselves, so it needs them near zero.
    theirs = celerite2.GaussianProcess(term, t=t - t[0], diag=diag)
    peer = theirs.log_likelihood(y), *theirs.predict(y, at - t[0], return_var=True)
    for own, exact, other in zip(found, dense, peer, strict=True):
        np.testing.assert_allclose(own, exact, rtol=1e-11, atol=1e-11)
        np.testing.assert_allclose(own, other, rtol=1e-10, atol=1e-10)
    omega = np.linspace(0, 10, 50)
    np.testing.assert_allclose(kernel.psd(omega), term.get_psd(omega), rtol=1e-12)


@jax.jit
@functools.partial(jax.value_and_grad, argnums=(0, 1, 2, 3))
def by_tinygp(p, y, diag, t):
    kernel = quasisep.SHO(omega=p[0], quality=p[1], sigma=p[2]) + quasisep.Matern52(p[3], p[4])
    kernel += quasisep.CARMA(p[6:8], p[8:10])
    kernel += quasisep.Exp(p[10], p[11]) * quasisep.Cosine(p[12], p[13])
    return tinygp.GaussianProcess(kernel, t, diag=diag + p[5] ** 2).log_probability(y)


def test_gradients_are_those_of_tinygp(series):
    # At one length, tinygp is compiled once.
    t, y, diag = (column[-400:] for column in series)
    kernel = KERNEL + gp.CARMA(alpha=[0.5, 0.3], beta=[0.2, -0.1])
    kernel += gp.Exponential(scale=20, sigma=0.6) * gp.Cosine(period=7, sigma=1.1)
    value, slopes = by_tinygp(kernel.parameters, y, diag, t)
    found, gradient = gp.GaussianProcess(kernel, t, diag=diag).value_and_grad(y)
    assert found == pytest.approx(float(value), rel=1e-10)
    for own, other in zip(vars(gradient).values(), slopes, strict=True):
        assert np.abs(own - other).max() <= 1e-9 * np.abs(other).max()


def test_kernels_have_the_conventions_of_tinygp():
    # Its CARMA of an order above 2 needs real roots.
    alpha, beta = np.poly([-0.1, -0.3, -1, -2.5, -4])[:0:-1], np.array([1, 3, 2, 0.3])
    lags, periodic = np.linspace(0, 9, 10), tinygp.kernels.ExpSineSquared(scale=2.3, gamma=4.0)
    for ours, theirs in (
        (gp.CARMA(alpha=alpha, beta=beta), lambda: quasisep.CARMA(alpha, beta)),
        (2.5 * gp.Periodic(period=2.3, gamma=4), lambda: 2.5 * periodic),
    ):
        expected = jax.jit(lambda make=theirs: make()(lags, np.zeros(1)))()[:, 0]
        np.testing.assert_allclose(ours(lags), expected, rtol=1e-11)


def traced(values, diag=0.1, mean=0.3):
    return log_likelihood(KERNEL.with_parameters(values), T, Y, diag=diag, mean=mean)


def test_jit_grad_and_vmap_in_any_nesting(rng):
    table = KERNEL.parameters * rng.uniform(0.5, 2, (2, 5, 6))
    process = gp.GaussianProcess(KERNEL.with_parameters(table), T, diag=0.1, mean=0.3)
    value, slopes = process.value_and_grad(Y)
    jit, grad, vmap = jax.jit, jax.grad, jax.vmap
    for function in (traced, jit(traced), vmap(traced), vmap(jit(vmap(traced)))):
        np.testing.assert_allclose(function(table), value, rtol=1e-13)
    for function in (
        jit(vmap(vmap(grad(traced)))),
        vmap(jit(vmap(jax.jacfwd(jit(traced))))),
        grad(lambda x: vmap(traced)(x).sum()),
    ):
        np.testing.assert_allclose(function(table), slopes.parameters, rtol=1e-11)


def test_every_argument_may_be_traced(rng):
    y, diag = rng.normal(size=(3, 6)), rng.uniform(0.1, 1, 6)
    t = np.array([T, T[::-1], 2 * T])

    def total(k, y, diag, mean, t):
        return jax.vmap(lambda t, y: log_likelihood(k, t, y, diag=diag, mean=mean))(t, y).sum()

    found = jax.jit(jax.grad(total, (0, 1, 2, 3, 4)))(KERNEL, y, diag, 0.3, t)
    slopes = gp.GaussianProcess(KERNEL, t, diag=diag, mean=0.3).value_and_grad(y)[1]
    expected = slopes.parameters.sum(0), slopes.y, slopes.diag.sum(0), -slopes.y.sum(), slopes.t
    for own, other in zip((found[0].parameters, *found[1:]), expected, strict=True):
        np.testing.assert_allclose(own, other, rtol=1e-12)


def test_invalid_members_give_minus_infinity_and_no_slope():
    table = KERNEL.parameters * np.array([[1], [-1], [np.nan], [1]])
    value, slopes = jax.vmap(jax.value_and_grad(traced, (0, 1)))(table, np.array([1, 1, 1, -1.0]))
    np.testing.assert_array_equal(np.isneginf(value), [False, True, True, True])
    assert not any(np.any(x[1:]) for x in slopes)


def test_what_jax_cannot_have_is_refused():
    with pytest.raises(NotImplementedError, match="only first derivatives"):
        jax.hessian(traced)(KERNEL.parameters)
    with pytest.raises(TypeError, match=r"float32.*jax_enable_x64"):
        log_likelihood(KERNEL, T.astype(np.float32), Y)
    jax.config.update("jax_enable_x64", False)
    with pytest.raises(TypeError, match=r"float32.*jax_enable_x64"):
        log_likelihood(KERNEL, T, Y)


def test_the_package_does_not_import_jax():
    program = "import sys, quasishift; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
