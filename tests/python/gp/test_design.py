"""Trends that are integrated out, against dense algebra and 80 digits."""

import mpmath
import numpy as np
import pytest
from dense_process import Dense, Points, assert_moments, close

from quasishift import gp

KERNEL = gp.Channels(gp.SHO(omega=1, quality=3), [1, 0.5], [0, 0.8]) + gp.Matern32(scale=6)
KERNEL += gp.Channels(gp.White(sigma=1), [0.2, 0.3])


def problem(rng, n=24):
    """A process with two offsets and a slope, its masked data, and the dense reference."""
    points, diag = Points(rng.uniform(0, 20, n), np.arange(n) % 2), rng.uniform(0.05, 0.1, n)
    design = np.c_[np.eye(2)[points.channel], points.t]
    y = np.where(np.arange(n) % 7 == 3, np.nan, rng.normal(size=n) + design @ [3, -2, 0.4])
    given = {"diag": diag, "mean": 1.5, "channel": points.channel, "design": design}
    process = gp.GaussianProcess(KERNEL, points.t, **given)
    return process, np.ma.masked_invalid(y + 1.5), Dense(KERNEL, points, y, diag, design)


def test_likelihood_and_coefficients(rng):
    process, y, dense = problem(rng)
    close(process.log_likelihood(y), dense.value)
    for found, expected in zip(process.coefficients(y), (dense.beta, dense.spread), strict=True):
        close(found, expected)


def test_slopes_against_differences(rng):
    process, y, dense = problem(rng)
    value, slopes = process.value_and_grad(y)
    close(value, dense.value)
    given = {"parameters": KERNEL.parameters, "y": y.filled(np.nan) - 1.5}
    given |= {"diag": process.diag, "t": process.t}

    def moved(name, step):
        values, data, diag, t = (given | {name: given[name] + step}).values()
        points = Points(t, process.channel)
        return Dense(KERNEL.with_parameters(values), points, data, diag, process.design).value

    for name, slope in vars(slopes).items():
        step = 1e-6 * rng.normal(size=slope.shape)
        close(1e6 * slope @ step, 1e6 * (moved(name, step) - moved(name, -step)) / 2, 1e-6)


@pytest.mark.parametrize("nu", [0, 1])
def test_predictions_include_the_trend_and_its_uncertainty(rng, nu):
    process, y, dense = problem(rng)
    at, rows = Points(np.r_[25, 3, 3, -1], np.r_[0, 1, 0, 1], nu), rng.normal(size=(4, 3))
    if nu:
        at = at._replace(channel=0)
        kernel = gp.Channels(gp.Matern52(scale=3), [1, 0.5], [0, 0.8]) + KERNEL.terms[2]
        given = {name: getattr(process, name) for name in ("diag", "mean", "channel", "design")}
        process = gp.GaussianProcess(kernel, process.t, **given)
        dense = Dense(kernel, dense.points, y.filled(np.nan) - 1.5, process.diag, process.design)
    asked = {"channel": at.channel, "nu": nu}
    for design in (rows, rows[0], 0):
        mean, spread = dense.posterior(at, design)
        mean += 0 if nu else 1.5
        close(process.predict(y, at.t, design=design, **asked), mean)
        found = process.predict(y, at.t, return_var=True, design=design, **asked)
        close(found, (mean, spread.diagonal()))
    mean, spread = dense.posterior(at, rows)
    draws = process.sample_posterior(y, at.t, 4000, rng=rng, design=rows, mean=0, **asked)
    assert_moments(draws, mean, spread)


def test_at_the_data_the_design_is_known_and_a_part_leaves_it_out(rng):
    process, y, dense = problem(rng)
    mean, spread = dense.posterior(dense.points, process.design)
    close(process.predict(y, return_var=True), (mean + 1.5, spread.diagonal()))
    mean, spread = dense.posterior(Points(np.r_[2, 30]), part=KERNEL.terms[1])
    found = process.predict(y, [2, 30], return_var=True, kernel=KERNEL.terms[1])
    close(found, (mean, spread.diagonal()))


def test_leaving_one_out(rng):
    process, y, dense = problem(rng)
    close(process.leave_one_out(y), dense.left_out(y.filled(np.nan) - 1.5) + np.c_[[1.5, 0]])
    alone = gp.GaussianProcess(KERNEL.terms[1], range(4), diag=0.1, design=np.eye(2)[[0, 0, 1, 0]])
    mean, variance = alone.leave_one_out([1, 2, 7, 3])
    assert (mean[2], np.isinf(variance).tolist()) == (7, [False, False, True, False])


