"""`solve_tridiagonal`: layouts, pivots, scales, `out`, and what it says of bad systems."""

import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest
from reference import EPS, THRESHOLD, assert_close
from scipy.linalg import LinAlgWarning

import quasishift as qs

NAMES = "lower", "diagonal", "upper", "b"


def random_systems(rng, shape, dtype=float):
    """Along the last axis. About half have dominant diagonals, and the others need pivots."""
    arrays = rng.uniform(-1, 1, (4, *shape)).astype(dtype)
    if dtype is complex:
        arrays += 1j * rng.uniform(-1, 1, arrays.shape)
    arrays[1] += 5 * (rng.random((*shape[:-1], 1)) < 0.5)
    return list(arrays)


def assert_solves(x, lower, diagonal, upper, b, periodic=False):
    """Along the last axis, with a backward error that is small in every row."""
    lower, diagonal, upper, b = map(np.array, np.broadcast_arrays(lower, diagonal, upper, b))
    assert x.shape == b.shape
    if not periodic:
        lower[..., :1] = upper[..., -1:] = 0
    residual = lower * np.roll(x, 1, -1) + diagonal * x + upper * np.roll(x, -1, -1) - b
    sizes = (abs(lower) + abs(diagonal) + abs(upper)) * abs(x).max(-1, keepdims=True, initial=0)
    assert (abs(residual) <= THRESHOLD * EPS * sizes).all()


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_every_length_and_count_in_both_layouts(rng, dtype, periodic):
    for n, count in itertools.product((0, 1, 2, 3, 4, 5, 6, 13, 131), (0, 1, 2, 8, 17, 32, 275)):
        arrays = random_systems(rng, (count, n), dtype)
        if not periodic:
            arrays[0][:, :1] = arrays[2][:, -1:] = np.nan
        x = qs.solve_tridiagonal(*arrays, periodic=periodic)
        assert_solves(x, *arrays, periodic)
        columns = [one.T.copy() for one in arrays]
        qs.solve_tridiagonal(*columns, axis=0, periodic=periodic, out=columns[3])
        np.testing.assert_array_equal(columns[3].T, x)


def scattered(rng, array):
    """The same entries, with its axes in any order in memory, backwards, or with gaps."""
    order, steps = rng.permutation(array.ndim), rng.choice([1, 1, -1, 2, -3], array.ndim)
    room = np.full(np.array(array.shape)[order] * abs(steps), np.nan, array.dtype)
    view = room[tuple(slice(None, None, step) for step in steps)].transpose(np.argsort(order))
    view[...] = array
    return view


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("periodic", [False, True])
def test_any_strides_and_any_mix_of_real_and_complex(rng, periodic):
    for _ in range(60):
        shape, axis = tuple(rng.choice([1, 2, 3, 16, 19], 3)), int(rng.integers(-3, 3))
        arrays = [
            one if rng.random() < 0.2 else one.real for one in random_systems(rng, shape, complex)
        ]
        arrays[:3] = [one[:1] if rng.random() < 0.3 else one for one in arrays[:3]]
        given = [scattered(rng, np.moveaxis(one, -1, axis)) for one in arrays]
        x = qs.solve_tridiagonal(*given, axis=axis, periodic=periodic)
        assert x.dtype == np.result_type(*arrays)
        assert_solves(np.moveaxis(x, axis, -1), *arrays, periodic)
        out = given[3] if given[3].dtype == x.dtype else scattered(rng, 0 * x)
        assert qs.solve_tridiagonal(*given, axis=axis, periodic=periodic, out=out) is out
        assert_solves(np.moveaxis(out, axis, -1), *arrays, periodic)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_a_coefficient_may_be_a_number_or_a_line(rng, axis):
    line, b, each = rng.normal(size=7), rng.normal(size=(7, 7, 7)), 9 + rng.random((7, 7, 1))
    x = qs.solve_tridiagonal(0.5, np.moveaxis(each, -1, axis), line, b, axis=axis)
    assert_solves(np.moveaxis(x, axis, -1), 0.5, each, line, np.moveaxis(b, axis, -1))
    x = qs.solve_tridiagonal(1, 9 + b, 1j, line, axis=axis)
    assert_solves(np.moveaxis(x, axis, -1), 1, 9 + np.moveaxis(b, axis, -1), 1j, line)


def test_the_result_has_the_layout_of_b():
    assert qs.solve_tridiagonal(1, 3, 1, np.ones((4, 5), order="F")).flags.f_contiguous


