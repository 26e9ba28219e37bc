"""How close plans come to the published values, with and without --improve. Prints a Markdown table.

    REACHMAX_DATA=<folder of public data> python benchmarks/quality.py

Seconds are processor time for the whole call, reading and the bound included.
"""

import argparse
import csv
import os
import statistics
import time
from pathlib import Path
from typing import NamedTuple

import reachmax

_VALUE_AT_NO_DISTANCE = 1000  # a p-median offer is worth this less the distance
_KINGS = [
    {"instance": "mclp_kings", "command": "cover", "budget": budget, "reference": best, "status": "best known"}
    for budget, best in (("60", "2227025"), ("80", "2467701"))
]


class Measure(NamedTuple):
    share: float
    excess_distance: float | None
    certified: float
    seconds: float

    def cells(self) -> list[str]:
        excess = "" if self.excess_distance is None else f"{self.excess_distance:.2%}"
        return [f"{self.share:.2%}", excess, f"{self.certified:.2%}", f"{self.seconds:.1f}"]


def measure(folder: Path, instance: dict[str, str], effort: int, seed: int) -> Measure:
    tables = {path.stem: path for path in (folder / instance["instance"]).glob("*.parquet")}
    command, best = getattr(reachmax, instance["command"]), float(instance["reference"])
    started = time.process_time()
    result = command(budget=int(instance["budget"]), improve=effort, seed=seed, **tables)
    seconds = time.process_time() - started
    excess = None
    if instance["command"] == "facilities":
        excess = (best - result.objective) / (_VALUE_AT_NO_DISTANCE * result.summary["n_targets"] - best)
    return Measure(result.objective / best, excess, result.objective / result.upper_bound, seconds)


def print_row(cells: list[str]) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--improve", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if "REACHMAX_DATA" not in os.environ:
        parser.error("set REACHMAX_DATA to the folder of public data sets")
    folder = Path(os.environ["REACHMAX_DATA"]) / "benchmarks"
    with (folder / "reference.csv").open() as lines:
        instances = [*csv.DictReader(lines), *_KINGS]
    for instance in instances:  # so that no timed run compiles
        measure(folder, instance, 1, options.seed)

    columns = ["share", "excess distance", "certified", "seconds"]
    header = ["instance", "budget", "reference", *columns, *(f"{column}, improved" for column in columns)]
    print_row(header)
    print_row(["---"] + ["---:"] * (len(header) - 1))
    coverage = []
    for instance in instances:
        plain, improved = (measure(folder, instance, effort, options.seed) for effort in (0, options.improve))
        reference = f"{int(instance['reference']):,} ({instance['status']})"
        print_row([instance["instance"], instance["budget"], reference, *plain.cells(), *improved.cells()])
        if instance["command"] == "cover":
            coverage.append((plain.share, improved.share))
    print()
    for label, shares in zip(("plain", f"--improve {options.improve}"), zip(*coverage, strict=True), strict=True):
        print(
            f"Coverage, {label}: {statistics.mean(shares):.3%} of the reference on average, {min(shares):.3%} at least."
        )


if __name__ == "__main__":
    main()
