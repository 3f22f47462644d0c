"""The global search under process noise: many short climbs, of which the better half goes on each time.

A filter is pulled back to the counts at every step, so its likelihood has few of the ODE's false peaks (Hooker, Ellner,
Roditi and Earn 2011), and climbing needs a twentieth of the sets that evolution does. The schedule is Jamieson and
Talwalkar's (2016) successive halving.
"""

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.objective import Objective
from epiloom.fitting.polish import polish
from epiloom.parallel import progress
from epiloom.random import latin_hypercube

_LOOKS = 8  # points that are scored for each one that climbs
_ROUNDS = ((4, 4), (2, 6))  # for each start: how many climb, and for how many steps


def climbed(objective: Objective, starts: int, effort: float, generator: np.random.Generator) -> Floats:
    """`starts` points, each well on its way to a maximum."""
    counts = [max(starts, round(share * starts * effort)) for share, _ in _ROUNDS]
    points = latin_hypercube(_LOOKS * counts[0], len(objective.names), generator)
    for index, prior in enumerate(objective.priors):
        if prior.typical is not None:
            points[:, index] = prior.unit(prior.typical)
    goals = objective.goal(points)
    with progress("Searching for the best fit", len(_ROUNDS)) as advance:
        for count, (_, steps) in zip(counts, _ROUNDS, strict=True):
            points, goals = polish(objective, points[np.argsort(-goals)[:count]], tolerance=0.05, steps=steps)
            advance(1)
    return np.asarray(points[np.argsort(-goals)[:starts]])
