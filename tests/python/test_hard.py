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
        pytest.param(
            "model_predictions", 313, id="a CARMA with a nearly double pair of high quality"
        ),
        pytest.param("model_predictions", 710, id="a CARMA of order 8 with repeated roots"),
        pytest.param("model_predictions", 1392, id="slopes far above the amplitudes at one time"),
        pytest.param("model_predictions", 3922, id="the variance at an exact datum in a channel"),
        pytest.param("model_likelihoods", 1419, id="three channels far above their noise"),
        pytest.param("model_gradients", 415, id="large offsets beside a clean cosine"),
        pytest.param("model_gradients", 2576, id="a design that parts equal times"),
        pytest.param("model_gradients", 3471, id="a line in Julian dates beside a clean cosine"),
        pytest.param("model_inverses", 24, id="two exact points that fix a design"),
        pytest.param("model_inverses", 578, id="a lone time under a parabola"),
        pytest.param("model_kernels", 33, id="the tail of a product with a CARMA"),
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
