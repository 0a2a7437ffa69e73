"""Finds the column that says which instrument took each point of a light curve."""

import re
import unicodedata

import numpy as np
from _columns import Table
from _common import Floats
from _names import INSTRUMENT, best_named
from numpy.typing import NDArray


def _splits(labels: NDArray[np.str_], y: Floats) -> bool:
    """Whether a few labels mark rows whose levels differ by more than their scatter."""
    _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    if not 1 < len(sizes) <= min(12, len(y) / 3):
        return False
    levels = np.bincount(group, y) / sizes
    gaps = np.abs(levels - levels[sizes.argmax()])
    return bool((gaps > (y - levels[group]).std() * (1 + 6 / np.sqrt(sizes))).any())


def instrument_column(table: Table, spare: dict[int, NDArray[np.str_]], y: Floats) -> int | None:
    """Return the column that is named so or, without names, the one column of a few words."""
    spare = {k: labels for k, labels in spare.items() if len(set(labels)) > 1}
    words = [k for k in spare if not table.has_numbers(k) and len(set(spare[k])) <= len(y) / 10]
    named = best_named(table.names, list(spare), INSTRUMENT) if any(table.names) else words
    found = table.only(named, "instrument", ", or none") if named else None
    if found is not None:
        group = np.unique(spare.pop(found), return_inverse=True)[1]
        y = y - (np.bincount(group, y) / np.bincount(group))[group]
    for k, labels in spare.items():
        if _splits(labels, y):
            raise ValueError(
                f"the level of the values changes with {table.title(k)}; pass --instrument {k + 1} "
                "to fit an offset for each of its labels, or --instrument none"
            )
    return found


def instrument_labels(table: Table, column: int, told: bool) -> NDArray[np.str_]:
    """Return the instruments. Two that differ only in case may be one, or filters like r and R."""
    labels = [unicodedata.normalize("NFKC", cell) for cell in table.cells(column)]
    if 2 * len(set(labels)) > len(labels):
        raise ValueError(
            f"{table.title(column)} has too many labels for each to have an offset; "
            "pass --instrument with another column, or none"
        )
    spellings: dict[str, str] = {}
    for row, label in enumerate([] if told else labels):
        if (first := spellings.setdefault(re.sub(r"\W", "", label.casefold()), label)) != label:
            advice = f"spell them alike, or pass --instrument {column + 1} to keep them apart"
            raise table.fault(row, column, f"and an earlier one has {first!r}; {advice}")
    return np.array(labels)
