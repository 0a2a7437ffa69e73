"""One symmetric structured matrix, many shifts: factor, solve and measure A + αI in linear time."""

from ._config import VERSION as _VERSION
from ._config import get_cmake_dir, get_include, show_config
from ._constructors import from_banded, from_dense
from ._errors import BreakdownError, SingularError
from ._factor import Factor, Inertia, SignedLog
from ._factorize import factor, factor_gram
from ._matrices import Banded, Quasiseparable
from ._out_of_band import OutOfBand
from ._shifted import SweepResult, solve_shifted, sum_shifted, sweep

__version__ = _VERSION

__all__ = [
    "Banded",
    "BreakdownError",
    "Factor",
    "Inertia",
    "OutOfBand",
    "Quasiseparable",
    "SignedLog",
    "SingularError",
    "SweepResult",
    "factor",
    "factor_gram",
    "from_banded",
    "from_dense",
    "get_cmake_dir",
    "get_include",
    "show_config",
    "solve_shifted",
    "sum_shifted",
    "sweep",
]

# Pickles and tracebacks then name the public module, and the private ones are free to move.
for _name in __all__:
    globals()[_name].__module__ = __name__
del _name
