"""The result against the spend, beside simpler strategies."""

import math
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from reachmax.model.arrays import Floats
from reachmax.model.outcome import Outcome
from reachmax.report.discrete import wording
from reachmax.report.figures import amount, brief, column, share, signed
from reachmax.report.parts.chart import Dot, GoalLine, Line, legend_key, line_chart
from reachmax.report.parts.markup import NOTHING, row, section, table, tag

_MAX_DOTS = 25  # Up to this many steps are marked, since only those points of the line can be bought.
_BASELINE_STYLES = 4
_MAX_TIMES_FINAL = 8  # the chart leaves out totals of distance that are this many times the final one
_STRATEGIES = {
    "degree": "Largest audience first",
    "degree-prob": "Largest expected response first",
    "random": "At random",
    "unaware": "Ignoring the competitor",
}


class _Series(NamedTuple):
    name: str
    style: str
    spent: Floats
    objective: Floats


def curve_section(outcome: Outcome) -> Markup:
    if not len(outcome.steps.source) or outcome.spent <= 0 or outcome.objective <= 0:
        return NOTHING
    baselines = _baselines(outcome)
    return section(
        outcome.terms.say("What the budget buys"),
        tag("p", _halfway(outcome), _against_baselines(outcome, baselines), wording.unserved_note(outcome)),
        _chart(outcome, baselines),
        _legend(outcome, baselines),
    )


def _baselines(outcome: Outcome) -> list[_Series]:
    """The best first. Ranking by expected response is left out if it gives the same as ranking by audience."""
    lines = {line.name: line for line in outcome.baselines if len(line.spent)}
    by_audience, by_response = lines.get("degree"), lines.get("degree-prob")
    if by_audience and by_response and np.array_equal(by_audience.objective, by_response.objective):
        del lines["degree-prob"]
    styled = []
    for place, (name, line) in enumerate(lines.items()):
        label = outcome.terms.say(_STRATEGIES.get(name, name))
        styled.append(_Series(label, f"other{place % _BASELINE_STYLES}", line.spent, line.objective))
    return sorted(styled, key=lambda line: -line.objective[-1])


def _halfway(outcome: Outcome) -> str:
    steps = outcome.steps
    early = np.flatnonzero(steps.spent <= outcome.spent / 2)
    if not len(early) or steps.spent[early[-1]] <= 0:
        return ""
    objective = steps.objective[early[-1]]
    part, whole = wording.cash(outcome, steps.spent[early[-1]]), wording.cash(outcome, outcome.spent)
    first = f"The first {part} of the {whole} {outcome.terms.say('spent')}"
    if outcome.distances:
        return f"{first} would leave a total of {amount(wording.reported(outcome, objective))}. "
    return f"{first} would bring {share(objective, outcome.objective, 0)} of the result. "


def _against_baselines(outcome: Outcome, baselines: list[_Series]) -> str:
    if not baselines or (best := wording.reported(outcome, baselines[0].objective[-1])) <= 0:
        return ""
    ours, simpler = wording.reported(outcome, outcome.objective), "the best of the simpler strategies below"
    if math.isclose(ours, best, rel_tol=1e-9):
        return f"{wording.plan_name(outcome)} does as well as {simpler}."
    gap = f"{share(abs(ours - best), best)} {'more' if ours > best else 'less'}"
    verb = f"leaves {gap} distance" if outcome.distances else f"gets {gap}"
    return f"{wording.plan_name(outcome)} {verb} than {simpler}."


def _chart(outcome: Outcome, baselines: list[_Series]) -> Markup:
    steps, terms = outcome.steps, wording.terms_of(outcome)
    # With few sites open a total distance is vast, and would flatten the part that matters.
    highest = _MAX_TIMES_FINAL * outcome.distances.total if outcome.distances else math.inf

    def drawn(line: _Series) -> Line:
        x, y = np.append(0, line.spent), wording.reported(outcome, np.append(0, line.objective))
        kept = (y <= highest) & ((x > 0) | (outcome.distances is None))
        return Line(line.style, x[kept], y[kept])

    *others, plan = map(drawn, [*reversed(baselines), _Series("", "plan", steps.spent, steps.objective)])
    if len(plan.x) < 2:
        return NOTHING
    dots = [Dot("plan", x, y, 3) for x, y in zip(plan.x, plan.y, strict=True) if x and len(plan.x) <= _MAX_DOTS + 1]
    if outcome.current_objective is not None and outcome.current_spent is not None:
        dots.append(Dot("current", outcome.current_spent, wording.reported(outcome, outcome.current_objective)))
    dots.append(Dot("plan", outcome.spent, wording.reported(outcome, outcome.objective)))
    goals = [] if outcome.goal is None else [wording.reported(outcome, outcome.goal)]
    return line_chart(
        terms.spend,
        terms.measure,
        [line for line in (*others, plan) if len(line.x)],
        [dot for dot in dots if dot.y <= highest],
        [GoalLine(f"Goal: {amount(goal)}", goal) for goal in goals],
    )


def _legend(outcome: Outcome, baselines: list[_Series]) -> Markup:
    entries = [(legend_key(wording.plan_name(outcome), "plan", "plan"), outcome.spent, outcome.objective)]
    if outcome.current_objective is not None and outcome.current_spent is not None:
        entries.append((legend_key("Current plan", dot="current"), outcome.current_spent, outcome.current_objective))
    entries += [(legend_key(line.name, line.style), line.spent[-1], line.objective[-1]) for line in baselines]
    if len(entries) == 1:
        return NOTHING
    values = [wording.reported(outcome, entry[2]) for entry in entries]
    spend = column((entry[1] for entry in entries), is_money=True, narrow=True)
    result = column(values, narrow=True)
    rows = [
        row(key, spend(spent), result(values[i]), _lead(values[0], values[i]) if i else "")
        for i, (key, spent, _) in enumerate(entries)
    ]
    return table("legend", ["Strategy", outcome.terms.spend, "Result", outcome.terms.say("Plan's lead")], rows)


def _lead(value: float, reference: float) -> str:
    if math.isclose(value, reference, rel_tol=1e-9):
        return "none"
    return signed(value - reference, lambda size: share(size, reference) if reference > 0 else brief(size))
