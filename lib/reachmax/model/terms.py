"""The words of a command's report: `sensors` says site and points, where `cover` says source and targets."""

from collections.abc import Mapping
from typing import NamedTuple


class Terms(NamedTuple):
    command: str
    title: str
    measure: str  # what the objective counts
    weighted_measure: str = "Weight covered"  # the same, when targets have weights
    targets: str = "targets"
    source: str = "source"
    units: str = "Units"  # empty where a source is only ever chosen or not
    spend: str = "Spend"
    audience: str = "Covers"  # empty where there are no targets
    reaches: str = "covers"
    spends: str = "spends {}"
    is_share: bool = True  # whether the objective is a part of the total weight
    is_sample: bool = True  # whether the targets may stand for others who are not in the data
    # Replacements for the report's usual text. A key is a phrase, a baseline's name or a stop code.
    own_words: Mapping[str, str] = {}

    def say(self, usual: str) -> str:
        return self.own_words.get(usual, usual)

    @property
    def has_targets(self) -> bool:
        return bool(self.audience)

    @property
    def target(self) -> str:
        return "person" if self.targets == "people" else self.targets.removesuffix("s")

    def count_targets(self, count: int) -> str:
        return f"{count:,} {self.target if count == 1 else self.targets}"

    @property
    def result(self) -> str:
        """The measure as it follows a number: "12 points covered", but "12 in value served"."""
        is_count = self.measure.lower().startswith((self.targets, "weighted"))
        return self.measure.lower() if is_count else f"in {self.measure.lower()}"


# For commands that choose places, which have nothing to do with advertising.
SITE_WORDS = {
    "Why this spend?": "Why no more?",
    "Where the spend moves": "Where the cost moves",
    "Who each source reaches": "What each site offers",
    "Cost of a unit": "Cost of each level",
    "Units for one source": "Levels of one site",
    "Frequency": "Sites for each",
    "budget": "The budget is spent.",
    "no_gain": "Nothing that the rest of the budget could pay for would improve the result.",
    "goal": "No cheaper plan was found that meets it.",
    "capacity": "Every site is at its highest level.",
    "remainder": "The rest of the budget pays for no further site or level.",
}
