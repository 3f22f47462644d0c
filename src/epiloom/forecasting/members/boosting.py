"""Gradient-boosted trees for the median change in the fourth root of the counts, over all places and horizons."""

from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import ThreadpoolController

from epiloom.data.arrays import Floats
from epiloom.durations import YEAR
from epiloom.forecasting.examples import Examples, examples_of, growth_to_come
from epiloom.forecasting.levels import levels_of
from epiloom.forecasting.members import Medians, Task
from epiloom.parallel import map_tasks

_POWER = 0.25
_TREES = {"max_iter": 40, "learning_rate": 0.15, "max_leaf_nodes": 15, "min_samples_leaf": 40, "max_features": 0.3}
_MOST_ROWS = 12_000  # drawn by weight, which is far quicker than weighting the fit
_LEAST_ROWS = 400  # fewer would fill only a few leaves
_LEAST_WEEKS = 40  # places move together, and trees that have not seen a wave turn do great harm
_RELATED_SHARE = 0.3  # of the rows
_REFIT_GROWTH = 1.4  # the record of past errors comes from trees refitted whenever the history has grown by this


@dataclass(frozen=True)
class _Lessons:
    """Examples as rows for the trees, which learn what the damped trend misses."""

    examples: Examples
    source: int  # 0 for the series to forecast
    expected: Floats
    sizes: Floats  # by horizon: what makes the surprises alike in size

    @classmethod
    def of(cls, examples: Examples, source: int) -> _Lessons:
        sizes = growth_to_come(examples.history, examples.levels, len(examples.prior))
        return cls(examples, source, examples.expected(), sizes)

    def rows(self, period: np.ndarray, place: np.ndarray, horizon: np.ndarray) -> Floats:
        examples = self.examples
        phase = 2 * np.pi * examples.history.middles[period] / YEAR
        level, cases = examples.anchors[period, place, horizon], examples.levels.latest[period, place]
        others = [np.sin(phase), np.cos(phase), level, np.log1p(cases / examples.history.unit), horizon]
        return np.column_stack(
            [examples.signals[period, place], examples.seasonal[period, horizon], *others, 0 * period + self.source]
        )

    def drawn(self, today: float, most: int) -> tuple[Floats, Floats]:
        """Rows and their surprises, by systematic sampling from those whose outcome was known by `today`."""
        examples = self.examples
        known = int(np.searchsorted(examples.history.middles, today, side="right"))
        usable = ~np.isnan(examples.changes[:known])
        usable &= (np.arange(known)[:, None] + np.arange(1, len(self.sizes) + 1) < known)[:, None]
        weights = examples.weights[:known, :, None] * usable
        count, totals = min(most, 2 * int(np.count_nonzero(weights))), np.cumsum(weights)
        marks = (np.arange(count) + 0.5) * (totals[-1] / count if count else 0)
        picks = np.unravel_index(np.searchsorted(totals, marks), examples.changes.shape)
        return self.rows(*picks), (examples.changes[picks] - self.expected[picks]) / self.sizes[picks[2]]


def medians(task: Task) -> Medians:
    sources = [(task.history, task.levels), *((one, levels_of(one)) for one in task.related)]
    lessons = [_Lessons.of(examples_of(*one, task.horizons, _POWER), index) for index, one in enumerate(sources)]
    periods, refits = len(task.history.counts), [1, _LEAST_WEEKS * task.history.per_week]
    while refits[-1] <= periods:
        refits.append(int(refits[-1] * _REFIT_GROWTH))
    stretches = [slice(known - 1, min(until - 1, periods)) for known, until in pairwise(refits)]
    fresh = [slice(known - 1, known) for known in task.origins]
    found = map_tasks(partial(_forecast, lessons, task.seed), [*stretches, *fresh], label="Boosting", portable=True)
    return Medians(np.concatenate(found[: len(stretches)]), np.concatenate(found[len(stretches) :]))


def _forecast(lessons: list[_Lessons], seed: int, periods: slice) -> Floats:
    """From each of `periods`, by trees that know the counts up to the first of them."""
    own, *related = lessons
    history, expected = own.examples.history, own.expected[periods]
    today = history.middles[periods.start]
    shares = [1 - _RELATED_SHARE * bool(related), *(_RELATED_SHARE / len(related) for _ in related)]
    drawn = [one.drawn(today, int(_MOST_ROWS * share)) for one, share in zip(lessons, shares, strict=True)]
    rows, surprises = (np.concatenate(part) for part in zip(*drawn, strict=True))
    too_soon = periods.start + 1 < _LEAST_WEEKS * history.per_week and len(rows) == len(drawn[0][0])
    if too_soon or len(rows) < _LEAST_ROWS:
        return np.full(expected.shape, np.nan)
    trees = HistGradientBoostingRegressor(
        loss="absolute_error", max_bins=31, early_stopping=False, random_state=seed % 2**32, **_TREES
    )
    period, place, horizon = np.indices(expected.shape).reshape(3, -1)
    with _thread_pools().limit(limits=1, user_api="openmp"):  # The fits themselves are shared among the cores.
        learnt = trees.fit(rows, surprises).predict(own.rows(period + periods.start, place, horizon))
    return own.examples.as_counts(expected + learnt.reshape(expected.shape) * own.sizes, periods)


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()
