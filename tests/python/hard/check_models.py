"""Models of every form against mpmath, within the bounds for the plain terms."""

import mpmath
import numpy as np

from hard.closed_forms import DIGITS, all_modes, jet, spectrum
from hard.exact_models import Exact, covariances, exactly, judged, swept
from hard.expressions import sum_of
from hard.families import decades, pick
from hard.models import Setting, any_problem, options
from hard.registry import check

root = np.frompyfunc(lambda x: mpmath.sqrt(abs(x)), 1, 1)


def units(model):
    """The size of each parameter. That of a zero is the least of its neighbours in the node."""
    return np.array(
        [
            abs(value) or min((abs(x) for x in node.values if x), default=1)
            for node in model.walk()
            for value in node.values
        ]
    )


def nearest(model, t):
    """How far each time is from the next. For equal times, the kernel's shortest scale counts."""
    with mpmath.workdps(DIGITS):
        fastest = float(max(abs(rate) for rate, _ in all_modes(model, 0) or [(1, 0)]))
    gaps = np.abs(np.subtract.outer(t, t)) + np.diag(np.full(len(t), np.ptp(t) or 1))
    return np.where(gaps > 0, gaps, 1 / fastest).min(axis=1)


@check(0.3)
def model_likelihoods(rng):
    problem, _ = any_problem(rng)
    setting = Setting(rng, problem)

    def reference(problem):
        value = Exact(problem).value
        return {"value": (value, len(problem.y) + abs(value), 1e-9)}

    return judged(rng, problem, reference, {"value": setting.process.log_likelihood(setting.y)[-1]})


@check(0.1)
def model_gradients(rng):
    """Each slope is for a change of its variable by its own size, or of a time by its step."""
    problem, _ = any_problem(rng, longest=6)
    setting, sizes = Setting(rng, problem), units(problem.model)
    data, steps = np.abs(problem.y).max(), nearest(problem.model, problem.points.t)

    def reference(problem):
        exact = Exact(problem)
        slopes = {
            "parameters": exact.to_parameters(sizes),
            "y": -exact.weights * data,
            "diag": exact.to_matrix.diagonal() * problem.diag,
        }
        size, to_times = len(problem.y) + abs(exact.value), exact.to_times()
        return {
            "value": (exact.value, size, 1e-9),
            **{name: (x, size + np.abs(x).max(), 1e-8) for name, x in slopes.items()},
            "t": (to_times, size / steps + np.abs(to_times).max(), 1e-8),
        }

    value, slopes = setting.process.value_and_grad(setting.y)
    found = {
        "value": value[-1],
        "parameters": slopes.parameters[-1] * sizes,
        "y": setting.own(slopes.y) * data,
        "diag": setting.own(slopes.diag) * problem.diag,
        "t": setting.own(slopes.t),
    }
    return judged(rng, problem, reference, found)


@check(0.3)
def model_predictions(rng):
    """Of the whole or of one term, and of its values or its derivatives."""
    problem, at = any_problem(rng)
    setting, terms = Setting(rng, problem), problem.model.terms
    chosen = pick(rng, None, int(rng.integers(len(terms)))) if len(terms) > 1 else None
    places = range(len(terms)) if chosen is None else [chosen]
    nu = int(min(pick(rng, 0, 1, 1, 2), *(terms[k].smoothness for k in places)))
    given = options(problem.model, at)
    if chosen is not None:
        given = {k: x for k, x in given.items() if k != "design"}
        given["kernel"], at = setting.kernel.terms[chosen], at._replace(design=0 * at.design)

    def reference(problem):
        part, exact = sum_of([problem.model.terms[k] for k in places]), Exact(problem)
        mean, covariance, prior = exact.posterior(at, part, nu)
        mean += problem.mean * (chosen is None and nu == 0)
        # The data, in the units of the derivative.
        values = covariances(part, at).diagonal().max() or exact.matrix.max()
        data = np.abs(problem.y).max() * (root(prior.diagonal().max() / values) if nu else 1)
        mean = mean, data + np.abs(mean), 1e-8
        return {"mean": mean, "alone": mean, "variance": (*[covariance.diagonal()] * 2, 1e-7)}

    mean, variance = setting.process.predict(setting.y, at.t, return_var=True, nu=nu, **given)
    alone = setting.process.predict(setting.y, at.t, nu=nu, **given)
    found = {"mean": mean[-1], "alone": alone[-1], "variance": variance[-1]}
    return judged(rng, problem, reference, found)


