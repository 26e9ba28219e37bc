"""The objectives and algorithms as the paper states them, with no regard for speed."""

import itertools
from fractions import Fraction

TIE = 1e-10


def influence(neighbours, weights, p, plan):
    total = 0.0
    for target, weight in weights.items():
        miss = 1.0
        for source, targets in neighbours.items():
            if target in targets:
                for trial in range(plan.get(source, 0)):
                    miss *= 1 - p[source][trial]
        total += weight * (1 - miss)
    return total


def contest(neighbours, weights, p, q, rival, plan):
    """Follows each target's three states step by step. Returns our weight and the competitor's."""
    ours = theirs = 0.0
    for target, weight in weights.items():
        near = [source for source, targets in neighbours.items() if target in targets]
        undecided, held, won = 1.0, 0.0, 0.0
        for step in range(max([*plan.values(), *map(len, rival.values()), 0])):
            for source in near:
                if step < len(rival.get(source, ())):
                    undecided, held = undecided * (1 - rival[source][step]), held + undecided * rival[source][step]
            for source in near:
                if step < plan.get(source, 0):
                    won += undecided * p[source][step] + held * q[source][step]
                    undecided, held = undecided * (1 - p[source][step]), held * (1 - q[source][step])
        ours, theirs = ours + weight * won, theirs + weight * held
    return ours, theirs


def best_offers(rows, weights, plan):
    """Rows are (source, target, level, value)."""
    return sum(
        weight * max([value for s, t, level, value in rows if t == target and level <= plan.get(s, 0)], default=0)
        for target, weight in weights.items()
    )


def spend(cost, plan):
    return sum(Fraction(str(cost[source])) * units for source, units in plan.items())


def feasible_plans(case):
    ranges = [range(case.minimum[source], case.capacity[source] + 1) for source in case.names]
    plans = (dict(zip(case.names, units, strict=True)) for units in itertools.product(*ranges))
    return [plan for plan in plans if spend(case.cost, plan) <= Fraction(str(case.budget))]


def optimum(case):
    return max(map(case.value, feasible_plans(case)))


def algorithm_2(neighbours, weights, p, budget):
    """Section 4, line by line, skipping sources at their capacity. Returns the sources in the order chosen."""
    units, phi, chosen = dict.fromkeys(neighbours, 0), dict(weights), []
    for _ in range(budget):
        gains = {
            source: p[source][units[source]] * sum(phi[target] for target in neighbours[source])
            for source in sorted(neighbours)
            if units[source] < len(p[source])
        }
        if max(gains.values(), default=0) <= 0:
            break
        source = next(source for source, gain in gains.items() if gain >= max(gains.values()) * (1 - TIE))
        for target in neighbours[source]:
            phi[target] *= 1 - p[source][units[source]]
        units[source] += 1
        chosen.append(source)
    return chosen


def algorithm_1(case, start):
    """Section 2.1 without laziness: every pair (s, k) that fits is valued afresh at every step."""
    plan = dict(start)
    while True:
        value, left = case.value(plan), Fraction(str(case.budget)) - spend(case.cost, plan)
        ratios = {
            (source, k): (case.value(plan | {source: plan[source] + k}) - value) / (k * case.cost[source])
            for source in sorted(case.names)
            for k in range(1, case.capacity[source] - plan[source] + 1)
            if spend(case.cost, {source: k}) <= left
        }
        if max(ratios.values(), default=0) <= 1e-13:
            return plan
        source, k = next(pair for pair, ratio in ratios.items() if ratio >= max(ratios.values()) * (1 - TIE))
        plan[source] += k


def best_of_starts(case, depth):
    """Theorem 2.1 with no pruning."""
    starts = [
        plan for plan in feasible_plans(case) if sum(plan[source] > case.minimum[source] for source in plan) <= depth
    ]
    return max(case.value(algorithm_1(case, start)) for start in starts)


def funded(plan):
    return {source: units for source, units in plan.items() if units}
