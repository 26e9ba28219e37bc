import tracemalloc

import numpy as np
import pytest
from pytest import approx

import reachmax
from reachmax import InputError
from support import reference
from support.cases import WORKED_EDGES, WORKED_SOURCES, random_case

RIVAL = {"source": ["tv"], "units": [1], "probability": [0.5]}


def test_worked_value():
    result = reachmax.evaluate(WORKED_EDGES, {"tv": 3, "web": 1}, sources=WORKED_SOURCES, competitor=RIVAL)
    assert result.objective == approx(2.91184)
    assert result.summary["competitor_objective"] == approx(1.65816)
    assert result.summary["competitor_unopposed"] == approx(2)


def simulate(case, plan, runs):
    """Plays the three-state process with dice."""
    draw, ours, theirs = np.random.default_rng(0), 0.0, 0.0
    for target, weight in case.weights.items():
        near = [source for source, targets in case.neighbours.items() if target in targets]
        state = np.zeros(runs, int)
        for step in range(8):
            for source in near:
                if step < len(case.rival.get(source, ())):
                    state[(state == 0) & (draw.random(runs) < case.rival[source][step])] = -1
            for source in near:
                if step < plan.get(source, 0):
                    state[draw.random(runs) < np.where(state == 0, case.p[source][step], case.q[source][step])] = 1
        ours, theirs = ours + weight * np.mean(state == 1), theirs + weight * np.mean(state == -1)
    return ours, theirs


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_a_simulation_of_the_three_states(seed):
    case = random_case("competitor", seed, costs=False)
    result = case.solve()
    values = result.objective, result.summary["competitor_objective"]
    assert values == approx(simulate(case, result.allocation, 100_000), abs=0.03)
    assert values == approx(
        reference.contest(case.neighbours, case.weights, case.p, case.q, case.rival, result.allocation)
    )


def test_the_competitor_uses_our_curve_unless_it_has_its_own():
    def unopposed(**columns):
        competitor = {"source": ["web"], "units": [2], **columns}
        result = reachmax.evaluate(WORKED_EDGES, {}, sources=WORKED_SOURCES, competitor=competitor)
        return result.summary["competitor_objective"]

    assert unopposed() == approx(2 * (1 - 0.4 * 0.5))
    assert unopposed(probability=[0.5], decay=[0.2]) == approx(2 * (1 - 0.5 * 0.9))
    assert unopposed(probabilities=["0.1|0.7"]) == approx(2 * (1 - 0.9 * 0.3))


def test_an_empty_cell_of_the_competitor_takes_our_value():
    ours = {"source": ["web"], "probability": [0.5], "decay": [0.2]}
    for column in ("probability", "decay"):
        competitor = {"source": ["web"], "units": [2], column: ours[column]}
        result = reachmax.evaluate(WORKED_EDGES, {}, sources=ours, competitor=competitor)
        assert result.summary["competitor_objective"] == approx(2 * (1 - 0.5 * 0.9))


def test_the_unaware_greedy_is_valued_against_the_competitor():
    strong = {"source": ["tv"], "units": [1], "probability": [1]}
    alone = reachmax.allocate(WORKED_EDGES, 1, sources=WORKED_SOURCES)
    aware, unaware = (
        reachmax.allocate(WORKED_EDGES, 1, sources=WORKED_SOURCES, competitor=strong, method=method)
        for method in ("greedy", "unaware")
    )
    assert (unaware.allocation, aware.allocation) == (alone.allocation, {"web": 1})
    assert unaware.objective == approx(4 * 0.2 * 0.5) == aware.summary["baselines"]["unaware"]


def test_q_above_p_is_an_error():
    sources = WORKED_SOURCES | {"turnover_probabilities": [[0.1], [0.1, 0.3], []]}
    with pytest.raises(InputError, match=r"row \d: the source 'radio' has a turnover probability above .* trial 2"):
        reachmax.allocate(WORKED_EDGES, 2, sources=sources, competitor=RIVAL)
    with pytest.raises(InputError, match="--turnover"):
        reachmax.allocate(WORKED_EDGES, 2, competitor=RIVAL, turnover=1.5)


def test_memory_does_not_grow_with_the_budgets():
    targets = np.arange(60_000)
    edges = {"source": np.concatenate([targets % 3, 3 + targets % 2]), "target": np.tile(targets, 2)}

    def peak(units):
        competitor = {"source": ["0", "3"], "units": [units, units]}
        tracemalloc.start()
        reachmax.allocate(edges, units, probability=0.01, competitor=competitor)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)  # compiles
    assert peak(200) < 1.5 * peak(10)
