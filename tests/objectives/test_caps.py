"""Frequency caps, against every subset of tiny logs and against markets in which a capped plan is really bought."""

import csv
import itertools
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import binom

import reachmax
from reachmax import InputError
from support.markets import Market
from support.media_logs import WORKED_RATES, worked

FRIDAY = datetime(2026, 1, 2, 23)
PERIODS = {"": lambda _: 0, "week": lambda time: time.isocalendar().week, "day": lambda time: time.date()}


def table(folder, name="allocation.csv"):
    return list(csv.DictReader((folder / name).read_text().splitlines()))


def tiny_log(seed):
    random = np.random.default_rng(seed)
    sources, people = ["a", "b", *random.choice(["a", "b"], 8).tolist()], random.choice(["p", "q", "r"], 10).tolist()
    times = [FRIDAY + timedelta(hours=int(hours)) for hours in random.choice([0, 2, 3, 48, 50, 200], 10)]
    return {"source": sources, "target": people, "time": times}


def by_brute_force(log, scale, cap, chance):
    """The mean impressions of each source, and the mean reach at 1+ to 4+, over every subset of the log's rows."""
    most, _, period = cap.partition("/")
    delivered, reach = Counter(), np.zeros(4)
    for is_bought in itertools.product([False, True], repeat=len(log["source"])):
        rows = list(zip(is_bought, *log.values(), strict=True))
        odds = np.prod([scale[source] if bought else 1 - scale[source] for bought, source, _, _ in rows])
        shown = Counter()
        for (source, person, _), count in Counter(
            (s, p, PERIODS[period](t)) for bought, s, p, t in rows if bought
        ).items():
            delivered[source] += odds * min(count, int(most))
            shown[person] += min(count, int(most))
        reach += odds * binom.sf(np.arange(4)[:, None], list(shown.values()), chance).sum(axis=1)
    return delivered, reach


@pytest.mark.parametrize(
    ("cap", "chance", "frequency"), [("1", 1, 1), ("2", 0.6, 1), ("1/week", 1, 2), ("1/day", 0.6, 1), ("2", 1, 3)]
)
def test_impressions_and_frequencies_are_exact_up_to_the_log(cap, chance, frequency, tmp_path):
    for seed in range(2):
        log, card = tiny_log(seed), {"source": ["a", "b"], "cpm": [1000, 2000], "probability": [chance] * 2}
        result = reachmax.media(
            log, sources=card, cap=cap, frequency=frequency, plan={"a": 2, "b": 1}, out=tmp_path, overwrite=True
        )
        scale = {row["source"]: float(row["scale"]) for row in table(tmp_path)}
        delivered, reach = by_brute_force(log, scale, cap, chance)
        assert max(scale.values()) <= 1
        assert (delivered["a"], delivered["b"], result.spent) == approx((2, 1, 4))
        assert result.summary["reach_by_frequency"][:4] == approx(reach)
        assert result.objective == approx(reach[frequency - 1])


def test_a_cap_keeps_the_reach_of_the_whole_log_for_less_money():
    # tv shows 3, 2 and 1 impressions, and web 1, 1 and 2.
    summary = worked(cap=1, max_scale=1).summary
    assert (summary["objective"], summary["impressions"], summary["spent"]) == (5, 6, 0.075)
    assert (summary["current_spent"], summary["current_feasible"]) == (0.14, False)
    own = WORKED_RATES | {"frequency_cap": ["2", "none"]}
    assert worked(sources=own, cap=1, max_scale=1, budget=1).allocation == {"tv": 5, "web": 4}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cap": "2/week"}, "--cap 2/week needs the date of each impression"),
        ({"caps": "none,1/day"}, "--caps 1/day needs the date"),
        ({"sources": WORKED_RATES | {"frequency_cap": ["1/day", ""]}}, "'tv' has the frequency_cap 1/day, which needs"),
        ({"sources": WORKED_RATES | {"logged_cap": ["", "1/week"]}}, "'web' has the logged_cap 1/week, which needs"),
        (
            {"sources": WORKED_RATES | {"frequency_cap": ["3/month", ""]}},
            "row 1: the source 'tv' has the frequency_cap",
        ),
        ({"cap": 0}, "a cap from 1"),
        ({"cap": 1, "plan": {"tv": 6}}, "'tv' gets 6 impressions, but under its cap of 1 it delivers only"),
        ({"cap": 1, "plan": {"web": 4}, "frequency": 2}, r"the reach at 2\+ cannot be estimated beyond 3"),
        ({"cap": 1, "change": "10%"}, r"'tv' must get at least 6 .*under its cap"),
    ],
)
def test_what_a_cap_cannot_do_is_named(options, message):
    with pytest.raises(InputError, match=message):
        worked(**options)


