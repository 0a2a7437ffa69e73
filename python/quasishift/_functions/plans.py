"""The four ways to multiply by f(A), once their numbers are found. None of them calls f."""

from abc import ABC, abstractmethod
from dataclasses import asdict
from typing import Any

import numpy as np

from .._base.memory import ALWAYS_FITS, require_memory
from .._base.types import Floats, Numbers
from .quotient import Quotient
from .rational import Rational, RationalMatrix
from .sampling import joined
from .series import Series

#: Up to this exponent, a power of two and its reciprocal are normal numbers.
_MOST_POWER = 1000


class GrowthError(Exception):
    """The polynomials of a series grow on b: rounding has put an eigenvalue beyond an end."""


def _require_room(count: int, b: Numbers) -> None:
    if (size := 2 * count * b.nbytes) > ALWAYS_FITS:
        require_memory(size, f"the products of {count:,} functions with b")


class Plan(ABC):
    """Immutable, so threads may share it. Its `str` names the method and its length."""

    @abstractmethod
    def apply(self, b: Numbers) -> Numbers:
        """Return the (functions, n, r) products with a contiguous (n, r) array."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """Return the fields for `restored`, as ``_matrix/storage.py`` lists them."""


class ByDiagonal(Plan):
    """For a diagonal matrix, from the (functions, n) values."""

    def __init__(self, values: Numbers) -> None:
        self._values = np.array(values)

    def __str__(self) -> str:
        return "the diagonal"

    def apply(self, b: Numbers) -> Numbers:
        """Return the products."""
        _require_room(len(self._values), b)
        return np.asarray(self._values[:, :, None] * b)

    def stored(self) -> dict[str, Any]:
        """Return the fields."""
        return {"method": "diagonal", "values": self._values}


def _scaled(x: Floats, powers: Numbers, out: Floats | None = None) -> Floats:
    """Return `numpy.ldexp`, by a product where that serves, which is many times as fast."""
    if max(map(abs, powers.ravel().tolist()), default=0) > _MOST_POWER:
        return np.asarray(np.ldexp(x, powers, out=out))
    return np.asarray(np.multiply(x, np.ldexp(1.0, powers), out=out))


class _InUnits(Plan):
    """Works on the real and imaginary parts of each ``f / 2**power``, and on real columns near 1.

    Then neither a product with A nor a solve leaves the range.
    """

    def __init__(self, powers: Numbers, parts: int) -> None:
        self._powers = powers
        self._of_parts = np.resize(powers, (parts, 1, 1))

    @abstractmethod
    def _parts(self, b: Floats) -> Floats:
        """Return the (parts, n, r) products, as a new contiguous array."""

    def apply(self, b: Numbers) -> Numbers:
        """Return the products."""
        _require_room(len(self._of_parts), b)
        real = b.view(np.float64)
        powers = np.frexp(np.abs(real.T, order="C").max(axis=1))[1]
        parts = self._parts(_scaled(real, -powers))
        _scaled(parts, self._of_parts + powers, parts)
        return joined(parts.view(b.dtype), len(self._powers))


class ByEigenpairs(_InUnits):
    """From the (parts, n) values, the eigenvectors, and the transpose of their inverse.

    Unless `exact`, that is only M times the vectors, which are only nearly orthogonal.
    """

    def __init__(
        self, powers: Numbers, values: Floats, vectors: Floats, duals: Floats, exact: bool
    ) -> None:
        super().__init__(powers, len(values))
        self._values, self._vectors, self._duals, self._exact = values, vectors, duals, exact

    def __str__(self) -> str:
        return "all eigenpairs"

    def _parts(self, b: Floats) -> Floats:
        modes = self._duals.T @ b
        if not self._exact:
            modes += self._duals.T @ (b - self._vectors @ modes)
        weighted = self._values[:, None] * modes.T
        rows = weighted.reshape(-1, len(b)) @ self._vectors.T
        return np.ascontiguousarray(rows.reshape(weighted.shape).mT)

    def stored(self) -> dict[str, Any]:
        """Return the fields."""
        arrays = {"values": self._values, "vectors": self._vectors, "duals": self._duals}
        return {"method": "eigenpairs", "powers": self._powers, **arrays}


class BySeries(_InUnits):
    """Raises `GrowthError` for a b that shows the series to be unsafe."""

    def __init__(self, powers: Numbers, series: Series, matrix: Quotient) -> None:
        super().__init__(powers, len(series.parts))
        self._series, self._matrix = series, matrix

    def __str__(self) -> str:
        return f"a Chebyshev series of {len(self._series)} terms"

    def _parts(self, b: Floats) -> Floats:
        parts, last = self._series.apply(self._matrix.times, b)
        before, after = (np.sum(x * self._matrix.duals(x), axis=0) for x in (b, last))
        if not (after <= 4 * before).all():
            raise GrowthError
        return parts

    def stored(self) -> dict[str, Any]:
        """Return the fields."""
        return {"method": "series", "powers": self._powers, **asdict(self._series)}


class ByFractions(_InUnits):
    """Raises `SingularError` for a pole at an eigenvalue: at once, if `matrix` keeps solvers."""

    def __init__(self, powers: Numbers, rational: Rational, matrix: Quotient) -> None:
        super().__init__(powers, rational.polynomial.shape[1])
        self._rational, self._matrix = rational, RationalMatrix(rational, matrix)

    def __str__(self) -> str:
        return f"partial fractions with {len(self._rational.poles)} poles"

    def _parts(self, b: Floats) -> Floats:
        return self._matrix.times(b)

    def stored(self) -> dict[str, Any]:
        """Return the fields."""
        return {"method": "fractions", "powers": self._powers, **asdict(self._rational)}


def restored(matrix: Quotient, method: str, **fields: Any) -> Plan:  # noqa: ANN401
    """Return the kept plan that has stored these fields."""
    if method == "diagonal":
        return ByDiagonal(**fields)
    if method == "eigenpairs":
        return ByEigenpairs(**fields, exact=True)
    powers = fields.pop("powers")
    if method == "series":
        return BySeries(powers, Series(**fields), matrix)
    return ByFractions(powers, Rational(**fields), matrix)
