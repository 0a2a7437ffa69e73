"""Scaling a problem by 1e±150 scales its answer, and changes nothing else."""

import numpy as np
import pytest
from reference import random_symmetric

import quasishift as qs

SHIFTS = np.array([0, 1, -3])
T = np.arange(30.0)

#: Each takes the scale s, s·A and b, and returns something that should not depend on s.
CALLS = {
    "inv": lambda s, a, b: a.inv().toarray() * s,
    "from_dense": lambda s, a, b: qs.from_dense(a.toarray()).toarray() / s,
    "gram": lambda s, a, b: qs.solve_shifted(qs.factor_gram(a), (SHIFTS + 1j) * s * s, b * s) * s,
    "gram trace": lambda s, a, b: (
        qs.sweep(qs.factor_gram(a), SHIFTS * s * s, trace=True).trace * s * s
    ),
    "gram eigvalsh": lambda s, a, b: qs.eigvalsh(qs.factor_gram(a)) / s / s,
    "inverse_diagonal": lambda s, a, b: qs.factor(a).inverse_diagonal() * s,
    "inertia": lambda s, a, b: np.array(qs.inertia(a, -s * T)),
    "eigh": lambda s, a, b: abs(qs.eigh(a)[1]),
    "incomplete": lambda s, a, b: qs.incomplete_factor(a.toarray()).shift(s).solve(b) * s,
    "cg_shifted": lambda s, a, b: qs.cg_shifted(a.toarray(), s, b, rtol=1e-12).x * s,
    "solve_nonlocal": lambda s, a, b: qs.solve_nonlocal(a / s, s * b, 0.3) / s,
    "kernel": lambda s, a, b: (
        qs.sweep(qs.kernels.matern32(T * s, scale=s, sigma=s), s * s, b * s).quadratic
    ),
}


@pytest.mark.parametrize("kind", ["band", "full"])
@pytest.mark.parametrize("name", CALLS)
def test_scaling(rng, kind, name):
    matrix, b = random_symmetric(rng, kind, 30, 2, definite=True).matrix, rng.normal(size=30)
    expected = CALLS[name](1, matrix, b)
    for scale in (1e150, 1e-150):
        error = CALLS[name](scale, scale * matrix, b) - expected
        assert np.abs(error).max() <= 1e-9 * np.abs(expected).max()
