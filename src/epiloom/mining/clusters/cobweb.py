"""Incremental conceptual clustering (Fisher, 1987; Gennari, Langley and Fisher, 1989)."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epiloom.mining.clusters.base import Clusterer
from epiloom.mining.estimator import check_number
from epiloom.mining.java_random import JavaRandom
from epiloom.mining.table import Array, Table

_NORMAL = 1 / (2 * math.sqrt(math.pi))


@dataclass(eq=False)
class _Concept:
    sums: Array  # see `_Statistics`
    children: list[_Concept] = field(default_factory=list)
    number: int = 0


class _Statistics:
    """Rows as vectors that add up: a 1; an indicator for each level; and a count, sum and square for each number."""

    def __init__(self, table: Table, centre: Array, acuity: float) -> None:
        self._nominal, self._centre, self._acuity = table.nominal, centre[~table.nominal, None], acuity
        self._sizes = table.level_counts[table.level_counts > 0]
        self._starts, self._levels = np.cumsum(self._sizes) - self._sizes, int(self._sizes.sum())

    def vectors(self, table: Table) -> Array:
        numbers = table.values[~self._nominal] - self._centre
        nominal = zip(table.values[table.level_counts > 0], self._sizes, strict=True)
        indicators = [np.arange(size)[:, None] == column for column, size in nominal]
        parts = [np.ones((1, len(table))), *indicators, ~np.isnan(numbers), *np.nan_to_num([numbers, numbers**2])]
        return np.ascontiguousarray(np.vstack(parts).T)

    def predictability(self, sums: Array) -> Array:
        """For each line of `sums`: how many attribute values one could expect to guess."""
        counts, moments = sums[:, 1 : 1 + self._levels], sums[:, 1 + self._levels :]
        n, first, second = moments.reshape(len(sums), 3, -1).swapaxes(0, 1)
        variances = np.where(n > 1, (second - first * first / np.maximum(n, 1)) / np.maximum(n - 1, 1), 0.0)
        guessed = (_NORMAL / np.sqrt(np.maximum(variances, self._acuity**2))).sum(axis=1)
        if self._levels:
            known = np.maximum(np.add.reduceat(counts, self._starts, axis=1), 1)
            guessed += (np.add.reduceat(counts * counts, self._starts, axis=1) / (known * known)).sum(axis=1)
        return np.asarray(guessed)


class Cobweb(Clusterer):
    """Sorts rows one at a time into a tree of concepts, merging and splitting them to raise the category utility.

    Labels are node numbers, counted from the root in reading order, and `n_nodes_` counts all nodes.
    `branch_labels_` is coarser: the child of the root, from 1, or 0 for the root itself. `acuity` is the least
    standard deviation, in each column's own units. Children with less utility than `cutoff` are not kept.

    Args:
        acuity: The least standard deviation.
        cutoff: The least utility of a node that is kept.
        shuffle: Whether to take the rows in a random order.
        random_state: The seed.
    """

    _most_rows = 20_000

    def __init__(
        self, *, acuity: float = 1.0, cutoff: float = 0.01 * _NORMAL, shuffle: bool = True, random_state: int = 42
    ) -> None:
        self.acuity = acuity
        self.cutoff = cutoff
        self.shuffle = shuffle
        self.random_state = random_state

    def predict(self, X: pd.DataFrame) -> Array:
        table = self._encode(X)
        return self._sort(self._statistics.vectors(table))

    def _cluster(self, table: Table) -> Array:
        check_number("acuity", self.acuity, 1e-100)
        check_number("cutoff", self.cutoff, 0)
        self._statistics = _Statistics(table, self._space.typical.round(), self.acuity)
        vectors = self._statistics.vectors(table)
        order = JavaRandom(self.random_state).shuffled(len(table)) if self.shuffle else list(range(len(table)))
        self._root, self.n_merges_, self.n_splits_ = _Concept(vectors[order[0]]), 0, 0
        for row in order[1:]:
            self._add(vectors[row])
        self.n_nodes_, waiting = 0, [self._root]
        while waiting:
            concept = waiting.pop()
            concept.number, self.n_nodes_ = self.n_nodes_, self.n_nodes_ + 1
            waiting += reversed(concept.children)
        labels = self._sort(vectors)
        self.branch_labels_ = np.searchsorted([child.number for child in self._root.children], labels, side="right")
        return labels

    def _add(self, row: Array) -> None:
        concept: _Concept | None = self._root
        while concept:
            before, concept.sums = concept.sums, concept.sums + row
            if concept.children:
                concept = self._place(concept, row)
                continue
            _, apart = self._utilities(concept.sums, [before], row)
            if apart >= self.cutoff:
                concept.children = [_Concept(before), _Concept(row)]
            return

    def _place(self, parent: _Concept, row: Array) -> _Concept | None:
        """Take the best of: an existing child, a new child, merging the two best, or splitting the best."""
        while True:
            children = parent.children
            hosts, utility = self._utilities(parent.sums, [child.sums for child in children], row)
            best, second = (children[int(index)] for index in _two_best(hosts))
            # The two best move to the end, as in WEKA. The order decides later ties, which nominal data is full of.
            children[:] = [child for child in children if child is not best and child is not second] + [best, second]
            action = "new"
            if hosts.max() > utility:
                action, utility = "host", hosts.max()
            if (merged := self._merged_utility(parent.sums, children, best, second, row)) > utility:
                action, utility = "merge", merged
            promoted = [child for child in children if child is not best] + best.children
            if best.children and (split := self._split_utility(parent.sums, promoted, row)) > utility:
                action, utility = "split", split
            if action == "split":
                parent.children, self.n_splits_ = promoted, self.n_splits_ + 1
            self.n_merges_ += action == "merge"
            if utility < self.cutoff:
                parent.children = []
                return None
            if action == "new":
                children.append(_Concept(row))
                return None
            if action == "merge":
                best = _Concept(best.sums + second.sums, [best, second])
                parent.children = [child for child in children if child not in best.children] + [best]
            if action != "split":
                return best

    def _utilities(self, parent: Array, children: list[Array], row: Array) -> tuple[Array, float]:
        """The category utility with the row in each child in turn, and with the row in a child of its own."""
        lines = np.array([*children, *(child + row for child in children), row, parent])
        guessed = self._statistics.predictability(lines)
        gains, count = lines[:, 0] / parent[0] * (guessed - guessed[-1]), len(children)
        as_they_are = gains[:count].sum()
        hosts = (as_they_are - gains[:count] + gains[count : 2 * count]) / count
        return hosts.round(12), round(float(as_they_are + gains[-2]) / (count + 1), 12)

    def _merged_utility(
        self, parent: Array, children: list[_Concept], best: _Concept, second: _Concept, row: Array
    ) -> float:
        others = [child.sums for child in children if child is not best and child is not second]
        return float(self._utilities(parent, [*others, best.sums + second.sums], row)[0][-1]) if others else -math.inf

    def _split_utility(self, parent: Array, promoted: list[_Concept], row: Array) -> float:
        hosts, apart = self._utilities(parent, [child.sums for child in promoted], row)
        best, second = (promoted[index] for index in _two_best(hosts))
        return max(float(hosts.max()), apart, self._merged_utility(parent, promoted, best, second, row))

    def _sort(self, vectors: Array) -> Array:
        labels = np.zeros(len(vectors), dtype=np.int64)
        for index, row in enumerate(vectors):
            concept = self._root
            while concept.children:
                hosts, apart = self._utilities(concept.sums + row, [child.sums for child in concept.children], row)
                if apart >= hosts.max():
                    break
                concept = concept.children[int(hosts.argmax())]
            labels[index] = concept.number
        return labels


def _two_best(utilities: Array) -> Array:
    return np.argsort(-utilities, kind="stable")[:2]
