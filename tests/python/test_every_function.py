"""What holds for every argument of every public function: how it is read, and how it is refused."""

import copy
import dataclasses
import re

import celerite2.terms
import numpy as np
import pandas
import pytest
import scipy.sparse
from reference import assert_close, laplacian

import quasishift as qs

N = 6
A = laplacian(N).toarray() + np.eye(N)
V = np.arange(1.0, N + 1)
P = np.ones((N, 2))
SHIFTS = np.array([1.0, 2.0])
BAND, FACTOR, INCOMPLETE = qs.Banded(A), qs.factor(A), qs.incomplete_factor(A)


def quasiseparable(diagonal, p, A, q, g, B, h):
    return qs.Quasiseparable(diagonal, (p, A, q), (g, B, h))


#: Each function, with good values, all of them whole numbers, for its arrays.
CALLS = {
    "Banded": (qs.Banded, {"M": A}),
    "Quasiseparable": (quasiseparable, {"diagonal": V} | dict.fromkeys("pAqgBh", P)),
    "from_banded": (qs.from_banded, {"ab": A[:3]}),
    "from_dense": (qs.from_dense, {"M": A}),
    "from_celerite": (
        lambda **k: qs.from_celerite(celerite2.terms.RealTerm(a=1, c=1), **k),
        {"t": V, "diag": V},
    ),
    "matvec": (BAND.matvec, {"x": V}),
    "factor": (qs.factor, {"A": A}),
    "factor_gram": (qs.factor_gram, {"T": A}),
    "Factor": (qs.Factor, {"L": np.tril(A), "signature": np.ones(N)}),
    "Factor.shift": (lambda **k: FACTOR.shift(1, **k), {"weights": V}),
    "Factor.solve": (FACTOR.solve, {"b": P}),
    "solve_shifted": (qs.solve_shifted, {"A": A, "shifts": SHIFTS, "b": V, "weights": V}),
    "solver": (
        lambda b, **k: qs.solver(**k).solve(b),
        {"A": A, "shifts": SHIFTS, "b": V, "weights": V},
    ),
    "Solver.sum": (qs.solver(A, SHIFTS).sum, {"coefficients": SHIFTS, "b": V}),
    "sweep": (qs.sweep, {"A": A, "shifts": SHIFTS, "b": P, "weights": V}),
    "stack": (
        lambda ab, **k: qs.solve_shifted(qs.from_banded(ab), 9, each=True, **k),
        {"ab": np.array([A[:2]] * 3), "b": A[:3], "weights": A[:3] ** 2 + 1},
    ),
    "sum_shifted": (
        qs.sum_shifted,
        {"A": A, "shifts": SHIFTS, "coefficients": SHIFTS, "b": V, "weights": V},
    ),
    "solve_tridiagonal": (
        qs.solve_tridiagonal,
        {"lower": V, "diagonal": 3 * V, "upper": V[::-1], "b": V**2},
    ),
    "pencil": (qs.solve_shifted, {"A": A, "shifts": SHIFTS, "b": V, "M": A + np.eye(N)}),
    "inverse_diagonal": (qs.inverse_diagonal, {"A": A, "shifts": SHIFTS, "weights": V}),
    "Factor.shift by M": (lambda **k: FACTOR.shift(1, **k), {"M": A}),
    "eigvalsh with M": (qs.eigvalsh, {"A": A, "M": A + np.eye(N)}),
    "from_blocks": (
        lambda diagonal, P, Q: qs.from_blocks(diagonal, (P, None, Q)),
        {"diagonal": np.ones((4, 2, 2)), "P": np.ones((4, 2, 2)), "Q": np.ones((4, 2, 2))},
    ),
    "inertia": (qs.inertia, {"A": A, "shifts": -SHIFTS}),
    "eigvalsh": (qs.eigvalsh, {"A": A}),
    "eigh": (qs.eigh, {"A": A}),
    "incomplete_factor": (qs.incomplete_factor, {"A": A}),
    "IncompleteFactor": (qs.IncompleteFactor, {"L": np.tril(A), "signature": np.ones(N)}),
    "IncompleteFactor.shift": (lambda **k: INCOMPLETE.shift(1, **k), {"weights": V}),
    "IncompleteFactor.solve": (INCOMPLETE.solve, {"b": V}),
    "cg_shifted": (qs.cg_shifted, {"A": A, "shifts": SHIFTS, "b": V}),
    "solve_nonlocal": (qs.solve_nonlocal, {"L": A, "g": V, "t": SHIFTS - 1}),
    "expansion": (
        lambda **k: qs.solve_nonlocal(order=1, terms=3, **k),
        {"L": A, "g": V, "t": SHIFTS - 1},
    ),
    "funm_multiply": (lambda **k: qs.funm_multiply(np.sqrt, **k), {"A": A, "b": V}),
    "exponential": (lambda **k: qs.kernels.exponential(scale=2, **k), {"t": V, "diag": V}),
    "matern32": (lambda **k: qs.kernels.matern32(scale=2, **k), {"t": V, "diag": V}),
    "matern52": (lambda **k: qs.kernels.matern52(scale=2, **k), {"t": V, "diag": V}),
    "sho": (lambda **k: qs.kernels.sho(omega=1, quality=2, **k), {"t": V, "diag": V}),
    "smooth": (lambda **k: qs.smooth(lam=3, **k), {"y": V**2, "x": V, "weights": V}),
    "smoothing_spline": (
        lambda **k: qs.smoothing_spline(lam=3, **k).spline.c,
        {"y": V**2, "x": V, "weights": V},
    ),
    "GaussianProcess": (
        lambda y, **k: qs.gp.GaussianProcess(qs.gp.Matern32(scale=2), **k).predict(y, mean=0),
        {"t": V[::-1], "y": V**2, "diag": V, "mean": V},
    ),
}
ARGUMENTS = [(call, name) for call, (_, given) in CALLS.items() for name in given]
MATRICES = [(call, name) for call, name in ARGUMENTS if CALLS[call][1][name].shape == A.shape]
GENERAL = {"Banded", "from_dense", "factor_gram", "Factor", "IncompleteFactor"}


