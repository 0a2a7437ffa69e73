"""Long series of any model, which run in segments, against the same rows in order or reversed."""

import functools

import numpy as np
from reference import EPS, THRESHOLD

from hard.check_long_series import COPIES, long_data, long_times
from hard.check_models import units
from hard.exact_models import Points, Problem
from hard.families import SHARP, decades, pick
from hard.models import any_design, any_model, options, variance_of
from hard.registry import check
from quasishift import gp

#: A nudge of so many ε shows what rounding the input does, and hardly the library's own rounding.
NUDGE = 256


def process_of(problem):
    model, points, _, diag, mean = problem
    given = options(model, points)
    return gp.GaussianProcess(model.kernel(), points.t, diag=diag, mean=mean, **given)


def long_problem(rng):
    """A problem whose memory may be short or last to its end, and 200 more points."""
    count = pick(rng, 0, 1, 2, 3)
    model = any_model(rng, 1, count, most=pick(rng, 4, 8, 12))
    t = long_times(rng)[: rng.integers(4096, 4600)]
    t = t[0] + (t - t[0]) * pick(rng, 1, 1, 2.0**-5, 2.0**-10)
    n, channel = len(t), rng.integers(max(count, 1), size=len(t) + 200)
    if rng.random() < 0.3:
        # One instrument follows another.
        channel[:n].sort()
    t = np.r_[t, t[0] + np.ptp(t) * rng.uniform(-0.01, 1.01, 150), rng.choice(t, 50)]
    points, variance = Points(t, channel, any_design(rng, t, channel, n)), variance_of(model, count)
    diag = variance * decades(rng, *pick(rng, (-3, 1), (-3, 1), (-9, -3))) * rng.uniform(0.5, 2, n)
    data = points.take(slice(n))
    plain = Problem(model, data._replace(design=data.design[:, :0]), None, diag, 0)
    y = np.sqrt(variance) * long_data(
        rng, data.t, process_of(plain).sample(rng=rng) / variance**0.5
    )
    y = np.ma.array(y, mask=rng.random(n) < pick(rng, 0, 0, 0.3))
    return Problem(model, data, y, diag, pick(rng, 0, variance**0.5)), points.take(slice(n, None))


def turned(node):
    """Slopes change their sign with that of time."""
    if not node.has_slope:
        return node
    return node._replace(values=(*node.vectors[0], *(-x for x in node.vectors[1])))


def agree(rng, problem, results):
    """Hold two ways to twice the bounds. Return whether all that was allowed is sharp.

    `results(problem, sign)` gives by name a result, its size and its relative bound. If `sign` is
    −1, the problem's time runs backward, and so do its rows.
    """
    model, points, y, diag, mean = problem
    if rng.random() < 0.6:
        theirs = results(problem._replace(y=np.ma.stack([y] * COPIES)), 1)
    else:
        back = points._replace(t=-points.t).take(slice(None, None, -1))
        theirs = results(Problem(model.mapped(turned), back, y[::-1], diag[::-1], mean), -1)

    def nudge(values):
        return values * (1 + NUDGE * EPS * rng.normal(size=np.shape(values)))

    def nudged():
        other = model.with_parameters(nudge(model.parameters))
        return Problem(other, points._replace(design=nudge(points.design)), nudge(y), diag, mean)

    others, sharp = functools.cache(lambda: [results(nudged(), 1) for _ in range(3)]), True
    for name, (own, size, bound) in results(problem, 1).items():
        error, allowed = np.abs(theirs[name][0] - own), 2 * bound * size + 1e-290
        if not np.all(error <= allowed):
            moved = np.max([np.abs(other[name][0] - own) for other in others()], axis=0) / NUDGE
            allowed = allowed + THRESHOLD * moved
            sharp &= np.all(allowed <= SHARP * size + 1e-290)
        assert np.all(error <= allowed), f"{name}: {np.max(error / allowed):.2g} of the bound"
    return sharp


def in_rows(values, sign):
    return np.ma.filled(values, 0)[..., ::sign]


@check(0.2)
def long_model_gradients(rng):
    problem, _ = long_problem(rng)
    sizes, data, t = units(problem.model), np.abs(problem.y).max(), problem.points.t
    signs = np.sign(problem.model.with_parameters(sizes).mapped(turned).parameters)

    def results(problem, sign):
        process = process_of(problem)
        value, slopes = process.value_and_grad(problem.y)
        size, to_times = len(t) + np.abs(value).max(), sign * in_rows(slopes.t, sign)
        found = {
            "parameters": slopes.parameters * sizes * (signs if sign < 0 else 1),
            "y": in_rows(slopes.y, sign) * data,
            "diag": in_rows(slopes.diag * problem.diag, sign),
        }
        return {
            "value": (value, size, 1e-9),
            "alone": (process.log_likelihood(problem.y), size, 1e-9),
            **{name: (x, size + np.abs(x).max(), 1e-8) for name, x in found.items()},
            "t": (to_times, size / np.diff(t).mean() + np.abs(to_times).max(), 1e-8),
        }

    return agree(rng, problem, results)


@check(0.2)
def long_model_predictions(rng):
    problem, at = long_problem(rng)
    nu, data = int(min(pick(rng, 0, 1), problem.model.smoothness)), np.abs(problem.y).max()

    def results(problem, sign):
        given = options(problem.model, at._replace(design=at.design * sign**nu))
        process = process_of(problem)
        mean, variance = process.predict(problem.y, sign * at.t, return_var=True, nu=nu, **given)
        size = np.abs(mean).max() if nu else data + np.abs(mean)
        return {"mean": (sign**nu * mean, size, 1e-8), "variance": (variance, variance, 1e-7)}

    return agree(rng, problem, results)


@check(0.2)
def long_model_inverses(rng):
    problem, _ = long_problem(rng)
    data, design = np.abs(problem.y).max(), problem.points.design

    def results(problem, sign):
        process = process_of(problem)
        solution = in_rows(process.solve(problem.y), sign)
        mean, variance = (in_rows(x, sign) for x in process.leave_one_out(problem.y))
        found = {
            "solve": (solution, np.abs(solution).max(), 1e-8),
            "mean": (mean, data + np.abs(mean), 1e-8),
            "variance": (variance, variance, 1e-7),
        }
        if design.shape[1]:
            beta, covariance = process.coefficients(problem.y)
            variances = np.diagonal(covariance, axis1=-2, axis2=-1)
            found["beta"] = beta, data / np.abs(design).max(axis=0) + np.abs(beta), 1e-8
            found["covariance"] = variances, variances, 1e-7
        return found

    return agree(rng, problem, results)


@check(0.1)
def long_model_draws(rng):
    """Draws have the χ² of their number, and `solve` undoes the product with the stored matrix."""
    problem, _ = long_problem(rng)
    model, points, _, diag, _ = problem
    points = points._replace(design=points.design[:, :0])
    process = process_of(problem._replace(points=points, mean=0))
    draws = process.sample(pick(rng, 1, 2, 5, 20), rng=rng)
    assert abs(np.mean(draws * process.solve(draws)) - 1) <= 6 * np.sqrt(2 / draws.size)

    # A stored matrix has only the digits of its entries, which a clean signal would outrun.
    given, kernel = options(model, points), model.kernel()
    diag = diag + 1e-2 * kernel.matrix(points.t, diag, **given).diagonal().max()
    solved = process_of(Problem(model, points, None, diag, 0)).solve(draws)[-1]
    product = kernel.matrix(points.t, diag, **given) @ solved
    assert np.abs(product - draws[-1]).max() <= 1e-8 * np.abs(draws).max()
    return True
