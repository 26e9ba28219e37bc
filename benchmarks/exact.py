"""`--method exact` beside the textbook model in HiGHS, on published instances. Prints a Markdown table.

    REACHMAX_DATA=<folder of public data> python benchmarks/exact.py

Seconds are processor time, the median of three. Ours are for the whole call, reading included, and the textbook model's
for the solve alone. It has a 0/1 variable for each source, and one for each target (coverage) or edge (facilities).
"""

import argparse
import os
import time
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import scipy.sparse as sparse

import reachmax


class Instance(NamedTuple):
    name: str
    budget: int | None  # None asks for the least spend that covers all


INSTANCES = [
    Instance("scp41", None),
    Instance("scpa1", None),
    Instance("pmed1", 5),
    Instance("pmed2", 10),
    Instance("pmed5", 33),
    Instance("pmed10", 67),
    Instance("msweb", 10),
    Instance("mclp_new_york", 50),
]


def tables_of(data: Path, name: str) -> dict[str, pa.Table]:
    if name == "msweb":
        visits = pyarrow.csv.read_csv(data / "msweb" / "visits.csv.gz")
        return {"edges": pa.table({"source": visits["area"], "target": visits["user"]})}
    return {path.stem: pq.read_table(path) for path in (data / "benchmarks" / name).glob("*.parquet")}


def ours(tables: dict[str, Any], budget: int | None, seconds: float) -> tuple[float, bool, float]:
    command = reachmax.facilities if "value" in tables["edges"].column_names else reachmax.cover
    aim: dict[str, Any] = {"goal": "100%"} if budget is None else {"budget": budget}
    started = time.process_time()
    result = command(method="exact", time_limit=seconds, **aim, **tables)
    return result.objective if budget else result.spent, result.summary["optimal"], time.process_time() - started


def column_by_id(table: pa.Table | None, key: str, column: str, ids: np.ndarray) -> np.ndarray:
    if table is None or column not in table.column_names:
        return np.ones(len(ids))
    values = dict(zip(table[key].to_pylist(), table[column].to_pylist(), strict=True))
    return np.array([values[each] for each in ids.tolist()], np.float64)


def textbook_model(tables: dict[str, pa.Table], budget: int | None) -> tuple[np.ndarray, Any, np.ndarray, int]:
    """The costs to minimise, a matrix with its rows' upper limits, and how many leading columns are whole."""
    edges = tables["edges"]
    sources, source = np.unique(edges["source"].to_numpy(), return_inverse=True)
    targets, target = np.unique(edges["target"].to_numpy(), return_inverse=True)
    cost = column_by_id(tables.get("sources"), "source", "cost", sources)
    weight = column_by_id(tables.get("targets"), "target", "weight", targets)
    ones, each_edge, money = np.ones(len(source)), np.arange(len(source)), sparse.csr_matrix(cost)
    covers = sparse.csr_matrix((ones, (target, source)))
    if budget is None:
        return cost, -covers, -np.ones(len(targets)), len(sources)
    if "value" not in edges.column_names:
        matrix = sparse.bmat([[-covers, sparse.identity(len(targets))], [money, None]])
        return np.append(0 * cost, -weight), matrix, np.append(0 * weight, budget), len(sources)
    opens, serves = sparse.csr_matrix((ones, (each_edge, source))), sparse.csr_matrix((ones, (target, each_edge)))
    matrix = sparse.bmat([[-opens, sparse.identity(len(source))], [None, serves], [money, None]])
    limits = np.concatenate([0 * ones, np.ones(len(targets)), [budget]])
    return np.append(0 * cost, -weight[target] * edges["value"].to_numpy()), matrix, limits, len(sources)


def textbook(tables: dict[str, pa.Table], budget: int | None, seconds: float) -> tuple[float, bool, float]:
    cost, matrix, limits, n_whole = textbook_model(tables, budget)
    matrix, columns, highs = sparse.csr_matrix(matrix), np.arange(len(cost), dtype=np.int32), highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": 0.0, "time_limit": seconds}.items():
        highs.setOptionValue(name, value)
    highs.addVars(len(cost), np.zeros(len(cost)), np.ones(len(cost)))
    highs.changeColsCost(len(cost), columns, cost)
    highs.changeColsIntegrality(n_whole, columns[:n_whole], np.ones(n_whole, np.uint8))
    no_limits = np.full(len(limits), -np.inf)
    highs.addRows(len(limits), no_limits, limits, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    started = time.process_time()
    highs.run()
    is_optimal = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return abs(highs.getInfo().objective_function_value), is_optimal, time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", help="only these instances")
    parser.add_argument("--time-limit", type=float, default=120.0)
    options = parser.parse_args()
    if "REACHMAX_DATA" not in os.environ:
        parser.error("set REACHMAX_DATA to the folder of public data sets")
    print("| instance | budget | reachmax | seconds | textbook model | seconds |\n|---|" + "---:|" * 5)
    for name, budget in INSTANCES:
        if options.names and name not in options.names:
            continue
        tables, cells = tables_of(Path(os.environ["REACHMAX_DATA"]), name), [name, str(budget or "cover all")]
        ours(tables, budget, 3)  # so that the timed run compiles nothing
        for solver in (ours, textbook):
            runs = [solver(tables, budget, options.time_limit) for _ in range(3)]
            value, is_optimal, seconds = sorted(runs, key=lambda run: run[2])[1]
            cells += [f"{value:,.0f}" + ("" if is_optimal else ", unproven"), f"{seconds:.2f}"]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
