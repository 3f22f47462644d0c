"""A fitted tree, cut down to what may be shown and can be read, with whole people counted at every node."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from epiloom.mining.privacy import shown
from epiloom.mining.table import Array
from epiloom.mining.trees.readable import TreeNode

MOST_NODES = 32
_MOST_BRANCHES = 8
OTHERS = "other or missing"


@dataclass(frozen=True)
class ShownNode:
    test: str
    people: int
    in_target: int | None  # None if those in the target class, or those not in it, are too few to show
    label: str | None  # the tree's class; None for pooled branches, and in a LADTree, where no one path decides
    score: float | None  # LADTree only: what the node adds for the target class
    padded: bool  # It also counts a few people whose own branch was too small to show.
    cut: bool  # The tree goes on below it.
    splits: tuple[tuple[ShownNode, ...], ...]

    def walk(self) -> Iterator[tuple[ShownNode, ...]]:
        """The path to each node, in reading order."""
        yield (self,)
        for split in self.splits:
            for child in split:
                yield from ((self, *path) for path in child.walk())


@dataclass(eq=False)
class _Draft:
    test: str
    rows: Array
    node: TreeNode | None
    padded: bool = False
    splits: list[list[_Draft]] = field(default_factory=list)


def shown_tree(root: TreeNode, cases: pd.DataFrame, outcome: pd.Series, target: Any, smallest: int) -> ShownNode:
    """The largest nodes are opened first, until the drawing is full."""
    top, order = _Draft("all cases", np.arange(len(cases)), root), count(1)
    frontier, room = [(0, 0, top)], MOST_NODES - 1
    while frontier:
        _, _, draft = heapq.heappop(frontier)
        for split in _visible_splits(draft, cases, smallest):
            if len(split) <= room:
                room -= len(split)
                draft.splits.append(split)
                for child in split:
                    heapq.heappush(frontier, (-len(child.rows), next(order), child))
    is_target, place = (outcome == target).to_numpy(), outcome.cat.categories.get_loc(target)

    def finish(draft: _Draft) -> ShownNode:
        node, people, hits = draft.node, len(draft.rows), int(is_target[draft.rows].sum())
        return ShownNode(
            draft.test,
            people,
            in_target=None if shown(people - hits, smallest) is None else shown(hits, smallest),
            label=str(node.label) if node and not (node.scores and node.condition) else None,
            score=node.scores[place] if node and node.scores and node.condition else None,
            padded=draft.padded,
            cut=bool(node and len(node.splits) > len(draft.splits)),
            splits=tuple(tuple(map(finish, split)) for split in draft.splits),
        )

    return finish(top)


def _visible_splits(draft: _Draft, cases: pd.DataFrame, smallest: int) -> Iterator[list[_Draft]]:
    """Branches add up to their parent, so that no small group can be found by subtraction.

    A test that sets only a few people apart is passed over, and the tests below it take its place.
    """
    waiting = list(draft.node.splits) if draft.node else []
    for split in waiting:
        tests = [(node, node.condition) for node in split if node.condition]
        column = cases[[tests[0][1].attribute]].iloc[draft.rows]
        branches = [_Draft(str(test), draft.rows[test.holds(column)], node) for node, test in tests]
        largest = sorted(branches, key=lambda branch: -len(branch.rows))[:_MOST_BRANCHES]
        kept = [branch for branch in branches if branch in largest and len(branch.rows) >= smallest]
        if not kept:
            continue
        rest = np.setdiff1d(draft.rows, np.concatenate([branch.rows for branch in kept]), assume_unique=True)
        if len(rest) >= smallest:
            kept.append(_Draft(f"{column.columns[0]}: {OTHERS}", rest, None))
        elif len(rest):
            host = max(kept, key=lambda branch: len(branch.rows))
            host.rows, host.padded = np.union1d(host.rows, rest), True
        if len(kept) > 1:
            yield kept
        elif kept[0].node:
            waiting += kept[0].node.splits
