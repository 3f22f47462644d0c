"""A tree as flat arrays, and how rows move down it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epiloom.compiled import inline, kernel
from epiloom.mining.classifier import first_largest
from epiloom.mining.table import Array, Labelled, Table
from epiloom.mining.tally import TINY, total

BY_LEVEL = -1  # a branch for every level
BY_THRESHOLD = -2  # `<=`, then `>`

NODE = np.dtype(
    [
        ("attribute", np.int32),
        ("first", np.int32),  # children lie side by side, after their parent
        ("width", np.int32),  # how many children; 0 at a leaf
        ("route", np.int32),  # BY_LEVEL, BY_THRESHOLD, or where the branch of each level is listed in `routes`
        ("threshold", np.float64),
        ("share", np.float64),  # of a row whose value the parent cannot test
        ("gain", np.float64),  # fall in impurity per unit of weight
    ]
)


@dataclass(frozen=True, eq=False)
class Tree:
    nodes: Array
    routes: Array
    counts: Array  # [node, class]: training weight
    votes: Array  # [node, class]: what a node predicts. An empty one leaves that to its parent.

    def probabilities(self, table: Table) -> Array:
        return descend(self.nodes, self.routes, self.votes, table.values, np.zeros(0, dtype=np.int32))[0]

    def count(self, data: Labelled) -> Array:
        """The weight of each class that reaches each node."""
        return descend(self.nodes, self.routes, self.votes, data.table.values, data.labels)[1]

    def branches(self, index: int, table: Table, rows: Array) -> Iterator[tuple[int, Array]]:
        """Each child of a node that tests by level or threshold, with the fraction of each row that goes to it."""
        node = self.nodes[index]
        column = table.values[node["attribute"], rows]
        taken, missing = column > node["threshold"] if node["route"] == BY_THRESHOLD else column, np.isnan(column)
        for branch in range(node["width"]):
            child = int(node["first"]) + branch
            yield child, np.where(missing, self.nodes[child]["share"], taken == branch)

    def parents(self) -> Array:
        """The root is its own parent."""
        inner = np.flatnonzero(self.nodes["width"])
        inner = inner[np.argsort(self.nodes["first"][inner])]
        return np.concatenate([[0], np.repeat(inner, self.nodes["width"][inner])])

    def labels(self) -> Array:
        own = first_largest(self.votes)
        return np.where(self.votes.sum(axis=1) > TINY, own, own[self.parents()])

    def errors_saved(self, counts: Array) -> Array:
        """By how much each node's split, taken alone, lowers the errors on the rows that `counts` counts."""
        errors = counts.sum(axis=1) - counts[np.arange(len(counts)), self.labels()]
        below = np.bincount(self.parents()[1:], errors[1:], minlength=len(errors))
        return np.where(self.nodes["width"] > 0, errors - below, 0.0)

    def keeping(self, splits: Array) -> Tree:
        """The tree with a leaf wherever `splits` is false, and without the nodes that no row can then reach."""
        nodes = self.nodes.copy()
        nodes["width"] *= splits
        order = _renumber(nodes)
        return replace(self, nodes=nodes[order], counts=self.counts[order], votes=self.votes[order])


@kernel
def _renumber(nodes: Array) -> Array:
    """The reachable nodes, level by level. `first` is rewritten to suit that order."""
    order = np.zeros(len(nodes), dtype=np.int64)
    done, end = 0, 1
    while done < end:
        node = nodes[order[done]]
        for branch in range(node["width"]):
            order[end + branch] = node["first"] + branch
        node["first"] = end
        end += node["width"]
        done += 1
    return order[:end]


@inline
def branch_of(node: Any, routes: Array, value: float) -> int:
    if np.isnan(value):
        return -1
    if node["route"] == BY_THRESHOLD:
        return int(value > node["threshold"])
    return int(value) if node["route"] == BY_LEVEL else int(routes[node["route"] + int(value)])


@kernel
def partition(
    node: Any, routes: Array, values: Array, rows: Array, weights: Array
) -> tuple[Array, Array, Array, Array]:
    """Rows and weights branch after branch, where each branch starts, and its share of the known weight.

    A row with a missing value goes down every branch, with that share of its weight.
    """
    width, column = node["width"], values[node["attribute"]]
    tested, branches = np.empty(len(rows)), np.empty(len(rows), dtype=np.int32)
    for i in range(len(rows)):  # On its own, so that the cache misses overlap.
        tested[i] = column[np.uint32(rows[i])]
    shares, ends = np.zeros(width), np.zeros(width, dtype=np.int64)
    unknown = 0
    for i in range(len(rows)):
        branch = branches[i] = branch_of(node, routes, tested[i])
        if branch < 0:
            unknown += 1
        else:
            shares[branch] += weights[i]
            ends[branch] += 1
    known, starts = total(shares), np.zeros(width + 1, dtype=np.int64)
    for branch in range(width):
        shares[branch] = shares[branch] / known if known > 0 else 1 / width
        starts[branch + 1] = starts[branch] + ends[branch] + (unknown if shares[branch] > 0 else 0)
        ends[branch] = starts[branch]
    new_rows, new_weights = np.empty(starts[width], dtype=np.int32), np.empty(starts[width])
    for i in range(len(rows)):
        if branches[i] >= 0:
            place = np.uint64(ends[np.uint32(branches[i])])
            new_rows[place], new_weights[place] = rows[i], weights[i]
            ends[np.uint32(branches[i])] += 1
            continue
        for branch in range(width):
            if shares[branch] > 0:
                new_rows[ends[branch]], new_weights[ends[branch]] = rows[i], weights[i] * shares[branch]
                ends[branch] += 1
    return new_rows, new_weights, starts, shares


@kernel
def descend(nodes: Array, routes: Array, votes: Array, values: Array, labels: Array) -> tuple[Array, Array]:
    """Each row's probabilities and, if there are `labels`, the weight of each class at each node."""
    n_rows, n_classes = values.shape[1], votes.shape[1]
    probabilities, counts = np.zeros((n_rows, n_classes)), np.zeros((len(nodes) if len(labels) else 0, n_classes))
    waiting, voters = np.zeros(len(nodes), dtype=np.int64), np.zeros(len(nodes), dtype=np.int64)
    weights, sizes = np.zeros(len(nodes)), np.zeros(len(nodes))
    for index in range(len(nodes)):
        sizes[index] = total(votes[index])
        for child in range(nodes[index]["first"], nodes[index]["first"] + nodes[index]["width"]):
            voters[child] = child if total(votes[child]) > TINY else voters[index]
    for row in range(n_rows):
        waiting[0], weights[0], top = 0, 1.0, 1
        while top:
            top -= 1
            index, weight = waiting[top], weights[top]
            node = nodes[index]
            if len(labels):
                counts[index, labels[row]] += weight
            if node["width"] == 0:
                for k in range(n_classes):
                    probabilities[row, k] += weight * votes[voters[index], k] / sizes[voters[index]]
                continue
            branch = branch_of(node, routes, values[node["attribute"], row])
            if branch >= 0:
                waiting[top], weights[top] = node["first"] + branch, weight
                top += 1
                continue
            for child in range(node["first"], node["first"] + node["width"]):
                if nodes[child]["share"] > 0:
                    waiting[top], weights[top] = child, weight * nodes[child]["share"]
                    top += 1
    return probabilities, counts
