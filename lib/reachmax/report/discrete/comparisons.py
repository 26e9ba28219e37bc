"""The sections that compare the plan with the current plan, with its holdout and with the competitor."""

import numpy as np
from markupsafe import Markup

from reachmax.io.wording import counted
from reachmax.model.outcome import Outcome
from reachmax.report.discrete import wording
from reachmax.report.figures import column, signed
from reachmax.report.parts.markup import NAME_WIDTH, NOTHING, bar, diverging_bar, row, section, table, tag
from reachmax.report.parts.names import short_names

_MAX_CHANGES = 12


def current_section(outcome: Outcome) -> Markup:
    if outcome.current_objective is None:
        return NOTHING
    bars = [
        ("Current plan", wording.reported(outcome, outcome.current_objective), "other"),
        (wording.plan_name(outcome), wording.reported(outcome, outcome.objective), "plan"),
    ]
    return section(
        "Against the current plan",
        tag("p", wording.against_current(outcome)),
        _labelled_bars(bars),
        _spend_moves(outcome),
    )


def holdout_section(outcome: Outcome) -> Markup:
    if outcome.holdout_objective is None:
        return NOTHING
    targets = outcome.terms.targets
    bars = [
        (f"On the {targets} it was made for", wording.reported(outcome, outcome.objective), "plan"),
        (f"On {targets} it had not seen", wording.reported(outcome, outcome.holdout_objective), "other"),
    ]
    meaning = f"The second figure is the better guide to other {targets} like these."
    if outcome.holdout_objective > outcome.objective:
        meaning = "That it did better on them is the luck of the split, and no promise."
    note = f"{meaning} One random split of few {targets} gives a rough figure. The plan above was made from them all."
    return section(f"On other {targets}", tag("p", wording.holdout(outcome)), _labelled_bars(bars), tag("p.note", note))


def competitor_section(outcome: Outcome) -> Markup:
    if outcome.competitor_objective is None:
        return NOTHING
    plan = wording.plan_name(outcome).lower()
    bars = [
        (f"You, with {plan}", outcome.objective, "plan"),
        (f"The competitor, against {plan}", outcome.competitor_objective, "rival"),
    ]
    if outcome.competitor_unopposed is not None:
        bars.append(("The competitor, if you spent nothing", outcome.competitor_unopposed, "other"))
    note = "The competitor's plan is taken as fixed: it does not react to yours."
    return section(
        "Against the competitor",
        tag("p", wording.against_competitor(outcome)),
        _labelled_bars(bars),
        tag("p.note", note),
    )


def _labelled_bars(bars: list[tuple[str, float, str]]) -> Markup:
    """Each bar is a name, a value and a class of page.css: plan, gain, rival or other."""
    values = [value for _, value, _ in bars]
    show = column(values, narrow=True)
    return tag(
        "div.bars",
        *(tag("span", name) + bar(value, max(values), kind) + tag("b", show(value)) for name, value, kind in bars),
    )


def _spend_moves(outcome: Outcome) -> Markup:
    """Where the money moves: the largest changes, from the largest rise to the largest cut."""
    plan, terms = outcome.plan, wording.terms_of(outcome)
    if plan.current_spend is None or plan.current_units is None:
        return NOTHING
    before, after = plan.current_spend, plan.spend
    changed = np.flatnonzero(plan.units != plan.current_units)
    if not len(changed):
        return tag("p.note", "The two plans are the same.")
    if len(changed) == len(after) - 1 < _MAX_CHANGES:  # a row for "all others" would hold just one source
        changed = np.arange(len(after))
    change = after - before
    shown = changed[np.argsort(-np.abs(change[changed]), kind="stable")[:_MAX_CHANGES]]
    shown = shown[np.argsort(-change[shown], kind="stable")]
    largest = np.abs(change[shown]).max()
    others = np.delete(np.arange(len(change)), shown)
    rest = [before[others].sum(), after[others].sum()]
    show = column([*before[shown], *after[shown], *np.round(rest, 6)], is_money=True, narrow=True)

    def amounts(old: float, new: float) -> list[str]:
        return [show(old), show(new), signed(0 if np.isclose(old, new, rtol=1e-12, atol=0) else new - old, show)]

    names = short_names((plan.source[i] for i in shown), NAME_WIDTH)
    rows = [
        row(tag("bdi", names[plan.source[i]]), *amounts(before[i], after[i]), diverging_bar(change[i], largest))
        for i in shown
    ]
    if len(others):
        rows.append(row(f"All others ({counted(len(others), terms.source)})", *amounts(*rest), "", kind="rest"))
    header = [terms.source.capitalize(), "Current", "Proposed", "Change", ""]
    return tag("h3", terms.say("Where the spend moves")) + table("changes", header, rows)
