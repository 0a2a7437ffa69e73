"""Says what the figures were measured on."""

import contextlib
import io
import platform
import re
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

import quasishift as qs

_PACKAGES = (
    "NumPy",
    "SciPy",
    "celerite2",
    "tinygp",
    "JAX",
    "spleaf",
    "pentapy",
    "pybaselines",
    "ilupp",
    "Numba",
)


def _processor() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def describe() -> str:
    """Return the processor, the instruction set and the versions. The peers must be imported."""
    with contextlib.redirect_stdout(io.StringIO()) as output:
        qs.show_config()
    instructions = re.findall(r"instruction set: (\w+)", output.getvalue())[0]
    compiler = re.findall(r"compiler ([^,\n]+)", output.getvalue())[0]
    pools = (pool for pool in threadpool_info() if pool["user_api"] == "blas")
    blas = {f"{pool['internal_api']} {pool.get('architecture', '')}".strip() for pool in pools}
    versions = ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
    return (
        f"Measured on {_processor()} with quasishift {qs.__version__} ({instructions}, "
        f"compiler {compiler}), Python {platform.python_version()},\n"
        f"{versions}.\nBLAS: {', '.join(sorted(blas)) or 'unknown'}."
    )
