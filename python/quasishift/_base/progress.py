"""The ``progress=`` argument."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import TypeAlias

Progress: TypeAlias = bool | Callable[[int, int], object] | None
#: Takes the number done so far.
Report: TypeAlias = Callable[[int], object] | None


@contextlib.contextmanager
def _bar(total: int, unit: str) -> Iterator[Callable[[int, int], object]]:
    try:
        from tqdm.auto import tqdm
    except ImportError:
        try:
            yield lambda done, _: print(f"\r{done}/{total} {unit}s", end="", file=sys.stderr)
        finally:
            print(file=sys.stderr)
    else:
        with tqdm(total=total, unit=unit) as bar:
            yield lambda done, _: bar.update(done - bar.n)


@contextlib.contextmanager
def reporting(progress: Progress, total: int, unit: str) -> Iterator[Report]:
    """Yield what the kernels report to. The count never falls, and ends at `total`."""
    if progress is None or progress is False:
        yield None
        return
    if progress is not True and not callable(progress):
        raise TypeError(f"progress must be True, False or a callable, but is {progress!r}")
    with _bar(total, unit) if progress is True else contextlib.nullcontext(progress) as listener:
        most = 0

        def report(done: int) -> None:
            nonlocal most
            most = max(most, min(done, total))
            listener(most, total)

        yield report
        report(total)
