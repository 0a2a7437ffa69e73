"""Say in one line what keeps this Python from building quasishift. Any Python 3 can run this.

If nothing does, print "ok" and the interpreter, by which the Makefile tells one from another.
"""

import importlib.util
import os
import shutil
import sys
import sysconfig


def missing() -> str:
    """Return the first thing that is missing, or nothing."""
    python = "{} (Python {}.{})".format(sys.executable, *sys.version_info[:2])
    other = "or name another, as in: make demo PYTHON=python3.12"
    if sys.version_info < (3, 11):  # noqa: UP036
        return python + " is too old: install 3.11 or later, " + other
    if importlib.util.find_spec("ensurepip") is None:
        return python + " cannot make a venv: install python3-venv, " + other
    if not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")):
        return python + " has no headers: install python3-dev, " + other
    compilers = os.environ.get("CXX", "").split()[:1] or ["c++", "g++", "clang++"]
    if not any(map(shutil.which, compilers)):
        return "no C++ compiler (" + ", ".join(compilers) + "): install GCC or Clang, or set CXX"
    return ""


if __name__ == "__main__":
    print(missing() or "ok " + os.path.realpath(sys.executable))
