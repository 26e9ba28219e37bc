"""What a media plan knows beyond the usual outcome, as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

from reachmax.model.arrays import Floats


class Delivery(NamedTuple):
    """What one plan gives some people."""

    reach: list[float]  # at 1+, 2+, ..., as far as the log supports the figures
    objective: float
    average_frequency: float  # NaN where it reaches nobody


class Segment(NamedTuple):
    name: str
    plan: Delivery
    current: Delivery


class Lead(NamedTuple):
    """Of a plan over another, on the same people."""

    value: float
    other_value: float
    error: float  # the standard error of the difference

    @property
    def gain(self) -> float:
        return self.value - self.other_value


class ReachCurve(NamedTuple):
    spend: Floats
    reach: Floats


@dataclass(frozen=True)
class MediaFigures:
    frequency: int
    plan: Delivery
    current: Delivery
    interval: tuple[float, float]
    lead: Lead
    is_lead_clear: bool
    holdout: Lead | None
    universe: float | None
    grps: tuple[float, float] | None  # of the plan, and of the current plan
    segments: list[Segment]
    replanned: ReachCurve
    current_mix: ReachCurve
    # For each row of the outcome's plan table.
    scale: Floats
    reach: Floats
    average_frequency: Floats
    marginal_cost: Floats  # of one more person; NaN where the log cannot tell
