"""How the benchmark checks and shows the two inputs of a case. Nothing here depends on a time."""

import sys
from pathlib import Path

import numpy as np
import pytest
from hard.smoothers import exact_smooth

sys.path.append(str(Path(__file__).parents[3] / "benchmarks"))

import references
import tables
from harness import REFERENCE, Case, DisagreementError, measure
from record import Measurement, Record

ANSWER = np.array([1.0, 2.0])


def measured(**errors):
    """The sides agree on the first input, and have these errors on the second."""

    def build(long=False):
        calls = {k: (ANSWER * (1 + error * long)).copy for k, error in errors.items()}
        return calls.pop("ours"), calls

    return measure("jobs", Case("Group", "variant", build, long_memory=1e-6), 0)


def test_the_second_input_has_its_own_tolerance():
    assert set(measured(ours=0, peer=1e-7).long.peers) == {"peer"}
    with pytest.raises(DisagreementError, match="Group, variant, long memory: peer"):
        measured(ours=0, peer=1e-5)


def test_a_reference_stops_us_and_only_marks_a_peer():
    found = measured(ours=1e-7, good=1e-7, poor=3e-4, lost=1e9, **{REFERENCE: 0})
    assert (found.digits, found.long.digits) == ({}, {"poor": 3, "lost": 0})
    assert set(found.peers) == set(found.long.peers) == {"good", "poor", "lost"}
    with pytest.raises(DisagreementError, match="long memory: the reference"):
        measured(ours=1e-5, peer=1e-5, **{REFERENCE: 0})


def job(name, usual, long=None, digits=None):
    def one(ours, **more):
        return Measurement("jobs", name, "n = 1", ours, {"peer": 1e-3}, headline=name, **more)

    return one(usual, long=long and one(long, digits=digits or {}))


JOBS = [job("Slower", 1e-4, 2e-3, {"peer": 3}), job("Faster", 5e-4, 1e-4), job("Single", 1e-3)]


def test_a_row_has_both_ratios():
    assert tables.comparisons(JOBS).splitlines()[2:] == [
        "| Slower | n = 1 | 100 µs | peer | 1.0 ms | 10× | 0.50× (peer, to 3 digits) |",
        "| Faster | n = 1 | 500 µs | peer | 1.0 ms | 2.0× | 10× |",
        "| Single | n = 1 | 1.0 ms | peer | 1.0 ms | 1.0× | – |",
    ]
    assert "Long memory" not in tables.comparisons(JOBS[2:])


def test_a_headline_has_the_worse_one(tmp_path):
    Record("An abacus.", JOBS, {}).save(tmp_path / "saved.json")
    record = Record.load(tmp_path / "saved.json")
    assert record.measurements == JOBS
    assert tables.headlines(record.headlines).splitlines()[2:] == [
        "| Faster | short | 500 µs | peer | 1.0 ms | 2.0× |",
        "| Single | – | 1.0 ms | peer | 1.0 ms | 1.0× |",
        "| Slower | long | 2.0 ms | peer, to 3 digits | 1.0 ms | 0.50× |",
    ]


@pytest.mark.parametrize("lam", [1, 1e8, 1e14])
def test_the_reference_smooth_keeps_its_digits(rng, lam):
    y, weights = 1 + rng.normal(size=(1, 2000)), rng.uniform(size=(1, 2000)).round(1) * 1e-3
    exact = exact_smooth(y[0], lam * 1e-3, weights=weights[0])[0]
    np.testing.assert_allclose(references.smooths(y, lam * 1e-3, weights)[0], exact, atol=1e-8)
