"""What the search for structure found, in plain words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta

from epiloom.discovery.candidates import DRIFT, REPORTING, WEEKDAY, Candidate, structure_of
from epiloom.discovery.found import Discovery
from epiloom.discovery.results import Confirmation, LateChange, Step, Verdict
from epiloom.discovery.testing import DATED, MODELS, REFINED, STARTING
from epiloom.durations import YEAR
from epiloom.report.blocks import number
from epiloom.report.curves import moment_text
from epiloom.report.wording import listed, percent

_DAY_NAMES = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DOUBTFUL = 0.9  # A kept change with less support than this is worth a caution.
_LOOK_ALIKE = "changes in transmission, in the number who are susceptible and in reporting can look alike"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def method(found: Discovery) -> list[str]:
    calendar, periods = found.observed.calendar, found.periods
    first, second = (moment_text(calendar.starts[n], calendar.origin) for n in (periods.fitted, periods.selecting))
    by = "each count's prediction from the counts before it" if found.observed.process else "the model's exact curve"
    rule = (
        f"A change was kept if it raised the log-likelihood of {by} by more than its bar. The bars were set by"
        " simulating the starting model's errors, so that chance alone would carry any change over its bar in"
        f" {percent(found.terms.false_positives)} of searches, or a few times that if the errors are far from normal."
    )
    if found.paths[0]:
        rule += " Transmission was free to drift in every model, so a change had to explain what drift could not."
    if not found.observed.process:
        rule += " Each gain was first divided by the number of counts over which the poorer model's errors persist."
    used = f"{len(found.search.trials)} models were fitted to the counts before {first}."
    if periods.fitted < periods.selecting:
        used += f" A change also had to predict the counts from then to {second} no worse."
    return [rule, f"{used} The counts after that took no part in the choice, and give the final test."]


def step(found: Discovery, position: int, step: Step) -> str:
    added = [one for one in step.after if one not in step.before]
    removed = listed([one.label for one in step.before if one not in step.after and one not in found.search.start])
    gain, bar = (number(round(abs(value), 1)) for value in (step.comparison.gain, step.comparison.cost))
    if step.kind == "remove":
        why = f"it now gained {gain}, against a bar of {bar}" if step.comparison.net >= 0 else "it did not hold up"
        return f"Step {position} took out {removed} again, since {why}."
    effects, labels = "; ".join(_effects(found, step, added)), listed([one.label for one in added])
    if step.kind == "swap":
        lead = number(round(step.comparison.net, 1))
        return f"Step {position} put {labels} in place of {removed}, and did better by {lead}: {effects}."
    return f"Step {position} added {labels}, and gained {gain} against a bar of {bar}: {effects}."


def _effects(found: Discovery, step: Step, added: Sequence[Candidate]) -> Iterator[str]:
    """The changes of one step are made in turn, to see which parameters belong to each."""
    values, told = found.search.trials[step.after].values, set(found.search.trials[step.before].values)
    for count, one in enumerate(added, 1):
        so_far = structure_of(own for own in step.after if own not in added[count:])
        names = values if so_far == step.after else found.refiner.refined(so_far, None).names
        yield effect(found, one, {name: values[name] for name in names if name in values and name not in told})
        told.update(names)


def effect(found: Discovery, candidate: Candidate, new: Mapping[str, float]) -> str:
    """What the change's own parameters mean."""
    own = {name.removesuffix("_2"): value for name, value in new.items()}
    origin = found.observed.calendar.origin

    def day(value: float) -> str:
        return moment_text(round(value), origin)

    match {} if candidate.own else own:
        case {"holiday_drop": drop}:
            return f"transmission falls {percent(drop)} below its mean in the school holidays"
        case {"amplitude": swing, "peak_day": peak}:
            yearly = isinstance(origin, date) and "period" not in candidate.options
            top = date(2001, 1, 1) + timedelta(peak % YEAR)
            when = (
                f"{top.day} {top:%B}"
                if yearly
                else f"day {peak % float(candidate.options.get('period', YEAR)):.0f} of the cycle"
            )
            return f"transmission swings {percent(swing)} either side of its mean, and is highest around {when}"
        case {"imports": imports}:
            return f"about {number(imports, 2)} infections a day come from outside"
        case {"cohort_share": share}:
            return f"{percent(share)} of each year's children start to mix on the first day of school"
        case {"waning_rate": rate} | {"vaccine_waning_rate": rate}:
            return f"immunity lasts {_span(1 / rate)} on average"
        case {"relapse_rate": rate}:
            return f"the recovered fall ill again after {_span(1 / rate)} on average"
        case {"change_ratio": ratio, "change_day": when}:
            return f"transmission {_by(ratio)} from {day(when)}"
        case {"reporting_ratio": ratio, "reporting_day": when}:
            return f"the share of cases that is reported {_by(ratio)} from {day(when)}"
        case {"coverage": share, "vaccination_day": when}:
            return f"births add {percent(share)} fewer susceptible people from {day(when)}"
        case {"vaccination_rate": rate, "vaccination_day": when}:
            return f"{percent(rate)} of the susceptible cease to be so each day from {day(when)}"
        case {"mixing_exponent": power}:
            return f"infection grows as the number infectious to the power {number(power)}"
        case {"response": response} if "to" not in candidate.options:
            return f"contact is halved when {number(1 / response, 2)} people in 1,000 are infectious"
        case {"silent_share": share, "silent_duration": length}:
            return f"{percent(share)} of infections are never seen, and they last {number(length, 2)} times as long"
        case {"latent_days": days}:
            return f"people become infectious {_span(days)} after they are infected"
    if candidate.move == "covariate" and len(own) == 1 and not candidate.own:
        ratio = math.exp(*own.values())
        return f"transmission {_by(ratio)} when {candidate.options['input']} rises by one standard deviation"
    if candidate == WEEKDAY and len(new) == len(_DAY_NAMES) - 1:
        factors = {full: next((v for name, v in new.items() if f"[{full[:3]}]" in name), 1.0) for full in _DAY_NAMES}
        low = min(factors, key=factors.__getitem__)
        return f"{low}s have {percent(factors[low] * 7 / sum(factors.values()))} of an average day's reports"
    if candidate.move == "latency":
        return "the latent period varies less from one person to another"
    return listed([f"{name} is {number(value)}" for name, value in new.items()]) or "it has no parameter"


