"""A quick sample of the hard families."""

import pytest
from hard.registry import run_case, seeds_for

SAMPLE = seeds_for(1500)


@pytest.mark.parametrize("name", SAMPLE)
def test_hard_family(name):
    for seed in range(SAMPLE[name]):
        run_case(name, seed)
