"""The simulated pattern beside the observed one, and beside the baselines."""

import math

import numpy as np

from epiloom.agents.investigation import Investigation
from epiloom.agents.validation import AGENTS, EARLIER, MIXING, POPULATION, RECENT, Curves, Validation
from epiloom.data.regions import Regions
from epiloom.report.blocks import Block, Chart, Figure, Heading, Paragraph, Part, Table, number
from epiloom.report.charts import PALETTE, chart
from epiloom.report.curves import Origin, TimeChart, course_text, period_name
from epiloom.report.maps import DIVERGING, Panel, Scale, scale_for, shades, side_by_side
from epiloom.report.parts.agents.spread import banded, span_text

_NOTABLY_OFF, _FAR_OFF = 1.5, 4  # factors between the simulated and the observed total
_POOR_TIMING = 0.5
_NAMES = {AGENTS: "Agents", POPULATION: "Population alone", MIXING: "Random mixing", EARLIER: "Earlier cases"}
_NAMES |= {RECENT: "Recent counts"}
_COLOURS = dict(zip(_NAMES, PALETTE, strict=False))
_QUARTILES = Scale("Quarter of the regions, by cases", [2, 3, 4], ["lowest", "second", "third", "highest"], shades(4))
_QUOTIENT = Scale(
    "Observed / simulated",
    [0.25, 0.8, 1.25, 4],
    ["under 0.25", "0.25 to 0.8", "0.8 to 1.25", "1.25 to 4", "4 or more"],
    DIVERGING,
    "no count, or none in either",
)
_CLASS_QUOTIENT = Scale(
    "Observed class / simulated class",
    [0.501, 1, 1.001, 2],
    ["0.5 or less", "0.5 to 1", "1", "1 to 2", "2 or more"],
    DIVERGING,
)


def comparison_part(found: Investigation, validation: Validation, curves: Curves, origin: Origin) -> Part:
    regions, judged = found.scenario.country.regions, validation.observations
    when = span_text(judged.starts[0], judged.ends[-1], origin)
    kind = "the calibrated" if found.in_sample else "the held-out" if found.calibration else "the"
    observed, simulated = validation.observed_by_period.sum(), validation.scores[AGENTS].by_period.sum()
    blocks: list[Block] = [
        Paragraph(
            f"This compares {kind} counts of {when}: {number(observed)} cases observed, and {number(simulated)}"
            f" simulated when {number(100 * found.reporting)}% are reported. Where a count is missing, the simulated"
            " cases are left out too."
        ),
        *_how_far_ahead(found, validation),
        _scores(validation),
        *_single_runs(validation),
        Heading("Maps"),
        *_maps(regions, validation),
        Heading("Over time"),
        _curves(found, curves, origin),
        *_correlations(validation, origin),
    ]
    ours, baseline = validation.scores[AGENTS].correlation, validation.scores[POPULATION].correlation
    summary = (
        f"For {kind} counts of {when}, simulated and observed cases by region have a correlation of {_text(ours)},"
        f" against {_text(baseline)} for population alone and {_text(validation.scores[MIXING].correlation)} for random"
        " mixing."
    )
    if RECENT in validation.scores:
        summary += f" The recent counts, carried forward, have {_text(validation.scores[RECENT].correlation)}."
    if math.isnan(ours):
        summary = "The simulated and observed cases cannot be correlated: that needs three regions, and some variety."
    alarms = []
    if not math.isnan(ours) and not validation.beats_population:
        alarms.append("The agents place the cases no better than population alone does. Do not rely on their maps.")
    cautions = _cautions(found, validation)
    if not observed / _NOTABLY_OFF <= simulated <= observed * _NOTABLY_OFF:
        (cautions if observed / _FAR_OFF <= simulated <= observed * _FAR_OFF else alarms).append(
            f"The agents give {number(simulated)} reported cases where {number(observed)} were observed. A correlation"
            " judges the pattern only: do not rely on their numbers of cases."
        )
    return Part("Simulated against observed", blocks, [summary], cautions, position=41, alarms=alarms)


def _how_far_ahead(found: Investigation, validation: Validation) -> list[Block]:
    if RECENT not in validation.scores:
        return []
    judged, total = validation.observations, validation.scores[RECENT].by_period.sum()
    origins = [day for day in found.itinerary.origins if judged.starts[0] < day < judged.ends[-1]]
    text = "The agents saw none of these counts."
    if origins:
        longest = np.diff([judged.starts[0], *origins, judged.ends[-1]]).max()
        text = (
            f"They were predicted in {len(origins) + 1} stretches of up to {longest:g} days, each from the counts"
            " before it. The calibrated values saw none of them."
        )
    return [Paragraph(f"{text} The counts of the last week before, carried forward, give {number(total)} cases.")]


def _text(correlation: float) -> str:
    return "none" if math.isnan(correlation) else f"{correlation:z.2f}"


