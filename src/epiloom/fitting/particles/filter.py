"""The bootstrap particle filter (Gordon, Salmond and Smith 1993) on a problem's counts."""

import copy
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats
from epiloom.engine.methods.process import EulerMultinomial, ProcessLeap, StatedProcessLeap
from epiloom.engine.outliers import OUTLIER_SHARE
from epiloom.engine.particles import Particles
from epiloom.errors import Diagnostic, SimulationError, StudyError
from epiloom.fitting.objective import Objective
from epiloom.fitting.particles.copies import Copy
from epiloom.fitting.particles.weights import DOUBT, MEAN, READINGS, TURNOVER
from epiloom.fitting.series import Observed
from epiloom.parallel import map_tasks, remote_threads
from epiloom.random import derive_seed, stream

# So many outliers in a row are no typing mistakes: the particles have lost the epidemic. Zeros that they explain do
# not end the row, since particles in which the infection has died out explain every zero.
LOST_AFTER = 5
# No compartment loses more than about this share of its members in one step. The error of a leap is of second order
# in it, but for the first case in an empty compartment, who stays half a step too long.
_MOST_TURNOVER = 1 / 3
_SHORTEST_STEP = 1 / 24  # A stage that needs less is too brief for its length to matter.
_WEEK, _LONGEST_STEP = 7.0, 2.5  # Longer steps could pass over changes that time brings.
_PASSING = 0.02  # the share of stages whose turnover is ignored: a compartment that starts empty fills very fast
_TASKS_PER_THREAD = 3  # of a cluster
_LOST_HINT = "check that count; or use more particles, an earlier start, or imported cases"


@dataclass(frozen=True)
class Filtered:
    """One run of the filter, at one point."""

    terms: Floats  # (copy, stage): the log-likelihood of each stage's counts, given the earlier ones
    doubts: Sequence[Floats]  # by series, then period: the chance that the count is an outlier
    turnover: float  # per day: how fast the quickest compartment lost its members or grew
    breakdown: Diagnostic | None
    died_out: bool = False  # whether it broke down because the particles expected no cases at all

    @property
    def log_likelihood(self) -> float:
        """An estimate whose exponential is unbiased; minus infinity after a breakdown."""
        return -math.inf if self.breakdown else float(self.terms.sum())


class MonteCarlo(NamedTuple):
    """A log-likelihood that was estimated by simulation, and its standard error."""

    log_likelihood: float
    error: float


class ParticleFilter:
    """With no `step`, leaps are as short as `simulate` makes them. Outliers are allowed for under a process only."""

    def __init__(
        self, observed: Observed, step: float | None = None, euler: bool = False, outliers: bool = True
    ) -> None:
        calendar = observed.calendar
        if (calendar.starts[1:] < calendar.ends[:-1]).any():
            message = "the particle filter cannot use periods that overlap"
            raise StudyError(message, "use another method, or thin the counts")
        self.observed, self.objective, self.step, self.euler = observed, Objective(observed), step, euler
        share = OUTLIER_SHARE if observed.process and outliers else 0.0
        self.copies = [Copy(self.objective, number, share) for number in range(len(observed.copies))]
        self.stop = np.zeros(1, np.int64)
        self.copies[0].code(self.kind)  # A model that has no stochastic meaning is refused now.

    @property
    def kind(self) -> type[ProcessLeap]:
        return EulerMultinomial if self.euler else StatedProcessLeap if self.step else ProcessLeap

    def suited_to(self, turnover: float) -> ParticleFilter:
        """With the longest step that fits the periods evenly and in which no compartment turns over much."""
        times, changed = self.objective.times, copy.copy(self)
        period = min(float(np.median(np.diff(times))) if len(times) > 1 else 1.0, _WEEK)
        wanted = np.clip(_MOST_TURNOVER / max(turnover, 1e-9), _SHORTEST_STEP, _LONGEST_STEP)
        changed.step = period / math.ceil(period / wanted)
        return changed

    def started(self, own: Copy, point: Floats, particles: int, generator: np.random.Generator) -> Particles:
        values = self.objective.values(point)
        parameters = {name: float(value) for name, value in own.parameters(values).items()}
        return Particles(
            own.code(self.kind), own.course(values), parameters, particles, self.step, generator, self.stop
        )

    def once(self, point: Floats, particles: int, seed: int) -> Filtered:
        outcomes = []
        for number, own in enumerate(self.copies):
            run = self.started(own, point, particles, stream(seed, number))
            own.run(run, self.objective.values(point))
            outcomes.append(self.outcome(own, run))
        return self.joined(outcomes)

    def run(self, points: Floats, particles: int, seed: int, label: str | None = None) -> list[Filtered]:
        """An independent filter for each point."""
        self.objective.evaluations += len(points)
        tasks = [(point, particles, derive_seed(seed, index)) for index, point in enumerate(points)]
        return self.map(lambda task: self.once(*task), tasks, label)

    def map[Task, Result](
        self, work: Callable[[Task], Result], tasks: Sequence[Task], label: str | None = None
    ) -> list[Result]:
        """On threads, or a few tasks at a time on a cluster. Ctrl-C stops the filters at their next stage."""
        stop = functools.partial(self.stop.fill, 1)
        if not (remote := remote_threads()):
            return map_tasks(work, tasks, label=label, on_abort=stop)
        size = max(1, math.ceil(len(tasks) / (remote * _TASKS_PER_THREAD)))
        lots = [tasks[first : first + size] for first in range(0, len(tasks), size)]
        done = map_tasks(lambda lot: list(map(work, lot)), lots, label=label, portable=True)
        return [result for lot in done for result in lot]

    def outcome(self, own: Copy, run: Particles) -> Filtered:
        """Of one copy, with the doubts of its own series."""
        terms = run.log_likelihoods.copy()
        terms[run.stage if run.broken else len(terms) :] = -np.inf
        doubts = [run.averages[stages, slot * READINGS + DOUBT] for slot, stages in enumerate(own.stages)]
        if (lost := _first_lost(own, doubts)) is None:
            return Filtered(terms[None], doubts, turnover(run), self._broken(own, run) if run.broken else None)
        period, slot = lost
        died_out = bool(run.averages[own.stages[slot][period], slot * READINGS + MEAN] == 0)
        message = f"no particle can explain {self._count(own, slot, period)}, or the {LOST_AFTER - 1} that follow it"
        breakdown = Diagnostic(message + ", since they all expect none" * died_out, _LOST_HINT)
        return Filtered(terms[None], doubts, turnover(run), breakdown, died_out)

    def joined(self, outcomes: Sequence[Filtered]) -> Filtered:
        """From each copy's outcome."""
        doubts = {
            index: own_doubts
            for own, one in zip(self.copies, outcomes, strict=True)
            for index, own_doubts in zip(own.indices, one.doubts, strict=True)
        }
        return Filtered(
            np.concatenate([one.terms for one in outcomes]),
            [doubts[index] for index in sorted(doubts)],
            max(one.turnover for one in outcomes),
            next((one.breakdown for one in outcomes if one.breakdown), None),
            any(one.died_out for one in outcomes),
        )

    def _broken(self, own: Copy, run: Particles) -> Diagnostic:
        """Names the count at the stage at which the filter broke down, or else the next one."""
        due: list[tuple[int, bool, int, int]] = []
        for slot, (one, stages) in enumerate(zip(own.series, own.stages, strict=True)):
            if len(later := one.seen[stages[one.seen] >= run.stage]):
                # Of several counts at once, blame one that no particle explains by itself.
                possible = bool((run.readings[slot * READINGS + DOUBT] == 0).any())
                due.append((int(stages[later[0]]), possible, slot, int(later[0])))
        last = len(own.stages[0]) - 1
        count = self._count(own, *min(due, default=(0, False, 0, last))[2:])
        if failure := run.failure():
            return Diagnostic(f"the filter broke down at {count}, because {failure.message}", failure.hint)
        return Diagnostic(f"no particle can explain {count}", _LOST_HINT)

    def _count(self, own: Copy, slot: int, period: int) -> str:
        one, calendar = own.series[slot], self.observed.calendar
        size = "" if np.isnan(one.counts[period]) else f" of {one.counts[period]:g}"
        return f"the count{size} in '{one.name}' for the period from {calendar.label(calendar.starts[period])}"


