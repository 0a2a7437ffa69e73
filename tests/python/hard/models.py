"""Seeded models with CARMA kernels, periodic ones, products, channels and designs."""

import mpmath
import numpy as np
from reference import EPS

from hard.closed_forms import DIGITS, is_stable, jet
from hard.exact_models import Points, Problem
from hard.expressions import TERMS, Node, carma, channels, sum_of
from hard.families import decades, pick
from quasishift import gp

JULIAN = 2457000


def roots(rng, count):
    """Stable ones near 1: apart, stiff, of a high quality, repeated, or nearly so."""
    spread, sharpest, repeats = pick(rng, 0.5, 1, 4), pick(rng, 1, 1, 7), pick(rng, 0, 0, 0.5, 1)
    exact, found, last = rng.random() < 0.3, [], []
    while len(found) < count:
        if last and len(last) <= count - len(found) and rng.random() < repeats:
            last = [
                x * (1 + (not exact) * apart) for apart in [decades(rng, -12, -1)] for x in last
            ]
        else:
            size, damping = decades(rng, -spread, spread), decades(rng, -sharpest, 0)
            if exact:
                size, damping = 2.0 ** np.round(np.log2([size, damping]))
            pair = count - len(found) > 1 and rng.random() < 0.6
            last = [size * (s * 1j - damping) for s in (1, -1)] if pair else [-size]
        found += last
    return np.array(found)


def stable_alpha(rng, order, rate):
    """Coefficients that are stable, and stay so if they are rounded."""
    while True:
        alpha = np.poly(rate * roots(rng, order)).real[:0:-1]
        with mpmath.workdps(DIGITS):
            if all(map(is_stable, alpha * (1 + 1000 * EPS * rng.normal(size=(8, order))))):
                return alpha


def any_carma(rng, reach):
    order = pick(rng, 1, 2, 2, 2, 3, 3, 4, 5, 6, 7, 8)
    rate = 2.0 ** np.round(np.log2(decades(rng, -min(reach, 6), min(reach, 6))))
    alpha = stable_alpha(rng, order, rate)
    zeros = rate * roots(rng, rng.integers(order)) * pick(rng, 1, 1, -1)
    if len(zeros) and rng.random() < 0.2:
        # The process is then a slope, or all but one of a lower order.
        real = [x.real for x in np.roots([1, *alpha[::-1]]) if x.imag == 0]
        zeros = np.r_[rate * roots(rng, len(zeros) - 1), pick(rng, 0, *real)]
    beta = np.atleast_1d(np.poly(zeros)).real[::-1]
    with mpmath.workdps(DIGITS):
        deviation = float(mpmath.sqrt(jet(carma(alpha, beta), mpmath.mpf(0), 0, 0)[0]))
    return carma(alpha, beta * pick(rng, 1, -1) * decades(rng, -reach, reach) / deviation)


def any_term(rng, reach):
    kind = pick(rng, *list(TERMS)[:-1], "SHO", "Cosine", "Periodic", "Periodic", *["CARMA"] * 4)
    if kind == "CARMA":
        return any_carma(rng, reach)

    def draw(name):
        if name == "quality" and rng.random() < 0.2:
            return 0.5 + pick(rng, 0, 1, -1) * decades(rng, -16, -1)
        # Rounding a shorter period would leave nothing of a phase that never fades.
        return decades(rng, -min(reach, 3) if name == "period" else -reach, reach)

    if kind == "Periodic":
        values = draw("period"), decades(rng, pick(rng, -1, -reach), 1), draw("sigma")
        return Node(kind, values, option=pick(rng, None, None, 1, 2, 3, 5))
    return Node(kind, tuple(map(draw, TERMS[kind][0])))


def in_channels(rng, reach, count, part):
    def vector(size):
        values = size * rng.normal(size=count) * decades(rng, pick(rng, 0, 0, -reach), 0, count)
        return np.where(rng.random(count) < pick(rng, 0, 0, 0.4), 0, values)

    sloped = part.smoothness > 0 and not part.has("White") and rng.random() < 0.7
    return channels(part, vector(1), vector(decades(rng, -reach, reach)) if sloped else ())


def expression(rng, reach, count, depth):
    """`count` is the number of channels, or zero."""
    form = pick(rng, "term", "term", "*", "*", "*", "+", "scaled") if depth else "term"
    if form == "term":
        node = any_term(rng, reach)
    elif form == "scaled":
        factor = float(decades(rng, -reach, reach))
        node = Node(form, parts=(expression(rng, reach, count, depth - 1),), option=factor)
    else:
        depths = [pick(rng, 0, depth - 1) for _ in range(pick(rng, 2, 2, 2, 3))]
        parts = tuple(expression(rng, reach, count * (rng.random() < 0.4), x) for x in depths)
        node = sum_of(parts) if form == "+" else Node(form, parts=parts)
    return in_channels(rng, reach, count, node) if count and rng.random() < 0.7 else node


def white_noise(rng, reach, count):
    node = Node("White", (decades(rng, -reach, reach),))
    other = any_term(rng, reach)
    if not other.has("CARMA") and rng.random() < 0.2:
        node = Node("*", parts=(pick(rng, node, sum_of([any_term(rng, reach), node])), other))
    return in_channels(rng, reach, count, node) if count else node


