"""Products, compression and inverses, and factors with all that they can do."""

import numpy as np
import scipy.linalg
from reference import EPS, THRESHOLD, assert_close, norm

import quasishift as qs
from hard.families import (
    FAMILIES,
    accuracy_warnings,
    any_hard,
    decades,
    derived,
    grades,
    held,
    modest,
    pick,
    scaled,
    smooth_kernel,
    weights,
)
from hard.registry import check


def is_sharp(allowed, answer):
    """Whether an error of `allowed` leaves two digits of the answer."""
    return allowed <= 0.01 * norm(answer)


def is_held(actual, expected, terms):
    """Assert the usual bound, and return whether it is sharp."""
    assert_close(actual, expected, scale=terms)
    return is_sharp(THRESHOLD * len(expected) * EPS * terms, expected)


@check(4)
def algebra(rng):
    first = any_hard(rng, 40)
    n = len(first.dense)
    second, x = pick(rng, *FAMILIES)(rng, n), rng.normal(size=(n, 2))
    total, product = first.matrix - second.matrix, first.matrix @ second.matrix
    return (
        is_held(first.matrix @ x, first.dense @ x, first.terms)
        & is_held(total.toarray(), first.dense - second.dense, first.terms + second.terms)
        & is_held(product.toarray(), first.dense @ second.dense, first.terms * second.terms)
    )


@check(4)
def compression(rng):
    hard, rtol = any_hard(rng, 40), decades(rng, -15, -4)
    compressed = qs.from_dense(hard.dense, rtol=rtol)
    if isinstance(hard.matrix, qs.Quasiseparable) and rng.random() < 0.5:
        compressed = hard.matrix.compress(rtol)
    allowed = rtol * norm(hard.dense) + THRESHOLD * len(hard.dense) * EPS * hard.terms
    assert norm(compressed.toarray() - hard.dense) <= allowed
    return is_sharp(allowed, hard.dense)


def check_inverse(matrix, dense, terms):
    values = np.linalg.svdvals(dense)
    allowed = 100 * EPS * max(terms, values[0]) / max(values[-1], 1e-100 * values[0])
    try:
        with accuracy_warnings() as caught:
            inverse = matrix.inv().toarray()
    except qs.SingularError:
        caught = ["refused"]
    if allowed < 1:
        assert not caught
        assert norm(inverse - np.linalg.inv(dense)) <= allowed / values[-1]
    return allowed < 0.01


def check_inverses(draw):
    """Many hard matrices leave their inverse no two digits, so it draws on until one does."""
    return any(check_inverse(*draw()) for _ in range(8))


@check(8)
def inverses(rng):
    return check_inverses(lambda: any_hard(rng))


def unsymmetric(rng):
    hard = pick(rng, smooth_kernel, derived, modest)(rng, int(rng.integers(3, 50)))
    other, how = modest(rng, len(hard.dense)), rng.integers(3)
    if how == 0:
        product = hard.matrix @ other.matrix
        return product, product.toarray(), hard.terms * other.terms
    lower = (qs.factor_gram(hard.matrix) if how == 1 else qs.factor(definite(rng, hard))).L
    return lower, lower.toarray(), np.sqrt(hard.terms) if how == 2 else hard.terms


@check(4)
def unsymmetric_inverses(rng):
    return check_inverses(lambda: unsymmetric(rng))


def definite(rng, hard):
    """The matrix of either sign, with enough added that its own rounding errors leave it so."""
    sign, n = np.sign(np.trace(hard.dense)), len(hard.dense)
    margin = np.abs(hard.dense.diagonal()) * (hard.terms / norm(hard.dense)) * 100 * n * n * EPS
    return hard.matrix + qs.Banded(np.diag(sign * margin * decades(rng, 0, 3)))


def check_against_lower(rng, factor):
    """What a factor computes is right for its own L, which has digits where L Ω Lᵀ has none."""
    lower, signs = factor.L.toarray(), factor.signature
    n, lengths = len(lower), np.linalg.norm(lower, axis=1)
    if not lower.diagonal().all():
        return False
    assert factor.inertia == ((signs < 0).sum(), 0, (signs > 0).sum())
    logs = 2 * np.log(lower.diagonal())
    assert_close(factor.slogdet().logabsdet, logs.sum(), scale=1 + np.abs(logs).max(), size=n)
    level = lower / lengths[:, None]
    inverse, b = scipy.linalg.solve_triangular(level, np.eye(n), lower=True), rng.normal(size=n)
    terms = norm(level) * norm(inverse) ** 3
    x = inverse.T @ (signs * (inverse @ b))
    return is_held(factor.solve(lengths * b) * lengths, x, terms * norm(b)) & is_held(
        factor.inverse_diagonal() * lengths**2, signs @ inverse**2, terms
    )


def check_factor(rng, factor, dense, terms):
    """L Ω Lᵀ, and all that comes from it, is right for a matrix within rounding of `dense`."""
    n, lower = len(dense), factor.L.toarray()
    error = THRESHOLD * n * EPS * max(terms, norm(lower) ** 2)
    assert norm((lower * factor.signature) @ lower.T - dense) <= error
    values, vectors = np.linalg.eigh(dense)
    share = error / max(np.abs(values).min(), 1e-3 * error)
    if share > 0.1:
        return check_against_lower(rng, factor) and is_sharp(error, dense)
    b = rng.normal(size=n)
    x = factor.solve(b)
    assert norm(dense @ x - b) <= error * norm(x)
    assert factor.inertia == ((values < 0).sum(), 0, (values > 0).sum())
    assert abs(factor.slogdet().logabsdet - np.log(np.abs(values)).sum()) <= 2 * n * share + 1e-11
    missed = np.abs(factor.inverse_diagonal() - vectors**2 @ (1 / values)).max()
    assert missed <= 2 * share / np.abs(values).min()
    return is_sharp(error, dense)


@check(10)
def factors(rng):
    hard = any_hard(rng)
    matrix = definite(rng, hard)
    return check_factor(rng, qs.factor(matrix), held(matrix).dense, hard.terms)


@check(3)
def graded_factors(rng):
    """Each row keeps its own digits, also when the basis has to be changed."""
    n = int(rng.integers(3, 40))
    hard = pick(rng, smooth_kernel, derived)(rng, n)
    matrix, scales = definite(rng, hard), grades(rng, n)
    lower = qs.factor(scaled(matrix, scales)).L.toarray() / scales[:, None]
    return is_held(lower @ lower.T, held(matrix).dense, hard.terms)


@check(8)
def shifted_factors(rng):
    hard = any_hard(rng, 40)
    factor = qs.factor(definite(rng, hard))
    dense, w = factor.toarray(), weights(rng, len(hard.dense))
    alpha = pick(rng, 1, 1, -1) * np.trace(dense) * decades(rng, -18, 1)
    shifted = dense + np.diag(alpha * (np.ones(len(dense)) if w is None else w))
    form = pick(rng, "compact", "compact", "out_of_band")
    with accuracy_warnings() as caught:
        result = factor.shift(alpha, weights=w, form=form)
    assert bool(caught) == (result.growth > 2**26)
    return check_factor(rng, result, shifted, max(hard.terms, norm(shifted)))


@check(4)
def gram_factors(rng):
    hard = any_hard(rng, 40)
    lower = qs.factor_gram(hard.matrix).L.toarray()
    return is_held(np.linalg.svdvals(lower), np.linalg.svdvals(hard.dense), hard.terms) & is_held(
        lower @ lower.T, hard.dense @ hard.dense, hard.terms**2
    )