@pytest.mark.parametrize("dtype", [float, complex])
def test_each_system_takes_the_cheapest_way(rng, route, dtype):
    b = rng.normal(size=(40, 50)).astype(dtype)
    diagonal = np.where(np.arange(40) % 4 == 0, 0.0, 2.0)[:, None]
    found = route(lambda: qs.solve_tridiagonal(-1, diagonal, -1, b))
    assert (found.unpivoted, found.pivoted, found.precise) == (30, 10, 0)
    assert found.lanes > 1
    assert route(lambda: qs.solve_tridiagonal(-1, 3, -1, b, periodic=True)).pivoted == 40
    # Rows of any size, and right-hand sides of zeros, cost nothing.
    rows = 10.0 ** rng.uniform(-40, 40, b.shape)
    graded = -rows, diagonal * rows, -rows, b * rows * (rng.random((40, 1)) < 0.5)
    assert route(lambda: qs.solve_tridiagonal(*graded)) == found
    assert_solves(qs.solve_tridiagonal(*graded), *graded)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("dtype", [float, complex])
def test_systems_and_sides_of_any_scale(rng, dtype, periodic):
    *matrix, b = random_systems(rng, (21, 12), dtype)
    matrix[1] = matrix[1] + 9
    b = np.round(64 * b)
    expected = qs.solve_tridiagonal(*matrix, b, periodic=periodic)
    scales = 2.0 ** np.linspace(-1000, 1000, 21)[:, None]
    for of_a, of_b in ((scales, scales), (1, scales), (scales, 1), (2.0**-150, 2.0**-1070)):
        x = qs.solve_tridiagonal(*(one * of_a for one in matrix), b * of_b, periodic=periodic)
        assert_close(x / (of_b / of_a), expected, size=1)


@pytest.mark.parametrize(("count", "n"), [(1, 150_000), (3, 20_000), (80, 2100)])
@pytest.mark.parametrize("periodic", [False, True])
def test_long_systems_in_place(rng, count, n, periodic):
    """Their blocks of b are read a second time, after the next block of x has been written."""
    for diagonal, axis in itertools.product((3, 0.5, 0.5 + 1j), (0, 1)):
        b = rng.normal(size=(count, n)) * diagonal
        x = np.moveaxis(b, 1, axis).copy()
        qs.solve_tridiagonal(-1, diagonal, 1, x, axis=axis, periodic=periodic, out=x)
        assert_solves(np.moveaxis(x, axis, 1), -1, diagonal, 1, b, periodic)


def test_workers_change_no_bit(rng):
    arrays = random_systems(rng, (3, 333, 40))
    for axis in (1, 2):
        alone = qs.solve_tridiagonal(*arrays, axis=axis, workers=1)
        np.testing.assert_array_equal(qs.solve_tridiagonal(*arrays, axis=axis, workers=3), alone)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("bad", [np.nan, -np.inf, complex(0, np.inf)])
@pytest.mark.parametrize("periodic", [False, True])
def test_a_bad_entry_is_named_and_b_survives(rng, bad, periodic):
    for k, system, row, axis in itertools.product(range(4), (0, 32), (0, 3, 4), (0, 1)):
        if not periodic and (k, row) in ((0, 0), (2, 4)):
            continue
        arrays = random_systems(rng, (33, 5), type(bad))
        if not periodic:
            arrays[0][:, 0] = arrays[2][:, -1] = np.nan
        arrays[k][system, row] = bad
        arrays = [scattered(rng, np.moveaxis(one, 1, axis)) for one in arrays]
        b, place = arrays[3].copy(), f"{system}, {row}" if axis else f"{row}, {system}"
        for out in (None, arrays[3]):
            with pytest.raises(ValueError, match=rf"^{NAMES[k]} must be finite.*\[{place}\] is"):
                qs.solve_tridiagonal(*arrays, axis=axis, periodic=periodic, out=out)
        np.testing.assert_array_equal(arrays[3], b)


def test_a_number_that_is_not_finite_counts_only_where_it_is_used():
    assert qs.solve_tridiagonal(np.nan, 2, np.inf, [1.0]) == 0.5
    with pytest.raises(ValueError, match="but upper is inf"):
        qs.solve_tridiagonal([np.nan, 1], 2, np.inf, np.ones((2, 3)), axis=0)


@pytest.fixture
def insulated():
    """Diagonals that make (-1, diagonal, -1) regular, but singular at (1, 17) and (2, 3)."""
    diagonal = np.full((3, 20, 9), 2.0)
    diagonal[[1, 2], [17, 3]] = [1, *[2] * 7, 1]
    return diagonal


@pytest.mark.parametrize("dtype", [float, complex])
def test_a_singular_system_is_named_and_spoils_no_other(rng, insulated, dtype):
    b = rng.normal(size=insulated.shape).astype(dtype)
    x, regular = b.copy(), insulated[..., 0] == 2
    with pytest.raises(qs.SingularError, match=r"singular \(index \(1, 17\), and 1 more") as caught:
        qs.solve_tridiagonal(-1, insulated.swapaxes(1, 2), -1, x.mT, axis=1, out=x.mT)
    assert caught.value.index == (1, 17)
    assert_solves(x[regular], -1, 2, -1, b[regular])
    np.testing.assert_array_equal(x[~regular], b[~regular])


