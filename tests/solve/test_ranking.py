"""`--top` against brute force."""

import pytest
from pytest import approx

import reachmax
from reachmax.solve.exact import ranking
from support import reference
from support.cases import KINDS, random_case
from support.surveys import best_picks, survey


def ranked(result):
    return result._outcome.alternatives


@pytest.mark.parametrize(("share", "is_weighted"), [(0.3, False), (0.3, True), (0.8, False)])
def test_a_survey_s_best_picks_with_ties_by_frequency(share, is_weighted):
    for seed in range(4):
        selected, weights, tables = survey(12, 60, seed, is_weighted, share)
        expected = best_picks(selected, weights, 3)[:25]
        for layout in ({}, {"partitions": 3, "driver_edges": 10}):
            found = ranked(reachmax.cover(budget=3, top=25, **tables, **layout))
            assert [list(each.units) for each in found] == [options for _, _, options in expected]
            assert [(each.objective, each.frequency) for each in found] == [approx(pick[:2]) for pick in expected]


@pytest.mark.parametrize("kind", KINDS)
def test_only_plans_without_room_for_another_unit_are_ranked(kind):
    for seed in range(8):
        case = random_case(kind, seed)
        if kind in ("cover", "facilities"):  # no source goes past its own top level
            top_levels = top_levels_of(case)
            case.capacity = {name: min(most, top_levels[name]) for name, most in case.capacity.items()}
        plans = reference.feasible_plans(case)
        full = [plan for plan in plans if not any(plan | {name: plan[name] + 1} in plans for name in plan)]
        found = ranked(case.solve(top=6))
        assert [each.objective for each in found] == approx(sorted(map(case.value, full), reverse=True)[:6]), seed
        assert len({str(each.units) for each in found}) == len(found)
        for each in found:
            assert each.units in map(reference.funded, full), seed
            assert (each.objective, each.spent) == approx(
                (case.value(each.units), reference.spend(case.cost, each.units))
            )


def top_levels_of(case):
    """The last level at which each source offers some target more than before."""

    def offers(name, units):
        rows = [row for row in case.rows if row[0] == name and row[2] <= units]
        return {target: max(row[3] for row in rows if row[1] == target) for _, target, *_ in rows}

    return {name: next(units for units in (1, 2, 3) if offers(name, units) == offers(name, 3)) for name in case.names}


def test_a_ranking_that_is_not_proven_is_not_given(monkeypatch):
    monkeypatch.setattr(ranking, "_MAX_WORK", 1000)
    result = reachmax.cover(budget=4, top=5, **survey(20, 100, 0)[2])
    assert not ranked(result)
    assert "too many plans to rank" in result.summary["warnings"][0]