@pytest.fixture(scope="module")
def world():
    return Market(5, 100_000)


@pytest.mark.parametrize(("cap", "viewability"), [("3", 1), ("1/week", 1), ("2", 0.6)])
def test_a_capped_plan_gets_what_it_promises(world, cap, viewability):
    card = world.rate_card | {"probability": [viewability] * len(world.names)}
    result = reachmax.media(world.log(), sources=card, cap=cap, max_scale=3, strict=True)
    figures, real = result.summary["reach_by_frequency"], world.buy(result.allocation, cap, viewability).reach
    assert result.objective == approx(real[0], rel=0.015)
    assert 2 <= len(figures) < 10
    assert figures == approx(real[: len(figures)], rel=0.05)
    assert result.holdout_objective == approx(result.objective, rel=0.04)


def test_caps_side_by_side_are_the_plans_that_each_gets_alone(tmp_path):
    world = Market(6, 20_000, n_sources=5)
    log, options = world.log(), {"sources": world.rate_card, "max_scale": 3, "holdout": 0}
    result = reachmax.media(log, caps="none,3,1/week", out=tmp_path, **options)
    alone = [reachmax.media(log, cap=cap, **options) for cap in (None, 3, "1/week")]
    rows = table(tmp_path, "caps.csv")
    assert [row["cap"] for row in rows] == ["none", "3", "1/week"]
    assert [float(row["objective"]) for row in rows] == approx([each.objective for each in alone])
    assert [int(row["impressions"]) for row in rows] == [each.summary["impressions"] for each in alone]
    assert result.allocation == alone[0].allocation

    counts = Counter(zip(log["source"].to_pylist(), log["target"].to_pylist(), strict=True))
    price = dict(zip(*world.rate_card.values(), strict=True))
    advice, gain = alone[0].summary["cap_advice"], alone[1].objective - alone[0].objective
    excess = sum(max(n - 3, 0) * price[source] / 1000 for (source, _), n in counts.items())
    assert advice["excess_spend"] == approx(excess, rel=1e-4)
    assert 0.9 * gain <= advice["gain"] <= 1.001 * gain


@pytest.mark.parametrize("logged_cap", ["8", "2/week"])
def test_a_logged_cap_does_not_hide_what_goes_past_the_third_impression(logged_cap):
    world = Market(6, 20_000, n_sources=5)
    log = world.log(cap={"s000": logged_cap})
    card = {"source": world.names, "cpm": [5] * 5, "logged_cap": [logged_cap, "", "", "", ""]}
    advice = reachmax.media(log, sources=card).summary["cap_advice"]
    counts = Counter(zip(log["source"].to_pylist(), log["target"].to_pylist(), strict=True))
    assert advice["excess_spend"] == approx(sum(max(n - 3, 0) for n in counts.values()) * 0.005, rel=1e-4)
    assert bool(advice["gain"]) == (logged_cap == "8")


def test_a_goal_is_met_under_a_cap_by_the_week():
    world = Market(7, 10_000, n_sources=4)
    for frequency, goal in ((1, 3500), (2, 900)):
        result = reachmax.media(world.log(), sources=world.rate_card, cap="1/week", goal=goal, frequency=frequency)
        assert goal * (1 - 1e-9) <= result.objective <= 1.02 * goal


