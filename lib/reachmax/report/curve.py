"""The result against the spend, beside simpler strategies."""

import math
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from reachmax.model.outcome import Outcome
from reachmax.report import wording
from reachmax.report.chart import Dot, Level, Line, legend_key, line_chart
from reachmax.report.figures import amount, brief, column, money, share, signed
from reachmax.report.markup import NOTHING, row, section, table, tag

_MAX_DOTS = 25  # with so few steps, the line between two of them is no plan that can be bought
_BASELINE_STYLES = 4
_STRATEGIES = {
    "degree": "Largest audience first",
    "degree-prob": "Largest expected response first",
    "random": "At random",
    "unaware": "Ignoring the competitor",
}


class _Line(NamedTuple):
    name: str
    style: str
    spent: NDArray[np.float64]
    objective: NDArray[np.float64]


def curve_section(outcome: Outcome) -> Markup:
    if not len(outcome.steps.source) or outcome.spent <= 0 or outcome.objective <= 0:
        return NOTHING
    baselines = [
        _Line(_STRATEGIES.get(line.name, line.name), f"other{i % _BASELINE_STYLES}", line.spent, line.objective)
        for i, line in enumerate(outcome.baselines)
        if len(line.spent)
    ]
    baselines.sort(key=lambda line: -line.objective[-1])
    return section(
        "What the budget buys",
        tag("p", _halfway(outcome), _against_baselines(outcome, baselines)),
        _chart(outcome, baselines),
        _legend(outcome, baselines),
    )


def _halfway(outcome: Outcome) -> str:
    steps = outcome.steps
    early = np.flatnonzero(steps.spent <= outcome.spent / 2)
    if not len(early) or steps.spent[early[-1]] <= 0:
        return ""
    spent, objective = steps.spent[early[-1]], steps.objective[early[-1]]
    brings = share(objective, outcome.objective, 0)
    return f"The first {money(spent)} of the {money(outcome.spent)} spent brings {brings} of the result. "


def _against_baselines(outcome: Outcome, baselines: list[_Line]) -> str:
    if not baselines or (best := baselines[0].objective[-1]) <= 0:
        return ""
    rival = "the best of the simpler strategies below"
    if math.isclose(outcome.objective, best, rel_tol=1e-9):
        return f"{wording.plan_name(outcome)} does as well as {rival}."
    direction = "more" if outcome.objective > best else "less"
    return f"{wording.plan_name(outcome)} gets {share(abs(outcome.objective - best), best)} {direction} than {rival}."


def _chart(outcome: Outcome, baselines: list[_Line]) -> Markup:
    steps, terms = outcome.steps, wording.terms_of(outcome)
    series = [*reversed(baselines), _Line("", "plan", steps.spent, steps.objective)]
    lines = [Line(line.style, np.append(0, line.spent), np.append(0, line.objective)) for line in series]
    dots = []
    if len(steps.spent) <= _MAX_DOTS:
        dots += [Dot("plan", spent, value, 3) for spent, value in zip(steps.spent, steps.objective, strict=True)]
    if outcome.current_objective is not None and outcome.current_spent is not None:
        dots.append(Dot("current", outcome.current_spent, outcome.current_objective))
    dots.append(Dot("plan", outcome.spent, outcome.objective))
    levels = [] if outcome.goal is None else [Level(f"Goal: {amount(outcome.goal)}", outcome.goal)]
    return line_chart(terms.spend, terms.measure, lines, dots, levels)


def _legend(outcome: Outcome, baselines: list[_Line]) -> Markup:
    entries = [(legend_key(wording.plan_name(outcome), "plan", "plan"), outcome.spent, outcome.objective)]
    if outcome.current_objective is not None and outcome.current_spent is not None:
        entries.append((legend_key("Current plan", dot="current"), outcome.current_spent, outcome.current_objective))
    entries += [(legend_key(line.name, line.style), line.spent[-1], line.objective[-1]) for line in baselines]
    if len(entries) == 1:
        return NOTHING
    spend = column((entry[1] for entry in entries), is_money=True, narrow=True)
    result = column((entry[2] for entry in entries), narrow=True)
    rows = [
        row(key, spend(spent), result(objective), _lead(outcome.objective, objective) if i else "")
        for i, (key, spent, objective) in enumerate(entries)
    ]
    return table("legend", ["Strategy", wording.terms_of(outcome).spend, "Result", "Plan's lead"], rows)


def _lead(value: float, reference: float) -> str:
    if math.isclose(value, reference, rel_tol=1e-9):
        return "none"
    return signed(value - reference, lambda size: share(size, reference) if reference > 0 else brief(size))