def _span(days: float) -> str:
    return f"{number(days / YEAR, 2)} years" if days > 2 * YEAR else f"{number(days, 2)} days"


def _by(ratio: float) -> str:
    return f"{'rises' if ratio > 1 else 'falls'} by {percent(abs(ratio - 1))}"


def verdict(found: Discovery, one: Verdict) -> str:
    against, checked = one.comparison, found.confirmed.get(one.candidate)
    if one.kept:
        return "kept"
    if checked and checked.verdict == "refuted":
        return "ruled out by the particle filter"
    if against.wins:
        return "dropped in another order"
    if against.net > 0:
        return "predicts worse"
    return "below its bar" if against.fitted else "far below its bar"


def confirmation(checked: Confirmation | None) -> str:
    if checked is None:
        return ""
    if math.isnan(checked.gain):
        return "could not follow the counts"
    if math.isinf(checked.gain):
        return "confirmed: without it no particle follows the counts"
    return f"{checked.verdict}: gain {checked.gain:.0f} ± {2 * checked.error:.0f}"


def other_keys(found: Discovery) -> list[str]:
    """What a study needs beside the model's text."""
    problem, keys = found.problem, []
    keys += ["weekday = true in [observe]"] if WEEKDAY in found.structure else []
    keys += [f'reporting_factor = "{problem.observe.reporting_factor}" in [observe]'] * (REPORTING in found.structure)
    keys += [f'"{list(problem.process.drift)[-1]}" under drift in [process]'] if DRIFT in found.structure else []
    return [f"To use this model in a study of its own, also put {listed(keys)}."] if keys else []


