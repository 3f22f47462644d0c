"""What mining hands to a modeller."""

import math
from dataclasses import dataclass
from typing import Literal

from epiloom.mining.conditions import Condition

# What a finding is about, from the most telling to the least. A trend is a change in an outcome over time.
Topic = Literal["outcome", "trend", "time", "protection", "place", "other"]


@dataclass(frozen=True)
class Effect:
    """How many times as often the event occurs in the group as in the cases compared, with its 95% interval."""

    ratio: float  # infinite if none of the cases compared has the event
    low: float
    high: float
    events: int
    group_size: int

    def sentence(self, event: str, group: str | None, compared: str = "other cases") -> str:
        """The shares come first, since a ratio means little without them. With no `group`, it ends a sentence."""
        own = self.events / self.group_size
        if math.isinf(self.ratio):
            others, size = "none", f"at least {self.low:,.{_decimals(self.low)}f} times as common (95% limit)"
        else:
            ratio, low, high = (f"{value:,.{_decimals(self.ratio)}f}" for value in (self.ratio, self.low, self.high))
            others, size = _percent(own / self.ratio), f"{ratio} times as common (95% interval {low} to {high})"
        opening = f"Of the cases with {group}, " if group else ""
        return (
            f"{opening}{_percent(own)} ({self.events:,} of {self.group_size:,}) have {event}, against {others} of"
            f" {compared}, so it is {size}."
        )


@dataclass(frozen=True)
class Finding:
    """The cases that meet all of `group` meet all of `event` more often than others do."""

    move: Literal["seasonality", "waning", "stratify"]
    attribute: str  # the column to split by; or the one that gives the date, or the vaccination status
    group: tuple[Condition, ...]
    event: tuple[Condition, ...]
    effect: Effect
    p_value: float  # corrected for every comparison that the search made
    sentence: str
    suggestion: str
    topic: Topic = "other"


def _percent(share: float) -> str:
    return f"{share:.1%}" if share < 0.02 else f"{share:.0%}"


def _decimals(ratio: float) -> int:
    return 2 if ratio < 2 else 1 if ratio < 20 else 0
