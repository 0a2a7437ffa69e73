"""The form in which the bulge chase leaves a factor."""

from __future__ import annotations

import math

import numpy as np

from .. import _core
from .._base.types import Floats, OutOfBandParts, Parts, frozen
from . import storage
from .generators import Generators, from_triangle
from .matrices import Banded, Matrix, Quasiseparable


class OutOfBand(Matrix):
    """A triangular matrix stored as a band of half-width κ, and generators beyond it.

    It is the ``L`` of ``F.shift(alpha, form="out_of_band")``, and has no other constructor.
    Products with arrays take linear time; other algebra goes through `to_quasiseparable`.
    """

    __slots__ = ("_band", "_compact", "_lower_parts", "_transposed")
    _band: Banded
    _compact: Quasiseparable | None
    _lower_parts: OutOfBandParts
    _transposed: bool

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError('an OutOfBand comes from Factor.shift(alpha, form="out_of_band")')

    def _set(self, parts: OutOfBandParts, transposed: bool) -> OutOfBand:
        self._band = Banded._wrap(parts.band)
        self._lower_parts = parts
        self._compact = None
        self._transposed = transposed
        return self

    @classmethod
    def _wrap(cls, parts: OutOfBandParts, transposed: bool = False) -> OutOfBand:
        return object.__new__(cls)._set(parts, transposed)

    @property
    def _parts(self) -> Parts:
        return self.to_quasiseparable()._parts

    @property
    def _size(self) -> int:
        return self._band._size

    @property
    def order(self) -> int:
        """The half-width κ of the band, which is also the quasiseparable order."""
        return self._band.order

    @property
    def band(self) -> Banded:
        """The entries within κ of the diagonal."""
        return self._band.T if self._transposed else self._band

    @property
    def generators(self) -> Generators:
        """Read-only ``(p, A, z)``, where `p` and `A` are shared with the factor that was shifted.

        ``L[i, j]`` is ``p[i] @ A[i-1] @ … @ A[j+κ+1] @ z[j+κ]`` for i > j + κ. For a transpose,
        these are ``(z, B, h)``, with ``B[i] = A[i].T`` and ``h = p``.
        """
        return from_triangle(self._lower_parts.beyond, upper=self._transposed)

    @property
    def T(self) -> OutOfBand:
        """The transpose, which shares this matrix's data."""
        return self._wrap(self._lower_parts, not self._transposed)

    def diagonal(self) -> Floats:
        """Return the diagonal as a new array."""
        return self._band.diagonal()

    def to_quasiseparable(self) -> Quasiseparable:
        """Return the same matrix with generators of order κ, in O(nκ³)."""
        if self._compact is None:
            lower = Quasiseparable._wrap(_core.out_of_band_to_quasiseparable(self._lower_parts))
            self._compact = lower.T if self._transposed else lower
        return self._compact

    def _times(self, x: Floats, transposed: bool) -> Floats:
        return _core.out_of_band_multiply(self._lower_parts, x, transposed != self._transposed)

    def _dense(self) -> Floats:
        lower = _core.out_of_band_to_dense(self._lower_parts)
        return lower.T if self._transposed else lower

    def _scaled(self, scalar: float) -> OutOfBand:
        beyond = self._lower_parts.beyond
        if not math.isfinite(scalar * float(np.abs(beyond.q).max(initial=0))):
            raise OverflowError("the multiple overflows double precision")
        with np.errstate(under="ignore"):
            beyond = beyond._replace(q=frozen(scalar * beyond.q))
        return self._wrap(OutOfBandParts((scalar * self._band)._parts, beyond), self._transposed)

    def __getstate__(self) -> storage.State:
        beyond = storage.store_triangle(self._lower_parts.beyond)
        return storage.make_state(band=self._band, beyond=beyond, transposed=self._transposed)

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        beyond = storage.load_triangle(state["beyond"])
        self._set(OutOfBandParts(state["band"]._parts, beyond), state["transposed"])
