"""Runs many parameter sets and runs of one model, in blocks spread over threads. Analyses call this directly."""

import functools
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epiloom.engine.codegen.system import Flows, System
from epiloom.engine.failures import Trouble
from epiloom.engine.kernels.batch import ABANDONED, FINE, STIFF, TOO_MANY_STEPS, new_batch
from epiloom.engine.kernels.native import Floats, Integers
from epiloom.engine.methods.base import Accuracy, Method
from epiloom.engine.methods.direct import Direct
from epiloom.engine.methods.explicit import Explicit
from epiloom.engine.methods.leap import Leap, StatedLeap
from epiloom.engine.methods.process import EulerMultinomial, ProcessLeap, StatedProcessLeap
from epiloom.engine.methods.sparse import Sparse, suits_sparse
from epiloom.engine.methods.stiff import Stiff
from epiloom.engine.outputs import Outputs
from epiloom.engine.starting import Start, Starter
from epiloom.errors import Diagnostic, InputError, suggest
from epiloom.model.delays import without_delays
from epiloom.model.network import Model
from epiloom.parallel import map_tasks, remote_threads, thread_count
from epiloom.random import derive_seed

# Each method's limit on the steps of one run; the slowest takes some seconds to reach it.
MAX_STEPS = {
    **dict.fromkeys(("ode", "ode-explicit", "ode-stiff"), 2_000_000),
    "ssa": 300_000_000,
    **dict.fromkeys(("tau", "euler"), 10_000_000),
}
STOCHASTIC = ("ssa", "tau", "euler")
_BLOCK_JOBS, _BLOCK_VALUES, _LEAST_JOBS, _PART_VALUES = 1024, 2_000_000, 16, 20_000_000
_PARTS_PER_THREAD = 3  # of a cluster: enough to even out the load, and to lose little with a worker
_BRIEF_SECONDS = 0.002
_REFUSED = -1

Reduce = Callable[[Floats, Integers], Floats]
_compiling = threading.Lock()


@dataclass(frozen=True)
class Trajectories:
    """A job is one run of one set, and jobs are numbered set by set. Every value of a failed set is NaN."""

    values: Floats  # (output, job, time), or (job, ...) after a reduction
    failed: NDArray[np.bool_]  # by set
    went_negative: NDArray[np.bool_]  # by set: an ODE had a negative rate or amount
    explain: Callable[[int], Diagnostic]  # either of those, for one set


class Simulator:
    def __init__(
        self,
        model: Model,
        outputs: Sequence[str],
        method: str = "ode",
        rtol: float = 1e-6,
        atol: float | None = None,
        step: float | None = None,
        max_steps: int | None = None,
        rounds: bool = False,
    ) -> None:
        """`rounds` lets a stochastic run start from the nearest whole amounts, as fitted ones need."""
        if method not in MAX_STEPS:
            raise InputError(f"unknown method '{method}'", suggest(str(method), MAX_STEPS))
        if method == "ssa" and (model.rate_noise or model.drift):
            raise InputError(
                "the method 'ssa' cannot run noise on rates or drifting parameters", "use the method 'tau'"
            )
        self.model, self.method, self.counted = model, method, method in STOCHASTIC
        self.max_steps = max_steps or MAX_STEPS[method]
        self.outputs = Outputs(model, outputs)
        self.starter = Starter(model, len(self.outputs.flows), self.counted, rounds)
        if self.starter.lags and method == "ode":
            self.method = "ode-explicit"  # The stiff method has no memory.
        self.accuracy = Accuracy(rtol, atol, step, detects_stiffness=self.method == "ode")
        self._seconds_per_job = math.inf  # in the previous call

    def run(
        self,
        times: Floats,
        parameters: Mapping[str, Any] | None = None,
        *,
        runs: int = 1,
        seed: int = 1,
        threads: int | None = None,
        label: str | None = None,
        reduce: Reduce | None = None,
        paired: bool = True,
        portable: bool = True,
        start: Start | None = None,
    ) -> Trajectories:
        """Simulate to each of `times`, which rise from 0, or from the time of `start`.

        `parameters` holds numbers, or arrays with one value for each set. `reduce` turns a block of outputs and its
        jobs' numbers into one row for each job, so that the trajectories are never all in memory. If `paired`,
        run k of every set has the same random stream; otherwise each job has its own. A search's many small
        calls are not `portable`: sending each to a cluster would take longer than running it.
        """
        given = dict(parameters or {})
        columns = [*given.values(), *(start.states.values() if start else ())]
        sets = max((len(value) for value in columns if np.ndim(value)), default=1)
        times = np.array(times, dtype=float)
        if start:
            start.check(self.model, times)
        task = _Task(self, times, given, sets, runs, derive_seed(seed, "runs"), reduce, paired, start)
        if portable and task.jobs > 1 and (remote := remote_threads()):
            parts = task.dealt(min(remote * _PARTS_PER_THREAD, math.ceil(task.jobs / _LEAST_JOBS)))
            work = functools.partial(_run_part, task.request)
            return task.assembled(parts, map_tasks(work, parts, label=label, portable=True))
        # Threads would cost a sampler's many small calls more than the calls themselves. The numbers are the same.
        brief = self._seconds_per_job * task.jobs < _BRIEF_SECONDS
        blocks = task.blocks(1 if brief else thread_count(threads))
        stop = None if brief else lambda: task.stop.fill(1)
        started = time.process_time()
        reduced = map_tasks(task.run_block, blocks, threads=1 if brief else threads, label=label, on_abort=stop)
        self._seconds_per_job = (time.process_time() - started) / task.jobs
        return task.result(blocks, reduced)

    def kind(self) -> type[Method]:
        if self.method == "ssa":
            return Sparse if _suits_sparse(self.model) else Direct
        if self.method == "euler":
            return EulerMultinomial
        if self.method == "tau" and (self.model.rate_noise or self.model.drift):
            return StatedProcessLeap if self.accuracy.step else ProcessLeap
        if self.method == "tau":
            return StatedLeap if self.accuracy.step else Leap
        return Stiff if self.method == "ode-stiff" else Explicit

    def compiled(self, kind: type[Method]) -> Method:
        with _compiling:
            return _compile(kind, self.model, self.outputs.flows, self.counted)


