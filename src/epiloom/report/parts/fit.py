"""The fit: data against the curve, residuals, parameters, baselines and reproduction numbers."""

import math
from collections.abc import Mapping
from typing import Any

import altair as alt
import numpy as np

from epiloom.analysis.uncertain import FittedReproduction
from epiloom.fitting.arrays import places_of_copies
from epiloom.fitting.records import Estimate, Hidden, SeriesFit
from epiloom.fitting.results import Fit
from epiloom.report.blocks import Block, Chart, Folded, Heading, Paragraph, Part, Table, number
from epiloom.report.charts import DATA_COLOUR, chart
from epiloom.report.curves import TimeChart, period_name
from epiloom.report.parts.fit_answer import answer, estimate_and_interval, has_namesake, key_numbers, named
from epiloom.report.parts.fit_cautions import alarms, cautions, is_poisson_limit
from epiloom.report.parts.fit_particles import how_simulated
from epiloom.report.parts.rivals import fit_blocks
from epiloom.report.presenting import parts_of
from epiloom.report.wording import listed, percent, reproduction_sentences

_MOST_SERIES, _MOST_PANELS = 24, 24


def parts(fit: Fit) -> list[Part]:
    return [_part(fit, fit.reproduction), *(parts_of(fit.annex) if fit.annex else ())]


def _part(fit: Fit, reproduction: Mapping[str, FittedReproduction]) -> Part:
    blocks: list[Block] = [Paragraph(_how(fit))]
    for one in fit.series[:_MOST_SERIES]:
        blocks += [Heading(one.series.name)] if len(fit.series) > 1 else []
        blocks += [_curve(fit, one), _residuals(fit, one)]
    if not fit.has_intervals:
        rows = [
            [named(fit, name), one.estimate, fit.observed.unknowns[name].description]
            for name, one in fit.parameters.items()
        ]
        caption = "This method gives no intervals, so nothing that follows from the fit shows its uncertainty."
        blocks += [Heading("Parameters"), Table(["Parameter", "Estimate", "Grid or range"], rows, caption)]
    elif fit.parameters:
        blocks += [Heading("Parameters"), _parameters(fit)]
        if fit.profiles or fit.chains is not None:
            blocks.append(Folded("The evidence on each parameter", [_panels(fit)]))
    blocks += fit_blocks(fit)
    blocks += [Heading("Against naive baselines"), _baselines(fit), *_reproduction(fit, reproduction)]
    return Part("Fit", blocks, [answer(fit)], cautions(fit), 10, alarms(fit), key_numbers(fit))


def _way_of_running(fit: Fit) -> str:
    if fit.stochastic:
        return "stochastically"
    if fit.observed.process:
        return "with process noise, by a filter that carries the state's mean and covariance from count to count"
    return "as an ODE"


def _how(fit: Fit) -> str:
    links = dict.fromkeys(
        f"{'the firings of' if one.is_flow else 'the amount of'} {' + '.join(one.outputs)}, with {one.noise.name} noise"
        for one in fit.observed.series
    )
    text = f"Each count is compared with {listed(list(links), 3)}. The model was run {_way_of_running(fit)}."
    if math.isfinite(fit.log_likelihood):
        text += f" The log-likelihood is {fit.log_likelihood:,.1f} (AIC {fit.aic:,.1f})."
    text = " ".join([text, *how_simulated(fit)])
    if fit.starts:
        text += f" {fit.agreeing_starts} of {len(fit.starts)} starts reached this optimum."
    if time := fit.details.get("autocorrelation_time"):
        text += (
            f" After their warm-up, independent ensembles of walkers took {fit.details['steps']:,.0f} steps,"
            f" and a walker forgot where it had been in {number(time, 2)} (the autocorrelation time)."
        )
    if fit.method in ("likelihood", "iterated-filtering") and any(
        prior.informative for prior in fit.observed.unknowns.values()
    ):
        text += " The estimates and intervals maximise the likelihood times the priors."
    failed = f", and the model failed with {fit.failures:,} of them" if fit.failures else ""
    return f"{text} In all, {fit.evaluations:,} sets of values were tried{failed}."


def _times(fit: Fit, one: SeriesFit) -> Any:
    return fit.observed.calendar.starts if one.series.is_flow else fit.observed.calendar.moments


