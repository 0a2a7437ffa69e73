"""The constructors read a user's arrays in pieces, in any layout, and keep nothing of them."""

import pickle

import numpy as np
import pytest
import scipy.sparse

import quasishift as qs

LAYOUTS = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "reversed": lambda ab: ab[..., ::-1, ::-1].copy()[..., ::-1, ::-1],
    "every third": lambda ab: np.repeat(ab, 3, axis=-1)[..., ::3],
}
each_layout = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


def sparse_of(ab, upper):
    size = ab.shape[1]
    return scipy.sparse.dia_array((ab, upper - np.arange(len(ab))), shape=(size, size))


def symmetric_storage(rng, width, size):
    """Whole numbers, so that products are exact, in the storage of both triangles."""
    ab = rng.integers(1, 9, (2 * width + 1, size)).astype(float)
    for k in range(1, width + 1):
        ab[width - k] = np.roll(ab[width + k], k)
    return ab


def assert_same(matrix, expected, rng):
    x = rng.integers(1, 99, expected.shape[0]).astype(float)
    np.testing.assert_array_equal(matrix @ x, expected @ x)


@each_layout
@pytest.mark.parametrize("width", [0, 1, 2, 3, 4, 5, 8])
@pytest.mark.parametrize("size", [1, 2, 7, 1027, 9001])
def test_every_form_of_band_storage(rng, layout, width, size):
    ab = symmetric_storage(rng, width, size)
    expected = sparse_of(ab.copy(), width).tocsr()
    rows = np.add.outer(np.arange(-width, width + 1), np.arange(size))
    ab[(rows < 0) | (rows >= size)] = np.nan
    given = layout(ab)
    matrices = [
        qs.from_banded(given[: width + 1]),
        qs.from_banded(layout(ab[width:]), lower=True),
        qs.from_banded(given, l_and_u=(width, width)),
        qs.Banded(sparse_of(given, width)),
    ]
    given[...] = ab[...] = 0
    for matrix in matrices:
        assert_same(matrix, expected, rng)
        assert matrix._parts.upper is matrix._parts.lower
        assert not matrix._parts.diagonal.flags.writeable
        assert not matrix._parts.lower.q.flags.writeable
        assert_same(pickle.loads(pickle.dumps(matrix)), expected, rng)


@each_layout
@pytest.mark.parametrize("place", [3, 9, 4000, 8999])
def test_one_unsymmetric_entry_is_found(rng, layout, place):
    ab = symmetric_storage(rng, 2, 9000)
    ab[0, place] += 1
    assert_same(qs.from_banded(layout(ab), l_and_u=(2, 2)), sparse_of(ab, 2), rng)


def test_the_sign_of_a_zero_does_not_break_symmetry(rng):
    ab = symmetric_storage(rng, 1, 100)
    ab[0, 51], ab[2, 50] = 0.0, -0.0
    parts = qs.from_banded(ab, l_and_u=(1, 1))._parts
    assert parts.upper is parts.lower


@each_layout
@pytest.mark.parametrize("width", [1, 2, 3, 5])
def test_any_entry_that_is_not_finite_is_named(rng, layout, width):
    size = 2100
    for column in [width, 1023, 1024, 1025, size - width - 2, size - width - 1]:
        for row in range(2 * width + 1):
            ab = symmetric_storage(rng, width, size)
            ab[row, column] = np.inf
            with pytest.raises(ValueError, match=rf"ab\[{row}, {column}\] is inf"):
                qs.from_banded(layout(ab), l_and_u=(width, width))
            with pytest.raises(ValueError, match=rf"M\[{column + row - width}, {column}\] is inf"):
                qs.Banded(sparse_of(layout(ab), width))


@each_layout
@pytest.mark.parametrize("batch", [(3,), (3, 1), (2, 3)])
@pytest.mark.parametrize("unit", [1, 1j])
def test_stacks_in_any_layout(rng, layout, batch, unit):
    ab = rng.integers(1, 9, (*batch, 4, 40)) * (unit + 1.0)
    stack = qs.from_banded(layout(ab), l_and_u=(1, 2))
    for index in np.ndindex(batch):
        np.testing.assert_array_equal(stack[index].toarray(), sparse_of(ab[index], 2).toarray())


@pytest.mark.parametrize("offsets", [[-1, 0, 1], [1, 0, -1, -2], [0, -1, 1], [-2, 0, 2], [1, 2]])
@pytest.mark.parametrize("stored", [20, 15, 25])
def test_diagonals_in_any_order_and_of_any_length(rng, offsets, stored):
    data = rng.normal(size=(len(offsets), stored))
    matrix = scipy.sparse.dia_array((data, offsets), shape=(20, 20))
    np.testing.assert_array_equal(qs.Banded(matrix).toarray(), matrix.toarray())


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("row", [1, 475, 476, 987, 988, 1498])
def test_generators_are_checked_in_every_piece(order, row):
    for k, letter in enumerate("pAq"):
        generators = [np.full((1500, order), 0.5) for _ in range(3)]
        generators[k][row, -1] = np.nan
        with pytest.raises(ValueError, match=rf"generator {letter}\[{row}, {order - 1}\] is nan"):
            qs.Quasiseparable(np.ones(1500), tuple(generators))


def test_generators_are_copied_without_their_unused_rows(rng):
    p, moves, q = given = rng.uniform(size=(3, 1500, 2))
    p[0] = moves[0] = moves[-1] = q[-1] = np.nan
    expected = np.nan_to_num(given)
    matrix = qs.Quasiseparable(np.ones(1500), (p, moves, q))
    given[...] = 0
    np.testing.assert_array_equal(matrix.lower, expected)
