"""Products, channels, designs and slopes in the times, under JAX."""

import jax
import numpy as np
import pytest
from dense_process import close

from quasishift import gp
from quasishift.jax import log_likelihood

WAVE = 2 * gp.Matern32(scale=4) * gp.Periodic(period=3, gamma=0.4, harmonics=2)
KERNEL = gp.Channels(WAVE, [1, -0.5], [0.2, 0.7]) + gp.CARMA(alpha=[1, 2], beta=[1, 0.5])


@pytest.fixture(autouse=True)
def double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


def test_kernels_are_pytrees_and_times_have_slopes(rng):
    t, y, channel = rng.uniform(0, 9, (2, 8)), rng.normal(size=8), np.arange(8) % 2
    design = np.c_[np.ones(8), 1e6 + np.arange(8)]

    def one(k, t, channel, design):
        return log_likelihood(k, t, y, diag=0.1, mean=2, channel=channel, design=design)

    each = jax.jit(jax.vmap(jax.value_and_grad(one, (0, 1)), (None, 0, None, None)))
    found, (to_kernel, to_t) = each(KERNEL, t, channel, design)
    process = gp.GaussianProcess(KERNEL, t, diag=0.1, mean=2, channel=channel, design=design)
    value, slopes = process.value_and_grad(y)
    close([found, one(KERNEL, t, channel, design)], [value, value])
    close(to_kernel.parameters, slopes.parameters)
    close(to_t, slopes.t)
    with pytest.raises(NotImplementedError, match="no derivative in channel or design"):
        jax.grad(one, 3)(KERNEL, t[0], channel, design)
    with pytest.raises(ValueError, match="so pass channel="):
        log_likelihood(KERNEL, t, y)


def test_vectors_may_be_lists_of_traced_numbers_and_times_may_be_dates():
    days, y = np.array([3, 0, 1]), np.array([1.0, 0, -1])

    def value(x):
        return log_likelihood(
            gp.CARMA(alpha=[x, 2.0], beta=x), np.datetime64("2024", "h") + 24 * days, y
        )

    slopes = gp.GaussianProcess(gp.CARMA(alpha=[0.7, 2], beta=0.7), days).value_and_grad(y)[1]
    close(jax.grad(value)(0.7), slopes.parameters @ [1, 0, 1])
    with pytest.raises(TypeError, match="trace a sigma"):
        jax.grad(lambda x: log_likelihood(x * WAVE, days, y))(2.0)


def test_lists_must_agree_in_their_lengths_and_numbers_may_be_of_jax():
    t, y, other = [[0, 1, 2], [0, 1]], [[1, 0, 2], [2, 1]], [[1, 1, 1], [1]]
    expected = gp.GaussianProcess(2 * WAVE, t).log_likelihood(y)
    close(log_likelihood(jax.numpy.float64(2) * WAVE, t, y), expected)
    with pytest.raises(ValueError, match=r"y\[1\] has 1 entries, but its times have 2"):
        log_likelihood(WAVE, t, other)
    with pytest.raises(ValueError, match=r"diag\[1\] has 2 entries, but its times have 1"):
        log_likelihood(WAVE, other, other, diag=t)
