"""Gaussian processes on a line, from parameters to answer in linear time.

Parameters are numbers or arrays. Their axes, and the leading axes of the data, broadcast into a
batch shape: walkers on one series, many series, or both.

Examples
--------
>>> kernel = qs.gp.SHO(omega=[1.0, 2.0], quality=3) + qs.gp.White(sigma=0.1)
>>> qs.gp.GaussianProcess(kernel, [0.0, 0.7, 2.0]).log_likelihood([0.5, 0.3, -0.4]).round(4)
array([-2.0264, -2.6919])
"""

from .._base import public as _public
from ._channels import Channels
from ._kernel import Kernel, Product, Sum
from ._likelihood import Gradient
from ._process import GaussianProcess
from ._terms import (
    CARMA,
    SHO,
    Cosine,
    DampedCosine,
    Exponential,
    Matern32,
    Matern52,
    Periodic,
    Rotation,
    White,
)

__all__ = [
    "CARMA",
    "SHO",
    "Channels",
    "Cosine",
    "DampedCosine",
    "Exponential",
    "GaussianProcess",
    "Gradient",
    "Kernel",
    "Matern32",
    "Matern52",
    "Periodic",
    "Product",
    "Rotation",
    "Sum",
    "White",
]

_public.publish(globals(), __all__)