def called(call, **changes):
    function, given = CALLS[call]
    return function(**given | changes)


def numbers_in(result):
    if isinstance(result, qs.IncompleteFactor):
        result = result.L.toarray(), result.signature
    elif dataclasses.is_dataclass(result):
        result = tuple(part for part in vars(result).values() if part is not None)
    if isinstance(result, tuple):
        return np.concatenate([np.ravel(part) for part in result])
    return result.toarray() if hasattr(result, "toarray") else result


def read_only(array):
    array.flags.writeable = False
    return array


def unaligned(array):
    moved = np.zeros(array.nbytes + 1, np.uint8)[1:].view(float).reshape(array.shape)
    moved[...] = array
    return moved


def labelled(x):
    if x.ndim > 2:
        return [labelled(part) for part in x]
    return (pandas.Series if x.ndim == 1 else pandas.DataFrame)(x, np.arange(len(x))[::-1])


DISGUISES = [
    np.ndarray.tolist,
    np.asfortranarray,
    read_only,
    unaligned,
    np.ma.asarray,
    lambda x: x.astype(np.int16),
    lambda x: x.astype(np.float32),
    lambda x: x.astype(">f8"),
    lambda x: x.astype(object),
    lambda x: np.repeat(x, 2, axis=0)[::2],
    lambda x: x[::-1].copy()[::-1],
    labelled,
]


@pytest.mark.parametrize("call", CALLS)
def test_untidy_arrays_give_the_clean_result_and_are_left_alone(call):
    clean = CALLS[call][1]
    expected = numbers_in(called(call))
    for disguise in DISGUISES:
        given = {name: disguise(value.copy()) for name, value in clean.items()}
        np.testing.assert_array_equal(numbers_in(called(call, **given)), expected)
        for name, value in given.items():
            np.testing.assert_array_equal(np.asarray(value), clean[name])


@pytest.mark.parametrize("call", CALLS)
def test_a_result_owns_its_data(call):
    given = copy.deepcopy(CALLS[call][1])
    result = called(call, **given)
    expected = numbers_in(result).copy()
    for value in given.values():
        value.fill(np.nan)
    np.testing.assert_array_equal(numbers_in(result), expected)


