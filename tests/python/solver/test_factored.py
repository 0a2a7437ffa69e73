"""A factored system as a value, from each of LAPACK's routines and from SuperLU."""

import numpy as np
import pytest
import scipy.sparse
from reference import assert_close

import quasishift as qs
from quasishift._base.inputs import NO_WEIGHTS
from quasishift._solver.arrangement import pencil_of
from quasishift._solver.band import band_lapack
from quasishift._solver.dense import dense_lapack
from quasishift._solver.direct import answer_from
from quasishift._solver.pencil import Summand
from quasishift._solver.request import NO_COEFFICIENTS, Goal, Outcome, Request
from quasishift._solver.superlu import superlu
from quasishift._solver.triangular import lapack_updates

N = 70
SOLVERS = {
    "band": lambda A: band_lapack(pencil_of(A, None, "general").summands()),
    "dense": lambda A: dense_lapack(pencil_of(A, None, "general").summands()),
    "sparse": lambda A: superlu([Summand(scipy.sparse.csr_array(A))], (A != A.T).any()),
}


def band(rng, width=3):
    return np.triu(np.tril(rng.normal(size=(N, N)), width), -width) + 8 * np.eye(N)


def request_of(shifts, b):
    return Request(Goal.SOLVE, np.array(shifts), b, NO_COEFFICIENTS, NO_WEIGHTS, 0, judge=True)


def systems_of(solver, shifts):
    return [solver.factor(*one) for one in solver.sums(request_of(shifts, np.empty((N, 0))))]


def check(rng, system, dense):
    b = rng.normal(size=(N, 2))
    assert_close(system.solve(b), np.linalg.solve(dense, b))
    assert_close(system.solve(b, transposed=True), np.linalg.solve(dense.T, b))
    assert_close(system.inverse_diagonal(), np.linalg.inv(dense).diagonal())
    assert system.slogdet() == pytest.approx(tuple(np.linalg.slogdet(dense)))
    assert 0.1 < system.condition() < 1e4


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("shift", [0.5, -20.0, 1 + 2j])
@pytest.mark.parametrize("symmetric", [False, True])
def test_a_matrix(rng, name, shift, symmetric):
    A = band(rng)
    A = (A + A.T) / 2 if symmetric else A
    solver = SOLVERS[name](A)
    check(rng, *systems_of(solver, [shift]), A + shift * np.eye(N))


@pytest.mark.parametrize("shift", [0.5, 1 + 2j])
def test_a_factor_beside_an_unsymmetric_matrix(rng, shift):
    A, lower = band(rng), np.tril(band(rng)) / 8
    solver = dense_lapack(pencil_of(A, qs.Factor(lower), "general").summands())
    check(rng, *systems_of(solver, [shift]), A + shift * lower @ lower.T)


@pytest.mark.parametrize("sign", [1, -1])
def test_an_updated_factor(rng, sign):
    lower = np.tril(band(rng))
    (factor,) = pencil_of(qs.Factor(lower, np.full(N, sign)), None, "symmetric").summands()
    (system,) = systems_of(lapack_updates(factor), [2.0 * sign])
    check(rng, system, sign * (lower @ lower.T + 2 * np.eye(N)))


@pytest.mark.parametrize("name", SOLVERS)
def test_kept_systems_answer_many_requests(rng, name):
    A = 2 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)
    A[0, 0] = A[-1, -1] = 1
    shifts = [1.0, 0.0, -4 * np.sin(np.pi / (2 * N)) ** 2]
    solver = SOLVERS[name](A)
    kept = systems_of(solver, shifts)
    for b in rng.normal(size=(2, N, 1)):
        answer = answer_from(kept, request_of(shifts, b), None)
        assert_close(answer.values[0], np.linalg.solve(A + np.eye(N), b))
        assert answer.outcome[1] in (Outcome.SINGULAR, Outcome.NEARLY_SINGULAR)
        assert answer.outcome[2] == Outcome.NEARLY_SINGULAR
