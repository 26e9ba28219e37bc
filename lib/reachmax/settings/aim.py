"""What a plan is to achieve."""

from reachmax.settings import values
from reachmax.settings.declare import Group, Parsed, group, option, positional
from reachmax.settings.values import Goal


@positional
class Budget(Group):
    budget: Parsed[float | str, float | None] = option("AMOUNT", values.amount, "the most to spend")


@group
class Aim(Budget):
    goal: Parsed[float | str, Goal | None] = option(
        "VALUE|N%", values.goal, "instead of a budget: reach this value, or share of all targets"
    )
