"""The periods of the counts, in the model's time."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np
import xarray as xr

from epiloom.data.time.origin import period_days
from epiloom.priors import Floats


@dataclass(frozen=True)
class Calendar:
    """The periods that all series share, in the model's time."""

    starts: Floats
    ends: Floats
    moments: Floats  # when an amount is taken to have been counted
    origin: date | float  # what time 0 is in the user's terms

    def label(self, time: float) -> date | float:
        return self.origin + timedelta(time) if isinstance(self.origin, date) else self.origin + time

    def coordinate(self, times: Floats) -> Any:
        """`times` as the values of an xarray dimension: dates, or day numbers."""
        if not isinstance(self.origin, date):
            return self.origin + times
        return np.datetime64(self.origin, "ns") + np.round(times * 86_400).astype("timedelta64[s]")

    def first(self, count: int) -> Calendar:
        return replace(self, starts=self.starts[:count], ends=self.ends[:count], moments=self.moments[:count])

    @property
    def weekdays(self) -> Any:
        """The day on which each period starts, with Monday as 0."""
        assert isinstance(self.origin, date)
        return (self.origin.weekday() + np.floor(self.starts).astype(int)) % 7


def calendar_of(counts: xr.DataArray, origin: date | float) -> Calendar:
    starts, ends = period_days(counts, origin)
    dated = isinstance(origin, date)
    # An amount belongs to the date that the file gives.
    return Calendar(starts, ends, ends - dated if counts.attrs.get("date_marks") == "end" else starts, origin)
