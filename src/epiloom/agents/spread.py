"""Summaries of the runs: how many, where and when."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epiloom.agents.kernels.land import Array
from epiloom.agents.replicates import Replicates
from epiloom.agents.scenario import Scenario
from epiloom.engine.kernels.native import Floats

LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
PER_PEOPLE = 100_000
_MOST_FRAMES = 120


@dataclass(frozen=True)
class Band:
    """A mean over runs, and the quantiles at `LEVELS` along a first axis."""

    mean: Floats
    quantiles: Floats

    @classmethod
    def of(cls, by_run: Array) -> Band:
        return cls(by_run.mean(axis=0), np.quantile(by_run, LEVELS, axis=0))


@dataclass(frozen=True)
class Spread:
    total: Band
    by_region: Band
    by_day: Band
    amounts: Mapping[str, Band]  # by state; from time 0 to the end
    daily_cases: Floats  # the mean, by day and region
    incidence: Floats  # the mean of all days, by region, for `PER_PEOPLE`
    reached: Floats  # by region: the share of the runs in which it has a case
    arrival: Floats  # by region: the day by which half of the runs have had a case there; NaN if they never do
    frame_days: int
    frames: Floats  # mean incidence by stretch of `frame_days` and region
    busiest_frame: int
    final_population: Floats
    displaced: float  # the share of people who would have to move to restore the census


def spread_of(scenario: Scenario, runs: Replicates) -> Spread:
    population, (_, days, _) = scenario.country.population, runs.cases.shape
    totals, daily = runs.cases.sum(axis=1), runs.cases.mean(axis=0)
    first_case = np.where(totals > 0, (runs.cases > 0).argmax(axis=1), np.inf)
    first_case[:, scenario.initial[:, scenario.rules.infected].any(axis=1)] = 0
    arrival = np.sort(first_case, axis=0)[(len(runs) - 1) // 2]
    frame_days = 1 if days <= 42 else 7 * math.ceil(days / 7 / _MOST_FRAMES)
    frames = np.add.reduceat(daily, np.arange(0, days, frame_days))
    final = runs.final_population.mean(axis=0)
    return Spread(
        total=Band.of(totals.sum(axis=1)),
        by_region=Band.of(totals),
        by_day=Band.of(runs.cases.sum(axis=2)),
        amounts={name: Band.of(runs.amounts[..., state]) for state, name in enumerate(scenario.rules.states)},
        daily_cases=daily,
        incidence=PER_PEOPLE * totals.mean(axis=0) / population,
        reached=np.isfinite(first_case).mean(axis=0),
        arrival=np.where(np.isfinite(arrival), arrival, np.nan),
        frame_days=frame_days,
        frames=PER_PEOPLE * frames / population,
        busiest_frame=int(frames.sum(axis=1).argmax()),
        final_population=final,
        displaced=float(np.abs(final - population).sum() / (2 * population.sum())),
    )
