"""The likelihood of the counts about the model's own run, for a whole population of points in one engine call."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from epiloom.engine.kernels.native import Floats, Integers
from epiloom.engine.simulator import Simulator, Trajectories
from epiloom.errors import Diagnostic, SimulationError
from epiloom.fitting.places import SHARED, Blocks
from epiloom.fitting.series import Observed, Series, Values, column, resolve
from epiloom.model.arithmetic import evaluate
from epiloom.model.expressions import calls_in, names_in

RTOL = 1e-7  # The log-likelihood is then smooth enough for finite differences.
# A set that needs more steps than this is given up, lest a few hopeless ones take all the time.
MAX_STEPS = 100_000
MAX_VALUES = 20_000_000  # of trajectories held at once: 160 MB
_IN_CACHE = 60_000  # values of one series; scoring more at once waits on memory
Watcher = Callable[[Observed, Floats, Floats], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watching_searches(watcher: Watcher | None) -> Iterator[None]:
    """For the duration, `watcher` sees each batch of points that a search scores, with their goals."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


class Predictive(NamedTuple):
    """The law of each of one series' counts. The arrays broadcast to (point, period)."""

    series: Series  # its `noise` is the law's family
    mean: Floats
    scatter: Floats
    outlier: Floats  # the chance that the count is a mistake


class ScoreTerms(NamedTuple):
    """What Fisher scoring needs of one series. Each array is (point, count that is not missing)."""

    log_density: Floats
    parts: list[tuple[Floats, Floats]]  # orthogonal parameters of each count's law, with the information about each
    plain_scatter: str | None = None  # an unknown that is such a parameter itself, and is not among the parts


