"""Calibration by clustering: sweep a grid, let the clusterers vote for a run, and refine the grid round it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.averaged import AveragedObjective
from epiloom.fitting.goodness import misfit, series_fit
from epiloom.fitting.grid import MAX_VALUES, Runs, combinations, grids_of, noise_scale, scored, sweep
from epiloom.fitting.narrowing import ALGORITHMS, Choice, choose, winner
from epiloom.fitting.objective import Objective
from epiloom.fitting.polish import polish
from epiloom.fitting.problem import Problem
from epiloom.fitting.records import Estimate, SeriesFit
from epiloom.fitting.results import Fit
from epiloom.fitting.series import resolve
from epiloom.grids import Grid
from epiloom.parallel import progress
from epiloom.random import derive_seed

RESOLUTION = 0.1
_LOCAL_POINTS, _MOST_REACH, _SHORTLIST, _MOST_ROUNDS, _CLIMBERS = 1500, 8, 16, 40, 4


@dataclass(frozen=True)
class Round:
    """One finer grid, and where the search stood after it."""

    steps: Floats
    runs: int
    values: Floats
    log_likelihood: float
    agreeing: int  # the algorithms that chose exactly those values
    shortlist: Floats  # (run, gridded unknown): the runs that were clustered
    scores: Floats  # their log-likelihoods


@dataclass(frozen=True)
class Summit:
    """The best values that a climb off the grid reaches."""

    values: Floats
    log_likelihood: float


@dataclass(frozen=True)
class Calibration:
    fit: Fit
    names: Sequence[str]  # of the gridded unknowns
    values: Floats  # (run, gridded unknown)
    points: Floats  # (run, unknown)
    log_likelihood: Floats  # by run
    distance: Floats  # by run: Euclidean, on the counts as they are
    choices: Sequence[Choice]
    winner: int
    margin: float  # the loss of log-likelihood that chance explains, at 95%
    rounds: Sequence[Round]
    refined: bool  # whether the fit is that of the last round
    summit: Summit | None
    averaged: int | None  # the stochastic runs at each point; None for the ODE

    @property
    def agreeing(self) -> int:
        return _agreeing(self.choices, self.winner)

    def ranks(self, run: int) -> tuple[int, int]:
        """By distance and by likelihood; 1 is the best."""
        nearer, likelier = self.distance < self.distance[run], self.log_likelihood > self.log_likelihood[run]
        return 1 + int(nearer.sum()), 1 + int(likelier.sum())

    @property
    def plausible(self) -> Floats:
        """The values of the scored runs that the counts cannot tell from the likeliest of them."""
        values = np.vstack([self.values, *(one.shortlist for one in self.rounds)])
        scores = np.concatenate([self.log_likelihood, *(one.scores for one in self.rounds)])
        return np.unique(values[scores >= scores.max() - self.margin], axis=0)


def calibrate(
    problem: Problem,
    seed: int,
    algorithms: Sequence[str] = ALGORITHMS,
    refine: bool = True,
    resolution: Mapping[str, float] | None = None,
    averaged: int | None = None,
    simulator: str = "tau",
) -> Calibration:
    """`resolution` gives the finest step of each gridded unknown, and `averaged` the stochastic runs at each point."""
    grids, smooth = grids_of(problem.observed), Objective(problem.observed)
    objective = smooth
    if averaged:
        objective = AveragedObjective(problem.observed, averaged, simulator, derive_seed(seed, "averaged"))
    objective.portable = True
    runs = sweep(objective, combinations([grid.values for grid in grids.values()]))
    if len(runs.values) < 2:
        raise objective.failure("the model could be run at fewer than two points of the grid")
    runs, scores = scored(objective, runs)
    scale = noise_scale(objective, runs, int(scores.argmax()))
    choices = choose(algorithms, runs.means, objective.counts, scale, seed, "Clustering")
    chosen = winner(choices, scores)
    margin = float(scipy.stats.chi2.ppf(0.95, sum(grid.high > grid.low for grid in grids.values())) / 2)

    best, score, rounds = runs.take(np.array([chosen])), float(scores[chosen]), list[Round]()
    finest = np.array([(resolution or {}).get(name, RESOLUTION) for name in grids])
    refined, summit = False, None
    if refine:
        summit = _climb(smooth, objective, runs.points[[chosen, *np.argsort(-scores)[:_CLIMBERS]]], list(grids))
        closer, rounds = _refine(objective, list(grids.values()), finest, best, score, summit, algorithms, seed)
        # Some nearby point nearly always fits a little better by chance; quoting it would be false precision.
        if refined := bool(rounds) and rounds[-1].log_likelihood > score + margin:
            best, score = closer, rounds[-1].log_likelihood
    distance = np.linalg.norm(runs.means - objective.counts, axis=1)
    fit = _as_fit(problem, objective, dict(zip(grids, best.values[0].tolist(), strict=True)), best.points[0], score)
    swept = list(grids), runs.values, runs.points, scores, distance
    return Calibration(fit, *swept, choices, chosen, margin, rounds, refined, summit, averaged)


def _agreeing(choices: Sequence[Choice], run: int) -> int:
    return sum(choice.run == run for choice in choices)


def _climb(smooth: Objective, objective: Objective, starts: Floats, names: Sequence[str]) -> Summit:
    """Stochastic runs have no slope to follow, so the ODE's is followed, and `objective` judges where it leads."""
    points, _ = polish(smooth, starts, tolerance=1e-3)
    scores = objective.log_likelihood(points)
    values = objective.values(points[scores.argmax()])
    return Summit(np.array([values[name] for name in names]), float(scores.max()))