def _best_baseline(found: Discovery) -> tuple[str, float]:
    naive = {name: error for name, error in found.skill.errors.items() if name not in MODELS}
    return min(naive.items(), key=lambda pair: pair[1])


def summary(found: Discovery) -> list[str]:
    search, errors = found.search, found.skill.errors
    baseline, naive = _best_baseline(found)
    against = f"{number(naive)} for the best naive guess, the {baseline}"
    error = "mean error one step ahead" if found.observed.process else "mean error"
    drifts = DRIFT in found.structure
    if search.kept:
        text = f"The data call for {listed([one.candidate.label for one in search.kept])}"
        text += ", and transmission also drifts in a way that no change explains" * drifts
    elif drifts:
        text = f"Transmission drifts, and none of the {len(search.rejected)} changes that were tried explains that"
    else:
        return [
            f"No change earned a place, of {len(search.rejected)} tried, so the model's structure stands. On the last"
            f" counts, which were held out, its {error} is {number(errors[STARTING])}, against {against}."
        ]
    return [
        f"{text}; all that follows uses the model so refined. On the last counts, which took no part in that choice,"
        f" its {error} is {number(errors[REFINED])}, against {number(errors[STARTING])} for the starting model and"
        f" {against}."
    ]


def _late(found: Discovery, late: LateChange) -> str:
    """The move that happens to fit best is not named, since the few counts since then cannot single out a cause."""
    rises = any("_ratio" in name and value > 1 for name, value in late.values.items())
    gain, bar = (number(round(value, 1)) for value in (late.comparison.gain, late.comparison.cost))
    return (
        f"From around {moment_text(round(late.day), found.observed.calendar.origin)} the counts run"
        f" {'higher' if rises else 'lower'} than the model expects: a lasting change then would gain {gain}, against a"
        f" bar of {bar}. Counts alone cannot say why, since {_LOOK_ALIKE}. The model has no such change, because the"
        " last counts were held out for the test. To let the search see them, lower test in [discover]."
    )


def cautions(found: Discovery) -> list[str]:
    search, skill = found.search, found.skill
    baseline, naive = _best_baseline(found)
    told = []
    if not found.observed.process:
        told.append(
            "The search for structure compared exact curves, since there is no [process]. Chance in a real epidemic"
            " can then pass for a change or hide one, and a change that begins in the last"
            f" {percent(1 - found.periods.fitted / found.periods.all)} of the periods cannot be kept. Add [process]"
            " to allow for chance."
        )
    if found.late:
        told.append(_late(found, found.late))
    if dated := [one.candidate.label for one in search.kept if one.candidate.move in DATED]:
        told.append(
            f"The model has {listed(dated)}, but counts alone cannot say why cases rose or fell, since {_LOOK_ALIKE}."
            " Check the cause against other records."
        )
    if search.kept and not skill.log_scores[REFINED] > skill.log_scores[STARTING]:
        told.append("The refined model predicted the last counts no better than the starting one: doubt the changes.")
    if not skill.errors[REFINED] <= 1.05 * naive:
        told.append(f"The model predicts the last counts, which were held out, worse than the {baseline} does.")
    supports = {one.candidate.label: search.support(one.candidate) for one in search.kept}
    if doubtful := [f"{label} ({percent(share)})" for label, share in supports.items() if share < _DOUBTFUL]:
        close = [search.difference(one) for one in search.rivals if not set(one) >= set(search.structure)]
        rivals = (
            f" The counts allow the model {listed(close[:3], 3).replace(' and with', ' or with')}." if close else ""
        )
        told.append(f"The support is only partial for {listed(doubtful)}.{rivals}")
    unsure = [
        one.candidate.label
        for one in search.kept
        if (c := found.confirmed.get(one.candidate)) and c.verdict != "confirmed"
    ]
    if unsure:
        told.append(f"Many counts are small, and the particle filter could not confirm {listed(unsure)}.")
    if not search.finished:
        told.append("The search for structure used up its budget before it had tried everything; raise budget.")
    if search.kept and found.backtested:
        told.append("The model's structure was chosen on counts that the backtest also uses, which flatters it.")
    return told
