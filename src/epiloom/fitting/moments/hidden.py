"""The hidden amounts, the drifting parameters and Rt given all the counts, with parameter and state uncertainty."""

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.hidden import hidden_from_paths, shown_stops
from epiloom.fitting.moments.objective import MomentObjective
from epiloom.fitting.objective import MAX_VALUES
from epiloom.fitting.problem import Problem
from epiloom.fitting.records import Hidden
from epiloom.parallel import progress
from epiloom.random import latin_hypercube, stream

_STATES = 256  # at each time; they are stratified, which puts a band's ends right to about a twentieth of its width
_MOST_DRAWS, _FEWEST_DRAWS = 128, 16  # of the parameters; each gets an equal share of the states
_AFFORDABLE = 3e10  # multiplications in the smoother: some seconds


def smoothed_course(problem: Problem, points: Floats) -> list[Hidden]:
    """One for each copy of the model. `points` carry the parameters' uncertainty."""
    # The states only fill out a band, so every fit may use the same scores.
    observed, generator, found = problem.observed, stream(0, "bands"), []
    with progress("Following the hidden state", len(observed.copies)) as advance:
        for copy in range(len(observed.copies)):
            objective = MomentObjective(observed.of_copy(copy))
            stops = shown_stops(len(objective.times))
            paths, given = _paths(objective, points, stops, generator)
            found.append(hidden_from_paths(problem, objective.filter.model, objective.times[stops], paths, given))
            advance(1)
    return found


def _paths(
    objective: MomentObjective, points: Floats, stops: np.ndarray, generator: np.random.Generator
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each part of the state (state, time), and the parameters that each state goes with.

    A state keeps its normal scores from time to time. That does not make it a possible path, but it makes bands smooth.
    """
    size, rows = objective.filter.size, len(objective.filter.starter.rows)
    affordable = _AFFORDABLE / (len(objective.times) * size**3 * len(objective.observed.copies))
    draws = min(len(points), int(np.clip(affordable, _FEWEST_DRAWS, _MOST_DRAWS)))
    points, each = points[np.linspace(0, len(points) - 1, draws).astype(int)], _STATES // draws
    uniforms = latin_hypercube(draws * each, rows, generator)
    scores = special.ndtri(uniforms).reshape(draws, 1, each, rows).swapaxes(2, 3)
    parts, kept = [], []
    tables = 6 * draws * len(objective.times) * size**2  # The smoother holds about six matrices for each stop.
    for chosen in np.array_split(np.arange(draws), min(draws, 1 + tables // MAX_VALUES)):
        found = objective.filtered(points[chosen], states=stops, smooth=True)
        assert found.states is not None
        parts.append({name: v[~found.failed] for name, v in found.states.at_scores(scores[chosen]).items()})
        kept.append(chosen[~found.failed])
    if not len(usable := np.concatenate(kept)):
        raise objective.failure("the hidden state cannot be followed")
    paths = {name: np.concatenate([p[name] for p in parts]).swapaxes(1, 2).reshape(-1, len(stops)) for name in parts[0]}
    return paths, objective.model_parameters(np.repeat(points[usable], each, axis=0))
