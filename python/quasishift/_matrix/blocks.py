"""Matrices from block generators."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base.inputs import as_real, require_finite
from .._base.memory import require_memory
from .._base.types import Floats, Parts, Triangle, frozen
from .generators import GeneratorsLike, as_transitions, generator_names
from .matrices import Quasiseparable


def _shaped(name: str, value: object, shape: tuple[int | None, ...]) -> Floats:
    array = as_real(name, value, finite=False)
    if array.ndim != 3 or any(k not in (None, m) for k, m in zip(shape, array.shape, strict=True)):
        expected = ", ".join("κ" if k is None else str(k) for k in shape)
        raise ValueError(f"{name} must have shape ({expected}), but has shape {array.shape}")
    return array


def _triangle(blocks: Floats, generators: GeneratorsLike, *, upper: bool) -> Triangle:
    count, size, _ = blocks.shape
    names = generator_names(generators, "upper" if upper else "lower", "GBH" if upper else "PAQ")
    left = _shaped(names[0], generators[0], (count, size, None))
    order = left.shape[2]
    _, moves = as_transitions(names[1], generators[1], count, order)
    right = _shaped(names[2], generators[2], (count, order, size))
    require_finite(names[2 if upper else 0], (right if upper else left)[1:], first_row=1)
    require_finite(names[0 if upper else 2], (left if upper else right)[:-1])
    p, q = (right.mT, left) if upper else (left, right.mT)
    if upper:
        blocks, moves = blocks.mT, moves.mT if moves.ndim == 3 else moves
    if order:
        what = f"the generators for {count:,} blocks of {size} rows and order {order}"
        require_memory(8 * count * size * (order + size) ** 2, what)
    flat = [np.ascontiguousarray(array) for array in (blocks, p, moves, q)]
    return _core.block_triangle(*flat)


def from_blocks(
    diagonal: ArrayLike, lower: GeneratorsLike, upper: GeneratorsLike | None = None
) -> Quasiseparable:
    """Return the matrix of N × N blocks, each m × m, that has these block generators.

    Its order is κ + m − 1. It takes O(Nm(κ + m)²) memory, and a factor, an update or a shifted
    solve takes O(Nm(κ + m)³) time. A block-diagonal M with the same blocks adds no order.

    Parameters
    ----------
    diagonal : array_like, shape (N, m, m)
        Symmetric blocks, unless `upper` is given.
    lower : (P, A, Q)
        Block (i, j) is ``P[i] @ A[i-1] @ … @ A[j+1] @ Q[j]`` for i > j. P has shape (N, m, κ) and Q
        (N, κ, m). A is None for the identity, (N, κ) for diagonal matrices, or (N, κ, κ).
    upper : (G, B, H), optional
        Block (i, j) is ``G[i] @ B[i+1] @ … @ B[j-1] @ H[j]`` for i < j. By default the matrix is
        symmetric.

    Examples
    --------
    A block tridiagonal matrix has zero transitions:

    >>> blocks, eye = np.full((2, 2, 2), 2.0), np.stack([np.eye(2)] * 2)
    >>> qs.from_blocks(blocks, (3 * eye, np.zeros((2, 2)), eye)).toarray()
    array([[2., 2., 3., 0.],
           [2., 2., 0., 3.],
           [3., 0., 2., 2.],
           [0., 3., 2., 2.]])
    """
    blocks = as_real("diagonal", diagonal)
    if blocks.ndim != 3 or not 0 < blocks.shape[1] == blocks.shape[2]:
        raise ValueError(f"diagonal must have shape (N, m, m), but has shape {blocks.shape}")
    entries = frozen(blocks.diagonal(axis1=1, axis2=2).ravel())
    below = _triangle(blocks, lower, upper=False)
    if upper is not None:
        return Quasiseparable._wrap(Parts(entries, below, _triangle(blocks, upper, upper=True)))
    nothing = blocks[:, :, :0], None, blocks[:, :0]
    halves = (_triangle(blocks, nothing, upper=side) for side in (False, True))
    if (mismatch := _core.find_asymmetry(Parts(entries, next(halves), next(halves)))) is not None:
        block, row = divmod(mismatch.row, blocks.shape[1])
        column = mismatch.column % blocks.shape[1]
        raise ValueError(
            f"diagonal must hold symmetric blocks unless upper is given, but diagonal[{block}] has "
            f"{mismatch.below!r} at [{row}, {column}] and {mismatch.above!r} at [{column}, {row}]"
        )
    return Quasiseparable._wrap(Parts(entries, below, below))
