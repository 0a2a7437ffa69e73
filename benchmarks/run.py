"""Print the speed of quasishift beside its peers, with one thread on each side."""

import argparse

import shifted
from harness import print_table
from threadpoolctl import threadpool_info, threadpool_limits

import quasishift as qs


def main() -> None:
    """Run the cases that the command line selects."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("match", nargs="?", default="", help="only cases whose name has this text")
    parser.add_argument("--rounds", type=int, default=5, help="timings to take the best of")
    arguments = parser.parse_args()

    qs.show_config()
    kernels = {f"{pool['internal_api']} {pool.get('architecture')}" for pool in threadpool_info()}
    print(f"BLAS: {', '.join(sorted(kernels))}\n")
    with threadpool_limits(1):
        cases = (case for case in shifted.cases() if arguments.match in case.name)
        print_table(cases, arguments.rounds)


if __name__ == "__main__":
    main()
