"""Fits one structure to the early counts, and scores its prediction of the ones that follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.autocorrelation import lagged_products, summed_both_ways
from epiloom.engine.kernels.native import Floats
from epiloom.fitting.choosing import SEARCH_RTOL, objective_for
from epiloom.fitting.moments.search import climbed
from epiloom.fitting.objective import Objective
from epiloom.fitting.polish import polish
from epiloom.fitting.search import search
from epiloom.fitting.series import Observed
from epiloom.random import stream

Values = Mapping[str, float]

_RTOL, _FINE_ENOUGH = 1e-6, 0.02
_BINS = 6
_SCATTERED = {False: 240, True: 30}  # by whether there is a process: the ODE's peaks are much the narrower
_CLIMBED, _CLIMBED_FAR = {False: 24, True: 2}, {False: 3, True: 1}
_EVOLUTION = 0.4  # its length, against a fit's
# Drifts to try, as (the spread of the logarithm, the memory in days). A climb cannot leave a drift of nearly none.
_DRIFTS = [(spread, memory) for spread in (0.03, 0.1, 0.3) for memory in (10, 40, 200, 1000, 5000)]


@dataclass(frozen=True)
class Task:
    observed: Observed  # up to the end of the periods to predict
    fitted: int  # how many periods the fit may see
    guesses: Sequence[Values]  # the optima of related structures; each may lack some of this one's unknowns
    searches: int  # independent global searches, beside the climbs from the guesses
    effort: float
    seed: int


@dataclass(frozen=True)
class Trial:
    values: Values
    goal: float  # the log-likelihood of the fitted periods, with any informative priors
    predicted: float  # that of the later ones
    inflation: float  # how many counts are worth one independent count
    expected: Floats  # (series, period)
    residuals: Floats


def searching(observed: Observed) -> Objective:
    """The filter's long steps are smooth in the parameters, so they serve for slopes. The ODE's are not."""
    return objective_for(observed, SEARCH_RTOL if observed.process else _RTOL)


def run_trial(task: Task) -> Trial | None:
    """None if the model failed wherever it was tried."""
    early = task.observed.first(task.fitted)
    objective, size, process = searching(early), len(early.unknowns), early.process
    rough, draw = objective if process else objective_for(early, SEARCH_RTOL), stream(task.seed, "trial")
    starts = [_around(rough, guess, draw) for guess in task.guesses if size]
    if task.searches and size and process:
        starts.append(climbed(rough, task.searches, task.effort, draw))
    elif task.searches and size:
        starts.append(search(rough.goal, size, task.searches, _EVOLUTION * task.effort, draw)[0])
    points = np.unique(np.concatenate(starts), axis=0) if starts else np.empty((1, 0))
    if len(points) > 1:
        # A few steps show which starts lead anywhere.
        points = points[np.argsort(-rough.goal(points), kind="stable")[: _CLIMBED[process] + task.searches]]
        points, goals = polish(objective, points, tolerance=_FINE_ENOUGH, steps=2 if process else 6)
        points = points[np.argsort(-goals, kind="stable")[: _CLIMBED_FAR[process]]]
    points, goals = polish(objective, points, tolerance=_FINE_ENOUGH, steps=50)
    if not np.isfinite(goals.max()):
        return None
    return _scored(task, _with_best_drift(objective, points[goals.argmax()], float(goals.max())))


def run_nested(task: Task) -> Trial | None:
    """From one guess, and never below it: a climb by the filter's long steps can lose height by its short ones."""
    start = searching(task.observed).point(task.guesses[0])
    return max(filter(None, (_scored(task, start), run_trial(task))), key=lambda trial: trial.goal, default=None)


def _around(objective: Objective, guess: Values, draw: np.random.Generator) -> Floats:
    """The guess, completed with the best values found in each part of the last missing unknown's range."""
    typical = {name: one.typical for name, one in objective.observed.unknowns.items() if one.typical is not None}
    guess = {**typical, **guess}
    missing = [index for index, name in enumerate(objective.names) if name not in guess]
    if not missing:
        return objective.point(guess)[None]
    count = _SCATTERED[objective.observed.process] if len(missing) > 1 else _BINS
    points = np.tile(objective.point(guess), (count, 1))
    points[:, missing] = draw.random((count, len(missing)))
    points[:, missing[-1]] = (np.arange(count) + draw.random(count)) / count
    best = objective.goal(points).reshape(_BINS, -1).argmax(axis=1)
    return np.asarray(points.reshape(_BINS, count // _BINS, -1)[np.arange(_BINS), best])


def _with_best_drift(objective: Objective, point: Floats, goal: float) -> Floats:
    for one in objective.observed.model.drift.values():
        if one.size in objective.names:
            values = {name: float(value) for name, value in objective.values(point).items()}
            others = [{one.size: spread * np.sqrt(2 / memory), one.memory: memory} for spread, memory in _DRIFTS]
            points = np.array([objective.point(values | other) for other in others])
            if (goals := objective.goal(points)).max() > goal + _FINE_ENOUGH:
                (point,), (goal,) = polish(objective, points[[goals.argmax()]], tolerance=_FINE_ENOUGH, steps=50)
    return point


def _scored(task: Task, point: Floats) -> Trial | None:
    whole = objective_for(task.observed, _RTOL)
    values = {name: float(value) for name, value in whole.values(point).items()}
    laws, densities = whole.predictive(point[None]), whole.pointwise(point[None])
    expected = np.array([law.mean[0] for law in laws])
    fitted = [own[0, one.seen < task.fitted] for one, own in zip(whole.series, densities, strict=True)]
    predicted = sum(own[0, one.seen >= task.fitted].sum() for one, own in zip(whole.series, densities, strict=True))
    if np.isnan(expected).any():  # It failed after the fitted periods.
        early = objective_for(task.observed.first(task.fitted), _RTOL)
        expected[:, : task.fitted] = [means[0] for means in early.means(point[None])]
        fitted = [own[0] for own in early.pointwise(point[None])]
    goal = float(np.concatenate(fitted).sum() + whole.penalty(point[None]).sum())
    if not np.isfinite(goal):
        return None
    with np.errstate(all="ignore"):
        residuals = np.array(
            [law.series.normal_scores(means, law.scatter[0]) for law, means in zip(laws, expected, strict=True)]
        )
    inflation = 1.0 if task.observed.process else _excess(task, fitted) * correlation_time(residuals[:, : task.fitted])
    return Trial(values, goal, float(predicted) if np.isfinite(predicted) else -np.inf, inflation, expected, residuals)


def _excess(task: Task, densities: Sequence[Floats]) -> float:
    """Noise whose size was not fitted may be too small for the counts, which inflates every gain."""
    ratios = []
    for one, own in zip(task.observed.series, densities, strict=True):
        seen = one.seen[one.seen < task.fitted]
        with np.errstate(all="ignore"):
            fixed = not isinstance(one.scatter, str) and len(seen)
            ratios.append(2 * np.mean(one.log_density(one.counts[seen], one.scatter, seen) - own) if fixed else 1.0)
    return max(1.0, float(np.mean(ratios)))


def correlation_time(residuals: Floats) -> float:
    """How many of these (series, period) residuals tell as much as one independent one.

    It is Geyer's sum of autocorrelations, within each series or, where the series err together, of their total.
    """
    centred = np.nan_to_num(residuals - np.nanmean(residuals))
    spread = float((centred**2).sum())
    if spread == 0:
        return 1.0
    apart, together = (summed_both_ways(lagged_products(rows)) for rows in (centred, centred.sum(axis=0)[None]))
    return max(1.0, apart / spread, together / spread)
