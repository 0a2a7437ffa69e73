"""Processes and smoothers on series that take segments. Mostly, symmetries are the references."""

import numpy as np
from reference import EPS, THRESHOLD

import quasishift as qs
from hard.check_smoothers import fading_weights
from hard.families import SHARP, decades, pick
from hard.long_families import changing_decades
from hard.processes import KINDS, random_kernel
from hard.registry import check
from hard.smoothers import exact_smooth
from quasishift import gp

#: Enough copies of a series to fill lanes, in which it runs in order.
COPIES = 4


def long_times(rng):
    """Even, irregular, in bursts, with repeats or with seasons; about 1 apart."""
    n = int(rng.integers(4096, 7000))
    steps = pick(
        rng,
        np.ones(n),
        rng.exponential(size=n),
        decades(rng, -4, 1, n),
        1.0 * (rng.random(n) < 0.8),
        np.where(rng.random(n) < 0.002, 1e3, 1),
    )
    return pick(rng, 0, 2457000) + np.cumsum(steps)


def long_data(rng, t, like):
    """Data `like` the model, or not at all: constant, white, a step, a spike, or fading away."""
    n = len(t)
    spike, fading = np.eye(1, n, rng.integers(n))[0], np.logspace(0, -30, n)
    return pick(
        rng, like, like, np.ones(n), rng.normal(size=n), t > t[n // 2], spike, like * fading
    )


def long_process(rng):
    def draw(name):
        reach = {"sigma": (-1, 1), "omega": (-2, 0.5), "scale": (-0.5, 2), "period": (0.3, 2)}
        return decades(rng, *reach.get(name, (-1, 1.5)))

    kernel = random_kernel([pick(rng, *KINDS[:6]) for _ in range(pick(rng, 1, 1, 2))], draw)
    t = long_times(rng)
    diag = decades(rng, *pick(rng, (-3, 1), (-3, 1), (-9, -3))) * rng.uniform(0.5, 2, len(t))
    y = long_data(rng, t, gp.GaussianProcess(kernel, t, diag=diag).sample(rng=rng))
    missing = rng.random(len(t)) < pick(rng, 0, 0, 0.3)
    return kernel, t, np.ma.array(y, float, mask=missing), diag


def in_other_units(rng, kernel):
    """The kernel for data times `unit` at times times `tick`, both powers of two, and those."""
    unit, tick = 2.0 ** rng.integers(-100, 100, 2)
    factors = {"sigma": unit, "scale": tick, "period": tick, "omega": 1 / tick}
    scales = [factors.get(name.rpartition(".")[2], 1) for name in kernel.names]
    return kernel.with_parameters(kernel.parameters * scales), unit, tick


@check(1)
def long_likelihoods(rng):
    kernel, t, y, diag = long_process(rng)
    y = y * 2.0 ** pick(rng, 0, 0, rng.integers(-60, 20))
    other, unit, tick = in_other_units(rng, kernel)
    process = gp.GaussianProcess(kernel, t, diag=diag)
    value, slopes = process.value_and_grad(y)
    logs = slopes.parameters * kernel.parameters
    moved = THRESHOLD * EPS * (np.abs(y * slopes.y).sum() + np.abs(logs).sum())
    size = len(t) + abs(value)
    assert abs(process.log_likelihood(y) - value) <= 2e-9 * size + moved

    scaled = gp.GaussianProcess(other, tick * t, diag=unit**2 * diag)
    image, data, offset = pick(
        rng,
        (gp.GaussianProcess(kernel, -t[::-1], diag=diag[::-1]), y[::-1], 0),
        (process, np.ma.stack([y] * COPIES), 0),
        (scaled, unit * y, y.count() * np.log(unit)),
    )
    found, theirs = image.value_and_grad(data)
    assert np.abs(found + offset - value).max() <= 2e-9 * (size + abs(offset)) + moved
    errors = np.abs(theirs.parameters * image.kernel.parameters - logs)
    assert errors.max() <= 2e-8 * (size + np.abs(logs).max()) + moved
    return moved < SHARP * size


@check(1)
def long_predictions(rng):
    kernel, t, y, diag = long_process(rng)
    at = np.r_[rng.uniform(t[0] - 10, t[-1] + 10, 200), rng.choice(t, 800)]
    process, small = gp.GaussianProcess(kernel, t, diag=diag), 2.0 ** rng.integers(-300, 100)
    mean, variance = process.predict(y, at, return_var=True)
    allowed = 2e-8 * (np.abs(y).max() + np.abs(mean))
    # This changes no rounding error, but only where segments are joined.
    joins = min(1e-4 * float(kernel(0) / diag.min() + 1), 1)
    assert (np.abs(process.predict(small * y, at) / small - mean) <= joins * allowed).all()

    other, unit, tick = in_other_units(rng, kernel)
    image, data, times, unit = pick(
        rng,
        (gp.GaussianProcess(kernel, -t[::-1], diag=diag[::-1]), y[::-1], -at, 1),
        (process, np.ma.stack([y] * COPIES), at, 1),
        (gp.GaussianProcess(other, tick * t, diag=unit**2 * diag), unit * y, tick * at, unit),
    )
    found = image.predict(data, times, return_var=True)
    assert (np.abs(found[0] / unit - mean) <= allowed).all()
    assert (np.abs(found[1] / unit**2 - variance) <= 2e-7 * variance).all()
    return bool(np.abs(y).max() > 0)


@check(1.5)
def long_smooths(rng):
    order, x = pick(rng, 1, 2, 2, 3, 4, "spline"), long_times(rng)
    n, lam = len(x), decades(rng, *pick(rng, (-3, 4), (-3, 4), (4, 16)))
    w = pick(rng, np.ones(n), rng.uniform(0.1, 1, n), 1.0 * (rng.random(n) < 0.7))
    w = fading_weights(rng, n).clip(1e-12) if rng.random() < 0.2 else w
    y = 1.0 * long_data(rng, x, np.sin(x * decades(rng, -3, 0)) + 0.1 * rng.normal(size=n))
    x = None if order != "spline" and rng.random() < 0.4 else x

    def smooth(y, lam=lam, x=x, w=w):
        if order == "spline":
            return qs.smoothing_spline(x, y, lam, weights=w, axis=-1)
        return qs.smooth(y, lam, order=order, x=x, weights=w, axis=-1)

    plain, (unit, heavy, tick) = smooth(y), 2.0 ** rng.integers([-500, -100, -20], [500, 100, 20])
    stretch = 1 if x is None else tick ** (3 if order == "spline" else 2 * order)
    back = smooth(y[::-1], x=None if x is None else -x[::-1], w=w[::-1])
    scaled = smooth(unit * y, lam * heavy * stretch, None if x is None else tick * x, heavy * w)
    lanes = smooth(np.tile(y, (COPIES, 1)))
    size = max(np.abs(y[w > 0]).max(), np.abs(plain.values).max())
    for values in (back.values[::-1], scaled.values / unit, lanes.values):
        assert np.abs(values - plain.values).max() <= 2e-11 * size
    for dof in (back.dof, scaled.dof, lanes.dof):
        assert np.abs(dof - plain.dof).max() <= 2e-8
    return size > 0


@check(0.7)
def smooths_whose_memory_changes(rng):
    order, x = pick(rng, 1, 2, 2, 3, 4, 6, "spline"), long_times(rng)
    n, lam = len(x), decades(rng, -3, 10)
    w = changing_decades(rng, n, pick(rng, -4, -12, -30))
    first = rng.integers(n)
    w[first : first + pick(rng, 0, 3, 40, 700)] = 0
    y = 1.0 * long_data(rng, x, np.sin(x * decades(rng, -3, 0)) + 0.1 * rng.normal(size=n))
    if order == "spline":
        found = qs.smoothing_spline(x, y, lam, weights=w)
    else:
        x = pick(rng, x, None)
        found = qs.smooth(y, lam, order=order, x=x, weights=w)
    values, dof = exact_smooth(y, lam, order, x, w, digits=130)
    size = max(np.abs(y[w > 0]).max(), np.abs(values).max())
    assert np.abs(found.values - values).max() <= 1e-11 * size
    assert abs(found.dof - dof) <= 1e-8
    return size > 0