def any_model(rng, reach, count, most=40):
    """One of at most `most` states that is not just a sum of the terms of `processes`."""
    while True:
        parts = [
            expression(rng, reach, count, pick(rng, 0, 1, 2)) for _ in range(pick(rng, 1, 1, 2))
        ]
        model = sum_of(parts + [white_noise(rng, reach, count) for _ in range(pick(rng, 0, 0, 1))])
        wanted = ("Channels",) if count else ("*", "scaled", "Cosine", "Periodic", "CARMA")
        if model.has(*wanted) and model.states <= most:
            return model


def variance_of(model, count):
    """The largest among the channels, without the white noise; or 1 if there is none."""
    with mpmath.workdps(DIGITS):
        return float(max(jet(model, mpmath.mpf(0), k, k)[0] for k in range(max(count, 1)))) or 1


def any_design(rng, t, channel, rows):
    """None; or offsets, powers of the times or any columns, of full rank in the first `rows`."""
    offsets = 1.0 * (channel[:, None] == np.unique(channel[:rows]))
    powers = t[:, None] ** np.arange(pick(rng, 1, 2, 3, 3, 4))
    others = rng.normal(size=(len(t), 2)) * decades(rng, -8, 8, 2)
    none = np.zeros((len(t), 0))
    design = pick(rng, none, none, none, offsets, powers, np.c_[offsets, powers[:, 1:]], others)
    while design.shape[1]:
        unit = design[:rows] / np.maximum(np.linalg.norm(design[:rows], axis=0), 1e-300)
        if design.shape[1] < rows - 1 and np.linalg.svdvals(unit)[-1] > 1e-11:
            break
        design = design[:, :-1]
    return design


def options(model, points):
    """The keywords that give these points their channels and their design."""
    given = {"channel": points.channel} if model.has("Channels") else {}
    return given | ({"design": points.design} if points.design.shape[1] else {})


def any_problem(rng, most=40, longest=8):
    """A problem, and three more points: before the data, among them, and at one of their times."""
    reach, count, n = (
        pick(rng, 1, 1, 3, 12),
        pick(rng, 0, 0, 1, 2, 3, 4),
        rng.integers(1, longest + 1),
    )
    model = any_model(rng, reach, count, most)
    even, nights = rng.uniform(0.5, 1.5, n), rng.uniform(1, 300, n) * (rng.random(n) < 0.6)
    t = pick(rng, 0, JULIAN) + np.cumsum(
        pick(rng, even, nights, decades(rng, -6, 3, n), decades(rng, -1, 7, n))
    )
    t = np.r_[pick(rng, t, rng.permutation(t)), t[0] - 1, rng.uniform(t[0], t[-1]), pick(rng, *t)]
    # The last channel may have no data.
    seen = max(count - pick(rng, 0, 1), 1)
    channel = np.r_[rng.integers(seen, size=n), rng.integers(max(count, 1), size=3)]
    points = Points(t, channel, any_design(rng, t, channel, n))
    data, variance = points.take(slice(n)), variance_of(model, count)
    noise = pick(
        rng,
        variance * decades(rng, -3, 1),
        variance * decades(rng, -14, -3),
        decades(rng, -reach, reach),
    )
    diag = max(noise, 1e-36 * variance) * pick(rng, np.ones(n), rng.uniform(0.5, 2, n))
    plain = options(model, data._replace(design=data.design[:, :0]))
    drawn = gp.GaussianProcess(model.kernel(), data.t, diag=diag, **plain).sample(rng=rng)
    y = pick(rng, drawn, drawn, np.sqrt(variance) * rng.normal(size=n))
    sizes = np.abs(y).max() * pick(rng, 0, 1, 1000) / np.abs(data.design).max(axis=0)
    mean = pick(rng, 0, 0, 3) * float(np.abs(y).max())
    y = y + mean + data.design @ (sizes * rng.normal(size=len(sizes)))
    return Problem(model, data, y, diag, mean), points.take(slice(n, None))


def relative(rng, model):
    """The same tree with other valid parameters."""

    def change(node):
        factors = decades(rng, -0.5, 0.5, len(node.values))
        if node.kind == "CARMA":
            factors[: node.option] = pick(rng, 0.25, 0.5, 2, 8) ** np.arange(node.option, 0, -1.0)
        return node._replace(values=tuple(factors * node.values))

    return model.mapped(change)


class Setting:
    """A problem as the library gets it: alone, in lanes, or over the segments of a long series.

    It is the last member of its batch. The rows that make it long have no data.
    """

    def __init__(self, rng, problem, may_be_long=True, most=17):
        (model, points, y, diag, mean), n = problem, len(problem.y)
        members = min(pick(rng, 1, 1, 1, 2, 5, 17 if model.states < 12 else 3), most)
        more = pick(rng, 0, 0, 0, 3, 4200 * (may_be_long and members < 3 and model.states < 12))
        table = [relative(rng, model).parameters for _ in range(members - 1)] + [model.parameters]
        self.kernel = model.kernel().with_parameters(table)
        self.like = np.r_[np.arange(n), rng.integers(n, size=more)]
        points, self.n = points.take(self.like), n
        between = points.t + rng.random(n + more) * (rng.choice(points.t, n + more) - points.t)
        t = np.r_[points.t[:n], between[n:]]
        given = options(model, points) | {"diag": diag[self.like], "mean": mean}
        self.process, self.y = gp.GaussianProcess(self.kernel, t, **given), self.padded(y)

    def padded(self, values):
        missing = np.arange(len(self.like)) >= self.n
        return np.ma.array(values[self.like], mask=missing) if missing.any() else values

    def own(self, rows):
        """The problem's part of a result for each row."""
        return np.ma.filled(rows[-1, : self.n], np.nan)
