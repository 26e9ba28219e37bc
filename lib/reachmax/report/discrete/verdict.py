"""The headline, and what is proven about it. It gives whatever was optimised: the value, the spend or the distance."""

from typing import NamedTuple

from reachmax.model.outcome import Outcome
from reachmax.model.report_data import Distances
from reachmax.report.discrete import wording
from reachmax.report.figures import amount, ceiling, floor, percent_at_least, percent_at_most

_PROVISO = "given the same assumptions and limits"
_NEARLY_ALL = 0.9995  # the most that is claimed without a proof of optimality
_UNPROVEN = "nothing is proven about how good that is"


class Verdict(NamedTuple):
    number: str
    words: str
    quality: str  # a phrase
    ratio: float  # the share of the best possible that is proven
    bound: str  # a sentence

    @property
    def headline(self) -> str:
        return f"{self.number} {self.words}"


def verdict_of(outcome: Outcome) -> Verdict:
    if outcome.goal is not None and wording.meets_goal(outcome):
        return _on_spend(outcome)
    return _on_distance(outcome, outcome.distances) if outcome.distances else _on_value(outcome)


def guarantee(outcome: Outcome) -> str | None:
    """What the method guarantees on any input. It is left out where this plan is proven optimal."""
    if outcome.optimal or outcome.goal is not None or outcome.distances:
        return None
    if outcome.is_given:
        return "The plan is your own, so no method's guarantee applies. To look for a better one, run allocate."
    if outcome.guarantee is None:
        return "The method that ran has no guarantee of its own on such input. The figure above holds all the same."
    return (
        f"On any input of this kind, the method is proven to get at least {percent_at_least(outcome.guarantee)} of the "
        "best possible. The figure above is worked out for this very plan."
    )


def _on_value(outcome: Outcome) -> Verdict:
    number, words = amount(outcome.objective), wording.result(outcome)
    within = "within this budget" if wording.has_budget(outcome) else "that spends as much or less"
    no_plan = f"No {outcome.terms.say('plan')} {within}"
    if outcome.optimal:
        return Verdict(number, words, "proven optimal", 1.0, f"{no_plan} can do better, {_PROVISO}.")
    if not outcome.has_bound:
        return Verdict(number, words, _UNPROVEN, 0.0, "No limit on the best possible result is known.")
    ratio = min(max(outcome.certified_ratio, 0), _NEARLY_ALL)
    bound = f"{no_plan} can get more than {ceiling(outcome.upper_bound)}, {_PROVISO}."
    return Verdict(number, words, f"at least {percent_at_least(ratio)} of the best possible", ratio, bound)


def _on_spend(outcome: Outcome) -> Verdict:
    number, words, least = wording.cash(outcome, outcome.spent), "spent to meet the goal", outcome.spend_lower_bound
    if outcome.optimal:
        return Verdict(number, words, "proven optimal", 1.0, f"No plan meets the goal for less, {_PROVISO}.")
    if not least or least > outcome.spent:
        return Verdict(number, words, "the least that was found", 0.0, "A cheaper plan may exist.")
    bound = f"No plan meets the goal for less than {wording.cash(outcome, least, floor)}, {_PROVISO}."
    return Verdict(number, words, _above_the_least(outcome.spent, least), least / outcome.spent, bound)


def _on_distance(outcome: Outcome, distances: Distances) -> Verdict:
    number, words, least = amount(distances.total), wording.result(outcome), distances.lower_bound
    no_plan, total = "No plan within this budget", "total"
    if outcome.service and (unserved := outcome.service.unserved_targets):
        # The total is then mostly the charge for them, which is no distance that anybody travels.
        number, words = f"{unserved:,}", f"of {outcome.terms.count_targets(outcome.n_targets)} left unserved"
        total = f"total, with each unserved target counted as {amount(distances.unserved_distance)} away,"
    if outcome.optimal:
        bound = f"{no_plan} has a smaller {total.rstrip(',')}, {_PROVISO}."
        return Verdict(number, words, "proven optimal", 1.0, bound)
    if least <= 0:
        return Verdict(number, words, _UNPROVEN, 0.0, "No lower limit is known. Try --method exact.")
    bound = f"{no_plan} has a {total} below {floor(least)}, {_PROVISO}."
    if distances.total > 10 * least:
        return Verdict(number, words, "a far better plan is not ruled out", outcome.certified_ratio, bound)
    quality = _above_the_least(distances.total, least) + (" total" if total != "total" else "")
    return Verdict(number, words, quality, outcome.certified_ratio, bound)


def _above_the_least(value: float, least: float) -> str:
    return f"at most {percent_at_most(max(value / least - 1, 1 - _NEARLY_ALL))} above the least possible"