def _curve(fit: Fit, one: SeriesFit) -> Chart:
    calendar, times = fit.observed.calendar, _times(fit, one)
    series, period = one.series, period_name(float(np.median(calendar.ends - calendar.starts)))
    counted = series.unit.capitalize() if series.measure else ""
    title = f"{counted or 'Reported'} per {period}" if series.is_flow else counted or "Number reported"
    tested: Any = 1.0
    if series.trials is not None:
        title, tested = "Share positive", np.where(series.trials > 0, series.trials, np.nan)
    # A survey now and then gives a few points, which a line must still join.
    shown = np.isfinite(tested + times)
    low, high, expected = ((values / tested)[shown] for values in (one.low, one.high, one.expected))
    drawing = TimeChart(calendar.origin, title).band(times[shown], low, high, "95% band")
    drawing.line(times[shown], expected, "Model").points(times, series.counts / tested, "Data")
    what = (
        "Each count as predicted from those before it" if fit.predicts_one_step else "The counts and the fitted model"
    )
    caption = f"{what}. The band allows for noise{' and for uncertainty in the parameters' * fit.has_intervals}."
    finding = f"The model's 95% band holds {percent(one.coverage)} of the {len(series.seen):,} counts of {series.name}"
    return chart(drawing.drawing(), caption, height=280, title=finding)


def _residuals(fit: Fit, one: SeriesFit) -> Chart:
    drawing = (
        TimeChart(fit.observed.calendar.origin, "Residual (SD)")
        .points(_times(fit, one), one.residuals, None)
        .rules([-2, 0, 2])
    )
    caption = (
        "Residuals, in standard deviations. If the model is right they show no pattern,"
        " and 95% lie between the outer lines."
    )
    runs = "" if math.isnan(one.autocorrelation) else f"Neighbouring residuals correlate at {one.autocorrelation:z.2f}"
    return chart(drawing.drawing(), caption, height=150, title=runs)


def _verdict(name: str, one: Estimate, fit: Fit) -> str:
    if is_poisson_limit(name, one, fit):
        return "no more scatter than Poisson"
    if one.partner:
        return f"traded off against {one.partner}"
    if one.verdict == "one-sided":
        return f"one-sided: on its {one.on_bound} bound" if one.on_bound else f"one-sided: no {one.open_sides[0]} limit"
    return one.verdict or ""


def _parameters(fit: Fit) -> Table:
    first = next(iter(fit.parameters.values()))
    extra = ["Verdict"] if first.verdict else ["R-hat", "Effective draws"] if first.rhat else []
    rows = []
    for name, one in fit.parameters.items():
        details = [_verdict(name, one, fit)] if one.verdict else [f"{one.rhat or 0:.3f}", one.ess]
        rows.append(
            [
                named(fit, name),
                *estimate_and_interval(fit, name),
                fit.observed.unknowns[name].description,
                *details[: len(extra)],
            ]
        )
    caption = "Posterior medians and central intervals."
    if fit.chains is None:
        source = "the profile likelihood" if fit.profiles else "the likelihood's curvature, which are approximate"
        caption = f"The best fit, with intervals from {source}."
        if fit.method == "iterated-filtering" and fit.profiles:
            caption += " They are widened for the error of simulation."
            caption += f" Only {listed(list(fit.profiles), 6)} had a profile." * (len(fit.profiles) < len(rows))
    if any(one.weekdays for one in fit.observed.series):
        caption += " Each weekday's reports are given against those of the one day that is not listed."
    if any(one.noise.name == "negative-binomial" for one in fit.observed.series):
        caption += " A count's variance is its mean + mean² / dispersion."
    return Table(["Parameter", "Estimate", "95% from", "to", "Range or prior", *extra], rows, caption)


