"""Runs the moment filter for many parameter sets, in blocks spread over threads or a cluster."""

import functools
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from epiloom.engine.kernels.lanes import LANES
from epiloom.engine.kernels.native import Floats, Integers
from epiloom.engine.methods.base import lane_rows
from epiloom.engine.moments.belief import Belief
from epiloom.engine.moments.breakdown import Breakdown, breakdown_of
from epiloom.engine.moments.equations import Equations, equations_of
from epiloom.engine.moments.kernels import layout
from epiloom.engine.moments.kernels.run import run_filter
from epiloom.engine.moments.smoother import smoothed
from epiloom.engine.outliers import OUTLIER_SHARE, wide_log_density
from epiloom.engine.outputs import Outputs
from epiloom.engine.starting import Starter
from epiloom.errors import Diagnostic, InputError
from epiloom.model.network import Model
from epiloom.parallel import map_tasks, remote_threads, thread_count

MAX_ROWS = 400  # The covariance of so many takes 80 MB a thread, and a year of one set about a second.
MAX_STEPS = 2_000_000
# A step's length times the fastest rate. The covariance moves twice as fast, and the method is stable to 2.78.
REACH = 0.8  # London's log-likelihood is then right to about 0.1
ROUGH_REACH = 1.3  # and then to about 1, which serves a search
_BLOCK_SETS = 256
_BRIEF_SECONDS = 0.002
_LEAST_SHARE = 1e-30  # stands for 0, since a count over several stops divides by each one's share
_REFUSED = -1
_compiling = threading.Lock()


class Observations:
    """The filter stops at each of `times`, which rise. `counts` is ([place], series, stop); NaN is missing.

    A series' flows are counted from its last reset. `resets` says after which stops that happens, by default all.
    `whole` says of each series whether it holds whole counts.
    """

    def __init__(self, times: ArrayLike, counts: ArrayLike, resets: ArrayLike = True, whole: ArrayLike = True) -> None:
        self.times = np.array(times, dtype=float)
        self.counts = counts = np.array(counts, dtype=float, ndmin=3)
        if counts.shape[2:] != self.times.shape or not len(self.times) or (np.diff(self.times) < 0).any():
            raise ValueError("the times must rise, and there must be one for each count of a series")
        self.whole = np.broadcast_to(whole, counts.shape[1]).astype(float)
        wide = [[wide_log_density(*pair) for pair in zip(place, self.whole > 0, strict=True)] for place in counts]
        columns = [counts, special.gammaln(np.abs(counts) + 1), np.array(wide), np.broadcast_to(resets, counts.shape)]
        self.table = np.ascontiguousarray(np.stack(columns, axis=-1))


@dataclass(frozen=True)
class Reporting:
    """A count's mean is `share` times the true count, and its variance `constant + linear mean + quadratic mean²`.

    Each broadcasts to (set, series, stop). The default is Poisson; `quadratic = 1 / dispersion` is negative binomial.
    A flow's `share` is that of the firings since the previous stop, whichever count they fall in.
    """

    share: ArrayLike = 1.0
    constant: ArrayLike = 0.0
    linear: ArrayLike = 1.0
    quadratic: ArrayLike = 0.0


@dataclass(frozen=True)
class Predictions:
    """Of each count from those before it, (set, series, stop). Where counts are missing they are a forecast."""

    log_density: Floats  # 0 where there is no count
    mean: Floats
    variance: Floats
    outlier: Floats  # the chance that the count is one


@dataclass(frozen=True)
class Filtered:
    """A set that broke down has the log-likelihood -inf, and NaN for all else from the stop at which it did."""

    log_likelihood: Floats
    failed: NDArray[np.bool_]
    explain: Callable[[int], Breakdown]  # for one failed set
    predictions: Predictions | None
    states: Belief | None


