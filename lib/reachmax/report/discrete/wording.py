"""What the page, the notebook and the terminal all say about an outcome, as plain text."""

import math
from collections.abc import Callable

import numpy as np

from reachmax.io.output.escaping import money_between
from reachmax.io.wording import counted
from reachmax.model.outcome import Outcome
from reachmax.model.report_data import Values
from reachmax.model.terms import Terms
from reachmax.report.figures import amount, money, share, with_currency
from reachmax.report.parts.names import shorten


def terms_of(outcome: Outcome) -> Terms:
    terms = outcome.terms
    return terms._replace(measure=terms.weighted_measure) if is_weighted(outcome) else terms


def is_weighted(outcome: Outcome) -> bool:
    return outcome.total_weight != outcome.n_targets


def plan_name(outcome: Outcome) -> str:
    return "Your plan" if outcome.is_given else outcome.terms.say("This plan")


def has_budget(outcome: Outcome) -> bool:
    """Whether the user set a budget, as opposed to a goal or a plan."""
    return not outcome.is_given and outcome.goal is None


def cash(outcome: Outcome, spend: float, write: Callable[[float], str] = money) -> str:
    """A spend with its currency. A summary spends words, so it has none."""
    return with_currency(write(spend), outcome.currency if outcome.sentences is None else None)


def reported(outcome: Outcome, objective: Values) -> Values:
    """The figure to report for an objective. With distances it is the total distance, not the distance saved."""
    return outcome.distances.total_at(objective) if outcome.distances else objective


def unserved_note(outcome: Outcome) -> str:
    """A sentence to put beside any total of distances that may include unserved targets."""
    if outcome.distances is None or not outcome.distances.has_gaps:
        return ""
    return f" A target left unserved counts as {amount(outcome.distances.unserved_distance)} away."


def result(outcome: Outcome) -> str:
    """The words that follow the plan's figure, such as "people reached"."""
    terms = terms_of(outcome)
    return terms.result.replace(terms.targets, terms.target, 1) if amount(outcome.objective) == "1" else terms.result


def scope(outcome: Outcome) -> str:
    """What share of everyone the plan gets, and what it spends."""
    terms = terms_of(outcome)
    funded = int(np.count_nonzero(outcome.plan.units))
    budget = f" of {cash(outcome, outcome.budget)}" if has_budget(outcome) else ""
    cost = terms.spends.format(cash(outcome, outcome.spent) + budget)
    sentence = f"{plan_name(outcome)} {cost} on {funded:,} of {counted(outcome.n_sources, terms.source)}."
    return " ".join(filter(None, [_extent(outcome), sentence]))


def _extent(outcome: Outcome) -> str | None:
    """A sentence that puts the result in proportion: as a mean distance, or as a share of all targets."""
    terms, distances, service = terms_of(outcome), outcome.distances, outcome.service
    if distances and service:
        weight, total = service.weight.sum(), amount(distances.served)
        if not weight:
            return None
        kind = "weighted mean" if is_weighted(outcome) else "mean"
        mean = f"{kind} distance to a site is {amount(distances.served / weight)}"
        if service.unserved_targets:
            return f"For the others the {mean}, and the total {total}."
        return f"The {mean}" + (f", and the total {total}." if outcome.goal is not None else ".")
    figure = f"The result is {amount(outcome.objective)} {result(outcome)}" if outcome.goal is not None else ""
    if not terms.is_share or outcome.objective <= 0:
        return figure and f"{figure}."
    everyone = ("all " if outcome.n_targets > 1 else "") + terms.count_targets(outcome.n_targets)
    if is_weighted(outcome):
        everyone = f"the total weight of {amount(outcome.total_weight)}"
    opening = f"{figure}," if figure else "That is"
    return f"{opening} {share(outcome.objective, outcome.total_weight)} of {everyone}."


def stop_reason(outcome: Outcome) -> str:
    return shorten(outcome.terms.own_words.get(outcome.details.get("stop_code", ""), outcome.stop_reason))


