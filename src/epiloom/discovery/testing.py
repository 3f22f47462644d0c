"""What is done with the last periods once the model is chosen: the final test, and a look for changes within them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from epiloom.discovery.candidates import Candidate, Structure, structure_of
from epiloom.discovery.contest import Contest, Tie
from epiloom.discovery.results import CLOSE, LateChange, Periods, Skill
from epiloom.discovery.search import WHITE
from epiloom.discovery.trials import Task, Trial, Values, run_trial
from epiloom.durations import YEAR
from epiloom.engine.kernels.native import Floats
from epiloom.errors import StudyError
from epiloom.fitting.series import Observed
from epiloom.fitting.timeline import Calendar
from epiloom.parallel import map_tasks
from epiloom.random import derive_seed

STARTING, DRIFTING, REFINED = "starting model", "starting model with drift", "refined model"
MODELS = (STARTING, DRIFTING, REFINED)
_LEAST_FITTED, _LEAST_HELD_OUT = 12, 2
DATED = ("change-point", "vaccination", "reporting-change")


def divide(observed: Observed, validation: float, test: float) -> Periods:
    """The shares are of the periods that have a count."""
    seen = np.unique(np.concatenate([one.seen for one in observed.series]))
    last, middle = (max(_LEAST_HELD_OUT, round(share * len(seen))) if share else 0 for share in (test, validation))
    if len(seen) - last - middle < _LEAST_FITTED:
        message = f"{len(seen)} periods with counts are too few to hold any out and still fit to {_LEAST_FITTED}"
        raise StudyError(message, "use more counts or shorter periods, or remove [discover]")
    return Periods(int(seen[-last - middle]), int(seen[-last]), len(observed.calendar.starts))


def final_test(tie: Tie, contest: Contest, models: Mapping[str, Structure]) -> tuple[Skill, Values]:
    """With the refined model's values, fitted to all but the test periods."""
    terms, known = contest.terms, contest.terms.periods.selecting
    searches = int(contest.trials[models[REFINED]].inflation > WHITE and terms.periods.fitted < known)
    seed, tasks = derive_seed(terms.seed, "refit"), {}
    for one in models.values():
        observed = (contest.tied[one] if terms.periods.fitted == known else tie(one, known)).observed
        tasks[one] = Task(observed, known, [contest.trials[one].values], searches, terms.effort, seed)
    done = map_tasks(run_trial, list(tasks.values()), label="Testing on the last periods", portable=True)
    trials = {name: dict(zip(tasks, done, strict=True))[one] for name, one in models.items()}
    skill = _skill(tasks[models[REFINED]].observed, known, trials)
    return skill, (trials[REFINED] or contest.trials[models[REFINED]]).values


def on_all_counts(tie: Tie, contest: Contest, final: Structure, guess: Values) -> Contest:
    """A new contest with the same bars, in which the final model has been fitted to every count."""
    count = contest.terms.periods.all
    whole = Contest(tie, replace(contest.terms, periods=Periods(count, count, count)), final)
    whole.bars, whole.chance, whole.hints[final] = dict(contest.bars), contest.chance, [guess]
    whole.fit([final])
    return whole


def late_change(whole: Contest, final: Structure, candidates: Sequence[Candidate], after: float) -> LateChange | None:
    """The best dated change that clears its bar on all the counts, if it begins after the day `after`."""
    dated = [one for one in candidates if one.move in DATED and one.slot not in {own.slot for own in final}]
    if final not in whole.trials or not dated:
        return None
    whole.scan(final, dated)
    discount, found = whole.trials[final].inflation, []
    scored = [one for one in dated if (final, one) in whole.estimates]
    hopeful = {
        structure_of([*final, c]): c for c in scored if whole.estimates[final, c] / discount > whole.bars[c] - CLOSE
    }
    for richer in whole.tried(list(hopeful)):
        values = {name: v for name, v in whole.trials[richer].values.items() if name not in whole.trials[final].values}
        day = max(
            whole.trials[richer].values[name]
            for name, one in whole.tied[richer].shapes.items()
            if one.is_time and name in values
        )
        if (comparison := whole.compare(richer, final)).wins and day > after:
            found.append(LateChange(hopeful[richer], day, values, comparison))
    return max(found, key=lambda one: one.comparison.net, default=None)


def _skill(observed: Observed, known: int, trials: Mapping[str, Trial | None]) -> Skill:
    counts, late = np.array([one.counts for one in observed.series]), slice(known, None)
    curves = {name: trial.expected if trial else np.full(counts.shape, np.nan) for name, trial in trials.items()}
    seen = ~np.isnan(counts[:, late])
    guesses = curves | _baselines(counts, observed.calendar, known)
    if observed.process:  # A filter sees each count once it has predicted it, so its baseline may too.
        guesses["previous count"] = _previous(counts)
    errors = {name: float(np.abs(guess - counts)[:, late][seen].mean()) for name, guess in guesses.items()}
    scores = {name: trial.predicted / seen.sum() if trial else -np.inf for name, trial in trials.items()}
    return Skill(errors, scores, curves)


def _previous(counts: Floats) -> Floats:
    latest = np.maximum.accumulate(np.where(np.isnan(counts), 0, np.arange(counts.shape[1])), axis=1)
    return np.pad(np.nan_to_num(np.take_along_axis(counts, latest, axis=1))[:, :-1], ((0, 0), (1, 0)))


def _baselines(counts: Floats, calendar: Calendar, known: int) -> dict[str, Floats]:
    """Guesses that need no model, each made from the first `known` periods alone."""
    past = np.ma.masked_invalid(counts[:, :known])
    mean = past.mean(axis=1, keepdims=True).filled(0)
    last = np.array([row.compressed()[-1:] if row.count() else [0.0] for row in past])
    found = {"mean of earlier counts": mean + 0 * calendar.starts, "last count": last + 0 * calendar.starts}
    per_year = round(YEAR / np.median(calendar.ends - calendar.starts))
    if per_year > 1 and calendar.ends[known - 1] - calendar.starts[0] >= 2 * YEAR:
        season = ((calendar.starts + calendar.ends) / 2 % YEAR / YEAR * per_year).astype(int)
        means = [past[:, season[:known] == index].mean(axis=1, keepdims=True) for index in range(per_year)]
        usual = np.ma.hstack(means).filled(np.nan)[:, season]
        found["mean for the time of year"] = np.where(np.isnan(usual), mean, usual)
    return found
