"""Matrices from the objects of celerite2 and tinygp. Neither package is imported."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.errors import warn
from .._base.times import as_noise, as_times, distances, steps_of
from .._base.types import Floats, Numbers
from .generators import GeneratorsLike
from .matrices import Quasiseparable

#: By what part of an exposure a lag may fall short of it. The error is about the cube of this.
_OVERLAP = 1e-5


def _warn_if_single(name: str, arrays: list[Any]) -> None:
    for dtype in (np.asarray(array).dtype for array in arrays if array is not None):
        if dtype.kind not in "biu" and dtype.itemsize < 8:
            warn(
                f"{name} was computed in {dtype}, so it has at most 7 digits, and may have none "
                "if the times are large, as Julian dates are; give float64 times, after "
                'jax.config.update("jax_enable_x64", True)',
                UserWarning,
            )
            return


def _is_convolution(term: object) -> bool:
    return hasattr(term, "term") and hasattr(term, "delta")


def _holds_convolution(term: object) -> bool:
    named = (getattr(term, name, None) for name in ("term", "term1", "term2"))
    parts = [part for part in (*named, *getattr(term, "terms", ())) if part is not None]
    parts = [part for part in parts if part is not term]  # A lone term lists itself.
    return any(_is_convolution(part) or _holds_convolution(part) for part in parts)


def _require_separate_exposures(term: Any, steps: Floats) -> None:  # noqa: ANN401
    """Raise where the generators of a TermConvolution are not its kernel."""
    if _holds_convolution(term):
        raise ValueError("term may have a TermConvolution only as its outermost part")
    if _is_convolution(term):
        delta = abs(float(term.delta))
        short = np.flatnonzero(steps[1:] < delta * (1 - _OVERLAP))
        if len(short):
            k = short[0] + 1
            raise ValueError(
                f"a TermConvolution is quasiseparable only for times at least delta = {delta} "
                f"apart, but t[{k}] - t[{k - 1}] is {steps[k]}; for overlapping exposures, pass "
                "term.to_dense(t, diag) to from_dense"
            )


def _celerite_generators(term: Any, times: Numbers, steps: Floats) -> tuple[Floats, ...]:  # noqa: ANN401
    """Return the rates c, and U and V, of ``k(tᵢ − tⱼ) = Σ U[i] V[j] exp(−c (tᵢ − tⱼ))``."""
    try:
        coefficients = [np.asarray(part, np.float64) for part in term.get_coefficients()]
    except (AttributeError, NotImplementedError):
        since = distances(times, times[:1])
        rates, _, u, v = term.get_celerite_matrices(since, np.zeros(len(since)))
        return np.asarray(rates), np.asarray(u), np.asarray(v)
    heights, real_rates, a, b, rates, frequencies = coefficients
    # celerite2 takes the sine of the times themselves, which for Julian dates costs six digits.
    # Turning step by step keeps the angle between neighbours exact, however late they are.
    turns = np.cumprod(np.exp(1j * np.outer(steps, frequencies)), axis=0)
    turns /= np.abs(turns)
    ones = np.ones((len(steps), len(heights)))
    u = np.hstack([ones * heights, (turns * (a - 1j * b)).view(np.float64)])
    v = np.hstack([ones, turns.view(np.float64)])
    return np.append(real_rates, np.repeat(rates, 2)), u, v


def from_celerite(term: Any, t: ArrayLike, diag: ArrayLike = 0.0) -> Quasiseparable:  # noqa: ANN401
    """Return the covariance matrix of a celerite2 term.

    Parameters
    ----------
    term : celerite2.terms.Term
    t : array_like, shape (n,)
        Ascending times, which may repeat.
    diag : float or array_like, shape (n,)
        The variance of the noise, added to the diagonal.

    Raises
    ------
    ValueError
        If `term` is a ``TermConvolution`` and two times are less than its ``delta`` apart.
    """
    if not hasattr(term, "get_celerite_matrices"):
        raise TypeError(f"term must be a celerite2 term, but is a {type(term).__name__}")
    times = as_times(t)
    steps, noise = steps_of(times), as_noise(diag, len(times))
    _require_separate_exposures(term, steps)
    variance = np.asarray(term.get_celerite_matrices(np.zeros(1), np.zeros(1))[1])
    _warn_if_single("term", [variance])
    rates, u, v = _celerite_generators(term, times, steps)
    with np.errstate(over="ignore"):
        decay = np.exp(-np.outer(steps, rates))
    return Quasiseparable(variance + noise, (u * decay, decay, v))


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
    dense = np.zeros((len(blocks[0]), ends[-1], ends[-1]), np.result_type(*blocks))
    for block, end in zip(blocks, ends, strict=True):
        dense[:, end - block.shape[-1] : end, end - block.shape[-1] : end] = block
    return dense


def _warn_if_growing(transitions: Numbers) -> None:
    """Look at determinants, which for a kernel are ``exp(−rate · step)`` in any basis."""
    with np.errstate(all="ignore"):
        rounding = 1000 * np.finfo(np.result_type(transitions, np.float32)).eps
        growing = np.flatnonzero(np.linalg.slogdet(transitions[1:]).logabsdet > rounding)
    if len(growing):
        warn(
            f"qsm has a transition that grows, at row {growing[0] + 1}; if it comes from times "
            "that are not sorted, it is not the covariance matrix of those times",
            UserWarning,
        )


def from_tinygp(qsm: Any) -> Quasiseparable:  # noqa: ANN401
    """Return a quasiseparable matrix of tinygp, such as ``kernel.to_symm_qsm(t)``.

    Symmetric, square and triangular ones are taken. Sort the times, and turn on
    ``jax_enable_x64``, before you make it.

    Warns
    -----
    UserWarning
        If it was computed in single precision, which is JAX's default; or if it is symmetric and
        has a transition that grows, as a kernel's does where the times descend.
    """
    if not hasattr(getattr(qsm, "diag", None), "d"):
        raise TypeError(
            "qsm must be a tinygp matrix such as kernel.to_symm_qsm(t), "
            f"but is a {type(qsm).__name__}"
        )
    diagonal = np.asarray(qsm.diag.d)
    lower = _triangle(getattr(qsm, "lower", None), len(diagonal), upper=False)
    symmetric = any(kind.__name__ == "SymmQSM" for kind in type(qsm).__mro__)
    upper = None if symmetric else _triangle(getattr(qsm, "upper", None), len(diagonal), upper=True)
    _warn_if_single("qsm", [diagonal, *lower, *(upper or ())])
    matrix = Quasiseparable(diagonal, lower, upper)
    if symmetric and lower[1] is not None:
        _warn_if_growing(np.asarray(lower[1]))
    return matrix
