"""`M=`, `assume_a=` and `inverse_diagonal`. The hard families try every pair of structures."""

import itertools
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
import scipy.interpolate
import scipy.io
import scipy.sparse
from agreement import assert_all_agree
from hard.pencils import beam
from reference import (
    KINDS,
    differences,
    laplacian,
    norm,
    random_factor,
    random_general,
    random_symmetric,
)
from scipy.linalg import LinAlgWarning

import quasishift as qs


def term(rng, kind, n, order):
    make = random_factor if kind.endswith("factor") else random_symmetric
    return make(rng, kind.split()[0], n, order, definite=True)


STRUCTURES = [*KINDS, "band factor", "diagonal factor", "full factor"]


@pytest.mark.parametrize(("first", "second"), list(itertools.product(STRUCTURES, STRUCTURES)))
def test_every_pair_of_structures(rng, simd, first, second):
    (A, a), (M, m) = term(rng, first, 24, 2), term(rng, second, 24, 3)
    real = np.array([[0], [2], [-0.7 * norm(a) / norm(m)], [-a[0, 0] / m[0, 0]]])
    for shifts in (real, real + 0.1j):
        assert_all_agree(A, M, [a, m], shifts, rng)


@pytest.mark.parametrize("width", [0, 1, 2, 3, 4, 5, 6, 7, 8, 9])
def test_every_compiled_width(rng, simd, width):
    (A, a), (M, m) = (random_general(rng, "band", 40, width, k) for k in (width, width // 2))
    for shifts in (rng.normal(size=(9, 1)), 1j * rng.normal(size=(3, 1))):
        assert_all_agree(A, M, [a, m], shifts, rng, assume_a="general")
    (A, a), (M, m) = (random_symmetric(rng, "band", 40, width, definite=True) for _ in "AM")
    assert_all_agree(A, M, [a, m], rng.random((17, 1)), rng)


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize("kind", ["band", "full", "band factor", "full factor"])
def test_few_rows(rng, n, kind):
    terms = [term(rng, one, n, 2) for one in (kind, "band factor", kind)]
    A, *M = (one.matrix for one in terms)
    assert_all_agree(A, tuple(M), [one.dense for one in terms], np.array([[1, 2], [-3, 0.5]]), rng)


def test_no_rows_and_no_shifts():
    empty = np.empty((0, 0))
    assert qs.solve_shifted(empty, [1, 2], np.empty(0), M=qs.factor(empty)).shape == (2, 0)
    assert qs.inverse_diagonal(empty, [1j], M=empty).shape == (1, 0)
    found = qs.sweep(np.eye(2), np.empty((0, 2)), M=(np.ones((2, 2)), np.eye(2)), trace=True)
    assert found.trace.shape == (0, 2)


@pytest.mark.parametrize("kind", ["band", "diagonal", "band factor", "diagonal factor"])
def test_long_matrices_run_in_blocks(rng, kind):
    n = 30_000
    ab = rng.normal(size=(4, n)) + np.eye(4, 1) * 12
    A = qs.from_banded(ab, lower=True)
    if kind.startswith("diagonal"):
        A = qs.kernels.exponential(np.arange(n), scale=2, diag=1)
    A, M = qs.factor(A) if kind.endswith("factor") else A, qs.from_banded(ab[:3, ::-1], lower=True)
    rows = [0, 1, 255, 256, 259, 12_345, n - 2, n - 1]
    b = np.zeros((n, len(rows)))
    b[rows, range(len(rows))] = 1
    for shift in (0.5, -0.11 + 0.01j):
        x = qs.solve_shifted(A, shift, b, M=M)
        assert np.abs(A @ x + shift * (M @ x) - b).max() <= 1e-12 * np.abs(x).max()
        assert qs.inverse_diagonal(A, shift, M=M)[rows] == pytest.approx(x[rows].diagonal(), 1e-10)


@pytest.mark.parametrize("other", ["dense", "complex", "diagonal", "band factor", "dense factor"])
@pytest.mark.parametrize("first", ["dense", "band factor"])
def test_dense_pencils(rng, first, other):
    def make(kind):
        if kind == "complex":
            return [rng.normal(size=(100, 100)) + 1j * rng.normal(size=(100, 100))] * 2
        return term(rng, kind.replace("dense", "band"), 100, 99 if "dense" in kind else 2)

    (A, a), (M, m), (C, c) = make(first), make(other), make("dense")
    shifts = np.array([[0, 0], [0.3, -0.2], [-1, 1e-9]])
    assert_all_agree(A, (M, C), [a, m, c], shifts, rng, assume_a="general")


@pytest.mark.parametrize("kind", ["band", "band factor"])
def test_inverse_diagonal_of_a_dense_matrix(rng, kind):
    A, dense = term(rng, kind, 100, 99)
    assert_all_agree(A, None, [dense, np.eye(100)], np.linspace(-3, 3, 6)[:, None] + 0.1j, rng)


def test_sparse_matrices_are_reordered_together(rng):
    n = 20_000
    strains, mass = beam(np.ones(n // 2 - 1))
    labels = rng.permutation(n)
    K, M = ((one[labels][:, labels]) for one in (strains.T @ strains, mass))
    C = qs.Banded(scipy.sparse.diags_array(rng.random(n)))
    spin = 1j * scipy.sparse.triu(M)
    b = rng.normal(size=n)
    x = qs.solve_shifted(K, [2j, -4, 0.1], b, M=(C, M, spin), assume_a="general")
    assert norm(K @ x + 2j * (C @ x) - 4 * (M @ x) + 0.1 * (spin @ x) - b) <= 1e-12 * norm(x)
    unit = np.eye(1, n, 7)[0]
    assert qs.inverse_diagonal(K, 1j, M=M)[7] == pytest.approx(
        qs.solve_shifted(K, 1j, unit, M=M)[7]
    )
    with pytest.raises(ValueError, match=r"M\[1\] must be symmetric.*assume_a"):
        qs.sweep(K, [1, 1], M=(M, spin.imag))


def test_stacks_and_a_load_for_each_frequency(rng):
    stack = qs.from_banded(rng.normal(size=(3, 2, 12)))
    (C, c), (M, m) = term(rng, "full", 12, 2), term(rng, "band factor", 12, 1)
    shifts, b = rng.normal(size=(4, 1, 2)), rng.normal(size=(4, 1, 12))
    total = stack.toarray() + np.tensordot(shifts, [c, m], 1)
    expected = np.linalg.solve(total, b[..., None])[..., 0]
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            options = {"M": (C, M), "executor": executor}
            assert qs.solve_shifted(stack, shifts, b, each=True, **options) == pytest.approx(
                expected
            )
            traces = qs.sweep(stack, shifts, trace=True, **options).trace
            assert traces == pytest.approx(np.einsum("abij,kji->abk", np.linalg.inv(total), [c, m]))
    inverses = np.linalg.inv(stack.toarray() + np.diag(np.arange(12)))
    found = qs.inverse_diagonal(stack, 1, weights=np.arange(12))
    assert found == pytest.approx(inverses.diagonal(axis1=1, axis2=2))


def test_results_do_not_depend_on_threads(rng):
    A, M = term(rng, "band", 500, 3).matrix, term(rng, "diagonal", 500, 2).matrix
    shifts, b = rng.normal(size=40), rng.normal(size=500)
    one, two = (qs.solve_shifted(A, shifts, b, M=M, workers=k) for k in (1, 2))
    assert np.array_equal(one, two)


def test_singular_systems_are_named():
    A, M = np.diag([1.0, 2, 0]), np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])
    with pytest.raises(qs.SingularError, match=r"shift \(0.0, 0.0\) \(index 1\)") as caught:
        qs.solve_shifted(A, [[1, 1], [0, 0]], np.ones(3), M=(M, qs.factor(np.eye(3))))
    assert caught.value.shift == (0, 0)
    found = qs.inverse_diagonal(A, [0, 1], M=M, on_singular="nan")
    assert np.isnan(found[0]).all()
    assert found[1] == pytest.approx([2, 1, 1])
    with pytest.warns(LinAlgWarning, match="singular to working precision"):
        qs.solve_shifted(A, np.sqrt(2), np.ones(3), M=M)


def test_a_huge_penalty_on_a_few_rows_is_no_cause_for_a_warning():
    spring = np.zeros((50, 50))
    spring[0, 0], spring[-1, -1] = 1, -1
    x = qs.solve_shifted(laplacian(50), 1e30, np.ones(50), M=spring)
    assert x[1:-1] == pytest.approx(np.linalg.solve(laplacian(48).toarray(), np.ones(48)), 1e-12)


@pytest.mark.parametrize("power", [-900, -450, 450, 900])
def test_the_scale_of_m_does_not_matter(rng, power):
    (A, a), (M, m) = term(rng, "band", 40, 2), term(rng, "diagonal", 40, 2)
    b, scale = rng.normal(size=40), 2.0**power
    for first, added in itertools.product((A, qs.factor(A)), (M * scale, qs.factor(M * scale))):
        for shift in (1, -0.5):
            x = qs.solve_shifted(first, shift / scale, b, M=added)
            assert norm((a + shift * m) @ x - b) <= 1e-13 * (norm(a) + norm(m)) * norm(x)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"M": np.eye(3)}, ValueError, r"M must have the shape of A, \(2, 2\)"),
        ({"M": np.eye(2), "weights": [1, 1]}, ValueError, "weights or M, not both"),
        ({"M": (np.eye(2),) * 3}, ValueError, r"shifts must have shape \(\.\.\., 3\)"),
        ({"M": ()}, ValueError, "M must be a matrix or a tuple"),
        ({"M": [[0, 1], [2, 0]]}, ValueError, 'M must be symmetric.*assume_a="general"'),
        ({"M": 1j * np.eye(2)}, TypeError, 'M must be real.*assume_a="general"'),
        ({"M": [[1, 0], [0, np.nan * 1j]], "assume_a": "general"}, ValueError, "M must be finite"),
        ({"assume_a": "gen"}, ValueError, "assume_a must be"),
    ],
)
def test_bad_pencils(options, error, message):
    with pytest.raises(error, match=message):
        qs.solve_shifted(np.eye(2), [1, 2], [1, 1], **options)