class MomentFilter:
    def __init__(
        self,
        model: Model,
        measured: Sequence[Sequence[str]],
        outlier_share: float = OUTLIER_SHARE,
        max_steps: int = MAX_STEPS,
        reach: float = REACH,
    ) -> None:
        """`measured` gives, for each series, the species, variables or actions whose sum it counts."""
        Outputs(model, [name for names in measured for name in names])  # It refuses unknown names.
        self.model, self.measured = model, tuple(map(tuple, measured))
        self.outlier_share, self.max_steps, self.reach = outlier_share, max_steps, reach
        counters = sum(any(name in model.actions for name in names) for names in measured)
        self.starter = Starter(model, counters, counted=False, rounds=False)
        self.size = self.starter.size - len(model.events)
        if self.size > MAX_ROWS:
            message = f"with process noise a model may have {MAX_ROWS} species and counted flows, not {self.size:,}"
            raise InputError(message, "merge strata, or fit without a process")
        self._seconds_per_set = math.inf  # in the previous call

    def run(
        self,
        observations: Observations,
        parameters: Mapping[str, Any] | None = None,
        reporting: Reporting | None = None,
        *,
        places: ArrayLike = 0,
        predict: bool = False,
        states: ArrayLike = (),
        smooth: bool = False,
        start: Belief | None = None,
        threads: int | None = None,
        label: str | None = None,
        portable: bool = False,
    ) -> Filtered:
        """Filter the counts with each set. `parameters` holds numbers, or arrays with one value for each set.

        `places` says whose counts each set sees. `predict` keeps the one-step predictions. `states` lists the stops
        whose state is kept, such as [-1]; it is the state given the counts so far, or given all if `smooth`. A run
        goes on from the last time of `start`, if given, and otherwise from the model's initial amounts at time 0.
        Only `portable` calls go to a cluster: for a search's many small ones the journey would take longer.
        """
        given, reporting = dict(parameters or {}), reporting or Reporting()
        tables = [np.array(table, float, ndmin=3, copy=None) for table in vars(reporting).values()]
        lengths = [np.shape(value)[0] for value in (*given.values(), places, *tables) if np.ndim(value)]
        sets = max([*lengths, 1 if start is None else len(start.mean)])
        for table in tables:
            np.broadcast_to(table, (sets, *observations.counts.shape[1:]))  # The kernel checks no index.
        if observations.counts.shape[1] != len(self.measured):
            raise ValueError("the counts must have one row for each series")
        if observations.times[0] < (0 if start is None else start.times[-1]):
            raise ValueError("the counts begin before the filter does")
        chosen = np.arange(len(observations.counts))[np.broadcast_to(places, sets)]
        kept = np.arange(len(observations.times))[np.array(states, dtype=int)]
        whole = _Block(self, observations, given, tables, chosen, predict, kept, smooth, start)

        remote = remote_threads() if portable else 0
        # Threads would cost a sampler's many small calls more than the calls themselves. The numbers are the same.
        brief = not remote and self._seconds_per_set * max(sets, LANES) < _BRIEF_SECONDS
        workers = remote or (1 if brief else thread_count(threads))
        size = min(_BLOCK_SETS, LANES * math.ceil(sets / (LANES * workers)))
        blocks = [whole.part(slice(first, first + size)) for first in range(0, sets, size)]
        stop, started = np.zeros(1, np.int64), time.process_time()
        work, abort = functools.partial(_Block.run, stop=stop), None if brief else lambda: stop.fill(1)
        done = map_tasks(work, blocks, threads=workers, label=label, on_abort=abort, portable=bool(remote))
        self._seconds_per_set = math.inf if remote else (time.process_time() - started) / max(sets, LANES)
        return _joined(blocks, done)

    def equations(self) -> Equations:
        with _compiling:
            return equations_of(self.model, self.measured)


@dataclass(frozen=True)
class _Outcome:
    results: layout.Results
    refused: Mapping[int, Diagnostic]
    states: Belief | None


