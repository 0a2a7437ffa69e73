"""Time quasishift beside its fastest peer, with one thread on each side.

A full run also writes the performance page, the README's table and the chart. A run of some cases
only prints.
"""

import argparse
import os
from pathlib import Path

# Before any library starts its threads. quasishift follows the first too.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import jobs
import kernels
import limits
import machine
import pages
import systems
import tables
from harness import Case, DisagreementError, measure
from record import Record
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
SAVED = ROOT / "build" / "benchmarks.json"
#: The cases of each table of the page, by the name in its markers.
SECTIONS = {
    "jobs": [*jobs.cases(), *systems.cases()],
    "kernels": [*kernels.cases()],
    "threads": [*kernels.thread_cases(), *systems.thread_cases()],
}


def _name(section: str, case: Case) -> str:
    return f"{section}: {case.group}, {case.variant}".replace("`", "")


def _chosen(name: str, texts: list[str]) -> bool:
    return not texts or any(text.lower() in name.lower() for text in texts)


def _run(cases: list[tuple[str, Case]], limit_names: list[str], rounds: int) -> Record:
    record = Record(machine.describe(), [], {})
    print(record.machine)
    if cases:
        print(f"\n{tables.HEADER}")
    # glibc keeps freed blocks up to the largest that it has seen, within 32 MB. Showing it one now
    # spares the first cases page faults, so that a few cases take the times of a full run.
    bytearray(30_000_000)
    with threadpool_limits(1):
        for section, case in cases:
            record.measurements.append(measure(section, case, rounds))
            print(tables.row(record.measurements[-1]), flush=True)
        for name in limit_names:
            record.limits[name] = limits.TABLES[name](max(rounds, 1))
            print(f"\n{tables.limit(name, record.limits[name])}", flush=True)
    return record


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("match", nargs="*", help="only cases whose name has one of these texts")
    parser.add_argument(
        "--rounds", type=int, default=2, help="timings after the first; 0 only checks the answers"
    )
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--list", action="store_true", help="print the names of the cases")
    instead.add_argument(
        "--rewrite", action="store_true", help="write the pages again from the last full run"
    )
    return parser


def main() -> None:
    """Do what the command line asks."""
    parser = _parser()
    arguments = parser.parse_args()
    texts = [text for text in arguments.match if text]
    cases = [
        (section, case)
        for section, its_cases in SECTIONS.items()
        for case in its_cases
        if _chosen(_name(section, case), texts)
    ]
    limit_names = [name for name in limits.TABLES if _chosen(f"limits: {name}", texts)]
    if not cases and not limit_names:
        parser.error(f"no case matches {' or '.join(map(repr, texts))}; see --list")
    if arguments.list:
        print(*(_name(*case) for case in cases), *(f"limits: {n}" for n in limit_names), sep="\n")
        return
    if not arguments.rewrite:
        try:
            record = _run(cases, limit_names, arguments.rounds)
        except DisagreementError as error:
            raise SystemExit(str(error)) from None
        if texts or arguments.rounds < 1:
            return
        record.save(SAVED)
    elif not SAVED.exists():
        parser.error(f"there is no {SAVED}; a full run saves it")
    pages.publish(Record.load(SAVED), ROOT)
    print(f"\nWrote {pages.PAGE}, {pages.README} and {pages.CHART} from {SAVED.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
