"""Independent ensembles of walkers. They step together, so that one engine call scores them all.

Steps alternate between differential evolution (ter Braak 2006), which follows a bent ridge, and independent proposals
fitted to the ensemble's own past (Keith, Kroese and Sofronov 2008), which can jump from one mode to another.
"""

from collections.abc import Callable, Sequence

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.curvature import Curvature
from epiloom.fitting.objective import Objective
from epiloom.fitting.proposals import Mixture, Student

Density = Callable[[Floats], Floats]

_FIRST_REFIT, _REFIT_GROWTH = 8, 1.5  # Refits grow ever rarer, which keeps the posterior as the chain's limit.
_REFIT_STEPS = 200  # of the past are enough to give a proposal its shape
_SHORTEST_JUMP = 0.1  # of the length that suits a normal posterior; a bent ridge needs shorter ones
_IMPLAUSIBLE = 8  # A start this far below the usual fall from the optimum, in log density, has left the ridge.
_MOST_HALVINGS = 30


def log_posterior(objective: Objective, temperature: float = 1.0) -> Density:
    def density(points: Floats) -> Floats:
        found = objective.log_prior(points)
        if (inside := np.isfinite(found)).any():
            found[inside] += objective.log_likelihood(points[inside]) / temperature
        return found

    return density


def scattered(density: Density, mode: Student, count: int, generator: np.random.Generator) -> Floats:
    """Points about an optimum, more spread than the posterior, reflected into the cube and drawn in to any ridge."""
    offsets = mode.draw(generator, count) - mode.centre
    worst = density(mode.centre[None])[0] - len(mode.centre) - _IMPLAUSIBLE
    points, pending = np.empty_like(offsets), np.arange(count)
    for _ in range(_MOST_HALVINGS):
        points[pending] = 1 - np.abs((mode.centre + offsets[pending]) % 2 - 1)
        if not len(pending := pending[density(points[pending]) < worst]):
            break
        offsets[pending] /= 2
    return points


class Ensembles:
    """Each starts at one of `modes`, in turn. None ever sees another's walkers."""

    def __init__(
        self, density: Density, modes: Sequence[Student], count: int, walkers: int, generator: np.random.Generator
    ) -> None:
        self._density, self._generator = density, generator
        homes = [modes[index % len(modes)] for index in range(count)]
        self._points = np.array([scattered(density, home, walkers, generator) for home in homes])
        self._heights = self._scored(self._points)
        self._proposals = [Mixture.even(modes)] * count
        self._past: list[Floats] = []
        self._next_refit = _FIRST_REFIT

    def advance(self, steps: int) -> Floats:
        """The next points of each walker, ensemble after ensemble: (walker, step, unknown)."""
        halves = slice(0, None, 2), slice(1, None, 2)
        for _ in range(steps):
            if len(self._past) % 2:
                self._evolve(*halves)
                self._evolve(*reversed(halves))
            else:
                self._jump()
            self._past.append(self._points.copy())
            if len(self._past) >= self._next_refit:
                self._refit()
        return np.stack(self._past[-steps:], axis=2).reshape(-1, steps, self._points.shape[-1])

    def _evolve(self, moving: slice, resting: slice) -> None:
        """Each walker of one half moves along the difference between two of the other half."""
        draw, others = self._generator, self._points[:, resting]
        count, choices, size = others.shape
        shape, ensemble = self._heights[:, moving].shape, np.arange(count)[:, None]
        first = draw.integers(choices, size=shape)
        second = (first + draw.integers(1, choices, size=shape)) % choices
        lengths = 2.38 / np.sqrt(2 * size) * np.where(draw.random(shape) < 0.5, 1, _SHORTEST_JUMP ** draw.random(shape))
        differences = others[ensemble, first] - others[ensemble, second]
        self._consider(moving, self._points[:, moving] + lengths[..., None] * differences, 0.0)

    def _jump(self) -> None:
        proposed = np.array([one.draw(self._generator, self._points.shape[1]) for one in self._proposals])
        both = np.concatenate([self._points, proposed], axis=1)
        here, there = np.hsplit(np.array(list(map(Mixture.log_density, self._proposals, both, strict=True))), 2)
        self._consider(slice(None), proposed, here - there)

    def _consider(self, walkers: slice, proposed: Floats, log_asymmetry: Floats | float) -> None:
        """The Metropolis-Hastings rule."""
        heights = self._scored(proposed)
        with np.errstate(invalid="ignore"):
            log_ratio = heights - self._heights[:, walkers] + log_asymmetry
        accepted = -self._generator.exponential(size=heights.shape) < log_ratio
        self._points[:, walkers][accepted], self._heights[:, walkers][accepted] = proposed[accepted], heights[accepted]

    def _refit(self) -> None:
        done = len(self._past)
        recent = np.concatenate(self._past[done // 2 :: 1 + done // (2 * _REFIT_STEPS)], axis=1)
        self._proposals = list(map(Mixture.refitted, self._proposals, recent, strict=True))
        self._next_refit = round(_REFIT_GROWTH * done)

    def _scored(self, points: Floats) -> Floats:
        return self._density(points.reshape(-1, points.shape[-1])).reshape(points.shape[:-1])


def plausible_points(
    objective: Objective, best: Floats, curvature: Curvature, steps: int, generator: np.random.Generator
) -> Floats:
    """Points that carry a likelihood fit's uncertainty: a short run, tempered as the intervals were widened."""
    temperature, walkers = float(curvature.inflation.mean()), max(64, 32 * -(-len(best) // 3))
    mode = Student(best, temperature * curvature.covariance)
    chain = Ensembles(log_posterior(objective, temperature), [mode], 1, walkers, generator).advance(steps)
    return chain[:, ::-10][:, : max(1, steps // 16)].reshape(-1, len(best))