@pytest.mark.parametrize("model", ["sandwich_beam_840", "shaft"])
def test_frequency_responses_of_real_structures(data, rng, model):
    stored = scipy.io.loadmat(data / "structures" / f"{model}.mat", spmatrix=False)
    w = np.geomspace(1, 1e5, 500)
    s = (8.23e-9j * w) ** 0.675
    names, damping = (
        ("Ke M Kv", (3.504e5 + 3.062e9 * s) / (1 + s)) if "Ke" in stored else ("K M C", 1j * w)
    )
    K, M, C = (stored[name] for name in names.split())
    b = rng.normal(size=K.shape[0])
    x = qs.solve_shifted(K, np.c_[-(w**2), damping], b, M=(M, C))
    residuals = x @ K.T - (w**2)[:, None] * (x @ M.T) + damping[:, None] * (x @ C.T) - b
    # The largest entry is a lower bound on the norm.
    sizes = [abs(K - w[k] ** 2 * M + damping[k] * C).max() for k in range(500)]
    assert (np.linalg.norm(residuals, axis=1) <= 1e-13 * np.linalg.norm(x, axis=1) * sizes).all()


def penalized_splines(rng, count, lam):
    """The design, the differences, Xᵀy, and the coefficients to 60 digits."""
    t = np.sort(rng.random(5 * count))
    knots = np.arange(-3, count + 1) / (count - 3)
    X, D = scipy.interpolate.BSpline.design_matrix(t, knots, 3), differences(count, 2)
    b = X.T @ (np.sin(7 * t) + rng.normal(size=len(t)))
    with mpmath.workdps(60):
        rows = [dict.fromkeys(range(i, min(i + 4, count)), mpmath.mpf(0)) for i in range(count)]
        for matrix, weight in ((X, 1), (scipy.sparse.csr_array(D), lam)):
            for start, end in itertools.pairwise(matrix.indptr):
                entries = zip(
                    matrix.indices[start:end].tolist(), matrix.data[start:end], strict=True
                )
                for (i, u), (j, v) in itertools.combinations_with_replacement(sorted(entries), 2):
                    rows[i][j] += mpmath.mpf(u) * float(v) * weight
        x = [mpmath.mpf(value) for value in b]
        for i, row in enumerate(rows):
            for j in list(row)[1:]:
                x[j] -= row[j] / row[i] * x[i]
                for k in range(j, max(row) + 1):
                    rows[j][k] -= row[j] / row[i] * row[k]
        for i, row in reversed(list(enumerate(rows))):
            x[i] = (x[i] - sum(row[j] * x[j] for j in list(row)[1:])) / row[i]
    return X, D, b, np.array(x, float)


