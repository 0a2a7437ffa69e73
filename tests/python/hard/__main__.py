"""Run many cases of the hard families, and list those that fail."""

import argparse
import time
import traceback
from concurrent.futures import ProcessPoolExecutor

from hard.registry import LEAST_JUDGED, run_case, seeds_for

BLOCK = 100


def run_block(name, seeds):
    failures, judged, start = [], 0, time.process_time()
    for seed in seeds:
        try:
            judged += run_case(name, seed)
        except Exception as error:
            judged += 1
            line = traceback.extract_tb(error.__traceback__)[2]
            failures.append(f"{name} --first {seed}, line {line.lineno}: {error!r:.300}")
    return failures, judged, time.process_time() - start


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
            found, judged, seconds = zip(*results, strict=True)
            failures = [failure for some in found for failure in some]
            if sum(judged) < LEAST_JUDGED * count:
                failures.insert(0, f"{name} has judged under {LEAST_JUDGED:.0%} of its cases")
            summary = f"{name}: {count} cases of {1e3 * sum(seconds) / count:.1f} ms"
            summary += f", {sum(judged)} judged, {len(failures)} failed"
            print(summary, *failures[:10], sep="\n  ", flush=True)
            failed += len(failures)
    print(f"{sum(counts.values())} cases, {failed} failures")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
