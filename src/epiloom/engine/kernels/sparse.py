"""The direct method for large networks: a firing updates only the rates that it affects, in a tree of sums."""

import math
from typing import NamedTuple

from epiloom.engine.frame import FAULT, HORIZON, TIME, WIDTH
from epiloom.engine.kernels.batch import NEGATIVE_RATE, Batch, Work, attend
from epiloom.engine.kernels.draws import uniform
from epiloom.engine.kernels.native import Floats, Integers, call, entry, part, read_shared


class Lists(NamedTuple):
    """List k is items[starts[k]:starts[k + 1]]."""

    starts: Integers
    items: Integers


class Network(NamedTuple):
    """`values` holds each reaction's bound, then the cells that many rates share, then the rates themselves.

    Without smooth time a bound is the rate. With it, a bound holds until HORIZON, and candidates are thinned.
    """

    compute: int  # an address; its argument picks the value
    cells: int
    smooth: bool
    watches_state: bool
    changed_rows: Lists  # by reaction
    changes: Floats  # beside `changed_rows.items`
    affected: Lists  # by reaction: the cells, then the bounds, that read what it changes
    readers: Lists  # by cell: the bounds that read it
    values: Floats
    tree: Floats


@entry
def fire_sparsely(batch: Batch, work: Work, network: Network) -> None:
    while True:
        if not attend(batch, work, True, 0):
            return
        horizon = work.frame[HORIZON, 0]
        undisturbed = True
        while undisturbed and work.frame[TIME, 0] < horizon and work.steps[0] < batch.max_steps:
            work.steps[0] += 1
            if network.smooth:
                work.frame[HORIZON, 0] = min(work.frame[TIME, 0] + work.frame[WIDTH, 0], horizon)
            undisturbed = _cross_window(batch, work, network) and not read_shared(batch.stop, 0)


@part
def _compute(work: Work, network: Network, index: int) -> float:
    call(network.compute, work.frame, work.state, network.values, index)
    return float(network.values[index])


@part
def _refresh(work: Work, network: Network, reaction: int) -> None:
    value, place = _compute(work, network, reaction), len(network.tree) // 2 + reaction
    if value < NEGATIVE_RATE:
        value = math.nan
    network.tree[place] = value
    while place > 1:
        value += network.tree[place ^ 1]
        place >>= 1
        network.tree[place] = value


@part
def _choose(tree: Floats, target: float) -> int:
    place = 1
    while place < len(tree) // 2:
        left = tree[2 * place]
        rightwards = target >= left and tree[2 * place + 1] > 0
        target -= left if rightwards else 0.0
        place = 2 * place + rightwards
    return place - len(tree) // 2


@part
def _fire(work: Work, network: Network, reaction: int) -> None:
    reactions = len(network.affected.starts) - 1
    for index in range(network.changed_rows.starts[reaction], network.changed_rows.starts[reaction + 1]):
        work.state[network.changed_rows.items[index], 0] += network.changes[index]
    first, last = network.affected.starts[reaction], network.affected.starts[reaction + 1]
    for index in range(first, last):
        item = network.affected.items[index]
        if item < reactions:
            _refresh(work, network, item)
            continue
        before, cell = network.values[item], item - reactions
        # A total population is read by many rates, yet most firings leave it as it was.
        if _compute(work, network, item) != before:
            for reader in range(network.readers.starts[cell], network.readers.starts[cell + 1]):
                _refresh(work, network, network.readers.items[reader])


@part
def _cross_window(batch: Batch, work: Work, network: Network) -> bool:
    """Fire until the frame's HORIZON, or until the bounds prove too loose. False if the lane needs attention."""
    frame, reactions = work.frame, len(network.affected.starts) - 1
    for cell in range(network.cells):
        _compute(work, network, reactions + cell)
    for reaction in range(reactions):
        _refresh(work, network, reaction)
    rejections = 0
    while work.steps[0] < batch.max_steps and not read_shared(batch.stop, 0):
        total, remaining = network.tree[1], frame[HORIZON, 0] - frame[TIME, 0]
        if not total < math.inf or rejections > reactions:
            frame[WIDTH, 0] = 0.5 * min(frame[WIDTH, 0], remaining)
            frame[FAULT, 0] = not network.smooth or frame[TIME, 0] + frame[WIDTH, 0] == frame[TIME, 0]
            return not frame[FAULT, 0]
        wait = -math.log(uniform(work.generators, 0))
        if wait >= total * remaining:
            frame[TIME, 0] = frame[HORIZON, 0]
            frame[WIDTH, 0] = min(2 * frame[WIDTH, 0], batch.times[-1])
            return True
        work.steps[0] += 1
        frame[TIME, 0] += wait / total
        reaction = _choose(network.tree, uniform(work.generators, 0) * total)
        if network.smooth:
            rate = _compute(work, network, reactions + network.cells + reaction)
            if not rate >= NEGATIVE_RATE:
                frame[FAULT, 0] = 1.0
                return False
            if uniform(work.generators, 0) * network.values[reaction] >= rate:
                rejections += 1
                continue
        _fire(work, network, reaction)
        if network.watches_state:
            call(work.events, frame, work.state, work.spare, 0)
            if work.spare[len(work.state), 0]:
                return False
    return False
