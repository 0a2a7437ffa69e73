"""One symmetric structured matrix, many shifts: factor, solve and measure A + αI in linear time."""

from . import _public, kernels
from ._adapters import from_celerite, from_tinygp
from ._cg import CGResult, cg_shifted
from ._config import VERSION as _VERSION
from ._config import get_cmake_dir, get_include, show_config
from ._constructors import from_banded, from_dense
from ._errors import BreakdownError, ConvergenceError, SingularError
from ._factor import Factor, Inertia, SignedLog
from ._factorize import factor, factor_gram
from ._incomplete import IncompleteFactor, incomplete_factor
from ._matrices import Banded, Quasiseparable
from ._matrix_functions import funm_multiply
from ._nonlocal import solve_nonlocal
from ._out_of_band import OutOfBand
from ._shifted import SweepResult, solve_shifted, sum_shifted, sweep
from ._smooth import SmoothResult, smooth
from ._spectrum import eigh, eigvalsh, inertia

__version__ = _VERSION

__all__ = [
    "Banded",
    "BreakdownError",
    "CGResult",
    "ConvergenceError",
    "Factor",
    "IncompleteFactor",
    "Inertia",
    "OutOfBand",
    "Quasiseparable",
    "SignedLog",
    "SingularError",
    "SmoothResult",
    "SweepResult",
    "cg_shifted",
    "eigh",
    "eigvalsh",
    "factor",
    "factor_gram",
    "from_banded",
    "from_celerite",
    "from_dense",
    "from_tinygp",
    "funm_multiply",
    "get_cmake_dir",
    "get_include",
    "incomplete_factor",
    "inertia",
    "kernels",
    "show_config",
    "smooth",
    "solve_nonlocal",
    "solve_shifted",
    "sum_shifted",
    "sweep",
]

_restore = _public.restore
_public.publish(globals(), __all__)
