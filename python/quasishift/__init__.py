"""One symmetric structured matrix, many shifts: factor, solve and measure A + αI in linear time."""

from . import gp, kernels
from ._base import config as _config
from ._base import public as _public
from ._base.config import get_cmake_dir, get_include, show_config
from ._base.errors import BreakdownError, ConvergenceError, SingularError
from ._factor.factor import Factor, Inertia, SignedLog
from ._factor.factorize import factor, factor_gram
from ._functions.funm import MatrixFunction, funm, funm_multiply
from ._functions.nonlocal_problem import solve_nonlocal
from ._iterative.cg import CGResult, cg_shifted
from ._iterative.incomplete import IncompleteFactor, incomplete_factor
from ._matrix.adapters import from_celerite, from_tinygp
from ._matrix.blocks import from_blocks
from ._matrix.complex_band import ComplexBanded
from ._matrix.constructors import from_banded, from_dense
from ._matrix.matrices import Banded, Quasiseparable
from ._matrix.out_of_band import OutOfBand
from ._matrix.stack import BandedStack
from ._shifted.calls import SweepResult, inverse_diagonal, solve_shifted, sum_shifted, sweep
from ._shifted.solver import Solver, solver
from ._shifted.tridiagonal import solve_tridiagonal
from ._smooth import spline as _spline
from ._smooth.calls import SmoothResult, SplineResult, smooth, smoothing_spline
from ._spectrum.calls import eigh, eigvalsh, inertia

__version__ = _config.VERSION

__all__ = [
    "Banded",
    "BandedStack",
    "BreakdownError",
    "CGResult",
    "ComplexBanded",
    "ConvergenceError",
    "Factor",
    "IncompleteFactor",
    "Inertia",
    "MatrixFunction",
    "OutOfBand",
    "Quasiseparable",
    "SignedLog",
    "SingularError",
    "SmoothResult",
    "Solver",
    "SplineResult",
    "SweepResult",
    "cg_shifted",
    "eigh",
    "eigvalsh",
    "factor",
    "factor_gram",
    "from_banded",
    "from_blocks",
    "from_celerite",
    "from_dense",
    "from_tinygp",
    "funm",
    "funm_multiply",
    "get_cmake_dir",
    "get_include",
    "gp",
    "incomplete_factor",
    "inertia",
    "inverse_diagonal",
    "kernels",
    "show_config",
    "smooth",
    "smoothing_spline",
    "solve_nonlocal",
    "solve_shifted",
    "solve_tridiagonal",
    "solver",
    "sum_shifted",
    "sweep",
]

_restore, _dated_spline = _public.restore, _spline.dated_spline
_public.publish(globals(), __all__)
