"""The examples that read a user's table give its numbers, or say what is wrong with it."""

import importlib
from pathlib import Path

import numpy as np
import pytest

ROWS = np.c_[2457000.5 + np.arange(12), 1 + np.arange(12) % 5 / 8, np.full(12, 0.25)]
PLAIN = "".join(f"{t},{flux},{error}\n" for t, flux, error in ROWS.tolist())


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "examples")
    return importlib.import_module


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "# A star\n" + PLAIN.replace(",", "   ").replace("\n", " K2\r\n"),
        "Light curve;;\n\nBJD;Flux;Error\n" + PLAIN.replace(",", ";").replace(".", ",") + ";;\n",
        "id,flux_err,flux,time\n" + "".join(f"7,{e},{f},{t}\n" for t, f, e in ROWS.tolist()),
        "flux,time,flux_err\n-,d,-\n" + "".join(f"{f},{t},{e}\n" for t, f, e in ROWS.tolist()),
        PLAIN + "2457100,,0.25\n#DIV/0!,1,0.25\n",
    ],
    ids=range(6),
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_light_curves(example, tmp_path, text, encoding):
    (path := tmp_path / "star.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(example("rotating_star").light_curve(path), ROWS.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [(PLAIN + "1,2x,3\n", "line 13 has '2x'"), (PLAIN + "1,2\n", "line 13 has 2"), ("", "no line")],
    ids=range(3),
)
def test_what_is_wrong_is_named(example, tmp_path, text, message):
    (path := tmp_path / "star.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        example("rotating_star").light_curve(path)


def test_the_star_has_its_period(example):
    star = example("rotating_star")
    assert star.fitted(*star.made_up()).kernel.terms[0].period == pytest.approx(4.3, rel=0.03)


def test_baselines_of_public_spectra_are_fixed_points(example, data):
    baselines = example("baselines")
    spectra = baselines.table_in(data / "spectra" / "train_spectra.csv")[1][:3]
    found = baselines.baselines(spectra, tolerance=1e-5)
    rows = np.diff(np.eye(spectra.shape[1]), 2, axis=0)
    for y, z, w in zip(spectra, found, baselines.reweighted(spectra - found), strict=True):
        again = np.linalg.solve(np.diag(w) + 1e5 * rows.T @ rows, w * y)
        assert np.abs(again - z).max() <= 1e-3 * np.abs(z).max()
