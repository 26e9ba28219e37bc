"""What the page, the notebook and the terminal all say about an outcome, as plain text."""

import math

import numpy as np

from reachmax.model.outcome import Outcome
from reachmax.model.terms import Terms
from reachmax.report.figures import amount, ceiling, counted, money, percent_at_least, share
from reachmax.tables.inert import money_between, printable

_SENTENCE_LENGTH = 800  # a message may quote an id of any length


def terms_of(outcome: Outcome) -> Terms:
    terms = outcome.terms
    return terms._replace(measure=terms.weighted_measure) if is_weighted(outcome) else terms


def is_weighted(outcome: Outcome) -> bool:
    return outcome.total_weight != outcome.n_targets


def plan_name(outcome: Outcome) -> str:
    return "Your plan" if outcome.is_given else "This plan"


def has_budget(outcome: Outcome) -> bool:
    """Whether the user set a budget, as opposed to a goal or a plan."""
    return not outcome.is_given and outcome.goal is None


def shorten(text: str, length: int = _SENTENCE_LENGTH) -> str:
    """Users' text, made printable. A long one keeps both ends, since ids often differ only at the end."""
    if len(text) > length:
        tail = length // 4
        text = f"{text[: length - tail - 3]}...{text[-tail:]}"
    return printable(text)


def warnings(outcome: Outcome, most: int) -> list[str]:
    texts = [shorten(warning) for warning in outcome.warnings[:most]]
    hidden = len(outcome.warnings) - len(texts)
    return [*texts, f"summary.json lists {hidden:,} more."] if hidden else texts


def headline(outcome: Outcome) -> str:
    return f"{amount(outcome.objective)} {terms_of(outcome).result}"


def scope(outcome: Outcome) -> str:
    """How much of everyone the headline is, and what it takes."""
    terms = terms_of(outcome)
    funded = int(np.count_nonzero(outcome.plan.units))
    budget = f" of {money(outcome.budget)}" if has_budget(outcome) else ""
    cost = terms.spends.format(money(outcome.spent) + budget)
    sentence = f"{plan_name(outcome)} {cost} on {funded:,} of {counted(outcome.n_sources, terms.source)}."
    if not terms.is_share or outcome.objective <= 0:
        return sentence
    everyone = f"{'all ' * (outcome.n_targets > 1)}{terms.count_targets(outcome.n_targets)}"
    if is_weighted(outcome):
        everyone = f"the total weight of {amount(outcome.total_weight)}"
    return f"That is {share(outcome.objective, outcome.total_weight)} of {everyone}. {sentence}"


def quality(outcome: Outcome) -> str:
    """The certified ratio, as a phrase."""
    ratio = outcome.certified_ratio
    return f"{'at least ' if ratio < 1 else ''}{percent_at_least(max(ratio, 0))} of the best possible"


def bound(outcome: Outcome) -> str:
    if not math.isfinite(outcome.upper_bound):
        return "No limit on the best possible result is known."
    within = "within this budget" if has_budget(outcome) else "that spends as much or less"
    limit = "do better" if outcome.certified_ratio >= 1 else f"get more than {ceiling(outcome.upper_bound)}"
    return f"No plan {within} can {limit}, given the same assumptions and limits."


def guarantee(outcome: Outcome) -> str:
    if outcome.is_given:
        return "The plan is your own, so no method's guarantee applies. To look for a better one, run allocate."
    if outcome.guarantee is None:
        return "The method that ran has no guarantee of its own on such input. The figure above holds all the same."
    return (
        f"On any input of this kind, the method is proven to get at least {percent_at_least(outcome.guarantee)} of the "
        "best possible. The figure above is worked out for this very plan."
    )


def budget_use(outcome: Outcome) -> str:
    if not has_budget(outcome):
        return f"It spends {money(outcome.spent)}."
    if not outcome.budget:
        return "The budget is 0."
    left = money_between(outcome.spent, outcome.budget)
    return f"{money(left)} is left over." if left > 0 else "Nothing is left over."


def goal(outcome: Outcome) -> str | None:
    if outcome.goal is None:
        return None
    wanted = amount(outcome.goal)
    if terms_of(outcome).is_share:
        wanted += f" ({share(outcome.goal, outcome.total_weight)} of the total)"
    if _compare(outcome.objective, outcome.goal) < 0:
        return f"The goal of {wanted} is not met."
    return f"The goal of {wanted} is met by spending {money(outcome.spent)}, the least that was found to get there."


def against_current(outcome: Outcome) -> str | None:
    current = outcome.current_objective
    if current is None:
        return None
    gain = abs(outcome.objective - current)
    size = f"{amount(gain)} ({share(gain, current)})" if current > 0 else amount(gain)
    change = (f"{size} less than", "the same as", f"{size} more than")[_compare(outcome.objective, current) + 1]
    sentence = f"{plan_name(outcome)} gets {change} the current plan's {amount(current)}"
    if outcome.current_spent is not None:
        extra = money_between(outcome.current_spent, outcome.spent)
        sentence += (
            f", and spends {money(abs(extra))} {'more' if extra > 0 else 'less'}" if extra else ", for the same spend"
        )
    if outcome.current_feasible is False:
        sentence += ". The current plan breaks the budget, a capacity or a minimum, so it is not like for like"
    return f"{sentence}."


def against_competitor(outcome: Outcome) -> str | None:
    if outcome.competitor_objective is None:
        return None
    sentence = f"The competitor keeps {amount(outcome.competitor_objective)}"
    if outcome.competitor_unopposed is None:
        return f"{sentence}."
    return f"{sentence} of the {amount(outcome.competitor_unopposed)} that it would win unopposed."


def findings(outcome: Outcome) -> list[str]:
    """The sentences that follow the headline where there is no room for sections."""
    sentences = [shorten(outcome.stop_reason), goal(outcome), against_current(outcome), against_competitor(outcome)]
    return [sentence for sentence in sentences if sentence]


def _compare(value: float, other: float) -> int:
    return 0 if math.isclose(value, other, rel_tol=1e-9) else 1 if value > other else -1
