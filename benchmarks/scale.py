"""Whole commands, from files to the written plan, beside what the platform alone takes on the same files."""

import os
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq

from log_forms import gzip_parts, named_sources, one_parquet_file
from measure import GIB, REACHMAX, SPARK, Bench, Run, best_in_turns, best_of, main, python, row, timed

MILLION = 1_000_000
IMPRESSIONS = 24 * MILLION
# Ten chances for each of the 25 million sources of a billion edges would alone take 2 GB.
LARGE_TRIALS = 5


def compare(work: str, ours: Run, baseline: str, theirs: Run, *more: object) -> None:
    row(
        work,
        f"{ours.seconds:.2f} s",
        baseline,
        f"{theirs.seconds:.2f} s",
        f"{ours.seconds / theirs.seconds:.2f}x",
        *more,
    )


def startup(bench: Bench) -> None:
    log = Path(os.environ["REACHMAX_DATA"]) / "msweb/visits.csv.gz"
    flags = [
        "--source-col",
        "area",
        "--target-col",
        "user",
        "--probability",
        "0.1",
        "--decay",
        "0.5",
        "--capacity",
        "20",
    ]
    ours = best_of(10, lambda: bench.allocate(log, *flags, budget=100))
    compare(
        "msweb", ours, "import numba, pyarrow.parquet", best_of(10, lambda: python("import numba, pyarrow.parquet"))
    )


