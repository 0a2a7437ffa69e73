"""Run many cases of the hard families, and list those that fail."""

import argparse
import time
import traceback
from concurrent.futures import ProcessPoolExecutor

from hard.registry import all_checks, run_case, seeds_for

BLOCK = 100


def run_block(name, seeds):
    all_checks()
    failures, start = [], time.process_time()
    for seed in seeds:
        try:
            run_case(name, seed)
        except Exception as error:
            line = traceback.extract_tb(error.__traceback__)[1]
            failures.append(f"{name} --first {seed}, line {line.lineno}: {error!r:.300}")
    return failures, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=int, help="how many to run")
    parser.add_argument("match", nargs="?", default="", help="only checks whose name has this text")
    parser.add_argument("--first", type=int, default=0, help="the first seed of each check")
    parser.add_argument("--workers", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()

    counts, failed = seeds_for(arguments.cases, arguments.match), 0
    with ProcessPoolExecutor(arguments.workers) as pool:
        for name, count in counts.items():
            seeds = range(arguments.first, arguments.first + count)
            blocks = [seeds[k : k + BLOCK] for k in range(0, count, BLOCK)]
            results = list(pool.map(run_block, [name] * len(blocks), blocks))
            failures = [failure for some, _ in results for failure in some]
            each = 1e3 * sum(seconds for _, seconds in results) / count
            summary = f"{name}: {count} cases of {each:.1f} ms, {len(failures)} failed"
            print(summary, *failures[:10], sep="\n  ", flush=True)
            failed += len(failures)
    print(f"{sum(counts.values()) - failed} passed, {failed} failed")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