@pytest.mark.parametrize("cap", ["3", "2/week"])
def test_a_logged_cap_is_found_and_undone(world, cap):
    log, declared = world.log(cap=cap), world.rate_card | {"logged_cap": [cap] * len(world.names)}
    for factor in (0.5, 1.5):
        plan = {name: int(factor * units) for name, units in world.logged.items()}
        found, told = (
            reachmax.media(log, sources=card, plan=plan, max_scale=5) for card in (world.rate_card, declared)
        )
        assert f"frequency cap of {cap.replace('/', ' a ')} on" in found.warnings[0]
        assert told.warnings == []
        assert [found.objective, told.objective] == approx([world.buy(plan, cap).reach[0]] * 2, rel=0.02)
    counts = np.array(list(Counter(log["target"].to_pylist()).values()))
    assert told.summary["current_reach_by_frequency"] == approx([np.sum(counts >= k) for k in range(1, 11)])


@pytest.mark.parametrize("has_times", [True, False])
def test_a_logged_cap_is_found_though_it_lets_one_impression_in_a_hundred_through(world, has_times):
    wanted = world.log().to_pandas()
    is_within = wanted.groupby(["source", "target"]).cumcount() < 3
    log = pd.concat([wanted[is_within], wanted[~is_within].sample(is_within.sum() // 100, random_state=0)])
    result = reachmax.media(log if has_times else log[["source", "target"]], cpm=5, max_scale=0, holdout=0)
    assert "frequency cap of 3 on" in result.warnings[0]


def test_slots_that_are_often_empty_are_not_taken_for_a_leaking_cap(world):
    first = world.log().to_pandas()
    second = first.sample(frac=0.8, random_state=0).assign(
        timestamp=lambda rows: rows["timestamp"] + timedelta(seconds=1)
    )
    warnings = " ".join(reachmax.media(pd.concat([first, second]), cpm=5, max_scale=0, holdout=0).warnings)
    assert "--visit-gap 2s" in warnings
    assert "bought under" not in warnings


@pytest.mark.parametrize(("cap", "period"), [("3", []), ("2 a week", ["week"])])
@pytest.mark.parametrize("is_shared", [True, False])
def test_one_cap_on_all_lines_together_is_told_from_a_cap_on_each(world, cap, period, is_shared):
    wanted = world.log().to_pandas().assign(week=lambda rows: rows["timestamp"].dt.isocalendar().week)
    is_shown = wanted.groupby(["target", *period, *["source"] * (not is_shared)]).cumcount() < int(cap[0])
    warnings = " ".join(reachmax.media(wanted[is_shown], cpm=5, max_scale=0, holdout=0).warnings)
    assert (f"one cap of {cap} on all its lines together" in warnings, "together" in warnings) == (is_shared,) * 2


def test_where_everyone_is_at_the_cap_there_is_no_more_to_buy():
    log = {"source": ["list"] * 5000, "target": range(5000), "impressions": [2] * 5000}
    result = reachmax.media(log, 1000, cpm=5, max_scale=5)
    assert (result.allocation, result.objective) == ({"list": 10_000}, 5000)
    assert "frequency cap of 2 on 'list'" in result.warnings[0]
    with pytest.raises(InputError, match="everyone in its log is at the cap of 2"):
        reachmax.media(log, cpm=5, plan={"list": 15_000})


def test_a_capped_list_is_not_promised_more_people_than_it_has():
    counts = np.minimum(np.random.default_rng(0).poisson(4, 20_000), 3)
    log = {"source": ["list"] * 20_000, "target": range(20_000), "impressions": counts}
    assert reachmax.media(log, 1e6, cpm=5, max_scale=2).objective == approx(20_000, rel=0.01)


def test_a_declared_cap_that_the_log_breaks_is_not_believed(world):
    card = world.rate_card | {"logged_cap": ["2"] + [""] * (len(world.names) - 1)}
    assert "above the logged_cap of 's000'" in reachmax.media(world.log(), sources=card, max_scale=0).warnings[0]


def test_a_daily_cap_that_starts_at_local_midnight_is_believed_once_the_times_are_local():
    world = Market(0, 60_000, n_sources=2, weeks=1)
    log, card = world.log(cap="1/day").to_pandas(), world.rate_card | {"logged_cap": ["1/day"] * 2}
    log["timestamp"] = log["timestamp"].dt.strftime("%Y-%m-%dT%H:%M:%S")
    with_zone = log.assign(timestamp=log["timestamp"] + "-12:00")
    assert "with no time zone" in reachmax.media(with_zone, sources=card, max_scale=0).warnings[0]
    assert reachmax.media(log, sources=card, max_scale=0).warnings == []


def test_the_search_knows_which_source_s_people_come_in_bursts():
    # On a, both of a person's impressions are in one week, so a cap of 1 a week leaves nobody with two.
    times = [FRIDAY, FRIDAY, FRIDAY, FRIDAY + timedelta(7)] * 400
    log = {"source": ["a", "a", "b", "b"] * 400, "target": np.repeat(np.arange(1, 801), 2), "time": times}
    options = {
        "sources": {"source": ["a", "b"], "cpm": [10, 11], "logged_cap": ["none"] * 2},
        "cap": "1/week",
        "frequency": 2,
    }
    assert reachmax.media(log, 4.4, max_scale=1, **options).objective == approx(100)
    assert reachmax.media(log, goal=100, max_scale=1, **options).spent == approx(4.4, rel=0.02)


def test_a_lifted_cap_is_warned_of_and_its_interval_holds_the_truth(world):
    log, card = world.log(cap="2"), world.rate_card | {"logged_cap": ["2"] * len(world.names)}
    lifted = reachmax.media(log, sources=card | {"frequency_cap": ["none"] * len(world.names)})
    assert "loosens a cap" in " ".join(lifted.warnings)
    assert lifted.interval[0] <= world.buy(lifted.allocation).reach[0] <= lifted.interval[1]
    assert reachmax.media(log, sources=card, cap="none").allocation == reachmax.media(log, sources=card).allocation


def test_a_cap_that_rules_out_the_frequency_is_named():
    with pytest.raises(InputError, match="under its frequency caps, the plan gives nobody 4 impressions"):
        reachmax.media(Market(0, 5000, n_sources=3).log(), cpm=5, cap=1, frequency=4, strict=True)


def test_a_cap_that_cannot_reach_the_goal_is_named():
    assert "the plan for the cap 1 misses the goal" in " ".join(worked(goal=2, frequency=2, caps="none,1").warnings)


@pytest.mark.parametrize("cap", ["1/day", "1/week"])
def test_a_logged_cap_of_one_a_period_is_undone_from_the_people_who_come_back(cap):
    world = Market(5, 100_000, n_sources=5)
    log, card = world.log(cap=cap), world.rate_card | {"logged_cap": [cap] * 5}
    half = reachmax.media(log, sources=card, plan={name: n // 2 for name, n in world.logged.items()}, strict=True)
    best = reachmax.media(log, sources=card, max_scale=3, strict=True)
    real = [world.buy(each.allocation, cap).reach[0] for each in (half, best)]
    assert [half.objective, best.objective] == approx(real, rel=0.02)
    assert best.summary["current_objective"] == approx(len(set(log["target"].to_pylist())))
    assert real[1] > 1.08 * best.summary["current_objective"]


@pytest.mark.parametrize("cap", ["1/week", "2/week"])
def test_under_a_logged_cap_by_period_the_reported_reach_is_the_one_that_was_searched_for(cap):
    for seed in range(3):
        world = Market(seed, 5000, n_sources=2)
        card = world.rate_card | {"logged_cap": [cap] * 2}
        result = reachmax.media(world.log(cap=cap), sources=card, max_scale=1, goal=1000)
        assert 1000 * (1 - 1e-9) <= result.objective <= min(1001, result.summary["upper_bound"])


def test_a_cap_of_one_a_week_needs_two_weeks_to_grow_and_more_for_a_backtest():
    for weeks in (1, 2):
        world = Market(3, 20_000, n_sources=3, weeks=weeks)
        card = world.rate_card | {"logged_cap": ["1/week"] * 3}
        result = reachmax.media(world.log(cap="1/week"), 1e6, sources=card, strict=True)
        assert (result.summary["impressions"] > 20_000) == (weeks == 2)
        assert "backtest" not in result.summary
