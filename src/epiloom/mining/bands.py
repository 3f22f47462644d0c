"""Cuts numbers into bands that read well, and that each hold enough people."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiloom.mining.conditions import value_text
from epiloom.mining.filters.discretize import bin_codes, equal_frequency_cuts, equal_width_cuts
from epiloom.mining.table import Array

_BINS = 10


@dataclass(frozen=True, eq=False)
class Bands:
    """Band i holds the values above cut i - 1, up to and including cut i. The ends are open, to hide extremes."""

    cuts: Array
    whole: bool

    @classmethod
    def at(cls, cuts: Array, values: Array, smallest: int) -> Bands:
        """Bands at these cuts, rounded for reading. One with too few people joins the next."""
        known = np.sort(values[~np.isnan(values)])
        whole = bool((known % 1 == 0).all())
        spread = float(np.ptp(cuts)) if len(cuts) > 1 else float(np.ptp(known)) if len(known) else 0.0
        cuts = np.floor(cuts) if whole else np.round(cuts, 1 - int(np.floor(np.log10(spread or 1.0))))
        kept, placed = [], 0
        for cut, below in zip(np.sort(cuts), np.searchsorted(known, np.sort(cuts), side="right"), strict=True):
            if min(below - placed, len(known) - below) >= smallest:
                kept.append(cut)
                placed = below
        return cls(np.array(kept, dtype=float), whole)

    @classmethod
    def equal_width(cls, values: Array, smallest: int) -> Bands:
        return cls.at(_even_cuts(values), values, smallest)

    @classmethod
    def fine(cls, values: Array, smallest: int) -> Bands:
        """Cuts of equal width and of equal frequency together, so that both the bulk and the tails are resolved."""
        return cls.at(np.append(_even_cuts(values), equal_frequency_cuts(values, _BINS)), values, smallest)

    def __len__(self) -> int:
        return len(self.cuts) + 1

    def text(self, first: int, last: int) -> str:
        """The bands from `first` to `last`, in words."""
        high = value_text(float(self.cuts[last])) if last < len(self.cuts) else None
        if first == 0:
            return f"up to {high}" if high else "any"
        low = value_text(float(self.cuts[first - 1] + self.whole))
        if not self.whole:
            return f"over {low} up to {high}" if high else f"over {low}"
        return f"{low} or over" if not high else low if low == high else f"{low} to {high}"

    def categorical(self, values: Array) -> pd.Categorical:
        labels = [self.text(band, band) for band in range(len(self))]
        return pd.Categorical.from_codes(bin_codes(values, self.cuts), labels, ordered=True)


def _even_cuts(values: Array) -> Array:
    """A few wild values, such as an age of 999, must not squeeze all the rest into one band."""
    known = values[~np.isnan(values)]
    return equal_width_cuts(np.quantile(known, [0.005, 0.995], method="nearest") if len(known) else known, _BINS)
