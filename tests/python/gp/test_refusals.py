"""Models that mean nothing get an error that names the cause; bad parameters may give −∞."""

import math

import mpmath
import numpy as np
import pytest
from hard.closed_forms import DIGITS, is_stable

from quasishift import gp

T = np.array([0, 0.5, 0.5, 2, 3.5, 4])
Y, CHANNEL = np.cos(T), np.array([0, 1, 0, 1, 1, 0])
WAVE = gp.SHO(omega=1, quality=2)
BANDS = gp.Channels(WAVE, amplitude=[1, 2])
CALLS = {
    "log_likelihood": lambda process: process.log_likelihood(Y),
    "value_and_grad": lambda process: process.value_and_grad(Y),
    "predict": lambda process: process.predict(Y, return_var=True),
    "solve": lambda process: process.solve(Y),
    "leave_one_out": lambda process: process.leave_one_out(Y),
    "sample": lambda process: process.sample(rng=0),
    "sample_posterior": lambda process: process.sample_posterior(Y, rng=0),
    "fit": lambda process: process.fit(Y),
}
ROUGH = {
    "Exponential": gp.Exponential(scale=1),
    "DampedCosine": gp.DampedCosine(period=1, scale=2),
    "CARMA(2,1)": gp.CARMA(alpha=[1, 1], beta=[1, 1]),
    "a product": WAVE * gp.Exponential(scale=1),
    "a sum": WAVE + gp.Exponential(scale=1),
    "a slope": gp.Channels(WAVE, amplitude=[1, 1], slope=[1, 1]),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("alpha", [[2, 1, 1], [1, 1, 1]], ids=["growing", "undamped"])
def test_an_unstable_carma(alpha, call):
    kernel = WAVE + gp.CARMA(alpha=alpha, beta=[1])
    with pytest.raises(ValueError, match=r"1\.alpha.*stable"):
        CALLS[call](gp.GaussianProcess(kernel, T, diag=0.1))


@pytest.mark.parametrize("order", range(1, 9))
def test_just_the_unstable_members_give_minus_infinity(rng, order):
    alpha = np.poly(-np.ones(order))[:0:-1] * np.exp(rng.normal(size=(50, order)) * 4 / order)
    alpha[::10, rng.integers(order)] = 0, -1, np.nan, np.inf, -np.inf
    with mpmath.workdps(DIGITS):
        stable = np.array([np.isfinite(row).all() and is_stable(row) for row in alpha])
    process = gp.GaussianProcess(gp.CARMA(alpha=alpha, beta=[1]), T, diag=0.1)
    value, slopes = process.value_and_grad(Y, quiet=True)
    for found in (value, process.log_likelihood(Y, quiet=True)):
        np.testing.assert_array_equal(np.isneginf(found), ~stable)
    assert not any(x[~stable].any() for x in vars(slopes).values())
    alone = gp.GaussianProcess(gp.CARMA(alpha=alpha[stable], beta=[1]), T, diag=0.1)
    np.testing.assert_allclose(value[stable], alone.log_likelihood(Y), rtol=1e-9)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf])
@pytest.mark.parametrize("design", [None, np.c_[np.ones(6), T]], ids=["plain", "design"])
def test_each_bad_parameter_is_named_or_gives_minus_infinity(design, bad):
    signal = gp.Matern32(scale=3) * gp.Periodic(period=2, gamma=1) + gp.Cosine(period=5)
    kernel = gp.Channels(signal, amplitude=[1, 2], slope=[1, 0]) + gp.CARMA(alpha=[1, 1], beta=[1])

    def process(values):
        own = kernel.with_parameters(values)
        return gp.GaussianProcess(own, T, diag=0.1, channel=CHANNEL, design=design)

    table = np.where(np.eye(len(kernel.names)), bad, kernel.parameters)
    signed = [any(x in name for x in ("amplitude", "slope", "beta")) for name in kernel.names]
    invalid = ~(np.array(signed) & np.isfinite(bad))
    value, slopes = process(table).value_and_grad(Y, quiet=True)
    np.testing.assert_array_equal(np.isneginf(value), invalid)
    assert not any(x[invalid].any() for x in vars(slopes).values())
    for name, values in zip(np.array(kernel.names)[invalid], table[invalid], strict=True):
        with pytest.raises(ValueError, match=name.partition("[")[0]):
            process(values).log_likelihood(Y)


@pytest.mark.parametrize("name", ROUGH)
def test_a_slope_of_a_kernel_that_has_none(name):
    def likelihood():
        kernel = gp.Channels(ROUGH[name], amplitude=[1, 1], slope=[0, 1])
        gp.GaussianProcess(kernel, T, diag=0.1, channel=CHANNEL).log_likelihood(Y, quiet=True)

    with pytest.raises(ValueError, match=r"no slope|not differentiable|has none"):
        likelihood()
    process = gp.GaussianProcess(BANDS + ROUGH[name], T, diag=0.1, channel=CHANNEL)
    for call in (process.predict, process.sample_posterior):
        with pytest.raises(ValueError, match=r"no slope|not differentiable|has none"):
            call(Y, nu=1)
    assert np.isfinite(process.predict(Y, nu=1, kernel=BANDS)).all()


@pytest.mark.parametrize(
    "design",
    [
        pytest.param(np.c_[np.ones(6), np.eye(2)[CHANNEL]], id="a constant and all offsets"),
        pytest.param(np.eye(3)[CHANNEL], id="the offset of a channel with no point"),
        pytest.param(np.c_[T + 2457000, T, np.ones(6)], id="two origins of time"),
        pytest.param(np.vander(T, 6), id="more powers than times"),
        pytest.param(np.eye(6, 7), id="more columns than rows"),
    ],
)
@pytest.mark.parametrize("call", ["log_likelihood", "predict", "coefficients"])
def test_a_design_without_full_rank(design, call):
    with pytest.raises(ValueError, match=r"design.*(rank|depend)"):
        getattr(gp.GaussianProcess(WAVE, T, diag=0.1, design=design), call)(Y)


def test_a_design_that_loses_its_rank_to_missing_values():
    process = gp.GaussianProcess(WAVE, T, diag=0.1, design=np.eye(2)[CHANNEL])
    with pytest.raises(ValueError, match=r"design.*(rank|depend)"):
        process.log_likelihood(np.ma.array(Y, mask=CHANNEL == 1))


@pytest.mark.parametrize("bad", [2, -1, 0.5, 2**40])
def test_a_channel_out_of_range(bad):
    wrong = np.where(T == 2, bad, CHANNEL)
    process = gp.GaussianProcess(BANDS, T, diag=0.1, channel=CHANNEL)
    for call in (
        lambda: gp.GaussianProcess(BANDS, T, diag=0.1, channel=wrong).log_likelihood(Y, quiet=True),
        lambda: process.predict(Y, T, channel=wrong),
        lambda: process.sample_posterior(Y, T, channel=wrong),
        lambda: BANDS.matrix(T, channel=wrong),
        lambda: BANDS(T, channel=wrong),
    ):
        with pytest.raises(ValueError, match=f"channel.*{bad}"):
            call()


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: gp.Periodic(period=1, gamma=1, harmonics=10**9), "harmonics must be below"),
        (lambda: math.prod([WAVE] * 9, start=WAVE), "multiply to more than 512"),
        (lambda: math.prod([gp.Periodic(period=1, gamma=1)] * 3), "multiply to more than 4096"),
    ],
)
def test_a_state_beyond_all_memory(make, cause):
    with pytest.raises(ValueError, match=cause):
        gp.GaussianProcess(make(), T, diag=0.1).log_likelihood(Y, quiet=True)