def _refine(
    objective: Objective,
    grids: Sequence[Grid],
    finest: Floats,
    best: Runs,
    score: float,
    summit: Summit,
    algorithms: Sequence[str],
    seed: int,
) -> tuple[Runs, list[Round]]:
    """Halve the steps down to `finest`, and go on at that step while the winner moves."""
    steps = np.array([_gap(grid, value) for grid, value in zip(grids, best.values[0], strict=True)])
    rounds: list[Round] = []
    if (steps <= finest * (1 + 1e-9)).all():
        return best, rounds
    finest = np.where(steps > 0, np.minimum(finest, steps), 1.0)
    most = min(_LOCAL_POINTS, MAX_VALUES // (2 * len(objective.times) * len(objective.series)))
    with progress("Refining") as advance:
        for _ in range(_MOST_ROUNDS):
            multiples = np.maximum(1, np.round(steps / finest / 2))
            steps = np.where(steps > 0, multiples * finest, 0)
            local = sweep(objective, _around(grids, best.values[0], summit.values, steps, most))
            misses = np.linalg.norm((local.means - objective.counts) / noise_scale(objective, best, 0), axis=1)
            near, scores = scored(objective, local.take(np.argsort(misses, kind="stable")[:_SHORTLIST]))
            if len(scores) < 2:
                break
            scale = noise_scale(objective, near, int(scores.argmax()))
            choices = choose(algorithms, near.means, objective.counts, scale, seed)
            chosen = winner(choices, scores)
            if moved := scores[chosen] > score and not np.array_equal(near.values[chosen], best.values[0]):
                best, score = near.take(np.array([chosen])), float(scores[chosen])
            agreeing = sum(_agreeing(choices, int(row)) for row in np.flatnonzero((near.values == best.values).all(1)))
            rounds.append(Round(steps, len(local.values), best.values[0], score, agreeing, near.values, scores))
            advance(1)
            if (multiples == 1).all() and not moved:
                break
    return best, rounds


def _gap(grid: Grid, value: float) -> float:
    """To the farther of its neighbours."""
    place = grid.values.index(value)
    return float(np.diff(grid.values[max(0, place - 1) : place + 2]).max(initial=0))


def _around(grids: Sequence[Grid], centre: Floats, summit: Floats, steps: Floats, most: int) -> Floats:
    """Cubes of points within the grid's ranges, or crosses if even the smallest cube is too large.

    One is round the winner. Parameters trade off along ridges that are too narrow for a grid to follow, so the other
    is round the summit.
    """
    reach = min(_MOST_REACH, int((most ** (1 / np.count_nonzero(steps)) - 1) / 2))
    if reach:
        offsets = combinations([np.arange(-reach, reach + 1.0) if step else [0.0] for step in steps])
    else:
        offsets = np.vstack([shift * np.eye(len(steps)) for shift in (-1, 0, 1)])
    offsets = np.vstack([offsets, offsets + np.round((summit - centre) / np.where(steps > 0, steps, 1))])
    tidy = np.vectorize(lambda value: float(f"{value:.12g}"))  # 6.3, not 6.300000000000001
    values = tidy(centre + offsets * steps)
    values[np.abs(values) < 1e-9 * steps] = 0
    values = np.where(offsets == 0, centre, values)
    inside = (values >= [grid.low for grid in grids]) & (values <= [grid.high for grid in grids])
    return np.unique(values[inside.all(axis=1)], axis=0)


def _series_fits(objective: Objective, best: Floats) -> list[SeriesFit]:
    """With one curve, the band's ends are the noise's own quantiles, and need no sampling."""
    fits = []
    for one, (expected,) in zip(objective.series, objective.means(best[None]), strict=True):
        scatter = resolve(one.scatter, objective.values(best))
        ends = np.array(one.law(expected, scatter).interval(0.95))
        residuals = one.normal_scores(expected, scatter)
        fits.append(series_fit(one, objective.observed.calendar, expected, ends, residuals))
    return fits


def _as_fit(problem: Problem, objective: Objective, gridded: Mapping[str, float], best: Floats, score: float) -> Fit:
    """The method gives no intervals, so its one draw is its estimate."""
    estimates = {}
    for (name, value), prior in zip(objective.values(best).items(), objective.priors, strict=True):
        estimate = gridded.get(name, float(value))
        ends: dict[Literal["lower", "upper"], float] = {"lower": prior.low, "upper": prior.high}
        reached = [side for side, end in ends.items() if np.isclose(estimate, end, rtol=1e-9, atol=0)]
        estimates[name] = Estimate(estimate, np.nan, np.nan, reached[0] if len(reached) == 1 else None)
    evaluations, failures = objective.evaluations, objective.failures
    return Fit(
        method="clustering",
        problem=problem,
        parameters=estimates,
        log_likelihood=score,
        best=best,
        points=best[None],
        has_intervals=False,
        series=_series_fits(objective, best),
        evaluations=evaluations,
        failures=failures,
        first_failure=objective.first_failure,
        misfit=misfit(objective, best),
    )
