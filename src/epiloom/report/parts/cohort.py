"""Simulated outcomes beside held-out ones, what explains the gap, and the same after the model is split."""

import math
from collections.abc import Mapping, Sequence

import altair as alt
import numpy as np

from epiloom.data.labels import RARE, smallest_group
from epiloom.discovery.cohort.agreement import LEAST_EXPECTED, Agreement
from epiloom.discovery.cohort.explain import Explanation
from epiloom.discovery.cohort.result import CohortResult
from epiloom.discovery.cohort.run import Cohort, Split
from epiloom.discovery.cohort.strata import OTHERS, Stratum
from epiloom.report.blocks import Block, Bullets, Chart, Code, Figure, Folded, Heading, Paragraph, Part, Table, number
from epiloom.report.charts import DATA_COLOUR, PALETTE, chart
from epiloom.report.parts.mining.tree_drawing import draw_tree
from epiloom.report.wording import listed, percent

_MANY_UNKNOWN = 0.05
_HELD_OUT, _WHOLE, _SPLIT = "Held-out cases", "One model for all", "Split model"
_COLOURS = {_HELD_OUT: DATA_COLOUR, _WHOLE: PALETTE[4], _SPLIT: PALETTE[5]}


def parts(result: CohortResult) -> list[Part]:
    found, plan, ((model_file, model_text),) = result.found, result.plan, result.files().items()
    division, outcomes, split = found.division, found.division.outcomes, found.last_kept or found.split
    summary = [_first_verdict(found), *_later_verdicts(found)]
    blocks: list[Block] = [
        Paragraph(
            f"Each outcome's rate is its share of {_training(found)}, over a mean stay of {plan.days:g} days. As many"
            f" cases as were held out were then run through the model {plan.runs:,} times, each to one outcome."
        ),
        Paragraph(summary[0]),
        _bars(outcomes, {_WHOLE: found.before}, "All held-out cases"),
        _rates(found),
    ]
    if found.explanation and found.target is not None:
        blocks += [
            Heading(f"What explains {outcomes[found.target]}"),
            *_mined(found.explanation, smallest_group(division.training.table)),
            Paragraph(summary[1]),
        ]
    if split:
        blocks += [
            Heading(f"The model split by {_attributes(found) or split.finding.attribute}"),
            Paragraph(summary[2]),
        ]
        blocks += [Paragraph(summary[3]), _rounds(found)] if len(found.splits) > 1 else []
        blocks.append(_bars(outcomes, {_WHOLE: found.before, _SPLIT: split.merged}, "The strata merged"))
        each = [_bars(outcomes, {_SPLIT: one}, label) for label, one in _strata(split).items()]
        blocks += each if len(each) == 2 else [_shares(found, split), Folded("The counts in each stratum", each)]
    blocks.append(_tests(found))
    blocks += [Heading("Year after year"), _years(result)] if len(found.years) > 1 else []
    blocks += [Folded(f"The model with its rates, as in {model_file}", [Code(model_text)])]
    cautions = [
        f"{cases.unknown:,} of the {which} cases have no {division.column} and were left out. If they are still being"
        " treated, the quicker outcomes are over-counted."
        for which, cases in (("training", division.training), ("held-out", division.held_out))
        if cases.unknown > _MANY_UNKNOWN * (cases.unknown + len(cases.codes))
    ]
    if RARE in outcomes:
        cautions.append(f"Outcomes that too few people have to be named are counted together, as '{RARE}'.")
    if division.unused:
        cautions.append(
            f"{division.unused:,} cases have no year, or a later one than that held out, and were not used."
        )
    if split and split.kept:
        cautions += _of_the_split(found, split)
    return [Part("Outcomes of the cohort", blocks, summary, cautions, position=7)]


def _strata(split: Split) -> dict[str, Agreement]:
    return dict(zip(map(_named, split.labels), split.by_stratum, strict=True))


def _named(label: str) -> str:
    if label.startswith(OTHERS):
        return label.replace(OTHERS, "The other cases", 1)
    return "All cases" if label == Stratum().label else f"Cases with {label}"


def _attributes(found: Cohort) -> str:
    return listed(list(dict.fromkeys(one.finding.attribute for one in found.splits if one.kept)))


def _rounds(found: Cohort) -> Table:
    rows = [
        [
            _named(one.parent.label),
            one.finding.sentence,
            f"{one.gain.total:+.1f} ({one.gain.low:.1f} to {one.gain.high:.1f})",
            "Kept" if one.kept else "Not kept",
        ]
        for one in found.splits
    ]
    caption = "Each split in turn. The gain is in the log-likelihood of the held-out outcomes, with its 95% interval."
    return Table(["Among", "Finding in the training cases", "Gain", "Verdict"], rows, caption)


