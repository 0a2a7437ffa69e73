"""Kept solvers, and lines that are solved where they lie."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from hard.long_families import long_matrix, residual
from reference import (
    EPS,
    KINDS,
    THRESHOLD,
    assert_close,
    grid_laplacian,
    laplacian,
    random_factor,
    random_general,
    random_symmetric,
)

import quasishift as qs


def ring(n):
    corner = scipy.sparse.eye_array(n, k=n - 1)
    return scipy.sparse.csr_array(laplacian(n) - corner - corner.T)


def assert_solves(dense, x, b):
    assert_close(dense @ x, b, scale=np.linalg.norm(dense, 2) * np.linalg.norm(x))


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("shift", [30, 0.3, 1j])
@pytest.mark.parametrize("order", [0, 1, 2, 4, 5, 8, 11])
@pytest.mark.parametrize("kind", KINDS)
def test_every_loop_in_every_filling_of_the_lanes(rng, kind, order, shift):
    n = 29
    matrix, dense = random_symmetric(rng, kind, n, order)
    b = rng.normal(size=(n, 37)) * (1 + shift)
    for shifts in (shift, shift * np.linspace(1, 2, 19)):
        solver = qs.solver(matrix, shifts)
        assert solver.nbytes > 0 or order > 8
        matrices = dense + np.multiply.outer(shifts, np.eye(n))
        for sides in (b[:, :1], b, np.asfortranarray(b)):
            x = solver.solve(sides).reshape(-1, *sides.shape)
            for k in (0, -1):
                assert_solves(matrices.reshape(-1, n, n)[k], x[k], sides)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("shift", [9, 0, 0.1j])
@pytest.mark.parametrize("widths", [(1, 1), (0, 2), (3, 0), (2, 5), (7, 6)])
@pytest.mark.parametrize("n", [3, 401])
def test_unsymmetric_bands_and_their_transposes(rng, n, widths, shift):
    dense = random_general(rng, "band", n, *widths, diagonal=rng.uniform(3, 4, n))[1]
    flipped = dense[:, np.arange(n) ^ (np.arange(n) < n - 1)]  # Its large entries need exchanges.
    for A, shifts in ((dense, shift), (flipped, shift), (flipped, np.full(18, shift))):
        solver = qs.solver(qs.Banded(A), shifts, assume_a="general")
        total = A + shift * np.eye(n)
        for b in (rng.normal(size=n), rng.normal(size=(n, 33))):
            for transpose in (False, True):
                x = solver.solve(b, transpose=transpose).reshape(-1, *b.shape)[-1]
                left = (total.T if transpose else total) @ x - b
                assert np.abs(left).max() <= THRESHOLD * EPS * 30 * np.abs(x).max()


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("n", [384, 385, 4099])
@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
def test_segments_need_not_forget(rng, route, kind, n):
    long, b = long_matrix(rng, n, kind, 1, "never"), rng.normal(size=n)
    for shift in (long.least, 1j * long.least):
        assert route(lambda s=shift: qs.solver(long.matrix, s)).segments > 0
        x = qs.solver(long.matrix, shift).solve(b)
        assert residual(long, shift, x, b) <= THRESHOLD * EPS


def test_spikes_that_grow_keep_the_plain_order(route):
    beam = laplacian(3000) @ laplacian(3000)
    assert route(lambda: qs.solver(beam, 1e-11)).segments == 0
    assert route(lambda: qs.solver(beam, 1)).segments > 0


def test_the_far_tails_of_a_solution_are_right():
    n, ratio = 1000, (3 - np.sqrt(5)) / 2
    x = qs.solver(laplacian(n), 1).solve(np.eye(1, n)[0])
    assert np.allclose(x[:700], ratio ** np.arange(1, 701), rtol=1e-12, atol=0)


@pytest.mark.parametrize("shift", [1, -1.3, 1j])
@pytest.mark.parametrize("n", [50, 500])
def test_each_line_has_its_own_scale(rng, n, shift):
    solver, b = qs.solver(laplacian(n), shift), rng.integers(-9, 10, (n, 24)).astype(float)
    scales = np.ldexp(1.0, np.resize([0, -1000, 1000, -200], 24)) * (np.arange(24) != 5)
    assert np.array_equal(solver.solve(b * scales), solver.solve(b) * scales)


@pytest.mark.parametrize("shift", [0, 1e-3, -2.0, 1e-3j])
@pytest.mark.parametrize("definite", [True, False])
@pytest.mark.parametrize("kind", ["band", "diagonal"])
def test_a_factor_at_any_shift(rng, kind, shift, definite):
    factor, b = random_factor(rng, kind, 450, 2, definite=definite)[0], rng.normal(size=(450, 5))
    solver = qs.solver(factor, shift)
    assert solver.nbytes > 0
    assert_solves(factor.toarray() + shift * np.eye(450), solver.solve(b), b)


WIDE = {
    "SuperLU": lambda rng: grid_laplacian(30),
    "band": lambda rng: qs.from_banded(rng.uniform(0, 1, (41, 700))),
    "dense": lambda rng: np.cov(rng.normal(size=(110, 300))),
    "dense factor": lambda rng: qs.factor(np.cov(rng.normal(size=(110, 300)))),
    "ring": lambda rng: ring(500),
}


@pytest.mark.parametrize("count", [1, 12])
@pytest.mark.parametrize("name", WIDE)
def test_threads_share_a_solver_of_any_kind(rng, name, count):
    A = WIDE[name](rng)
    shifts = np.linspace(0.5, 1, count)
    solver, b = qs.solver(A, shifts), rng.normal(size=(8, A.shape[0]))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(solver.solve, b))
    assert solver.nbytes > 0
    assert np.array_equal(found, [solver.solve(one) for one in b])
    assert_solves(
        (A if name == "dense" else A.toarray()) + shifts[0] * np.eye(b.shape[1]), found[0][0], b[0]
    )


def test_results_do_not_depend_on_the_threads(rng):
    b, shifts = rng.normal(size=(300, 70)), 1j + np.arange(20)
    one, two = (qs.solver(laplacian(300), shifts, workers=k) for k in (1, 2))
    assert np.array_equal(one.solve(b), two.solve(b))
    assert np.array_equal(one.sum(shifts, b), two.sum(shifts, b))


def test_a_solver_owns_its_data():
    A, shifts, weights = laplacian(6).tocsr(), np.ones(1), np.ones(6)
    solver = qs.solver(A, shifts, weights=weights)
    expected = solver.solve(np.ones(6)), solver.rcond, solver.inverse_diagonal()
    A.data[:], shifts[:], weights[:] = 7, 8, 9
    for one in (solver, pickle.loads(pickle.dumps(solver))):
        found = one.solve(np.ones(6)), one.rcond, one.inverse_diagonal()
        assert all(map(np.array_equal, found, expected))


def test_a_solver_of_format_2_opens():
    path = Path(__file__).parents[1] / "pickles" / "format_2_solver.pickle"
    matrices = [[[2 + 1j, 1], [1, 3 + 2j]], [[4, 1], [1, 7]]]
    assert_close(pickle.loads(path.read_bytes()).solve([1, 2]), np.linalg.solve(matrices, [1, 2]))


def test_singular_systems():
    A, b = np.diag([1.0, 2.0, 1e-300]), np.ones(3)
    with pytest.raises(qs.SingularError, match="singular at shift -2") as caught:
        qs.solver(A, [1, -2])
    assert caught.value.index == (1,)
    solver = qs.solver(A, [1, -2, 0], on_singular="nan")
    assert np.isnan(solver.solve(b)).all(axis=1).tolist() == [False, True, False]
    assert np.isnan(solver.solve(1e10 * b)).all(axis=1).tolist() == [False, True, True]
    assert solver.rcond[1] == solver.slogdet().sign[1] == 0
    with pytest.raises(qs.SingularError, match="singular at shift -2"):
        solver.sum([1, 1, 1], b)
    with pytest.raises(qs.SingularError, match="overflows at shift 0"):
        qs.solver(A).solve(1e10 * b)
    with pytest.warns(scipy.linalg.LinAlgWarning, match="singular to working precision"):
        qs.solver(ring(300), 1e-18).solve(np.ones(300))


@pytest.mark.parametrize("axis", [0, 1])
def test_bad_input_leaves_b_as_it_was_though_it_is_out(rng, axis):
    A, b = laplacian(64), rng.normal(size=(64, 64))
    b[63, 63] = np.inf
    held = b.copy()
    for solve in (
        qs.solver(A).solve,
        qs.factor(A).solve,
        lambda b, **options: qs.solve_shifted(A, 0, b, **options),
    ):
        for out in (b, np.empty_like(b)):
            with pytest.raises(ValueError, match=r"b\[63, 63\] is inf"):
                solve(b, axis=axis, out=out)
        assert np.array_equal(b, held)


def test_a_singular_member_is_found_before_b_is_overwritten(rng):
    ab, b = np.ones((6000, 2, 100)) * [[-1], [3]], rng.normal(size=(100, 6000))
    ab[-1] = 0
    held = b.copy()
    with pytest.raises(qs.SingularError) as caught:
        qs.solve_shifted(qs.from_banded(ab), 0, b, axis=0, out=b)
    assert caught.value.index == (5999,)
    assert np.array_equal(b, held)
    qs.solve_shifted(qs.from_banded(ab), 0, b, axis=0, out=b, on_singular="nan")
    assert np.isnan(b[:, -1]).all()
    assert_solves(laplacian(100).toarray() + np.eye(100), b[:, :-1], held[:, :-1])


def test_an_out_that_overlaps_itself_or_the_shifts_is_refused():
    b = np.ones((4, 4))
    repeated = np.lib.stride_tricks.as_strided(np.zeros(8), (4, 4), (8, 8))
    with pytest.raises(ValueError, match="overlap itself"):
        qs.solver(np.eye(4)).solve(b, out=repeated)
    with pytest.raises(ValueError, match="overlap shifts"):
        qs.solve_shifted(np.eye(4), b[0], np.ones(4), out=b)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_no_array_is_copied(rng, axis):
    solver, b = qs.solver(laplacian(64), 1), rng.normal(size=(64, 128, 64))[:, ::2].T
    tracemalloc.start()
    solver.solve(b, axis=axis, out=b)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < b.nbytes / 5


@pytest.mark.parametrize("A", [laplacian(10**6), np.eye(400) + 1], ids=["lanes", "LAPACK"])
def test_what_cannot_fit_is_refused_with_its_size(A):
    with pytest.raises(MemoryError, match=r"factors of .* would need [\d,.e+]+ [MG]B"):
        qs.solver(A, np.ones(10**7), weights=np.ones(A.shape[0]))


def test_as_a_linear_operator(rng):
    A = laplacian(50) + scipy.sparse.eye_array(50, k=1) * 0.3j
    inverse, b = qs.solver(A, assume_a="general").aslinearoperator(), rng.normal(size=(50, 2))
    assert_solves(A.toarray(), inverse @ b, b)
    assert_solves(A.toarray().conj().T, inverse.H @ (1j * b), 1j * b)
    operator = qs.solver(laplacian(50), -1.01).aslinearoperator()
    found = scipy.sparse.linalg.eigsh(laplacian(50), 1, sigma=1.01, OPinv=operator)[0]
    assert_close(found, [1.0], size=50)
    with pytest.raises(ValueError, match="batch shape"):
        qs.solver(np.eye(2), [1]).aslinearoperator()


def test_no_rows():
    solver = qs.solver(np.empty((0, 0)), [1, 2])
    assert solver.solve(np.empty((0, 3))).shape == (2, 0, 3)
    assert solver.rcond.tolist() == solver.slogdet().sign.tolist() == [1, 1]


@pytest.mark.parametrize("shift", [1, 0.5, -2.0, 1j, np.float64(3)])
def test_the_short_way_gives_what_the_long_way_does(rng, shift):
    A, b = qs.Banded(laplacian(40)), rng.normal(size=40).astype(np.result_type(shift, float))
    assert np.array_equal(qs.solve_shifted(A, shift, b), qs.solve_shifted(A, [shift], b)[0])
    with pytest.raises(ValueError, match=r"b\[3\] is masked"):
        qs.solve_shifted(A, shift, np.ma.masked_array(b, np.arange(40) == 3))
    for beyond in (np.nan, 10**400):
        with pytest.raises(ValueError, match="shifts must be finite"):
            qs.solve_shifted(A, beyond, b)
