"""Tridiagonal systems, solved straight from the caller's arrays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base import config
from .._base.batch import MOST_NAMED, Shape, named_index
from .._base.containers import place_of
from .._base.errors import SingularError, warn
from .._base.inputs import as_workers
from .._base.lines import as_axis, as_strided_numbers, checked_out, is_same, overlap
from .._base.memory import require_memory
from .._base.types import Numbers
from .._solver.request import Outcome

_NAMES = "lower", "diagonal", "upper", "b"
_REAL, _COMPLEX = np.dtype(np.float64), np.dtype(np.complex128)


class _Troubles(NamedTuple):
    not_finite: bool
    #: By flat index: the first systems that have failed, or else the first nearly singular ones.
    outcomes: dict[int, int]
    total: int


def _result_shape(arrays: list[Numbers], axis: object) -> tuple[Shape, int]:
    """Return the broadcast shape, in which an array of one axis is a line, and the axis."""
    shapes = {one.shape for one in arrays}
    ndim = max(map(len, shapes))
    if ndim == 0:
        raise ValueError("b must have at least one axis, but is a single number")
    back = -1 if type(axis) is int and axis == -1 else as_axis(axis, "the systems", ndim)
    shapes.discard(())
    if len(shapes) == 1:
        return shapes.pop(), back
    try:
        lines = (one + (1,) * (-1 - back) if len(one) == 1 else one for one in shapes)
        return np.broadcast_shapes(*lines), back
    except ValueError:
        listed = ", ".join(f"{one.shape} of {k}" for k, one in zip(_NAMES, arrays, strict=True))
        raise ValueError(
            f"the shapes must broadcast, with any single axis taken as axis {axis}, "
            f"but are {listed}"
        ) from None


def _destination(out: object, arrays: list[Numbers], shape: Shape) -> Numbers:
    lower, diagonal, upper, b = arrays
    real = lower.itemsize + diagonal.itemsize + upper.itemsize + b.itemsize == 4 * _REAL.itemsize
    dtype = _REAL if real else _COMPLEX
    if out is None:
        require_memory(math.prod(shape) * dtype.itemsize, "the solution")
        if b.shape == shape and not b.flags.c_contiguous and 0 not in b.strides:
            return np.empty_like(b, dtype)
        return np.empty(shape, dtype)
    x = checked_out(out, shape, dtype)
    for name, one in zip(_NAMES, arrays, strict=True):
        if overlap(x, one) and not (name == "b" and is_same(x, one)):
            raise ValueError(f"out must be b itself or share no memory, but overlaps {name}")
    return x


def _require_finite(arrays: list[Numbers], size: int, axis: int, periodic: bool) -> None:
    """Raise for the first NaN or infinity among the entries that are read."""
    for name, one in zip(_NAMES, arrays, strict=True):
        bad = np.asarray(~np.isfinite(one))
        if name in ("lower", "upper") and not periodic:
            along = 0 if one.ndim == 1 else one.ndim + axis
            if size == 1:
                continue
            if along >= 0 and one.shape[along] == size:
                np.moveaxis(bad, along, 0)[0 if name == "lower" else -1] = False
        if bad.any():
            index = np.unravel_index(int(bad.argmax()), bad.shape)
            raise ValueError(f"{name} must be finite, but {place_of(name, index)} is {one[index]}")


def _report(troubles: _Troubles, batch: Shape) -> None:
    """Raise for the first system that has failed, or else warn of the nearly singular ones."""
    first, outcome = next(iter(troubles.outcomes.items()))
    failed = outcome != Outcome.NEARLY_SINGULAR
    named = [named_index(k, batch) for k in ([first] if failed else troubles.outcomes)]
    if troubles.total > len(named):
        named.append(f"and {troubles.total - len(named)} more")
    place = f" ({', '.join(named)})" if batch else ""
    if failed:
        cause = "the matrix is singular" if outcome == Outcome.SINGULAR else "the result overflows"
        raise SingularError(cause + place, 0.0, tuple(map(int, np.unravel_index(first, batch))))
    warn(
        f"the matrix is singular to working precision{place}; "
        "a result there has a small residual, but may have no correct digit"
    )


def solve_tridiagonal(
    lower: ArrayLike,
    diagonal: ArrayLike,
    upper: ArrayLike,
    b: ArrayLike,
    *,
    axis: int = -1,
    periodic: bool = False,
    out: Numbers | None = None,
    workers: int | None = None,
) -> Numbers:
    """Solve a tridiagonal system along every line of an array.

    Row i is ``lower[i]·x[i-1] + diagonal[i]·x[i] + upper[i]·x[i+1] = b[i]``. Every nonsingular
    system gets a backward stable answer, with pivoting if it needs that. Arrays of float64 and
    complex128 are read where they lie, in any layout.

    Parameters
    ----------
    lower, diagonal, upper, b : array_like
        Real or complex. They broadcast to the shape of the result, which has n entries along
        `axis`. A number stands for all entries, and an array of one axis is one line for all
        systems, whatever `axis` is. ``lower[0]`` and ``upper[-1]`` of each line are not used,
        and may be NaN.
    axis : int
        The axis of the result that the systems lie along. Its other axes are the batch shape.
    periodic : bool
        If true, each line is a ring: ``lower[0]`` multiplies ``x[-1]``, and ``upper[-1]``
        multiplies ``x[0]``.
    out : ndarray, optional
        Takes the result, and must have its shape and dtype. It may be `b` itself, but must share
        no other memory with the arguments. Then all input is checked before any is overwritten,
        which takes one more pass.
    workers : int, optional
        The most threads to use. By default, the cores that this process may use, up to
        ``OMP_NUM_THREADS``, if the work is worth it. The result does not depend on it.

    Returns
    -------
    ndarray
        x, which is `out` if that is given.

    Raises
    ------
    ValueError
        If an entry is not finite. Where `out` is `b`, it is then unchanged.
    SingularError
        If a system is singular, or its solution overflows. Its `index` is the place of the first
        in the batch shape. `out` then has the solutions of all others.

    Warns
    -----
    LinAlgWarning
        If a system is singular to working precision.

    See Also
    --------
    solve_shifted : Wider bands, determinants, and many shifts of one matrix.

    Examples
    --------
    >>> import numpy as np, quasishift as qs
    >>> qs.solve_tridiagonal(-1, 2, -1, [1, 0, 1]).round(12)
    array([1., 1., 1.])

    One implicit step of diffusion down each column of a field, in place, and with a diffusivity
    for each column:

    >>> field, rate = np.ones((50, 3)), np.array([[0.0, 1.0, 10.0]])
    >>> _ = qs.solve_tridiagonal(-rate, 1 + 2 * rate, -rate, field, axis=0, out=field)
    >>> field[0].round(3)
    array([1.   , 0.618, 0.27 ])
    """
    arrays = [
        as_strided_numbers("lower", lower),
        as_strided_numbers("diagonal", diagonal),
        as_strided_numbers("upper", upper),
        as_strided_numbers("b", b),
    ]
    shape, back = _result_shape(arrays, axis)
    x, ring = _destination(out, arrays, shape), bool(periodic)
    found = config.lanes.solve_tridiagonal(
        (*arrays, x), back, ring, as_workers(workers), MOST_NAMED
    )
    if found is not None:
        troubles = _Troubles(*found)
        if troubles.not_finite:
            _require_finite(arrays, shape[back], back, ring)
            raise RuntimeError("an argument has changed while it was being read")
        _report(troubles, shape[:back] + shape[len(shape) + back + 1 :])
    return x if out is None else out
