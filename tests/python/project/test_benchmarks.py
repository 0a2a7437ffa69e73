"""The benchmark's check of answers, and its writer of pages. Nothing here depends on a time."""

import re
import shutil
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]
sys.path.append(str(ROOT / "benchmarks"))

import pages  # noqa: E402
import tables  # noqa: E402
from harness import Case, DisagreementError, measure  # noqa: E402
from record import Measurement, Record  # noqa: E402

ANSWER = np.array([[1.0, 2.0], [1e-12, 2e-12]])
RECORD = Record(
    "Measured on an abacus.",
    [
        Measurement("jobs", "Lost", "κ = 1", 4e-3, {"slow": 1.0, "quick": 1e-3}, headline="Behind"),
        Measurement("jobs", "Won", "κ = 2", 2e-5, {"quick": 2.4e-4}, headline="Ahead"),
        Measurement("kernels", "Narrow", "κ = 4", 5e-4, {"quick": 4.8e-4}, work=100_000),
        Measurement("threads", "Crowded", "κ = 4", 2.0, {"one thread": 1.0}),
    ],
    {
        "lengths": {"1,000": [3e-9, 1e-8]},
        "neighbours": {},
        "signal": {"Likelihood": [1e-4, 1.0, 0.9, 0.8, 0.7]},
        "workspace": {},
        "processes": {},
        "subnormals": {"`@`": [1.04]},
    },
)


def compare(theirs, **options):
    peers = {"right": lambda: ANSWER, "other": lambda: theirs}
    return measure("jobs", Case("Group", "variant", lambda: (ANSWER.copy, peers), **options), 0)


def test_answers_may_differ_within_the_tolerance():
    assert set(compare(ANSWER * (1 + 1e-10)).peers) == {"right", "other"}
    compare(ANSWER[:, :, None])
    compare(-ANSWER, as_array=np.abs)


@pytest.mark.parametrize(
    "theirs",
    [ANSWER * (1 + 1e-8), ANSWER * [[1], [2]], ANSWER * [1, np.nan], ANSWER[:1], ANSWER.ravel()],
    ids=["all", "a small row", "NaN", "too few", "shape"],
)
def test_a_peer_that_differs_is_named(theirs):
    with pytest.raises(DisagreementError, match="Group, variant: other"):
        compare(theirs)


@pytest.fixture
def root(tmp_path):
    (tmp_path / "docs").mkdir()
    for name in (pages.PAGE, pages.README):
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def texts(root):
    return [(root / name).read_text("utf-8") for name in (pages.PAGE, pages.README)]


def block(text, name):
    return text.split(f"<!-- begin {name} -->")[1].split(f"<!-- end {name} -->")[0].strip()


def prose(text):
    return re.sub(r"<!-- begin .*?<!-- end ", "", text, flags=re.DOTALL)


def test_a_record_fills_the_real_pages(root):
    pages.publish(RECORD, root)
    page, readme = texts(root)
    assert block(page, "machine") == block(readme, "machine") == RECORD.machine
    assert "| Won | κ = 2 | 20 µs | quick | 240 µs | 12× |" in block(page, "jobs")
    assert block(page, "losses").splitlines()[2:] == [
        "| Lost | κ = 1 | 4.0 ms | quick | 1.0 ms | 0.25× |",
        "| Narrow | κ = 4 | 5.0 ns a row | quick | 4.8 ns a row | 0.96× |",
    ]
    assert "| 1,000 | 3.0 ns | 10 ns |" in block(page, "lengths")
    assert re.findall(r"^\| (\w+)", block(readme, "headlines"), re.M) == ["Job", "Ahead", "Behind"]
    assert (root / pages.CHART).read_bytes().startswith(b"\x89PNG")
    assert [prose(page), prose(readme)] == list(map(prose, texts(ROOT)))


def test_a_saved_record_replaces_every_figure(root):
    pages.publish(RECORD, root)
    expected = texts(root)
    RECORD.save(root / "build" / "saved.json")
    wins = [replace(m, ours=1e-6) for m in RECORD.measurements]
    pages.publish(replace(RECORD, machine=r"C:\1", measurements=wins), root)
    assert "|" not in block(texts(root)[0], "losses")
    pages.publish(Record.load(root / "build" / "saved.json"), root)
    assert texts(root) == expected


@pytest.mark.parametrize("marker", ["<!-- begin headlines -->", "<!-- end headlines -->"])
def test_a_lost_marker_leaves_both_pages_alone(root, marker):
    (root / pages.README).write_text(texts(root)[1].replace(marker, ""), "utf-8")
    before = texts(root)
    with pytest.raises(ValueError, match="markers"):
        pages.publish(RECORD, root)
    assert texts(root) == before


def test_the_prose_of_the_page_has_no_ratio_or_time():
    assert re.findall(r"\d ?(?:×|[nµm]s\b|times)", prose(texts(ROOT)[0])) == []


@pytest.mark.parametrize(
    ("value", "text"), [(0.0041, "0.0041×"), (0.2, "0.20×"), (0.996, "1.0×"), (9.96, "10×")]
)
def test_ratios_keep_two_digits(value, text):
    assert tables.ratio(value) == text
