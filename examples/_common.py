"""Where the examples put their figures."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def parsed(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Return the command line, with a folder `output` that then exists."""
    parser.add_argument("--output", type=Path, default=Path("figures"), help="default: figures")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    return arguments


def output_folder(description: str | None) -> Path:
    """Return that folder, for an example that takes nothing else."""
    return Path(parsed(argparse.ArgumentParser(description=description)).output)


def save(figure: Figure, path: Path) -> None:
    """Write a figure, and say where."""
    figure.savefig(path, dpi=90)
    print(f"Wrote {path}")
