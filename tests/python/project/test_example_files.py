"""The examples that read a user's table give its numbers, or say what to pass."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

T = 2457000.5 + np.arange(24)
FLUX = 1 + np.arange(24) % 5 / 8
ERROR = 0.25 + np.arange(24) / 64
OTHER = 12 + np.arange(24) * 7 % 24 / 16
ROWS = np.c_[T, FLUX, ERROR]

X = 400 + 2.5 * np.arange(200)
SPECTRA = np.random.default_rng(0).uniform(1, 2, (9, 200)).round(4)


def csv(*columns, header=""):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    return "\n".join([header] * bool(header) + rows) + "\n"


PLAIN = csv(T, FLUX, ERROR)
BY_ROW = csv(*np.vstack([X, SPECTRA]).T)
LABELLED = csv(["sample", *"abcdefghi"], *np.vstack([X, SPECTRA]).T)


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "examples")
    return importlib.import_module


@pytest.fixture
def read(example, tmp_path):
    """Calls a reader on a path or on text, with the options of both of its arguments."""

    def read(reader, kind, text, encoding="utf-8", **options):
        if not isinstance(path := text, Path):
            (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        own = {name: options.pop(name) for name in kind._fields if name in options}
        return reader(path, kind(**own), example("_columns").Format(**options))

    return read


@pytest.fixture
def curve(example, read):
    module = example("_light_curve")
    return lambda text, **options: read(module.light_curve, module.Choice, text, **options)


@pytest.fixture
def spectra(example, read):
    module = example("_spectra")
    return lambda text, **options: read(module.table_in, module.Layout, text, **options)


CURVES = {
    "plain": PLAIN,
    "spaces": "# A star\n" + PLAIN.replace(",", "   ").replace("\n", " K2\r\n"),
    "german": "Star;;\n\nBJD;Flux;Error\n" + PLAIN.replace(",", ";").replace(".", ",") + ";;\n",
    "spaces and decimal commas": PLAIN.replace(",", " ").replace(".", ","),
    "spaces and tabs": PLAIN.replace(".5,", ".5 ").replace(",", "\t"),
    "reversed": csv([7] * 24, ERROR, FLUX, T, header="id,flux_err,flux,time"),
    "units": csv(FLUX, T, ERROR, header="flux,time,flux_err\n-,d,-"),
    "units in brackets": csv(FLUX, T, ERROR, header="Flux (e/s),Time (d),Err").replace(",", " "),
    "groups": csv(FLUX, T, ERROR, header="Star,,\nflux,time,flux_err"),
    "comment": csv(FLUX, T, ERROR, header="# flux time error"),
    "missing": PLAIN + "2457100,,0.25\n#DIV/0!,1,0.25\n",
    "flags": csv(T, FLUX, ERROR, [0, 0, 1] * 8),
    "unknown names": csv(T, FLUX, ERROR, header="Zeit,Fluss,Fehler"),
    "own error": csv(T, OTHER, FLUX, ERROR, header="time,mag,flux,flux_error"),
    "own error first": csv(T, ERROR, OTHER, FLUX, header="HJD,e_Vmag,flux,Vmag"),
    "other error": csv(T, OTHER, OTHER, FLUX, ERROR, header="time,time_err,sky_flux,flux,dflux"),
    "short error": csv(T, OTHER, FLUX, ERROR, header="mjd,flux,mag,merr"),
    "exposure": csv(OTHER, T, FLUX, ERROR, header="exp_time,BJD_TDB,rv,sig_rv"),
    "value without a name": csv(T, FLUX, ERROR, header="time,V,V_err"),
    "pandas": pd.DataFrame(ROWS, columns=["bjd", "rv", "rv_err"]).to_csv(),
    "pandas twice": csv(range(24), range(24), *ROWS.T, header=",Unnamed: 0,when,rv,rv_err"),
    "pandas filtered": pd.DataFrame(ROWS, range(0, 48, 2), ["a", "b", "c"]).to_csv(),
    "pandas without names": pd.DataFrame(ROWS).to_csv(),
    "pandas without index": pd.DataFrame(ROWS).to_csv(index=False),
    "R": csv(range(1, 25), FLUX, T, ERROR, header="flux,time,err").replace(",", " "),
}


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_light_curves(curve, name, encoding):
    np.testing.assert_array_equal(curve(CURVES[name], encoding=encoding)[:3], ROWS.T)


def test_a_value_never_takes_the_error_of_another(curve):
    found = curve(CURVES["own error"], value="MAG")
    np.testing.assert_array_equal(found[:3], [T, OTHER, 0 * T])


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%Y-%m-%d %H:%M:%S", "%Y%m%d"])
def test_dates_are_days(curve, form):
    dates = pd.date_range("1970-01-20", periods=24).strftime(form)
    for header in ("", "date,flux,error"):
        found = curve(csv(dates, FLUX, ERROR, header=header))
        np.testing.assert_array_equal(found[:3], [19 + np.arange(24), FLUX, ERROR])


GROUPED = csv([f'"{t:,}"' for t in T], FLUX, ERROR)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (
            csv(T, OTHER, OTHER, FLUX, ERROR, header="time,mag,mag_err,flux,flux_err"),
            "any of mag, flux may be the value; pass --value",
            {"value": "flux"},
        ),
        (
            csv(T - 1, T, FLUX, ERROR, header="jd,bjd,flux,err"),
            "any of jd, bjd may be the time; pass --time",
            {"time": "bjd"},
        ),
        (
            csv(T, FLUX, ERROR, header="time,mag,flux_err"),
            "flux_err may not be the error of mag; pass --error",
            {"error": "3"},
        ),
        (csv(T, FLUX, ERROR, header="time,V,R"), "pass --value", {"value": "V", "error": "R"}),
        (csv(range(24), *ROWS.T), "pass --time", {"time": "2", "value": "3", "error": "4"}),
        (csv(FLUX, T, ERROR), "pass --time", {"time": "2"}),
        (csv(T, FLUX, OTHER, ERROR), "pass --time", {"time": "1", "value": "2", "error": "4"}),
        (GROUPED, r"line 1 has '2,457,000.5' .* thousands .* --decimal \.", {"decimal": "."}),
        (PLAIN + "2457100,-999.99,1\n", "line 25 .* --missing=-999.99", {"missing": [-999.99]}),
        ("Range,1,9\nt,y,dy\n" + PLAIN, "line 1 has 'Range'", {"skip": 1}),
    ],
    ids=range(10),
)
def test_a_doubtful_light_curve_is_read_with_the_option_asked_for(curve, text, message, options):
    with pytest.raises(ValueError, match=message):
        curve(text)
    np.testing.assert_array_equal(curve(text, **options)[:3], ROWS.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "1,2x,3\n", "line 25 has '2x' in column 2"),
        ("about 1,2x,3\n" + PLAIN, "line 1 has 'about 1'"),
        (PLAIN + "1,2\n", "line 25 has 2 columns"),
        (PLAIN + "1,2,-3\n", "line 25 .* negative error"),
        (PLAIN + "1,1e999,3\n", "line 25 has '1e999'"),
        (PLAIN + "Total,30,9\n", "line 25 has 'Total' .* sums up"),
        (PLAIN + csv(*ROWS.sum(axis=0)[:, None]), "line 25 is the total"),
        ("t,y,dy\n" + GROUPED.replace('"', ""), "line 1 has 3 names for 5 .* thousands"),
        (csv(range(24), T, FLUX), "values are in order"),
        (csv(T, FLUX, OTHER), "errors are far greater"),
        (csv([f"{k}/1/2024" for k in range(1, 25)], OTHER, FLUX), "pass --time"),
        (csv(["1/2/2024"] * 24, OTHER, FLUX, header="date,flux,err"), "line 2 has '1/2/2024'"),
        (csv(range(24), OTHER, FLUX, header=",a,b"), "times are out of order"),
        (csv(*ROWS.T, ["r", "R"] * 12), "line 2 has 'R' .* 'r'; .* --instrument 4"),
        (csv(*ROWS.T, OTHER, header="t,y,dy,tel"), "tel has too many labels"),
        ("", "no line"),
    ],
    ids=range(16),
)
def test_what_is_wrong_with_a_light_curve_is_named(curve, text, message):
    with pytest.raises(ValueError, match=message):
        curve(text)


def test_columns_that_are_not_there_or_serve_twice(curve):
    with pytest.raises(ValueError, match=r"--value rv names no .* time, mag, flux, flux_error"):
        curve(CURVES["own error"], value="rv")
    with pytest.raises(ValueError, match="cannot serve twice"):
        curve(PLAIN, time="1", value="1")


@pytest.mark.parametrize("labels", [["HARPS", "HIRES"], ["1", "2"]])
def test_instruments_are_kept_apart(curve, labels):
    columns = T, FLUX + [0, 6700] * 12, ERROR, labels * 12
    assert curve(csv(*columns, header="bjd,rv,rv_err,inst")).instruments.tolist() == labels * 12
    unknown = csv(*columns, header="bjd,rv,rv_err,setup")
    with pytest.raises(ValueError, match="changes with setup; pass --instrument 4"):
        curve(unknown)
    assert curve(unknown, instrument="4").instruments.tolist() == labels * 12
    assert set(curve(unknown, instrument="none").instruments) == {""}


def test_an_accent_is_one_letter_however_it_is_coded(curve):
    labels = ["Gen\u00e8ve", "Gene\u0300ve", "Keck"] * 8
    assert len(set(curve(csv(*ROWS.T, labels, header="t,y,dy,tel")).instruments)) == 2


def test_public_light_curves(curve, data):
    for name, skip, labels in (("K2-140_lc.dat", 0, 2), ("164922_fixed.txt", 1, 3)):
        found = curve(path := data / "timeseries" / name)
        expected = np.loadtxt(path, skiprows=skip, usecols=range(3))
        np.testing.assert_array_equal(found[:3], expected.T)
        assert len(set(found.instruments)) == labels
    path = data / "timeseries" / "co2_weekly_mlo.txt"
    with pytest.raises(ValueError, match="pass --time, --value"):
        curve(path)
    with pytest.raises(ValueError, match=r"pass --missing=-999\.99"):
        curve(path, time="4", value="5")
    expected = np.loadtxt(path, usecols=(3, 4))
    found = curve(path, time="4", value="5", missing=[-999.99])
    np.testing.assert_array_equal(found[:2], expected[expected[:, 1] > 0].T)


TABLES = {
    "one in two columns": (csv(X, SPECTRA[0], header="shift,intensity"), 1),
    "no names": (csv(X, SPECTRA[0]), 1),
    "axis last": (csv(SPECTRA[0], X, header="Counts,Raman shift (1/cm)"), 1),
    "an error beside": (csv(X, *SPECTRA[:2], header="wavelength,flux,flux_err"), 1),
    "a total beside": (csv(X, *SPECTRA[:2], SPECTRA[:2].sum(0), header="x,a,b,Total"), 2),
    "columns": (csv(X, *SPECTRA), 9),
    "numbers as names": (csv(X, *SPECTRA, header="shift,1,2,3,4,5,6,7,8,9"), 9),
    "rows": (BY_ROW, 9),
    "one row": (csv(*np.vstack([X, SPECTRA[0]]).T), 1),
    "labelled rows": (LABELLED, 9),
    "tabs, and spaces in labels": (LABELLED.replace(",", "\t").replace("\ne", "\nRun 5"), 9),
    "pandas rows": (pd.DataFrame(SPECTRA, columns=X).to_csv(), 9),
    "pandas rows without names": (pd.DataFrame(np.vstack([X, SPECTRA])).to_csv(), 9),
    "pandas columns": (pd.DataFrame({"shift": X, "a": SPECTRA[0]}).to_csv(), 1),
    "pandas columns without names": (pd.DataFrame(np.c_[X, SPECTRA[0]]).to_csv(), 1),
    "pandas index": (pd.DataFrame(SPECTRA[:3].T, X).to_csv(), 3),
}


@pytest.mark.parametrize("name", TABLES)
def test_spectra(spectra, name):
    text, count = TABLES[name]
    x, found = spectra(text)
    np.testing.assert_array_equal(x, X)
    np.testing.assert_array_equal(found, SPECTRA[:count])


@pytest.mark.parametrize("index", [False, True])
def test_channels_serve_as_wavenumbers(spectra, index):
    x, found = spectra(pd.DataFrame(SPECTRA).to_csv(index=index))
    np.testing.assert_array_equal(x, np.arange(200))
    np.testing.assert_array_equal(found, SPECTRA)


@pytest.mark.parametrize(
    ("text", "message", "options"),
    [
        (pd.DataFrame(SPECTRA, np.arange(9) / 2, X).to_csv(), "both .* --rows", {"rows": True}),
        (pd.DataFrame(SPECTRA.T, X).to_csv(), "both .* --wavenumbers", {"wavenumbers": "1"}),
        (csv(X, 1e7 / X, *SPECTRA), "pass --spectra", {"spectra": list(map(str, range(3, 12)))}),
    ],
    ids=range(3),
)
def test_doubtful_spectra_are_read_with_the_option_asked_for(spectra, text, message, options):
    with pytest.raises(ValueError, match=message):
        spectra(text)
    x, found = spectra(text, **options)
    np.testing.assert_array_equal(x, X)
    np.testing.assert_array_equal(found, SPECTRA)


def spoilt(line, column, cell, text=BY_ROW):
    rows = [row.split(",") for row in text.splitlines()]
    rows[line - 1][column - 1] = cell
    return "\n".join(map(",".join, rows))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LABELLED + csv(["Total"], *SPECTRA.sum(0)[:, None]), "line 11 has 'Total' .* sums up"),
        (LABELLED + csv(["Mean"], *SPECTRA.mean(0)[:, None]), "line 11 has 'Mean' .* sums up"),
        (BY_ROW + csv(*SPECTRA.sum(0).round(3)[:, None]), "line 11 is the total"),
        (csv(X, SPECTRA[0]) + csv([X.sum()], [SPECTRA[0].sum()]), "line 201 is the total"),
        (csv(X, *SPECTRA, SPECTRA.sum(0)), "column 11 may hold totals"),
        (spoilt(3, 5, '"1,234.5"'), "line 3 has '1,234.5' in column 5, .* thousands"),
        (spoilt(3, 5, "1,234.5"), "line 3 has 201 columns, .* thousands"),
        (spoilt(3, 5, "1 234.5"), "line 3 has '1 234.5' in column 5, .* thousands"),
        (csv(range(9), ["987", "1.234", "12"] * 3).replace(",", ";"), "line 2 .* or --decimal ,"),
        (csv(range(9), ["987", "1;234", "12"] * 3).replace(",", "\t").replace(";", ","), "line 2"),
        (spoilt(3, 5, ""), "line 3 has an empty cell in column 5"),
        (spoilt(1, 1, ""), "line 1 has an empty cell in column 1"),
        (spoilt(1, 200, "n/a"), "line 1 has 'n/a' in column 200"),
        (spoilt(1, 1, "ca. 400"), "line 1 has 'ca. 400' in column 1"),
        (spoilt(1, 2, "", csv(X, SPECTRA[0])), "line 1 has an empty cell in column 2"),
        (spoilt(1, 7, "300"), "line 1 has '300' in column 7, .* rise or fall"),
        (spoilt(4, 7, "-9999"), "line 4 .* --missing=-9999"),
        (spoilt(1, 1, "", csv(*(1e4 * np.vstack([X, SPECTRA])).astype(int).T)), "line 1 has an"),
        (
            ";".join(f"{x:_}" for x in range(995, 1005)).replace("_", ".") + "\n" + "7;" * 10,
            "1.000",
        ),
        (csv(*SPECTRA), "neither .* pass --rows"),
    ],
    ids=range(20),
)
def test_what_is_wrong_with_spectra_is_named(spectra, text, message):
    with pytest.raises(ValueError, match=message):
        spectra(text)


@pytest.mark.parametrize(
    ("name", "text", "options", "printed"),
    [
        ("baselines", csv(*SPECTRA[:2], X), "--wavenumbers 3 --spectra 2", "1 spectra of 200"),
        ("rotating_star", csv(SPECTRA[0], X), "--time 2 --value 1 --missing=400", "199 of 200"),
    ],
    ids=range(2),
)
def test_command_lines(example, tmp_path, monkeypatch, capsys, name, text, options, printed):
    (path := tmp_path / "table.csv").write_text(text)
    command = [name, str(path), "--output", str(tmp_path)]
    monkeypatch.setattr(sys, "argv", command)
    with pytest.raises(SystemExit, match="pass --"):
        example(name).main()
    monkeypatch.setattr(sys, "argv", command + options.split())
    example(name).main()
    assert printed in capsys.readouterr().out


def test_baselines_of_public_spectra_are_fixed_points(example, spectra, data):
    baselines = example("baselines")
    x, table = spectra(path := data / "spectra" / "train_spectra.csv")
    np.testing.assert_array_equal(np.vstack([x, table]), np.loadtxt(path, delimiter=","))
    table = table[:3]
    found = baselines.baselines(table, tolerance=1e-5)
    rows = np.diff(np.eye(table.shape[1]), 2, axis=0)
    for y, z, w in zip(table, found, baselines.reweighted(table - found), strict=True):
        again = np.linalg.solve(np.diag(w) + 1e5 * rows.T @ rows, w * y)
        assert np.abs(again - z).max() <= 1e-3 * np.abs(z).max()
