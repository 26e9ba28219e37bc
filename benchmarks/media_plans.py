"""`media` on generated logs: a backtest of its figures and its plans, and how its time grows."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

import reachmax
from measure import GIB, SPARK, Bench, Run, main, row

MILLION = 1_000_000
DRAWS = 10


def backtest(bench: Bench) -> None:
    """Plan from a random half of a log, and buy that plan for real: as so many random rows of the whole."""
    row("log", "split", "spend", "promised", "really reached", "error", "error at 3+", "against the current plan")
    for rows, sites, people in ((MILLION, 30, MILLION // 3), (4 * MILLION, 300, MILLION // 2)):
        folder = bench.scratch / f"backtest-{rows}"
        reachmax.generate(folder, shape="impressions", n_edges=rows, n_sources=sites, n_targets=people, overwrite=True)
        whole = pq.read_table(folder / "edges", columns=["site", "user_id"])
        rates = pq.read_table(folder / "sources").sort_by("source")
        site = pc.index_in(whole["site"], rates["source"]).to_numpy()
        person = pc.dictionary_encode(whole["user_id"].combine_chunks()).indices.to_numpy().astype(np.int64)
        _backtest(f"{rows:,} rows, {sites} sites", site, person, rates["cpm"].to_numpy())


def _backtest(name: str, site: NDArray[np.int32], person: NDArray[np.int64], cpm: NDArray[np.float64]) -> None:
    random, sites = np.random.default_rng(0), np.arange(len(cpm))
    in_half, card = random.random(len(site)) < 0.5, {"source": sites, "cpm": cpm}
    half = pa.table({"source": site[in_half], "target": person[in_half]})
    logged, people_of = np.bincount(site[in_half]), [person[site == each] for each in sites]

    def planned(log: pa.Table) -> NDArray[np.int64]:
        allocation = reachmax.media(log, sources=card, holdout=0).allocation
        return np.array([allocation.get(str(each), 0) for each in sites])

    def bought(plan: NDArray[np.int64]) -> NDArray[np.float64]:
        buys = (
            [random.choice(people, units, False) for people, units in zip(people_of, plan, strict=True)]
            for _ in range(DRAWS)
        )
        return np.mean([[np.sum(np.bincount(np.concatenate(buy)) >= k) for k in (1, 3)] for buy in buys], axis=0)

    # Where nobody is on two sources, the best plan is the one that separate curves give.
    apart = person[in_half] * len(cpm) + site[in_half]
    per_money = np.bincount(np.unique(apart) % len(cpm)) / cpm
    ladder = (
        np.minimum(level * per_money, 1.5 * logged).astype(np.int64) for level in np.geomspace(1e4, 1e-2, 100_000)
    )
    plans = {
        "current": logged,
        "media": planned(half),
        "separate curves": planned(pa.table({"source": site[in_half], "target": apart})),
        "in proportion to audience": next(plan for plan in ladder if plan @ cpm <= logged @ cpm),
    }
    current = bought(logged)[0]
    for split, plan in plans.items():
        valued = reachmax.media(half, sources=card, plan={"source": sites, "units": plan})
        promised, real = valued.summary["reach_by_frequency"], bought(plan)
        errors = (
            f"{promised[0] / real[0] - 1:+.2%}",
            f"{promised[2] / real[1] - 1:+.2%}" if len(promised) > 2 else "none",
        )
        row(
            name,
            split,
            f"{valued.spent:,.0f}",
            f"{promised[0]:,.0f}",
            f"{real[0]:,.0f}",
            *errors,
            f"{real[0] / current - 1:+.2%}",
        )


def growth(bench: Bench) -> None:
    for rows, sites in ((10, 1000), (100, 1000), (100, 100_000)):
        run = _plan(bench, rows * MILLION, sites)
        row(
            f"{rows}M rows, {sites:,} sources",
            f"{run.seconds:.1f} s",
            f"{run.peak / GIB:.2f} GiB",
            run.summary["seconds"],
        )


def rounds(bench: Bench) -> None:
    spend = _plan(bench, 4 * MILLION, 1000).summary["budget"]
    for share in (0.01, 0.1, 1):
        local = _plan(bench, 4 * MILLION, 1000, "--budget", share * spend)
        spark = _plan(bench, 4 * MILLION, 1000, "--budget", share * spend, *SPARK, "--partitions", 6)
        proven = _plan(bench, 4 * MILLION, 1000, "--budget", 0.6 * share * spend, "--max-scale", 1)
        row(
            f"{share:.0%} of the log's spend",
            f"{spark.summary['rounds']} rounds",
            f"the same plan: {spark.plan == local.plan}",
            f"with --max-scale 1 and 0.6 of that, proves {proven.summary['certified_ratio']:.3f}",
        )


def _plan(bench: Bench, rows: int, sites: int, *flags: object) -> Run:
    folder = bench.campaign(rows, "--n-sources", str(sites), "--integer-ids")
    return bench.command("media", "--edges", folder / "edges", "--sources", folder / "sources", *flags)


if __name__ == "__main__":
    main(__doc__, [backtest, growth, rounds])
