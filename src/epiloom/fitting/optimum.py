"""The maximum of the likelihood: a global search, then a local one."""

from dataclasses import dataclass

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.errors import StudyError
from epiloom.fitting.choosing import SEARCH_RTOL, objective_for
from epiloom.fitting.moments.search import climbed
from epiloom.fitting.objective import Objective
from epiloom.fitting.places import SHARED
from epiloom.fitting.polish import MANY_BLOCKS, best_of_each_block, polish
from epiloom.fitting.records import SAME_OPTIMUM
from epiloom.fitting.search import search
from epiloom.parallel import progress
from epiloom.random import derive_seed, latin_hypercube, stream

MAX_SEARCHED = 100  # unknowns at once; the search's cost grows with their square
_WILD_SHARE = 0.01  # of a search's guesses may be so wild that the model fails, without saying anything of the fit
_MOST_ATTEMPTS = 3  # times the number of starts asked for, while only one has found the best
_PILOT_PLACES = 3  # enough to place the shared unknowns roughly, which is all that the local method needs
_LOOKS = 48  # points tried for each of a place's own unknowns, in each start


@dataclass(frozen=True)
class Effort:
    starts: int = 4
    search: float = 1.0  # a multiple of the usual number of generations


@dataclass(frozen=True)
class Optimum:
    points: Floats  # (start, unknown): where each start ended, best first
    goals: Floats

    @property
    def point(self) -> Floats:
        return np.asarray(self.points[0])

    @property
    def goal(self) -> float:
        return float(self.goals[0])

    @property
    def starts(self) -> list[float]:
        return list(self.goals.tolist()) if self.points.shape[1] else []


def maximise(objective: Objective, effort: Effort, seed: int, guess: Floats | None = None) -> Optimum:
    """The best of several starts. While only one start has found the best, more are made."""
    size, blocks = len(objective.names), objective.blocks
    if blocks.width > MAX_SEARCHED:
        message = f"there are more than the limit of {MAX_SEARCHED} values to fit for one place"
        raise StudyError(message, "fix some of them")
    if guess is None and (known := objective.observed.guess):
        guess = objective.point(known)
    if not size:
        points, goals = np.empty((1, 0)), objective.goal(np.empty((1, 0)))
    elif blocks.count >= MANY_BLOCKS and len(blocks.shared) < size:
        points, goals = _place_by_place(objective, effort, seed, guess)
    else:
        points, goals = _all_at_once(objective, effort, seed, guess)
    if not np.isfinite(goals.max()):
        raise objective.failure("the model failed with every set of values that was tried")
    if objective.failures < _WILD_SHARE * objective.evaluations:
        objective.first_failure = None  # A failure near the optimum would be met again by the profiles and draws.
    order = np.argsort(-goals, kind="stable")
    return Optimum(points[order], goals[order])


def _confirmed(goals: Floats, effort: Effort) -> bool:
    return effort.starts == 1 or int((goals > goals.max() - SAME_OPTIMUM).sum()) > 1 or not np.isfinite(goals.max())


def _all_at_once(objective: Objective, effort: Effort, seed: int, guess: Floats | None) -> tuple[Floats, Floats]:
    rough, process = objective_for(objective.observed, SEARCH_RTOL), objective.observed.process
    points, goals = np.empty((0, len(objective.names))), np.empty(0)
    for attempt in range(_MOST_ATTEMPTS):
        found = (climbed if process else _evolved)(rough, effort.starts, effort.search, stream(seed, "search", attempt))
        found = found if guess is None or attempt else np.vstack([found, guess])
        found, reached = polish(objective, found, tolerance=objective.tolerance)
        points, goals = np.concatenate([points, found]), np.concatenate([goals, reached])
        if _confirmed(goals, effort):
            break
    objective.include_tally(rough)
    return points, goals


def _evolved(objective: Objective, starts: int, effort: float, generator: np.random.Generator) -> Floats:
    typical = np.array([np.nan if one.typical is None else one.unit(one.typical) for one in objective.priors])
    searched = np.isnan(typical) if np.isnan(typical).any() else np.ones(len(typical), dtype=bool)

    def completed(parts: Floats) -> Floats:
        whole = np.tile(typical, (len(parts), 1))
        whole[:, searched] = parts
        return whole

    parts, _ = search(lambda x: objective.goal(completed(x)), int(searched.sum()), starts, effort, generator)
    return completed(parts)


def _place_by_place(objective: Objective, effort: Effort, seed: int, guess: Floats | None) -> tuple[Floats, Floats]:
    """A few places show roughly what is shared. Given that, each place's own values are found apart from the rest.

    Each later round searches the places afresh at the best shared values so far, and keeps what is better.
    """
    rough, blocks = objective_for(objective.observed, SEARCH_RTOL), objective.blocks
    shared = blocks.of_unknown == SHARED
    best = _pilot(objective, effort, seed) if guess is None else guess
    points, goals = np.empty((0, len(best))), np.empty(0)
    own = blocks.width - len(blocks.shared)
    looks = max(_LOOKS, round(_LOOKS * own * effort.search))
    with progress("Fitting each place") as advance:
        for attempt in range(1 + _MOST_ATTEMPTS):
            generator = stream(seed, "places", attempt)
            spread = [latin_hypercube(looks, blocks.width, generator)[:, blocks.probes] for _ in range(effort.starts)]
            starts = best_of_each_block(rough, np.where(shared, best, spread))
            climbed, _ = polish(objective, starts, np.tile(shared, (len(starts), 1)), tolerance=0.01, steps=15)
            start = best_of_each_block(objective, np.vstack([climbed, best])[None])
            (best,), reached = polish(objective, start, tolerance=max(1e-4, objective.tolerance), steps=40)
            points, goals = np.vstack([points, best]), np.append(goals, reached)
            advance(1)
            if _confirmed(goals, effort):
                break
    objective.include_tally(rough)
    # A round that a later one improved on is no rival optimum.
    latest = goals > goals.max() - SAME_OPTIMUM
    return (points[latest], goals[latest]) if latest.sum() > 1 else (points, goals)


def _pilot(objective: Objective, effort: Effort, seed: int) -> Floats:
    """A point whose shared unknowns fit the places with the most reported."""
    if not len(objective.blocks.shared):
        return np.full(len(objective.names), 0.5)
    busiest = sorted(objective.series, key=lambda one: -np.nansum(np.abs(one.counts)))
    few = objective_for(objective.observed.only(list(dict.fromkeys(one.place for one in busiest))[:_PILOT_PLACES]))
    points, goals = _all_at_once(few, Effort(min(effort.starts, 2), effort.search), derive_seed(seed, "pilot"), None)
    objective.include_tally(few)
    return objective.point({name: float(value) for name, value in few.values(points[goals.argmax()]).items()})
