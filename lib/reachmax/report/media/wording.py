"""What the page, the workbook, the notebook and the terminal all say about a media plan, as plain text."""

import math
from datetime import date
from decimal import ROUND_FLOOR

from reachmax.model.caps import NO_CAP, parse_cap
from reachmax.model.media_outcome import MediaFigures
from reachmax.model.outcome import Outcome
from reachmax.report.figures import amount, ceiling, percent_at_least, share, with_currency
from reachmax.report.media.columns import Formats, people
from reachmax.report.parts.names import shorten

MARGINAL_HEADINGS = ("Cost of one more person, today", "Cost of one more person, after")
ONE_MORE_PERSON = "The cost of one more person is what the next new person would cost on that line"

# Each limit of allocation.csv in a buyer's words, and what that means where the words alone do not say.
_LIMITS = {
    "min_spend": ("minimum", ""),
    "max_spend": ("maximum", ""),
    "change": ("change limit", ""),
    "group": ("group limit", ""),
    "max_scale": ("growth limit", "the line may not grow further past its logged impressions"),
    "evidence": ("thin data", "the log has too little of the line to forecast more"),
    "cap": ("full at cap", "the line's frequency cap lets it deliver no more"),
    "locked": ("locked", ""),
    "no_ids": ("no ids", "the line stays as it is, since nothing shows whom it reaches"),
    "flat_fee": ("flat fee", "the line is kept whole or dropped"),
}
_ORDINALS = {1: "first", 2: "second", 3: "third", 4: "fourth", 5: "fifth"}
_MIN_SHARE = 0.0005  # a smaller one would be shown as 0.0%
_MATERIAL_OPTIMISM = 0.25  # of the gain


def plan_heading(outcome: Outcome) -> str:
    return "Your plan" if outcome.is_given else "Proposed"


def reach_heading(media: MediaFigures) -> str:
    return "On-target reach" if media.audience else "Reach"


def objective_heading(media: MediaFigures) -> str:
    return reach_heading(media) + at_frequency(media)


def at_frequency(media: MediaFigures) -> str:
    return f" at {media.frequency}+" if media.frequency > 1 else ""


def exposures(media: MediaFigures) -> str:
    """What frequencies and caps count."""
    return "visits" if media.counts_visits else "impressions"


def limit_in_words(limit: str) -> str:
    return _LIMITS[limit][0] if limit in _LIMITS else limit


def cap_in_words(cap: str) -> str:
    parsed = parse_cap(cap)
    if parsed == NO_CAP:
        return "No new cap"
    return parsed.in_words() if parsed.days else f"{parsed.most} in all"


def common_cap(media: MediaFigures) -> str | None:
    """The cap of every line, if all have the same one."""
    caps = set(media.cap)
    return (caps.pop() or None) if len(caps) == 1 else None


def facts(outcome: Outcome, media: MediaFigures) -> dict[str, str]:
    """What the plan is for, to stand under its title."""
    known = {"Period of the log": _period(*media.dates)} if media.dates else {}
    if outcome.goal is not None:
        known["Goal"] = f"{_so_many(outcome.goal, media)}{_how_often(media)}"
    has_budget = outcome.goal is None and not outcome.is_given
    known["Budget" if has_budget else "Spend"] = Formats(outcome).spend(outcome.budget if has_budget else outcome.spent)
    if audience := media.audience:
        known["Audience"] = shorten(audience.name, 80) + (f" ({audience.size:,} people)" if audience.size else "")
    if media.universe:
        known["Universe"] = f"{people(media.universe)} people"
    if cap := common_cap(media):
        known["Frequency cap"] = f"{cap_in_words(cap)}, on each line"
    return known


def headline(outcome: Outcome, media: MediaFigures) -> tuple[str, str]:
    """A figure, and the words that follow it. It is the gain only if that is too large to be chance."""
    lead, who, how_often = media.lead, _who(media), _how_often(media)
    if outcome.goal is not None:
        return Formats(outcome).spend(outcome.spent), f"reaches {_so_many(outcome.objective, media)}{how_often}"
    if media.is_lead_clear and lead.gain > 0 and lead.other_value > 0 and _is_same_spend(outcome):
        return share(lead.gain, lead.other_value), f"more {who} reached{how_often} for the same money"
    figure, _, counted = _so_many(outcome.objective, media).partition(" ")
    return figure, f"{counted} reached{how_often}"


