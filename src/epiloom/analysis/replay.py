"""A counterfactual of the past: the same luck, with other choices.

Running on from an earlier state with fresh noise would ask what might have happened, and its baseline would not be the
epidemic that was seen. So this follows Pearl's (2009) three steps. From the smoothed states it finds, count by count,
the drift and the factor on each noisy flow with which the model retraces the epidemic. A scenario then meets the same.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiloom.analysis.sampling import Sample, run_sample
from epiloom.engine.kernels.native import Floats
from epiloom.engine.simulator import Simulator
from epiloom.engine.starting import Start
from epiloom.errors import Diagnostic
from epiloom.model.expressions import ONE, Name
from epiloom.model.moves.anatomy import given
from epiloom.model.moves.rates import scaled_law
from epiloom.model.network import Model
from epiloom.model.renaming import free_name
from epiloom.model.roles import find_roles
from epiloom.model.setup import Paths
from epiloom.parallel import progress

_SECANT_STEPS, _CLOSE_ENOUGH = 6, 1e-3  # Whatever is left over is made up in the next period.
_MOST_LUCK = 20.0  # times the expected flow, in one period
_TRACE = 1e-3  # of an individual, so that nobody at all has a logarithm


@dataclass(frozen=True)
class Luck:
    """For each period between `times`, (run, period)."""

    times: Floats
    factors: Mapping[str, Floats]  # by the parameter that multiplies a flow
    drift: Mapping[str, Floats]  # by drifting factor; a last column holds its value at the end

    def of_runs(self, runs: Any) -> Luck:
        factors, drift = ({name: rows[runs] for name, rows in own.items()} for own in (self.factors, self.drift))
        return Luck(self.times, factors, drift)


def with_luck(model: Model, infected: Sequence[str] | None) -> tuple[Model, dict[str, str]]:
    """The model with a factor on each infection and noisy flow, and the species that each factor is judged by."""
    roles = find_roles(model, infected)
    noisy = {position for action in model.rate_noise for position in model.actions[action]}
    ill = {name for row, name in enumerate(model.initial) if roles and row in roles.infected}
    reactions, factors = list(model.reactions), {}
    for position in sorted(noisy.union(roles.infections if roles else ())):
        one = reactions[position]
        species = min(given(one) or one.changes, key=lambda name: name not in ill)
        name = free_name(f"luck_{species.replace('@', '_')}", {*model.definitions, *model.actions, *model.inputs})
        reactions[position], factors[name] = replace(one, law=scaled_law(one.law, Name(name))), species
    constants = {**model.constants, **dict.fromkeys(factors, ONE)}
    return replace(model, reactions=tuple(reactions), constants=constants), factors


def retrace(model: Model, judged_by: Mapping[str, str], paths: Paths, sample: Sample) -> Luck:
    """The luck with which the ODE, from `sample`, meets `paths` at every count."""
    names, drifting = [*model.initial, *model.switched], [one.factor for one in model.drift.values()]
    simulator, start = Simulator(model.detached(sample.parameters), names), sample.start
    skipped = int(start is not None or paths.times[0] == 0)  # A run from time 0 has first to reach the first count.
    times = paths.times if skipped else np.append(0.0, paths.times)
    levels = {name: np.pad(paths.states[name], ((0, 0), (1 - skipped, 0)), constant_values=1) for name in drifting}
    drift = {name: np.hstack([np.sqrt(one[:, 1:] * one[:, :-1]), one[:, -1:]]) for name, one in levels.items()}
    rows = [names.index(species) for species in judged_by.values()]
    found = np.ones((len(rows), sample.runs, len(times) - 1))
    with progress("Retracing the epidemic", len(times) - 1) as advance:
        for period, end in enumerate(times[1:]):
            here = _drifted(replace(sample, start=start), drift, period)
            targets = np.log([paths.states[name][:, period + skipped] + _TRACE for name in judged_by.values()])
            found[..., period], state = _solved(simulator, here, end, list(judged_by), rows, targets)
            start = _onward(model, end, dict(zip(names, state, strict=True)))
            advance(1)
    return Luck(times, dict(zip(judged_by, found, strict=True)), drift)


def _solved(
    simulator: Simulator, sample: Sample, end: float, factors: Sequence[str], rows: Sequence[int], targets: Floats
) -> tuple[Floats, Floats]:
    """By the secant method, the factors (factor, run) that bring `rows` to `targets`; and the state that they give."""

    def missed(luck: Floats) -> tuple[Floats, Floats]:
        given = {**sample.parameters, **dict(zip(factors, luck, strict=True))}
        state = run_sample(simulator, np.array([end]), replace(sample, parameters=given), 0, label=None)[0][..., 0]
        return np.log(np.maximum(state[rows], 0) + _TRACE) - targets.reshape(luck.shape), state

    before, luck = (np.full((len(rows), sample.runs), value) for value in (1.1, 1.0))
    (earlier, _), (miss, state) = missed(before), missed(luck)
    for _ in range(_SECANT_STEPS):
        with np.errstate(all="ignore"):
            step = np.nan_to_num(miss * (luck - before) / (miss - earlier), posinf=0, neginf=0)
        if not (moving := (np.abs(miss) > _CLOSE_ENOUGH) & (step != 0)).any():
            break
        before, earlier = np.where(moving, luck, before), np.where(moving, miss, earlier)
        luck = np.clip(luck - np.where(moving, step, 0), 0, _MOST_LUCK)
        miss, state = missed(luck)
    return luck, state


def replay(
    simulator: Simulator, times: Floats, sample: Sample, luck: Luck, seed: int
) -> tuple[Floats, Diagnostic | None]:
    """(output, run, time): the ODE with that luck, and after the last count `simulator` with luck of its own."""
    model, outputs = simulator.model, simulator.outputs.names
    state_names = [*model.initial, *model.switched]
    past = Simulator(model, [*outputs, *state_names])
    grid = np.union1d(times, luck.times[1:][luck.times[1:] < times[-1]])
    pieces, remarks, done = [], [], 0
    for period, end in enumerate(luck.times[1:]):
        own = grid[done : np.searchsorted(grid, end, side="right")]
        if not len(own):
            break
        given = {**sample.parameters, **{name: rows[:, period] for name, rows in luck.factors.items()}}
        here = _drifted(replace(sample, parameters=given), luck.drift, period)
        values, remark = run_sample(past, own, here, seed, label=None)
        state = {name: values[past.outputs.names.index(name), :, -1] for name in state_names}
        sample, done = replace(sample, start=_onward(model, own[-1], state)), done + len(own)
        pieces.append(values[: len(outputs)])
        remarks.append(remark)
    if done < len(grid):
        values, remark = run_sample(simulator, grid[done:], _drifted(sample, luck.drift, -1), seed, label=None)
        pieces.append(values)
        remarks.append(remark)
    whole, wanted = np.concatenate(pieces, axis=2), np.searchsorted(grid, times)
    found = whole[..., wanted]
    for row, name in enumerate(outputs):
        if name in model.actions:
            found[row] = np.add.reduceat(whole[row], np.append(0, wanted[:-1] + 1), axis=1)
    return found, next(filter(None, remarks), None)


def _onward(model: Model, time: float, state: Mapping[str, Floats]) -> Start:
    """The solver may leave an amount a hair below zero, from which no run starts."""
    amounts = {name: np.maximum(state[name], 0) for name in model.initial if name not in model.continuous}
    return Start(float(time), {**state, **amounts})


def _drifted(sample: Sample, drift: Mapping[str, Floats], period: int) -> Sample:
    factors = {name: rows[:, period] for name, rows in drift.items()}
    if sample.start is None:
        return replace(sample, parameters={**sample.parameters, **factors})
    return replace(sample, start=replace(sample.start, states={**sample.start.states, **factors}))
