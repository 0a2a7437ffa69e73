"""The example of velocities finds planets, offsets and outliers, and reports them."""

import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "examples")
    return importlib.import_module("radial_velocities")


def assert_near(printed, name, expected):
    """Each value of that name is within three of its own error bars, and these are not wide."""
    values, errors = np.array(re.findall(rf"{name} (\S+) ± ([\d.]+)", printed), float).T
    assert (np.abs(values - expected) < 3 * errors).all()
    assert (errors < 0.2 * np.abs(expected).max()).all()


def test_the_made_up_star(example, capsys):
    data = example.made_up()
    found = example.analysed(data, example.GUESSES, (10, 60))
    example.report(data, found)
    printed = capsys.readouterr().out
    assert_near(printed, "period", [430, 61.3, 27])
    assert_near(printed, "semi-amplitude", [8, 3])
    assert_near(printed, "offset", [0, 14, -31])
    assert_near(printed, "jitter", [2, 1, 1.5])
    assert np.flatnonzero(found.kept.mask).tolist() == [100]


def test_the_public_velocities(example, data, tmp_path, monkeypatch, capsys):
    path = data / "timeseries" / "164922_fixed.txt"
    options = [
        "--planet",
        "1100",
        "--planet",
        "80",
        "--rotation",
        "11",
        "14",
        "--output",
        str(tmp_path),
    ]
    monkeypatch.setattr(sys, "argv", ["radial_velocities", str(path), *options])
    example.main()
    printed = capsys.readouterr().out
    assert_near(printed, "Planet: period", [1200, 75.7])
    assert re.findall(r"Instrument '(\w)'", printed) == ["a", "j", "k"]


def test_noise_from_one_instrument_without_errors(example, rng, capsys):
    data = example.LightCurve(np.arange(20.0), rng.normal(size=20), np.zeros(20), np.full(20, ""))
    found = example.analysed(data, (), (3, 9))
    example.report(data, found)
    printed = capsys.readouterr().out
    assert "pass --planet" in printed
    assert "The instrument: offset" in printed
    assert "(no error bar)" in printed
    assert len(example.drawn(data, found).axes) == 3
