"""Tridiagonal systems along an axis."""

import numpy as np

import quasishift as qs
from crossed.crossing import MEANS, agree, crossing, means, refused

FORMS = ["whole", "whole", "complex", "number", "line", "each", "Fortran"]


def entries(rng, form, batch, n, axis):
    """As they are given, and along the last axis of an array that broadcasts."""
    shape = {"number": (), "line": (n,), "each": (*batch, 1)}.get(form, (*batch, n))
    values = rng.uniform(1, 1.2, shape) * (np.exp(0.1j) if form == "complex" else 1)
    given = np.moveaxis(values, -1, axis) if np.ndim(values) > 1 else values
    return np.array(given, order="F" if form == "Fortran" else "C"), values


@crossing(
    qs.solve_tridiagonal,
    least=200,
    n=[0, 1, 2, 3, 40],
    batch=[(), (0,), (1,), (19,), (2, 16)],
    lower=FORMS,
    diagonal=FORMS,
    upper=FORMS,
    b=["whole", "complex", "Fortran"],
    dominant=[True, False],
    axis=[0, -1, -2],
    periodic=[False, True],
    out=[None, "new", "b"],
    workers=MEANS["workers"],
)
def tridiagonal(rng, case):
    n, batch, axis = case.n, case.batch, case.axis if case.batch else 0
    forms = case.lower, case.diagonal, case.upper, case.b
    given, values = zip(*(entries(rng, form, batch, n, axis) for form in forms), strict=True)
    factors = -1, 5 if case.dominant else 0.7, 1, 1
    given = [factor * one for factor, one in zip(factors, given, strict=True)]
    lower, diagonal, upper, b = np.broadcast_arrays(*map(np.multiply, factors, values))
    out = {None: None, "b": given[3], "new": np.empty_like(given[3], np.result_type(*given))}

    def call():
        with means(case) as options:
            return qs.solve_tridiagonal(
                *given, axis=axis, periodic=case.periodic, out=out[case.out], **options
            )

    if case.out == "b" and out["b"].dtype != out["new"].dtype:
        with refused():
            call()
        return
    after = np.roll(np.eye(n), 1, axis=1) if case.periodic else np.eye(n, k=1)
    dense = lower[..., None] * after.T + diagonal[..., None] * np.eye(n) + upper[..., None] * after
    agree(np.moveaxis(call(), axis, -1), np.linalg.solve(dense, b[..., None])[..., 0])
