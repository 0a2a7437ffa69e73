"""Likelihoods, predictions and draws, against dense algebra and 90 digits."""

import itertools
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import mpmath
import numpy as np
import pytest
import scipy.integrate
from hard.processes import dense_covariance, dense_kernel, exact_draw, exact_posterior

import quasishift as qs
from quasishift import gp

TERMS = [
    gp.Exponential(scale=3, sigma=0.7),
    gp.Matern32(scale=2, sigma=1.2),
    gp.Matern52(scale=4),
    gp.SHO(omega=1.3, quality=4, sigma=0.8),
    gp.SHO(omega=0.7, quality=0.5),
    gp.SHO(omega=2, quality=0.1),
    gp.DampedCosine(period=3, scale=9, sigma=0.5),
    gp.Rotation(sigma=1.1, period=5, Q0=1.5, dQ=2, f=0.4),
    gp.White(sigma=0.3),
]
KERNELS = [*TERMS, TERMS[3] + TERMS[1], sum(TERMS[3:], TERMS[0]), sum(TERMS[::-1])]
each_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=range(len(KERNELS)))


def messy(rng, n):
    """Unsorted Julian dates with repeats and a gap, masked data, and their noise."""
    t = 2457000 + rng.permutation(
        np.cumsum(rng.choice([0, 0.01, 0.4, 1, 1, 50], n) * rng.random(n))
    )
    return t, np.ma.array(rng.normal(size=n), mask=np.arange(n) % 7 == 3), rng.uniform(0.05, 0.2, n)


def dense(kernel, t, y, diag, at, part=None):
    """The log-likelihood, and the posterior mean and covariance."""
    seen, part = ~np.ma.getmaskarray(y), kernel if part is None else part
    matrix = dense_covariance(kernel, t, diag)[np.ix_(seen, seen)]
    cross, data = dense_kernel(part, t[seen], at), np.asarray(y)[seen]
    weights = np.linalg.solve(matrix, data)
    value = -(data @ weights + np.linalg.slogdet(2 * np.pi * matrix)[1]) / 2
    covariance = dense_kernel(part, at, at) - cross.T @ np.linalg.solve(matrix, cross)
    return value, weights @ cross, covariance


def close(found, expected, tolerance=1e-11):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@each_kernel
@pytest.mark.parametrize("n", [0, 1, 2, 150])
def test_against_dense_algebra(rng, simd, kernel, n):
    (t, y, diag), at = messy(rng, n), 2457000 + rng.uniform(-5, 60, 20)
    process = gp.GaussianProcess(kernel, t, diag=diag, mean=0.4)
    for given, times in ((None, t), (at, at), (at[:0], at[:0])):
        value, mean, covariance = dense(kernel, t, y - 0.4, diag, times)
        close(process.log_likelihood(y), value)
        close(process.predict(y, given), mean + 0.4)
        close(process.predict(y, given, return_var=True), (mean + 0.4, covariance.diagonal()))


@each_kernel
def test_gradients_against_exact_differences(rng, simd, kernel):
    t, y, diag = messy(rng, 9)
    value, slopes = gp.GaussianProcess(kernel, t, diag=diag).value_and_grad(y)
    seen = ~y.mask
    inverse = np.linalg.inv(dense_covariance(kernel, t[seen], diag[seen]))
    weights = inverse @ y.compressed()
    close(slopes.y[seen], -weights)
    close(slopes.diag[seen], (weights**2 - inverse.diagonal()) / 2)
    assert not np.any([slopes.y[~seen], slopes.diag[~seen]])
    with mpmath.workdps(60):
        step, problem = mpmath.mpf(1e-20), (kernel, t[seen], y.compressed(), diag[seen], ())
        moved = kernel.parameters + step * np.eye(len(kernel.names) + 1, len(kernel.names), -1)
        base, *others = (exact_posterior(*problem, values)[0] for values in moved)
        close(slopes.parameters, [float((other - base) / step) for other in others])
    close(value, float(base))


