"""Unsymmetric and complex bands and stacks, from the storage of `scipy.linalg.solve_banded`."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from reference import assert_close, band_storage, dense_of_storage

import quasishift as qs

GENERAL = {"assume_a": "general"}
PICKLES = Path(__file__).parents[1] / "pickles"


def drawn(rng, batch, n, widths, dtype=float):
    """Dominant bands, with NaN in the unused corners, and their dense matrices."""
    ab = rng.uniform(-1, 1, (*batch, sum(widths) + 1, n)).astype(dtype)
    ab *= np.exp(1j * rng.normal(size=ab.shape)) if dtype is complex else 1
    ab[..., widths[1], :] += sum(widths) + 2
    dense = dense_of_storage(ab, widths)
    return band_storage(dense, widths), dense


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("widths", [(0, 0), (1, 1), (0, 3), (4, 2), (5, 17)])
@pytest.mark.parametrize("n", [1, 4, 700])
def test_the_layout_is_that_of_scipy(rng, n, widths, dtype):
    (ab, dense), b = drawn(rng, (), n, widths, dtype), rng.normal(size=n)
    A = qs.from_banded(ab, l_and_u=widths)
    assert type(A) is (qs.Banded if dtype is float else qs.ComplexBanded)
    assert (A.shape, A.dtype, A.order) == ((n, n), dtype, min(max(widths), n - 1))
    np.testing.assert_array_equal(A.toarray(), dense)
    expected = scipy.linalg.solve_banded(widths, np.nan_to_num(ab), b.astype(dtype))
    np.testing.assert_allclose(qs.solve_shifted(A, 0, b, **GENERAL), expected, atol=1e-14)


def test_a_complex_band_is_an_immutable_matrix(rng):
    ab, dense = drawn(rng, (), 6, (2, 1), complex)
    A, x = qs.from_banded(ab, l_and_u=(2, 1)), rng.normal(size=(6, 2)) * [1, 1j]
    ab[:] = 0
    for found, expected in (
        (A.T.toarray(), dense.T),
        (A.real.toarray(), dense.real),
        (A.imag.toarray(), dense.imag),
        (A.diagonal(), dense.diagonal()),
    ):
        np.testing.assert_array_equal(found, expected)
    assert_close(A @ x, dense @ x)
    assert_close(x.T @ A, x.T @ dense)
    assert not A.real._parts.upper.q.flags.writeable
    with pytest.raises(AttributeError):
        A.real = A.imag
    with pytest.raises(OverflowError):
        qs.from_banded([[1e308 + 1e308j]], l_and_u=(0, 0)) @ [1 + 1j]


@pytest.mark.parametrize("batch", [(), (3,)])
def test_a_symmetric_band_keeps_one_triangle(rng, batch):
    dense = drawn(rng, batch, 9, (2, 0))[1]
    dense = dense + dense.mT
    A = qs.from_banded(band_storage(dense, (2, 4)), l_and_u=(2, 4))
    alike = qs.from_banded(band_storage(dense, (2, 0)), lower=True)
    assert pickle.dumps(A) == pickle.dumps(alike)
    assert_close(qs.sweep(A, 0).logabsdet, np.linalg.slogdet(dense)[1])


@pytest.mark.parametrize("dtype", [float, complex])
def test_members_of_a_stack(rng, dtype):
    ab, dense = drawn(rng, (2, 3), 5, (1, 2), dtype)
    stack = qs.from_banded(ab, l_and_u=(1, 2))
    assert (stack.shape, stack.dtype, stack.order) == ((2, 3, 5, 5), dtype, 2)
    assert type(stack[1, 2]) is (qs.Banded if dtype is float else qs.ComplexBanded)
    for index in (np.s_[:], 1, (1, -1), np.s_[:, ::-2], np.s_[:0]):
        np.testing.assert_array_equal(stack[index].toarray(), dense[index])
    for shape in ((0, 4, 5), (3, 4, 0)):
        empty = qs.from_banded(np.ones(shape, dtype), l_and_u=(1, 2))
        assert qs.solve_shifted(empty, 1, np.ones(shape[2]), **GENERAL).shape == shape[::2]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("threads", [False, True])
def test_members_beside_a_wide_mass(rng, caplog, dtype, threads):
    n = 4000
    far, b = scipy.sparse.eye_array(n, k=n // 2), rng.normal(size=(3, n))
    ab = rng.uniform(-1, 1, (3, 2, n)) * (1 + 1j if dtype is complex else 1) + [[0], [5]]
    stack = qs.from_banded(ab, l_and_u=(0, 1))
    with ThreadPoolExecutor(2) as pool, caplog.at_level("DEBUG", "quasishift"):
        options = {"M": far, "each": True, "executor": pool if threads else None}
        x = qs.solve_shifted(stack, 0.5, b, **options, **GENERAL)
    assert "the solver of each member" in caplog.text
    applied = ab[:, 1] * x + 0.5 * x @ far.T
    applied[:, :-1] += ab[:, 0, 1:] * x[:, 1:]
    assert np.abs(applied - b).max() <= 1e-14


def test_a_singular_or_overflowing_member_is_named():
    ab = np.ones((3, 1, 2)) * np.reshape([1j, 0, 1.5e308j], (3, 1, 1))
    stack = qs.from_banded(ab, l_and_u=(0, 0))
    with pytest.raises(qs.SingularError, match="singular") as caught:
        qs.solve_shifted(stack, 0, [1, 1], **GENERAL)
    assert caught.value.index == (1,)
    with pytest.raises(qs.SingularError, match="overflows"):
        qs.solve_shifted(stack[2:], 1.5e308j, [1, 1], M=np.eye(2), **GENERAL)


def test_bad_input_is_named():
    ab = np.ones((2, 3, 4), complex)
    ab[1, 2, 1] = complex(1, np.inf)
    for error, message, arguments, widths in (
        (ValueError, r"ab\[1, 2, 1\] is \(1\+infj\)", [ab], (1, 1)),
        (ValueError, r"ab\[2, 1\] is inf", [ab[1].imag], (0, 2)),
        (ValueError, r"l \+ u \+ 1 is 4, but has shape \(2, 3, 4\)", [ab], (1, 2)),
        (ValueError, r"l \+ u \+ 1 is 1, but has shape \(1,\)", [[1]], (0, 0)),
        (ValueError, r"l_and_u\[0\] must be at least 0", [ab], (-1, 3)),
        (TypeError, r"l_and_u\[1\] must be an integer", [ab], (1, 1.0)),
        (TypeError, "l_and_u must be a pair", [ab], 1),
        (ValueError, "lower is for one triangle", [ab, True], (1, 1)),
        (TypeError, "must be real.*l_and_u", [1j * ab[0]], None),
    ):
        with pytest.raises(error, match=message):
            qs.from_banded(*arguments, l_and_u=widths)


def test_they_must_be_called_general_every_time():
    ab = np.ones((2, 3, 3, 4))
    ab[1, 2, 0, 3] = 5
    stack, turned = (qs.from_banded(unit * ab, l_and_u=(1, 1)) for unit in (1, 1j))
    for error, message, A, M in (
        (ValueError, r"A\[1, 2\]\[3, 2\] is 1.0 and A\[1, 2\]\[2, 3\] is 5.0", stack, None),
        (ValueError, r"A\[3, 2\] is 1.0", stack[1, 2], None),
        (TypeError, "A must be real, but is complex", turned, None),
        (TypeError, "A must be real, but is complex", turned[0, 0], None),
        (TypeError, "M must be real, but is complex", stack[0], turned[0, 0]),
    ):
        qs.sweep(A, 7, M=M, **GENERAL)
        with pytest.raises(error, match=f'{message}.*assume_a="general"'):
            qs.sweep(A, 7, M=M)
    for call in (qs.factor, qs.factor_gram, qs.Banded, qs.incomplete_factor, np.asarray):
        with pytest.raises(TypeError, match="ComplexBanded is neither a real matrix"):
            call(turned[0, 0])


def samples():
    ab = np.arange(1.0, 19).reshape(2, 3, 3)
    return [(qs.from_banded(x, l_and_u=(1, 1)), x) for x in (ab, ab * (2 - 1j), ab[0] + 1j * ab[1])]


def test_pickles():
    """The file holds `samples` as format 2 wrote them. Never write it again."""
    stored = pickle.dumps(samples())
    assert b"quasishift._" not in stored
    for data in (stored, (PICKLES / "format_2_bands.pickle").read_bytes()):
        for A, ab in pickle.loads(data):
            assert A.__getstate__()["version"] == 2
            np.testing.assert_array_equal(A.toarray(), dense_of_storage(ab, (1, 1)))


def test_what_format_1_can_hold_is_written_in_it():
    old = pickle.loads((PICKLES / "format_1_stack.pickle").read_bytes()).__getstate__()
    assert (old["version"], list(old)) == (1, ["version", "shape", "diagonal", "below"])
    assert samples()[0][0][1].__getstate__()["version"] == 1
