"""The checks of the layers pass on the source, and fail on a deliberate violation."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


def check_includes(headers):
    command = [sys.executable, ROOT / ".ci" / "layers.py", headers]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    "line",
    [
        '#include "quasishift/sweep/shifted.hpp"',
        "#include <quasishift/quasishift.hpp>",
        '#include "../factor/factor.hpp"',
    ],
)
def test_a_header_may_not_include_a_later_folder(tmp_path, line):
    headers = shutil.copytree(ROOT / "cpp" / "include" / "quasishift", tmp_path / "quasishift")
    assert check_includes(headers).returncode == 0
    (headers / "matrix" / "bad.hpp").write_text(line)
    result = check_includes(headers)
    assert result.returncode == 1
    assert "matrix/bad.hpp must not include" in result.stderr


def test_only_the_engine_may_have_threads(tmp_path):
    headers = shutil.copytree(ROOT / "cpp" / "include" / "quasishift", tmp_path / "quasishift")
    (headers / "gp" / "bad.hpp").write_text("parallel_for(2, 2, work);")
    assert "gp/bad.hpp must leave parallel_for to the engine" in check_includes(headers).stderr


def test_a_module_may_not_import_a_later_folder(tmp_path):
    pytest.importorskip("importlinter")
    package = shutil.copytree(ROOT / "python" / "quasishift", tmp_path / "quasishift")
    linter = Path(sys.executable).with_name("lint-imports")
    command = [linter, "--no-cache", "--config", ROOT / "pyproject.toml"]
    options = {"capture_output": True, "text": True, "cwd": tmp_path}
    options["env"] = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert subprocess.run(command, check=False, **options).returncode == 0
    (package / "_matrix" / "bad.py").write_text("from .._shifted import calls\n")
    result = subprocess.run(command, check=False, **options)
    assert result.returncode == 1
    assert "quasishift._matrix.bad" in result.stdout
