"""Global search: several independent populations of adaptive differential evolution, scored in one call a generation.

The variant is Tanabe and Fukunaga's L-SHADE: each population learns its own step and crossover rates, and shrinks.
"""

from collections.abc import Callable

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.parallel import progress
from epiloom.random import latin_hypercube

_MEMORY = 5
_FIRST_LOOK = 500  # A population starts as the best of this many points, or more, lest it miss a narrow peak.
_ELITE = 0.15
_SETTLED = 0.3  # A population whose better half lies within this much log-likelihood is left to the local method.


def search(
    goal: Callable[[Floats], Floats], dimensions: int, starts: int, effort: float, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """The best point of each start in the unit cube, and its goal."""
    generations = max(1, round(effort * (60 + 25 * dimensions)))
    largest, smallest = 16 + 14 * dimensions, 8 + 2 * dimensions
    populations = [_Population(dimensions, largest, child) for child in generator.spawn(starts)]
    with progress("Searching for the best fit", generations + 1) as advance:
        for generation in range(generations + 1):
            active = [population for population in populations if not population.settled()]
            if not active:
                break
            trials = [population.propose() for population in active]
            scores = np.split(goal(np.concatenate(trials)), np.cumsum([len(trial) for trial in trials])[:-1])
            for population, trial, score in zip(active, trials, scores, strict=True):
                population.select(trial, score, round(largest + (smallest - largest) * generation / generations))
            advance(1)
    return np.array([one.points[0] for one in populations]), np.array([one.scores[0] for one in populations])


class _Population:
    """Kept in order, best first."""

    def __init__(self, dimensions: int, size: int, generator: np.random.Generator) -> None:
        self.generator = generator
        self.points: Floats = latin_hypercube(max(_FIRST_LOOK, 4 * size), dimensions, generator)
        self.scores = np.full(len(self.points), -np.inf)
        self.archive = np.empty((0, dimensions))
        self.memory = np.tile([0.5, 0.9], (_MEMORY, 1))
        self.rates = np.empty((0, 2))
        self.generation = 0

    def settled(self) -> bool:
        if not np.isfinite(self.scores[0]):
            return self.generation > 10
        # A flat start, where every epidemic fizzles alike, is not an optimum.
        return self.generation > 20 and bool(self.scores[0] - self.scores[len(self.scores) // 2] < _SETTLED)

    def propose(self) -> Floats:
        draw, points = self.generator, self.points
        size, dimensions = points.shape
        if not np.isfinite(self.scores[0]):
            return draw.random(points.shape) if self.generation else points
        remembered = self.memory[draw.integers(_MEMORY, size=size)]
        step = np.clip(np.abs(remembered[:, 0] + 0.1 * draw.standard_cauchy(size)), 0.02, 1)
        crossover = np.clip(draw.normal(remembered[:, 1], 0.1), 0, 1)
        self.rates = np.column_stack([step, crossover])
        leaders = points[draw.integers(max(2, round(_ELITE * size)), size=size)]
        pool = np.concatenate([points, self.archive])
        mutants = points + step[:, None] * (
            leaders - points + draw.permutation(points) - pool[draw.integers(len(pool), size=size)]
        )
        mutants = np.where(mutants < 0, points / 2, np.where(mutants > 1, (points + 1) / 2, mutants))
        taken = draw.random(points.shape) < crossover[:, None]
        taken[np.arange(size), draw.integers(dimensions, size=size)] = True
        return np.where(taken, mutants, points)

    def select(self, trials: Floats, scores: Floats, size: int) -> None:
        better = scores > self.scores
        if len(self.rates) and better.any():
            step, crossover = self.rates[better].T
            self.memory[self.generation % _MEMORY] = (step**2).sum() / step.sum(), crossover.mean()
            self.archive = self.generator.permutation(np.concatenate([self.archive, self.points[better]]))[:size]
        kept = scores >= self.scores
        self.points[kept], self.scores[kept] = trials[kept], scores[kept]
        order = np.argsort(-self.scores, kind="stable")[:size]
        self.points, self.scores = self.points[order], self.scores[order]
        self.generation += 1
