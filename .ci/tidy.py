"""Run clang-tidy on all C++ sources, and through them on every header."""

import importlib.metadata
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def _installed(package: str, path: str) -> str:
    return str(importlib.metadata.distribution(package).locate_file(path))


def _check(folder: str, defined: list[str]) -> int:
    """Check a folder as one unit, because parsing the headers takes most of the time."""
    system = [
        _installed("cmeel-eigen", "cmeel.prefix/include/eigen3"),
        _installed("pybind11", "pybind11/include"),
        sysconfig.get_path("include"),
    ]
    flags = ["-std=c++17", *defined, f"-I{ROOT / 'cpp' / 'include'}"]
    flags += ["-Wall", "-Wextra", *(f"-isystem{path}" for path in system)]
    with tempfile.TemporaryDirectory() as scratch:
        unit = Path(scratch) / "unit.cpp"
        sources = sorted((ROOT / folder).rglob("*.cpp"))
        unit.write_text("".join(f'#include "{source}"  // NOLINT\n' for source in sources))
        command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(unit)]
        return subprocess.run([*command, "--", *flags], check=False).returncode


if __name__ == "__main__":
    with ThreadPoolExecutor() as pool:
        module = ["-DQUASISHIFT_MODULE=_lanes", "-DQUASISHIFT_LOADED_KERNELS"]
        sys.exit(any(list(pool.map(_check, ["bindings", "tests/cpp"], [module, []]))))
