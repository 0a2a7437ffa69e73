"""Values that decay come to an end at zero, and do not linger among the subnormal numbers."""

import numpy as np
import pytest
from reference import differences

import quasishift as qs

N = 6000
RATIO = 0.8
FIRST = np.eye(1, N)[0]
POWERS = RATIO ** np.arange(2000)


def bidiagonal():
    return qs.factor(
        qs.from_banded([np.r_[1, np.full(N - 1, 1.64)], np.full(N, -RATIO)], lower=True)
    )


def kernel():
    return qs.kernels.exponential(np.arange(N), scale=-1 / np.log(RATIO))


#: Each takes b, and should give RATIO ** i for the first unit vector.
CALLS = {
    "product": lambda b: kernel() @ b,
    "transposed product": lambda b: (kernel() @ b[::-1])[::-1],
    "solve": lambda b: bidiagonal().solve(b) * 0.36,
    "out of band": lambda b: bidiagonal().shift(0, form="out_of_band").solve(b) * 0.36,
    "incomplete": lambda b: qs.IncompleteFactor(bidiagonal().L).solve(b) * 0.36,
    "shifted": lambda b: qs.solve_shifted(bidiagonal(), [0, 1], b)[0] * 0.36,
}


@pytest.mark.parametrize("name", CALLS)
def test_slow_decay_ends(name):
    x = CALLS[name](FIRST)
    np.testing.assert_allclose(x[:2000], POWERS, rtol=1e-11)
    assert not x[4000:].any()


@pytest.mark.parametrize("name", CALLS)
def test_what_was_tiny_all_along_is_kept(name):
    np.testing.assert_allclose(CALLS[name](1e-290 * FIRST)[:100], 1e-290 * POWERS[:100], rtol=1e-11)


def test_the_floating_point_mode_is_left_alone(simd):
    x = qs.solve_shifted(qs.factor_gram(differences(N, 1)), [0.25, -9], FIRST)
    ratio = (2.25 - np.sqrt(2.25**2 - 4)) / 2
    np.testing.assert_allclose(x[0, :1000], ratio ** np.arange(1000) / (1.25 - ratio), rtol=1e-12)
    assert np.float64(1e-300) * np.float64(1e-10) > 0
