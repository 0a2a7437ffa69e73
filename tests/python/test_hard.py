"""A quick sample of the hard families."""

import pytest
from hard.registry import LEAST_JUDGED, run_case, seeds_for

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
        pytest.param("pencil_functions", 188, id="a graded mass"),
    ],
)
def test_rare_case(name, seed):
    assert run_case(name, seed)
