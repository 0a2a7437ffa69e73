"""The Makefile and the CMake project, as far as they go without compiling."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def run(tool, *arguments, **environment):
    found = shutil.which(tool, path=PATH) or pytest.skip(f"there is no {tool}")
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
    environment = kept | {"PATH": PATH} | environment
    return subprocess.run(
        [found, *arguments], capture_output=True, text=True, check=False, env=environment
    )


@pytest.mark.parametrize(
    ("python", "environment", "message"),
    [
        ("no-such-python", {}, "cannot run no-such-python"),
        (sys.executable, {"CXX": "no-such-compiler"}, "no C++ compiler"),
        ("./old-python", {}, "(Python 3.10) is too old"),
    ],
)
def test_make_says_in_one_line_what_is_missing(tmp_path, python, environment, message):
    for name in ("Makefile", "pyproject.toml", "CMakeLists.txt"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("bindings", "cmake", "cpp", "examples", "python", "tests", "third_party"):
        (tmp_path / name).symlink_to(ROOT / name)
    old = "import runpy, sys; sys.version_info = 3, 10; runpy.run_path(sys.argv[1], {}, '__main__')"
    (tmp_path / "old-python").write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{old}" "$@"\n')
    (tmp_path / "old-python").chmod(0o755)
    result = run("make", "-C", tmp_path, "demo", f"PYTHON={python}", **environment)
    (line,) = result.stderr.splitlines()
    assert message in line
    assert not (tmp_path / ".venv").exists()


def configure(folder, lines, *options):
    folder.mkdir(exist_ok=True)
    (folder / "main.cpp").touch()
    (folder / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.21)
        project(parent LANGUAGES CXX)
        {lines}
        add_executable(app main.cpp)
        target_link_libraries(app PRIVATE quasishift::quasishift)
    """)
    return run("cmake", "-S", folder, "-B", folder / "build", *options)


@pytest.mark.parametrize("install", [[], ["-DQUASISHIFT_INSTALL=ON"]])
def test_a_parent_project_with_its_own_eigen(tmp_path, install):
    lines = f"""
        add_library(eigen INTERFACE)
        add_library(Eigen3::Eigen ALIAS eigen)
        add_subdirectory("{ROOT}" quasishift)
    """
    result = configure(tmp_path, lines, *install)
    assert result.returncode == 0, result.stderr
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "prefix")
    assert (tmp_path / "prefix" / "include").exists() == bool(install)


def stand_in_for_eigen(folder, version):
    """A package that, like Eigen's, suits only a request for its own series."""
    folder.mkdir()
    (folder / "Eigen3Config.cmake").write_text("add_library(Eigen3::Eigen INTERFACE IMPORTED)")
    (folder / "Eigen3ConfigVersion.cmake").write_text(f"""
        set(PACKAGE_VERSION {version})
        if(PACKAGE_FIND_VERSION_MAJOR EQUAL {version[0]})
          set(PACKAGE_VERSION_COMPATIBLE TRUE)
        endif()
    """)
    return f"-DEigen3_DIR={folder}"


def test_eigen_5_is_taken_from_source_and_installed_and_eigen_3_3_is_not(tmp_path):
    new, prefix = stand_in_for_eigen(tmp_path / "new", "5.0.1"), tmp_path / "prefix"
    result = run("cmake", "-S", ROOT, "-B", tmp_path / "build", new)
    assert result.returncode == 0, result.stderr
    run("cmake", "--install", tmp_path / "build", "--prefix", prefix)
    consumer = tmp_path / "app", "find_package(quasishift REQUIRED)"
    result = configure(*consumer, f"-DCMAKE_PREFIX_PATH={prefix}", new)
    assert result.returncode == 0, result.stderr
    old = stand_in_for_eigen(tmp_path / "old", "3.3.9")
    assert "needs Eigen 3.4" in configure(*consumer, old).stderr
