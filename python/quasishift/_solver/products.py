"""Products with the systems of a request."""

from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._base.inputs import apply_real
from .._base.types import Floats, Numbers
from .pencil import Pencil, Summand
from .request import Request


def _times(one: Summand[Any], transposed: bool, x: Floats) -> Floats:
    if one.is_sparse:
        return np.asarray((one.parts.T if transposed else one.parts) @ x)
    if one.signature is None:
        return _core.multiply(one.parts.transposed() if transposed else one.parts, x)
    half = _core.multiply(one.parts.transposed(), x)
    return _core.multiply(one.parts, one.signature[:, None] * half)


def multiply(pencil: Pencil, request: Request, x: Numbers, transposed: bool) -> Numbers:
    """Return, for x of shape (systems, n), the product of each system with its own row."""
    count, size = x.shape
    indices = np.zeros((count, 3), int) if request.systems is None else request.systems.indices
    shifts = np.column_stack([request.shifts, np.ones(count)])
    order = slice(None) if pencil.labels is None else pencil.labels
    total, moved = np.zeros_like(x), x[:, order]
    for one in pencil.given:
        product = apply_real(partial(_times, one, transposed), moved.T).T
        total[:, order] += one.unit * shifts[:, one.slot, None] * product
    for one in pencil.members(indices[:, 0]):
        total += one.unit * apply_real(partial(_times, one, transposed), x.ravel()).reshape(x.shape)
    if not pencil.has_mass:
        weights = request.weights.reshape(-1, size)[indices[:, 1]] if len(request.weights) else 1
        total += shifts[:, :1] * weights * x
    return total
