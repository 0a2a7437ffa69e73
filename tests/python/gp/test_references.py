"""The closed forms in mpmath that judge the library, against other routes to them."""

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from hard.closed_forms import DIGITS, all_modes, is_stable, jet, spectrum
from hard.expressions import Node, carma, channels


@pytest.fixture(autouse=True)
def digits():
    with mpmath.workdps(DIGITS):
        yield


@pytest.mark.parametrize(
    "roots",
    [[-0.5], [-1, -1], [-1] * 8, [-0.5 + 2j, -0.5 - 2j] * 2 + [-3], [-1, -1 - 1e-7, -2]],
    ids=["one", "double", "eightfold", "double pair", "close"],
)
def test_residues_are_the_companion_system(rng, roots):
    alpha, beta = np.poly(roots).real[:0:-1], rng.normal(size=len(roots))
    system, last = np.vstack([np.eye(len(roots))[1:], -alpha]), np.eye(len(roots))[-1]
    stationary = scipy.linalg.solve_continuous_lyapunov(system, -np.outer(last, last))
    for lag in (0, 0.7):
        moved = scipy.linalg.expm(system * lag) @ stationary @ beta
        found = np.array(jet(carma(alpha, beta), mpmath.mpf(lag), 0, 0, 1), float)
        np.testing.assert_allclose(found, [beta @ moved, beta @ system @ moved], rtol=1e-10)
    assert is_stable(alpha)
    assert not is_stable(np.poly([*roots, 0.01 + 1j, 0.01 - 1j]).real[:0:-1])


def test_bessel_weights_sum_to_the_periodic_kernel():
    whole, cut = (
        jet(Node("Periodic", (1.3, 2.5, 0.7), option=harmonics), mpmath.mpf(0.4), 0, 0, 4)
        for harmonics in (None, 40)
    )
    assert max(abs(a - b) for a, b in zip(whole, cut, strict=True)) < 1e-40


def test_a_spectrum_is_the_integral_of_its_covariance():
    product = Node("*", parts=(Node("Matern52", (0.5, 1.2)), Node("Cosine", (3.0, 0.8))))
    model = channels(Node("scaled", parts=(product,), option=2.5), [1, 0.3], [0.2, -0.7])
    integral = scipy.integrate.quad(
        lambda lag: float(jet(model, mpmath.mpf(lag), 1, 1)[0]) * np.cos(1.5 * lag), 0, 12
    )[0]
    expected = integral * np.sqrt(2 / np.pi)
    assert float(spectrum(all_modes(model, 1), 1.5)) == pytest.approx(expected, rel=1e-9)
