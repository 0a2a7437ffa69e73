"""Readers for the public data."""

import numpy as np
import scipy.io
import scipy.sparse

TRIDIAGONAL = [
    "Julien_30",
    "Moler_200",
    "Parlett_560b",
    "T_494_bus",
    "T_Godunov_169",
    "T_W21_g_1e-04",
    "T_bcsstkm07_1",
    "T_bug056",
    "T_bug414",
    "T_nasa2146",
]


def market(data, name):
    return scipy.io.mmread(data / "matrixmarket" / f"{name}.mtx", spmatrix=False)


def tridiagonal(data, name):
    _, diagonal, beside = np.loadtxt(data / "tridiagonal" / f"{name}.dat", skiprows=1).T
    return scipy.sparse.diags_array([beside[:-1], diagonal, beside[:-1]], offsets=[-1, 0, 1])
