"""Systems with rows, weights or right-hand sides of their own run side by side, with pivots too."""

import numpy as np
import pytest
from reference import KINDS, assert_close, random_factor, random_symmetric

import quasishift as qs

COUNT = 19


def random_stack(rng, n, order, count=COUNT):
    """Definite, with eigenvalues above 1."""
    ab = rng.uniform(-1, 1, (count, order + 1, n))
    ab[:, 0] += 2 * order + 2
    return qs.from_banded(ab, lower=True)


def paths_of_checked(route, matrix, dense, shifts, b, added=None, **options):
    """Holds solutions, forms and determinants to dense ones, and returns the paths of a solve."""
    n = dense.shape[-1]
    systems = dense + shifts[:, None, None] * (np.eye(n) if added is None else added)
    columns = b[..., None] if options.get("each") else b
    x, size = np.linalg.solve(systems, columns), n * np.linalg.cond(systems).max()
    found = qs.solve_shifted(matrix, shifts, b, **options)
    assert_close(found.reshape(x.shape), x, size=size)
    measured, forms = qs.sweep(matrix, shifts, b, **options), (columns * x).sum(-2)
    assert_close(measured.quadratic.reshape(forms.shape), forms, size=size, scale=abs(x).max() * n)
    assert_close(measured.sign, np.linalg.slogdet(systems)[0], size=size)
    assert_close(measured.logabsdet, np.linalg.slogdet(systems)[1], size=size, scale=n)
    taken = route(lambda: qs.solve_shifted(matrix, shifts, b, **options))
    assert taken.lanes > 1
    return taken.unpivoted, taken.pivoted, taken.precise


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("order", [0, 1, 2, 3, 8, 10])
@pytest.mark.parametrize("n", [1, 2, 7, 45])
def test_complex_shifts_of_a_stack(rng, route, order, n):
    stack, shifts = random_stack(rng, n, order), rng.uniform(-4 * order - 4, 0, COUNT) + 0.3j
    weights, dense = rng.uniform(0.5, 1, (COUNT, n)), stack.toarray()
    sides = rng.normal(size=(COUNT, n)) + 1j * rng.normal(size=(COUNT, n))
    diagonals = weights[..., None] * np.eye(n)
    for b, added, options in (
        (sides[:3].T, None, {}),
        (sides, diagonals[0], {"each": True, "weights": weights[0]}),
        (sides, diagonals, {"each": True, "weights": weights}),
    ):
        assert paths_of_checked(route, stack, dense, shifts, b, added, **options) == (0, COUNT, 0)
    inverses = np.linalg.inv(dense + shifts[:, None, None] * np.eye(n))
    assert_close(qs.inverse_diagonal(stack, shifts), inverses.diagonal(0, 1, 2), size=100 * n)


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize(("order", "of_mass"), [(1, 1), (3, 1), (1, 2), (0, 2), (2, 9)])
def test_a_stack_with_a_mass(rng, route, order, of_mass):
    stack, mass = random_stack(rng, 30, order), random_stack(rng, 30, of_mass, 1)[0]
    problem = route, stack, stack.toarray()
    b = rng.normal(size=(COUNT, 30)) + 1j * rng.normal(size=(COUNT, 30))
    shifts = rng.random(COUNT)
    shifts[::4] = -(2 * order + 2) / (2 * of_mass + 2)
    for alphas, expected in ((shifts, (14, 5, 0)), (shifts + 0.1j, (0, COUNT, 0))):
        assert paths_of_checked(*problem, alphas, b, mass.toarray(), M=mass, each=True) == expected


def test_several_masses_and_an_unsymmetric_one(rng, route):
    stack, b = random_stack(rng, 20, 1), rng.normal(size=(COUNT, 20))
    masses = np.eye(20, k=2) - np.eye(20, k=-1), np.diag(rng.normal(size=20)) * 1j
    shifts, x = rng.uniform(-0.3, 0.3, (COUNT, 2)), []
    options = {"M": masses, "each": True, "assume_a": "general"}
    assert route(lambda: x.append(qs.solve_shifted(stack, shifts, b, **options))).pivoted == COUNT
    systems = stack.toarray() + np.tensordot(shifts, masses, 1)
    assert_close(x[0], np.linalg.solve(systems, b[..., None])[..., 0])


