import pickle

import numpy as np
import pytest
import scipy.linalg
from hard.pencils import block_matrix
from reference import assert_close

import quasishift as qs

BLOCKS, LEFT, RIGHT = np.ones((3, 2, 2)), np.ones((3, 2, 1)), np.ones((3, 1, 2))


def test_unused_generators_are_ignored_and_the_result_pickles():
    left, moves, right = LEFT.copy(), np.full((3, 1), 2.0), RIGHT.copy()
    left[0] = moves[0] = moves[2] = right[2] = np.nan
    matrix = pickle.loads(pickle.dumps(qs.from_blocks(BLOCKS, (left, moves, right))))
    assert (
        matrix.toarray().tolist() == np.kron([[1, 1, 2], [1, 1, 1], [2, 1, 1]], BLOCKS[0]).tolist()
    )
    assert qs.from_blocks(BLOCKS[:0], (LEFT[:0], None, RIGHT[:0])).shape == (0, 0)


@pytest.mark.parametrize("form", ["compact", "out_of_band"])
def test_an_indefinite_block_diagonal_m(rng, form):
    matrix, dense = block_matrix(rng, 6, 3, 2)
    blocks = rng.normal(size=(6, 3, 3))
    M = qs.from_blocks(blocks + blocks.mT, (blocks[:, :, :0], None, blocks[:, :0]))
    raised = qs.factor(matrix + qs.Banded(100 * np.eye(18)))
    found = raised.shift(-2, M=M, form=form)
    assert found.order == matrix.order
    assert_close(
        found.toarray(), dense + 100 * np.eye(18) - 2 * scipy.linalg.block_diag(*blocks + blocks.mT)
    )


@pytest.mark.parametrize(
    ("diagonal", "lower", "message"),
    [
        (LEFT, (LEFT, None, RIGHT), r"diagonal must have shape \(N, m, m\)"),
        (BLOCKS, (LEFT, RIGHT), r"lower must be a tuple \(P, A, Q\)"),
        (BLOCKS, (LEFT, None, LEFT), r"generator Q must have shape \(3, 1, 2\)"),
        (BLOCKS, (RIGHT, None, RIGHT), r"generator P must have shape \(3, 2, κ\)"),
        (BLOCKS, (LEFT, BLOCKS, RIGHT), "generator A must be None or have shape"),
        (BLOCKS, (LEFT * np.inf, None, RIGHT), "generator P must be finite"),
        (
            np.tril(BLOCKS),
            (LEFT, None, RIGHT),
            r"symmetric blocks.*diagonal\[0\] has 1.0 at \[1, 0\]",
        ),
    ],
)
def test_bad_blocks(diagonal, lower, message):
    with pytest.raises(ValueError, match=message):
        qs.from_blocks(diagonal, lower)