def test_leaving_out_a_point_that_outweighs_the_others():
    diag = [[1e-14, 1, 1, 1], [1, 1e-14, 1]]
    process = gp.GaussianProcess(
        gp.White(sigma=0), [range(4), range(3)], diag=diag, design=np.ones((4, 1))
    )
    mean, variance = process.leave_one_out([[9, 1, 2, 6], [1, 9, 4]])
    close([mean[0, 0], mean[1, 1], variance[0, 0], variance[1, 1]], [3, 2.5, 1 / 3, 1 / 2])


def exact(kernel, t, y, diag, design, at, rows):
    """The log-likelihood, β and its deviations, and the posterior mean and variance, for Matérn."""
    with mpmath.workdps(120):

        def covariances(first, second):
            lags = [[abs(mpmath.mpf(a) - b) for b in second] for a in first]
            x = mpmath.matrix(lags) * mpmath.sqrt(3) / kernel.scale
            return x.apply(lambda x: (1 + x) * mpmath.exp(-x)) * mpmath.mpf(kernel.sigma) ** 2

        matrix, shared = covariances(t, t) + diag * mpmath.eye(len(t)), covariances([at], t)
        inverse, (columns, data, row) = (
            matrix**-1,
            (mpmath.matrix(x.tolist()) for x in (design, y, rows)),
        )
        spread = (columns.T * inverse * columns) ** -1
        beta = spread * (columns.T * (inverse * data))
        residual, gap = data - columns * beta, row.T - shared * inverse * columns
        logs = mpmath.log(mpmath.det(matrix) / mpmath.det(spread))
        logs += (len(t) - len(rows)) * mpmath.log(2 * mpmath.pi)
        mean = (row.T * beta + shared * inverse * residual)[0]
        variance = (covariances([at], [at]) - shared * inverse * shared.T + gap * spread * gap.T)[0]
        deviations = [mpmath.sqrt(spread[k, k]) for k in range(len(rows))]
        value = -((residual.T * (inverse * residual))[0] + logs) / 2
        return (np.array(x, float) for x in (value, list(beta), deviations, mean, variance))


@pytest.mark.parametrize(
    ("start", "span", "trend", "scale", "sigma", "diag", "unit"),
    [
        pytest.param(2.45e6, 3000, 1, 50, 1, 0.01, 1, id="Julian dates"),
        pytest.param(2.45e6, 100, 1, 5, 1, 0.01, 1, id="a cubic in the last digits"),
        pytest.param(2.45e6, 400, 1e11, 5, 1, 0.01, 1, id="a huge trend"),
        pytest.param(0, 10, 1, 1e4, 1e5, 1e-2, 1, id="long memory"),
        pytest.param(0, 10, 1, 2, 1, 0.01, 1e-180, id="tiny columns"),
        pytest.param(2.45e6, 3000, 1, 50, 1, 0.01, 1e200, id="vast columns"),
    ],
)
def test_powers_of_the_times_keep_their_digits(rng, start, span, trend, scale, sigma, diag, unit):
    n, kernel = 20, gp.Matern32(scale=scale, sigma=sigma)
    x = rng.uniform(0, 1, n + 1)
    (*t, at), powers = start + span * x, unit * np.vander(start + span * x, 4, increasing=True)
    process = gp.GaussianProcess(kernel, t, diag=diag, design=powers[:n])
    y = process.sample(rng=rng) + trend * (1 + x[:n])
    value, beta, deviations, mean, variance = exact(kernel, t, y, diag, powers[:n], at, powers[n])
    for found in (process.log_likelihood(y), process.value_and_grad(y)[0]):
        assert abs(found - value) <= 1e-10 * (n + abs(value))
    found = process.predict(y, at, return_var=True, design=powers[n])
    assert abs(found[0] - mean) <= 1e-9 * np.sqrt(variance) + 1e-14 * abs(mean)
    assert found[1] == pytest.approx(variance, rel=1e-8)
    if unit == 1:
        found = process.coefficients(y)
        assert np.all(np.abs(found[0] - beta) <= 1e-8 * deviations + 1e-13 * np.abs(beta))
        np.testing.assert_allclose(np.sqrt(found[1].diagonal()), deviations, rtol=1e-8)