def _panels(fit: Fit) -> Chart:
    panels = []
    for index, name in enumerate(list(fit.profiles or fit.parameters)[:_MOST_PANELS]):
        if fit.chains is None:
            profile = fit.profiles[name]
            values, heights, level = profile.values, profile.deficits, profile.threshold
        else:
            draws = fit.chains[..., index].ravel()
            values = np.unique(np.quantile(draws, np.linspace(0.002, 0.998, 100)))
            heights, level = np.searchsorted(np.sort(draws), values) / len(draws), 0.5
        wide = values[0] > 0 and values[-1] > 50 * values[0]
        x = alt.X(
            "x:Q",
            title=name,
            scale=alt.Scale(type="log") if wide else alt.Scale(zero=False),
            axis=alt.Axis(tickCount=3, format=".3~g"),
        )
        rows = [
            {"x": value, "y": height, "level": level}
            for value, height in zip(values.tolist(), heights.tolist(), strict=True)
        ]
        base = alt.Chart(alt.InlineData(values=rows))
        curve = base.mark_line().encode(
            x=x, y=alt.Y("y:Q", title="Loss of log-likelihood" if fit.profiles else "Chance of less")
        )
        panels.append(
            (curve + base.mark_rule(color=DATA_COLOUR, strokeDash=[4, 4]).encode(y="max(level):Q")).properties(
                width=170, height=120
            )
        )
    caption = (
        "How much worse the fit gets as each parameter is moved and the others are refitted."
        " The interval ends at the dashed line."
        if fit.profiles
        else "The posterior chance that each parameter lies below a value. The draws are in draws.nc."
    )
    if fit.profiles and fit.problem.process:
        caption += " The curves allow for the part of the epidemic's noise that refitting soaks up."
    firm = sum(not one.open_sides and not one.partner for one in fit.parameters.values())
    finding = f"The counts bound {firm} of the {len(fit.parameters)} fitted values on both sides"
    return chart(alt.concat(*panels, columns=4), caption, title=finding)


def _baselines(fit: Fit) -> Table:
    names = list(dict.fromkeys(name for one in fit.series for name in one.errors))
    rows = [[one.series.name, *(one.errors.get(name) for name in names), one.correlation] for one in fit.series]
    caption = "Mean absolute error, on the counts that were fitted."
    if not fit.predicts_one_step:
        caption += " The previous count is hard to beat, since it sees the latest data and a fitted curve does not."
    return Table(["Series", *(name.capitalize() for name in names), "Model's correlation"], rows, caption)


def _reproduction_sentences(fit: Fit, one: FittedReproduction) -> list[str]:
    span = f"{number(one.low)} to {number(one.high)}"
    headline = f"R0 is {number(one.estimate)}" + f" (95% interval {span})" * (fit.has_intervals and one.high > one.low)
    if not one.identified:
        headline = f"The counts do not determine R0: within the ranges that were given, it may be anything from {span}"
    sentences = reproduction_sentences(one.at_best, headline)
    if has_namesake(fit, one):
        sentences.append(
            f"The model's parameter called R0, {number(fit.parameters['R0'].estimate)}, sets the level of transmission,"
            " but is not itself the threshold at which the infection spreads."
        )
    return sentences


def _reproduction(fit: Fit, by_place: Mapping[str, FittedReproduction]) -> list[Block]:
    blocks: list[Block] = [Heading("Reproduction numbers")] if by_place else []
    for place, one in by_place.items():
        blocks.append(
            Paragraph(" ".join([f"{place or 'By the next-generation matrix'}:", *_reproduction_sentences(fit, one)]))
        )
        if fit.method == "likelihood" and one.high > one.low and not one.follows:
            blocks.append(Paragraph("This interval holds 95% of the draws, and R0 at the ends of any profiles."))
    if fit.has_rt:
        places = places_of_copies(fit.observed)
        blocks += [
            _rt(fit, *pair, len(places) > 1) for pair in list(zip(places, fit.course, strict=True))[:_MOST_SERIES]
        ]
    return blocks


def _rt(fit: Fit, place: str, hidden: Hidden, several: bool) -> Chart:
    assert hidden.rt is not None
    (low, middle, high), drawing = hidden.rt, TimeChart(fit.observed.calendar.origin, "Rt", zero=False)
    if fit.has_intervals:
        drawing.band(hidden.times, low, high, "95% interval")
    drawing.line(hidden.times, middle, "Median" if fit.has_intervals else None).rules([1])
    finding = (
        f"Rt ranges from {number(np.nanmin(middle))} to {number(np.nanmax(middle))}, and ends at {number(middle[-1])}"
    )
    caption = "The effective reproduction number: how many people each case infects. Above 1, cases grow."
    return chart(drawing.drawing(), f"{place}. " * several + caption, height=200, title=finding)
