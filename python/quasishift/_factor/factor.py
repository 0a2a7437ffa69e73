"""The factorization A = L Ω Lᵀ as an object, and its shift update."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._base import config, tuning
from .._base.errors import SingularError, warn
from .._base.inputs import (
    as_scalar,
    as_vector,
    as_weights,
    require_choice,
    require_finite,
)
from .._base.lines import lay_out
from .._base.types import FactorParts, Floats, Kind, Numbers, OutOfBandParts, Parts, Sparse, frozen
from .._matrix import storage
from .._matrix.matrices import Banded, Matrix, Quasiseparable, as_matrix
from .._matrix.operator import Operator
from .._matrix.out_of_band import OutOfBand
from .._matrix.symmetric import is_wide_band
from .._solver import triangular
from .._solver.kept import Kept

_HALF_THE_DIGITS = 2.0**26


class Inertia(NamedTuple):
    """How many eigenvalues are negative, zero and positive: integers, or arrays of them."""

    negative: Any
    zero: Any
    positive: Any


class SignedLog(NamedTuple):
    """A determinant as ``sign * exp(logabsdet)``, as from `numpy.linalg.slogdet`."""

    sign: Any
    logabsdet: Any


class Factor(Operator):
    """A symmetric matrix ``A = L Ω Lᵀ``, with L lower triangular and ``Ω = diag(signature)``.

    It stands for A wherever a matrix is taken, and A is never formed. See also `factor` and
    `factor_gram`.

    Parameters
    ----------
    L : Banded, Quasiseparable, OutOfBand, sparse matrix or array_like, shape (n, n)
        Lower triangular, and possibly singular. Columns with a negative diagonal entry are negated.
    signature : array_like of ±1, shape (n,), optional
        All ones by default.

    Examples
    --------
    >>> F = qs.Factor([[3, 0], [4, 1]]).shift(-25)
    >>> F.toarray().round(12)
    array([[-16.,  12.],
           [ 12.,  -8.]])
    >>> F.inertia
    Inertia(negative=1, zero=0, positive=1)
    """

    __slots__ = ("_growth", "_kept", "_lower", "_parts")
    _growth: float | None
    #: Made at the first solve.
    _kept: Kept
    _lower: Banded | Quasiseparable | OutOfBand
    #: Its L holds the same data as `_lower`.
    _parts: FactorParts[Any]

    def __init__(
        self,
        L: Banded | Quasiseparable | OutOfBand | Sparse | ArrayLike,
        signature: ArrayLike | None = None,
    ) -> None:
        lower = as_matrix("L", L)
        size = lower.shape[0]
        signs = np.ones(size) if signature is None else as_vector("signature", signature, size)
        if isinstance(lower, OutOfBand) and not lower._transposed and all(lower.diagonal() >= 0):
            self._set(lower, _core.factor_from_lower(lower.band._parts, signs).signature)
        else:
            parts = _core.factor_from_lower(lower._parts, signs)
            self._set(_lower_like(lower, parts.lower), parts.signature)

    def _set(
        self,
        lower: Banded | Quasiseparable | OutOfBand,
        signature: Floats,
        cancelled: Floats | None = None,
    ) -> None:
        parts = lower._lower_parts if isinstance(lower, OutOfBand) else lower._parts
        self._lower, self._growth = lower, None
        self._parts = FactorParts(parts, signature, cancelled)

    @classmethod
    def _wrap(cls, like: object, parts: FactorParts[Any], *, definite: bool = False) -> Factor:
        """Return a factor whose L, unless it is out of band, has the kind of the matrix `like`."""
        factor = object.__new__(cls)
        factor._lower, factor._parts = _lower_like(like, parts.lower), parts
        factor._growth = 1.0 if definite and parts.cancelled is None else None
        return factor

    def _with_growth_checked(self, shift: float | None = None) -> Factor:
        if self.growth > _HALF_THE_DIGITS:
            what = "the factor of A" if shift is None else f"the factor at shift {shift!r}"
            advice = "solve_shifted and sweep on the original stay accurate"
            if shift is not None:
                advice = (
                    "where shifts cancel most of a matrix, factor what is left of it anew; "
                    f"where it is indefinite, {advice}"
                )
            warn(
                f"{what} has growth {self.growth:.1e}, which costs more than half of its digits; "
                f"{advice}"
            )
        return self

    @property
    def _compact_parts(self) -> FactorParts[Parts]:
        if isinstance(self._lower, OutOfBand):
            return self._parts._replace(lower=self._lower._parts)
        return self._parts

    @property
    def _is_dense(self) -> bool:
        return not isinstance(self._lower, OutOfBand) and is_wide_band(self._parts.lower)

    @property
    def _size(self) -> int:
        return len(self._parts.signature)

    @property
    def order(self) -> int:
        """The order of L."""
        return self._lower.order

    @property
    def L(self) -> Banded | Quasiseparable | OutOfBand:
        """The lower triangular factor, with no negative diagonal entry. A dense one is a band."""
        return self._lower

    @property
    def signature(self) -> Floats:
        """The diagonal of Ω, read-only."""
        return self._parts.signature

    @property
    def inertia(self) -> Inertia:
        """The numbers of negative, zero and positive eigenvalues of ``L Ω Lᵀ``."""
        return Inertia(*_core.factor_inertia(self._parts))

    @property
    def growth(self) -> float:
        """An estimate of how many times ε the errors are, relative to A.

        It is ``‖L‖² / ‖L Ω Lᵀ‖``, or, if that is more, the ratio of what shifts on the way to this
        factor have cancelled to what is left. So it is 1 for a definite factor that no downdate
        led to.
        """
        if self._growth is None:
            self._growth = _core.factor_growth(self._parts)
        return self._growth

    def shift(
        self,
        alpha: float,
        *,
        weights: ArrayLike | None = None,
        M: Matrix | Factor | Sparse | ArrayLike | None = None,
        form: Literal["compact", "out_of_band"] = "compact",
    ) -> Factor:
        """Return the factor of ``A + alpha·W``, by Givens and hyperbolic rotations.

        It takes O(nκ²), or O(nκ³) with full transitions.

        Parameters
        ----------
        alpha : float
            Of either sign.
        weights : array_like, shape (n,), optional
            The diagonal of W, not negative. By default W is the identity.
        M : matrix or Factor, optional
            In place of W, any symmetric matrix. Neither factor is multiplied out. The order of the
            result is the larger of two bandwidths, and else at most the sum of the orders.
        form : {"compact", "out_of_band"}
            "compact" keeps the structure and the order of L. "out_of_band" is the paper's bulge
            chase, whose L is an `OutOfBand`.

        Raises
        ------
        BreakdownError
            If no such factor exists.

        Warns
        -----
        scipy.linalg.LinAlgWarning
            If `growth` costs more than half of the digits: the result is indefinite and has grown,
            or this shift or an earlier one has cancelled nearly all of a row or of a pivot.
        """
        require_choice("form", form, ("compact", "out_of_band"))
        alpha = as_scalar("alpha", alpha)
        diagonal = as_weights(weights, self._size)
        parts: FactorParts[Any]
        if M is not None:
            if weights is not None:
                raise ValueError("give weights or M, not both")
            parts = self._shifted_by(alpha, M)
            if form == "out_of_band":
                parts = _core.to_out_of_band(parts)
        elif form == "out_of_band":
            parts = _core.shift_out_of_band(self._parts, alpha, diagonal)
        elif (found := self._shifted_quickly(alpha, diagonal)) is not None:
            return self._wrap(self._lower, found, definite=True)._with_growth_checked(alpha)
        else:
            parts = _core.shift(self._parts, alpha, diagonal)
        return self._wrap(self._lower, parts)._with_growth_checked(alpha)

    def _shifted_quickly(self, alpha: float, diagonal: Floats) -> FactorParts[Parts] | None:
        """Take a definite shift to LAPACK or to the lanes, if they vouch for it."""
        if self._is_dense and (alpha * self._parts.signature > 0).all():
            added = abs(alpha) * (diagonal if len(diagonal) else np.ones(self._size))
            if (full := triangular.updated(self._lower._dense(), added)) is not None:
                return self._parts._replace(lower=_core.band_of_dense(full))
        if isinstance(self._lower, OutOfBand):
            return None
        return config.lanes.shift(self._parts, alpha, diagonal)

    def _shifted_by(self, alpha: float, M: object) -> FactorParts[Parts]:
        added = M if isinstance(M, Factor) else as_matrix("M", M)
        if added.shape != self.shape:
            raise ValueError(
                f"M must have the shape of A, {self.shape}, but has shape {added.shape}"
            )
        if isinstance(added, Factor):
            return _core.shift_by_factor(self._compact_parts, alpha, added._compact_parts)
        return _core.shift_by_matrix(self._compact_parts, alpha, added._symmetric_parts("M"))

    def solve(
        self, b: ArrayLike, *, axis: int | None = None, out: Numbers | None = None
    ) -> Numbers:
        """Return ``A⁻¹b`` for b of shape ``(n,)`` or ``(n, r)``, real or complex.

        `axis` and `out` are as for `solve_shifted`. The first call keeps L in the form that a
        `Solver` has, which takes about as much memory again.

        Raises
        ------
        SingularError
            If L has a zero on its diagonal, or the solution overflows.
        """
        if not hasattr(self, "_kept"):
            self._kept = config.lanes.keep_factor(self._parts, isinstance(self._lower, OutOfBand))
        if axis is None and (x := self._kept.solve_vector(b, out)) is not None:
            return x
        layout = lay_out(b, (), self._size, False, axis, out)
        if self._is_dense and layout.b.nbytes >= 8 * self._size * tuning.LEAST_COLUMNS:
            columns = np.ascontiguousarray(layout.b.reshape(-1, self._size).T)
            if (x := triangular.solve(self._parts, columns.view(np.float64))) is not None:
                layout.x[...] = (
                    np.ascontiguousarray(x).view(columns.dtype).T.reshape(layout.x.shape)
                )
                return layout.result
        if self._kept.solve(layout.b, layout.x, layout.batch, 0, False, None):
            require_finite("b", layout.given)
            singular = not self._lower.diagonal().all()
            cause = "the matrix is singular" if singular else "the solution overflows"
            raise SingularError(f"{cause} at shift 0", 0.0)
        return layout.result

    def inverse_diagonal(self) -> Floats:
        """Return the diagonal of ``A⁻¹`` in linear time, with the accuracy of the factor.

        Raises
        ------
        SingularError
            If L has a zero on its diagonal, or the result overflows.
        """
        parts = self._compact_parts
        found = triangular.inverse_diagonal(parts) if self._is_dense else None
        return config.lanes.inverse_diagonal(parts) if found is None else found

    def slogdet(self) -> SignedLog:
        """Return the sign of det A and the logarithm of its size; ``(0, -inf)`` if singular."""
        return SignedLog(*_core.factor_slogdet(self._parts))

    def _times(self, x: Floats, transposed: bool) -> Floats:
        return self._lower._times(
            self._parts.signature[:, None] * self._lower._times(x, True), False
        )

    def _dense(self) -> Floats:
        lower = self._lower._dense()
        if 64 * self.order < self._size:
            return self._lower._times((lower * self._parts.signature).T, False).T
        with np.errstate(all="ignore"):
            return np.asarray((lower * self._parts.signature) @ lower.T)

    def __matmul__(self, x: ArrayLike | Sparse) -> Numbers:
        return self._product(x, transposed=False)

    def __rmatmul__(self, x: ArrayLike | Sparse) -> Numbers:
        return self._product_from_left(x)

    def __repr__(self) -> str:
        return f"<Factor ({type(self._lower).__name__}) shape={self.shape} order={self.order}>"

    def __getstate__(self) -> storage.State:
        return storage.make_state(
            L=self._lower, signature=self._parts.signature, cancelled=self._parts.cancelled
        )

    def __setstate__(self, state: storage.State) -> None:
        storage.require_readable(state)
        cancelled = state.get("cancelled")
        self._set(
            state["L"], frozen(state["signature"]), None if cancelled is None else frozen(cancelled)
        )


def _lower_like(like: object, parts: Parts | OutOfBandParts) -> Banded | Quasiseparable | OutOfBand:
    if isinstance(parts, OutOfBandParts):
        return OutOfBand._wrap(parts)
    banded = parts.lower.kind == Kind.BAND and not isinstance(like, Quasiseparable)
    return Banded._wrap(parts) if banded else Quasiseparable._wrap(parts)