def rounds(bench: Bench) -> None:
    for shape, size in (("paper", 8 * MILLION), ("dense", 10 * MILLION)):
        for top in (0.1, 1):
            graph = bench.graph(size, shape, top)
            local = bench.plan(graph)
            spark = bench.plan(graph, *SPARK, "--driver-edges", local.summary["n_edges"] // 10)
            assert spark.plan == local.plan
            row(
                f"{shape}, P = {top}",
                f"{spark.summary['rounds']} rounds",
                f"proves {spark.summary['certified_ratio']:.4f}",
            )


def local(bench: Bench) -> None:
    graph = bench.graph(100 * MILLION, trials=LARGE_TRIALS)
    read = (
        "import time, pandas, pyarrow.dataset, pyarrow.parquet as pq\n"
        f"started = time.time(); table = pq.read_table('{graph}/edges'); print(time.time() - started)"
    )
    ours, theirs = best_in_turns(5, partial(bench.plan, graph), partial(python, read))
    details = f"{ours.peak / 1e8:.1f} bytes an edge", ours.summary["seconds"]
    compare("local, 100M", ours, "read_table", theirs, *details)
    _from_prepared(bench, graph, ours, 3)


def spark(bench: Bench) -> None:
    graph = bench.graph(100 * MILLION, trials=LARGE_TRIALS)
    ours = bench.plan(graph, *SPARK)
    compare("Spark, 100M", ours, "distinct().count()", _distinct(graph), ours.summary["seconds"])
    _from_prepared(bench, graph, ours, 1, *SPARK)


def text(bench: Bench) -> None:
    graph = bench.graph(30 * MILLION, text=True)
    compare("Spark, 30M with text ids", bench.plan(graph, *SPARK), "distinct().count()", _distinct(graph))


def tenfold(bench: Bench) -> None:
    for shape in ("paper", "dense"):
        small, large = (bench.graph(size * MILLION, shape, trials=LARGE_TRIALS) for size in (10, 100))
        for has_rival in (False, True):
            name = shape + " with a competitor" * has_rival
            flags = {graph: ["--competitor", _competitor(graph)] * has_rival for graph in (small, large)}
            base = bench.plan(small, *flags[small])
            _growth(f"{name}, 10M to 100M edges", bench.plan(large, *flags[large]), base)
            _growth(f"{name}, budget 1,000 to 10,000", bench.plan(small, *flags[small], budget=10_000), base)


def billion(bench: Bench) -> None:
    small, large = (bench.graph(size * MILLION, trials=LARGE_TRIALS) for size in (100, 1000))
    plans = []
    for engine, flags in (("local", ("--engine", "local")), ("Spark", SPARK)):
        base, run = bench.plan(small, *flags), bench.plan(large, *flags)
        assert run.summary["n_edges"] == 1000 * MILLION
        details = f"Python {run.peak / GIB:.2f} GiB", run.summary["seconds"], run.summary.get("rounds", "")
        _growth(f"{engine}, 100M to 1B edges", run, base, *details)
        plans.append(run.plan)
    row("the same plan on both engines", plans[0] == plans[1])


def driver(bench: Bench) -> None:
    """The growth of the driver's Python, between two graphs that differ little but in their number of sources."""
    numbered = [bench.many_sources(size * MILLION) for size in (2, 12)]
    for ids, graphs in (("numbered", numbered), ("named", list(map(named_sources, numbered)))):
        small, large = (bench.plan(graph, *SPARK) for graph in graphs)
        each = (large.peak - small.peak) / (large.summary["n_sources"] - small.summary["n_sources"])
        peaks = f"{small.peak / GIB:.2f} to {large.peak / GIB:.2f} GiB"
        row(f"the driver, 2M to 12M {ids} sources", peaks, f"{each:.0f} bytes a source")


def ad_server(bench: Bench) -> None:
    rates = bench.campaign(IMPRESSIONS) / "sources"
    for form, log, scan in (
        ("Parquet", one_parquet_file(rates.parent), "read_parquet('{}')"),
        ("gzip parts", gzip_parts(rates.parent), "read_csv('{}/*.csv.gz')"),
    ):
        # Counting the groups is the least that makes DuckDB form them, so nothing is fetched or written.
        pairs = f"SELECT site, user_id, count(*) AS n FROM {scan.format(log)} GROUP BY site, user_id"
        count = f"import duckdb; duckdb.sql({f'SELECT count(*), max(n) FROM ({pairs})'!r}).fetchall()"
        plan = partial(bench.command, "media", "--edges", log, "--sources", rates, "--engine", "local")
        ours, theirs = best_in_turns(3, plan, partial(python, count))
        _compare_with_memory(f"media, local, {form}", ours, "DuckDB's GROUP BY", theirs)


def ad_server_spark(bench: Bench) -> None:
    folder = bench.campaign(IMPRESSIONS)
    log = one_parquet_file(folder)
    ours = bench.command("media", "--edges", log, "--sources", folder / "sources", *SPARK)
    count = (
        f"spark.read.parquet('{log}').groupBy('site', 'user_id').count().selectExpr('count(*)', 'max(count)').collect()"
    )
    _compare_with_memory("media, Spark, Parquet", ours, "Spark's groupBy", _on_spark(count))


def billion_impressions(bench: Bench) -> None:
    small, large = (bench.campaign(size * MILLION, "--integer-ids") for size in (100, 1000))
    for engine, flags in (("local", ("--engine", "local")), ("Spark", SPARK)):
        base, run = (
            bench.command("media", "--edges", folder / "edges", "--sources", folder / "sources", *flags)
            for folder in (small, large)
        )
        assert run.summary["rows_read"] == 1000 * MILLION
        _growth(f"media, {engine}, 100M to 1B rows", run, base, run.summary["seconds"])


def first_run(bench: Bench) -> None:
    """A later run has all its kernels compiled, by `reachmax warm`."""
    log, cache = bench.scratch / "small.csv", bench.scratch / "kernels"
    commands = {"allocate": ("--budget", 5, "--probability", 0.3), "cover": ("--budget", 2), "media": ("--cpm", 5)}

    def cold(run: Callable[[], Run]) -> Run:
        shutil.rmtree(cache, ignore_errors=True)
        with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)):
            return run()

    timed([REACHMAX, "warm"])
    for n_rows in (3, 100, 1000, 10_000):
        random = np.random.default_rng(0)
        sites, people = random.integers(12, size=n_rows), random.integers(max(3, n_rows // 3), size=n_rows)
        log.write_text("site,user\n" + "".join(map("site{},user{}\n".format, sites, people)))
        for name, flags in commands.items():
            run = partial(bench.command, name, "--edges", log, *flags)
            compare(
                f"{name}, {n_rows:,} rows, first run", best_of(3, partial(cold, run)), "a later one", best_of(3, run)
            )


def _compare_with_memory(work: str, ours: Run, baseline: str, theirs: Run) -> None:
    memory = f"{ours.peak_with_children / GIB:.2f} against {theirs.peak_with_children / GIB:.2f} GiB"
    compare(work, ours, baseline, theirs, memory, ours.summary["seconds"])


def _growth(work: str, large: Run, small: Run, *more: object) -> None:
    seconds = f"{small.seconds:.1f} s to {large.seconds:.1f} s", f"{large.seconds / small.seconds:.1f}x"
    before, after = small.peak_with_children / GIB, large.peak_with_children / GIB
    row(work, *seconds, f"{before:.2f} to {after:.2f} GiB", f"{after / before:.1f}x", *more)


def _from_prepared(bench: Bench, graph: Path, from_log: Run, tries: int, *flags: str) -> None:
    folder = bench.scratch / "prepared"
    preparing = timed(
        [REACHMAX, "prepare", "--edges", graph / "edges", *flags, "--out", folder, "--overwrite", "--quiet"]
    )
    ours = best_of(tries, lambda: bench.allocate(folder, "--sources", graph / "sources", *flags))
    assert ours.plan == from_log.plan
    size = sum(path.stat().st_size for path in folder.rglob("*")) / ours.summary["n_edges"]
    compare(
        "from the log",
        from_log,
        "from a prepared folder",
        ours,
        f"prepare {preparing.seconds:.1f} s, {size:.1f} bytes an edge",
    )
    shutil.rmtree(folder)


def _distinct(graph: Path) -> Run:
    return _on_spark(f"spark.read.parquet('{graph}/edges').distinct().count()")


def _on_spark(line: str) -> Run:
    """In a new process, on a session with the very settings that reachmax gives its own."""
    return python(
        "from reachmax.engines.spark.session import spark_session\n"
        "with spark_session(None, 'local[2]', False, False) as spark:\n"
        f"    {line}"
    )


def _competitor(graph: Path) -> Path:
    """The paper's: one unit on each of the 100 sources of the highest degree, here as judged from one file."""
    counts = pc.value_counts(pq.read_table(graph / "edges/part-00000.parquet")["source"])
    leading = counts.field("values").to_numpy()[np.argsort(-counts.field("counts").to_numpy())[:100]]
    path = graph / "competitor.csv"
    path.write_text("source,units\n" + "".join(f"{source},1\n" for source in leading))
    return path


if __name__ == "__main__":
    on_ad_server_logs = [ad_server, ad_server_spark, billion_impressions]
    main(__doc__, [startup, first_run, rounds, local, spark, text, tenfold, billion, driver, *on_ad_server_logs])
