"""Matrices from the objects of celerite2 and tinygp. Neither package is imported."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._generators import GeneratorsLike
from ._matrices import Quasiseparable
from ._times import as_noise, as_times


def from_celerite(term: Any, t: ArrayLike, diag: ArrayLike = 0.0) -> Quasiseparable:  # noqa: ANN401
    """Return the covariance matrix of a celerite2 term.

    Parameters
    ----------
    term : celerite2.terms.Term
    t : array_like, shape (n,)
        Ascending times, which may repeat.
    diag : float or array_like, shape (n,)
        The variance of the noise, added to the diagonal.
    """
    if not hasattr(term, "get_celerite_matrices"):
        raise TypeError(f"term must be a celerite2 term, but is a {type(term).__name__}")
    times = as_times(t)
    # celerite2 takes the sine of the times themselves, which for Julian dates costs six digits.
    since = times - times[:1] if len(times) else times
    rates, diagonal, u, v = term.get_celerite_matrices(since, as_noise(diag, len(times)))
    decay = np.exp(-np.outer(np.diff(times, prepend=times[:1]), rates))
    return Quasiseparable(diagonal, (u * decay, decay, v))


def _triangle(strict: Any, size: int, *, upper: bool) -> GeneratorsLike:  # noqa: ANN401
    if strict is None:
        return np.empty((size, 0)), None, np.empty((size, 0))
    transitions = _dense_transitions(strict.a)
    # tinygp keeps an upper triangle as the lower one of the transpose.
    return (strict.q, transitions.mT, strict.p) if upper else (strict.p, transitions, strict.q)


def _dense_transitions(transitions: Any) -> Any:  # noqa: ANN401
    if not hasattr(transitions, "blocks"):
        return np.asarray(transitions)
    blocks = [_dense_transitions(block) for block in transitions.blocks]
    ends = np.cumsum([block.shape[-1] for block in blocks])
    dense = np.zeros((len(blocks[0]), ends[-1], ends[-1]))
    for block, end in zip(blocks, ends, strict=True):
        dense[:, end - block.shape[-1] : end, end - block.shape[-1] : end] = block
    return dense


def from_tinygp(qsm: Any) -> Quasiseparable:  # noqa: ANN401
    """Return a quasiseparable matrix of tinygp, such as ``kernel.to_symm_qsm(t)``.

    Symmetric, square and triangular ones are taken. Turn on ``jax_enable_x64`` before you make it:
    JAX otherwise computes in single precision.
    """
    if not hasattr(getattr(qsm, "diag", None), "d"):
        raise TypeError(
            "qsm must be a tinygp matrix such as kernel.to_symm_qsm(t), "
            f"but is a {type(qsm).__name__}"
        )
    diagonal = np.asarray(qsm.diag.d)
    lower = _triangle(getattr(qsm, "lower", None), len(diagonal), upper=False)
    if any(kind.__name__ == "SymmQSM" for kind in type(qsm).__mro__):
        return Quasiseparable(diagonal, lower)
    return Quasiseparable(
        diagonal, lower, _triangle(getattr(qsm, "upper", None), len(diagonal), upper=True)
    )