@dataclass(frozen=True)
class _Block:
    owner: MomentFilter
    observations: Observations
    given: Mapping[str, Any]
    reporting: Sequence[Floats]
    places: Integers
    predict: bool
    kept: Integers
    smooth: bool
    start: Belief | None

    def part(self, sets: slice) -> _Block:
        def cut(values: Any) -> Any:
            return values[sets] if np.ndim(values) and len(values) > 1 else values

        start = self.start and self.start.at(-1)
        return replace(
            self,
            given={name: cut(value) for name, value in self.given.items()},
            reporting=[cut(table) for table in self.reporting],
            places=self.places[sets],
            start=start and replace(start, mean=cut(start.mean), covariance=cut(start.covariance)),
        )

    def run(self, stop: Integers) -> _Outcome:
        equations, at_start = self.owner.equations(), self.owner.model.starting_values(self.given)
        means, refused = self.owner.starter.states(at_start, len(self.places))
        means[:, np.flatnonzero(equations.network.kinds == layout.LOGARITHM)] = 0
        means[list(refused)] = np.nan
        work = self._work(equations)
        results = self._results(equations, len(work.moments))
        sets = self._sets(equations, at_start, means, stop)
        equations.program.with_stack(lambda: run_filter(equations.network, sets, work, results))
        results.statuses[list(refused)] = _REFUSED
        for index in np.flatnonzero(results.statuses):
            results.totals[index], results.pointwise[:, index, :, results.failed_at[index] :] = -np.inf, np.nan
        states = self._states(equations, results) if len(self.kept) else None
        return _Outcome(results._replace(moments=np.empty(0), lessons=np.empty(0)), refused, states)

    def _sets(self, equations: Equations, at_start: Mapping[str, Any], means: Floats, stop: Integers) -> layout.Sets:
        owner, observations = self.owner, self.observations
        begin, covariances = 0.0, np.zeros((1, owner.size, owner.size))
        if self.start:
            begin, covariances = float(self.start.times[-1]), np.array(self.start.covariance[:, -1], order="C")
            means[:] = self.start.mean[:, -1] + 0 * means
        segments = equations.schedule.segments(at_start, begin, float(observations.times[-1]))
        share, constant, linear, quadratic = (np.array(table, order="C") for table in self.reporting)
        return layout.Sets(
            start=begin,
            times=observations.times,
            reach=float(owner.reach),
            max_steps=int(owner.max_steps),
            constants=equations.program.constant_values(at_start),
            first_segments=np.zeros(len(means), np.int64) + segments.firsts,
            segment_ends=segments.ends,
            held=segments.held,
            means=means,
            covariances=covariances,
            places=np.array(self.places, np.int64),
            counts=observations.table,
            reporting=np.where(share == 0, _LEAST_SHARE, share),
            constant=constant,
            linear=linear,
            quadratic=quadratic,
            whole=observations.whole,
            outlier_share=float(owner.outlier_share),
            stop=stop,
        )

    def _work(self, equations: Equations) -> layout.Work:
        size, rows = equations.size, functools.partial(lane_rows, LANES)
        width = 2 * size if self.smooth else size
        moments = equations.network.state_rows + size * width
        return layout.Work(
            width=width,
            frame=rows(equations.program.frame_rows),
            lane=rows(layout.LANE_ROWS),
            moments=rows(moments),
            stage=rows(moments),
            total=rows(moments),
            product=rows(size * width),
            terms=rows(equations.term_rows),
            vectors=rows(4 * width),
            question=rows(layout.WEIGHING_INPUTS),
            answer=rows(layout.WEIGHING_OUTPUTS),
            doubts=rows(2 * len(self.owner.measured)),
            segment=np.zeros(LANES, np.int64),
            status=np.zeros(LANES, np.int64),
        )

    def _results(self, equations: Equations, moment_rows: int) -> layout.Results:
        sets, (series, stops) = len(self.places), self.observations.counts.shape[1:]
        recorded = np.arange(stops) if self.smooth else np.unique(self.kept)
        slots = np.full(stops, -1, np.int64)
        slots[recorded] = np.arange(len(recorded))
        return layout.Results(
            totals=np.zeros(sets),
            statuses=np.zeros(sets, np.int64),
            failed_at=np.zeros(sets, np.int64),
            troubles=np.zeros((sets, 1 + equations.size)),
            pointwise=np.empty((layout.OUTLIER + 1 if self.predict else 0, sets, series, stops)),
            slots=slots,
            moments=np.full((sets, len(recorded), moment_rows), np.nan),
            lessons=np.full((sets if self.smooth else 0, stops, series, 3 + equations.size), np.nan),
        )

    def _states(self, equations: Equations, results: layout.Results) -> Belief:
        size, first, times = equations.size, equations.network.state_rows, self.observations.times
        matrices = results.moments[..., first:].reshape(*results.moments.shape[:2], size, -1)
        rows, kinds = self.owner.starter.rows, equations.network.kinds
        found = Belief(times[results.slots >= 0], results.moments[..., :first], matrices[..., :size], rows, kinds)
        if self.smooth:
            found = smoothed(found, matrices[..., size:], results.lessons)
        slots = results.slots[self.kept]
        return replace(found, times=times[self.kept], mean=found.mean[:, slots], covariance=found.covariance[:, slots])


def _joined(blocks: Sequence[_Block], done: Sequence[_Outcome]) -> Filtered:
    def explain(index: int) -> Breakdown:
        number, index = divmod(index, len(blocks[0].places))
        block, results = blocks[number], done[number].results
        stop = int(results.failed_at[index])
        if index in done[number].refused:
            return Breakdown(0, done[number].refused[index])
        owner, given = block.owner, block.part(slice(index, index + 1)).given
        at_start = owner.model.starting_values({name: np.ravel(value)[0] for name, value in given.items()})
        status, trouble = int(results.statuses[index]), results.troubles[index]
        return Breakdown(
            stop, breakdown_of(owner.model, owner.starter.rows, at_start, status, trouble, owner.max_steps)
        )

    states = done[0].states
    if states and len(done) > 1:
        parts = [one.states for one in done if one.states]
        mean, covariance = np.concatenate([p.mean for p in parts]), np.concatenate([p.covariance for p in parts])
        states = replace(states, mean=mean, covariance=covariance)
    pointwise = np.concatenate([one.results.pointwise for one in done], axis=1)
    return Filtered(
        log_likelihood=np.concatenate([one.results.totals for one in done]),
        failed=np.concatenate([one.results.statuses != layout.FINE for one in done]),
        explain=explain,
        predictions=Predictions(*pointwise) if len(pointwise) else None,
        states=states,
    )