def untidy_sparse(dense):
    """Each entry in two halves, a stored zero far from the band, and columns in falling order."""
    rows, columns = np.nonzero(dense)
    data = np.append(np.tile(dense[rows, columns] / 2, 2), 0)
    rows, columns = np.append(np.tile(rows, 2), 0), np.append(np.tile(columns, 2), N - 1)
    yield scipy.sparse.coo_array((data, (rows, columns)), shape=dense.shape)
    for kind, major, minor in (("csr", rows, columns), ("csc", columns, rows)):
        order = np.lexsort((-minor, major))
        starts = np.searchsorted(major[order], np.arange(N + 1))
        matrix = getattr(scipy.sparse, f"{kind}_array")((data[order], minor[order], starts))
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), starts.astype(np.int64)
        yield matrix


def arrays_of(sparse):
    names = ("data", "indices", "indptr", "row", "col", "offsets")
    stored = [getattr(sparse, name, None) for name in names]
    return [x.copy() for x in stored if isinstance(x, np.ndarray) and x.dtype != object]


@pytest.mark.parametrize(("call", "name"), MATRICES)
def test_every_sparse_matrix_gives_the_dense_result_and_is_left_alone(call, name):
    dense = CALLS[call][1][name]
    expected = numbers_in(called(call))
    tidy = [
        getattr(scipy.sparse, f"{kind}_{container}")(dense.astype(dtype))
        for kind in ("csr", "csc", "coo", "dia", "lil", "dok", "bsr")
        for container, dtype in (("array", float), ("matrix", np.int8))
    ]
    for sparse in (*tidy, *untidy_sparse(dense)):
        before = arrays_of(sparse)
        assert_close(numbers_in(called(call, **{name: sparse})), expected, size=1)
        np.testing.assert_equal(arrays_of(sparse), before)
        np.testing.assert_array_equal(sparse.toarray(), dense)


def refusal(call, name, value):
    with pytest.raises((ValueError, TypeError)) as caught:
        called(call, **{name: value})
    assert re.search(rf"\b{name}\b", str(caught.value))
    return str(caught.value)


@pytest.mark.parametrize(("call", "name"), ARGUMENTS)
def test_bad_entries_are_named(call, name):
    good = CALLS[call][1][name]
    place = np.zeros(good.shape, bool)
    place[(min(2, len(good) - 1),) + (1,) * (good.ndim - 1)] = True
    assert "inf" in refusal(call, name, np.where(place, -np.inf, good))
    assert "strings" in refusal(call, name, good.astype(str))
    if name != "y":
        assert "nan" in refusal(call, name, np.where(place, np.nan, good))
        assert "masked" in refusal(call, name, np.ma.array(good, mask=place))
    if name == "weights":
        assert "negative" in refusal(call, name, np.where(place, -1, good))


@pytest.mark.parametrize(("call", "name"), ARGUMENTS)
def test_bad_shapes_are_named(call, name):
    good = CALLS[call][1][name]
    if name == "shifts" or (name == "t" and "L" in CALLS[call][1]):
        assert "rectangular" in refusal(call, name, [[1], [1, 1]])
        return
    stacked = (
        name == "ab"
        or call in {"stack", "GaussianProcess"}
        or (name == "weights" and call in {"solve_shifted", "sweep", "inverse_diagonal", "solver"})
        or (name, call) == ("coefficients", "Solver.sum")
    )
    if call != "solve_tridiagonal" and (name not in {"diag", "mean"} or not stacked):
        scalar = stacked or name == "y"
        assert "shape" in refusal(call, name, good.flat[0] if scalar else good[None, None])
    if call == "solve_tridiagonal" or name not in {"ab", "T", "diagonal", "t", "y"}:
        assert "shape" in refusal(call, name, good[1:])


@pytest.mark.parametrize(("call", "name"), MATRICES)
@pytest.mark.parametrize("held", [np.asarray, scipy.sparse.csc_array])
def test_bad_matrices_are_named(call, name, held):
    good = CALLS[call][1][name]
    assert "complex" in refusal(call, name, held(good * (1 + 1j)))
    assert "nan" in refusal(call, name, held(np.where(good < 0, np.nan, good)))
    if call not in GENERAL:
        assert "symmetric" in refusal(call, name, held(good + np.tril(good, -1)))
        assert "one triangle" in refusal(call, name, held(np.triu(good)))