def _shares(found: Cohort, split: Split) -> Table:
    rows = [
        [_named(label), counts.sum(), *map(percent, counts / counts.sum())]
        for label, counts in zip(split.labels, split.training, strict=True)
    ]
    caption = "The outcomes in each stratum. A stratum of other cases leaves out those that were split off before it."
    return Table(["Stratum", "Training cases", *found.division.outcomes], rows, caption)


def _years(result: CohortResult) -> Table:
    split = result.found.last_kept is not None
    rows = [
        [str(year), int(one.cases), one.p_whole]
        + split
        * [
            one.p_split,
            None if math.isnan(one.gain) else f"{one.gain:+.1f} ({one.gain_low:.1f} to {one.gain_high:.1f})",
        ]
        for year, one in result.by_year.iterrows()
    ]
    caption = (
        "Each year is predicted from the rates of the years before it. A p under 0.05 means that the counts disagree."
    )
    caption += " The strata were found in the training years, so the gains of those years flatter them." * split
    return Table(["Year", "Cases", "p, one model", *split * ["p, split model", "Gain by splitting"]], rows, caption)


def _training(found: Cohort) -> str:
    count, years = len(found.division.training.codes), found.division.years
    span = years and (f"{years[0]} to {years[1]}" if years[0] < years[1] else years[0])
    return f"the {count:,} cases of {span}" if years else f"{count:,} cases"


def _p_text(one: Agreement) -> str:
    return "p < 0.001" if one.p_value < 0.001 else f"p = {number(one.p_value, 2)}"


def _first_verdict(found: Cohort) -> str:
    one, years = found.before, found.division.years
    held = f"the {one.observed.sum():,} held-out cases of {years[2]}" if years else f"{one.observed.sum():,} others"
    held += "" if years else ", held out at random"
    if math.isnan(one.p_value):
        text = f"Too few of {held} are expected to have different outcomes for a test of the rates."
    else:
        verb = "do not predict" if one.disagrees else "agree with"
        text = f"Rates from {_training(found)} {verb} the outcomes of {held} ({_p_text(one)})."
    if found.target is None:
        return f"{text} The model is left as it is."
    return (
        f"{text} Of those, {one.observed[found.target]:,} have {found.division.column} ="
        f" {found.division.outcomes[found.target]}, where the model expects {number(one.expected[found.target])}."
    )


def _later_verdicts(found: Cohort) -> list[str]:
    if found.explanation is None:
        return []
    split, leaks = found.split, list(found.explanation.leaks)
    aside = f" Set aside for giving the outcome away: {listed(leaks)}." * bool(leaks)
    if split is None:
        obstacle = found.explanation.obstacle
        text = (
            f"The training cases could not be mined: {obstacle}."
            if obstacle
            else "No attribute of the training cases explains it."
        )
        text += f" The model is left as it is.{aside}"
        if found.afterwards:
            text += (
                f" The held-out cases alone show a pattern. {found.afterwards.sentence} No other cases confirm that."
            )
        return [text]
    gain, name = split.gain, split.finding.attribute
    score = f"{gain.total:+.1f} in log-likelihood, 95% interval {gain.low:.1f} to {gain.high:.1f}"
    if split.kept:
        verdict = f"Splitting the model by {name} predicts the held-out cases better ({score}), so it is kept."
    else:
        verdict = (
            f"Splitting the model by {name} is not clearly better on the held-out cases ({score}), so it is left whole."
        )
    verdicts, last = [f"The training cases show a pattern. {split.finding.sentence}{aside}", verdict], found.last_kept
    if last and len(found.splits) > 1:
        further = f"Mining each stratum again leads to {len(last.strata)} strata, by {_attributes(found)}."
        verdicts.append("Mining each stratum again gives no further split that is kept." if last is split else further)
    if last and not math.isnan(last.merged.p_value):
        verdicts[-1] += (
            f" The merged counts {'disagree' if last.merged.disagrees else 'agree'} ({_p_text(last.merged)})."
        )
    return verdicts


def _of_the_split(found: Cohort, split: Split) -> list[str]:
    cautions = [
        f"Outcomes differ by {_attributes(found)}, but that is an association: a column that is recorded during"
        " treatment can follow from the outcome. Name any such column in exclude."
    ]
    if wrong := [label for label, one in zip(split.labels, split.by_stratum, strict=True) if one.disagrees]:
        cautions.append(f"The split model still disagrees with the held-out cases in: {listed(wrong)}.")
    return cautions


