"""Dense and wide sparse input, and what cannot fit in memory."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse
from reference import assert_close, backward_errors, laplacian, norm, random_symmetric
from scipy.linalg import LinAlgWarning

import quasishift as qs
from quasishift import _config


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | environment, check=False
    )


def check_route(rng, matrix, dense, shifts, weights=None):
    n = len(dense)
    for b in (rng.normal(size=n), rng.normal(size=(n, 2)) + 1j * rng.normal(size=(n, 2))):
        x = qs.solve_shifted(matrix, shifts, b, weights=weights)
        assert backward_errors(dense, shifts, x, b, weights).max() <= 1e-14
        total = qs.sum_shifted(matrix, shifts, shifts, b, weights=weights)
        np.testing.assert_allclose(
            total, np.tensordot(shifts, x, 1), atol=1e-12 * np.abs(x).max() * norm(shifts)
        )
        np.testing.assert_allclose(
            qs.sweep(matrix, shifts, b, weights=weights).quadratic, np.sum(b * x, axis=1), rtol=1e-9
        )
    w = np.ones(n) if weights is None else weights
    sign, logabsdet = np.linalg.slogdet(dense + shifts[:, None, None] * np.diag(w))
    measured = qs.sweep(matrix, shifts, weights=weights, trace=True)
    traces = np.linalg.inv(dense + shifts[:, None, None] * np.diag(w)).diagonal(0, 1, 2) @ w
    np.testing.assert_allclose(measured.trace, traces, rtol=1e-9)
    np.testing.assert_allclose(measured.sign, sign, rtol=1e-9)
    np.testing.assert_allclose(measured.logabsdet, logabsdet, rtol=1e-10)


@pytest.mark.parametrize("n", [20, 110])
@pytest.mark.parametrize("count", [1, 9])
@pytest.mark.parametrize("imaginary", [0, 0.1j])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("factored", [False, True])
def test_dense(rng, n, count, imaginary, weighted, factored):
    dense = random_symmetric(rng, "band", n, n - 1, definite=True).dense
    shifts = rng.uniform(-1, 0.5, count) * norm(dense) + imaginary
    matrix = qs.factor(dense) if factored else dense
    check_route(rng, matrix, dense, shifts, rng.random(n) if weighted else None)


def test_a_singular_dense_matrix_is_never_solved_silently(rng):
    dense, b, shifts = random_symmetric(rng, "band", 120, 119).dense, np.ones(120), np.arange(-4, 5)
    dense[5] = dense[:, 5] = 0
    x = qs.solve_shifted(dense, shifts, b, on_singular="nan")
    np.testing.assert_array_equal(np.isnan(x).all(axis=1), shifts == 0)
    assert backward_errors(dense, shifts[:4], x[:4], b).max() <= 1e-14
    np.testing.assert_array_equal(qs.sweep(qs.factor_gram(dense), shifts).sign == 0, shifts == 0)

    tall = rng.integers(-3, 4, (120, 100))
    with pytest.warns(LinAlgWarning, match="singular to working precision at shift 0"):
        qs.solve_shifted(tall @ tall.T, shifts, b)


def test_a_scrambled_band_is_reordered(rng):
    dense = random_symmetric(rng, "band", 150, 2).dense
    labels = rng.permutation(150)
    dense = dense[np.ix_(labels, labels)]
    check_route(rng, scipy.sparse.csc_array(dense), dense, np.array([0.3, -1, 9]), rng.random(150))
    (i, *_), (j, *_) = np.nonzero(np.tril(dense, -1))
    dense[i, j] += 1
    with pytest.raises(ValueError, match=rf"A\[{i}, {j}\]"):
        qs.sweep(scipy.sparse.csr_array(dense), 1)


def test_a_ring_too_wide_for_memory_is_narrow_once_reordered(rng):
    n = 300_000
    ring = laplacian(n) - scipy.sparse.coo_array(([1, 1], ([0, n - 1], [n - 1, 0])), shape=(n, n))
    b = rng.normal(size=n)
    x = qs.solve_shifted(ring, 0.5, b)
    assert_close(ring @ x + 0.5 * x, b, size=1)
    factor = qs.factor(ring + 0.5 * scipy.sparse.eye_array(n))
    assert factor.order == 2
    assert_close(factor.solve(b), x, size=1)
    difference = (
        scipy.sparse.eye_array(n)
        - scipy.sparse.eye_array(n, k=1)
        - scipy.sparse.eye_array(n, k=1 - n)
    )
    assert_close(qs.solve_shifted(qs.factor_gram(difference), 0.5, b), x, size=n**0.5)
    with pytest.raises(MemoryError, match="half-bandwidth 299,999"):
        qs.Banded(ring)


def test_what_cannot_fit_is_refused_with_its_size():
    n = 10**6
    wide = scipy.sparse.eye_array(n) + scipy.sparse.eye_array(n, k=n // 2)
    with pytest.raises(MemoryError, match="GB"):
        qs.factor_gram(scipy.sparse.vstack([wide, wide]))
    with pytest.raises(MemoryError, match=r"8,000\.0 GB.*sweep and sum_shifted"):
        qs.solve_shifted(laplacian(n), np.ones(n), np.ones(n))


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_a_sweep_stores_no_solutions():
    result = python("""
import re, numpy as np, quasishift as qs
def kilobytes(field):
    return int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
half = np.full((10**6, 4), 0.5)
matrix, b = qs.Quasiseparable(np.full(10**6, 9), (half, half, half)), np.ones(10**6)
before = kilobytes("VmRSS")
qs.sweep(matrix, np.linspace(0, 1, 100), b)
print(kilobytes("VmHWM") - before)
""")
    assert int(result.stdout) < 100_000


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit that only Linux enforces")
def test_a_cap_on_the_address_space_is_honoured():
    result = python("""
import resource, numpy as np, quasishift as qs
resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
qs.solve_shifted(qs.from_banded(np.ones((1, 10**6))), np.ones(1000), np.ones(10**6))
""")
    assert "need 8.0 GB of memory, but this process can have 4.0 GB" in result.stderr


def test_the_environment_chooses_the_instruction_set_and_the_threads():
    show = "import quasishift; quasishift.show_config()"
    narrowest = _config.runnable_sets()[0]
    output = python(show, QUASISHIFT_SIMD=narrowest, OMP_NUM_THREADS="1").stdout
    assert f"instruction set: {narrowest}" in output
    assert "threads: up to 1\n" in output
    assert "QUASISHIFT_SIMD is 'mmx'" in python(show, QUASISHIFT_SIMD="mmx").stderr


def test_python_threads_share_a_factor(rng):
    factor, b = qs.factor(laplacian(5000)), rng.normal(size=5000)
    results = {}

    def work(alpha):
        results[alpha] = qs.solve_shifted(factor.shift(alpha), [0, -1j], b)

    threads = [threading.Thread(target=work, args=(alpha,)) for alpha in range(1, 5)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for alpha in range(1, 5):
        assert_close(results[alpha], qs.solve_shifted(factor, [alpha, alpha - 1j], b), size=1)
