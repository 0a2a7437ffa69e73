"""The exact covariance of draws, which are linear in the normals that a generator gives."""

import mpmath
import numpy as np
from reference import EPS, THRESHOLD

from hard.check_models import root
from hard.closed_forms import DIGITS
from hard.exact_models import Exact, exactly, judged
from hard.families import pick
from hard.models import Setting, any_problem, options
from hard.registry import check


class OneNormal(np.random.Generator):
    """All its normals are zero, but for a 1 at `place`. It counts them."""

    def __init__(self, place):
        super().__init__(np.random.PCG64(0))
        self.place, self.count = place, 0

    def standard_normal(self, size=None, dtype=float, out=None):
        out = np.empty(size, dtype) if out is None else out
        out[...] = (self.count + np.arange(out.size) == self.place).reshape(out.shape)
        self.count += out.size
        return out


def linear_map(draw):
    """The mean of `draw(rng)`, and a row for what each normal adds to it."""
    counter = OneNormal(-1)
    mean = draw(counter)
    return mean, np.array([draw(OneNormal(k)) - mean for k in range(counter.count)])


def whitener(matrix):
    """The inverse of the Cholesky factor."""
    return np.array((mpmath.cholesky(mpmath.matrix(matrix.tolist()), tol=0) ** -1).tolist())


@check(0.1)
def model_draws(rng):
    """Whitened, they have the covariance I, which holds even the least directions to account."""
    problem, _ = any_problem(rng, most=16, longest=5)
    problem = problem._replace(
        mean=0, points=problem.points._replace(design=np.zeros((len(problem.y), 0)))
    )
    setting, n = Setting(rng, problem, may_be_long=False, most=5), len(problem.y)
    size = pick(rng, 1, 2, 20 if len(setting.kernel.parameters) == 1 else 1)
    mean, rows = linear_map(lambda normals: setting.process.sample(size, rng=normals)[:, -1, :n])
    assert not mean.any()
    # No normal reaches two draws, so they are independent.
    assert (rows.any(axis=2).sum(axis=1) <= 1).all()
    rows = rows[:, rng.integers(size)]
    rows = rows[rows.any(axis=1)]
    with mpmath.workdps(DIGITS):
        white = whitener(Exact(problem).matrix)
        whitened = np.array(exactly(rows) @ white.T, float)
    rounding = (
        THRESHOLD * EPS * np.linalg.norm(np.abs(rows) @ np.abs(white.T).astype(float), axis=0)
    )
    size = 1 + np.add.outer(rounding, rounding) / 1e-7 + np.outer(rounding, rounding) / 1e-7

    def reference(problem):
        return {"covariance": (white @ Exact(problem).matrix @ white.T, size, 1e-7)}

    return judged(rng, problem, reference, {"covariance": whitened.T @ whitened})


@check(0.1)
def model_posterior_draws(rng):
    """A draw is a prior one less a prediction, and has the error of that."""
    problem, at = any_problem(rng, most=8, longest=5)
    setting, given = Setting(rng, problem, may_be_long=False, most=2), options(problem.model, at)
    nu = int(min(pick(rng, 0, 1), problem.model.smoothness))

    def draw(normals, y):
        return setting.process.sample_posterior(y, at.t, rng=normals, nu=nu, **given)[-1]

    def reference(problem):
        exact = Exact(problem)
        mean, covariance, prior = exact.posterior(at, problem.model, nu)
        mean += problem.mean * (nu == 0)
        values = exact.posterior(at, problem.model)[2].diagonal().max() or exact.matrix.max()
        units = root(prior.diagonal().max() / values) if nu else 1
        own = root(covariance.diagonal())
        drawn = (
            units * (root(exact.matrix.max()) + abs(problem.mean)) + root(prior.diagonal()) + own
        )
        size = np.outer(own + 1e-8 * drawn, drawn)
        return {
            "mean": (mean, units * np.abs(problem.y).max() + np.abs(mean), 1e-8),
            "covariance": (covariance, 10 * np.outer(own, own) + size + size.T, 1e-8),
        }

    level = setting.padded(np.full(len(problem.y), float(problem.mean)))
    rows = linear_map(lambda normals: draw(normals, level))[1]
    found = {"mean": draw(OneNormal(-1), setting.y), "covariance": rows.T @ rows}
    return judged(rng, problem, reference, found)
