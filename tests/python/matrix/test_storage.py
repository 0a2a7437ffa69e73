"""Pickles: of this version, and of every released one."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from reference import KINDS, assert_close, random_factor, random_general, random_symmetric

import quasishift as qs


def samples(rng):
    """One object of every stored form, each with its dense matrix."""
    for kind in KINDS:
        yield tuple(random_general(rng, kind, 5, 2, 1))
        yield tuple(random_symmetric(rng, kind, 5, 2))
        factor, dense = random_factor(rng, kind, 5, 2, definite=False)
        yield factor, dense
        chased = factor.shift(1, form="out_of_band")
        yield chased, dense + np.eye(5)
        yield chased.L.T, chased.L.toarray().T


def check_restored(restored, dense):
    assert_close(restored.toarray(), dense)
    if isinstance(restored, qs.Factor):
        assert not restored.signature.flags.writeable
        assert_close(restored.shift(900).toarray(), dense + 900 * np.eye(5))
    if np.allclose(dense, dense.T):
        assert_close(
            qs.solve_shifted(restored, 900, dense), np.linalg.solve(dense + 900 * np.eye(5), dense)
        )


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_round_trip(rng, protocol):
    for original, dense in samples(rng):
        stored = pickle.dumps(original, protocol)
        assert b"quasishift._" not in stored
        for restored in (pickle.loads(stored), copy.deepcopy(original)):
            assert repr(restored) == repr(original)
            check_restored(restored, dense)


def test_pickles_of_format_1_still_open():
    """The file holds ``list(samples(rng))`` as that format wrote it. Never write it again."""
    stored = pickle.loads((Path(__file__).parents[1] / "pickles" / "format_1.pickle").read_bytes())
    assert len(stored) == 20
    for restored, dense in stored:
        check_restored(restored, dense)


def test_a_later_format_is_refused():
    matrix = qs.Banded(np.eye(2))
    with pytest.raises(pickle.UnpicklingError, match="upgrade quasishift"):
        copy.copy(matrix).__setstate__(matrix.__getstate__() | {"version": 99})


def test_a_stack_of_format_1_opens():
    path = Path(__file__).parents[1] / "pickles" / "format_1_stack.pickle"
    stack = pickle.loads(path.read_bytes())
    assert stack.shape == (2, 2, 3, 3)
    assert stack[1, 0].toarray().tolist() == [[12, 15, 0], [15, 13, 16], [0, 16, 14]]
