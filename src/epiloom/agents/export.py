"""An investigation as plain data: for results.json, for tables and for a map file."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from epiloom.agents.calibration import Calibration
from epiloom.agents.investigation import Investigation
from epiloom.agents.spread import LEVELS, Band
from epiloom.agents.validation import AGENTS, MIXING, POPULATION, RECENT, Validation

_SCORES = ("correlation", "rank_correlation", "incidence_correlation", "time_correlation", "same_quartile", "misplaced")
_CHECKS = (
    *("mean", "margin", "median", "standard_deviation", "dispersion", "skewness", "excess_kurtosis", "normality_p"),
    *("minor_share", "converged", "runs_needed"),
)


def region_columns(found: Investigation) -> dict[str, Any]:
    country, spread, validation = found.scenario.country, found.spread, found.validation
    columns = {
        "id": country.regions.ids,
        "name": country.regions.names,
        "population": country.population,
        "area_km2": country.regions.areas / 1e6,
        "cases": spread.by_region.mean,
        "cases_low": spread.by_region.quantiles[0],
        "cases_high": spread.by_region.quantiles[-1],
        "reached": spread.reached,
        "arrival_day": spread.arrival,
    }
    if found.scenario.travel == "walk":
        columns["final_population"] = spread.final_population
    if validation:
        columns |= {
            "observed": validation.observed,
            "simulated": validation.scores[AGENTS].by_region,
            "by_population": validation.scores[POPULATION].by_region,
            "by_random_mixing": validation.scores[MIXING].by_region,
            "observed_quartile": validation.observed_classes,
            "simulated_quartile": validation.scores[AGENTS].classes,
            "quotient": validation.quotient,
            "quartile_quotient": validation.class_quotient,
        }
    return columns


def results_of(found: Investigation) -> dict[str, Any]:
    scenario, columns = found.scenario, region_columns(found)
    ids = columns.pop("id")
    return {
        "people": scenario.people,
        "days": scenario.rules.days,
        "runs": found.runs,
        "travel": scenario.travel,
        "radius": scenario.radius,
        "transmission": scenario.transmission,
        "movement": asdict(scenario.movement),
        "crowding": scenario.crowding,
        "reporting": found.reporting,
        "mean_contacts": scenario.mean_contacts,
        "cases": found.spread.total.mean,
        "cases_low": found.spread.total.quantiles[0],
        "cases_high": found.spread.total.quantiles[-1],
        "checks": {name: getattr(found.stability, name) for name in _CHECKS},
        "calibration": found.calibration and _calibration_results(found.calibration),
        "validation": found.validation and _validation_results(found.validation, found.in_sample),
        "scenarios": scenario_table(found).set_index("scenario").to_dict("index"),
        "regions": {key: {name: column[at] for name, column in columns.items()} for at, key in enumerate(ids)},
    }


def scenario_table(found: Investigation) -> pd.DataFrame:
    rows = [
        (name, one.measures.day, one.cases.mean(), one.averted.mean(), *np.quantile(one.averted, [0.025, 0.975]))
        for name, one in (found.comparison.effects if found.comparison else {}).items()
    ]
    return pd.DataFrame(rows, columns=["scenario", "from_day", "cases", "averted", "averted_low", "averted_high"])


def _calibration_results(calibration: Calibration) -> dict[str, Any]:
    return {
        "until_day": calibration.observations.ends[-1],
        "parameters": {
            name: {"estimate": value, "range": calibration.ranges[name], "at_limit": name in calibration.at_limit}
            | dict(zip(("low", "high"), calibration.intervals[name], strict=True))
            for name, value in calibration.estimates.items()
        },
        "log_likelihood": calibration.log_likelihood,
        "converged": calibration.converged,
        "agreement": calibration.agreement,
        "drift": dict(calibration.process) or None,
    }


def _validation_results(validation: Validation, in_sample: bool) -> dict[str, Any]:
    return {
        "from_day": validation.observations.starts[0],
        "until_day": validation.observations.ends[-1],
        "in_sample": in_sample,
        "observed": validation.observed_by_period.sum(),
        "simulated": validation.scores[AGENTS].by_period.sum(),
        "carried_forward": validation.scores[RECENT].by_period.sum() if RECENT in validation.scores else None,
        "scores": {name: {key: getattr(score, key) for key in _SCORES} for name, score in validation.scores.items()},
        "beats_population": validation.beats_population,
        "lead_low": validation.lead[0],
        "lead_high": validation.lead[1],
    }


def tables_of(found: Investigation, start: date | None) -> dict[str, pd.DataFrame]:
    spread, ids = found.spread, found.scenario.country.regions.ids

    def when(days: Any) -> dict[str, Any]:
        dates = np.array([start + timedelta(day) for day in range(days.max() + 1)], "datetime64[D]") if start else None
        return {"day": days} | ({} if dates is None else {"date": dates[days]})

    def curve(name: str, band: Band) -> pd.DataFrame:
        quantiles = {f"q{level}": row for level, row in zip(LEVELS, band.quantiles, strict=True)}
        return pd.DataFrame({"output": name, **when(np.arange(len(band.mean))), "mean": band.mean, **quantiles})

    day, region = np.indices(spread.daily_cases.shape).reshape(2, -1)
    runs = {"run": np.arange(1, found.runs + 1), "cases": found.stability.totals.astype(int)}
    if found.validation:
        runs["correlation"] = found.validation.run_correlations
    return {
        "agents_regions": pd.DataFrame(region_columns(found)),
        "agents_curves": pd.concat(
            [curve("new cases", spread.by_day), *map(curve, *zip(*spread.amounts.items(), strict=True), strict=True)]
        ),
        "agents_cases": pd.DataFrame({"id": np.array(ids)[region], **when(day), "cases": spread.daily_cases.ravel()}),
        "agents_runs": pd.DataFrame(runs),
    }
