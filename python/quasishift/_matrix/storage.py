"""The pickled state of matrices, factors and processes.

Users keep pickles, so every version listed here must stay readable, whether the pickle names its
class in ``quasishift`` or calls ``quasishift._restore``. Version 1:

- a triangle is ``(kind, p, transition, q)``, laid out as in ``matrix/triangle.hpp``, with
  no blocks;
- `Banded` and `Quasiseparable` have ``diagonal``, ``lower`` and ``upper`` (None if symmetric);
- `BandedStack` has ``shape``, and the ``diagonal`` and the entries ``below`` it of all members;
- `OutOfBand` has ``band``, ``beyond`` (a triangle) and ``transposed``;
- `Factor` has ``L`` and ``signature``, and may have ``cancelled``: None, or the table of
  ``factor/growth.hpp``;
- `IncompleteFactor` has ``starts``, ``rows`` and ``values`` (L in CSC form, each column led by its
  diagonal entry), ``signature`` and ``diagonal_shift``;
- a term of `gp` has its parameters by their names, a `gp.Sum` has ``terms``, and a
  `gp.GaussianProcess` has ``kernel``, ``t``, ``diag``, ``mean`` and perhaps ``converged``,
  ``covariance`` and ``padded``, which says that ``t`` was a list of series;
- a `SplineResult` has its fields, and perhaps ``end_slopes``; without those it has no ``version``.
  A spline over dates is a call of ``quasishift._dated_spline``.

Version 2 adds what follows. All else is still written as version 1, so that older releases open it.

- `ComplexBanded` has ``real`` and ``imag``, each a `Banded`;
- a `BandedStack` that is unsymmetric or complex has ``shape`` and ``parts``: its real part and any
  imaginary one, each a `Banded` with all members along its diagonal;
- `gp.Cosine`, `gp.Periodic`, `gp.CARMA` and `gp.Channels` have their arguments by their names, and
  a `gp.Product` has ``factors`` and ``coefficient``;
- a `gp.GaussianProcess` may have ``channel`` and ``design``, and dates or durations in ``t``;
- a `Solver` has the arguments of `solver`, by their names;
- `MatrixFunction` has ``shape``, ``dtype``, ``A``, ``M`` and ``scales`` (as `equilibrated` gives
  them), and a ``plan`` with its ``method``. "diagonal" has ``values``. The others have ``powers``,
  and besides: "eigenpairs" ``values``, ``vectors`` and ``duals``; "series" ``parts``, ``low`` and
  ``high``; "fractions" ``centre``, ``lift``, ``poles``, ``polynomial`` and ``residues``.
"""

import pickle
from typing import Any, TypeAlias

from .. import _core
from .._base.types import Floats, Kind, Triangle, band_triangle

LATEST_VERSION = 2

State: TypeAlias = dict[str, Any]
StoredTriangle: TypeAlias = tuple[int, Floats, Floats, Floats]


def make_state(version: int = 1, /, **fields: object) -> State:
    """Return the fields, with the number of the first version that has them."""
    return {"version": version, **fields}


def require_readable(state: State) -> None:
    """Raise for a state from a later release."""
    if state["version"] > LATEST_VERSION:
        raise pickle.UnpicklingError(
            f"this object was stored in format {state['version']}, but this release of quasishift "
            f"reads formats up to {LATEST_VERSION}; upgrade quasishift"
        )


def store_triangle(triangle: Triangle) -> StoredTriangle:
    """Return a triangle without what can be computed again, and with whole transitions."""
    whole = _core.as_generators(triangle) if triangle.blocks else triangle
    return whole.kind, whole.p, whole.transition, whole.q


def load_triangle(stored: StoredTriangle) -> Triangle:
    """Invert `store_triangle`."""
    kind, _, _, q = stored
    return band_triangle(q) if kind == Kind.BAND else _core.generator_triangle(*stored)
