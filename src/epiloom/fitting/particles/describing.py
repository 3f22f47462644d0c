"""What a fit by particles shows: each count as predicted from those before it, the hidden state, and Rt."""

from collections.abc import Sequence

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.goodness import sampled_fit
from epiloom.fitting.hidden import hidden_from_paths, shown_stops
from epiloom.fitting.particles.evaluating import affordable_runs
from epiloom.fitting.particles.filter import Filtered, ParticleFilter, combined, spread
from epiloom.fitting.particles.tracing import traced
from epiloom.fitting.problem import Problem
from epiloom.fitting.records import Hidden, SeriesFit
from epiloom.fitting.series import column
from epiloom.random import derive_seed, stream

_FEWEST_DRAWS, _MOST_DRAWS = 10, 60  # of the parameters; each needs a filter
_SAMPLES, _STATES = 2000, 250  # behind the band of each count, and that of the hidden state
_LAG = 40  # stages: a count says little more of the state so long before it


def described(
    problem: Problem,
    filter_: ParticleFilter,
    best: Floats,
    at_best: Sequence[Filtered],
    points: Floats,
    particles: int,
    seed: int,
) -> tuple[list[SeriesFit], list[Hidden]]:
    """`points` carry the parameters' uncertainty. The filters `at_best` say which counts are outliers."""
    objective, generator = filter_.objective, stream(seed, "counts")
    draws = affordable_runs(filter_, particles, _FEWEST_DRAWS, _MOST_DRAWS)
    chosen = np.vstack([best, points[np.linspace(0, len(points) - 1, draws - 1).astype(int)]])
    stages, fits, hidden = shown_stops(len(objective.times)), {}, []
    for number, own in enumerate(filter_.copies):
        label, each = "Following the hidden state", _SAMPLES // draws
        found = traced(filter_, own, chosen, particles, each, stages, derive_seed(seed, number), _LAG, label)
        values = objective.values(found.points)
        for index, one, means in zip(own.indices, own.series, found.means, strict=True):
            # A particle that expects what cannot be, such as a share above 1, was given no weight.
            means = np.nan_to_num(np.clip(means, 0, one.trials) if one.noise.whole else means)
            samples = one.draw(means, column(one.scatter, values), generator)
            outliers = _outliers(at_best, index)
            fits[index] = sampled_fit(one, objective.observed.calendar, means.mean(axis=0), samples, outliers)
        rows = np.unique(np.linspace(0, len(found.points) - 1, _STATES).astype(int))
        paths = {name: path[rows] for name, path in found.paths.items()}
        given = {
            name: v[number :: len(filter_.copies)] for name, v in objective.model_parameters(found.points[rows]).items()
        }
        hidden.append(hidden_from_paths(problem, own.model, objective.times[stages], paths, given))
    return [fits[index] for index in sorted(fits)], hidden


def filter_details(filter_: ParticleFilter, particles: int, at_best: Sequence[Filtered]) -> dict[str, float]:
    """For `Fit.details`."""
    survivors = sum(not one.breakdown for one in at_best)
    return {
        "particles": particles,
        "log_likelihood_error": combined(at_best).error if survivors else np.inf,
        "log_likelihood_sd": spread(at_best) if survivors > 1 else np.inf,
        "filters_lost": 1 - survivors / len(at_best),
        **({"step": filter_.step} if filter_.step else {}),
    }


def _outliers(runs: Sequence[Filtered], series: int) -> list[int]:
    """The periods whose counts every filter doubted. One that some filter explained is only hard to simulate."""
    doubts = [one.doubts[series] for one in runs if not one.breakdown]
    return np.flatnonzero(np.min(doubts, axis=0) > 0.5).tolist() if doubts else []
