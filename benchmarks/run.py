"""Print the speed of quasishift beside its fastest peer, with one thread on each side."""

import argparse
import os
from pathlib import Path

# Before any library starts its threads.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"

import applications
import chart
import limits
import shifted
from harness import HEADER, measure
from threadpoolctl import threadpool_info, threadpool_limits

import quasishift as qs


def main() -> None:
    """Run the cases that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("match", nargs="?", default="", help="only cases whose name has this text")
    parser.add_argument("--rounds", type=int, default=3, help="timings to take the best of")
    parser.add_argument(
        "--chart", type=Path, default=Path("figures/speed.png"), help="of a full run"
    )
    arguments = parser.parse_args()

    qs.show_config()
    kernels = {f"{pool['internal_api']} {pool.get('architecture')}" for pool in threadpool_info()}
    print(f"BLAS: {', '.join(sorted(kernels))}\n\n{HEADER}")
    measurements = []
    with threadpool_limits(1):
        for case in [*shifted.cases(), *applications.cases()]:
            if arguments.match in f"{case.group}, {case.variant}":
                measurements.append(measure(case, arguments.rounds))
                print(measurements[-1].as_row(), flush=True)
        if not arguments.match:
            chart.draw(measurements, arguments.chart)
        if arguments.match in {"", "limits"}:
            limits.print_tables(arguments.rounds)


if __name__ == "__main__":
    main()