@pytest.mark.parametrize("n", [1, 2, 3, 10, 5001])
def test_a_ring_of_differences_is_singular(n):
    with pytest.raises(qs.SingularError, match=r"singular$") as caught:
        qs.solve_tridiagonal(-0.1, 0.2, -0.1, np.ones(n), periodic=True)
    assert caught.value.index == ()


def test_nearly_singular_systems_are_named(rng, insulated):
    insulated[[1, 2], [17, 3], 0] += EPS
    b = rng.normal(size=insulated.shape)
    with pytest.warns(LinAlgWarning, match=r"precision \(index \(1, 17\), index \(2, 3\)\);"):
        x = qs.solve_tridiagonal(-1, insulated, -1, b)
    assert_solves(x, -1, insulated, -1, b)
    # No pivot of these is small, but their inverses grow along the rows.
    for lower, upper in ((0, -2), (-2, 0)):
        with pytest.warns(LinAlgWarning, match=r"index 7, and 12 more\);"):
            qs.solve_tridiagonal(lower, 1, upper, np.ones((20, 80)))


@pytest.mark.parametrize(("diagonal", "side"), [(1e-200, 1e200), (1, 1e308)])
def test_an_overflow_is_an_error(diagonal, side):
    b = np.ones((9, 4))
    b[5] = side
    with pytest.raises(qs.SingularError, match=r"overflows \(index 5\)"):
        qs.solve_tridiagonal(0, diagonal, -diagonal, b)


def test_a_bad_out_is_refused_before_anything_is_written():
    room = np.ones((3, 5, 8))
    b, diagonal, frozen = room[0], 2 + room[1], np.ones((5, 8))
    frozen.flags.writeable = False
    for message, out in {
        "overlaps b": b[::-1],
        "share no memory": room.reshape(15, 8)[1:6],
        "overlaps diagonal": diagonal,
        "overlap itself": np.lib.stride_tricks.as_strided(room[2], strides=(8, 8)),
        "read-only": frozen,
        "shape": room[2, 0],
        "dtype": np.ones((5, 8), complex),
        "NumPy array": b.tolist(),
    }.items():
        with pytest.raises((ValueError, TypeError), match=f"^out must.*{message}"):
            qs.solve_tridiagonal(1, diagonal, 1, b, out=out)
    assert (room == 1).all()
    assert (diagonal == 3).all()


def test_out_may_lie_between_the_entries_of_the_arguments(rng):
    table = np.stack([*random_systems(rng, (20, 6)), np.zeros((20, 6))], axis=-1)
    *arrays, out = np.moveaxis(table, -1, 0)
    assert_solves(qs.solve_tridiagonal(*arrays, out=out), *arrays)


def test_bad_shapes_and_axes_are_named():
    with pytest.raises(ValueError, match=r"\(4,\) of lower, \(\) of diagonal.*\(3, 5\) of b"):
        qs.solve_tridiagonal(np.ones(4), 3, 1, np.ones((3, 5)))
    with pytest.raises(ValueError, match="axis 2"):
        qs.solve_tridiagonal(1, 3, 1, np.ones((3, 5)), axis=2)
    with pytest.raises(ValueError, match="b must have at least one axis"):
        qs.solve_tridiagonal(1, 3, 1, 1)


_PEAKS = """
import numpy as np, quasishift as qs
peak = lambda: int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
b = np.ones(2**23)
qs.solve_tridiagonal(-1, 3, 1, b[:64].reshape(2, -1))
before = peak()
for shape, axis, diagonal in [((-1, 2), 1, 3), ((2, -1), 1, 3), (-1, 0, 0.5), ((512, -1), 0, 3)]:
    x = b.reshape(shape)
    qs.solve_tridiagonal(-1, diagonal, 1, x, axis=axis, out=x, workers=1)
print(peak() - before)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_out_takes_a_few_megabytes_beside_a_b_of_64():
    assert int(subprocess.check_output([sys.executable, "-c", _PEAKS])) < 4000


def test_ctrl_c_stops_a_long_call():
    def interrupt(*_):
        raise KeyboardInterrupt

    out, before = np.empty(2 * 10**7), signal.signal(signal.SIGALRM, interrupt)
    out[0] = np.nan
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        with pytest.raises(KeyboardInterrupt):
            qs.solve_tridiagonal(-1, 0.5, 1, np.broadcast_to(1.0, len(out)), out=out)
    finally:
        signal.signal(signal.SIGALRM, before)
    assert np.isnan(out[0])
