"""`growth` and its warning tell what downdates have cancelled, and nothing else."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from hard.families import accuracy_warnings
from reference import EPS, KINDS, assert_close, differences, laplacian, norm, random_factor
from scipy.linalg import LinAlgWarning

import quasishift as qs

FORMS = ["compact", "out_of_band"]
ROWS = np.array([[1e7, 1e7], [1, 0], [0, 1], [1, 2]])


def lossy():
    return pytest.warns(LinAlgWarning, match="half of its digits")


def assert_tells(factor, dense, ratio):
    assert ratio / 10 <= factor.growth <= 10 * ratio
    assert_close(factor.toarray(), dense, scale=factor.growth * norm(dense))


def test_removing_an_outlier():
    with lossy() as caught:
        factor = qs.factor_gram(ROWS).shift(-1, M=qs.factor_gram(ROWS[:1]))
    assert caught[0].filename == __file__
    assert_tells(factor, [[2, 2], [2, 5]], 1e14 / 2)
    assert norm(factor.solve([1, 0]) - [5 / 6, -1 / 3]) <= 30 * EPS * factor.growth


def test_removing_an_outlier_beside_one_that_stays():
    """Every row stays long, and only the last pivot cancels."""
    rows = np.vstack([[1e7, -1e7], ROWS])
    with lossy():
        factor = qs.factor_gram(rows).shift(-1, M=qs.factor_gram(rows[:1]))
    assert 1e13 < factor.growth < 1e15


@pytest.mark.parametrize("kind", [*KINDS, "dense"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("how", ["plain", "weights", "matrix", "factor"])
@pytest.mark.parametrize("sign", [1, -1])
def test_there_and_back(rng, kind, form, how, sign):
    n = 100 if kind == "dense" else 40
    factor, dense = random_factor(rng, *(("band", n, n) if kind == "dense" else (kind, n, 2)))
    factor, mass = qs.Factor(factor.L, np.full(n, sign)), laplacian(n) / 2
    options = {
        "plain": {"form": form},
        "weights": {"form": form, "weights": rng.permutation(np.arange(n) % 2)},
        "matrix": {"form": form, "M": mass},
        "factor": {"form": form, "M": qs.factor(mass)},
    }[how]
    for ratio in (1, 1e5, 1e13):
        alpha = sign * ratio * dense.diagonal().min()
        raised = factor.shift(alpha, **options)
        assert raised.growth == 1
        with accuracy_warnings() as caught:
            assert_tells(raised.shift(-alpha, **options), sign * dense, ratio)
        assert len(caught) == (ratio == 1e13)


def test_a_loss_adds_up_over_steps_and_stays_until_it_is_covered():
    dense = laplacian(50).toarray() + np.eye(50)
    factor = qs.factor(dense).shift(2.0**40)
    with lossy():
        for power in range(39, -1, -1):
            factor = factor.shift(-(2.0**power))
    assert_tells(factor, dense + np.eye(50), 2.0**37)
    for later in (lambda: factor.shift(1), lambda: qs.factor(np.eye(50)).shift(1, M=factor)):
        with lossy():
            assert_tells(later(), dense + 2 * np.eye(50), 2.0**37)
    assert factor.shift(2.0**40).growth == 1


def test_growth_of_an_indefinite_factor_stays_in_a_definite_one():
    dense = np.array([[1e-6, 1], [1, 1]])
    assert_tells(qs.factor(dense).shift(3), dense + 3 * np.eye(2), 2e6 / 4)


def test_a_large_row_does_not_cover_the_loss_in_a_small_one():
    with lossy():
        factor = qs.factor(np.diag([1e30, 1])).shift(1e12).shift(-1e12)
    assert factor.growth == pytest.approx(1e12, rel=1e-2)


def test_nothing_is_left():
    with lossy():
        assert qs.factor(np.eye(3)).shift(1e20).shift(-1e20).growth == np.inf


@pytest.mark.parametrize("form", FORMS)
def test_harmless_downdates_are_quiet(rng, form):
    factor, least = qs.factor(laplacian(60)), 2 - 2 * np.cos(np.pi / 61)
    assert factor.shift(-0.9999 * least, form=form).growth == 1
    assert qs.factor_gram(differences(500, 2)).shift(2e-12).shift(-1e-12, form=form).growth == 1
    rows = np.vander(rng.uniform(0, 1, 300), 8)
    window = qs.factor_gram(rows[:100])
    for old, new in zip(rows[:200, None], rows[100:, None], strict=True):
        window = window.shift(1, M=qs.factor_gram(new)).shift(-1, M=qs.factor_gram(old), form=form)
    assert window.growth == 1
    assert norm(window.toarray() - rows[200:].T @ rows[200:]) <= 1e-13 * norm(rows) ** 2


def test_a_stored_factor_keeps_its_growth():
    """The file holds this factor as format 1 wrote it. Never write it again."""
    with lossy():
        factor = qs.factor_gram(ROWS).shift(-1, M=qs.factor_gram(ROWS[:1]))
    stored = (Path(__file__).parents[1] / "pickles" / "format_1_downdated.pickle").read_bytes()
    for one in (pickle.loads(pickle.dumps(factor)), copy.deepcopy(factor), pickle.loads(stored)):
        assert one.growth == pytest.approx(factor.growth, rel=0.1)
        with lossy():
            one.shift(1)


def test_graded_rows_keep_their_digits_out_of_band(rng):
    factor, dense = random_factor(rng, "full", 30, 2)
    scales = 2.0 ** rng.integers(-20, 20, 30)
    chased = qs.Factor(qs.Banded(np.diag(scales)) @ factor.L).shift(0, form="out_of_band")
    level = chased.shift(0).toarray() / np.outer(scales, scales)
    assert norm(level - dense) <= 300 * EPS * norm(dense)