def budget_use(outcome: Outcome) -> str:
    if not has_budget(outcome):
        return f"It spends {cash(outcome, outcome.spent)}."
    if not outcome.budget:
        return "The budget is 0."
    left = money_between(outcome.spent, outcome.budget)
    return f"{cash(outcome, left)} is left over." if left > 0 else "Nothing is left over."


def meets_goal(outcome: Outcome) -> bool:
    return outcome.goal is not None and _compare(outcome.objective, outcome.goal) >= 0


def goal(outcome: Outcome) -> str | None:
    if outcome.goal is None:
        return None
    wanted = amount(outcome.goal)
    if outcome.distances:
        wanted = f"a total distance of at most {amount(outcome.distances.goal or reported(outcome, outcome.goal))}"
    if outcome.terms.is_share:
        wanted += f" ({share(outcome.goal, outcome.total_weight)} of the total)"
    return f"The goal of {wanted} is {'met' if meets_goal(outcome) else 'not met'}."


def holdout(outcome: Outcome) -> str | None:
    """How a plan did on targets that it was not made for."""
    if outcome.holdout_objective is None:
        return None
    theirs, ours = reported(outcome, outcome.holdout_objective), reported(outcome, outcome.objective)
    part = share(outcome.holdout_share, 1, 0) if outcome.holdout_share else "a part"
    gap = ""
    if ours and (order := _compare(theirs, ours)):
        gap = f", {share(abs(theirs - ours), ours)} {'above' if order > 0 else 'below'} this plan's {amount(ours)}"
    made = f"A plan made without {part} of the {outcome.terms.targets}"
    return f"{made} got {amount(theirs)} on them, scaled up to all{gap}."


def limit_of_proof(outcome: Outcome) -> str | None:
    terms = outcome.terms
    if not terms.is_sample or not terms.has_targets:
        return None
    advice = " --holdout 20% measures that." if outcome.holdout_objective is None and not outcome.is_given else ""
    return (
        f"The proof is about the {terms.targets} in the data. It says nothing about other {terms.targets}, on whom a "
        f"plan may do worse.{advice}"
    )


def against_current(outcome: Outcome) -> str | None:
    if outcome.current_objective is None:
        return None
    ours, current = reported(outcome, outcome.objective), reported(outcome, outcome.current_objective)
    gap = abs(ours - current)
    size = f"{amount(gap)} ({share(gap, current)})" if current > 0 else amount(gap)
    change = (f"{size} less than", "the same as", f"{size} more than")[_compare(ours, current) + 1]
    verb = "'s total distance is" if outcome.distances else " gets"
    sentence = f"{plan_name(outcome)}{verb} {change} the current plan's {amount(current)}"
    if outcome.current_spent is not None:
        extra = money_between(outcome.current_spent, outcome.spent)
        difference = f"{cash(outcome, abs(extra))} {'more' if extra > 0 else 'less'}"
        spends = f", and {'it ' if outcome.distances else ''}spends {difference}"
        sentence += spends if extra else ", for the same spend"
    if outcome.current_feasible is False:
        sentence += ". The current plan breaks the budget, a capacity or a minimum, so it is not like for like"
    return f"{sentence}."


def against_competitor(outcome: Outcome) -> str | None:
    if outcome.competitor_objective is None:
        return None
    sentence = f"The competitor keeps {amount(outcome.competitor_objective)}"
    if outcome.competitor_unopposed is not None:
        sentence += f" of the {amount(outcome.competitor_unopposed)} that it would win unopposed"
    if outcome.competitor_spent is not None:
        theirs, ours = cash(outcome, outcome.competitor_spent), cash(outcome, outcome.spent)
        sentence += f". At your costs it spends {theirs}, against your {ours}"
    return f"{sentence}."


def findings(outcome: Outcome) -> list[str]:
    """The sentences that follow the headline where there is no room for sections."""
    sentences = [goal(outcome) or stop_reason(outcome), against_current(outcome), against_competitor(outcome)]
    if outcome.holdout_objective is not None:
        sentences += [limit_of_proof(outcome), holdout(outcome)]
    return [sentence for sentence in sentences if sentence]


def _compare(value: float, other: float) -> int:
    return 0 if math.isclose(value, other, rel_tol=1e-9) else 1 if value > other else -1
