import numpy as np
import pytest
import scipy.optimize

from quasishift import gp

TRUTH = gp.SHO(omega=2, quality=8, sigma=1.5) + gp.White(sigma=0.3)


@pytest.fixture
def series(rng):
    t = rng.uniform(0, 200, 800)
    return t, gp.GaussianProcess(TRUTH, t, mean=3).sample(rng=rng)


def test_the_maximum_is_that_of_a_search_without_gradients(series):
    t, y = series
    best = gp.GaussianProcess(TRUTH.with_parameters([1, 1, 1, 1]), t).fit(y)

    def loss(x):
        kernel = TRUTH.with_parameters(np.exp(x[:4]))
        return -gp.GaussianProcess(kernel, t, mean=x[4]).log_likelihood(y)

    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
    start = np.r_[np.log(TRUTH.parameters), 3]
    other = scipy.optimize.minimize(loss, start, method="Nelder-Mead", options=options)
    assert best.log_likelihood(y) >= -other.fun - 1e-7
    np.testing.assert_allclose(np.r_[np.log(best.kernel.parameters), best.mean], other.x, atol=1e-4)


@pytest.mark.parametrize(("unit", "offset"), [(1e-4, 1), (1e8, -1e12), (1e-60, 0)])
def test_the_units_of_the_data_do_not_matter(series, unit, offset):
    t, y = series
    plain, scales = gp.GaussianProcess(TRUTH, t).fit(y), np.array([1, 1, unit, unit])
    scaled = gp.GaussianProcess(TRUTH.with_parameters(scales), t).fit(unit * y + offset)
    np.testing.assert_allclose(
        scaled.kernel.parameters / scales, plain.kernel.parameters, rtol=1e-3
    )
    assert (scaled.mean - offset) / unit == pytest.approx(plain.mean, abs=1e-4)


def test_a_batch_of_starts_far_from_the_answer(series):
    t, y = series
    starts = np.array(
        [[1, 1, 1e-3, 1e-3], [3, 0.1, 1e4, 1e2], [2, 1e3, 1, 1], [1.5, 0.5, 30, 0.01]]
    )
    best = gp.GaussianProcess(TRUTH.with_parameters(starts), t).fit(y)
    assert best.mean.shape == (4, 1)
    expected = gp.GaussianProcess(TRUTH, t).fit(y).log_likelihood(y)
    np.testing.assert_allclose(best.log_likelihood(y), expected, atol=1e-5)


def test_what_is_fixed_stays(series):
    t, y = series
    process = gp.GaussianProcess(TRUTH, t, mean=2.9)
    for fixed, kept in [
        ("quality", [1]),
        (["sigma", "mean"], [2, 3, 4]),
        ([0, "1.sigma"], [0, 3]),
        (TRUTH.names, [0, 1, 2, 3]),
        ([*TRUTH.names, "mean"], [0, 1, 2, 3, 4]),
    ]:
        best = process.fit(y, fixed=fixed)
        same = np.r_[best.kernel.parameters == TRUTH.parameters, best.mean == 2.9]
        assert np.flatnonzero(same).tolist() == kept
    np.testing.assert_array_equal(gp.GaussianProcess(TRUTH, t, mean=t / 70).fit(y).mean, t / 70)
    with pytest.raises(ValueError, match=r"fixed must name some of 0.omega.*'period'"):
        process.fit(y, fixed=["period"])
    with pytest.raises(ValueError, match=r"1.sigma is zero"):
        gp.GaussianProcess(TRUTH.with_parameters([1, 1, 1, 0]), t, diag=1).fit(y)


def test_a_likelihood_without_a_maximum_warns():
    process = gp.GaussianProcess(gp.Matern32(scale=1), np.arange(20))
    with pytest.warns(RuntimeWarning, match="has not converged"):
        process.fit(np.ones(20))
