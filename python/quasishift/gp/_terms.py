"""The terms of a kernel. Each names its counterpart in ``cpp/include/quasishift/gp``."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.inputs import as_count
from ._running import Nodes
from ._term import Term, node

#: The most states of a `CARMA`.
_MOST_ORDER = 8


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exponential(Term):
    """``sigma² · exp(−τ/scale)``: the Ornstein–Uhlenbeck process, or damped random walk."""

    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _nodes, _format = node("exponential"), 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matern32(Term):
    """``sigma² · (1 + x) · exp(−x)``, with ``x = √3·τ/scale``."""

    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _nodes, _format = node("matern32"), 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matern52(Term):
    """``sigma² · (1 + x + x²/3) · exp(−x)``, with ``x = √5·τ/scale``."""

    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _nodes, _format = node("matern52"), 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SHO(Term):
    """A damped harmonic oscillator driven by white noise.

    With ``x = omega·τ``, ``ζ = 1/(2·quality)`` and ``η = √(1 − ζ²)``, the kernel is
    ``sigma² · exp(−ζx) · (cos ηx + ζ·sin(ηx)/η)``. It is critically damped at ``quality = 0.5``,
    and overdamped, with an imaginary η, below that.
    """

    omega: ArrayLike
    quality: ArrayLike
    sigma: ArrayLike = 1.0
    _nodes, _format = node("sho"), 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DampedCosine(Term):
    """``sigma² · exp(−τ/scale) · cos(2πτ/period)``."""

    period: ArrayLike
    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _nodes, _format = node("damped_cosine"), 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rotation(Term):
    """A rotating star, as celerite2's ``RotationTerm``: oscillators at a period and at half of it.

    Their qualities are ``½ + Q0 + dQ`` and ``½ + Q0``. The second has `f` times the variance of
    the first, and together they have ``sigma²``.
    """

    sigma: ArrayLike
    period: ArrayLike
    Q0: ArrayLike
    dQ: ArrayLike
    f: ArrayLike
    _nodes, _format = node("rotation"), 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class White(Term):
    """Adds ``sigma²`` to the diagonal. Like `diag` it is noise, which predictions leave out."""

    sigma: ArrayLike
    _nodes, _format = node("white"), 1
    _is_noise = True


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Cosine(Term):
    """``sigma² · cos(2πτ/period)``: a sinusoid of unknown phase, and a factor that makes waves."""

    period: ArrayLike
    sigma: ArrayLike = 1.0
    _nodes = node("cosine")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Periodic(Term):
    """``sigma² · exp(−gamma·sin²(πτ/period))``, as a constant and so many `harmonics`.

    Each harmonic adds 2 to the order. By default there are as many as double precision needs for
    the largest `gamma` of a call. Times a term that decays, it is the quasi-periodic kernel.
    """

    period: ArrayLike
    gamma: ArrayLike
    sigma: ArrayLike = 1.0
    harmonics: int | None = None
    _options = ("harmonics",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.harmonics is not None:
            vars(self)["harmonics"] = as_count("harmonics", self.harmonics, 0)

    @property
    def _nodes(self) -> Nodes:
        return node("periodic", -1 if self.harmonics is None else self.harmonics)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CARMA(Term):
    """The process with ``α₀f + α₁f′ + … + f⁽ᵖ⁾ = β₀w + β₁w′ + … + β_q w⁽q⁾``, for white noise w.

    The last axes of `alpha` and `beta` hold α₀ to αₚ₋₁ and β₀ to β_q, as in tinygp, with q < p ≤ 8.
    The roots of ``α₀ + α₁z + … + zᵖ`` must have negative real parts, and may repeat.
    """

    alpha: ArrayLike
    beta: ArrayLike
    _vectors, _signed = ("alpha", "beta"), ("beta",)

    def __post_init__(self) -> None:
        super().__post_init__()
        order, count = np.shape(self.alpha)[-1], np.shape(self.beta)[-1]
        if order > _MOST_ORDER:
            raise ValueError(f"alpha must have at most {_MOST_ORDER} entries, but has {order}")
        if count > order:
            raise ValueError(
                f"beta must have no more entries than alpha, or the variance is infinite, but has "
                f"{count} beside {order}"
            )

    @property
    def _nodes(self) -> Nodes:
        return node("carma", np.shape(self.alpha)[-1], np.shape(self.beta)[-1])
