"""A quick sample of the hard families."""

import zlib

import numpy as np
import pytest
from hard.check_shifted import operand
from hard.registry import LEAST_JUDGED, run_case, seeds_for

import quasishift as qs

SAMPLE = seeds_for(1500)


@pytest.mark.parametrize("name", SAMPLE)
def test_hard_family(name):
    count = max(SAMPLE[name], 10)
    judged = sum(run_case(name, seed) for seed in range(count))
    print(f"{name} has judged {judged} of {count} cases")
    assert judged >= LEAST_JUDGED * count


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        pytest.param("pencil_measures", 244, id="two factors and a zero shift"),
        pytest.param("pencil_measures", 493, id="the trace of a tiny factor"),
        pytest.param("pencil_measures", 935, id="zero rows beside factors"),
        pytest.param("pencil_measures", 1679, id="a graded matrix beside a factor"),
        pytest.param("pencil_eigenpairs", 106, id="a graded matrix and a factored mass"),
        pytest.param("pencil_eigenpairs", 375, id="radii that grow with the point"),
        pytest.param("pencil_eigenpairs", 3506, id="a damping that rounding loses"),
        pytest.param("funm_multiply", 620, id="a kink amid eigenvalues that are noise"),
        pytest.param("shared_functions", 381, id="a flat function beside a steep one"),
        pytest.param("pencil_functions", 188, id="a graded mass"),
    ],
)
def test_rare_case(name, seed):
    assert run_case(name, seed)


@pytest.mark.parametrize("seed", [26, 48, 276, 869])
def test_traces_where_two_leads_are_rounding_errors(simd, seed):
    factor = operand(np.random.default_rng([zlib.crc32(b"sweeps"), seed])).matrix
    values, sign = np.linalg.svdvals(factor.L.toarray()) ** 2, factor.signature[0]
    shifts = values[0] * np.geomspace(1e-4, 10, 3000)
    found = sign * qs.sweep(factor, sign * shifts, trace=True).trace
    np.testing.assert_allclose(found, np.sum(1 / (values + shifts[:, None]), axis=1), rtol=1e-10)