def _first_lost(own: Copy, doubts: Sequence[Floats]) -> tuple[int, int] | None:
    """The period and the series with which the first long row of outliers starts."""
    firsts = []
    for slot, (one, doubt) in enumerate(zip(own.series, doubts, strict=True)):
        telling = one.seen[(one.counts[one.seen] != 0) | (doubt[one.seen] > 0.5)]
        if len(telling) >= LOST_AFTER:
            rows = np.lib.stride_tricks.sliding_window_view(doubt[telling] > 0.5, LOST_AFTER).all(axis=1)
            firsts += [(int(telling[rows.argmax()]), slot)] if rows.any() else []
    return min(firsts, default=None)


def turnover(run: Particles) -> float:
    reached = run.averages[: max(run.stage, 1), TURNOVER]
    return float(np.quantile(np.nan_to_num(reached), 1 - _PASSING, method="lower"))


def log_likelihoods(runs: Sequence[Filtered]) -> Floats:
    return np.array([one.log_likelihood for one in runs])


def spread(runs: Sequence[Filtered]) -> float:
    """The standard deviation of the log-likelihood between filters that did not break down; 0 if there are not two."""
    found = [one.log_likelihood for one in runs if not one.breakdown]
    return float(np.std(found, ddof=1)) if len(found) > 1 else 0.0


def combined(runs: Sequence[Filtered]) -> MonteCarlo:
    """The log of the mean likelihood of several filters at one point, with the jackknife's standard error.

    Copies of the model are independent, so each is averaged apart, which is more precise (Bretó et al. 2020).
    """
    if all(one.breakdown for one in runs):
        raise breakdown_error(runs)
    table = np.array([np.full(len(one.terms), -np.inf) if one.breakdown else one.terms.sum(axis=1) for one in runs])

    def log_mean(rows: Floats) -> float:
        return float((special.logsumexp(rows, axis=0) - np.log(len(rows))).sum())

    others = np.array([log_mean(np.delete(table, index, axis=0)) for index in range(len(runs)) if len(runs) > 1])
    known = len(others) > 0 and np.isfinite(others).all()
    return MonteCarlo(log_mean(table), float(others.std() * np.sqrt(len(runs) - 1)) if known else math.inf)


def commonest_breakdown(runs: Sequence[Filtered]) -> Diagnostic | None:
    found = [one.breakdown for one in runs if one.breakdown]
    messages = [one.message for one in found]
    return max(found, key=lambda one: messages.count(one.message), default=None)


def breakdown_error(runs: Sequence[Filtered]) -> SimulationError:
    reason = commonest_breakdown(runs)
    assert reason is not None
    return SimulationError(reason.message, reason.hint)
