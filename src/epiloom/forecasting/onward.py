"""Counts to come under process noise: the epidemic is simulated on from its filtered state, and then observed."""

from dataclasses import replace

import numpy as np

from epiloom.data.arrays import Floats
from epiloom.errors import SimulationError
from epiloom.fitting.moments.onward import filtered_states
from epiloom.fitting.objective import Objective
from epiloom.fitting.observation.base import LEAST_MEAN
from epiloom.fitting.series import Observed, column
from epiloom.fitting.timeline import Calendar

RUNS = 2000  # each with its own parameters and state; the outermost quantiles then rest on twenty
_MOST_FAILED = 0.05  # beyond this share, the runs that are left would not stand for the rest


def simulated_counts(
    observed: Observed, longer: Observed, points: Floats, generator: np.random.Generator
) -> list[Floats]:
    """For each series, (run, horizon). `longer` is `observed` with the periods to forecast."""
    known, old = len(observed.calendar.starts), longer.calendar
    calendar = Calendar(old.starts[known:], old.ends[known:], old.moments[known:], old.origin)
    blank = np.full(len(calendar.starts), np.nan)
    series = [replace(one, counts=blank, trials=None, spans=None, completeness=None) for one in longer.series]
    coming = Observed(observed.model, calendar, series, {})
    objective = Objective(replace(coming, unknowns=observed.unknowns, copies=observed.copies), method="tau")
    points, found = points[generator.permutation(max(RUNS, len(points)))[:RUNS] % len(points)], {}
    for copy in range(len(observed.copies)):
        onward = filtered_states(observed, points, generator, copy=copy)
        seed = int(generator.integers(2**62))
        runs = objective.simulator.run(objective.times, onward.parameters, seed=seed, paired=False, start=onward.start)
        if runs.failed.mean() > _MOST_FAILED:
            reason = runs.explain(int(runs.failed.argmax()))
            raise SimulationError(f"the fitted model fails during the forecast: {reason.message}", reason.hint)
        outputs, values = runs.values[:, ~runs.failed], objective.values(onward.points[~runs.failed])
        for index, one in enumerate(longer.series):
            if one.copy == copy:
                share = np.broadcast_to(longer.reported_share(one, values), (outputs.shape[1], len(one.counts)))
                mean = np.maximum(share[:, known:] * objective.true_counts(one, outputs), LEAST_MEAN)
                found[index] = one.draw(mean, column(one.scatter, values), generator, slice(known, None))
    return [found[index] for index in range(len(longer.series))]