def _bars(outcomes: Sequence[str], models: Mapping[str, Agreement], title: str) -> Chart:
    observed = next(iter(models.values())).observed
    rows = [
        {"outcome": outcome, "kind": _HELD_OUT, "x": count}
        for outcome, count in zip(outcomes, observed.tolist(), strict=True)
    ]
    rows += [
        {"outcome": outcome, "kind": kind, "x": runs.mean()}
        | dict(zip(("low", "high"), np.quantile(runs, [0.025, 0.975]), strict=True))
        for kind, one in models.items()
        for outcome, runs in zip(outcomes, one.simulated.T, strict=True)
    ]
    kinds = [_HELD_OUT, *models]
    base = alt.Chart(alt.InlineData(values=rows)).encode(
        y=alt.Y("outcome:N", title=None, sort=list(outcomes)), yOffset=alt.YOffset("kind:N", sort=kinds)
    )
    scale = alt.Scale(domain=kinds, range=[_COLOURS[kind] for kind in kinds])
    bars = base.mark_bar().encode(
        x=alt.X("x:Q", title="Cases", axis=alt.Axis(tickCount=6)),
        color=alt.Color("kind:N", title=None, scale=scale, legend=alt.Legend(columns=2)),
        tooltip=alt.Tooltip("x:Q", title="Cases", format=",.4~g"),
    )
    ranges = base.mark_rule(color="black").encode(x="low:Q", x2="high:Q")
    caption = f"{title}. A model's bar is the mean of its simulated runs, and its line holds 95% of them."
    kind, last = list(models.items())[-1]
    finding = f"{kind}: the held-out counts {'differ from' if last.disagrees else 'agree with'} the simulated ones"
    return chart(bars + ranges, caption, (11 * len(kinds) + 10) * len(outcomes), finding)


def _rates(found: Cohort) -> Table:
    training = found.division.training.counts(len(found.division.outcomes))
    columns = (
        training,
        training / training.sum(),
        found.model.rates()[0],
        found.before.expected,
        found.before.observed,
    )
    rows = [
        [outcome, count, percent(share), rate, expected, observed]
        for outcome, count, share, rate, expected, observed in zip(found.division.outcomes, *columns, strict=True)
    ]
    return Table(["Outcome", "Training cases", "Share", "Rate per day", "Simulated", "Held out"], rows)


def _mined(explanation: Explanation, smallest: int) -> list[Block]:
    blocks: list[Block] = []
    if explanation.leaks:
        blocks += [
            Paragraph("These columns give the outcome away, so they explain nothing and were set aside."),
            Bullets([f"{column}: {reason}." for column, reason in explanation.leaks.items()]),
        ]
    if prediction := explanation.prediction:
        drawings = {
            tree.trial.tree: Figure(
                draw_tree(tree.root, prediction.outcome, prediction.target),
                f"{tree.trial.tree} on the training cases, from the columns that {tree.trial.selector} selected:"
                f" {', '.join(tree.columns) or 'none'}. In cross-validation it is right for {tree.trial.accuracy:.0%}"
                f" of them, against {prediction.baseline:.0%} for always giving the most frequent class."
                f" Shares of fewer than {smallest} people are hidden.",
            )
            for tree in prediction.trees
        }
        # A pruned tree has no split for a group in which the outcome is commoner but still a minority.
        blocks += [drawings.pop("LADTree"), *(Folded(name, [figure]) for name, figure in drawings.items())]
    if others := explanation.findings[1:]:
        blocks.append(Folded("Weaker findings", [Bullets([one.sentence for one in others])]))
    return blocks


def _tests(found: Cohort) -> Table:
    compared = {_WHOLE: found.before}
    if split := found.last_kept or found.split:
        compared |= {"Split, merged": split.merged, **_strata(split)}
    rows = [
        [
            name,
            one.statistic,
            one.freedom,
            one.p_value,
            one.plain,
            listed([found.division.outcomes[index] for cell in one.cells if len(cell) > 1 for index in cell]) or None,
        ]
        for name, one in compared.items()
    ]
    caption = (
        "χ² allows for the rates being estimates; plain χ² takes them as known, and rejects too often."
        f" Outcomes that expect under {LEAST_EXPECTED} cases are pooled."
    )
    return Table(["Comparison", "χ²", "Degrees of freedom", "p", "Plain χ²", "Pooled"], rows, caption)
