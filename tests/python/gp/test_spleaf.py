"""Agreement with spleaf on channels, slopes and designs, in short series and in segments."""

from types import SimpleNamespace

import numpy as np
import pytest
from spleaf import cov, term

from quasishift import gp

PERIOD, QUALITY = 23.0, 4.0
AMPLITUDE, SLOPE, JITTER = [1.0, -0.6, 0.3], [2.0, 0.0, -1.5], [0.1, 0.3, 0.2]
SIGNAL = gp.SHO(omega=2 * np.pi / PERIOD, quality=QUALITY)
KERNEL = (
    gp.Channels(SIGNAL, amplitude=AMPLITUDE, slope=SLOPE)
    + gp.Channels(gp.White(sigma=1), amplitude=JITTER)
    + gp.Exponential(scale=40, sigma=0.5) * gp.Cosine(period=7)
)


@pytest.fixture(params=[300, 4500])
def case(request, rng):
    """Three channels, which often share a time."""
    n = request.param
    t = np.cumsum(rng.exponential(size=n) * (rng.random(n) < 0.6))
    channel, diag = rng.integers(3, size=n), rng.uniform(0.01, 0.05, n)
    rows = [np.flatnonzero(channel == k) for k in range(3)]
    theirs = cov.Cov(
        t,
        errors=term.Error(np.sqrt(diag)),
        signal=term.MultiSeriesKernel(term.SHOKernel(1.0, PERIOD, QUALITY), rows, AMPLITUDE, SLOPE),
        wave=term.QuasiperiodicKernel(0.25, 0.0, 1 / 40, 2 * np.pi / 7),
        **{f"jitter{k}": term.InstrumentJitter(rows[k], JITTER[k]) for k in range(3)},
    )
    y = theirs.dotL(theirs.sqD() * rng.normal(size=n))
    return SimpleNamespace(t=t, y=y, given={"diag": diag, "channel": channel}, theirs=theirs)


def assert_close(found, expected):
    assert np.abs(found - expected).max() <= 1e-9 * np.abs(expected).max()


def test_value_and_gradient(case):
    value, slopes = gp.GaussianProcess(KERNEL, case.t, **case.given).value_and_grad(case.y)
    assert_close(value, case.theirs.loglike(case.y))
    names = ["signal.P0", "signal.Q", "signal.sig"]
    names += [f"signal.{name}_{k}" for name in ("alpha", "beta") for k in range(3)]
    names += [f"jitter{k}.sig" for k in range(3)] + ["wave.la", "wave.a", "wave.nu"]
    to_y, expected = case.theirs.loglike_grad(names)
    expected[[0, -3, -1]] *= -(PERIOD**2) / (2 * np.pi), -1 / 40**2, -2 * np.pi / 7**2
    assert_close(np.delete(slopes.parameters, [9, 16]), expected)
    assert_close(slopes.y, to_y)


@pytest.mark.parametrize("channel", [0, 2])
def test_the_share_of_a_channel(rng, case, channel):
    at = np.sort(rng.uniform(case.t[0] - 5, case.t[-1] + 5, 40))
    process = gp.GaussianProcess(KERNEL, case.t, **case.given)
    found = process.predict(case.y, at, return_var=True, kernel=KERNEL.terms[0], channel=channel)
    case.theirs.term["signal"].set_conditional_coef(series_id=channel)
    expected = case.theirs.conditional(case.y, at, calc_cov="diag", kernel=["signal"])
    for own, other in zip(found, expected, strict=True):
        assert_close(own, other)


def test_predictions_of_the_slope(rng, case):
    at, diag = np.sort(rng.uniform(case.t[0] - 5, case.t[-1] + 5, 40)), case.given["diag"]
    signal = term.SHOKernel(1.0, PERIOD, QUALITY)
    theirs = cov.Cov(case.t, errors=term.Error(np.sqrt(diag)), signal=signal)
    found = gp.GaussianProcess(SIGNAL, case.t, diag=diag).predict(case.y, at, return_var=True, nu=1)
    for own, other in zip(found, theirs.conditional_derivative(case.y, at, "diag"), strict=True):
        assert_close(own, other)


def test_a_design_is_generalized_least_squares(case):
    design = np.c_[np.eye(3)[case.given["channel"]], case.t / case.t[-1]]
    y = case.y + design @ [3, -1, 10, 2]
    white = np.array([case.theirs.solveL(x.copy()) / case.theirs.sqD() for x in (*design.T, y)])
    precision = white[:-1] @ white[:-1].T
    beta = np.linalg.solve(precision, white[:-1] @ white[-1])
    value = (
        case.theirs.loglike(y - design @ beta) - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
    )

    process = gp.GaussianProcess(KERNEL, case.t, design=design, **case.given)
    assert_close(process.log_likelihood(y), value)
    for own, other in zip(process.coefficients(y), (beta, np.linalg.inv(precision)), strict=True):
        assert_close(own, other)
    assert_close(process.solve(y), case.theirs.solveLT(white[-1] / case.theirs.sqD()))
