import numpy as np
import pytest
import scipy.sparse
from reference import (
    KINDS,
    assert_close,
    fredholm,
    laplacian,
    norm,
    ones_band,
    random_general,
    random_symmetric,
)

import quasishift as qs


@pytest.mark.parametrize("left", KINDS)
@pytest.mark.parametrize("right", KINDS)
@pytest.mark.parametrize("n", [0, 1, 2, 14])
@pytest.mark.parametrize("orders", [(2, 1, 3, 2), (0, 0, 1, 2), (2, 3, 0, 0), (0, 2, 2, 0)])
def test_sums_and_products(rng, left, right, n, orders):
    x, dense_x = random_general(rng, left, n, *orders[:2])
    y, dense_y = random_general(rng, right, n, *orders[2:])
    expected = qs.Banded if left == right == "band" else qs.Quasiseparable
    for result, dense in [
        (x + y, dense_x + dense_y),
        (x - y, dense_x - dense_y),
        (x @ y, dense_x @ dense_y),
    ]:
        assert type(result) is expected
        assert result.order <= x.order + y.order
        assert_close(result.toarray(), dense)


@pytest.mark.parametrize("kind", KINDS)
def test_scalars_and_sparse_operands(rng, kind):
    matrix, dense = random_general(rng, kind, 8, 2, 1)
    for result in (-2 * matrix, matrix * -2, np.float64(-2) * matrix, -matrix / 0.5):
        assert_close(result.toarray(), -2 * dense)
    sparse = laplacian(8)
    assert_close((matrix + sparse).toarray(), dense + sparse)
    assert_close((sparse - matrix).toarray(), sparse - dense)
    assert_close((sparse @ matrix).toarray(), sparse @ dense)
    with pytest.raises(TypeError):
        matrix + 1
    with pytest.raises(ValueError, match="same size"):
        matrix + qs.Banded(np.eye(3))
    with pytest.raises(OverflowError):
        1e200 * (1e200 * matrix)


@pytest.mark.parametrize("kind", KINDS)
def test_symmetric_results_can_be_shifted(rng, kind):
    matrix, dense = random_symmetric(rng, kind, 20, 2, definite=True)
    other, other_dense = random_general(rng, kind, 20, 1, 2)
    b = rng.normal(size=20)
    for result, expected in [
        (matrix @ matrix, dense @ dense),
        (other.T @ matrix @ other, other_dense.T @ dense @ other_dense),
        (other + other.T, other_dense + other_dense.T),
        (matrix.inv(), np.linalg.inv(dense)),
    ]:
        shift = 2 * norm(expected)
        x = np.linalg.solve(expected + shift * np.eye(20), b)
        assert_close(qs.solve_shifted(result, shift, b), x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [0, 1, 2, 25])
@pytest.mark.parametrize(("lower", "upper"), [(1, 1), (2, 3), (4, 1), (0, 2), (2, 0)])
def test_inverse(rng, kind, n, lower, upper):
    diagonal = rng.choice([-3.0, 3.0], n) if lower * upper == 0 else None
    matrix, dense = random_general(rng, kind, n, lower, upper, diagonal)
    inverse, expected = matrix.inv(), np.linalg.inv(dense)
    assert inverse.order == matrix.order
    assert_close(inverse.toarray(), expected, scale=norm(dense) * norm(expected) ** 2)


def test_inverse_needs_no_leading_minor():
    for dense in (ones_band(2), ones_band(8)):
        assert_close(qs.from_dense(dense).inv().toarray(), np.linalg.inv(dense))


@pytest.mark.parametrize("dense", [np.ones((5, 5)), np.zeros((3, 3)), ones_band(7, 1)])
def test_singular_inverse(dense):
    with pytest.raises(qs.SingularError):
        qs.from_dense(dense).inv()


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("n", [30, 500])
def test_compress_finds_the_order(rng, kind, n):
    matrix, dense = random_symmetric(rng, kind, n, 3)
    doubled = (matrix + matrix).compress()
    assert doubled.order == 3
    assert norm(doubled.toarray() - 2 * dense) <= 2e-14 * norm(2 * dense)


