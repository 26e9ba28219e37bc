"""The result against the spend, beside simpler strategies.

Labels and dots are placed in percent and only the lines are stretched, so text keeps its size at every page width.
"""

import math
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from reachmax.model.outcome import Outcome
from reachmax.report import wording
from reachmax.report.figures import amount, brief, column, money, share, signed
from reachmax.report.markup import NOTHING, percent, row, section, table, tag

_MAX_POINTS = 200
_GRID = 1000  # the lines' coordinates run from 0 to this
_MAX_DOTS = 25  # with so few steps, the line between two of them is no plan that can be bought
_SHORTEST_AXIS = 1e-300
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


class _Axis(NamedTuple):
    ticks: list[float]
    end: float


def curve_section(outcome: Outcome) -> Markup:
    if not len(outcome.steps.source) or outcome.spent <= 0 or outcome.objective <= 0:
        return NOTHING
    baselines = [
        _Line(_STRATEGIES.get(line.name, line.name), f"other{i % _BASELINE_STYLES}", line.spent, line.objective)
        for i, line in enumerate(outcome.baselines)
        if len(line.spent)
    ]
    baselines.sort(key=lambda line: -line.objective[-1])
    terms = wording.terms_of(outcome)
    return section(
        "What the budget buys",
        tag("p", _halfway(outcome), _against_baselines(outcome, baselines)),
        tag("figure", tag("p.axis", terms.measure), _chart(outcome, baselines), tag("p.axis.x", terms.spend)),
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
    lines = [*reversed(baselines), _Line("", "plan", outcome.steps.spent, outcome.steps.objective)]
    current = (outcome.current_spent or 0.0, outcome.current_objective or 0.0)
    x = _axis(max(outcome.spent, current[0], *(line.spent.max() for line in lines)))
    highest = max(outcome.objective, current[1], outcome.goal or 0, *(line.objective.max() for line in lines))
    y = _axis(highest, ends_on_tick=True)

    def height(value: float) -> str:
        return percent(y.end - value, y.end)

    def level(kind: str, value: float) -> Markup:
        return tag(f"line.{kind}", x1=0, x2="100%", y1=height(value), y2=height(value))

    def dot(kind: str, spent: float, objective: float, radius: int) -> Markup:
        return tag(f"circle.{kind}", cx=percent(spent, x.end), cy=height(objective), r=radius)

    parts = [level("grid" if tick else "base", tick) for tick in y.ticks]
    parts += [tag("text.y", brief(tick), x=-8, y=height(tick), dy=4) for tick in y.ticks]
    parts += [tag("text.x", brief(tick), x=percent(tick, x.end), y="100%", dy=20) for tick in x.ticks]
    if outcome.goal is not None:
        parts += [
            level("goal", outcome.goal),
            tag("text.label", f"Goal: {amount(outcome.goal)}", x=4, y=height(outcome.goal), dy=-6),
        ]
    strokes = (tag(f"polyline.{line.style}", points=_points(line, x, y)) for line in lines)
    parts.append(tag("svg", *strokes, viewBox=f"0 0 {_GRID} {_GRID}", preserveAspectRatio="none"))
    if len(outcome.steps.spent) <= _MAX_DOTS:
        parts += [dot("plan", *step, 3) for step in zip(outcome.steps.spent, outcome.steps.objective, strict=True)]
    if outcome.current_objective is not None and outcome.current_spent is not None:
        parts.append(dot("current", outcome.current_spent, outcome.current_objective, 5))
    parts.append(dot("plan", outcome.spent, outcome.objective, 5))
    label = "The result against the spend."
    margin = max(len(brief(tick)) for tick in y.ticks)
    return tag(
        "div.chart", tag("svg", *parts, role="img", aria_label=label), style=f"padding-left:calc({margin}ch + 10px)"
    )


def _axis(largest: float, ends_on_tick: bool = False) -> _Axis:
    """From zero, with at most six round ticks."""
    largest = max(largest, _SHORTEST_AXIS)
    power = 10.0 ** math.floor(math.log10(largest) - 1)
    step = next(power * factor for factor in (2, 5, 10, 20, 25) if largest <= 5 * power * factor)
    end = math.ceil(largest / step - 1e-9) * step if ends_on_tick else largest
    return _Axis([i * step for i in range(int(end / step + 1e-9) + 1)], end)


def _points(line: _Line, x: _Axis, y: _Axis) -> str:
    across = np.append(0, line.spent) / x.end * _GRID
    down = (1 - np.append(0, line.objective) / y.end) * _GRID
    # Points are kept at even distances along the line, so that a steep start keeps its shape.
    along = np.append(0, np.cumsum(np.abs(np.diff(across)) + np.abs(np.diff(down))))
    kept = dict.fromkeys(np.searchsorted(along, np.linspace(0, along[-1], _MAX_POINTS)).tolist())
    return " ".join(f"{across[i]:.1f},{down[i]:.1f}" for i in kept)


def _legend(outcome: Outcome, baselines: list[_Line]) -> Markup:
    def stroke(style: str) -> Markup:
        return tag(f"line.{style}", x1=1, x2=27, y1=7, y2=7)

    def dot(style: str) -> Markup:
        return tag(f"circle.{style}", cx=14, cy=7, r=5)

    entries = [(stroke("plan") + dot("plan"), wording.plan_name(outcome), outcome.spent, outcome.objective)]
    if outcome.current_objective is not None and outcome.current_spent is not None:
        entries.append((dot("current"), "Current plan", outcome.current_spent, outcome.current_objective))
    entries += [(stroke(line.style), line.name, line.spent[-1], line.objective[-1]) for line in baselines]
    if len(entries) == 1:
        return NOTHING
    spend = column((entry[2] for entry in entries), is_money=True, narrow=True)
    result = column((entry[3] for entry in entries), narrow=True)
    rows = [
        row(
            tag("span.key", tag("svg", key, width=28, height=14, aria_hidden="true"), name),
            spend(spent),
            result(objective),
            _lead(outcome.objective, objective) if i else "",
        )
        for i, (key, name, spent, objective) in enumerate(entries)
    ]
    return table("legend", ["Strategy", wording.terms_of(outcome).spend, "Result", "Plan's lead"], rows)


def _lead(value: float, reference: float) -> str:
    if math.isclose(value, reference, rel_tol=1e-9):
        return "none"
    return signed(value - reference, lambda size: share(size, reference) if reference > 0 else brief(size))
