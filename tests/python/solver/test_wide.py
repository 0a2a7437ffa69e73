"""Matrices beyond the narrow kernels: every solver that the cost model may choose."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from agreement import assert_all_agree
from reference import laplacian, norm, random_factor
from scipy.linalg import LinAlgWarning

import quasishift as qs
from quasishift._solver import cost


@pytest.fixture(params=["structured", "band LAPACK", "SuperLU"])
def forced(request, monkeypatch):
    others = {"structured": 2.0}
    monkeypatch.setattr(cost, "of_systems", lambda *_: others | {request.param: 1.0})
    return request.param


def mesh(side=15):
    line = laplacian(side)
    return scipy.sparse.kronsum(line, line).tocsr()


def chosen(caplog):
    return [text.split("chose ")[1].split(";")[0] for text in caplog.messages if "chose " in text]


def test_each_solver_answers_every_request(rng, forced, caplog):
    A, n = mesh(), 225
    M, C = abs(A), scipy.sparse.triu(A) * (1 + 2j)
    shifts = np.array([[0.5], [-2.1], [-20]])
    with caplog.at_level(logging.DEBUG, "quasishift"):
        assert_all_agree(A, None, [A.toarray(), np.eye(n)], shifts, rng)
    assert set(chosen(caplog)) == {forced}
    assert_all_agree(A, M, [A.toarray(), M.toarray()], shifts / 5, rng)
    dense = [one.toarray() for one in (A, M, C)]
    assert_all_agree(A, (M, C), dense, np.array([[0.1, 0.3j]]), rng, assume_a="general")

    weights, b = rng.random((2, n)), rng.normal(size=(2, n))
    with ThreadPoolExecutor(2) as pool:
        x = qs.solve_shifted(A, 2, b, weights=weights, each=True, executor=pool)
    assert norm(x @ A + 2 * weights * x - b) <= 1e-13 * norm(b)
    inverse = np.linalg.inv(A.toarray() + np.diag(weights[0]))
    found = qs.sweep(A, 1, weights=weights[0], trace=True)
    assert found.trace == pytest.approx(inverse.diagonal() @ weights[0], 1e-11)


def test_each_solver_tells_singular_from_graded(rng, forced):
    A, b = mesh(), np.ones(225)
    x = qs.solve_shifted(A, [-4, 1], b, on_singular="nan")
    assert np.isnan(x).all(axis=1).tolist() == [True, False]
    with pytest.warns(LinAlgWarning, match="singular to working precision"):
        qs.sum_shifted(A, [-8 * np.sin(np.pi / 32) ** 2], [1], b)
    with pytest.raises(ValueError, match="A must be symmetric"):
        qs.sweep(A + scipy.sparse.eye_array(225, k=1), 1)
    for scales in (10.0 ** rng.uniform(-30, 30, 225), np.full(225, 2.0**-400)):
        D = scipy.sparse.diags_array(scales)
        x = qs.solve_shifted(D @ A @ D, 0, scales * b)
        assert A @ (scales * x) == pytest.approx(b, 1e-10)


def test_superlu_alone_warns_and_raises(monkeypatch):
    monkeypatch.setattr(cost, "of_systems", lambda *_: {"SuperLU": 1.0})
    A, b = mesh().tolil(), np.ones(225)
    with pytest.warns(LinAlgWarning, match="singular to working precision"):
        qs.solve_shifted(A, -8 * np.sin(np.pi / 32) ** 2, b)
    A[7], A[:, 7] = 0, 0
    assert qs.sweep(A, [0, 1]).sign.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("width", "shifts", "expected"),
    [(16, np.arange(100, 164), "structured"), (100, [0.1], "band LAPACK")],
)
def test_the_choice_heeds_the_kind_of_shift(rng, caplog, width, shifts, expected):
    A = qs.from_banded(rng.uniform(-1, 1, (width + 1, 2000)))
    with caplog.at_level(logging.DEBUG, "quasishift"):
        qs.sweep(A, shifts)
    assert chosen(caplog) == [expected]


def test_a_matrix_with_no_narrow_band_is_solved(rng):
    """A binary tree has no fill, and no order that narrows it."""
    n = 200_000
    children = np.arange(1, n)
    edges = scipy.sparse.coo_array((np.ones(n - 1), (children, (children - 1) // 2)), (n, n))
    A, b = edges + edges.T, rng.normal(size=n)
    x = qs.solve_shifted(A, 3, b)
    assert norm(A @ x + 3 * x - b) <= 1e-13 * norm(b)
    with pytest.raises(MemoryError, match=r"even after reordering.* GB"):
        qs.inertia(A)


@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1e150, 1e300])
def test_the_factor_of_a_ring_works_at_any_scale(scale):
    n = 200
    corners = scipy.sparse.eye_array(n, k=n - 1) + scipy.sparse.eye_array(n, k=1 - n)
    factor = qs.factor(scale * (laplacian(n) + scipy.sparse.eye_array(n) - corners))
    expected = np.sort(3 - 2 * np.cos(2 * np.pi * np.arange(n) / n))
    assert qs.eigvalsh(factor) / scale == pytest.approx(expected, 1e-13)


def test_a_dense_factor_on_lapack(rng):
    factor, dense = random_factor(rng, "band", 120, 119)
    signs, b, w = rng.choice([-1, 1], 120), rng.normal(size=(120, 8)), rng.random(120)
    lower = factor.L.toarray()
    for signature in (np.ones(120), -np.ones(120), signs):
        F, A = qs.Factor(lower, signature), lower * signature @ lower.T
        assert norm(A @ F.solve(b) - b) <= 1e-12 * norm(b)
        assert F.inverse_diagonal() == pytest.approx(np.linalg.inv(A).diagonal(), 1e-9)
        alpha = 3 * signature[0]
        assert norm(F.shift(alpha, weights=w).toarray() - A - np.diag(alpha * w)) <= 1e-12 * norm(
            dense
        )
        found, total = qs.sweep(F, alpha, b[:, 0]), A + alpha * np.eye(120)
        assert (found.sign, found.logabsdet) == pytest.approx(tuple(np.linalg.slogdet(total)))
        assert found.quadratic == pytest.approx(b[:, 0] @ np.linalg.solve(total, b[:, 0]))
    lower[5, 5] = 0
    for call in (
        lambda F: F.solve(b),
        qs.Factor.inverse_diagonal,
        lambda F: qs.solve_shifted(F, 0, b),
    ):
        with pytest.raises(qs.SingularError):
            call(qs.Factor(lower))


@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_shifts_that_leave_a_factor_definite(rng, simd, kind, order):
    factor, dense = random_factor(rng, kind, 60, order)
    least = np.linalg.eigvalsh(dense)[0]
    shifts = -least * np.array([[1e-9], [0.5], [1 - 1e-9], [1 + 1e-9], [1.5]])
    assert_all_agree(factor, None, [dense, np.eye(60)], shifts, rng)
    negative, b, w = qs.Factor(factor.L, -np.ones(60)), rng.normal(size=60), rng.random(60)
    x = qs.solve_shifted(negative, least, b, weights=w)
    assert norm(least * w * x - dense @ x - b) <= 1e-14 * norm(dense) * norm(x)


def test_a_downdate_keeps_the_accuracy_of_its_factor(simd):
    n = 20_000
    mode, value = (
        np.sin(np.pi * np.arange(1, n + 1) / (n + 1)),
        (2 * np.sin(np.pi / (2 * n + 2))) ** 4,
    )
    x = qs.solve_shifted(qs.factor_gram(laplacian(n)), -value / 2, mode)
    assert norm(x * value / 2 - mode) <= 1e-6 * norm(mode)


@pytest.mark.parametrize("kind", ["band", "diagonal", "full"])
def test_doubtful_definite_pivots_are_settled_in_more_digits(simd, kind):
    """Every entry is 1, so the inverse and the determinant have closed forms."""
    n, ones = 12, np.ones((12, 2))
    moves = ones if kind == "diagonal" else np.tile(np.eye(2), (n, 1, 1))
    A = (
        qs.Banded(np.ones((n, n)))
        if kind == "band"
        else qs.Quasiseparable(ones[:, 0], (ones / 2, moves, ones))
    )
    b, shifts = np.arange(n) - 5.0, np.array([5e-14, 7e-14, 1e-13])
    expected = (b - b.sum() / (n + shifts[:, None])) / shifts[:, None]
    assert qs.solve_shifted(A, shifts, b) == pytest.approx(expected, 1e-12)
    logs = np.log(n + shifts) + (n - 1) * np.log(shifts)
    assert qs.sweep(A, shifts).logabsdet == pytest.approx(logs, 1e-13)
    assert qs.sweep(A, 0).sign == 0


@pytest.mark.parametrize("least", [1, 0.2, 1e-3, 1e-7])
@pytest.mark.parametrize("alpha", [1e-18, 1e-6, 1])
def test_a_dense_shift_keeps_one_small_singular_value(rng, least, alpha):

    vectors, values = np.linalg.qr(rng.normal(size=(150, 150)))[0], np.r_[np.ones(149), least]
    lower = np.linalg.qr(values[:, None] * vectors.T, mode="r").T
    F = qs.Factor(lower * np.sign(lower.diagonal()))
    expected = np.log(values**2 + alpha).sum()
    for found in (F.shift(alpha).slogdet(), qs.sweep(F, alpha)):
        assert abs(found.logabsdet - expected) <= 2e-15 * (150 + 1 / np.sqrt(least**2 + alpha))