@functools.lru_cache(maxsize=32)
def _compile(kind: Callable[[System], Method], model: Model, flows: Flows, counted: bool) -> Method:
    return kind(System(model, flows, counted, remembers=kind is Explicit))


@functools.lru_cache(maxsize=32)
def _suits_sparse(model: Model) -> bool:
    return suits_sparse(System(model, counted=True))


_Part = tuple[Floats, Integers, dict[int, Floats | Diagnostic]]  # a row for each job; statuses; troubles


def _run_part(request: tuple[Any, ...], part: range) -> _Part:
    """On a worker. The jobs keep their numbers, and with them their random streams."""
    simulator, times, given, sets, runs, seed, reduce, paired, start = request
    task = _Task(simulator, times, given, sets, runs, seed, reduce or _job_by_job, paired, start)
    jobs = np.array(part)
    blocks = np.array_split(jobs, math.ceil(len(jobs) / task.block_size()))
    rows = [block for block in map(task.run_block, blocks) if block is not None]
    return np.concatenate(rows), task.statuses[jobs], task.troubles


def _job_by_job(values: Floats, jobs: Integers) -> Floats:
    return values.swapaxes(0, 1)


class _Task:
    """One call of `Simulator.run`. Blocks write to their own jobs' places only, so threads need no lock."""

    def __init__(
        self,
        simulator: Simulator,
        times: Floats,
        given: Mapping[str, Any],
        sets: int,
        runs: int,
        seed: int,
        reduce: Reduce | None,
        paired: bool,
        start: Start | None,
    ) -> None:
        self.simulator, self.times, self.given, self.runs, self.seed = simulator, times, given, runs, seed
        self.reduce, self.paired, self.start = reduce, paired, start
        self.request = (simulator, times, given, sets, runs, seed, reduce, paired, start)
        self.jobs = sets * runs
        self.in_place = simulator.outputs.direct and reduce is None
        self.values = np.empty((len(simulator.outputs.names), 0 if reduce else self.jobs, len(times)))
        self.statuses = np.zeros(self.jobs, np.int64)
        self.troubles: dict[int, Floats | Diagnostic] = {}
        self.doomed, self.stop = np.zeros(sets, np.int64), np.zeros(1, np.int64)

    def block_size(self) -> int:
        fitting = _BLOCK_VALUES // (len(self.times) * max(1, self.simulator.outputs.values_per_time))
        return _BLOCK_JOBS if self.in_place else min(_BLOCK_JOBS, max(_LEAST_JOBS, fitting))

    def blocks(self, threads: int) -> list[Integers]:
        """Jobs are dealt out in turn, because neighbours in a sweep tend to cost the same."""
        wanted = threads * math.ceil(self.jobs / (self.block_size() * threads))
        count = min(wanted, math.ceil(self.jobs / self.simulator.compiled(self.simulator.kind()).program.lanes))
        return [np.arange(first, self.jobs, count) for first in range(count)]

    def dealt(self, count: int) -> list[range]:
        """For a cluster: parts of the jobs, each small enough to send back."""
        values = 0 if self.reduce else self.values.size
        count = min(self.jobs, max(count, math.ceil(values / _PART_VALUES)))
        return [range(first, self.jobs, count) for first in range(count)]

    def assembled(self, parts: list[range], done: list[_Part]) -> Trajectories:
        blocks = [np.array(part) for part in parts]
        for jobs, (rows, statuses, troubles) in zip(blocks, done, strict=True):
            self.statuses[jobs] = statuses
            self.troubles |= troubles
            if not self.reduce:
                self.values[:, jobs] = rows.swapaxes(0, 1)
        return self.result(blocks, [rows for rows, _, _ in done])

    def run_block(self, jobs: Integers) -> Floats | None:
        simulator, outputs = self.simulator, self.simulator.outputs
        at_start = self._starting_values(jobs // self.runs)
        start = self.start and self.start.of_sets(jobs // self.runs)
        states, refused = simulator.starter.states(at_start, len(jobs), start)
        if simulator.counted:
            simulator.starter.draw_lots(states, self.seed, self._streams(jobs))
        for index, reason in refused.items():
            self.statuses[jobs[index]], self.troubles[int(jobs[index])] = _REFUSED, reason
        out = self.values if self.in_place else np.full((len(outputs.rows), len(jobs), len(self.times)), np.nan)
        slots = jobs if self.in_place else np.arange(len(jobs))

        def attempt(chosen: Integers, kind: type[Method], accuracy: Accuracy) -> None:
            if len(chosen):
                subset = at_start if len(chosen) == len(jobs) else self._starting_values(jobs[chosen] // self.runs)
                self._run_jobs(
                    simulator.compiled(kind), accuracy, jobs[chosen], subset, states[chosen], out, slots[chosen]
                )

        attempt(np.flatnonzero(self.statuses[jobs] == FINE), simulator.kind(), simulator.accuracy)
        if simulator.method == "ode":
            stiff = (self.statuses[jobs] == STIFF) | (self.statuses[jobs] == TOO_MANY_STEPS)
            attempt(np.flatnonzero(stiff), Stiff, replace(simulator.accuracy, detects_stiffness=False))
        if self.in_place:
            return None
        values = outputs.derive(out, self.times, at_start)
        values[:, self.statuses[jobs] != FINE] = np.nan
        if self.reduce:
            return self.reduce(values, jobs)
        self.values[:, jobs] = values
        return None

    def _streams(self, jobs: Integers) -> Integers:
        return jobs % self.runs if self.paired else jobs

    def _starting_values(self, sets: Integers | int) -> dict[str, Any]:
        given = {name: value[sets] if np.ndim(value) else value for name, value in self.given.items()}
        return self.simulator.model.starting_values(given)

    def _run_jobs(
        self,
        method: Method,
        accuracy: Accuracy,
        jobs: Integers,
        at_start: Mapping[str, Any],
        states: Floats,
        out: Floats,
        slots: Integers,
    ) -> None:
        begin = float(self.start.time) if self.start else 0.0
        segments = method.schedule.segments(at_start, begin, float(self.times[-1]))
        batch = new_batch(
            start=begin,
            times=self.times,
            seed=self.seed,
            max_steps=self.simulator.max_steps,
            sets=jobs // self.runs,
            runs=self._streams(jobs),
            constants=method.program.constant_values(at_start),
            first_segments=np.zeros(len(jobs), np.int64) + segments.firsts,
            segment_ends=segments.ends,
            held=segments.held,
            recorded=self.simulator.outputs.rows,
            slots=slots,
            out=out,
            states=states,
            doomed=self.doomed,
            stop=self.stop,
        )
        method.program.with_stack(lambda: method.run(batch, accuracy))
        self.statuses[jobs] = batch.statuses
        noted = ~np.isnan(batch.troubles[:, 0]) & (batch.statuses != ABANDONED)
        for job in jobs[~noted] if self.troubles else ():
            self.troubles.pop(int(job), None)
        self.troubles.update(zip(jobs[noted].tolist(), batch.troubles[noted], strict=True))

    def result(self, blocks: list[Integers], reduced: list[Floats | None]) -> Trajectories:
        failed = (self.statuses != FINE).reshape(-1, self.runs).any(axis=1)
        values: Floats = self.values
        if self.reduce:
            rows = np.concatenate([block for block in reduced if block is not None])
            values = np.empty(rows.shape)
            values[np.concatenate(blocks)] = rows
        if failed.any():
            (values if self.reduce else values.swapaxes(0, 1))[np.repeat(failed, self.runs)] = np.nan
        first_trouble = {job // self.runs: job for job in sorted(self.troubles, reverse=True)}
        went_negative = np.zeros(len(failed), dtype=bool)
        went_negative[list(first_trouble)] = True
        return Trajectories(values, failed, went_negative & ~failed, lambda index: self._explain(first_trouble[index]))

    def _explain(self, job: int) -> Diagnostic:
        simulator, trouble = self.simulator, self.troubles[job]
        if isinstance(trouble, Diagnostic):
            return trouble
        state = {name: float(trouble[1 + row]) for name, row in simulator.starter.rows.items()}
        at_start, status = self._starting_values(job // self.runs), int(self.statuses[job])
        model = without_delays(simulator.model) if simulator.starter.lags else simulator.model
        return Trouble(
            model, at_start, status, float(trouble[0]), state, simulator.counted, simulator.max_steps
        ).explain()