class Objective:
    """What searches and samplers work on; `choosing.objective_for` picks the kind that a problem needs.

    A point has one coordinate from 0 to 1 for each unknown. Failed runs give NaN means and no likelihood.
    """

    tolerance = 1e-6  # A climb to the maximum ends when a step gains less.

    def __init__(self, observed: Observed, rtol: float = RTOL, method: str = "ode", step: float | None = None) -> None:
        self.observed, self.series, calendar = observed, observed.series, observed.calendar
        self.names, self.priors = list(observed.unknowns), list(observed.unknowns.values())
        edges = [(calendar.starts, calendar.ends) if one.is_flow else (calendar.moments,) for one in self.series]
        self.times = np.unique(np.concatenate([times for pair in edges for times in pair]))
        # A parameter that is fitted or given for each place no longer follows its definition.
        model = observed.model.detached(name for copy in observed.copies for name in copy)
        outputs = [name for one in self.series for name in one.outputs]
        limit = MAX_STEPS + 20 * len(self.times) if method != "ssa" else None
        self.simulator = Simulator(model, outputs, method, rtol, step=step, max_steps=limit, rounds=True)
        self._rows = {name: row for row, name in enumerate(self.simulator.outputs.names)}
        first, last = np.searchsorted(self.times, [calendar.starts, calendar.ends], side="right")
        self._gather = {False: np.searchsorted(self.times, calendar.moments), True: last - 1}
        # Only periods that hold several steps of the grid need adding up.
        self._sums = _sums(first, last, len(self.times)) if (last - first > 1).any() else None
        self.counts = np.concatenate([one.counts[one.seen] for one in self.series])
        self._rounded = [
            call.args[0]
            for name in (*model.constants, *model.initial)
            for call in calls_in(model.definitions[name], "floor", "ceil")
        ]
        read = model.needed_by((name for expr in self._rounded for name in names_in(expr)), model.definitions)
        sources = {source for copy in observed.copies for name, source in copy.items() if name in read}
        self.stepped = np.array([name in sources for name in self.names], dtype=bool)  # by unknown
        self.portable = False  # A grid's few large sweeps are worth sending to a cluster; a search's many are not.
        self.evaluations = self.failures = 0
        self.first_failure: Diagnostic | None = None

    @cached_property
    def blocks(self) -> Blocks:
        return Blocks(self.observed)

    def values(self, points: Floats) -> dict[str, Floats]:
        return {
            name: prior.value(points[..., index]) for index, (name, prior) in enumerate(self.observed.unknowns.items())
        }

    def point(self, values: Mapping[str, float]) -> Floats:
        """The nearest point to `values`. An unknown that they lack is put at its lower end."""
        pairs = self.observed.unknowns.items()
        return np.array([one.unit(np.clip(values.get(name, one.low), one.low, one.high)) for name, one in pairs])

    def model_parameters(self, points: Floats) -> dict[str, Floats]:
        """The engine's sets: every copy of the model for the first point, then for the second, and so on."""
        values, copies = self.values(points), self.observed.copies
        names = dict.fromkeys(name for copy in copies for name in copy)
        return {
            name: np.column_stack(
                [np.broadcast_to(resolve(copy[name], values), len(points)) for copy in copies]
            ).ravel()
            for name in names
        } or {next(iter(self.observed.model.initial)): self._unvaried(len(points) * len(copies))}

    def _unvaried(self, count: int) -> Floats:
        """With nothing of the model's to vary, the engine still has to know how many sets there are."""
        return np.full(count, next(iter(self.observed.model.species.values())))

    def rounded_values(self, points: Floats) -> Floats:
        """What each floor or ceil in the model's constants is about to round, (point, rounding)."""
        at_start, sets = (
            self.simulator.model.starting_values(self.model_parameters(points)),
            len(points) * len(self.observed.copies),
        )
        return np.column_stack([np.broadcast_to(evaluate(expr, at_start), sets) for expr in self._rounded]).reshape(
            len(points), -1
        )

    def value_table(self, points: Floats) -> Floats:
        return np.stack(list(self.values(points).values()), axis=-1)

    def summed(self, one: Series, outputs: Floats) -> Floats:
        """The sum of the engine's outputs that the series counts."""
        return np.asarray(sum(outputs[self._rows[name]] for name in one.outputs))

    def true_counts(self, one: Series, outputs: Floats) -> Floats:
        """What the series would count with full reporting, (job, period), from the engine's (output, job, time)."""
        total = self.summed(one, outputs)
        if one.is_flow and self._sums is not None:
            return np.asarray(total @ self._sums)
        return total[:, self._gather[one.is_flow]]

    def expected(self, one: Series, outputs: Floats, values: Values) -> Floats:
        """The expected counts (point, period), from the engine's (output, point, time)."""
        return one.over_spans(self.observed.reported_share(one, values) * self.true_counts(one, outputs))

    def means(self, points: Floats, seed: int = 1) -> list[Floats]:
        """For each series, the expected counts (point, period)."""
        found, values, copies = self._run(points, None, seed), self.values(points), len(self.observed.copies)
        return [self.expected(one, found.values[:, one.copy :: copies], values) for one in self.series]

    def pointwise(self, points: Floats) -> list[Floats]:
        """For each series, the log density of each count that is not missing, (point, count)."""
        values = self.values(points)
        return [self.densities(one, means, values) for one, means in zip(self.series, self.means(points), strict=True)]

    def predictive(self, points: Floats) -> list[Predictive]:
        values, none = self.values(points), np.zeros((len(points), 1))
        return [
            Predictive(one, means, none + column(one.scatter, values), none)
            for one, means in zip(self.series, self.means(points), strict=True)
        ]

    def score_terms(self, points: Floats) -> list[ScoreTerms]:
        values, found = self.values(points), []
        for one, means in zip(self.series, self.means(points), strict=True):
            seen = means[:, one.seen]
            parts = [(seen, 1 / one.variance(seen, column(one.scatter, values), one.seen))]
            scatter = one.scatter if isinstance(one.scatter, str) else None
            found.append(ScoreTerms(self.densities(one, means, values), parts, scatter))
        return found

    def log_likelihood(self, points: Floats) -> Floats:
        if len(self.observed.copies) > 1:
            return np.asarray(self._log_likelihood_by_block(points).sum(axis=1))

        def score(outputs: Floats, jobs: Integers) -> Floats:
            totals, every, step = np.zeros(len(jobs)), self.values(points[jobs]), 1 + _IN_CACHE // len(self.times)
            for rows in (slice(first, first + step) for first in range(0, len(jobs), step)):
                values = {name: own[rows] for name, own in every.items()}
                for one in self.series:
                    totals[rows] += self.densities(one, self.expected(one, outputs[:, rows], values), values).sum(
                        axis=1
                    )
            return totals

        totals = self._run(points, score).values
        return np.where(np.isnan(totals), -np.inf, totals)

    def _log_likelihood_by_block(self, points: Floats) -> Floats:
        totals = np.zeros((len(points), self.blocks.count))
        size = len(points) * len(self.times) * len(self.series)
        for rows in np.array_split(np.arange(len(points)), min(len(points), 1 + size // MAX_VALUES)):
            for block, densities in zip(self.blocks.of_series, self.pointwise(points[rows]), strict=True):
                totals[rows, block] += densities.sum(axis=1)
        return np.where(np.isnan(totals), -np.inf, totals)

    def goal_by_block(self, points: Floats) -> Floats:
        """(point, block): the part of the goal that a block's own unknowns can change."""
        totals, own = self._log_likelihood_by_block(points), self.blocks.of_unknown != SHARED
        np.add.at(totals.T, self.blocks.of_unknown[own], self.penalty(points)[:, own].T)
        return totals

    def densities(self, one: Series, means: Floats, values: Values) -> Floats:
        """The log density of each count that is not missing, (point, count)."""
        seen = one.seen if len(one.seen) < len(one.counts) else slice(None)
        with np.errstate(all="ignore"):
            return one.log_density(means[:, seen], column(one.scatter, values), seen)

    def penalty(self, points: Floats) -> Floats:
        """The informative priors' log densities, (point, unknown): what maximum likelihood adds to its goal."""
        terms = np.zeros(points.shape)
        for index, prior in enumerate(self.priors):
            if prior.informative:
                terms[:, index] = prior.shape(prior.value(points[:, index]))
        return terms

    def goal(self, points: Floats) -> Floats:
        goals = np.asarray(self.log_likelihood(points) + self.penalty(points).sum(axis=1))
        if watcher := _watcher.get():
            watcher(self.observed, points, goals)
        return goals

    def log_prior(self, points: Floats) -> Floats:
        """Of the coordinates, up to a constant."""
        inside = ((points >= 0) & (points <= 1)).all(axis=1)
        terms = [prior.log_density(np.clip(points[:, index], 0, 1)) for index, prior in enumerate(self.priors)]
        return np.where(inside, np.sum(terms, axis=0), -np.inf)

    def failure(self, message: str) -> SimulationError:
        """An error that adds the reason for the first failed run."""
        reason = self.first_failure or Diagnostic("no reason is known", "check the parameters' ranges")
        return SimulationError(f"{message}: {reason.message}", reason.hint)

    def include_tally(self, other: Objective) -> None:
        self.evaluations += other.evaluations
        self.failures += other.failures
        self.first_failure = other.first_failure or self.first_failure

    def _run(self, points: Floats, reduce: Callable[[Floats, Integers], Floats] | None, seed: int = 1) -> Trajectories:
        sets = self.model_parameters(points)
        found = self.simulator.run(self.times, sets, reduce=reduce, seed=seed, paired=False, portable=self.portable)
        failed = np.flatnonzero(found.failed)
        self.evaluations += len(points)
        self.failures += len(np.unique(failed // len(self.observed.copies)))
        if len(failed) and self.first_failure is None:
            self.first_failure = found.explain(int(failed[0]))
        return found


def _sums(first: Integers, last: Integers, size: int) -> Any:
    steps = np.concatenate([np.arange(a, b) for a, b in zip(first, last, strict=True)])
    return sparse.csc_array((np.ones(len(steps)), steps, np.cumsum([0, *(last - first)])), shape=(size, len(first)))
