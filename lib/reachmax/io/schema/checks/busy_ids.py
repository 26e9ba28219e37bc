"""Whether the busiest targets of a log are people. Ad servers log one id for everyone whom they do not know."""

from dataclasses import dataclass

from reachmax.errors import shown
from reachmax.io.wording import as_list_argument

KEPT = 6  # how many of the busiest targets are remembered
MIN_SHARE = 0.002  # A target with a smaller share of the rows is never warned of.

_PLACEHOLDERS = {"0", "-1", "-", "na", "n/a", "nan", "null", "none", "nil", "unknown", "undefined", "(not set)"}


@dataclass(frozen=True)
class Busiest:
    """The targets with the most rows. Those of two blocks can be added, since no target has rows in both."""

    rows: int = 0
    leaders: tuple[tuple[int, str], ...] = ()  # the number of rows and the id, busiest first

    def __add__(self, other: "Busiest") -> "Busiest":
        return Busiest(self.rows + other.rows, tuple(sorted(self.leaders + other.leaders, reverse=True)[:KEPT]))

    def warning(self, n_targets: int, are_impressions: bool) -> str | None:
        suspects = self._suspects(n_targets)
        if not suspects:
            return None
        rows, names = sum(count for count, _ in suspects), [name for _, name in suspects]
        who = f"the targets {', '.join(map(shown, names))} have" if names[1:] else f"the target {shown(names[0])} has"
        listed = as_list_argument(names)
        counted, advice = "rows", f"unknown people or a robot, pass --ignore-ids={listed}"
        if are_impressions:
            counted = "impressions"
            advice = f"unknown people, pass --missing-ids={listed}. If it is a robot, pass --ignore-ids={listed}"
        return (
            f"{who} {rows:,} of the {self.rows:,} {counted} ({rows / self.rows:.1%}), which is too many for one "
            f"person. If that stands for {advice}"
        )

    def _suspects(self, n_targets: int) -> list[tuple[int, str]]:
        """Real logs have a long tail, so a target must be far busier than the next, or have an id such as `unknown`."""
        counts = [count for count, _ in self.leaders]
        suspects = []
        for place, (count, name) in enumerate(self.leaders[: min(KEPT, n_targets) - 1]):
            others = n_targets - place - 1
            usual = (self.rows - sum(counts[: place + 1])) / others
            following = max(counts[place + 1] if place + 1 < len(counts) else 0, usual)
            share = count / self.rows
            is_too_busy = count >= 10 * usual if share >= 0.02 else share >= 2.5 * MIN_SHARE and count >= 100 * usual
            is_far_ahead = count >= 3 * (following + following**0.5)
            if count >= 20 and others > 2 * place and is_too_busy and is_far_ahead:
                suspects = list(self.leaders[: place + 1])
            elif name.casefold() in _PLACEHOLDERS and count >= max(10, 5 * usual) and share >= 0.05:
                suspects.append((count, name))
        return suspects
