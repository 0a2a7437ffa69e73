"""Check that each folder of headers includes only itself and the folders before it.

Threads, segments and checkpoints must be in ``engine/`` alone.
"""

import re
import sys
from pathlib import Path

HEADERS = Path(__file__).resolve().parents[1] / "cpp" / "include" / "quasishift"
LAYERS = [
    "core",
    "rotation",
    "matrix",
    "engine",
    "recurrence",
    "solver",
    "factor",
    "update",
    "sweep",
    "spectrum",
    "gp",
    "smooth",
]
#: What only the engine may have to do with.
MACHINERY = re.compile(r"std::thread|parallel_for|choose_workers|Segments[(>]|checkpoints?[_(]")


def violations(headers: Path) -> list[str]:
    """Return a line for each include that reaches up, and for each folder without a place."""
    found = []
    for header in sorted(headers.glob("*/**/*.hpp")):
        name = header.relative_to(headers)
        if name.parts[0] not in LAYERS:
            found.append(f"{name} is in a folder that has no place among the layers")
            continue
        allowed = tuple(f"quasishift/{x}/" for x in LAYERS[: LAYERS.index(name.parts[0]) + 1])
        included = re.findall(r'#\s*include\s*(?:"|<(?=quasishift))([^">]+)', header.read_text())
        if name.parts[0] != "engine" and (used := MACHINERY.search(header.read_text())):
            found.append(f"{name} must leave {used[0]} to the engine")
        found += [
            f"{name} must not include {other}"
            for other in included
            if not other.startswith(allowed) or ".." in other
        ]
    return found


if __name__ == "__main__":
    sys.exit("\n".join(violations(Path(sys.argv[1]) if sys.argv[1:] else HEADERS)) or 0)