@pytest.mark.parametrize("count", [40, 600])
def test_penalized_splines_from_two_factors(rng, simd, count):
    X, D, b, expected = penalized_splines(rng, count, 1e14)
    F, G = qs.factor_gram(X), qs.factor_gram(D)
    for x in (
        qs.solve_shifted(F, 1e14, b, M=G),
        qs.solve_shifted(X.T @ X, 1e14, b, M=G),
        qs.solve_shifted(F, 1e14 + 0j, b, M=G),
        qs.solve_shifted(G, 1e-14, b, M=F) * 1e-14,
        F.shift(1e14, M=G).solve(b),
    ):
        assert norm(x - expected) <= 1e-8 * norm(expected)
    # The degrees of freedom, from either side.
    inner = qs.sweep(G, 1e-14, M=F, trace=True).trace * 1e-14
    assert count - 1e14 * qs.sweep(F, 1e14, M=G, trace=True).trace == pytest.approx(inner, 1e-7)
    assert 2 <= inner < 2.001


MEMORY = """
import re, numpy as np, quasishift as qs
def resident(field):
    return int(re.findall(field + r":\\s+(\\d+)", open("/proc/self/status").read())[0]) / 1000
ab = np.ones((3, 10**6)) * [[-1], [-4], [11]]
A, M, b = qs.from_banded(ab), qs.from_banded(np.abs(ab[1:])), np.ones(10**6)
open("/proc/self/clear_refs", "w").write("5")
before = resident("VmRSS")
qs.sweep(A, [*range(1, 9), -1.1], b, M=M)
print(resident("VmHWM") - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset the peak")
def test_a_long_sweep_needs_little_memory():
    assert float(subprocess.check_output([sys.executable, "-c", MEMORY])) < 200


def test_a_complex_diagonal_array():
    x = qs.solve_shifted(np.diag([1j, 2 + 1j]), 1, [1, 1], M=np.diag([1, 1j]), assume_a="general")
    np.testing.assert_allclose(x, [1 / (1 + 1j), 1 / (2 + 2j)])
