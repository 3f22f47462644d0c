"""Which parameters matter: all varied together, and then one at a time."""

from collections.abc import Mapping

import altair as alt
import numpy as np

from epiloom.analysis.measures import CYCLE_MEASURES, Watch
from epiloom.analysis.sensitivity.indices import Indices
from epiloom.analysis.sensitivity.one_at_a_time import Variation
from epiloom.analysis.sensitivity.result import Plan, Sensitivity
from epiloom.engine.kernels.native import Floats
from epiloom.report.blocks import Block, Chart, Folded, Heading, Paragraph, Part, Table, number
from epiloom.report.charts import PALETTE, chart
from epiloom.report.measures import basis_text, measure_name, measure_title, response, values_text, window_text
from epiloom.report.wording import listed, percent

_TITLES = {
    "first_order": "Sobol, alone",
    "total": "Sobol, in all",
    "mu_star": "Morris μ*",
    "sigma": "Morris σ",
    "prcc": "PRCC",
}
_MEANINGS = {
    "sobol": "Sobol indices are the share of the variance that a parameter explains, alone and with its interactions.",
    "morris": "Morris's μ* is the mean size of a parameter's effect over its range, and σ how much that effect varies.",
    "prcc": "PRCC is the rank correlation with the others held; it misses an effect that rises and then falls.",
}
_MOST_QUOTED = 3


def parts(found: Sensitivity) -> list[Part]:
    plan, watch, basis = found.plan, found.watch, found.basis
    blocks: list[Block] = [
        Paragraph(
            f"The measures come from {plan.runs:,} simulated runs, {window_text(watch, basis.origin)}."
            f" Parameters are changed from time 0. Those that are not varied keep {basis_text(basis)}."
        )
    ]
    leaders = [_leader(found, plan, row, measure_name(name, watch)) for row, name in enumerate(plan.measures)]
    if found.by_method:
        ranges = listed([f"{name} from {own[0]:g} to {own[-1]:g}" for name, own in plan.values.items()], 30)
        blocks += [
            Heading("All parameters together"),
            Paragraph(f"The values are drawn evenly and independently: {ranges}. A wider range makes any matter more."),
            Paragraph(" ".join(_MEANINGS[method] for method in found.by_method)),
        ]
        for row, name in enumerate(plan.measures):
            blocks += _together(found.by_method, plan, row, measure_name(name, watch))
    if found.variations:
        blocks += [
            Heading("One at a time"),
            Paragraph(
                "The p-values, groups and intervals here are only descriptive. The curves are deterministic, so their"
                " points are no random sample, and a longer run would change every p-value. They show whether the"
                " differences between runs are large beside the swings within a run."
            ),
        ]
        for name, one in found.variations.items():
            blocks += _alone(name, one, plan, watch)
    cautions = found.basis.model.inputs_ended(watch.times[-1]) + [
        f"With {name} at {listed([f'{value:g}' for value in one.with_minor_peaks])}, a small bump counts as a major"
        " peak, which distorts the period and the amplitude. Set smallest in [sensitivity] to leave it out."
        for name, one in found.variations.items()
        if len(one.with_minor_peaks) and set(plan.measures) & set(CYCLE_MEASURES)
    ]
    summary = " ".join([text for text in leaders if text][:_MOST_QUOTED])
    return [Part("Sensitivity", blocks, [summary] * bool(summary), cautions, position=13)]


def _leader(found: Sensitivity, plan: Plan, row: int, measure: str) -> str:
    """By Sobol's total index if there is one, and otherwise by the span of the values one at a time."""
    names = list(plan.values)
    if "sobol" in found.by_method and np.isfinite(totals := found.by_method["sobol"].values["total"][row]).all():
        first, *others = np.argsort(-totals[:, 0])
        close = [names[other] for other in others if totals[other, 2] >= totals[first, 1]]
        return (
            f"Over the stated ranges, {names[first]} matters most to the {measure}: it has a part in"
            f" {percent(min(1, totals[first, 0]))} of the variance"
            + (f", though {listed(close)} may matter as much." if close else ".")
        )
    ends = {
        name: (np.fmin.reduce(one.measured[:, row]), np.fmax.reduce(one.measured[:, row]))
        for name, one in found.variations.items()
    }
    spans = {name: high - low for name, (low, high) in ends.items() if high - low > 1e-5 * abs(high)}
    if not spans:
        return ""
    name = max(spans, key=spans.__getitem__)
    return f"Varied alone, {name} moves the {measure} most: between {' and '.join(map(number, ends[name]))}."


