"""The log-likelihood of a Gaussian process under JAX's ``jit``, ``grad`` and ``vmap``.

This module needs the extra ``quasishift[jax]``, and `quasishift` itself never imports it. It calls
back into the compiled code, so it does not depend on JAX's headers. Importing it makes kernels
pytrees, whose leaves are their parameters.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

try:
    import jax
    import jax.numpy as jnp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("quasishift.jax needs JAX: pip install jax", name="jax") from error

from . import gp
from ._base.batch import batch_shape
from ._base.inputs import require_finite, require_not_negative
from ._base.times import distances
from ._base.types import Numbers
from .gp._inputs import (
    Missing,
    as_channel,
    as_data,
    as_design,
    as_times,
    for_rows,
    require_channels,
    warn_of_column,
    warn_of_columns,
)
from .gp._kernel import as_kernel
from .gp._parameters import is_traced
from .gp._rows import Rows
from .gp._running import Answer, Data, Goal, Job, Nodes, end_to_end, side_by_side
from .gp._series import with_design
from .gp._term import Term

__all__ = ["log_likelihood"]

_Array = Any

_KINDS: list[type[gp.Kernel]] = [*Term.__subclasses__(), gp.Sum, gp.Product, gp.Channels]
for _kind in _KINDS:
    jax.tree_util.register_pytree_node(_kind, _kind._split, _kind._joined)


class _Call(NamedTuple):
    """What is known when a call is traced."""

    terms: Nodes
    channels: int
    #: Whether NaN in y comes from a mask.
    masked: bool
    goal: Goal = Goal.LIKELIHOOD

    def __call__(self, *arrays: _Array) -> tuple[Numbers, ...]:
        """Take the fields of `Data`, unsorted, with a further leading axis for each ``vmap``."""
        parameters, t, y, diag, mean, channel, *design = map(np.asarray, arrays)
        require_channels(channel, self.channels)
        require_finite("t", t.astype(np.float64, copy=False))
        if not self.masked and np.isnan(y).any():
            raise ValueError(
                "y must not be NaN; a masked array that is not traced has missing values"
            )
        usable = (diag >= 0) & (diag < np.inf) & np.isfinite(mean) & ~np.isinf(y)
        wrong = ~(usable | np.isnan(y)).all(-1)
        if wrong.any():
            parameters = np.where(wrong[..., None], np.nan, parameters)
        rows, shape = Rows(t), np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
        data = Data(
            parameters, rows.times, rows.sort(y, np.nan), *map(rows.sort, (diag, mean, channel))
        )
        shift = 0.0
        if design:
            require_finite("design", design[0])
            columns = side_by_side(design[0], t.shape[-1])
            data, basis = with_design(data, rows, y - np.where(usable, mean, 0), columns)
            shift = basis.shift
        found = Answer(*Job(self.goal, self.terms, rows.steps)(shape, data, 0, None))
        if self.goal == Goal.LIKELIHOOD:
            return (found.value + shift,)
        return found.value + shift, found.gradient[..., :-1], *map(rows.wanted, found[3:])


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _called(call: _Call, *arrays: _Array) -> _Array:
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    tails = [(), *(arrays[k].shape[-1:] for k in (0, 1, 1, 1) if call.goal == Goal.GRADIENT)]
    results = tuple(jax.ShapeDtypeStruct(shape + tail, np.float64) for tail in tails)
    return jax.pure_callback(call, results, *arrays, vmap_method="expand_dims")


def _with_tangent(call: _Call, arrays: tuple[_Array, ...], tangents: tuple[_Array, ...]) -> _Array:
    if call.goal == Goal.GRADIENT:
        raise NotImplementedError("quasishift.jax.log_likelihood has only first derivatives")
    moves = [not isinstance(x, jax.custom_derivatives.SymbolicZero) for x in tangents]
    if any(moves[5:]):
        raise NotImplementedError(
            "quasishift.jax.log_likelihood has no derivative in channel or design"
        )
    value, to_parameters, to_y, to_diag, to_t = _called(call._replace(goal=Goal.GRADIENT), *arrays)
    slopes = to_parameters, to_t, to_y, to_diag, -to_y
    shares = ((slopes[k] * tangents[k]).sum(-1) for k in range(len(arrays)) if moves[k])
    return (value,), (sum(shares, jnp.zeros_like(value)),)


_called.defjvp(_with_tangent, symbolic_zeros=True)
_compiled = jax.jit(_called, static_argnums=0)


def _as_times(t: _Array, **beside: object) -> tuple[_Array, Missing | None]:
    kind = np.dtype(getattr(t, "dtype", float) if isinstance(t, np.ndarray | jax.Array) else float)
    if (kind.kind == "f" and kind.itemsize < 8) or not jax.config.jax_enable_x64:
        raise TypeError(
            "t must not be float32, which rounds a Julian date to six hours, and JAX makes every "
            'array so by default; call jax.config.update("jax_enable_x64", True) at the start of '
            "the program, and load the times as float64"
        )
    if is_traced(t):
        return t, None
    given = as_times(t)
    given.require_as_long(**beside)
    times, _, missing, unit, *_ = given
    if times.dtype.kind == "O" or times.itemsize > 8 or unit:
        times = (
            distances(times, times.min(-1, keepdims=True)) if times.size else times.astype(float)
        )
    return times * float(unit) if unit else times, missing


def _for_rows(name: str, value: _Array, size: int) -> tuple[_Array, Missing | None]:
    if not is_traced(value):
        array, missing = for_rows(name, value, size)
        return np.nan_to_num(array), missing
    if value.shape[-1:] not in ((), (1,), (size,)):
        raise ValueError(
            f"{name} must be a number or have shape (..., {size}), but has shape {value.shape}"
        )
    return value, None


def _as_design(design: _Array, size: int) -> tuple[_Array, Missing | None]:
    if not is_traced(design):
        return (None, None) if design is None else as_design(design, size)
    if design.shape[-2:-1] != (size,):
        raise ValueError(f"design must have shape (..., {size}, m), but has shape {design.shape}")
    return design.swapaxes(-1, -2) if design.shape[-1] else None, None


def log_likelihood(
    k: gp.Kernel,
    t: _Array,
    y: _Array,
    *,
    diag: _Array = 0.0,
    mean: _Array = 0.0,
    channel: _Array = None,
    design: _Array = None,
) -> _Array:
    """Return ``GaussianProcess(k, t, ...).log_likelihood(y, quiet=True)``.

    Every argument may be traced, and the result has first derivatives in all but `channel` and
    `design`. An axis of ``vmap`` joins the batch shape, and so runs in lanes. A member gives −∞ and
    a zero gradient if its parameters or traced `diag` or `mean` are out of range, or if it has no
    likelihood.

    Raises
    ------
    TypeError
        If `t` is float32, or JAX's double precision is off.
    """
    times, no_time = _as_times(t, y=y, diag=diag, mean=mean, channel=channel, design=design)
    parameters = as_kernel("k", k).parameters
    if times.ndim == 0:
        raise ValueError("t must have shape (..., n), but is a single number")
    size = times.shape[-1]
    if size == 1 and times.size > 1:
        warn_of_column("t", times.shape, "series of one point")
    data = y if is_traced(y) else as_data(y, size)
    if data.shape[-1:] != (size,):
        raise ValueError(f"y must have shape (..., {size}), but has shape {data.shape}")
    (diag, no_diag), (mean, no_mean) = _for_rows("diag", diag, size), _for_rows("mean", mean, size)
    if not is_traced(diag):
        require_not_negative("diag", diag)
    channel, no_channel = (
        _for_rows("channel", channel, size)
        if is_traced(channel)
        else as_channel(channel, size, k._channels)
    )
    design, no_design = _as_design(design, size)
    given = {"k": parameters, "t": times, "y": data, "diag": diag, "mean": mean}
    given["channel"] = channel if is_traced(channel) else np.asarray(channel)
    if design is not None:
        given["design"] = end_to_end(design)
    axes = len(batch_shape(**given)) + 1
    warn_of_columns(size, batch_shape(k=parameters, t=times, y=data), diag=diag, mean=mean)
    for missing in filter(None, (no_time, no_diag, no_mean, no_channel, no_design)):
        missing.require_unobserved(np.zeros(size) if is_traced(y) else data)
    arrays = []
    for name, array in given.items():
        if jnp.iscomplexobj(array):
            raise TypeError(f"{name} must be real, but has dtype {array.dtype}")
        whole = name == "t" and array.dtype.kind in "iu"
        # The axes that vmap adds come first, so all arrays must have the same number of their own.
        shaped = array.reshape((1,) * (axes - array.ndim) + array.shape)
        arrays.append(shaped if whole else shaped.astype(np.float64))
    return _compiled(_Call(k._nodes, k._channels, not is_traced(y)), *arrays)[0]