def test_the_gradient_is_smooth_through_critical_damping(rng):
    t, y, diag = messy(rng, 60)
    offsets = np.outer([-1, 1], np.logspace(-16, -3, 27)).ravel()
    kernel = gp.SHO(omega=0.8, quality=0.5 + np.r_[0, offsets])
    slopes = gp.GaussianProcess(kernel, t, diag=diag).value_and_grad(y)[1].parameters
    changes = np.abs(slopes[1:] / slopes[0] - 1).max(1)
    assert np.all(changes <= 1e-12 + 30 * np.abs(offsets))


@pytest.mark.parametrize("kernel", [TERMS[0], TERMS[3], TERMS[7], KERNELS[-1]], ids=range(4))
@pytest.mark.parametrize("count", [3, 19])
def test_members_of_a_batch_are_as_they_are_alone(rng, simd, kernel, count):
    t, y, diag = (np.ma.stack(x) for x in zip(*(messy(rng, 70) for _ in range(2)), strict=True))
    parameters = kernel.parameters * rng.uniform(0.5, 2, (count, 1, len(kernel.names)))
    at, mean = 2457000 + rng.uniform(0, 50, (2, 5)), rng.normal(size=(count, 1, 1))

    def results(values, t, y, diag, mean, at):
        process = gp.GaussianProcess(kernel.with_parameters(values), t, diag=diag, mean=mean)
        value, slopes = process.value_and_grad(y)
        predictions = process.predict(y, at, return_var=True)
        return process.log_likelihood(y), value, *vars(slopes).values(), *predictions

    together = results(parameters, t, y, diag, mean, at)
    for i, j in np.ndindex(count, 2):
        alone = results(parameters[i, 0], t[j], y[j], diag[j], mean[i, 0, 0], at[j])
        for whole, part in zip(together, alone, strict=True):
            close(whole[i, j], part)


@pytest.mark.parametrize(
    "kernel", [TERMS[2], TERMS[7], KERNELS[-1], gp.SHO(omega=1, quality=1e9)], ids=range(4)
)
def test_segments_of_a_long_series_give_what_lanes_do_in_order(rng, simd, kernel):
    t, y, diag = messy(rng, 30_011)
    process = gp.GaussianProcess(kernel, t, diag=diag)

    def results(y, workers):
        value, slopes = process.value_and_grad(y, workers=workers)
        predictions = process.predict(y, t[:99] + 0.1, return_var=True, workers=workers)
        return (
            process.log_likelihood(y, workers=workers),
            value,
            *vars(slopes).values(),
            *predictions,
        )

    alone, in_order = results(y, 1), results(np.ma.stack([y] * 4), 1)
    np.testing.assert_equal(results(y, 2), alone)
    for part, whole in zip(alone, in_order, strict=True):
        assert np.abs(part - whole[0]).max() <= 1e-10 * np.abs(part).max()


def test_single_terms_are_predicted(rng):
    (t, y, diag), at = messy(rng, 50), 2457000 + np.arange(30.0)
    kernel = TERMS[2] + TERMS[7] + TERMS[8] + gp.Matern52(scale=4)
    process = gp.GaussianProcess(kernel, t, diag=diag, mean=2)
    for part in (TERMS[7], gp.Matern52(scale=4), TERMS[2] + TERMS[2], kernel):
        _, mean, covariance = dense(kernel, t, y - 2, diag, at, part)
        close(process.predict(y, at, return_var=True, kernel=part), (mean, covariance.diagonal()))
    with pytest.raises(ValueError, match=r"Exponential\(scale=3.0, sigma=0.7\) is not one"):
        process.predict(y, kernel=TERMS[0])


def test_a_mean_for_each_point_is_left_out_of_predictions_with_a_warning(rng):
    t, y, diag = messy(rng, 20)
    process = gp.GaussianProcess(TERMS[1], t, diag=diag, mean=np.sin(t))
    expected = dense(TERMS[1], t, y - np.sin(t), diag, t)[1]
    with pytest.warns(UserWarning, match="pass as mean="):
        close(process.predict(y, t[3]), expected[3])
    with pytest.warns(UserWarning, match="pass as mean="):
        without = process.sample_posterior(y, rng=1)
    close(process.predict(y, mean=np.sin(t)), expected + np.sin(t))
    close(process.predict(y, kernel=TERMS[1]), expected)
    close(process.sample_posterior(y, rng=1, mean=np.sin(t)), without + np.sin(t))
    close(process.predict(y, mean=[[1], [2]]), expected + np.c_[[1, 2]])
    with pytest.raises(ValueError, match=r"mean must be a number or have shape \(..., 3\)"):
        process.predict(y, t[:3], mean=np.sin(t))


