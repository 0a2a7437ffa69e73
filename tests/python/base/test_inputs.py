"""Bad input names its cause; untidy input gives the clean result."""

import numpy as np
import pytest
import scipy.sparse
from reference import laplacian, random_generators

import quasishift as qs

A = laplacian(4).toarray()
B = np.arange(4.0)
P = np.ones((4, 2))


def spoiled(array, index, value=np.nan):
    copy = np.array(array, dtype=float)
    copy[index] = value
    return copy


WRONG_VALUES = [
    (lambda: qs.solve_shifted(spoiled(A, (2, 1)), 1, B), r"A\[2, 1\] is nan"),
    (lambda: qs.sweep(scipy.sparse.csc_array(spoiled(A, (2, 1), np.inf)), 1), r"A\[2, 1\] is inf"),
    (
        lambda: qs.sweep(spoiled(A, (2, 1), 5), 1),
        r"symmetric, but A\[2, 1\] is 5.0 and A\[1, 2\] is -1.0",
    ),
    (lambda: qs.factor(scipy.sparse.coo_array(np.tril(A))), r"A\[1, 0\].*only one triangle"),
    (
        lambda: qs.factor(qs.Quasiseparable(B, (P, None, P), (P, None, spoiled(P, 3, 2)))),
        r"symmetric, but A\[3, \d\]",
    ),
    (lambda: qs.sweep(A[:3], 1), r"A must be a square matrix, but has shape \(3, 4\)"),
    (lambda: qs.sweep(scipy.sparse.csr_array(A[:3]), 1), "A must be a square matrix"),
    (lambda: qs.sweep([[1, 2], [3]], 1), "A must be a rectangular array"),
    (lambda: qs.sweep(A, [1, np.inf]), r"shifts\[1\] is inf"),
    (lambda: qs.sweep(A, 1, spoiled(B, 3)), r"b\[3\] is nan"),
    (lambda: qs.sweep(A, 1, np.ma.masked_equal(B, 2)), r"b\[2\] is masked"),
    (
        lambda: qs.solve_shifted(A, 1, B[:3]),
        r"b must have shape \(4,\) or \(4, r\), but has shape \(3,\)",
    ),
    (lambda: qs.sweep(A, 1, weights=B - 1), r"weights\[0\] is -1.0"),
    (lambda: qs.sweep(A, 1, weights=[]), r"weights must have shape \(4,\)"),
    (lambda: qs.sweep(A, 1, workers=0), "workers must be at least 1"),
    (lambda: qs.solve_shifted(A, 1, B, on_singular="skip"), "on_singular must be 'raise' or 'nan'"),
    (lambda: qs.sum_shifted(A, [1, 2], [1], B), "coefficients must have the shape of shifts"),
    (lambda: qs.Quasiseparable(P, (P, None, P)), r"diagonal must have shape \(n,\)"),
    (lambda: qs.Quasiseparable(B, (P, P)), r"lower must be a tuple \(p, A, q\)"),
    (lambda: qs.Quasiseparable(B, (P, None, P[:, :1])), r"q must have shape \(4, 2\)"),
    (lambda: qs.Quasiseparable(B, (P, P[:3], P)), "generator A must be None or have shape"),
    (lambda: qs.Quasiseparable(B, (spoiled(P, (1, 1)), None, P)), r"p\[1, 1\] is nan"),
    (lambda: qs.Quasiseparable(B, (P, P, P), (P, spoiled(P, (2, 0)), P)), r"B\[2, 0\] is nan"),
    (lambda: qs.from_banded(B), "ab must have shape"),
    (lambda: qs.from_banded(spoiled(A[:2], (0, 1))), r"ab\[0, 1\] is nan"),
    (lambda: qs.from_dense(A, rtol=-1), "rtol must not be negative"),
    (lambda: qs.factor_gram(B), "T must be a matrix"),
    (lambda: qs.Factor(A), "L must be lower triangular"),
    (lambda: qs.Factor(qs.Quasiseparable(B, (P, None, P))), "L must be lower triangular"),
    (lambda: qs.Factor(np.tril(A), [1, 1, 0, 1]), "signature must hold 1 and -1 only"),
    (lambda: qs.factor(A).shift([1, 2]), "alpha must be a single number"),
    (lambda: qs.factor(A).shift(np.nan), "alpha must be finite"),
    (lambda: qs.factor(A).shift(1, form="dense"), "form must be"),
    (lambda: qs.Banded(A) @ B[:2], "x must have shape"),
]
WRONG_TYPES = [
    (lambda: qs.sweep(1j * A, 1), "A must be real"),
    (lambda: qs.sweep(scipy.sparse.csr_array(1j * A), 1), "A must be real"),
    (lambda: qs.sweep(A, ["1"]), "shifts must hold numbers, but has strings"),
    (lambda: qs.solve_shifted(A, 1, [1, None, 2, 3]), r"b\[1\] is a NoneType"),
    (lambda: qs.sweep(None, 1), "A must hold numbers"),
    (lambda: qs.sweep(A, 1, workers=1.5), "workers must be an integer"),
    (lambda: qs.factor(A).shift(1j), "alpha must be real"),
    (lambda: 1j * qs.Banded(A), "scalar must be real"),
]


@pytest.mark.parametrize(("call", "message"), WRONG_VALUES)
def test_wrong_values(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("call", "message"), WRONG_TYPES)
def test_wrong_types(call, message):
    with pytest.raises(TypeError, match=message):
        call()


def test_asymmetry_at_rounding_level_is_accepted(rng):
    p, a, q = random_generators(rng, "full", 30, 2)
    both = qs.Quasiseparable(np.full(30, 40), (p, a, q), (q / 3, a.mT, 3 * p))
    noisy = both.toarray() * (1 + 1e-15 * rng.normal(size=(30, 30)))
    expected = np.linalg.slogdet(noisy + np.eye(30)).logabsdet
    for matrix in (both, noisy, scipy.sparse.csr_array(noisy)):
        assert qs.sweep(matrix, 1).logabsdet == pytest.approx(expected, rel=1e-13)
