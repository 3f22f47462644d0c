"""Tau-leaping: the model's code gives each reaction's expected firings over a step, and this draws them."""

from collections.abc import Callable
from typing import NamedTuple

from epiloom.engine.frame import ACTIVE, FAULT, HORIZON, TIME, WIDTH
from epiloom.engine.kernels import draws
from epiloom.engine.kernels.batch import Batch, Work, attend, count_steps, steps_left
from epiloom.engine.kernels.draws import Generators
from epiloom.engine.kernels.lanes import Lanes, count_less, floor, if_less, larger, load, smaller, store
from epiloom.engine.kernels.native import Floats, Integers, call, entry, part
from epiloom.engine.kernels.sparse import Lists

# The rows of `Leaping.plan`.
END, NEXT_WIDTH, BAD, FIRST_MEAN = range(4)


class Leaping(NamedTuple):
    """Reactions are listed by the species that they draw from, so that competing exits are drawn together."""

    planner: int  # an address
    watches_state: bool
    sources: Integers  # by reaction: the row that it draws from, or -1
    taken: Floats  # by reaction: how many one firing takes from there
    changed_rows: Lists
    changes: Floats
    plan: Floats  # per lane: for a reaction with a source, its chance for each of those left; otherwise its mean
    available: Floats  # by row: those who were there at the start of the step and have not left
    scratch: Floats


@entry
def leap(batch: Batch, work: Work, leaping: Leaping) -> None:
    frame, plan = work.frame, leaping.plan
    while True:
        if not attend(batch, work, True, 0):
            return
        active, passes, budget = load(frame, ACTIVE), 0, steps_left(batch, work)
        while True:
            call(leaping.planner, frame, work.state, plan, 0)
            bad, end = load(plan, BAD), load(plan, END)
            _fire(work.state, work.species_rows, work.generators, leaping, active * (1.0 - bad))
            store(frame, FAULT, bad)
            store(frame, WIDTH, load(plan, NEXT_WIDTH))
            store(frame, TIME, end)
            passes += 1
            if (
                leaping.watches_state
                or passes >= budget
                or count_less(0.0, active * if_less(end, load(frame, HORIZON), bad, 1.0))
            ):
                break
        count_steps(work, passes)


def firing(binomials: Callable[..., Lanes], poissons: Callable[..., Lanes]) -> Callable[..., None]:
    """The part of a kernel that fires the reactions, with the given samplers."""

    @part
    def fire(state: Floats, species_rows: int, generators: Generators, leaping: Leaping, running: Lanes) -> None:
        """Draw the firings that the plan expects, in the lanes where `running` is 1."""
        available, rows = leaping.available, leaping.changed_rows
        for row in range(species_rows):
            store(available, row, if_less(0.0, running, load(state, row), 0.0))
        for reaction in range(len(leaping.sources)):
            planned = if_less(0.0, running, larger(load(leaping.plan, FIRST_MEAN + reaction), 0.0), 0.0)
            source, first, last = leaping.sources[reaction], rows.starts[reaction], rows.starts[reaction + 1]
            if source < 0:
                counts = poissons(generators, planned, leaping.scratch)
            else:
                trials = _portions(load(available, source), leaping.taken[reaction])
                counts = binomials(generators, trials, planned, leaping.scratch)
            for index in range(first, last):
                if leaping.changes[index] < 0:
                    counts = smaller(counts, _portions(load(available, rows.items[index]), -leaping.changes[index]))
            for index in range(first, last):
                row, change = rows.items[index], counts * leaping.changes[index]
                store(state, row, load(state, row) + change)
                store(available, row, load(available, row) + smaller(change, 0.0))

    return fire


_fire = firing(draws.binomials, draws.poissons)


@part
def _portions(amounts: Lanes, size: float) -> Lanes:
    return amounts if size == 1 else floor(amounts / size)
