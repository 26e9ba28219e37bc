"""Frequency caps: the most impressions that one source shows one person."""

import re
from typing import NamedTuple

import numpy as np

from reachmax.model.arrays import Flags, Ints

_PERIODS = {"day": 1, "week": 7}
_SPELLING = re.compile(r"(\d+)(?:\.0+)?x?(?:\s*(?:/|per|an?)\s*(day|week))?")
_LARGEST = 1000


class Cap(NamedTuple):
    most: int  # 0 for no cap
    days: int = 0  # the period: 1 for a day, 7 for a calendar week from Monday, or 0 for the whole flight

    def __str__(self) -> str:
        if not self.most:
            return "none"
        return f"{self.most}/{self.period}" if self.days else str(self.most)

    @property
    def period(self) -> str:
        return next((name for name, days in _PERIODS.items() if days == self.days), "")

    def in_words(self) -> str:
        return f"{self.most} a {self.period}" if self.days else str(self)


NO_CAP = Cap(0)


def parse_cap(value: object) -> Cap:
    text = str(value).strip().lower()
    if text == "none":
        return NO_CAP
    if not (match := _SPELLING.fullmatch(text)) or not 1 <= int(match[1]) <= _LARGEST:
        raise ValueError(f"a cap from 1 to {_LARGEST:,} such as 3, 2/week or 1/day, or the word none")
    return Cap(int(match[1]), _PERIODS.get(match[2], 0))


class SourceCaps(NamedTuple):
    """The fields of each source's `Cap`."""

    most: Ints
    days: Ints

    @staticmethod
    def all(cap: Cap, n_sources: int) -> "SourceCaps":
        return SourceCaps(np.full(n_sources, cap.most), np.full(n_sources, cap.days))

    def of(self, source: int) -> Cap:
        return Cap(int(self.most[source]), int(self.days[source]))

    def replaced(self, where: Flags, other: "Cap | SourceCaps") -> "SourceCaps":
        return SourceCaps(np.where(where, other.most, self.most), np.where(where, other.days, self.days))

    def equals(self, other: "Cap | SourceCaps") -> Flags:
        return (self.most == other.most) & (self.days == other.days)

    def by_cap(self) -> dict[Cap, Ints]:
        """The sources under each cap."""
        capped = self.most > 0
        caps = sorted(set(map(Cap, self.most[capped].tolist(), self.days[capped].tolist())))
        return {cap: np.flatnonzero(self.equals(cap)) for cap in caps}
