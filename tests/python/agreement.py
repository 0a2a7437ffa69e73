"""Every many-shift call on one pencil, against dense algebra."""

import numpy as np
from reference import norm

import quasishift as qs


def assert_all_agree(A, M, dense, shifts, rng, **options):
    """`dense` holds A and each M as an array, and `shifts` has a column for each M."""
    n = len(dense[0])
    b = rng.normal(size=(n, 2))
    given = A, shifts if isinstance(M, tuple) else shifts[:, 0]
    x = qs.solve_shifted(*given, b, M=M, **options)
    found = qs.sweep(*given, b, M=M, trace=True, **options)
    diagonals = qs.inverse_diagonal(*given, M=M, **options)
    total = qs.sum_shifted(*given, np.arange(len(shifts)), b, M=M, **options)
    assert norm(total - np.tensordot(np.arange(len(shifts)), x, 1)) <= 1e-12 * np.abs(x).sum()
    for k, row in enumerate(shifts):
        matrix = dense[0] + np.tensordot(row, dense[1:], 1)
        size = norm(dense[0]) + np.abs(row) @ [norm(one) for one in dense[1:]]
        assert norm(matrix @ x[k] - b) <= 1e-13 * size * norm(x[k])
        inverse, (sign, logabsdet) = np.linalg.inv(matrix), np.linalg.slogdet(matrix)
        allowed = 1e-13 * size * norm(inverse)
        assert abs(found.sign[k] - sign) + abs(found.logabsdet[k] - logabsdet) <= n * allowed
        assert norm(found.quadratic[k] - np.sum(b * x[k], axis=0)) <= allowed * norm(inverse) * n
        assert np.abs(diagonals[k] - inverse.diagonal()).max() <= allowed * norm(inverse)
        for trace, one in zip(np.atleast_1d(found.trace[k]), dense[1:], strict=True):
            assert abs(trace - np.sum(inverse.T * one)) <= n * allowed * norm(inverse) * norm(one)
