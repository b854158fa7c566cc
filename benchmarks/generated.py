"""Generated scenarios against the reference in tests/generated, on seeds that no test uses."""

import argparse
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# This file has the name of that package and would hide it, so its own folder leaves the path.
HERE = Path(__file__).resolve().parent
sys.path[:] = [str(HERE.parent / "tests"), *(path for path in sys.path if Path(path) != HERE)]

from generated.examine import describe, examine  # noqa: E402
from generated.generator import generate  # noqa: E402


def examine_seed(seed):
    return examine(generate(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=3000)
    parser.add_argument("first_seed", type=int, nargs="?", default=2000)
    parser.add_argument("processes", type=int, nargs="?", default=os.cpu_count())
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    start = time.perf_counter()
    outcomes = Counter()
    tested = Counter()
    failed = Counter()
    with ProcessPoolExecutor(arguments.processes) as pool:
        for seed, found in zip(seeds, pool.map(examine_seed, seeds), strict=True):
            outcomes["accepted" if found.refusal is None else "refused"] += 1
            outcomes["withheld"] += "withheld" in found.counts
            outcomes["faulty"] += bool(found.faults)
            tested.update(found.counts.keys())
            failed.update(found.faults.keys())
            if found.faults:
                print(describe(seed, generate(seed), found), flush=True)
    print("\n| Check | Scenarios | Failed |\n|---|--:|--:|")
    for kind, count in sorted(tested.items()):
        print(f"| {kind} | {count} | {failed[kind]} |")
    print(
        f"\n{outcomes['accepted']} accepted, {outcomes['refused']} refused, "
        f"{outcomes['withheld']} with a withheld bound and {outcomes['faulty']} with a finding, "
        f"in {time.perf_counter() - start:.0f} s"
    )
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