@pytest.mark.parametrize("kind", KINDS)
def test_one_matrix_with_sides_or_weights_for_each_shift(rng, route, kind):
    matrix, dense = random_symmetric(rng, kind, 25, 2)
    mass, added = random_symmetric(rng, kind, 25, 1, definite=True)
    b, weights = rng.normal(size=(COUNT, 25)), rng.uniform(0.5, 1, (COUNT, 25))
    shifts = rng.normal(size=COUNT) + 0.5j
    for given, options in (
        (None, {}),
        (weights[..., None] * np.eye(25), {"weights": weights}),
        (added, {"M": mass}),
    ):
        found = paths_of_checked(route, matrix, dense, shifts, b, given, each=True, **options)
        assert found == (0, COUNT, 0)
    small = 1e-3 * rng.random(COUNT)
    assert paths_of_checked(route, mass, added, small, b, dense, M=matrix, each=True)[0] == COUNT
    factor, product = random_factor(rng, kind, 25, 2)
    assert paths_of_checked(route, factor, product, shifts, b, each=True) == (0, COUNT, 0)


def test_long_members_in_blocks(rng):
    stack, b = random_stack(rng, 12_001, 2, 5), rng.normal(size=(5, 12_001))
    shifts, mass = -6 + rng.random(5) * 1j, stack[0]
    for alphas, M in ((shifts, None), (shifts / 6, mass), (shifts.imag, mass)):
        x = qs.solve_shifted(stack, alphas, b, M=M, each=True)
        forms = qs.sweep(stack, alphas, b, M=M, each=True).quadratic
        for k, alpha in enumerate(alphas):
            applied = stack[k] @ x[k] + alpha * (x[k] if M is None else M @ x[k])
            assert_close(applied.real, b[k], size=10, scale=abs(x[k]).max())
        assert_close(forms, (b * x).sum(1), scale=(abs(x) ** 2).sum(1).max(), size=10)


def test_many_shifts_of_few_members_share_their_rows(rng, route):
    stack, shifts = random_stack(rng, 20, 1, 3), rng.random((32, 1)) + 1j
    assert route(lambda: qs.solve_shifted(stack, shifts, np.ones(20))).unpivoted == 96


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize(("n", "order"), [(1, 1), (40, 1), (40, 3), (9000, 2)])
def test_the_lanes_leave_their_factorizations(rng, route, n, order):
    stack, b = random_stack(rng, n, order), rng.normal(size=(COUNT, n))
    inside = -2 * order - 2 + rng.random(COUNT)
    for shifts, M in ((inside, None), (inside + 1j, None), (0.1, stack[0]), (-0.9j, stack[0])):
        found = route(lambda shifts=shifts, M=M: qs.solver(stack, shifts, M=M))
        assert found.lanes > 1
        assert found.unpivoted + found.pivoted == COUNT
        x = qs.solver(stack, shifts, M=M).solve(b, each=True)
        for k, alpha in enumerate(np.broadcast_to(shifts, COUNT)):
            applied = stack[k] @ x[k] + alpha * (x[k] if M is None else M @ x[k])
            assert_close(applied, b[k], size=10, scale=abs(x[k]).max())


@pytest.mark.usefixtures("simd")
@pytest.mark.parametrize("widths", [(1, 1), (2, 0), (0, 1), (1, 3), (9, 2)])
@pytest.mark.parametrize("unit", [0, 1j])
def test_unsymmetric_and_complex_stacks(rng, route, widths, unit):
    real, imaginary = rng.uniform(-1, 1, (2, COUNT, sum(widths) + 1, 14))
    ab = real + unit * imaginary
    ab[:, widths[1]] += 2 * (0 in widths)
    stack, mass = qs.from_banded(ab, l_and_u=widths), random_stack(rng, 14, 2, 1)[0]
    problem = route, stack, stack.toarray(), rng.random(COUNT) / 9, rng.normal(size=(COUNT, 14))
    for added, M in ((None, None), (mass.toarray(), mass)):
        paths = paths_of_checked(*problem, added, M=M, each=True, assume_a="general")
        assert paths == (0, COUNT, 0)
