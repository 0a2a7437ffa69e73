"""The example of a rotating star finds the period, and neither its double nor its half."""

import importlib
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

SAMPLINGS = {
    "even": lambda rng: np.arange(0, 60, 0.25),
    "daily": lambda rng: np.arange(120.0),
    "random": lambda rng: rng.uniform(0, 80, 200),
    "sparse": lambda rng: rng.uniform(0, 200, 80),
    "two runs": lambda rng: np.r_[np.arange(0, 25, 0.25), np.arange(3000, 3025, 0.25)],
    "nightly": lambda rng: rng.choice(150, 100, replace=False) + rng.uniform(-0.12, 0.12, 100),
}


@pytest.fixture
def star(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "examples")
    return importlib.import_module("rotating_star")


def observed(sampling, period, noise, harmonic):
    rng = np.random.default_rng(0)
    t = SAMPLINGS[sampling](rng)
    phase = 2 * np.pi * t / period
    y = np.sin(phase) + harmonic * np.sin(2 * phase + 1) + noise * rng.normal(size=len(t))
    return t, y, np.full(len(t), noise)


def test_the_made_up_star_has_its_period(star):
    assert star.analysed(star.made_up())[0].kernel.terms[0].period == pytest.approx(4.3, rel=0.03)


@pytest.mark.parametrize(
    ("sampling", "period", "noise"),
    [
        ("even", 4.3, 0.3),
        ("even", 11, 1),
        ("daily", 4.3, 0.02),
        ("random", 4.3, 1),
        ("sparse", 11, 0.3),
        ("sparse", 2.7, 0.3),
        ("two runs", 4.3, 0.3),
        ("nightly", 2.7, 0.02),
    ],
)
@pytest.mark.parametrize("harmonic", [0, 2], ids=["sinusoid", "stronger harmonic"])
def test_periods(star, sampling, period, noise, harmonic):
    found = star.fitted(*observed(sampling, period, noise, harmonic))[0]
    assert found.kernel.terms[0].period == pytest.approx(period, rel=0.02)


def test_a_period_that_fits_nearly_as_well_is_named(star):
    """As a slower wave grows out of the noise, there is a stage at which both periods fit."""
    t, y, error = observed("even", 3, 0.3, 0)
    slow = np.cos(np.pi * t / 3)
    found = [star.fitted(t, y + size * slow, error) for size in (0.02, 0.04, 0.06)]
    periods = [{round(process.kernel.terms[0].period), round(x or 0)} for process, x in found]
    assert {3, 6} in periods


def test_instruments_have_offsets(star, capsys):
    """One sees only the crests, so its mean is far from its level."""
    t, y, error = observed("random", 4.3, 0.1, 0)
    crests = np.sin(2 * np.pi * t / 4.3) > 0.6
    curve = star.LightCurve(t, y + 6700 * crests, error, np.where(crests, "HIRES", "HARPS"))
    process, levelled = star.analysed(curve)
    assert process.kernel.terms[0].period == pytest.approx(4.3, rel=0.01)
    assert np.ptp(levelled - y) < 0.15
    offset = re.search(r"Instrument '\w+' lies (\S+) from", capsys.readouterr().out)[1]
    assert abs(float(offset)) == pytest.approx(6700, abs=0.15)


@pytest.mark.parametrize(("noise", "doubted"), [(1, False), (100, True)])
def test_noise_alone_is_pointed_out(star, capsys, noise, doubted):
    t, y, error = observed("even", 4.3, noise, 0)
    star.analysed(star.LightCurve(t, y, error, np.full(len(t), "")))
    assert ("Noise alone" in capsys.readouterr().out) == doubted


def test_a_fit_that_warns_is_reported_in_words(star, monkeypatch, capsys):
    def fit(process, y, **options):
        warnings.warn("no maximum", RuntimeWarning, stacklevel=2)
        return plain(process, y, **options)

    plain = star.gp.GaussianProcess.fit
    monkeypatch.setattr(star.gp.GaussianProcess, "fit", fit)
    t, y, error = observed("even", 4.3, 0.1, 0)
    process = star.analysed(star.LightCurve(t, y, error, np.full(len(t), "")))[0]
    assert process.kernel.terms[0].period == pytest.approx(4.3, rel=0.01)
    assert "no clear maximum" in capsys.readouterr().out
