"""Every example in a docstring or in the manual runs, and prints what it says."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from reference import laplacian

import quasishift as qs

ROOT = Path(__file__).parents[3]
PAGES = [
    page
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    if "```python" in page.read_text("utf-8")
]


PUBLIC = {name: getattr(part, name) for part in (qs, qs.gp, qs.kernels) for name in part.__all__}


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_docstring(name):
    text = PUBLIC[name].__doc__
    example = doctest.DocTestParser().get_doctest(text, {"np": np, "qs": qs}, name, name, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, capsys):
    """A page is one program. A line that prints has its output in a comment."""
    program = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    exec(compile(program, page.name, "exec"), {})
    assert capsys.readouterr().out.splitlines() == re.findall(
        r"^ *print\(.*\)  # (.*)", program, re.MULTILINE
    )


def test_the_cpp_page_shows_the_example_project():
    source = (ROOT / "examples" / "cpp" / "main.cpp").read_text("utf-8")
    assert source in (ROOT / "docs" / "cpp.md").read_text("utf-8")


def test_the_reference_lists_every_public_name():
    reference = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert [name for name in PUBLIC if not re.search(rf"[`.]{name}\b", reference)] == []


@pytest.mark.parametrize(
    "name", [path.stem for path in sorted(ROOT.glob("examples/[!_]*.py")) if path.stem != "demo"]
)
def test_example(tmp_path, name):
    subprocess.run(
        [sys.executable, ROOT / "examples" / f"{name}.py", "--output", tmp_path], check=True
    )
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000


def demo(*arguments):
    command = [sys.executable, ROOT / "examples" / "demo.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def error_in(output, name):
    return float(re.search(rf"^{name} .* (\S+e-\d+)", output, re.MULTILINE)[1])


def test_demo():
    output = demo().stdout
    assert error_in(output, "quasishift") < 1e-8
    assert error_in(output, "SciPy") > 1e-4


@pytest.mark.parametrize(
    ("encoding", "diagonal"), [("ascii", 0), ("utf-8-sig", -1.7), ("utf-16", -1.7)]
)
def test_demo_with_a_file(tmp_path, encoding, diagonal):
    path = tmp_path / "matrix.mtx"
    scipy.io.mmwrite(path, laplacian(50) + diagonal * scipy.sparse.eye_array(50))
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert error_in(demo(path).stdout, "quasishift") < 1e-14


def test_demo_names_what_is_wrong_with_a_file(tmp_path):
    scipy.io.mmwrite(tmp_path / "lower.mtx", np.tril(np.ones((3, 3))))
    for name, cause in (("lower.mtx", "must be symmetric"), ("missing.mtx", "No such file")):
        result = demo(tmp_path / name)
        assert result.returncode == 1
        assert cause in result.stderr
        assert "Traceback" not in result.stderr