def against_today(outcome: Outcome, media: MediaFigures) -> str:
    spend, lead = Formats(outcome).spend, media.lead
    name = "Your plan" if outcome.is_given else "The proposed plan"
    ours = f"{name} reaches {_so_many(lead.value, media)}{_how_often(media)} for {spend(outcome.spent)}"
    if (outcome.plan.units != outcome.plan.current_units).any():
        current = f"{people(lead.other_value)} for {spend(outcome.current_spent or 0)}"
        sentences = [f"{ours}. Today's plan reaches {current}."]
        if not outcome.current_feasible and _is_same_spend(outcome) and not outcome.is_given:
            sentences.append("Today's plan does not keep to the limits or caps that were set.")
    else:
        sentences = [f"{ours}. It is today's plan{'' if outcome.is_given else ': no better one was found'}."]
    if (best := media.best_for_same_money) is not None:
        sentences.append(
            f"The best plan found for the money that yours spends reaches {people(best)}."
            if people(best) != people(lead.value) and best > lead.value
            else "No plan within the limits was found that reaches more than yours for the same money."
        )
    return " ".join(sentences)


def reach_range(media: MediaFigures) -> str:
    low, high = (
        f"{rounded(end):,}" if end >= 100 else amount(end)
        for rounded, end in zip((math.floor, math.ceil), media.interval, strict=True)
    )
    return f"{low} to {high}"


def certainty(outcome: Outcome, media: MediaFigures) -> list[str]:
    """How sure the reach is: its range, the backtest, the part that is estimated, and the holdout."""
    sentences = [f"Expect {reach_range(media)} {_who(media)}, with 95% confidence.", _backtest(media)]
    if (estimated := media.plan.objective - media.identified_objective) > _MIN_SHARE * media.plan.objective > 0:
        part = share(estimated, media.plan.objective)
        sentences.append(
            f"{part} of the reach is estimated, by taking the impressions with no id to be other people's."
        )
    return list(filter(None, [*sentences, _optimism(media), _holdout(outcome, media)]))


def _optimism(media: MediaFigures) -> str | None:
    """It is said only of a gain that the headline may claim."""
    if not media.is_lead_clear or not 0 < _MATERIAL_OPTIMISM * media.lead.gain < media.optimism:
        return None
    part = share(min(media.optimism, media.lead.gain), media.lead.gain, 0)
    return f"The plan was chosen on this log, so about {part} of its gain may come from the log's own noise."


def _holdout(outcome: Outcome, media: MediaFigures) -> str | None:
    """The holdout tests the gain over today's plan, so it is left out if the plan has no gain."""
    held = media.holdout
    if held is None or held.other_value <= 0 or media.lead.gain <= 0:
        return None
    return (
        f"As a test, we planned again without {outcome.holdout_share:.0%} of the people. That plan reached "
        f"{share(abs(held.gain), held.other_value)} {'more' if held.gain >= 0 else 'fewer'} of them than today's plan, "
        f"give or take {100 * 1.96 * held.error / held.other_value:.1f} points."
    )


def advice(outcome: Outcome, media: MediaFigures, names_flags: bool = False) -> list[str]:
    """What holds the plan back, and what would reach more people. The page is for clients, so it names no flags."""
    spend, sentences = Formats(outcome).spend, []

    def would_add(gain: float, flag: str) -> str:
        part = f" (+{share(gain, outcome.objective)})" if outcome.objective > 0 else ""
        count = people(gain if media.is_weighted else round(gain) or gain)
        return f"about {count} more {_who(media)}{part}." + (f" Try {flag}." if names_flags else "")

    left = outcome.budget - outcome.spent
    if outcome.details.get("stop_code") not in ("given", "goal") and left >= outcome.budget / 1000 > 0:
        sentences.append(f"{spend(left)} of the budget is not spent. {shorten(outcome.stop_reason)}")
    if cap := media.cap_advice:
        excess = (
            f"Today {spend(cap.excess_spend)} ({share(cap.excess_spend, outcome.current_spent or 0, 0)} of the spend) "
            f"goes on {exposures(media)} past a person's {_ORDINALS.get(cap.cap, f'{cap.cap}th')} from one line. "
        )
        if cap.gain is not None and cap.gain > 0:
            excess += f"With a frequency cap of {cap.cap}, the same money would reach "
            excess += would_add(cap.gain, f"--cap {cap.cap}") + " "
        else:
            excess += f"A frequency cap of {cap.cap} would save that. "
        sentences.append(excess + "The saving can only be spent where there is more to buy.")
    if (room := media.headroom) and room.gain > 0:
        sentences.append(
            f"If lines could grow to {room.max_scale:g} times their logged impressions, the same budget would reach "
            + would_add(room.gain, f"--max-scale {room.max_scale:g}")
        )
    return sentences


