"""The solver beside a literal Algorithm 2 and two other libraries, and the quality of its bounds."""

import multiprocessing
import os
import statistics
import time
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow.parquet as pq
import scipy.sparse

import reachmax
from measure import BUDGET, Bench, main, row

APRICOT_SECONDS = 120


def matrix(graph: Path) -> Any:
    """Rows are sources in the order of their ids as text, so that every solver may break ties alike."""
    table = pq.read_table(graph / "edges")
    sources, targets = table["source"].to_numpy(), table["target"].to_numpy()
    return scipy.sparse.csr_matrix((np.ones(len(sources)), (sources, targets)))[text_order(sources.max() + 1)]


def text_order(count: int) -> np.ndarray:
    return np.argsort(np.arange(count).astype(str))


def median_solve(edges: Any, **options: Any) -> dict[str, Any]:
    summaries = [reachmax.allocate(edges, BUDGET, **options).summary for _ in range(3)]
    return sorted(summaries, key=lambda summary: summary["seconds"]["solve"])[1]


@numba.njit(fastmath={"reassoc"})
def algorithm_2(starts: np.ndarray, targets: np.ndarray, n_targets: int, chances: np.ndarray, budget: int) -> float:
    """As printed: after every step, phi(s) is summed again for every source."""
    units, phi_t = np.zeros(len(chances), np.int64), np.ones(n_targets)
    phi_s = np.diff(starts).astype(np.float64)
    for _ in range(budget):
        best, best_gain = 0, 0.0
        for source in range(len(units)):
            if units[source] < chances.shape[1] and chances[source, units[source]] * phi_s[source] > best_gain:
                best, best_gain = source, chances[source, units[source]] * phi_s[source]
        for target in targets[starts[best] : starts[best + 1]]:
            phi_t[target] *= 1 - chances[best, units[best]]
        units[best] += 1
        for source in range(len(units)):
            total, its_targets = 0.0, targets[starts[source] : starts[source + 1]]
            for edge in range(len(its_targets)):
                total += phi_t[its_targets[edge]]
            phi_s[source] = total
    return (1 - phi_t).sum()


def literal(bench: Bench) -> None:
    for top in (0.1, 1):
        graph = bench.graph(8_000_000, top=top)
        edges, table = matrix(graph), pq.read_table(graph / "sources")
        chances = np.stack(table["probabilities"].to_numpy())[text_order(len(table))]
        arrays = edges.indptr, edges.indices.astype(np.uint32), edges.shape[1], chances
        algorithm_2(*arrays, 1)
        started = time.perf_counter()
        value = algorithm_2(*arrays, BUDGET)
        theirs, ours = time.perf_counter() - started, median_solve(graph / "edges", sources=graph / "sources")
        assert np.isclose(value, ours["objective"], rtol=1e-9), (value, ours["objective"])
        report(f"literal Algorithm 2, P = {top}", theirs, ours)


def submodlib(bench: Bench) -> None:
    from submodlib.functions.setCover import SetCoverFunction

    graph = bench.graph(8_000_000)
    edges = matrix(graph)
    sets = [set(targets.tolist()) for targets in np.split(edges.indices, edges.indptr[1:-1])]
    seconds = []
    for _ in range(3):
        function = SetCoverFunction(len(sets), sets, edges.shape[1])
        started = time.perf_counter()
        picks = function.maximize(BUDGET, optimizer="LazyGreedy", show_progress=False)
        seconds.append(time.perf_counter() - started)
    theirs, ours = statistics.median(seconds), median_solve(graph / "edges", probability=1, capacity=1)
    report(f"submodlib's lazy greedy (covers {covered(edges, [pick for pick, _ in picks]):,})", theirs, ours)


def apricot(bench: Bench) -> None:
    graph = bench.graph(8_000_000)
    context = multiprocessing.get_context("spawn")
    with context.Pool(1) as pool:
        try:
            theirs, value = pool.apply_async(_apricot, (graph,)).get(APRICOT_SECONDS)
        except multiprocessing.TimeoutError:
            row("apricot's lazy greedy", f"stopped after {APRICOT_SECONDS} s")
            return
    report(
        f"apricot's lazy greedy (covers {value:,})", theirs, median_solve(graph / "edges", probability=1, capacity=1)
    )


def _apricot(graph: Path) -> tuple[float, int]:
    from apricot import MaxCoverageSelection

    edges = matrix(graph)
    started = time.perf_counter()
    ranking = MaxCoverageSelection(BUDGET, optimizer="lazy").fit(edges).ranking
    return time.perf_counter() - started, covered(edges, ranking)


def covered(edges: Any, sources: Any) -> int:
    return len(np.unique(edges[sources].indices))


def report(peer: str, theirs: float, ours: dict[str, Any]) -> None:
    solve, bound = ours["seconds"]["solve"], ours["seconds"]["bound"]
    ratios = f"{theirs / solve:.0f}x", f"{theirs / (solve + bound):.0f}x with the bound's {bound:.3f} s"
    row(peer, f"{theirs:.1f} s", f"reachmax {solve:.3f} s (objective {ours['objective']:,.1f})", *ratios)


def enumeration(bench: Bench) -> None:
    draw = np.random.default_rng(0)
    edges = scipy.sparse.csr_array(draw.random((30, 2000)) < draw.uniform(0.05, 0.3, (30, 1)))
    sources = {
        "source": range(30),
        "cost": draw.integers(1, 4, 30),
        "probabilities": draw.uniform(0, 0.5, (30, 3)).tolist(),
    }
    greedy, _, best = (reachmax.allocate(edges, 20, sources=sources, method=m) for m in ("greedy", *["enumerate"] * 2))
    values = f"objective {best.objective:.1f}", f"the greedy's {greedy.objective:.1f}"
    row(
        f"depth 3: 30 sources, 2,000 targets, {edges.nnz:,} edges", f"{best.summary['seconds']['solve']:.2f} s", *values
    )


def bounds(bench: Bench) -> None:
    """By default, and with at most two passes."""
    msweb = Path(os.environ["REACHMAX_DATA"]) / "msweb/visits.csv.gz"
    areas = list(
        reachmax.allocate(msweb, 1000, source_col="area", target_col="user", probability=0.1, capacity=1).allocation
    )
    for top in (0.1, 1):
        curves = top * np.cumprod(np.random.default_rng(0).random((len(areas), 10)), axis=1)
        real = {
            "edges": msweb,
            "source_col": "area",
            "target_col": "user",
            "sources": {"source": sorted(areas), "probabilities": curves.tolist()},
        }
        cases: dict[str, dict[str, Any]] = {
            f"msweb, budget {budget}": real | {"budget": budget} for budget in (100, BUDGET)
        }
        for shape, size in (("paper", 8_000_000), ("dense", 10_000_000)):
            graph = bench.graph(size, shape, top)
            cases[shape] = {"edges": graph / "edges", "sources": graph / "sources", "budget": BUDGET}
        for name, options in cases.items():
            ratios = (
                reachmax.allocate(**options, bound_passes=passes).summary["certified_ratio"] for passes in (None, 2)
            )
            row(f"{name}, P = {top}", *(f"{ratio:.5f}" for ratio in ratios))


if __name__ == "__main__":
    main(__doc__, [literal, submodlib, apricot, enumeration, bounds])
