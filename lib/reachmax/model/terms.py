"""A command's own words, in which its outcome is told."""

from typing import NamedTuple


class Terms(NamedTuple):
    command: str
    title: str
    measure: str  # what the objective counts
    weighted_measure: str = "Weight covered"  # the same, when targets have weights
    targets: str = "targets"
    source: str = "source"
    units: str = "Units"
    spend: str = "Spend"
    audience: str = "Covers"  # empty where there are no targets
    reaches: str = "covers"
    spends: str = "spends {}"
    is_share: bool = True  # whether the objective is a part of the total weight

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
        return f"{'' if is_count else 'in '}{self.measure.lower()}"