def on_target(media: MediaFigures) -> str | None:
    audience = media.audience
    if audience is None:
        return None
    planned, today = (share(part, 1) for part in audience.on_target_share)
    points = f" That is {media.grps[0]:,.1f} target rating points." if media.grps else ""
    return (
        f"The plan reaches {people(audience.total_reach[0])} people in all, and {planned} of its impressions are on "
        f"target, against {today} today.{points}"
    )


def weekly_build(media: MediaFigures) -> str | None:
    weekly = media.weekly
    if weekly is None or not weekly.reach[-1] > 0:
        return None
    return (
        f"{objective_heading(media)} builds from {people(weekly.reach[0])} in the first week to "
        f"{people(weekly.reach[-1])} by the end of week {len(weekly.mondays)}. Today it builds from "
        f"{people(weekly.current_reach[0])} to {people(weekly.current_reach[-1])}."
    )


def proof(outcome: Outcome) -> str | None:
    """How near to the best possible the plan is proven to be, where anything is proven."""
    if not outcome.has_bound:
        return None
    if outcome.spend_lower_bound is not None:
        least = with_currency(amount(outcome.spend_lower_bound, ROUND_FLOOR), outcome.currency)
        return f"No plan within the limits reaches the goal for less than {least}, in this log."
    if outcome.optimal:
        return "It is proven that no plan within the budget and the limits reaches more, in this log."
    return (
        f"The plan gets at least {percent_at_least(outcome.certified_ratio)} of the best possible: no plan within the "
        f"budget and the limits reaches more than {ceiling(outcome.upper_bound)}, in this log."
    )


def method(outcome: Outcome) -> str:
    sentences = [
        "The log shows who saw which line and how often, and so how the lines overlap. From that we forecast the reach "
        "of a smaller or larger buy of each line, counting every person once.",
        "Your plan was valued as it stands."
        if outcome.is_given
        else "Money was then moved between lines for as long as that "
        + ("raised the reach." if outcome.goal is None else "met the goal for less."),
        proof(outcome) or (None if outcome.is_given else "This is the best plan found; a better one is not ruled out."),
    ]
    return " ".join(filter(None, sentences))


def column_notes(media: MediaFigures) -> list[str]:
    """What the columns of the table of lines mean."""
    whole = "A group and the total count" if media.groups else "The total counts"
    notes = [f"{whole} a person once, so reach does not add up across lines."]
    if media.frequency > 1:
        notes.append(f"Exclusive reach is what the reach at {media.frequency}+ would lose without that row.")
    else:
        notes.append("Exclusive reach is the people whom the plan would lose without that row.")
    if media.counts_visits:
        notes.append("Frequency counts visits, not impressions.")
    if (media.id_share < 1).any():
        notes.append("With id is the share of the logged impressions that had an id.")
    return notes


def limit_notes(outcome: Outcome) -> list[str]:
    met = set(outcome.plan.limit)
    return [
        f"{name.capitalize()}: {meaning}." for limit, (name, meaning) in _LIMITS.items() if meaning and limit in met
    ]


def _backtest(media: MediaFigures) -> str | None:
    if media.backtest is None:
        return media.why_no_backtest and f"There is no backtest, because {shorten(media.why_no_backtest)}."
    error = media.backtest.error
    off = f"{share(abs(error), 1)} too {'high' if error > 0 else 'low'}"
    verdict = off if abs(error) >= 2 * _MIN_SHARE else "right to within 0.1%"
    return f"In a backtest, a forecast of the whole period's reach from its first half was {verdict}."


def _who(media: MediaFigures) -> str:
    return ("on-target " if media.audience else "") + ("weighted people" if media.is_weighted else "people")


def _so_many(value: float, media: MediaFigures) -> str:
    return f"{people(value)} {_who(media).replace('people', 'person') if people(value) == '1' else _who(media)}"


def _how_often(media: MediaFigures) -> str:
    return f" {media.frequency} or more times" if media.frequency > 1 else ""


def _period(first: date, last: date) -> str:
    end = f"{last.day} {last:%b %Y}"
    if first == last:
        return end
    return f"{first.day} {first:%b} to {end}" if first.year == last.year else f"{first.day} {first:%b %Y} to {end}"


def _is_same_spend(outcome: Outcome) -> bool:
    """Whether the plan spends what today's does, or up to half a percent less."""
    return 0.995 <= outcome.spent / (outcome.current_spent or math.inf) <= 1.0005
