"""Every numerical function against dense NumPy, on matrices that Hypothesis makes awkward."""

import warnings

import numpy as np
import scipy.linalg
import scipy.special
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from reference import (
    EPS,
    THRESHOLD,
    Problem,
    assert_close,
    backward_errors,
    dense_lower,
    differences,
    norm,
)

import quasishift as qs

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=120)
#: Few values, so that zeros, repeats and exact cancellations are common.
entries = st.sampled_from([0, 0, 1, -1, 0.5, 2, -0.3, 1e-3])


@st.composite
def matrices(draw):
    n, order = draw(st.integers(1, 9)), draw(st.integers(0, 3))

    def array(*shape):
        return draw(arrays(float, shape, elements=entries, fill=st.nothing()))

    diagonal, kind = array(n), draw(st.integers(0, 3))
    transition = array(n, *[order] * kind) / max(2 * order, 1) if kind in (1, 2) else None
    generators = array(n, order), transition, array(n, order)
    lower = np.triu(np.tril(array(n, n), -1), -order) if kind == 3 else dense_lower(*generators)
    dense = np.diag(diagonal) + lower + lower.T
    return Problem(
        qs.Banded(dense) if kind == 3 else qs.Quasiseparable(diagonal, generators), dense
    )


def wave(dense):
    return np.cos(1 + np.arange(len(dense)))


@seeded
@given(matrices(), entries, st.sampled_from([0, 1j]), st.booleans())
def test_shifts(problem, real, imaginary, gram):
    matrix, dense = (
        (qs.factor_gram(problem.matrix), problem.dense @ problem.dense) if gram else problem
    )
    alpha, b, scale = real + imaginary, wave(dense), norm(dense) + 1
    shifted = dense + alpha * np.eye(len(b))
    x, measured = (
        qs.solve_shifted(matrix, alpha, b, on_singular="nan"),
        qs.sweep(matrix, alpha, b, trace=True),
    )
    least = scipy.linalg.svdvals(shifted)[-1]
    if np.isnan(x).any():
        assert least <= 1e-14 * scale
        return
    assert norm(shifted @ x - b) <= 1e-14 * scale * (norm(x) + 1)
    if least > 1e-6 * scale:
        assert_close(
            qs.sum_shifted(matrix, [alpha, alpha], [1, 2], b), 3 * x, scale=scale * norm(x) / least
        )
        determinant = measured.sign * np.exp(measured.logabsdet)
        assert_close(determinant / np.linalg.det(shifted), 1, scale=scale / least, size=len(b))
        assert_close(
            measured.trace, np.trace(np.linalg.inv(shifted)), scale=scale / least**2, size=len(b)
        )


def check_factor_or_breakdown(make, dense, size):
    """`make()` factors `dense`, whose terms have this size, or names a pivot that bars a factor."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", scipy.linalg.LinAlgWarning)
            factor = make()
    except qs.BreakdownError as error:
        # The pivot and its column are the matrix times a vector that the rows before annihilate.
        row, before = error.row, slice(error.row)
        vector = np.append(-np.linalg.lstsq(dense[before, before], dense[before, row])[0], 1)
        column = dense[:, : row + 1] @ vector
        noise = THRESHOLD * len(dense) * EPS * size * norm(vector)
        assert abs(column[row]) <= noise * norm(vector)
        assert norm(column[row + 1 :]) > 1000 * abs(column[row])
        return
    assert bool(caught) == (factor.growth > 2**26)
    assert_close(factor.toarray(), dense, scale=max(size, norm(factor.L.toarray()) ** 2))
    if factor.growth < np.inf:
        assert_close(factor.toarray(), dense, scale=factor.growth * size)


@seeded
@given(matrices(), entries, st.sampled_from(["compact", "out_of_band"]))
def test_factors(problem, alpha, form):
    matrix, dense = problem
    identity = np.eye(len(dense))
    check_factor_or_breakdown(
        lambda: qs.factor_gram(matrix).shift(alpha, form=form),
        dense @ dense + alpha * identity,
        norm(dense) ** 2 + 1,
    )
    check_factor_or_breakdown(lambda: qs.factor(matrix), dense, norm(dense) + 1)
    definite = dense @ dense + identity
    assert_close(
        qs.factor_gram(matrix).shift(1).inverse_diagonal(),
        np.linalg.inv(definite).diagonal(),
        scale=norm(definite),
    )
    result = qs.cg_shifted(dense @ dense, 1, wave(dense), rtol=1e-11)
    assert backward_errors(definite, [0], result.x, wave(dense))[0] <= 1e-11


@seeded
@given(matrices())
def test_algebra_and_spectrum(problem):
    matrix, dense = problem
    scale = norm(dense) + 1
    assert_close(
        (matrix @ matrix - 2 * matrix).toarray(), dense @ dense - 2 * dense, scale=scale**2
    )
    assert_close(qs.from_dense(dense).compress().toarray(), dense, scale=scale)
    values, vectors = qs.eigh(matrix)
    assert_close(values, np.linalg.eigvalsh(dense), scale=scale)
    assert np.abs((vectors * values) @ vectors.T - dense).max() <= 1e-11 * scale
    assert np.abs(vectors.T @ vectors - np.eye(len(dense))).max() <= 1e-10
    counts = qs.inertia(matrix)
    assert np.sum(values < -1e-13 * scale) <= counts.negative <= np.sum(values < 1e-13 * scale)
    if np.abs(values).min() > 1e-6:
        assert_close(
            matrix.inv().toarray(), np.linalg.inv(dense), scale=scale / np.abs(values).min() ** 2
        )


@settings(seeded, max_examples=40)
@given(matrices(), st.floats(0, 1))
def test_functions(problem, t):
    matrix, dense = problem
    b, (values, vectors) = wave(dense), np.linalg.eigh(dense)
    assert norm(
        qs.funm_multiply(np.exp, matrix, b) - scipy.linalg.expm(dense) @ b
    ) <= 1e-10 * np.exp(values[-1]) * norm(b)
    u = vectors @ (np.exp(values * t) / scipy.special.exprel(values) * (b @ vectors))
    assert norm(qs.solve_nonlocal(matrix, b, t) - u) <= 1e-10 * max(norm(u), norm(b))


@seeded
@given(arrays(float, st.integers(4, 12), elements=entries), st.integers(1, 3), st.floats(1e-3, 1e3))
def test_smoothers_and_kernels(y, order, lam):
    penalty = differences(len(y), order).toarray()
    system = np.eye(len(y)) + lam * penalty.T @ penalty
    assert_close(
        qs.smooth(y, lam, order=order).values, np.linalg.solve(system, y), scale=2 * norm(system)
    )
    x = np.abs(np.subtract.outer(np.sort(y), np.sort(y))) * np.sqrt(3) / lam
    assert_close(qs.kernels.matern32(np.sort(y), scale=lam).toarray(), (1 + x) * np.exp(-x))