@pytest.mark.parametrize("kernel", [*TERMS[:4], TERMS[5], KERNELS[-1]], ids=range(6))
def test_draws_have_the_right_moments(rng, kernel):
    t, y, diag = np.array([3, 0, 0.4, 0.4, 1.1]), np.array([1, 0, -1, -0.8, 2]), 0.1
    process, at, count = (
        gp.GaussianProcess(kernel, t, diag=diag, mean=5),
        np.r_[9, 2, 0.4, -1],
        40_000,
    )
    _, mean, covariance = dense(kernel, t, y - 5, diag, at)
    for draws, centre, spread in (
        (process.sample(count, rng=rng), 5, dense_covariance(kernel, t, diag)),
        (process.sample_posterior(y, at, count, rng=rng), mean + 5, covariance),
    ):
        white = np.linalg.solve(np.linalg.cholesky(spread), (draws - centre).T)
        assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(count)
        assert np.abs(white @ white.T / count - np.eye(len(white))).max() < 6 / np.sqrt(count)


def test_shapes_and_seeds_of_draws():
    process = gp.GaussianProcess(gp.Matern32(scale=[1, 2, 3]), np.arange(4), diag=0.1)
    assert process.sample().shape == (3, 4)
    assert process.sample_posterior(np.ones((2, 1, 4)), [0.5], (6, 5)).shape == (6, 5, 2, 3, 1)
    np.testing.assert_array_equal(process.sample(2, rng=1), process.sample(2, rng=1))


@pytest.mark.parametrize(("scale", "noise"), [(1e2, 1e-12), (1e3, 1e-14), (1e4, 1e-16), (1e4, 0)])
@pytest.mark.parametrize("summed", [False, True])
def test_smooth_kernels_keep_their_digits_without_noise(rng, scale, noise, summed):
    kernel, t = gp.Matern52(scale=scale), np.cumsum(rng.uniform(0.5, 1.5, 400))
    kernel += gp.Matern52(scale=3 * scale, sigma=2) if summed else gp.White(sigma=0)
    with mpmath.workdps(90):
        y, exact = exact_draw(kernel, t, noise, rng.normal(size=400))
    process = gp.GaussianProcess(kernel, t, diag=noise)
    found = np.r_[
        process.log_likelihood(y), process.log_likelihood([y] * 4), process.value_and_grad(y)[0]
    ]
    assert 2 * np.abs(found - exact).max() <= 2e-5


def test_a_vast_scale_and_amplitude(rng):
    kernel, t = gp.Exponential(scale=1e18, sigma=1e7), np.linspace(0, 3000, 80)
    with mpmath.workdps(90):
        y, exact = exact_draw(kernel, t, 9e-4, rng.normal(size=80))
    assert abs(gp.GaussianProcess(kernel, t, diag=9e-4).log_likelihood(y) - exact) <= 1e-5


def test_integer_times_are_subtracted_before_they_are_rounded(rng):
    t, y, start = rng.permutation(9) * 100, rng.normal(size=9), 1_700_000_000_000_000_000
    near, far = (gp.GaussianProcess(gp.Matern32(scale=150), x, diag=0.1) for x in (t, t + start))
    assert far.log_likelihood(y) == near.log_likelihood(y)
    close(far.predict(y, t + start + 7), near.predict(y, t + 7))
    close(far.predict(y, [start + 256.0]), near.predict(y, [256]))


@each_kernel
def test_the_kernel_its_matrix_and_its_spectrum(rng, kernel):
    t = np.sort(messy(rng, 30)[0])
    close(kernel(t - t[:, None]), dense_kernel(kernel, t, t))
    close(kernel.matrix(t, diag=0.2).toarray(), dense_covariance(kernel, t, 0.2))
    lags, omega = np.linspace(0, 400, 2**17 + 1), np.array([0, 0.4, -1.3])
    integrals = scipy.integrate.romb(kernel(lags) * np.cos(np.outer(omega, lags)), lags[1])
    close(kernel.psd(omega), integrals * np.sqrt(2 / np.pi), 1e-9)