def _together(by_method: Mapping[str, Indices], plan: Plan, row: int, measure: str) -> list[Block]:
    columns = {
        _TITLES[index]: values[row]
        for one in by_method.values()
        for index, values in one.values.items()
        if index in _TITLES and np.isfinite(values[row]).all()
    }
    blocks: list[Block] = []
    if undefined := sum(int(one.undefined[row]) for one in by_method.values()):
        runs = sum(one.runs for one in by_method.values())
        blocks.append(
            Paragraph(
                f"The {measure} is not defined in {undefined:,} of {runs:,} runs. A method with such a run gives no"
                " indices, since the other runs are not a fair sample. Narrow the ranges to get them."
            )
        )
    elif not columns:
        blocks.append(Paragraph(f"The {measure} does not depend on these parameters."))
    if _TITLES["total"] in columns:
        blocks.append(_shares(list(plan.values), columns, measure))
    if columns:
        rows = [
            [name, *(_ranged(own[index], title) for title, own in columns.items())]
            for index, name in enumerate(plan.values)
        ]
        blocks.append(Table(["Parameter", *columns], rows, f"For the {measure}, with 95% bootstrap intervals."))
    return blocks


def _ranged(values: Floats, title: str) -> str:
    """Only Morris's figures are in the measure's own units."""
    shown = [number(value) if title.startswith("Morris") else f"{value:z.2f}" for value in values]
    return f"{shown[0]} ({shown[1]} to {shown[2]})"


def _shares(names: list[str], columns: Mapping[str, Floats], measure: str) -> Chart:
    kinds = {"Alone": columns[_TITLES["first_order"]], "With interactions": columns[_TITLES["total"]]}
    rows = [
        {"name": name, "kind": kind, "x": x, "low": low, "high": high}
        for kind, values in kinds.items()
        for name, (x, low, high) in zip(names, values.tolist(), strict=True)
    ]
    order = [names[index] for index in np.argsort(-kinds["With interactions"][:, 0])]
    base = alt.Chart(alt.InlineData(values=rows)).encode(y=alt.Y("name:N", title=None, sort=order), yOffset="kind:N")
    finding = f"{order[0]} has the largest estimated part in the {measure}"
    colour = alt.Color("kind:N", title=None, scale=alt.Scale(range=[PALETTE[5], PALETTE[0]]))
    share = alt.X("x:Q", title="Share of the variance", axis=alt.Axis(format="%", tickCount=5))
    drawing = base.mark_bar().encode(x=share, color=colour) + base.mark_rule(color="black").encode(
        x="low:Q", x2="high:Q"
    )
    return chart(drawing, f"Sobol indices of the {measure}, with 95% intervals.", 34 * len(names), finding)


def _alone(name: str, one: Variation, plan: Plan, watch: Watch) -> list[Block]:
    columns = [name, *(measure_title(measure, watch) for measure in plan.measures)]
    rows = [[f"{value:g}", *measured] for value, measured in zip(one.values, one.measured.tolist(), strict=True)]
    caption = "The runs vary too little within themselves for an analysis of variance."
    if compared := one.comparison:
        best = "largest" if plan.largest_is_best else "smallest"
        columns += ["Tukey group", f"Less the {best} other (Hsu)"]
        for row, letters, (low, high) in zip(rows, compared.letters, compared.against_best, strict=True):
            row += [letters, f"{number(low)} to {number(high)}"]
        p_value = "p < 0.001" if compared.p_value < 0.001 else f"p = {compared.p_value:.3f}"
        points = "heights of the major peaks" if one.of_peaks else "points of the curves, as a run has under two peaks"
        caption = (
            f"One-way ANOVA of the {points}: F = {number(compared.statistic)}, {p_value}. Runs that share a letter are"
            f" not told apart. A run whose 95% Hsu interval has 0 inside it may have the {best} mean."
        )
    if held := plan.held.get(name):
        caption = f"With {values_text(held)}. {caption}"
    charts = [
        chart(response(one.values, measured, name, title), f"{title}, against {name}.", 180, _span(title, measured))
        for title, measured in zip(columns[1:], one.measured.T, strict=False)
        if np.isfinite(measured).any()
    ]
    return [Table(columns, rows, caption), *([Folded(f"Charts for {name}", charts)] if charts else [])]


def _span(title: str, measured: Floats) -> str:
    return f"{title} ranges from {number(np.nanmin(measured))} to {number(np.nanmax(measured))}"
