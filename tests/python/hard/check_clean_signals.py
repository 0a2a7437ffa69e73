"""Processes far above their noise, whose memory changes along the rows, against 150 digits."""

import numpy as np
from reference import EPS, THRESHOLD

from hard.families import SHARP, decades, pick
from hard.processes import KINDS, WideProcess, random_kernel
from hard.registry import check
from quasishift import gp


def in_stretches(rng, n, draw):
    """`draw(count)` gives the values of each of a few runs of rows."""
    cuts = np.r_[0, np.sort(rng.integers(0, n, pick(rng, 0, 1, 3, 12))), n]
    return np.concatenate([draw(count) * np.ones(count) for count in np.diff(cuts)])


def clean_process(rng):
    """A kernel, times, data and noise. Some series are long, and short ones go to extremes."""
    n = int(pick(rng, rng.integers(4200, 5000), decades(rng, 2, 3), *decades(rng, 0.5, 2, 4)))
    far = 1 if n > 100 else 1.6

    def draw(name):
        reach = {"sigma": pick(rng, (0, 0), (-1, 1), (-5 * far, 0)), "omega": (-3.5, 0.5)}
        reach |= {"scale": (0, 5), "period": (0.3, 4), "f": (-1, 0)}
        return decades(rng, *reach.get(name, pick(rng, (-1, 1.5), (1, 6 * far))))

    def steps(count):
        even = pick(rng, 1, 1, rng.exponential(size=count), decades(rng, -4 * far, 1, count))
        repeats = rng.random(count) < pick(rng, 0, 0, 0, 0.2)
        gaps = rng.random(count) < pick(rng, 0, 3 / n)
        return np.where(gaps, 1e3, even * ~repeats) * pick(rng, 1, 1, decades(rng, -2, 2))

    kinds = [pick(rng, *KINDS[:6], gp.SHO, gp.SHO) for _ in range(pick(rng, 1, 2, 2, 3))]
    kernel, t = random_kernel(kinds, draw), np.cumsum(in_stretches(rng, n, steps))
    usual = decades(rng, -14 * far, -1)
    diag = kernel(0) * in_stretches(
        rng, n, lambda _: pick(rng, usual, usual, decades(rng, -14 * far, 2))
    )
    y = gp.GaussianProcess(kernel, t, diag=diag).sample(rng=rng)
    y = pick(rng, y, y, y, y + 100, y + (np.arange(n) == rng.integers(n)), rng.normal(size=n))
    missing = in_stretches(rng, n, lambda count: rng.random(count) < pick(rng, 0, 0, 0, 0.3, 0.99))
    return kernel, t, np.ma.array(y, mask=missing > 0), diag


def alone_or_in_lanes(rng, y):
    return np.ma.stack([y] * pick(rng, 1, 1, 1, 4))


@check(0.25)
def clean_likelihoods(rng):
    kernel, t, y, diag = clean_process(rng)
    exact, slopes, to_y = WideProcess(kernel, t, diag).value_and_grad(y)
    moved = THRESHOLD * EPS * (np.abs(y.filled(0) * to_y).sum() + np.abs(slopes).sum())
    process, data = gp.GaussianProcess(kernel, t, diag=diag), alone_or_in_lanes(rng, y)
    size = len(t) + abs(exact)
    value, found = process.value_and_grad(data)
    assert np.abs(process.log_likelihood(data) - exact).max() <= 1e-9 * size + moved
    assert np.abs(value - exact).max() <= 1e-9 * size + moved
    errors = np.abs(found.parameters * kernel.parameters - slopes)
    assert errors.max() <= 1e-8 * (size + np.abs(slopes).max()) + moved
    return moved < SHARP * size


@check(0.25)
def clean_predictions(rng):
    kernel, t, y, diag = clean_process(rng)
    near = rng.choice(np.r_[t[0], t[-1], t[np.diff(t).argmax() + 1], rng.choice(t, 9)], 60)
    at = np.r_[rng.uniform(t[0], t[-1], 40), near + rng.normal(size=60) * decades(rng, -4, 3, 60)]
    picked = pick(rng, None, None, pick(rng, *kernel.terms))
    mean, variance = WideProcess(kernel, t, diag).predict(y, at, picked)
    process = gp.GaussianProcess(kernel, t, diag=diag)
    found = process.predict(alone_or_in_lanes(rng, y), at, return_var=True, kernel=picked)
    nudges = y * (EPS * rng.normal(size=(3, len(t))))
    moved = THRESHOLD * np.abs(process.predict(nudges, at, kernel=picked)).max(axis=0)
    size = np.abs(y.filled(0)).max() + np.abs(mean)
    assert (np.abs(found[0] - mean) <= 1e-8 * size + moved).all()
    assert (np.abs(found[1] - variance) <= 1e-7 * variance).all()
    return y.count() > 0 and (moved < SHARP * size).all()
