"""What each run of an ensemble starts from: a parameter draw and, after a fit with process noise, a state."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epiloom.engine.kernels.native import Floats, Integers
from epiloom.engine.simulate import check_request
from epiloom.engine.simulator import STOCHASTIC, Reduce, Simulator, Trajectories
from epiloom.engine.starting import Start
from epiloom.errors import Diagnostic, SimulationError
from epiloom.model.setup import ModelSetup, Paths
from epiloom.random import stream


@dataclass(frozen=True)
class Sample:
    runs: int
    parameters: Mapping[str, Any] = field(default_factory=dict)  # numbers, or one value for each run
    start: Start | None = None  # None is time 0

    @classmethod
    def of_paths(cls, paths: Paths) -> Sample:
        """From the first of their times."""
        states = {name: values[:, 0] for name, values in paths.states.items()}
        return cls(len(next(iter(states.values()))), paths.parameters, Start(float(paths.times[0]), states))

    def of_runs(self, runs: Integers) -> Sample:
        parameters = {name: value[runs] if np.ndim(value) else value for name, value in self.parameters.items()}
        return Sample(len(runs), parameters, self.start and self.start.of_sets(runs))

    def with_pending(self, events: Collection[str]) -> Sample:
        """These events have not fired before the start, even if their conditions hold."""
        return replace(self, start=self.start and replace(self.start, pending=events))


def draw_sample(
    setup: ModelSetup, method: str, runs: int, seed: int, time: float = 0.0, varied: bool = False
) -> Sample:
    """The runs take the parameter draws in turn. With a history, they start from the last count up to `time`.

    The ODE gets no more runs than there are draws, unless the caller has something `varied` to add.
    """
    if setup.history and (paths := setup.history.filtered(time, runs, stream(seed, "states"))):
        return Sample.of_paths(paths)
    available = max((np.size(values) for values in setup.draws.values()), default=1)
    runs = runs if varied or method in STOCHASTIC else min(runs, available)
    return Sample(runs, {name: np.resize(values, runs) for name, values in setup.draws.items()})


def run_sample(
    simulator: Simulator,
    times: Floats,
    sample: Sample,
    seed: int,
    reduce: Reduce | None = None,
    label: str | None = "Simulating",
) -> tuple[Floats, Diagnostic | None]:
    """(output, run, time), or a row for each run after `reduce`; and any remark."""
    found = try_sample(simulator, times, sample, seed, reduce, label)
    # Leaving out the runs that fail, such as those that explode, would bias the bands.
    if found.failed.any():
        reason = found.explain(int(found.failed.argmax()))
        raise SimulationError(reason.message, reason.hint)
    return found.values, found.explain(int(found.went_negative.argmax())) if found.went_negative.any() else None


def try_sample(
    simulator: Simulator, times: Floats, sample: Sample, seed: int, reduce: Reduce | None, label: str | None
) -> Trajectories:
    check_request(simulator.outputs.names, {"run": sample.runs}, len(times), simulator.starter.size)
    columns = [*sample.parameters.values(), *(sample.start.states.values() if sample.start else ())]
    runs = 1 if any(map(np.ndim, columns)) else sample.runs
    return simulator.run(
        times, sample.parameters, runs=runs, seed=seed, label=label, reduce=reduce, paired=False, start=sample.start
    )
