"""The terms of a kernel. Their formulas are in ``gp/model.hpp`` and ``gp/transitions.hpp``."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ._kernel import Term


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exponential(Term):
    """``sigma² · exp(−τ/scale)``: the Ornstein–Uhlenbeck process, or damped random walk."""

    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _kind, _states = 0, 1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matern32(Term):
    """``sigma² · (1 + x) · exp(−x)``, with ``x = √3·τ/scale``."""

    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _kind, _states = 1, 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Matern52(Term):
    """``sigma² · (1 + x + x²/3) · exp(−x)``, with ``x = √5·τ/scale``."""

    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _kind, _states = 2, 3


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
    _kind, _states = 3, 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DampedCosine(Term):
    """``sigma² · exp(−τ/scale) · cos(2πτ/period)``."""

    period: ArrayLike
    scale: ArrayLike
    sigma: ArrayLike = 1.0
    _kind, _states = 4, 2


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
    _kind, _states = 5, 4


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class White(Term):
    """Adds ``sigma²`` to the diagonal. Like `diag` it is noise, which predictions leave out."""

    sigma: ArrayLike
    _kind, _states = 6, 0
