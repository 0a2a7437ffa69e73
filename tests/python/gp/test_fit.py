import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from hard.check_fits import gain_nearby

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


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9, 1e15])
def test_a_start_on_a_plateau(scale):
    t = 60 * np.arange(150)
    y = np.sin(t / 900) + 0.2 * np.random.default_rng(0).normal(size=150)
    best = gp.GaussianProcess(gp.Matern32(scale=scale), t, diag=0.04).fit(y)
    assert (best.converged, best.log_likelihood(y)) == (True, pytest.approx(11.237, abs=1e-3))


def share_that_reaches_the_best(rng, kernel, t, y, diag=0.0):
    """From 100 starts within a factor of 1,000 of it. Whoever is not at a maximum has warned."""
    best = gp.GaussianProcess(kernel, t, diag=diag).fit(y)
    starts = best.kernel.parameters * 10 ** rng.uniform(-3, 3, (100, len(kernel.names)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "the fit has not converged")
        found = gp.GaussianProcess(kernel.with_parameters(starts), t, diag=diag).fit(y)
    assert bool(caught) != found.converged.all()
    values = found.log_likelihood(y)
    for k in np.flatnonzero(found.converged & (abs(values - best.log_likelihood(y)) > 1e-4)):
        own = kernel.with_parameters(found.kernel.parameters[k])
        assert gain_nearby(gp.GaussianProcess(own, t, diag=diag, mean=found.mean[k, 0]), y) <= 1e-4
    assert gain_nearby(best, y) <= 1e-6
    return np.mean(values >= max(values.max(), best.log_likelihood(y)) - 1e-4)


def test_the_k2_light_curve(rng, data):
    t, y, error = np.loadtxt(data / "timeseries" / "K2-140_lc.dat", usecols=(0, 1, 2))[:2232].T
    for omega in (0.03, 0.1, 0.2, 0.3, 0.5, 1, 3):
        kernel = gp.SHO(omega=omega, quality=1, sigma=y.std()) + gp.White(sigma=y.std() / 10)
        best = gp.GaussianProcess(kernel, t, diag=error**2, mean=1).fit(y)
        assert best.log_likelihood(y) == pytest.approx(12676.33, abs=0.01)
        assert best.kernel.parameters[0] == pytest.approx(23.64, abs=0.01)
    assert share_that_reaches_the_best(rng, best.kernel, t, y, error**2) >= 0.95


SIMULATED = {
    "a random walk": (gp.Exponential(scale=5, sigma=2), 0.5, "irregular"),
    "a clean and smooth signal": (gp.Matern52(scale=8, sigma=100), 1, "irregular"),
    "a weak and sharp oscillation": (gp.SHO(omega=1.3, quality=100, sigma=0.7), 1, "even"),
    "a cosine with aliases": (gp.DampedCosine(period=4.3, scale=60), 0.5, "even"),
    "velocities in seasons": (gp.SHO(omega=0.5, quality=20, sigma=3), 1, "seasons"),
    "a rotating star": (gp.Rotation(sigma=1, period=15, Q0=3, dQ=5, f=0.4), 0.2, "irregular"),
    "two terms": (gp.SHO(omega=1, quality=20, sigma=0.5) + gp.Matern32(scale=40), 0.2, "irregular"),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_random_starts(rng, name):
    (signal, noise, sampling), nights = SIMULATED[name], np.arange(1500)
    t = {
        "even": np.arange(600.0),
        "irregular": rng.uniform(0, 400, 600),
        "seasons": rng.choice(nights[nights % 365 < 180], 200) + 0.05 * rng.normal(size=200),
    }[sampling]
    kernel = signal + gp.White(sigma=noise)
    y = gp.GaussianProcess(kernel, t, mean=3).sample(rng=rng)
    share = share_that_reaches_the_best(rng, kernel, t, y)
    assert share >= (0.95 if len(signal.terms) == 1 else 0.5)


def test_a_start_at_a_lesser_maximum_keeps_it(rng):
    t = np.sort(rng.uniform(0, 300, 1000))
    both = gp.SHO(omega=[1, 3], quality=100, sigma=[1, 2])
    y = gp.GaussianProcess(both, t, diag=0.5).sample(rng=rng).sum(axis=0)
    starts = gp.SHO(omega=[1.02, 2.9, 300], quality=50) + gp.White(sigma=1)
    found = gp.GaussianProcess(starts, t).fit(y)
    assert found.kernel.terms[0].omega.round().tolist() == [1, 3, 3]
    assert found.log_likelihood(y)[0] < found.log_likelihood(y)[1]


def test_noise_may_have_its_maximum_at_zero(rng):
    t = np.arange(300.0)
    y = gp.GaussianProcess(gp.Matern32(scale=9), t, diag=0.01).sample(rng=rng)
    best = gp.GaussianProcess(gp.Matern32(scale=3) + gp.White(sigma=1), t, diag=0.04).fit(y)
    without = gp.GaussianProcess(gp.Matern32(scale=3), t, diag=0.04).fit(y)
    assert best.log_likelihood(y) == pytest.approx(without.log_likelihood(y), abs=1e-6)


def test_members_without_a_maximum_are_named(rng):
    t, kernel = np.arange(200.0), gp.SHO(omega=0.4, quality=3) + gp.White(sigma=0.3)
    y = np.ma.array(gp.GaussianProcess(kernel, t).sample(4, rng=rng))
    y[1], y[3] = np.ma.masked, np.sin(0.5 * t) + 0.1 * (-1) ** t
    with pytest.warns(RuntimeWarning, match=r"is masked \(index 1\).*0.quality.*\(index 3\)"):
        best = gp.GaussianProcess(kernel, t, mean=7).fit(y)
    assert pickle.loads(pickle.dumps(best)).converged.tolist() == [True, False, True, False]
    assert (best.kernel.parameters[1].tolist(), best.mean[1]) == (kernel.parameters.tolist(), 7)
    assert gp.GaussianProcess(kernel, t).converged is None


def test_a_batch_moves_in_step_wherever_it_runs(rng, monkeypatch):
    t = np.sort(rng.uniform(0, 100, (400, 100)))
    y = gp.GaussianProcess(gp.Matern32(scale=5), t, diag=0.1).sample(rng=rng)
    process, heard = gp.GaussianProcess(gp.Matern32(scale=1) + gp.White(sigma=1), t), []
    with ThreadPoolExecutor(3) as pool:
        spread = process.fit(y, executor=pool, progress=lambda *x: heard.append(x))
    calls, run = [], gp._running.Job.__call__
    monkeypatch.setattr(gp._running.Job, "__call__", lambda *x: calls.append(x[1]) or run(*x))
    best = process.fit(y, workers=2)
    assert len(calls) < 100
    assert sum(count for (count,) in calls) < 50 * 400
    np.testing.assert_array_equal(spread.kernel.parameters, best.kernel.parameters)
    assert heard[-1] == (400, 400)
    alone = gp.GaussianProcess(process.kernel, t[7]).fit(y[7])
    np.testing.assert_allclose(best.kernel.parameters[7], alone.kernel.parameters, rtol=1e-4)


def test_velocities_with_two_maxima(rng, data):
    path = data / "timeseries" / "164922_fixed.txt"
    t, y, error = np.loadtxt(path, usecols=(0, 1, 2), skiprows=1).T
    kernel = gp.Matern52(scale=20, sigma=5) + gp.White(sigma=2)
    assert share_that_reaches_the_best(rng, kernel, t, y, error**2) >= 0.9
