"""Products, channels and terms with vectors: their names, values, errors and pickles."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from dense_process import Points, close, covariance, cross

from quasishift import gp

WAVE = gp.Matern32(scale=4, sigma=0.8) * gp.Cosine(period=3)
BANDS = gp.Channels(gp.SHO(omega=1, quality=2), amplitude=[1, -0.5], slope=[0, 0.7])
JITTER = gp.Channels(gp.White(sigma=1), amplitude=[0.2, 0.4])
KERNELS = {
    "product": WAVE,
    "scaled": 2.5 * (WAVE + gp.White(sigma=0.1)),
    "periodic": gp.Exponential(scale=9) * gp.Periodic(period=2, gamma=0.5, harmonics=3),
    "carma": gp.CARMA(alpha=[1, 2.5, 2], beta=[1, -0.4]),
    "channels": BANDS + JITTER + gp.Exponential(scale=2),
    "nested": gp.Channels((WAVE + gp.Matern52(scale=2)) * BANDS.kernel, [1, 2], [0.3, -1]) * 0.5,
}
each_kernel = pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)


def test_names_follow_the_expression():
    assert WAVE.names == ("0.scale", "0.sigma", "1.period", "1.sigma")
    assert (3 * WAVE).names == WAVE.names
    assert (gp.White(sigma=1) * 2).names == ("sigma",)
    assert KERNELS["carma"].names == ("alpha[0]", "alpha[1]", "alpha[2]", "beta[0]", "beta[1]")
    assert (WAVE + JITTER).names[3:] == (
        "0.1.sigma",
        "1.0.sigma",
        "1.amplitude[0]",
        "1.amplitude[1]",
    )
    assert BANDS.parameters.tolist() == [1, 2, 1, 1, -0.5, 0, 0.7]


def test_products_are_flat_and_are_one_term():
    product = np.float64(2) * WAVE * (WAVE * 3)
    assert (product.coefficient, product.factors) == (6, 2 * WAVE.factors)
    assert (product + KERNELS["scaled"]).terms == (product, KERNELS["scaled"])


@each_kernel
def test_repr_and_pickles_give_the_same_kernel(kernel):
    for other in (eval(repr(kernel), vars(gp)), pickle.loads(pickle.dumps(kernel))):
        assert other._nodes == kernel._nodes != (2 * kernel)._nodes
        assert np.array_equal(other.parameters, kernel.parameters)


@each_kernel
def test_parameters_go_round_in_batches(rng, kernel):
    table = kernel.parameters * rng.uniform(0.9, 1.1, (2, 3, len(kernel.names)))
    batch = kernel.with_parameters(table)
    assert batch.names == kernel.names
    np.testing.assert_array_equal(batch.parameters, table)
    close(
        batch([0, 1.5], channel=1)[1, 2], kernel.with_parameters(table[1, 2])([0, 1.5], channel=1)
    )


@each_kernel
def test_values_and_matrices(rng, kernel):
    points = Points(np.sort(rng.integers(20, size=14)) / 2, rng.integers(2, size=14))
    matrix = kernel.matrix(points.t, 0.1, channel=points.channel)
    close(matrix.toarray(), covariance(kernel, points, 0.1))
    lags = [cross(kernel, Points(points.t, c), Points(np.zeros(1), c))[:, 0] for c in (0, 1)]
    close(kernel(-points.t, channel=[[0], [1]]), lags)


def test_the_spectrum_of_a_channel():
    omega = np.array([0, 0.5, 2])
    close(BANDS.psd(omega, channel=1), (0.25 + 0.49 * omega**2) * BANDS.kernel.psd(omega))


def test_what_a_fit_holds_and_takes_for_noise():
    kernel = gp.Channels(WAVE + BANDS.kernel, [1, 2]) + JITTER + WAVE.factors[0] * KERNELS["carma"]
    roles = dict(zip(kernel.names, kernel._roles(), strict=True))
    held = [name for name, role in roles.items() if role.held]
    assert held == ["0.0.0.0.sigma", "0.0.0.1.sigma", "1.0.sigma", "2.1.beta[0]"]
    assert {role.term for role in roles.values() if role.is_noise} == {1}
    assert {role.field for role in roles.values() if role.signed} == {"amplitude", "beta"}
    assert [role.leaf for role in roles.values()][-8:] == [5, 6, 6, 7, 7, 7, 7, 7]


def test_misuse_of_kernels():
    t, unstable = np.arange(3.0), gp.CARMA(alpha=[5, 1, 1], beta=1)
    process, rough = gp.GaussianProcess(BANDS, t, channel=1), gp.Exponential(scale=1)
    for call, error, message in [
        (lambda: -1 * WAVE, ValueError, "multiplies a kernel must not be negative"),
        (lambda: t * WAVE, ValueError, "multiplies a kernel must be a single number"),
        (lambda: WAVE * None, TypeError, "unsupported operand"),
        (lambda: gp.CARMA(alpha=[1], beta=[1, 2]), ValueError, "beta must have no more entries"),
        (lambda: gp.CARMA(alpha=np.ones(9), beta=1), ValueError, "at most 8"),
        (lambda: gp.CARMA(alpha=[], beta=1), ValueError, "alpha must have an entry"),
        (lambda: (WAVE + unstable)(t), ValueError, r"1.alpha must .*stable.*is \[5.0, 1.0, 1.0\]"),
        (lambda: gp.Periodic(period=1, gamma=1, harmonics=1.5), TypeError, "must be an integer"),
        (lambda: gp.Channels(WAVE, [1, 2], [1]), ValueError, "an entry for every channel"),
        (lambda: gp.Channels(rough, [1], [1])(t, channel=0), ValueError, "slope"),
        (lambda: gp.GaussianProcess(rough, t).predict(t, nu=1), ValueError, "slope"),
        (lambda: gp.GaussianProcess(rough, t).sample_posterior(t, nu=1), ValueError, "slope"),
        (lambda: process.predict(t, nu=-1), ValueError, "nu must be at least 0"),
        (lambda: process.sample_posterior(t, nu=10**30), ValueError, "nu must be at most"),
        (lambda: BANDS(t), ValueError, "has Channels, so pass channel="),
        (lambda: BANDS.matrix(t), ValueError, "has Channels, so pass channel="),
        (lambda: gp.GaussianProcess(2 * BANDS + WAVE, t), ValueError, "so pass channel="),
        (lambda: process.predict(t, t), ValueError, "so pass channel="),
        (
            lambda: process.predict(t, t, channel=[0, 2, 1]),
            ValueError,
            r"0 to 1.*channel\[1\] is 2",
        ),
        (lambda: BANDS.psd(t, channel=0.5), ValueError, "whole number.*channel is 0.5"),
        (lambda: BANDS(t, channel=[0, 1]), ValueError, "channel and tau must broadcast"),
        (
            lambda: gp.GaussianProcess(WAVE, t, channel=[9, -1, 0]),
            ValueError,
            r"channel\[1\] is -1",
        ),
        (lambda: gp.GaussianProcess(BANDS, t, channel=list("abb")), TypeError, "np.unique"),
    ]:
        with pytest.raises(error, match=message):
            call()
    assert gp.GaussianProcess(unstable, t).log_likelihood(t, quiet=True) == -np.inf


def stored_process():
    days = np.array(["2024-03-01", "2024-02-27", "2024-03-04"], "M8[D]")
    given = {"diag": 0.1, "channel": [[0, 1, 1], [1, 0]], "design": np.ones((3, 1))}
    return gp.GaussianProcess(sum(KERNELS.values()), [days, days[:2]], **given)


def test_processes_of_format_2_open():
    """The file holds `stored_process()` as that format first wrote it. Never write it again."""
    stored = (Path(__file__).parents[1] / "pickles" / "format_2_process.pickle").read_bytes()
    process, y = stored_process(), [[1, 2, 3], [4, 5]]
    assert process.__getstate__()["version"] == 2
    for restored in map(pickle.loads, (stored, pickle.dumps(process))):
        close(restored.log_likelihood(y), process.log_likelihood(y))
        assert restored[1].t.tolist() == process.t[1, :2].tolist()


def test_what_format_1_can_hold_is_written_in_it():
    process = gp.GaussianProcess(gp.Matern32(scale=1) + gp.White(sigma=1), [0, 1])
    states = [x.__getstate__() for x in (process, process.kernel, *process.kernel.terms)]
    assert {state["version"] for state in states} == {1}
    assert set(states[0]) == {"version", "kernel", "t", "diag", "mean", "converged"}
    old = gp.Gradient(1, 2, 3)
    del vars(old)["t"]
    assert pickle.loads(pickle.dumps(old)).t is None