@check(0.3)
def model_inverses(rng):
    """`solve`, `leave_one_out` and `coefficients`."""
    problem, _ = any_problem(rng)
    setting, (n, m) = Setting(rng, problem), problem.points.design.shape
    process, data = setting.process, np.abs(problem.y).max()
    columns = np.abs(problem.points.design).max(axis=0)

    def reference(problem):
        exact = Exact(problem)
        solution = -swept(exact.matrix, n)[0] @ exactly(problem.y)
        variance = 1 / exact.inverse.diagonal()[:n] if "mean" in found else 0
        mean, covariance = problem.y - exact.weights * variance, -exact.inverse[n:, n:]
        deviations = root(covariance.diagonal())
        results = {
            "solve": (solution, np.abs(solution).max(), 1e-8),
            "mean": (mean, data + np.abs(mean), 1e-8),
            "variance": (variance, variance, 1e-7),
            "beta": (exact.coefficients, data / columns + np.abs(exact.coefficients), 1e-8),
            "covariance": (covariance, np.outer(deviations, deviations), 1e-7),
        }
        return {name: results[name] for name in found}

    sides = np.ma.stack([setting.y] * pick(rng, 1, 1, 40 if len(setting.y) < 20 else 2))[:, None]
    found = {"solve": setting.own(process.solve(sides)[-1])}
    # A point that alone fixes a coefficient cannot be predicted from the others.
    unit = problem.points.design / columns
    if not m or all(np.linalg.svdvals(np.delete(unit, k, 0))[-1] > 1e-12 for k in range(n)):
        found["mean"], found["variance"] = map(setting.own, process.leave_one_out(setting.y))
    if m:
        found["beta"], found["covariance"] = (x[-1] for x in process.coefficients(setting.y))
    return judged(rng, problem, reference, found)


def is_damped(node):
    """Whether its spectrum has no lines."""
    if not node.parts:
        return node.kind not in ("Cosine", "Periodic")
    return (any if node.kind == "*" else all)(map(is_damped, node.parts))


def powers_and_sizes(modes, omegas):
    """A tail has its own size. A notch, where amplitudes cancel, has their rounding errors too."""
    everywhere = np.r_[omegas, np.unique([float(abs(rate)) for rate, _ in modes])[-4:]]
    powers = np.array([spectrum(modes, omega) for omega in everywhere])
    own, beyond = powers[: len(omegas)], np.array([powers[everywhere >= x].max() for x in omegas])
    return own, (root(own) + 1e-5 * root(beyond)) * (root(own) + 1e-14 * root(beyond))


@check(0.2)
def model_kernels(rng):
    """`kernel(tau)`, `psd` and `matrix`."""
    problem, _ = any_problem(rng, longest=5)
    order = np.argsort(problem.points.t)
    points, diag = problem.points.take(order), problem.diag[order]
    kernel, channel = problem.model.kernel(), int(points.channel[0])
    lags, omegas = np.r_[0, decades(rng, -6, 6, 3)], np.r_[0, decades(rng, -6, 6, 3)]

    def reference(problem):
        values = np.array([jet(problem.model, x, channel, channel)[0] for x in exactly(lags)])
        matrix = covariances(problem.model, points, white=True) + np.diag(exactly(diag))
        sizes = root(matrix.diagonal())
        results = {
            "k": (values, values[0], 1e-11),
            "matrix": (matrix, np.outer(sizes, sizes), 1e-11),
        }
        if "psd" in found:
            results["psd"] = *powers_and_sizes(all_modes(problem.model, channel), omegas), 1e-9
        return results

    one, each = (
        {"channel": x} if problem.model.has("Channels") else {} for x in (channel, points.channel)
    )
    found = {
        "k": kernel(lags * [1, 1, -1, 1], **one),
        "matrix": kernel.matrix(points.t, diag, **each).toarray(),
    }
    if is_damped(problem.model):
        found["psd"] = kernel.psd(omegas, **one)
    return judged(rng, problem, reference, found)
