"""The maximum of the particle filter's likelihood: rounds of iterated filtering from the moment filter's optimum."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.errors import SimulationError
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.curvature import Curvature, curvature_at
from epiloom.fitting.optimum import Effort, maximise
from epiloom.fitting.particles.evaluating import Pace, with_suited_step, work_per_particle
from epiloom.fitting.particles.filter import (
    Filtered,
    ParticleFilter,
    breakdown_error,
    combined,
    log_likelihoods,
    spread,
)
from epiloom.fitting.particles.iterating import Swarm, iterated, limited, swarm_about, swarm_from_priors
from epiloom.fitting.series import Observed
from epiloom.parallel import progress
from epiloom.random import derive_seed, stream

# The walk of the first and the last iteration, in multiples of the estimate's covariance. On measles, a walk of 6
# strayed 40 below the maximum in log-likelihood.
_LOCAL_WALK = (1.0, 0.15)
_LOCAL_SWARMS = 2
_WIDEST = 0.1  # standard deviation, as a share of a range: a ridge is straight for no longer
_PLAIN_SD = 0.05  # stands for the estimate's, where the moment filter gives none
# With no start, walks are the same in every direction, from these shares of the range. That is about pomp's usual 2% at
# each of some hundreds of counts.
_GLOBAL_WALK = (0.25, 0.04)
_GLOBAL_LENGTH = 3  # times the iterations of a local round
_GLOBAL_MEANS = (1, 6)  # Each swarm offers its last iteration, and the mean of its last few.
_MOST_ROUNDS = 4
_WORTH_A_ROUND = 3.0  # in log-likelihood, beyond the Monte Carlo error
_FILTERS = 3  # at each candidate
_PILOT_PARTICLES, _PILOT_FILTERS = 250, 6
_AIMED_VARIANCE = 0.25  # of one filter's log-likelihood
_FEWEST_PARTICLES, _MOST_PARTICLES = 1000, 10_000
_WORK = 2e7  # firings in one filter, beyond which it gets only the fewest particles: about a third of a second


@dataclass(frozen=True)
class Candidate:
    point: Floats
    runs: Sequence[Filtered]
    goal: float  # the log-likelihood, and any informative priors


def climbed(
    observed: Observed, effort: Effort, iterations: int, particles: int | None, step: float | None, seed: int
) -> Climb:
    """With no `particles` or `step`, they are chosen to suit the problem."""
    filter_ = ParticleFilter(observed, step or 1.0)
    start = moment_optimum(observed, effort, seed)
    trial = np.full(len(observed.unknowns), 0.5) if start is None else start
    filter_ = filter_ if step else with_suited_step(filter_, trial, seed)
    particles = particles or _enough_particles(filter_, trial, seed)
    pace, runs = Pace.of(filter_, trial), _LOCAL_SWARMS * iterations + (_LOCAL_SWARMS + 2) * _FILTERS
    label = pace.announced("Iterated filtering", particles, runs)
    climb = Climb(filter_, particles, iterations, step is None, start, seed)
    if len(trial) and not np.isfinite(climb.best.goal):
        runs = effort.starts * _GLOBAL_LENGTH * iterations
        climb.from_priors(effort.starts, pace.announced("Searching the ranges", particles, runs))
    if not np.isfinite(climb.best.goal):
        raise breakdown_error(climb.best.runs)
    if len(trial):
        climb.onwards(label)
    return climb


class Climb:
    """`best` is only ever replaced by a point that fresh filters score higher."""

    def __init__(
        self,
        filter_: ParticleFilter,
        particles: int,
        iterations: int,
        adapts_step: bool,
        start: Floats | None,
        seed: int,
    ) -> None:
        self.filter, self.particles, self.iterations, self.adapts_step = filter_, particles, iterations, adapts_step
        self._seeds = (derive_seed(seed, "climb", number) for number in itertools.count())
        size = len(filter_.objective.names)
        self.best = Candidate(np.empty(0), [], -np.inf)
        if start is not None or not size:
            self.best = self._best_of([np.empty(0) if start is None else start])
        self._first_goal = self.best.goal
        self.settled = True  # False if the last round still gained

    @property
    def gain(self) -> float:
        """Over the moment filter's optimum; NaN if there was none, or the particles could not follow it."""
        return self.best.goal - self._first_goal if np.isfinite(self._first_goal) else np.nan

    def from_priors(self, starts: int, label: str) -> None:
        generator, size = stream(next(self._seeds)), len(self.filter.objective.names)
        swarms = [swarm_from_priors(self.filter, self.particles, generator) for _ in range(starts)]
        sds = np.geomspace(*_GLOBAL_WALK, _GLOBAL_LENGTH * self.iterations)
        swarms = self._run(swarms, [sd**2 * np.eye(size) for sd in sds], label, self.adapts_step)
        self.best = self._best_of([np.mean(one.centres[-count:], axis=0) for one in swarms for count in _GLOBAL_MEANS])

    def onwards(self, label: str) -> None:
        """Local rounds, for as long as they gain."""
        multiples = np.geomspace(*_LOCAL_WALK, self.iterations)
        for _ in range(_MOST_ROUNDS):
            earlier, generator = self.best, stream(next(self._seeds))
            covariance = rough_covariance(self.filter.observed, earlier.point)
            first = multiples[-1] * covariance
            swarms = [swarm_about(earlier.point, first, self.particles, generator) for _ in range(_LOCAL_SWARMS)]
            ends = [one.estimate for one in self._run(swarms, [k * covariance for k in multiples], label)]
            gain = self.bettered_by([*ends, np.mean(ends, axis=0)])
            noise = np.hypot(spread(earlier.runs), spread(self.best.runs)) / np.sqrt(_FILTERS)
            self.settled = bool(gain < _WORTH_A_ROUND + noise)
            if self.settled:
                return
            self._refine_step()

    def bettered_by(self, points: Sequence[Floats]) -> float:
        """Takes the best of `points` if it is better, and returns the gain."""
        earlier = self.best
        if points and (found := self._best_of(points)).goal > earlier.goal:
            self.best = found
        return self.best.goal - earlier.goal

    def _refine_step(self) -> None:
        """A long climb may have reached quicker stages than the step was chosen for."""
        finer = self.filter.suited_to(float(np.median([one.turnover for one in self.best.runs])))
        if self.adapts_step and (finer.step or 0) < (self.filter.step or 0):
            self.filter, earlier = finer, self.best
            self.best = again if np.isfinite((again := self._best_of([earlier.point])).goal) else earlier

    def _best_of(self, points: Sequence[Floats]) -> Candidate:
        table = np.repeat(points, _FILTERS, axis=0)
        runs = self.filter.run(table, self.particles, next(self._seeds), "Comparing estimates")
        found = []
        for index, point in enumerate(points):
            own = runs[index * _FILTERS : (index + 1) * _FILTERS]
            score = combined(own).log_likelihood if np.isfinite(log_likelihoods(own)).any() else -np.inf
            found.append(Candidate(point, own, score + float(self.filter.objective.penalty(point[None]).sum())))
        return max(found, key=lambda one: one.goal)

    def _run(self, swarms: list[Swarm], walks: list[Floats], label: str, adapts_step: bool = False) -> list[Swarm]:
        with progress(label, len(walks)) as advance:
            for walk in walks:
                filter_, seed = self.filter, next(self._seeds)
                tasks = [(filter_, one, walk, derive_seed(seed, index)) for index, one in enumerate(swarms)]
                swarms = filter_.map(lambda task: iterated(*task), tasks)
                filter_.objective.evaluations += len(swarms)
                if adapts_step:
                    self.filter = filter_.suited_to(float(np.median([one.turnover for one in swarms])))
                advance(1)
        return swarms