def test_names_and_parameters():
    omega = np.array([1.0, 2.0])
    kernel = gp.SHO(omega=omega, quality=3) + gp.White(sigma=[[0.1], [0.2], [0.3]])
    omega[0] = 9
    assert kernel.names == ("0.omega", "0.quality", "0.sigma", "1.sigma")
    assert kernel.parameters[2, 0].tolist() == [1, 3, 1, 0.3]
    assert kernel([0, 1, 2, 3]).shape == (3, 2, 4)
    other = kernel.with_parameters([4, 3, 2, 1])
    assert repr(other) == "SHO(omega=4.0, quality=3.0, sigma=2.0) + White(sigma=1.0)"
    assert (other.terms[0].names, other.terms[0].quality) == (("omega", "quality", "sigma"), 3)
    with pytest.raises(AttributeError):
        other.terms[0].omega = 1


def test_a_failed_member_costs_the_others_nothing(rng, simd):
    t, y = np.array([0, 1, 1, 2.5]), rng.normal(size=4)
    table = np.tile([1, 2, 1, 0.3], (11, 1))
    good = gp.GaussianProcess((TERMS[3] + TERMS[8]).with_parameters(table), t)
    table[[1, 4, 5, 9], [0, 1, 3, 2]] = -1, np.nan, 0, np.inf
    process = gp.GaussianProcess(good.kernel.with_parameters(table), t)
    value, slopes = process.value_and_grad(y, quiet=True)
    failed = np.isin(np.arange(11), [1, 4, 5, 9])
    np.testing.assert_array_equal(value, np.where(failed, -np.inf, good.value_and_grad(y)[0]))
    assert not any(x[failed].any() for x in vars(slopes).values())
    with pytest.raises(ValueError, match=r"0.omega must be positive, but is -1.0 \(index 1, and 3"):
        process.log_likelihood(y)
    with pytest.raises(qs.SingularError, match="repeated times") as caught:
        gp.GaussianProcess(good.kernel.with_parameters(table[5:7]), t).predict(y)
    assert caught.value.index == (0,)


