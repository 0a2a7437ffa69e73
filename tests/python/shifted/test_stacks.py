"""Systems that differ in their bands, weights or right-hand sides, against a dense loop."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import scipy.sparse
from reference import KINDS, assert_close, laplacian, random_factor, random_symmetric
from scipy.linalg import LinAlgWarning

import quasishift as qs


def bands(rng, batch, n, order):
    """Lower storage of well conditioned definite bands, with NaN in the unused corner."""
    ab = rng.uniform(-1, 1, (*batch, order + 1, n))
    ab[..., 0, :] += 2 * order + 2
    for k in range(1, order + 1):
        ab[..., k, max(n - k, 0) :] = np.nan
    return ab


def dense_of(ab):
    n = ab.shape[-1]
    dense = np.zeros((*ab.shape[:-2], n, n))
    for k in range(min(ab.shape[-2], n)):
        rows = np.arange(n - k)
        dense[..., rows + k, rows] = dense[..., rows, rows + k] = ab[..., k, : n - k]
    return dense


def check(matrix, dense, shifts, b, weights=None, each=False):
    n = dense.shape[-1]
    diagonal = np.ones(n) if weights is None else weights
    systems = dense + (np.asarray(shifts)[..., None] * diagonal)[..., None] * np.eye(n)
    columns = b[..., None] if each or b.ndim == 1 else b
    x = np.linalg.solve(systems, columns)
    systems = np.broadcast_to(systems, (*x.shape[:-1], n))
    quadratic = np.sum(columns * x, axis=-2)
    if each or b.ndim == 1:
        x, quadratic = x[..., 0], quadratic[..., 0]
    size = n * np.linalg.cond(systems).max()
    assert_close(qs.solve_shifted(matrix, shifts, b, weights=weights, each=each), x, size=size)
    for trace in (False, True):
        found = qs.sweep(matrix, shifts, b, weights=weights, each=each, trace=trace)
        assert_close(found.quadratic, quadratic, size=size, scale=np.abs(x).max() * n)
        assert_close(found.sign, np.linalg.slogdet(systems)[0], size=size)
        assert_close(found.logabsdet, np.linalg.slogdet(systems)[1], size=size, scale=n)
    inverse = np.linalg.inv(systems).diagonal(axis1=-2, axis2=-1)
    assert_close(
        found.trace, np.sum(inverse * diagonal, axis=-1), size=size, scale=np.abs(inverse).max() * n
    )


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("order", [0, 1, 2, 3, 4, 8, 11])
@pytest.mark.parametrize("n", [1, 2, 9, 70])
def test_stacks_of_every_length(rng, order, n):
    for count in (1, 2, 3, 8, 17):
        ab = bands(rng, (count,), n, order)
        stack, dense = qs.from_banded(ab, lower=True), dense_of(ab)
        check(stack, dense, 0.5, rng.normal(size=(n, 2)))
        weights, b = rng.random((count, n)), rng.normal(size=(count, n))
        check(stack, dense, rng.random(count), b, weights, each=True)


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize(
    ("of_stack", "of_shifts", "of_weights", "of_b"),
    [
        ((2, 3), (), (), ()),
        ((3,), (4, 1), (), (3,)),
        ((2, 1, 1), (3, 1), (4,), (2, 1, 4)),
        ((1,), (5,), (1,), (1, 1)),
        ((), (), (5,), ()),
        ((), (2, 1), (), (5,)),
        ((), (3,), (), ()),
    ],
)
def test_batch_shapes_broadcast(rng, of_stack, of_shifts, of_weights, of_b, kind):
    ab, weights = bands(rng, of_stack, 6, 2), rng.random((*of_weights, 6))
    shifts, b = rng.random(of_shifts), rng.normal(size=(*of_b, 6))
    if kind is complex:
        b = b + 1j * rng.normal(size=b.shape)
    for alphas in (shifts, shifts - 6, shifts + 1j):
        check(qs.from_banded(ab, lower=True), dense_of(ab), alphas, b, weights, each=True)


def reordered(rng):
    labels = rng.permutation(60)
    matrix = (laplacian(60) + scipy.sparse.eye_array(60)).tocsr()[labels][:, labels]
    return matrix, matrix.toarray()


def dense_matrix(rng):
    dense = random_symmetric(rng, "band", 100, 99, definite=True).dense
    return dense, dense


def dense_factor(rng):
    return random_factor(rng, "band", 100, 99)


def negative_factor(rng):
    factor, dense = random_factor(rng, "band", 30, 2)
    return qs.Factor(factor.L, -factor.signature), -dense


OPERANDS = [reordered, dense_matrix, dense_factor, negative_factor]
for kind in KINDS:
    for order in (1, 3, 5):
        OPERANDS += [
            lambda rng, k=kind, m=order: random_symmetric(rng, k, 30, m, definite=True),
            lambda rng, k=kind, m=order: random_factor(rng, k, 30, m),
            lambda rng, k=kind, m=order: random_factor(rng, k, 30, m, definite=False),
        ]


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("make", OPERANDS)
def test_any_matrix_with_weights_and_sides_for_each_system(rng, make):
    matrix, dense = make(rng)
    n = len(dense)
    weights = rng.random((11, n)) * (rng.random((11, n)) < 0.8)
    b, shifts = rng.normal(size=(11, n)), np.r_[0, rng.uniform(-1, 1, 10)]
    check(matrix, dense, shifts, b, weights, each=True)
    check(matrix, dense, [[0.3], [-0.2]], b[:2].T, weights[:3])
    check(matrix, dense, [[0.3], [-0.2]], b, each=True)


def test_long_members(rng):
    for count in (2, 5):
        ab, b = bands(rng, (count,), 9001, 2), rng.normal(size=(count, 9001))
        stack = qs.from_banded(ab, lower=True)
        for member, x, side in zip(stack, qs.solve_shifted(stack, 0, b, each=True), b, strict=True):
            assert_close(member @ x, side, size=4)


def test_members_and_sides_of_any_scale(rng):
    ab, b = bands(rng, (12,), 20, 2), rng.normal(size=(12, 20))
    expected = np.linalg.solve(dense_of(ab), b[..., None])[..., 0]
    scales = 2.0 ** np.linspace(-1000, 1000, 12).round()[:, None]
    for of_a, of_b in ((scales, scales), (scales**0, scales), (scales, scales**0)):
        x = qs.solve_shifted(qs.from_banded(ab * of_a[..., None], True), 0, b * of_b, each=True)
        assert_close(x / (of_b / of_a), expected)


@pytest.fixture
def mixed(rng):
    """Definite members, an indefinite one at (0, 4) and a singular one at (2, 3)."""
    ab = bands(rng, (4, 10), 12, 1)
    ab[0, 4, 0] = 0
    ab[2, 3, 0], ab[2, 3, 1] = np.r_[1, np.full(10, 2), 1], -1
    return ab, rng.normal(size=(4, 10, 12))


def test_a_singular_member_is_named_and_spoils_no_other(mixed):
    ab, b = mixed
    stack = qs.from_banded(ab, lower=True)
    with pytest.raises(
        qs.SingularError, match=r"singular at shift 0.0 \(index \(2, 3\)\)"
    ) as caught:
        qs.solve_shifted(stack, 0, b, each=True)
    assert pickle.loads(pickle.dumps(caught.value)).index == (2, 3)
    x, found = qs.solve_shifted(stack, 0, b, each=True, on_singular="nan"), qs.sweep(stack, 0)
    good = np.isfinite(x).all(axis=-1)
    assert np.argwhere(~good).tolist() == np.argwhere(found.sign == 0).tolist() == [[2, 3]]
    assert np.isnan(x[2, 3]).all()
    assert_close((dense_of(ab) @ x[..., None])[good, :, 0], b[good], scale=np.abs(x[good]).max())


def test_a_nearly_singular_member_is_named(mixed):
    ab, b = mixed
    ab[2, 3, 0, 0] += 2.0**-52
    with pytest.warns(LinAlgWarning, match=r"at shift 0.0 \(index \(2, 3\)\);"):
        qs.solve_shifted(qs.from_banded(ab, lower=True), 0, b, each=True)


def test_workers_and_executors_change_no_bit(mixed, rng):
    ab, b = mixed
    stack, weights, seen = qs.from_banded(ab, lower=True), rng.random((10, 12)), []

    def results(**options):
        options |= {"weights": weights, "each": True}
        x = qs.solve_shifted(stack, [[[0.0]], [[0.5]]], b, on_singular="nan", **options)
        found = qs.sweep(stack, 0.5, b[0], **options)
        return np.r_[x.ravel(), found.quadratic.ravel(), found.logabsdet.ravel()]

    alone = results(workers=1, progress=lambda *counts: seen.append(counts))
    assert (80, 80) in seen
    np.testing.assert_array_equal(results(workers=3), alone)
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1, get_context("spawn")) as process:
        for executor, chunks in ((threads, None), (threads, 5), (process, 3)):
            np.testing.assert_array_equal(results(executor=executor, workers=chunks), alone)


def test_a_chunk_carries_only_its_own_systems(rng):
    sizes = []

    class Measuring(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            sizes.append(len(pickle.dumps(arguments)))
            return super().submit(function, *arguments)

    ab, b = bands(rng, (256,), 100, 1), rng.random((256, 100))
    with Measuring(1) as executor:
        stack = qs.from_banded(ab, lower=True)
        qs.solve_shifted(stack, 1, b, weights=b, each=True, executor=executor, workers=8)
    assert len(sizes) == 8
    assert sum(sizes) < 1.1 * (ab.nbytes + 2 * b.nbytes)


def test_a_stack_acts_like_an_array_of_bands(rng):
    ab = bands(rng, (2, 3), 5, 2)
    stack, dense = qs.from_banded(ab, lower=True), dense_of(ab)
    upper = np.stack([np.roll(ab[..., k, :], k, axis=-1) for k in (2, 1, 0)], axis=-2)
    ab[:] = 0
    assert (stack.shape, stack.order, len(stack)) == ((2, 3, 5, 5), 2, 2)
    for same in (
        stack,
        qs.from_banded(np.asfortranarray(upper)),
        pickle.loads(pickle.dumps(stack)),
    ):
        np.testing.assert_array_equal(same.toarray(), dense)
    for index in (
        1,
        (1, -1),
        np.s_[:, ::-2],
        ([1, 0], [2, 2]),
        np.s_[:0],
        None,
        dense[..., 0, 0] > 6,
    ):
        np.testing.assert_array_equal(stack[index].toarray(), dense[index])
    assert type(stack[1, 2]) is qs.Banded
    for index in (2, (0, 0, 0)):
        with pytest.raises(IndexError):
            stack[index]


@pytest.mark.parametrize(("count", "n"), [(0, 4), (5, 0), (0, 0)])
def test_empty_stacks(count, n):
    stack = qs.from_banded(np.ones((count, 2, n)))
    b = np.ones((count, n))
    assert qs.solve_shifted(stack, 1, b, weights=b, each=True).shape == (count, n)
    np.testing.assert_array_equal(qs.sweep(stack, 1, np.ones(n)).logabsdet, np.zeros(count))


def test_bad_input_names_its_place(rng):
    ab, ones = bands(rng, (9,), 4, 1), np.ones((9, 4))
    stack, bad = qs.from_banded(ab, lower=True), ones.copy()
    ab[7, 1, 2] = bad[7, 2] = np.inf
    for message, call in {
        r"ab\[7, 1, 2\] is inf": lambda: qs.from_banded(ab, lower=True),
        r"b\[7, 2\] is inf": lambda: qs.solve_shifted(stack, 0, bad, each=True),
        r"finite, but b\[7, 2\]": lambda: qs.sweep(stack, 0, bad, each=True),
        r"weights\[7, 2\] is inf": lambda: qs.sweep(stack, 0, weights=bad),
        r"weights\[0, 0\] is -1": lambda: qs.sweep(stack, 0, weights=-ones),
        r"\(2,\) of shifts, \(9,\) of A": lambda: qs.sweep(stack, [0, 1]),
        r"b must have shape .* each=True": lambda: qs.sweep(stack, 0, ones.T, each=True),
        r"b must have shape \(4,\) or \(4, r\)": lambda: qs.solve_shifted(stack, 0, ones),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()
    for call in (qs.factor, qs.eigvalsh, lambda A: qs.sum_shifted(A, [1], [1], ones[0])):
        with pytest.raises(TypeError, match="solve_shifted and sweep take a BandedStack"):
            call(stack)


def test_a_stack_may_be_called_general():
    stack = qs.from_banded(np.ones((1, 1, 2)))
    assert qs.solve_shifted(stack, 0, [1, 1], assume_a="general").tolist() == [[1, 1]]
    with pytest.raises(ValueError, match="assume_a must be"):
        qs.solve_shifted(stack, 0, [1, 1], assume_a="any")


@pytest.mark.parametrize("each", [False, True])
def test_with_a_wide_mass_each_member_goes_as_it_would_alone(rng, caplog, each):
    n = 4000
    far = scipy.sparse.eye_array(n, k=n // 2)
    diagonals, b = rng.uniform(3, 4, (3, n)), rng.normal(size=(3, n) if each else n)
    shifts = np.array([[1], [0.5j]])
    with caplog.at_level("DEBUG", "quasishift"):
        x = qs.solve_shifted(
            qs.from_banded(diagonals[:, None]), shifts, b, M=far + far.T, each=each
        )
    assert "the solver of each member" in caplog.text
    applied = diagonals * x + shifts[..., None] * np.roll(x, n // 2, axis=-1)
    assert np.abs(applied - b).max() <= 1e-14