def test_columns_that_differ_only_where_the_noise_is_vast(rng):
    t, y = np.arange(12.0), rng.normal(size=12)
    design, diag = np.c_[np.ones(12), 1 + (t == 4) + 2.0**-20 * t], np.where(t == 4, 1e40, 0.1)
    process = gp.GaussianProcess(KERNEL.terms[1], t, diag=diag, design=design)
    plain = gp.GaussianProcess(KERNEL.terms[1], t, diag=diag, design=np.c_[np.ones(12), t])
    close(process.log_likelihood(y), plain.log_likelihood(y) + 20 * np.log(2))


def test_members_have_their_own_designs_masks_and_failures(rng):
    t, design = 2.45e6 + rng.uniform(0, 50, (3, 10)), rng.normal(size=(3, 10, 2))
    design[1] = np.c_[np.ones(10), t[1]]
    y = np.ma.array(rng.normal(size=(3, 10)), mask=np.eye(3, 10))
    design[2, 2] = np.nan
    process = gp.GaussianProcess(gp.Matern32(scale=[[2], [-1]]), t, diag=0.1, design=design)
    value, slopes = process.value_and_grad(y, quiet=True)
    assert np.isneginf(value[1]).all()
    assert not any(x[1].any() for x in vars(slopes).values())
    together = process[0].coefficients(y)[0], process[0].leave_one_out(y)[1]
    for k, seen in enumerate(~y.mask):
        alone = gp.GaussianProcess(
            gp.Matern32(scale=2), t[k, seen], diag=0.1, design=design[k, seen]
        )
        own, data = alone.value_and_grad(y[k, seen]), y[k, seen]
        close(value[0, k], own[0])
        close(slopes.t[0, k, seen], own[1].t)
        close(together[0][k], alone.coefficients(data)[0])
        close(together[1][k, seen], alone.leave_one_out(data)[1])
    assert np.argwhere(together[1].mask).tolist() == [[2, 2]]
    with pytest.raises(ValueError, match=r"scale must be positive, but is -1.0 \(index \(1, 0\)"):
        process.coefficients(y)


def test_a_fit_does_not_depend_on_the_trend(rng):
    t = 2.45e6 + rng.uniform(0, 200, 150)
    process = gp.GaussianProcess(gp.Matern32(scale=3), t, diag=0.1, design=np.vander(t, 3))
    y = process.sample(rng=rng)
    best, other = process.fit(y), process.fit(y + 1e3 * (t - 2.45e6))
    assert (best.converged, best.mean, best.covariance.shape) == (True, 0, (2, 2))
    close(other.kernel.parameters, best.kernel.parameters, 1e-4)
    assert np.abs(best.value_and_grad(y)[1].parameters).max() < 1e-2


def test_misuse_of_designs():
    t, kernel = np.arange(5.0), KERNEL.terms[1]

    def given(*columns, y=t):
        return gp.GaussianProcess(kernel, t, design=np.transpose(columns)).log_likelihood(
            y, quiet=True
        )

    plain, process = gp.GaussianProcess(kernel, t), gp.GaussianProcess(kernel, t, design=t[:, None])
    for call, message in [
        (lambda: given(t < 2, t >= 2, t**0, t), "full rank, but column 2 is a combination"),
        (lambda: given(np.sin(t), t, 0.1 * t + 0.3 * np.sin(t)), "column 2 is a combination"),
        (lambda: given(*np.vander(2.45e6 + t / 7, 4, True).T), "column 3.*subtract a typical time"),
        (
            lambda: given(t, t == 1, y=np.ma.masked_equal([t + 2, t], 1)),
            r"column 1 is zero.*index 1",
        ),
        (lambda: given(*np.vander(t, 6).T), r"more columns \(6\) than y has points \(5\)"),
        (lambda: given(np.where(t == 3, np.nan, t)), r"design\[3\] is nan; it may be missing only"),
        (lambda: given(np.where(t == 3, np.inf, t)), r"design\[3, 0\] is inf"),
        (lambda: gp.GaussianProcess(kernel, t, design=t), r"shape \(..., 5, m\)"),
        (lambda: process.predict(t, t), "pass as design= its rows"),
        (lambda: process.predict(t, nu=1), "pass as design= that derivative"),
        (lambda: process.predict(t, t, design=np.ones((5, 2))), r"shape \(..., 5, 1\)"),
        (lambda: plain.predict(t, design=t[:, None]), "this has none"),
        (lambda: plain.coefficients(t), "made without one"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