def moment_optimum(observed: Observed, effort: Effort, seed: int) -> Floats | None:
    """None if the moment filter breaks down everywhere."""
    try:
        return maximise(objective_for(observed), effort, seed).point
    except SimulationError:
        return None


def moment_curvature(observed: Observed, point: Floats) -> Curvature | None:
    objective = objective_for(observed)
    return curvature_at(objective, point) if np.isfinite(objective.log_likelihood(point[None])).all() else None


def rough_covariance(observed: Observed, point: Floats) -> Floats:
    """The estimate's, to shape the walk: then it follows ridges, and nobody has to choose each parameter's steps."""
    curvature = moment_curvature(observed, point)
    return limited(curvature.covariance, _WIDEST) if curvature else _PLAIN_SD**2 * np.eye(len(point))


def _enough_particles(filter_: ParticleFilter, point: Floats, seed: int) -> int:
    most = min(_MOST_PARTICLES, _WORK / work_per_particle(filter_))
    if most <= _FEWEST_PARTICLES:
        return _FEWEST_PARTICLES
    found = log_likelihoods(
        filter_.run(np.tile(point, (_PILOT_FILTERS, 1)), _PILOT_PARTICLES, derive_seed(seed, "pilot"))
    )
    variance = found.var(ddof=1) if np.isfinite(found).all() else np.inf
    return int(np.clip(_PILOT_PARTICLES * variance / _AIMED_VARIANCE, _FEWEST_PARTICLES, most))
