"""Reach beyond the log, against a slow reference and against markets in which a plan is really bought."""

import csv

import numpy as np
import pytest
from pytest import approx

import reachmax
from support.markets import Market
from support.media_logs import as_log, drawn, market, reach


def times(logged, factor):
    return {name: int(factor * units) for name, units in logged.items()}


@pytest.mark.parametrize("frequency", [1, 2, 4])
def test_the_estimate_follows_its_formula(frequency):
    rates, card = market(4, n_people=1200, n_sources=4)
    counts, chance = drawn(rates, 4), np.array([1, 1, 0.5, 1])
    logged = counts.sum(axis=0)
    units = (logged * [4.5, 0.4, 3, 1.2]).astype(int)
    plan = dict(zip(card["source"], units.tolist(), strict=True))
    result = reachmax.media(
        as_log(counts), sources=card | {"probability": chance}, plan=plan, frequency=frequency, max_scale=0
    )
    assert result.objective == approx(reach(counts, chance * units / logged, frequency))


def test_no_figure_is_impossible_on_any_log():
    for seed in range(60):
        random = np.random.default_rng(seed)
        counts = random.choice([0, 0, *random.integers(1, 7, 2)], (random.choice([3, 40, 600]), 3))
        counts[0] += counts.sum(axis=0) == 0
        units = (counts.sum(axis=0) * random.uniform(0, 5, 3)).astype(int)
        card = {"source": ["s000", "s001", "s002"], "cpm": [5] * 3, "logged_cap": ["none"] * 3}
        plan, frequency = dict(zip(card["source"], units.tolist(), strict=True)), int(random.choice([1, 2, 5]))
        result = reachmax.media(as_log(counts), sources=card, plan=plan, frequency=frequency, max_scale=0)
        figures, (low, high) = result.summary["reach_by_frequency"], result.interval
        assert 0 <= low <= result.objective <= min(high, units.sum() / frequency)
        assert figures == sorted(figures, reverse=True)
        assert all(0 <= people <= units.sum() / k for k, people in enumerate(figures, 1))
        assert min(result.steps["gain"], default=0) >= 0


def test_the_frequencies_need_no_more_impressions_than_are_bought():
    world = Market(2, 20_000, 3, weeks=3, saturated=True)
    result = reachmax.media(world.log(cap="2"), sources=world.rate_card, cap="2/week", max_scale=1, budget=1000)
    assert sum(result.summary["reach_by_frequency"]) <= sum(result.allocation.values()) * (1 + 1e-9)


@pytest.mark.parametrize("saturated", [False, True])
def test_a_plan_with_five_times_the_room_gets_what_it_promises(saturated):
    world = Market(2, 100_000, saturated=saturated)
    result = reachmax.media(world.log(), sources=world.rate_card, max_scale=5, strict=True)
    real = world.buy(result.allocation).reach
    assert result.objective == approx(real[0], rel=0.02)
    assert result.summary["reach_by_frequency"][2] == approx(real[2], rel=0.05)
    assert result.objective > 1.1 * result.summary["current_objective"]


def test_reach_rises_with_the_spend_on_each_source_and_a_saturated_one_too():
    world = Market(3, 40_000, n_sources=4, saturated=True)
    log, others = world.log().drop_columns("timestamp"), times(world.logged, 2)
    for name in world.names[:2]:
        plans = [others | {name: int(factor * world.logged[name])} for factor in (0, 0.5, 1, 1.01, 2, 3.5, 5)]
        values = [reachmax.media(log, sources=world.rate_card, plan=plan, max_scale=0).objective for plan in plans]
        assert values == sorted(values)


def test_a_thin_log_stops_a_source_sooner_unless_a_minimum_asks_for_more(tmp_path):
    # 100 people with one impression support 1 + 10 / 20 times the log.
    log = {"source": ["a"] * 120, "target": range(120), "impressions": [1] * 100 + [5] * 20}
    assert reachmax.media(log, 100, cpm=10, max_scale=5, out=tmp_path).allocation == {"a": 300}
    assert next(csv.DictReader((tmp_path / "allocation.csv").read_text().splitlines()))["limit"] == "evidence"
    card, options = {"source": ["a"], "cpm": [10], "group": ["all"]}, {"budget": 100, "max_scale": 5}
    assert reachmax.media(log, sources=card | {"min_spend": [4]}, **options).allocation == {"a": 400}
    assert reachmax.media(log, sources=card, current={"a": 500}, **options).allocation == {"a": 500}
    groups = {"group": ["all"], "min_spend": [6]}
    assert reachmax.media(log, sources=card, groups=groups, **options).allocation == {"a": 600}


def test_an_estimate_above_the_universe_is_held_there():
    world = Market(0, 10_000, n_sources=3)
    log, plan = world.log(), times(world.logged, 4)
    universe = len(set(log["target"].to_pylist())) + 10
    result = reachmax.media(log, sources=world.rate_card, plan=plan, universe=universe, max_scale=5)
    assert result.objective == result.interval[1] == result.summary["reach_by_frequency"][0] == universe
    assert max(reach for _, reach in result.summary["reach_curve"]) == universe
    assert "held there" in " ".join(result.warnings)


def test_the_result_says_what_more_room_would_add():
    world = Market(1, 40_000)
    held, roomy = (reachmax.media(world.log(), sources=world.rate_card, max_scale=most) for most in (1.5, 5))
    gain = roomy.objective - held.objective
    assert 0.9 * gain <= held.summary["headroom"]["gain"] <= gain * 1.001
    assert "headroom" not in roomy.summary