def _cautions(found: Investigation, validation: Validation) -> list[str]:
    cautions, (low, high), scores = [], validation.lead, validation.scores
    if found.in_sample:
        cautions.append(
            "The agents are judged on the counts they were calibrated to, which flatters them; lower until."
        )
    if validation.beats_population and not low > 0:
        interval = "" if math.isnan(low) else f" (95% interval {low:z.2f} to {high:z.2f}, resampling regions)"
        cautions.append(f"The agents' lead in correlation over population alone could be chance{interval}.")
    if (timing := scores[AGENTS].time_correlation) < _POOR_TIMING:
        cautions.append(f"The agents miss the rise and fall of the cases: the correlation over time is {timing:.2f}.")
    rivals = {MIXING: "Random mixing", EARLIER: "Repeating the pattern of the earlier cases"}
    for name, guess in (rivals | {RECENT: "Carrying the recent counts forward"}).items():
        if name in scores and scores[name].correlation >= scores[AGENTS].correlation:
            cautions.append(f"{guess} does at least as well as the agents: {_text(scores[name].correlation)}.")
    return cautions


def _scores(validation: Validation) -> Table:
    rows = [
        [
            _NAMES[name],
            *(round(value, 3) for value in (score.correlation, score.rank_correlation, score.incidence_correlation)),
            round(score.time_correlation, 3),
            100 * score.same_quartile,
            100 * score.misplaced,
        ]
        for name, score in validation.scores.items()
    ]
    earlier = " Earlier cases shares them as they were in the calibrated periods." * (EARLIER in validation.scores)
    return Table(
        ["", "Cases by region", "Ranks", "Cases per head", "Over time", "Same quartile, %", "Cases misplaced, %"],
        rows,
        "The first four are correlations with the observed counts. Population alone shares the observed cases out by"
        f" head.{earlier} Random mixing runs the same people with everyone going anywhere. Misplaced cases are those"
        " that would have to change region to match the observed shares.",
    )


def _single_runs(validation: Validation) -> list[Block]:
    values = validation.run_correlations[~np.isnan(validation.run_correlations)]
    if len(values) < 2:
        return []
    return [
        Paragraph(
            f"Those figures are for the mean of the runs. Single runs have correlations by region from"
            f" {values.min():.2f} to {values.max():.2f}, and {values.mean():.2f} on average."
        )
    ]


def _maps(regions: Regions, validation: Validation) -> list[Figure]:
    ours = validation.scores[AGENTS]
    observed, simulated = validation.observed.tolist(), ours.by_region.tolist()
    cases = scale_for([*observed, *simulated], "Reported cases")
    pairs = {
        "Cases in each region, on one scale.": (
            Panel("Observed", observed, cases),
            Panel("Simulated", simulated, cases),
        ),
        "Each map's regions in four classes by its own quartiles, which takes out any difference in size.": (
            Panel("Observed quartile", validation.observed_classes.tolist(), _QUARTILES),
            Panel("Simulated quartile", ours.classes.tolist(), _QUARTILES),
        ),
        "Red regions had more than was simulated, and blue ones less.": (
            Panel("Quotient of cases", validation.quotient.tolist(), _QUOTIENT),
            Panel("Quotient of quartile classes", validation.class_quotient.tolist(), _CLASS_QUOTIENT),
        ),
    }
    return [side_by_side(regions, panels, caption) for caption, panels in pairs.items()]


def _curves(found: Investigation, curves: Curves, origin: Origin) -> Chart:
    times = curves.observations.starts
    title = f"Reported cases per {'day' if curves.per_day else period_name(float(curves.observations.lengths.mean()))}"
    drawing = banded(origin, title, times, curves.agents, "Agents, mean")
    drawing.line(times, curves.random_mixing, _NAMES[MIXING], _COLOURS[MIXING])
    caption = "Observed and simulated cases, summed over the regions that have a count."
    if found.calibration and not found.in_sample:
        fitted = len(found.calibration.observations)
        drawing.points(times[:fitted], curves.observed[:fitted], "Observed, fitted")
        drawing.line(times[fitted:], curves.observed[fitted:], "Observed, held out", PALETTE[1])
    else:
        drawing.points(times, curves.observed, "Observed")
    return chart(drawing.drawing(), caption, title=course_text("The observed curve", times, curves.observed, origin))


def _correlations(validation: Validation, origin: Origin) -> list[Chart]:
    if np.isfinite(validation.scores[AGENTS].correlation_so_far).sum() < 2:
        return []
    drawing = TimeChart(origin, "Correlation by region")
    for name, score in reversed(list(validation.scores.items())):
        drawing.line(validation.observations.ends, score.correlation_so_far, _NAMES[name], _COLOURS[name])
    finding = f"The agents end {'ahead of' if validation.beats_population else 'no better than'} population alone"
    return [chart(drawing.drawing(), "The correlation of the regions' totals, counted up to each time.", 220, finding)]
