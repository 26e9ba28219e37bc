"""`media` in generated markets: plan from a log, really buy the plan, and compare the promise with what it got."""

import logging
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import reachmax
from measure import SPARK, Bench, Run, main, row

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.markets import Bought, Market

IMPRESSIONS, TIMED_IMPRESSIONS = 500_000, 20_000_000
SEEDS = range(3)
SMALL_LOGS = 100
HEADINGS = ("promised", "real", "error", "error at 3+", "gain promised", "real gain", "in the interval", "warnings")


def growth(bench: Bench) -> None:
    """Clean logs, with room to grow. They must get no warning."""
    row("market", *HEADINGS)
    for seed in SEEDS:
        for name, saturated in (("clean", False), ("a saturated source", True)):
            market = Market(seed, bench.rows(IMPRESSIONS), saturated=saturated)
            for max_scale in (1.5, 5):
                result = _plan(market, market.log(), max_scale=max_scale)
                _print_truth(f"{name}, seed {seed}, --max-scale {max_scale}", market, result)
            tripled = _plan(market, market.log(), max_scale=5, budget=3 * result.spent)
            _print_truth(f"{name}, seed {seed}, --max-scale 5, three times the budget", market, tripled)


def saturation(bench: Bench) -> None:
    """Logs that already reach nearly everyone, so that growth rests on the few people who were seen seldom."""
    row("market", *HEADINGS)
    for seed in SEEDS:
        market = Market(seed, bench.rows(IMPRESSIONS), n_people=bench.rows(IMPRESSIONS // 20))
        share = market.buy(market.logged).reach[0] / market.n_people
        _print_truth(
            f"{share:.0%} reached, seed {seed}, --max-scale 5", market, _plan(market, market.log(), max_scale=5)
        )


def small_logs(bench: Bench) -> None:
    """5,000 impressions over 20 sources, with --max-scale 5, in a hundred markets."""
    errors, is_inside, widths = [], [], []
    for seed in range(bench.rows(SMALL_LOGS)):
        market = Market(seed, 5000, 20)
        result = _plan(market, market.log(), max_scale=5)
        real, (low, high) = market.buy(result.allocation).reach[0], result.interval
        errors.append(result.objective / real - 1)
        is_inside.append(low <= real <= high)
        widths.append((high - low) / result.objective)
    row("markets", "mean error", "mean absolute error", "the interval holds the truth", "its mean width")
    means = f"{np.mean(errors):+.2%}", f"{np.mean(np.abs(errors)):.2%}"
    row(len(errors), *means, f"{np.mean(is_inside):.0%}", f"{np.mean(widths):.1%}")


def missing_ids(bench: Bench) -> None:
    """A third of the people have no id."""
    row("market", *HEADINGS)
    for seed in SEEDS:
        market = Market(seed, bench.rows(IMPRESSIONS), unidentified=1 / 3)
        for max_scale in (1.5, 5):
            result = _plan(market, market.log(), max_scale=max_scale)
            _print_truth(f"a third with no id, seed {seed}, --max-scale {max_scale}", market, result)


def logged_caps(bench: Bench) -> None:
    """The log was bought under a cap, which is detected or declared. The plan is half or 1.5 times the log."""
    row("market", *HEADINGS)
    for seed in SEEDS:
        market = Market(seed, bench.rows(IMPRESSIONS))
        for cap, how in (("3", "detected"), ("3", "declared"), ("2/week", "detected"), ("2/week", "declared")):
            log, card = market.log(cap=cap), market.rate_card
            card |= {"logged_cap": [cap] * len(market.names)} if how == "declared" else {}
            for factor in (0.5, 1.5):
                result = _plan(market, log, sources=card, plan=_times_the_log(market, factor))
                _print_truth(f"a cap of {cap}, {how}, seed {seed}, {factor} times", market, result, cap, cap)


def visits(bench: Bench) -> None:
    """Two slots on each page. Without --visit-gap, a warning must name it."""
    row("market", *HEADINGS)
    for seed in SEEDS:
        market = Market(seed, bench.rows(IMPRESSIONS), slots=2)
        name, log = f"two slots, seed {seed}", market.log()
        for factor in (0.5, 1.5):
            result = _plan(market, log, plan=_times_the_log(market, factor), visit_gap="2s")
            _print_truth(f"{name}, --visit-gap 2s, {factor} times", market, result)
        _print_truth(f"{name}, --visit-gap 2s, planned", market, _plan(market, log, visit_gap="2s"))
        _print_truth(f"{name}, planned without the flag", market, _plan(market, log))


def broken_ids(bench: Bench) -> None:
    """Ids that are not people. No estimate can be right, so each must get a warning."""
    market = Market(0, bench.rows(IMPRESSIONS))
    logs = {
        "lasting ids": market.log(),
        "cookies renewed every 28 days": market.log(cookie_days=28),
        "cookies renewed every 7 days": market.log(cookie_days=7),
        "each publisher's own ids": market.log(ids_by_publisher=True),
    }
    row("market", *HEADINGS)
    for name, log in logs.items():
        result = _plan(market, log)
        _print_truth(f"{name}, with a backtest error of {result.summary['backtest']['error']:+.1%}", market, result)


def caps(bench: Bench) -> None:
    """A new cap, with --max-scale 3. Compare each real gain with that of no cap."""
    row("market", *HEADINGS)
    for seed in SEEDS:
        market = Market(seed, bench.rows(IMPRESSIONS))
        for cap in (None, "3", "1/week", "1/day"):
            result = _plan(market, market.log(), max_scale=3, cap=cap)
            _print_truth(f"--cap {cap or 'none'}, seed {seed}", market, result, cap)


def audiences(bench: Bench) -> None:
    """On-target reach, with --max-scale 3, with and without a cap."""
    row("market", "promised on target", "real", "error", "error in total reach", "on-target share", "real", "warnings")
    for seed in SEEDS:
        market = Market(seed, bench.rows(IMPRESSIONS))
        forms: dict[str, Any] = {"audience": market.audience, "audience_where": "in_audience=yes"}
        for form, cap in (("audience", None), ("audience", "3"), ("audience", "1/week"), ("audience_where", None)):
            result = _plan(market, market.log(), max_scale=3, cap=cap, **{form: forms[form]})
            real, summary = market.buy(result.allocation, cap), result.summary
            row(
                f"{form}, --cap {cap or 'none'}, seed {seed}",
                *_promised_and_real(result.objective, real.on_target[0]),
                f"{summary['total_reach'] / real.reach[0] - 1:+.2%}",
                f"{summary['on_target_share']:.1%}",
                f"{real.on_target_share:.1%}",
                _warnings(result),
            )


def costs(bench: Bench) -> None:
    """The time of the checks and of caps, as ratios of whole runs on 20M impressions."""
    folder = bench.campaign(bench.rows(TIMED_IMPRESSIONS))
    untimed = folder.with_name(f"{folder.name}.untimed")
    untimed.mkdir(exist_ok=True)
    for part in folder.glob("edges/*.parquet"):
        pq.write_table(
            pq.read_table(part).drop_columns("timestamp"),
            untimed / part.name,
            use_dictionary=["site", "user_id", "country"],
        )

    def run(log: Path, *flags: object) -> Run:
        return bench.command("media", "--edges", log, "--sources", folder / "sources", "--engine", "local", *flags)

    timed = partial(run, folder / "edges")
    sides = partial(run, untimed), timed, partial(timed, "--cap", 3), partial(timed, "--cap", "1/week")
    unchecked, checked, capped, weekly = bench.medians(*sides)
    for name, ours, base in (
        ("the checks, against a log with no times", checked, unchecked),
        ("--cap 3, against no cap", capped, checked),
        ("--cap 1/week, against no cap", weekly, checked),
    ):
        row(name, f"{ours.seconds:.2f} s", f"{base.seconds:.2f} s", f"{ours.seconds / base.seconds:.2f}x")


def rounds(bench: Bench) -> None:
    """The rounds on Spark for several budgets, and what the bound proves with --max-scale 1."""
    folder = bench.campaign(bench.rows(4_000_000), "--n-sources", 1000, "--integer-ids")
    plan = partial(bench.command, "media", "--edges", folder / "edges", "--sources", folder / "sources")
    spend = plan().summary["budget"]
    for share in (0.01, 0.1, 1):
        local, spark = plan("--budget", share * spend), plan("--budget", share * spend, *SPARK, "--partitions", 6)
        proven = plan("--budget", 0.6 * share * spend, "--max-scale", 1)
        row(
            f"{share:.0%} of the log's spend",
            f"{spark.summary['rounds']} rounds",
            f"the same plan: {spark.plan == local.plan}",
            f"with --max-scale 1 and 0.6 of that, proves {proven.summary['certified_ratio']:.3f}",
        )


def _plan(market: Market, log: pa.Table, **options: Any) -> reachmax.Result:
    given = {name: value for name, value in options.items() if value is not None}
    return reachmax.media(log, **{"sources": market.rate_card, **given})


def _times_the_log(market: Market, factor: float) -> dict[str, int]:
    return {name: int(factor * units) for name, units in market.logged.items()}


def _print_truth(
    name: str, market: Market, result: reachmax.Result, cap: str | None = None, logged_cap: str | None = None
) -> None:
    """Buys the plan under `cap`, and the log's own mix under `logged_cap`, and prints a row under HEADINGS."""
    real, today = market.buy(result.allocation, cap), market.buy(market.logged, logged_cap, seed=1)
    (low, high), summary = result.interval, result.summary
    row(
        name + _shortfall(result, real),
        *_promised_and_real(result.objective, real.reach[0]),
        f"{promised[2] / real.reach[2] - 1:+.2%}" if len(promised := summary["reach_by_frequency"]) > 2 else "none",
        f"{result.objective / summary['current_objective'] - 1:+.1%}",
        f"{real.reach[0] / today.reach[0] - 1:+.1%}",
        "yes" if low <= real.reach[0] <= high else "no",
        _warnings(result),
    )


def _promised_and_real(promised: float, real: int) -> tuple[str, str, str]:
    return f"{promised:,.0f}", f"{real:,}", f"{promised / real - 1:+.2%}"


def _shortfall(result: reachmax.Result, real: Bought) -> str:
    share = real.impressions / sum(result.allocation.values())
    return f" (only {share:.1%} could be delivered)" if share < 0.999 else ""


def _warnings(result: reachmax.Result) -> str:
    return "; ".join(f"{warning[:70]}..." for warning in result.warnings) or "none"


if __name__ == "__main__":
    logging.getLogger("reachmax").setLevel(logging.ERROR)
    of_logs = [growth, saturation, small_logs, missing_ids, logged_caps, visits, broken_ids]
    main(__doc__, [*of_logs, caps, audiences, costs, rounds])
