"""The slow cycle of a curve: its major peaks, their period and damping, and when it settles."""

import math
from dataclasses import dataclass

import numpy as np

from epiloom.engine.kernels.native import Floats, Integers

SETTLED = 0.05  # how near its final level an endemic curve stays
_RIPPLE = 1e-4  # A rise of less than this share of the height may be the solver's error.


@dataclass(frozen=True)
class Cycles:
    """Made from the highest point of each window of time, which hides the seasons. NaN means not defined."""

    times: Floats  # of those points, in days
    heights: Floats
    peaks: Integers  # which of them are major peaks
    start: float
    year: float

    @classmethod
    def of(cls, times: Floats, heights: Floats, start: float, year: float, smallest: float = 0.0) -> Cycles:
        """A major peak is higher than the windows on both sides, so it is never the first or the last."""
        from scipy import signal

        peaks, found = signal.find_peaks(heights, height=smallest, prominence=0)
        clear = found["prominences"] > _RIPPLE * np.maximum(heights[peaks], 1e-6 * heights.max(initial=0))
        return cls(times, heights, peaks[clear], start, year)

    @property
    def amplitude(self) -> float:
        return float(self.heights[self.peaks].mean()) if len(self.peaks) else math.nan

    @property
    def has_minor_peak(self) -> bool:
        """Whether some major peak is under a tenth of the typical one, and so hardly an outbreak."""
        heights = self.heights[self.peaks]
        return len(heights) > 1 and bool(heights.min() < np.median(heights) / 10)

    @property
    def period(self) -> float:
        """In years."""
        return float(np.diff(self.times[self.peaks]).mean() / self.year) if len(self.peaks) > 1 else math.nan

    @property
    def damping(self) -> float:
        """The share by which the fall from a major peak to the next trough shrinks in each cycle."""
        if len(self.peaks) < 3:
            return math.nan
        swings = self.heights[self.peaks[:-1]] - np.minimum.reduceat(self.heights, self.peaks)[:-1]
        return float(1 - np.exp(np.polyfit(np.arange(len(swings)), np.log(swings), 1)[0]))

    @property
    def endemic_after(self) -> float:
        """Years until the heights stay near their final level. They must do so for the last fifth, and a period."""
        count = len(self.heights)
        level = self.heights[-max(1, count // 10) :].mean() if count > 2 else 0
        if level <= 0:
            return math.nan
        first = int(np.flatnonzero(np.abs(self.heights - level) > SETTLED * level).max(initial=-1)) + 1
        if count - first < max(2, count / 5) or self.times[-1] - self.times[first] < self.period * self.year:
            return math.nan
        return float((self.times[first] - self.start) / self.year) if first else 0.0


def window_maxima(times: Floats, curves: Floats, window: float, until: float) -> tuple[Floats, Floats]:
    """The time and height of each curve's maximum in each whole window, as (curve, window).

    A part of a window at the end is left out: its maximum would be too low, and make a peak of the one before.
    """
    count = int((until - times[0]) / window + 1e-9)
    edges = np.unique(np.searchsorted(times, times[0] + window * (np.arange(count + 1) - 1e-9)))
    places = np.empty((len(curves), len(edges) - 1), np.int64)
    for index, first in enumerate(edges[:-1]):
        places[:, index] = first + curves[:, first : edges[index + 1]].argmax(axis=1)
    return times[places], np.take_along_axis(curves, places, axis=1)


def inter_epidemic_period(age: float, generation: float) -> float:
    """Anderson and May's approximation, from the mean age at infection and the latent plus infectious period."""
    return 2 * math.pi * math.sqrt(age * generation)
