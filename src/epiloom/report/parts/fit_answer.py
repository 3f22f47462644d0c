"""What a fit says on the report's first screen."""

import math
from datetime import date
from typing import Any

from epiloom.analysis.uncertain import FittedReproduction
from epiloom.fitting.results import Fit
from epiloom.report.blocks import KeyNumber, number
from epiloom.report.opening import MOST_NUMBERS
from epiloom.report.wording import capitalised, listed, meaning

_SAME_R0 = 0.005  # Two figures this close read as one.
_REPORTING = "Share of cases that are reported"


def answer(fit: Fit) -> str:
    count, names = sum(len(one.series.seen) for one in fit.series), listed([one.series.name for one in fit.series], 4)
    if len(fit.series) > 1:
        how = "fitted to" if fit.parameters else "compared with"
        which = f"in {len(fit.series)} series" if any("," in one.series.name for one in fit.series) else f"({names})"
        return f"The model was {how} {count:,} counts {which} by {fit.title}."
    (one,) = fit.series
    fair = [name for name in one.errors if "mean" in name or (name == "previous count" and fit.predicts_one_step)]
    naive = min(fair, key=one.errors.__getitem__)
    return (
        f"On the {count:,} counts that it was {'fitted to' if fit.parameters else 'compared with'} ({names}), the"
        f" model{', looking one period ahead,' * fit.predicts_one_step} misses by {number(one.errors['model'])} on"
        f" average, where the {naive} misses by {number(one.errors[naive])}; that is not a test of its forecasts."
    )


def key_numbers(fit: Fit) -> list[KeyNumber]:
    """R0, the latest Rt if transmission drifts, and the first few parameters that the counts determine."""
    if not fit.converged:
        return []
    whole, incidental = fit.reproduction.get(""), _incidental(fit)
    threshold = [_threshold(fit, whole)] if whole else []
    firm = [
        name
        for name, one in fit.parameters.items()
        if name not in incidental and not one.open_sides and not one.partner and not (whole and name == "R0")
    ]
    firm.sort(key=lambda name: name != "reporting")
    return [*threshold, *_latest_rt(fit), *(_parameter(fit, name) for name in firm if fit.has_intervals)][:MOST_NUMBERS]


def _incidental(fit: Fit) -> set[object]:
    """The values that describe noise and weekdays, which a fit needs but nobody asks about."""
    model = fit.observed.model
    of_process = {
        *model.rate_noise.values(),
        *(name for one in model.drift.values() for name in (one.size, one.memory)),
    }
    of_counts = {source for one in fit.observed.series for source in (one.scatter, *one.weekdays)}
    return {*of_counts, *(name for name in fit.parameters if name.partition("[")[0] in of_process)}


def _latest_rt(fit: Fit) -> list[KeyNumber]:
    if not (fit.observed.model.drift and fit.has_intervals and len(fit.course) == 1):
        return []
    band = fit.course[0].rt
    if band is None or not math.isfinite(band[:, -1].sum()):
        return []
    low, median, high = map(number, band[:, -1].tolist())
    return [KeyNumber("Rt at the last count", median, interval=f"95% interval {low} to {high}")]


def _threshold(fit: Fit, one: FittedReproduction) -> KeyNumber:
    span, found = f"{number(one.low)} to {number(one.high)}", one.at_best
    if not one.identified:
        return KeyNumber("R0", "not determined", interval=f"anything from {span} within the given ranges")
    when = f" on day {found.seeded:g}" if found.seeded else " over a whole cycle" if found.period else ""
    when = when or " at the start" * bool(found.first_year)
    whom = ", among only the people whom the model holds" * bool(found.unaccounted)
    interval = f"95% interval {span}" * (fit.has_intervals and one.high > one.low)
    return KeyNumber(f"R0{when}{whom}", number(one.estimate), interval=interval)


def _parameter(fit: Fit, name: str) -> KeyNumber:
    estimate, low, high = (
        str(value) if isinstance(value, date) else number(value) for value in estimate_and_interval(fit, name)
    )
    return KeyNumber(_label(fit, name) or name, estimate, interval=f"95% interval {low} to {high}")


def _label(fit: Fit, name: str) -> str:
    return capitalised(meaning(fit.problem.model, name)) or _REPORTING * (name == "reporting")


def named(fit: Fit, name: str) -> str:
    """For a table, which must also give the name that a study would use."""
    return f"{label} ({name})" if (label := _label(fit, name)) else name


def estimate_and_interval(fit: Fit, name: str) -> list[Any]:
    """A start's are dates."""
    one = fit.parameters[name]
    if name.partition("[")[0] in fit.problem.prepared.labels.values():
        return list(fit.start.loc[name])
    return [one.estimate, one.low, one.high]


def has_namesake(fit: Fit, one: FittedReproduction | None) -> bool:
    """Whether a fitted parameter is called R0, and is something else."""
    namesake = fit.parameters.get("R0")
    return bool(namesake and one and not math.isclose(namesake.estimate, one.estimate, rel_tol=_SAME_R0))
