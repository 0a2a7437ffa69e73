"""Which of its three methods `funm_multiply` takes, and that each is right."""

import logging

import numpy as np
import pytest
import scipy.fft
import scipy.special
from reference import laplacian, norm

import quasishift as qs


@pytest.mark.parametrize(
    ("f", "n", "method"),
    [
        (lambda x: np.exp(-27.5j * x), 2001, "Chebyshev"),
        (lambda x: np.exp(-750j * x), 2001, "Chebyshev"),
        (lambda x: np.exp(-2000j * x), 2100, "Chebyshev"),
        (lambda x: scipy.special.expit((2.3 - x) / 0.1), 2000, "Chebyshev"),
        (lambda x: scipy.special.expit((2.3 - x) / 3.4e-4), 2000, "fractions"),
        (lambda x: np.exp(-1e6 * x), 2000, "fractions"),
        (lambda x: np.exp(-x) + np.exp(-1e5 * x), 2000, "fractions"),
        (lambda x: np.cos(500 * x) * np.sign(x - 1.01), 400, "eigenpairs"),
    ],
)
def test_functions_of_a_chain(rng, caplog, f, n, method):
    b = rng.normal(size=n)
    values = f(4 * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2)) ** 2)
    expected = scipy.fft.idst(values * scipy.fft.dst(b, 1), 1)
    with caplog.at_level(logging.DEBUG, "quasishift"):
        found = qs.funm_multiply(f, laplacian(n), b)
    assert norm(found - expected) <= 1e-10 * np.abs(values).max() * norm(b)
    assert method in [text for text in caplog.messages if text.startswith("funm")][-1]
