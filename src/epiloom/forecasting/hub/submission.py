"""Matches the counts to a hub's target, round, horizons and locations, or says why they cannot be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epiloom.data.account import quoted
from epiloom.errors import StudyError, suggest
from epiloom.fitting.timeline import Calendar
from epiloom.forecasting.hub.tasks import Task, read_tasks
from epiloom.forecasting.options import ForecastOptions
from epiloom.forecasting.peaks import Season
from epiloom.forecasting.periods import last_days
from epiloom.forecasting.places import Places, key_of
from epiloom.realtime.panel import Panel

END_IDS = ("target_end_date", "target_date")
_UNIT_DAYS = {"day": 1, "week": 7}
_USUAL_SAMPLES = 100


@dataclass(frozen=True)
class Submission:
    file_name: str
    task: Task
    day: str  # the round's
    steps: Mapping[int, tuple[int, str]]  # the hub's horizon -> our own index, and the last day of that period
    series: Mapping[int, Mapping[str, Any]]  # our own index -> its location, and age group
    samples: int
    peak_tasks: Sequence[Task]  # for the peak's size and its time, as far as the hub has them
    left_out: Sequence[str]  # series that the hub does not know
    unreached: Sequence[int]  # the hub's horizons beyond the forecast's


def submission_for(
    source: Any, panel: Panel, calendar: Calendar, places: Places, season: Season | None, options: ForecastOptions
) -> Submission:
    if len(panel.pools()) > 1:
        raise StudyError("a hub's file is for one target, but the counts hold several", "select one disease or measure")
    if (ends := last_days(calendar)).dtype.kind != "M":
        raise StudyError("a hub needs dates, but the counts have day numbers", "give start when reading them")
    tasks, coming = read_tasks(source), ends[panel.periods :].astype("M8[D]")
    task, day = _round(_of_target(tasks, panel, options.hub_target), coming[0], panel.days, options)
    steps, unreached = _steps(task, day, coming, round(panel.days))
    series = _series(task, panel, places)
    if lacking := [kind for kind in task.outputs if task.needs(kind) and kind not in ("quantile", "sample", "median")]:
        raise StudyError(f"the hub requires output of the type '{lacking[0]}'", "only quantiles and samples are made")
    filled = {task.date_id, "horizon", *END_IDS, *next(iter(series.values()))}
    if unknown := [name for name, values in task.allowed.items() if name not in filled and len(values) > 1]:
        raise StudyError(f"the hub's task id '{unknown[0]}' is not known here", "leave it one value in tasks.json")
    sampling = task.outputs.get("sample", {}).get("output_type_id_params", {})
    limits = sampling.get("min_samples_per_task", 1), sampling.get("max_samples_per_task", _USUAL_SAMPLES)
    samples = int(np.clip(options.samples or _USUAL_SAMPLES, *limits)) if sampling else 0
    name = f"{day if task.round_id in task.allowed else task.round_id}-{options.hub_model}.csv"
    if not name.replace("-", "").replace("_", "").replace("+", "").removesuffix(".csv").isalnum():
        raise StudyError(f"the hub's round '{task.round_id}' cannot name a file", "check its tasks.json")
    left_out = [label.name for index, label in enumerate(panel.labels) if index not in series]
    peak_tasks = _peak_tasks(tasks, task, day, season) if season else []
    return Submission(name, task, day, steps, series, samples, peak_tasks, left_out, unreached)


def _of_target(tasks: Sequence[Task], panel: Panel, target: str | None) -> list[Task]:
    """Its task in each round."""
    tasks = [task for task in tasks if task.is_step_ahead and task.date_id]
    names, largest = list(dict.fromkeys(task.target for task in tasks)), np.nanmax(panel.counts)
    if not names:
        raise StudyError("the hub has no target with quantiles, horizons and a date", "check its tasks.json")
    if target is not None and target not in names:
        raise StudyError(f"the hub has no target '{target}' with quantiles and horizons", suggest(target, names))
    whole = not np.nan_to_num(panel.counts % 1).any()
    fitting = {task.target for task in tasks if task.is_proportion != whole} or set(names)
    if target is None and len(fitting) > 1:
        raise StudyError("several of the hub's targets could be meant", f"set hub_target to one of {quoted(names)}")
    tasks = [task for task in tasks if task.target == (target or min(fitting))]
    if largest > (most := tasks[0].outputs["quantile"].get("value", {}).get("maximum", np.inf)):
        message = f"the target '{tasks[0].target}' is at most {most}, but the counts reach {largest:g}"
        raise StudyError(message, "choose another as hub_target, or give the counts in its units")
    return tasks


def _round(tasks: Sequence[Task], first_end: Any, days: float, options: ForecastOptions) -> tuple[Task, str]:
    unit = tasks[0].about.get("time_unit")
    if _UNIT_DAYS.get(unit or "") != days:
        message = f"the hub's horizons are in {unit}s, but the counts' periods last {days:.3g} days"
        raise StudyError(message, "give counts by the hub's own day or week")
    rounds = {str(day): task for task in tasks for day in task.allowed[task.date_id or ""]}
    if options.hub_date is not None:
        if str(options.hub_date) not in rounds:
            raise StudyError(f"the hub has no round on {options.hub_date}", suggest(str(options.hub_date), rounds))
        return rounds[str(options.hub_date)], str(options.hub_date)
    nearest = min((step for step in tasks[0].allowed["horizon"] if step >= 0), default=0)
    wanted = first_end - np.timedelta64(round(nearest * days), "D")
    if str(wanted) in rounds:
        return rounds[str(wanted)], str(wanted)
    if days > 1 and str(wanted - np.timedelta64(round(days) - 1, "D")) in rounds:
        hint = 'if each date in your file is the last day of its week, read it with date_marks = "end"'
        raise StudyError(f"the hub's weeks do not end on the same day as the counts' ({first_end})", hint)
    message = f"the hub has no round on {wanted}, which would follow the last count"
    raise StudyError(message, f"its rounds run from {min(rounds)} to {max(rounds)}; choose one as hub_date")


def _steps(task: Task, day: str, coming: Any, days: int) -> tuple[dict[int, tuple[int, str]], list[int]]:
    ends = {step: np.datetime64(day) + np.timedelta64(step * days, "D") for step in sorted(task.allowed["horizon"])}
    listed = next((task.allowed[name] for name in END_IDS if name in task.allowed), None)
    ends = {step: end for step, end in ends.items() if listed is None or str(end) in listed}
    steps = {step: (int((coming == end).argmax()), str(end)) for step, end in ends.items() if end in coming}
    lacking = [step for step in task.required["horizon"] if step not in steps]
    if lacking or not steps:
        message = f"the forecast is for periods that end from {coming[0]} to {coming[-1]}"
        message += f", and so lacks horizon {(lacking or task.allowed['horizon'])[-1]} of the hub's round of {day}"
        raise StudyError(message, "raise horizon, or check hub_date and date_marks")
    return steps, [step for step, end in ends.items() if end > coming[-1]]


def _series(task: Task, panel: Panel, places: Places) -> dict[int, dict[str, Any]]:
    aliases = {"location": places.aliases, "age_group": [[label.age] for label in panel.labels]}
    found: dict[int, dict[str, Any]] = {index: {} for index in range(len(panel.labels))}
    for name, own in aliases.items():
        codes = {key_of(str(code)): code for code in task.allowed.get(name, ())}
        if not codes or (len(codes) == 1 and len(set(map(tuple, own))) == 1):
            continue
        matched = {index: next((codes[k] for k in map(key_of, own[index]) if k in codes), None) for index in found}
        found = {index: found[index] | {name: code} for index, code in matched.items() if code is not None}
        lacking = set(task.required[name]) - set(matched.values())
        if lacking or not found:
            message = f"the counts lack the hub's {name} {quoted(sorted(map(str, lacking or codes.values())), 5)}"
            raise StudyError(message, "use its codes, or give as population its table of locations, which has both")
    if len({tuple(own.values()) for own in found.values()}) < len(found):
        raise StudyError("several series of the counts are one location to the hub", "keep one for each")
    return found


def _peak_tasks(tasks: Sequence[Task], main: Task, day: str, season: Season) -> list[Task]:
    """Those that are named as peaks of the same thing: "peak inc flu hosp" goes with "wk inc flu hosp"."""
    words = set(main.target.split()) - {"wk", "week", "day"}
    found = [
        task
        for task in tasks
        if {"peak", *words} <= set(task.target.split()) and day in task.allowed.get(task.date_id or "", ())
    ]
    days = pd.Series(last_days(season.calendar)[season.periods]).astype(str)
    for task in found:
        if "pmf" in task.outputs and not days.isin(listed := task.ids_of("pmf")).all():
            hint = f"set peak = [{min(listed)}, {max(listed)}], or leave it out"
            raise StudyError(f"the season in 'peak' has weeks that the hub's '{task.target}' lacks", hint)
    return found