def test_compress_is_linear_in_n_and_keeps_the_order(rng):
    n = 20_000
    matrix = qs.Quasiseparable(np.ones(n), (rng.normal(size=(n, 2)), None, rng.normal(size=(n, 2))))
    doubled, x = (matrix + matrix).compress(), rng.normal(size=n)
    assert doubled.order == 2
    assert norm(doubled @ x - 2 * (matrix @ x)) <= 1e-12 * norm(matrix @ x)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("scale", [1, 1e-170, 1e170])
def test_from_dense_finds_the_orders(rng, kind, scale):
    dense = random_general(rng, kind, 40, 2, 4).dense
    matrix = qs.from_dense(scale * dense)
    assert (matrix.lower[0].shape[1], matrix.upper[0].shape[1]) == (2, 4)
    assert norm(matrix.toarray() / scale - dense) <= 1e-14 * norm(dense)


@pytest.mark.parametrize("c", [0, 1])
def test_fredholm_has_order_three(c):
    generated, dense = fredholm(1024, c)
    matrix = qs.from_dense(dense)
    assert matrix.order == (generated + generated).compress().order == 3
    assert norm(matrix.toarray() - dense) <= 1e-14 * norm(dense)


@pytest.mark.parametrize("rtol", [1e-2, 1e-5, 1e-8, 1e-11])
def test_from_dense_meets_its_tolerance_with_little_to_spare(rtol):
    t = np.linspace(0, 1, 150)
    dense = 1 / (1 + 100 * np.subtract.outer(t, t) ** 2)
    matrix = qs.from_dense(dense, rtol=rtol)
    assert norm(matrix.toarray() - dense) <= rtol * norm(dense)
    blocks = [np.linalg.svd(dense[j:, :j], compute_uv=False) / norm(dense) for j in range(1, 150)]
    least, ample = (max(np.sum(values > bound) for values in blocks) for bound in (rtol, rtol / 4))
    assert least <= matrix.order <= ample


@pytest.mark.parametrize("n", [0, 1, 2, 3, 30])
def test_from_dense_of_full_rank(rng, n):
    dense = rng.normal(size=(n, n))
    matrix = qs.from_dense(dense)
    assert matrix.order == n // 2
    assert_close(matrix.toarray(), dense)
    assert qs.from_dense(scipy.sparse.eye_array(n)).order == 0


@pytest.mark.parametrize("rtol", [1e-14, 1e-9, 0])
@pytest.mark.parametrize("source", ["inverse", "worse inverse", "decaying", "random"])
def test_from_dense_with_high_ranks(rng, source, rtol):
    t = np.cumsum(rng.uniform(0.5, 1.5, 200))
    decaying = np.linalg.qr(rng.normal(size=(200, 200)))[0] * 0.7 ** np.arange(200)
    dense = {
        "inverse": np.linalg.inv(qs.kernels.matern32(t, scale=30, diag=1e-4).toarray()),
        "worse inverse": np.linalg.inv(qs.kernels.exponential(t, scale=1e4).toarray()),
        "decaying": decaying @ decaying.T,
        "random": rng.normal(size=(200, 200)),
    }[source]
    size, found = np.linalg.norm(dense, 2), qs.from_dense(dense, rtol=rtol)
    assert np.linalg.norm(found.toarray() - dense, 2) <= (rtol + np.sqrt(200) * 2.0**-52) * size
    blocks = dense[100:, :100], dense[:100, 100:]
    ranks = [np.sum(np.linalg.svdvals(block) > rtol / 16 * size) for block in blocks]
    assert found.order <= min(1.25 * max(ranks) + 2, 100)


@pytest.mark.parametrize("rank", [15, 16, 17, 33])
def test_from_dense_finds_a_high_rank_that_is_exact(rng, rank):
    left, right = rng.normal(size=(2, 120, rank))
    assert qs.from_dense(left @ right.T + np.eye(120)).order == rank


def test_compression_gives_the_orthonormal_basis(rng):
    t = np.cumsum(rng.exponential(size=60))
    K = 1e30 * (qs.kernels.matern52(t, scale=1) + qs.kernels.matern32(t, scale=3))
    for found in (K.compress(), qs.from_dense(K.toarray())):
        p, transitions, _ = (one[6:-6] for one in found.lower)
        gramians = p[:, :, None] * p[:, None] + transitions.mT @ transitions
        assert np.abs(gramians - np.eye(5)).max() < 1e-14
