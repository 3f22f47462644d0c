"""Where in the year each case falls."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiloom.data.cases.timing import days_of, strays
from epiloom.mining.table import Array

WEEKS = 52
SEASONS = ("Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov")  # named by month, so that they suit both hemispheres


@dataclass(frozen=True, eq=False)
class Calendar:
    source: str  # the column that it comes from
    weeks: Array  # ISO weeks; week 53 counts as 52. NaN is unknown.
    years: Array
    months: Array
    dates: pd.Series | None = None

    @classmethod
    def of_dates(cls, dates: pd.Series) -> Calendar:
        """A mistyped year would make one outbreak look like several years of cases."""
        dates = dates.mask(strays(days_of(dates)))
        iso = dates.dt.isocalendar()
        weeks, years, months = (part.to_numpy(float, na_value=np.nan) for part in (iso.week, iso.year, dates.dt.month))
        return cls(str(dates.name), np.minimum(weeks, WEEKS), years, months, dates)

    @classmethod
    def of_weeks(cls, name: str, weeks: Array, years: Array) -> Calendar:
        weeks = np.minimum(weeks, WEEKS)
        return cls(name, weeks, years, np.floor((weeks - 0.5) * 12 / WEEKS) + 1)

    def seasons(self) -> pd.Categorical:
        return pd.Categorical.from_codes(np.nan_to_num(self.months % 12 // 3, nan=-1).astype(int), SEASONS)

    def running_weeks(self) -> Array:
        """Weeks since the start of year 0."""
        return np.asarray(self.years * WEEKS + self.weeks - 1)
