"""The competing exits of a model: their rates from outcome counts, and stochastic runs of a cohort through them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epiloom.engine.simulator import Simulator
from epiloom.errors import ModelError, SimulationError, suggest
from epiloom.mining.table import Array
from epiloom.model.biopepa import read_biopepa
from epiloom.model.expressions import names_in, reads_time
from epiloom.model.moves import apply_move
from epiloom.model.moves.anatomy import taken
from epiloom.model.network import Model

_STAYS = 50  # After this many mean stays, nobody is left.


@dataclass(frozen=True)
class Exits:
    """The ways out of one compartment, in the order of the outcomes."""

    source: str
    actions: tuple[str, ...]
    parameters: tuple[str, ...]  # each one's rate for one person


@dataclass(frozen=True)
class CohortModel:
    model: Model
    strata: tuple[Exits, ...]

    def estimated(self, counts: Array, days: float) -> CohortModel:
        """Each rate is its outcome's share of the stratum over the mean stay. `counts` is (stratum, outcome)."""
        rates = counts / counts.sum(axis=1, keepdims=True) / days
        values = {
            name: float(f"{rate:.8g}")
            for exits, row in zip(self.strata, rates, strict=True)
            for name, rate in zip(exits.parameters, row, strict=True)
        }
        return replace(self, model=self.model.with_values(values))

    def rates(self) -> Array:
        """(stratum, outcome)."""
        return np.array([[self.model.parameters[name] for name in exits.parameters] for exits in self.strata])

    def stratified(self, labels: Sequence[str], sizes: Sequence[int]) -> CohortModel:
        (whole,) = self.strata
        split = apply_move(
            self.model, "stratify", {"by": "cases:", "strata": labels, "sizes": sizes, "vary": whole.parameters}
        )
        strata = (find_exits(split.model, split.outputs(whole.actions, label)) for label in labels)
        return CohortModel(split.model, tuple(strata))

    def divided(self, labels: Sequence[str], counts: Array, days: float) -> CohortModel:
        """With a stratum for each label, if there are any, sized by its cases and with its own rates."""
        whole = self.estimated(counts.sum(axis=0, keepdims=True), days)
        return whole.stratified(labels, counts.sum(axis=1).tolist()).estimated(counts, days) if labels else whole

    def run(self, sizes: Sequence[int], runs: int, seed: int) -> Array:
        """(run, stratum, outcome). A line list gives each case one outcome, so nobody enters or comes back."""
        model, actions = self.model, [action for exits in self.strata for action in exits.actions]
        start = dict.fromkeys(model.initial, 0) | {
            one.source: size for one, size in zip(self.strata, sizes, strict=True)
        }
        only_exits = tuple(model.reactions[model.actions[action][0]] for action in actions)
        closed = replace(model.with_values(start), reactions=only_exits, events=())
        until = _STAYS / self.rates().sum(axis=1).min()
        found = Simulator(closed, actions, "ssa").run(np.array([until]), runs=runs, seed=seed)
        if found.failed.any():
            raise SimulationError(found.explain(0).message, found.explain(0).hint)
        return np.asarray(found.values[..., 0].T.reshape(runs, len(self.strata), -1))


def own_model(outcomes: Sequence[str], size: int) -> CohortModel:
    """Cases, and a compartment for each outcome."""
    ends = [re.sub(r"[^A-Za-z0-9]+", "_", label).strip("_") for label in outcomes]
    if not all(ends) or len(set(ends)) < len(ends):
        ends = [f"{index + 1}_{end}".rstrip("_") for index, end in enumerate(ends)]
    lines = [
        "// Cases leave by competing outcomes. Time is in days.",
        *(f"rate_{end} = 1;" for end in ends),
        *(f"kineticLawOf to_{end} : rate_{end} * Cases;" for end in ends),
        f"Cases = {' + '.join(f'to_{end} <<' for end in ends)};",
        *(f"Outcome_{end} = to_{end} >>;" for end in ends),
        " <*> ".join([f"Cases[{size}]", *(f"Outcome_{end}[0]" for end in ends)]),
    ]
    model = read_biopepa("\n".join(lines), Path("cohort"))
    return CohortModel(model, (find_exits(model, [f"to_{end}" for end in ends]),))


def given_model(model: Model, actions: Mapping[str, str], outcomes: Sequence[str]) -> CohortModel:
    """`actions` gives each outcome's. One whose outcome no case has gets a rate of 0."""
    for outcome in outcomes:
        if outcome not in actions:
            raise ModelError(f"exits names no action for the outcome '{outcome}'", suggest(outcome, actions))
    unseen = [action for outcome, action in actions.items() if outcome not in outcomes]
    every, count = find_exits(model, [*map(actions.__getitem__, outcomes), *unseen]), len(outcomes)
    exits = Exits(every.source, every.actions[:count], every.parameters[:count])
    return CohortModel(model.with_values(dict.fromkeys(every.parameters[count:], 0)), (exits,))


def find_exits(model: Model, actions: Sequence[str]) -> Exits:
    sources, parameters = zip(*(_source_and_rate(model, action) for action in actions), strict=True)
    if len(set(sources)) > 1:
        raise ModelError("the exits leave different compartments", "name actions that all take from the same one")
    if len(set(parameters)) < len(parameters):
        raise ModelError("two outcomes share a rate", "give each its own action and parameter")
    return Exits(sources[0], tuple(actions), parameters)


def _source_and_rate(model: Model, action: str) -> tuple[str, str]:
    if action not in model.actions:
        raise ModelError(f"the model has no action '{action}'", suggest(action, model.actions))
    reaction, *others = (model.reactions[position] for position in model.actions[action])
    sources = taken(reaction)
    read = sorted(set(names_in(reaction.rate)) - set(sources))
    if not others and len(sources) == len(read) == 1 and read[0] in model.constants and not reads_time(reaction.rate):
        probe = model.with_values({read[0]: 0.37}).rates({sources[0]: 11})[reaction.name]
        if reaction.changes[sources[0]] == -1 and np.isclose(probe, 0.37 * 11):
            return sources[0], read[0]
    hint = "its law must be one parameter times the compartment that it leaves, as in loss_rate * I"
    raise ModelError(f"the rate of '{action}' cannot be estimated from outcomes", hint)
