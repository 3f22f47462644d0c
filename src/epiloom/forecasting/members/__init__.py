"""The forecasters that need nothing but counts. Module NAME holds `medians(task)`."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass

from epiloom.data.arrays import Floats
from epiloom.forecasting.history import History
from epiloom.forecasting.levels import Levels

NAMES = ("sirs", "regression", "boosting")


@dataclass(frozen=True)
class Task:
    history: History
    levels: Levels
    origins: Sequence[int]  # how many periods are known at each forecast that will be issued
    horizons: int
    related: Sequence[History]
    seed: int


@dataclass(frozen=True)
class Medians:
    """A member's forecasts, each from the counts up to its origin alone. NaN where it has too little to go on."""

    record: Floats  # (period, place, horizon): from every period, to learn weights and spreads from
    issued: Floats  # (origin, place, horizon)

    @classmethod
    def of(cls, record: Floats, task: Task) -> Medians:
        return cls(record, record[[known - 1 for known in task.origins]])


def medians_by(name: str, task: Task) -> Medians:
    found: Medians = importlib.import_module(f"{__name__}.{name}").medians(task)
    return found
