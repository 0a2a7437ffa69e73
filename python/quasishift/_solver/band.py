"""Bands, by LAPACK. A real symmetric sum tries Cholesky's method first."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.linalg import blas, get_lapack_funcs, lapack

from .. import _core
from .._base.inputs import apply_real
from .._base.types import Floats, Numbers, Parts, diagonal_band
from .direct import Direct, Factored
from .pencil import Summand
from .request import Outcome, Request


class _Band:
    def __init__(self, parts: Parts) -> None:
        self.parts, self.width = parts, parts.order

    @cached_property
    def sizes(self) -> Floats:
        """Bounds on the sums of the sizes in each row and column."""
        lower, upper = self.parts.lower, self.parts.upper
        sides = [side.q.ravel() for side in ([lower] if upper is lower else [lower, upper])]
        largest = max(abs(float(flat[blas.idamax(flat)])) if len(flat) else 0 for flat in sides)
        return np.abs(self.parts.diagonal) + 2 * self.width * largest

    def __matmul__(self, x: Numbers) -> Numbers:
        return apply_real(partial(_core.multiply, self.parts), x)


_Summands = Sequence[Summand[_Band]]


def _lower(summands: _Summands, coefficients: Numbers, into: Numbers) -> Numbers:
    """Add the first columns of the sum to zeros, whose row j is column j from the diagonal down."""
    for k, (c, one) in enumerate(zip(coefficients, summands, strict=True)):
        diagonal, lower = one.parts.parts.diagonal, one.parts.parts.lower
        into[:, 0] += c * diagonal[: len(into)]
        if k == 0 and c == 1:
            into[:, 1 : 1 + lower.order] = lower.q[: len(into)]
        else:
            into[:, 1 : 1 + lower.order] += c * lower.q[: len(into)]
    return into


def _cholesky(summands: _Summands, coefficients: Numbers, *, sample: bool) -> Floats | None:
    """Return the factor of the sum, or of a `sample` of its first rows, if that is definite."""
    bands = [one.parts.parts for one in summands]
    if np.iscomplexobj(coefficients) or any(one.lower is not one.upper for one in bands):
        return None
    size, width = len(bands[0].diagonal), max(one.parts.width for one in summands)
    rows = min(max(size // 32, 4 * width), size) if sample else size
    total = _lower(summands, coefficients, np.zeros((rows, width + 1)))
    factor, failed = lapack.dpbtrf(total.T, lower=1, overwrite_ab=1)
    return None if failed else np.asarray(factor)


class _BandFactors(Factored):
    def __init__(self, summands: _Summands, coefficients: Numbers) -> None:
        super().__init__(len(summands[0].parts.parts.diagonal), summands, coefficients)
        self._cholesky = _cholesky(summands, coefficients, sample=True)
        if self._cholesky is not None:
            self._cholesky = _cholesky(summands, coefficients, sample=False)
        if self._cholesky is not None:
            return
        size, width = self.size, max(one.parts.width for one in summands)
        height = 3 * width + 1
        flat = np.zeros((size + width + 1) * height, coefficients.dtype)
        bands = flat[: size * height].reshape(size, height)
        _lower(summands, coefficients, bands[:, 2 * width :])
        # Entry (j, j + k + 1) stands k + 1 columns on, and as many places up.
        strides = flat.itemsize * height, flat.itemsize * (height - 1)
        right = np.lib.stride_tricks.as_strided(
            flat[2 * width + height - 1 :], (size, width), strides
        )
        for c, one in zip(coefficients, summands, strict=True):
            upper = one.parts.parts.upper
            right[:, : upper.order] += upper.q if c == 1 else c * upper.q
        routines: Any = get_lapack_funcs(("gbtrf", "gbtrs"), dtype=flat.dtype)
        self._lu, self._exchanges, zero_pivot = routines[0](bands.T, width, width, overwrite_ab=1)
        self._substitute, self._width = partial(routines[1], self._lu, width, width), width
        if zero_pivot:
            self.outcome = Outcome.SINGULAR

    def solve(self, b: Numbers, transposed: bool = False) -> Numbers:
        if self._cholesky is not None:
            return np.asarray(lapack.dpbtrs(self._cholesky, b, lower=1)[0])
        return np.asarray(self._substitute(b, self._exchanges, trans=int(transposed))[0])

    def _pivots(self) -> tuple[Numbers, int]:
        if self._cholesky is not None:
            return np.tile(self._cholesky[0], 2), 0
        return self._lu[2 * self._width], int(np.sum(self._exchanges != np.arange(self.size)))

    def _moved(self, x: Numbers) -> Floats:
        squares, pairs = np.abs(x) ** 2, zip(self.coefficients, self.summands, strict=True)
        return np.asarray(sum(abs(c) * (one.parts.sizes @ squares) for c, one in pairs))


def band_lapack(summands: Sequence[Summand[Parts]]) -> Direct:
    """Return the solver for bands."""
    bands = [Summand(_Band(one.parts), *one[1:]) for one in summands]
    return Direct(bands, _BandFactors, lambda weights: _Band(diagonal_band(weights)))


def look_definite(solver: Direct, request: Request) -> bool:
    """Whether the first rows of each system of `band_lapack` are definite, with either sign."""
    with np.errstate(all="ignore"):
        return all(
            any(_cholesky(summands, one, sample=True) is not None for one in (c, -c))
            for summands, c in solver.sums(request)
        )