def test_misuse():
    kernel, t = TERMS[0], np.arange(3.0)
    process = gp.GaussianProcess(kernel, t)
    for call, error, message in [
        (lambda: process.log_likelihood([1, np.nan, 2]), ValueError, r"y\[1\] is nan.*mask"),
        (lambda: process.log_likelihood([1, 2]), ValueError, r"y must have shape \(..., 3\)"),
        (lambda: process.log_likelihood(t * 1e200), OverflowError, "overflows"),
        (lambda: process.predict(t, [np.inf]), ValueError, r"t\[0\] is inf"),
        (lambda: gp.GaussianProcess(kernel, t, diag=-1.0), ValueError, "diag must not be negative"),
        (lambda: gp.GaussianProcess(kernel, t, mean=[1, 2]), ValueError, "last axis of length 1"),
        (lambda: gp.GaussianProcess(kernel, 1), ValueError, "t must have shape"),
        (lambda: gp.GaussianProcess(kernel.matrix(t), t), TypeError, "kernel must be a term"),
        (lambda: gp.GaussianProcess(kernel, [t, t]).predict([t] * 3), ValueError, r"\(3,\) of y"),
        (lambda: gp.SHO(omega=[1, 2], quality=t).parameters, ValueError, r"\(3,\) of quality"),
        (lambda: gp.Matern32(scale=t).matrix(t), ValueError, "scale must be a single number"),
        (lambda: gp.Matern32(scale=0)(t), ValueError, "scale must be positive"),
        (lambda: gp.Matern32(scale="1"), TypeError, "scale must hold numbers"),
        (lambda: kernel.with_parameters(t), ValueError, r"shape \(..., 2\)"),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_results_do_not_depend_on_where_they_are_computed(rng):
    t, y, diag = messy(rng, 200)
    kernel = gp.SHO(omega=rng.uniform(1, 2, (17, 1)), quality=[0.3, 2, 9])
    process, heard = gp.GaussianProcess(kernel, t, diag=diag), []

    def results(**means):
        value, slopes = process.value_and_grad(y, **means)
        return (
            value,
            vars(slopes),
            process.predict(y, t[:4], **means),
            process.sample(rng=1, **means),
        )

    with ThreadPoolExecutor(3) as pool:
        for means in ({"workers": 2}, {"executor": pool}, {"progress": lambda *x: heard.append(x)}):
            np.testing.assert_equal(results(**means), results(workers=1))
    assert heard[-1] == (51, 51)


def test_stored_processes_open():
    """The file is from the first release that had them. Never write it again."""
    process = gp.GaussianProcess(sum(TERMS), [2, 0, 1], diag=[0.1, 0.2, 0.3], mean=4)
    stored = (Path(__file__).parents[1] / "pickles" / "format_1_process.pickle").read_bytes()
    for restored in map(pickle.loads, (stored, pickle.dumps(process))):
        close(restored.predict([1, 2, 3]), process.predict([1, 2, 3]))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory as Linux reports it")
@pytest.mark.parametrize(
    ("call", "results", "arrays"), [("log_likelihood", 0, 2.4), ("value_and_grad", 3, 3)]
)
def test_no_generators_are_stored(call, results, arrays):
    """Beside its results, a call takes so many arrays as long as t. Two are copies of its input."""
    program = f"""if True:
        import numpy as np
        from quasishift import gp
        def peak():
            return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
        t = np.arange(3e6)
        y, diag, before = np.sin(t), np.ones(len(t)), peak()
        kernel = sum(gp.SHO(omega=omega, quality=3) for omega in (0.1, 0.2, 0.5, 1))
        gp.GaussianProcess(kernel, t, diag=diag).{call}(y)
        assert peak() - before <= {results + arrays} * t.nbytes, (peak() - before) / t.nbytes
    """
    subprocess.run([sys.executable, "-c", program], check=True)


def test_extreme_parameters_never_give_nan(rng):
    t, y = np.array([0, 1e-9, 1, 1, 1e9]), rng.normal(size=5)
    for term in TERMS:
        table = list(itertools.product([1e-300, 1e-30, 1, 1e30, 1e300], repeat=len(term.names)))
        process = gp.GaussianProcess(
            term.with_parameters(table[:: 1 + len(table) // 200]), t, diag=1
        )
        value, slopes = process.value_and_grad(y, quiet=True)
        assert np.all(value < np.inf)
        assert all(np.isfinite(x).all() for x in vars(slopes).values())


@pytest.mark.parametrize(("n", "noise"), [(1000, 1e-9), (100_000, 1e-12)])
def test_one_row_that_carries_the_whole_likelihood(simd, n, noise):
    t, y = 1000.0 * np.arange(n), np.zeros(n)
    t[1], y[:2] = 0, (1, -1)
    logs = np.log(noise * (2 + noise)) + (n - 2) * np.log1p(noise) + n * np.log(2 * np.pi)
    process = gp.GaussianProcess(gp.Exponential(scale=1), t, diag=noise)
    found = np.r_[process.log_likelihood(y), process.value_and_grad([y] * 4)[0]]
    np.testing.assert_allclose(found, -1 / noise - logs / 2, rtol=1e-12)


@pytest.mark.parametrize("power", [-30, -300, -1000])
def test_predictions_are_linear_in_data_of_any_size(simd, power):
    process, y = gp.GaussianProcess(gp.Matern52(scale=5), np.arange(4096), diag=0.1), np.ones(4096)
    close(process.predict(y * 2.0**power) / 2.0**power, process.predict(y), 1e-12)


@pytest.mark.parametrize("kernel", [TERMS[2], TERMS[7], TERMS[3] + TERMS[1]], ids=range(3))
def test_a_long_series_runs_in_segments_and_in_doubles(rng, simd, route, kernel):
    t = np.cumsum(rng.exponential(size=50_000))
    process = gp.GaussianProcess(kernel, t, diag=0.01)
    y = process.sample(rng=rng)
    for call in (process.log_likelihood, process.value_and_grad, process.predict):
        for data in (y, y * 1e-9):
            taken = route(partial(call, data))
            assert (taken.segments >= 2, taken.rows_in_order < 100, taken.retries) == (1, 1, 0)
    assert route(lambda: process.log_likelihood([y] * 4)).segments == 0
