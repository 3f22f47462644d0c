"""Multiclass alternating decision trees, grown by LogitBoost (Holmes, Pfahringer, Kirkby, Frank and Hall, 2002)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epiloom.compiled import kernel
from epiloom.errors import InputError, suggest
from epiloom.mining.classifier import first_largest
from epiloom.mining.conditions import Condition
from epiloom.mining.estimator import check_whole
from epiloom.mining.table import Array, Attribute, Labelled, Table
from epiloom.mining.trees.base import TreeClassifier
from epiloom.mining.trees.readable import TreeNode, TreeRule, path_rule

_LARGEST_RESPONSE = 4.0
_TIE = 1e-9  # relative

_Test = tuple[int, float]  # an attribute, and the level to equal or the number to stay below


@dataclass(eq=False)
class _Prediction:
    scores: Array
    counts: Array
    splitters: dict[_Test, tuple[_Prediction, _Prediction]] = field(default_factory=dict)


class LADTree(TreeClassifier):
    """A row adds up the scores of every node that it reaches. Each of the `iterations` adds one test.

    Args:
        iterations: The rounds of boosting.
    """

    def __init__(self, *, iterations: int = 10) -> None:
        self.iterations = iterations

    def tree(self) -> TreeNode:
        self._require_fitted()
        return self._readable(self._root, None, self._root.scores)

    def rules(self) -> list[TreeRule]:
        """One rule for each node below the root, with the scores summed along its path."""
        paths = list(self.tree().walk())
        return [path_rule(path, self._classes) for path in paths[1:] or paths]

    def strongest_path(self, label: Any) -> TreeRule:
        """The path whose summed score for the class `label` is highest."""
        rules = self.rules()
        if label not in self._classes:
            raise InputError(f"there is no class '{label}'", suggest(str(label), self._classes))
        return max(rules, key=lambda rule: rule.scores[self._classes.index(label)])

    def _learn(self, data: Labelled) -> None:
        check_whole("iterations", self.iterations, 1, 500)
        n_classes, (rows, _) = len(data.classes), data.all_rows()
        self._root = _Prediction(np.zeros(n_classes), np.bincount(data.labels, minlength=n_classes))
        reached, scores = {self._root: rows}, np.zeros((len(data), n_classes))
        moments = np.empty((len(data), 2 * n_classes))
        for _ in range(self.iterations):
            _working_moments(scores, data.labels, moments)
            if (best := self._best_test(data.table, reached, moments)) is None:
                break
            parent, test = best
            sides = _sides(data.table, test, reached[parent])
            if test not in parent.splitters:
                yes, no = (
                    _Prediction(np.zeros(n_classes), np.bincount(data.labels[rows], minlength=n_classes))
                    for rows in sides
                )
                parent.splitters[test] = yes, no
            for node, rows in zip(parent.splitters[test], sides, strict=True):
                weights, responses = np.split(moments[rows].sum(axis=0), 2)
                means = np.divide(responses, weights, out=np.zeros(n_classes), where=weights > 0)
                step = (means - means.mean()) * (n_classes - 1) / n_classes
                node.scores, reached[node] = node.scores + step, rows
                scores[rows] += step

    def _best_test(
        self, table: Table, reached: dict[_Prediction, Array], moments: Array
    ) -> tuple[_Prediction, _Test] | None:
        ranks, best, best_gain = table.ranks, None, 1e-12
        waiting = [self._root]
        while waiting:
            node = waiting.pop()
            waiting += [child for pair in reversed(node.splitters.values()) for child in reversed(pair)]
            gain, attribute, low, high = _search(ranks.codes, ranks.sizes, ranks.nominal, reached[node], moments)
            if gain > best_gain * (1 + _TIE):
                numbers = ranks.numbers[ranks.starts[attribute] :]
                value = low if ranks.nominal[attribute] else _between(numbers[low], numbers[high])
                best, best_gain = (node, (attribute, float(value))), gain
        return best

    def _probabilities(self, table: Table) -> Array:
        scores = np.zeros((len(table), len(self._classes)))
        waiting = [(self._root, np.arange(len(table)))]
        while waiting:
            node, rows = waiting.pop()
            scores[rows] += node.scores
            for test, pair in node.splitters.items():
                waiting += zip(pair, _sides(table, test, rows), strict=True)
        odds = np.exp(scores - scores.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def _readable(self, node: _Prediction, condition: Condition | None, so_far: Array) -> TreeNode:
        splits = [
            tuple(
                self._readable(child, test, so_far + child.scores)
                for test, child in zip(_conditions(self.attributes_[index], value), pair, strict=True)
            )
            for (index, value), pair in node.splitters.items()
        ]
        label = self._classes[int(first_largest(so_far if condition else node.counts))]
        return TreeNode(condition, label, tuple(map(float, node.counts)), tuple(splits), tuple(node.scores.tolist()))


def _conditions(attribute: Attribute, value: float) -> list[Condition]:
    if len(attribute.levels) == 2:
        return [Condition(attribute.name, "=", attribute.decode(level)) for level in (value, 1 - value)]
    signs = ("=", "!=") if attribute.nominal else ("<", ">=")
    return [Condition(attribute.name, sign, attribute.decode(value)) for sign in signs]


def _between(low: float, high: float) -> float:
    middle = low / 2 + high / 2
    return middle if middle > low else high


def _sides(table: Table, test: _Test, rows: Array) -> tuple[Array, Array]:
    """A row that lacks the value takes neither side."""
    attribute, value = test
    column = table.values[attribute, rows]
    passes = column == value if table.nominal[attribute] else column < value
    return rows[passes], rows[~passes & ~np.isnan(column)]


@kernel
def _working_moments(scores: Array, labels: Array, moments: Array) -> None:
    """For each row: LogitBoost's weight for each class, then each weight times its working response."""
    n_classes = scores.shape[1]
    for row in range(len(scores)):
        highest, odds = -np.inf, 0.0
        for k in range(n_classes):
            highest = max(highest, scores[row, k])
        for k in range(n_classes):
            moments[row, k] = np.exp(scores[row, k] - highest)
            odds += moments[row, k]
        for k in range(n_classes):
            chance = moments[row, k] / odds
            residual = (labels[row] == k) - chance
            moments[row, k] = max(chance * (1 - chance), abs(residual) / _LARGEST_RESPONSE)
            moments[row, n_classes + k] = residual


@kernel
def _search(codes: Array, sizes: Array, nominal: Array, rows: Array, moments: Array) -> tuple[float, int, int, int]:
    """The largest fall in weighted squared error, its attribute, and its level or the codes on each side of its cut."""
    width = moments.shape[1]
    n_classes, best = width // 2, (0.0, -1, 0, 0)
    for attribute in range(len(sizes)):
        sums, seen = np.zeros((sizes[attribute], width)), np.zeros(sizes[attribute], dtype=np.bool_)
        whole, passing, column = np.zeros(width), np.zeros(width), codes[attribute]
        known = 0
        for row in rows:
            code = column[np.uint32(row)]
            if code >= 0:
                seen[np.uint32(code)] = True
                known += 1
                for k in range(width):
                    sums[np.uint32(code), k] += moments[np.uint32(row), k]
        for code in range(len(sums)):
            for k in range(width):
                whole[k] += sums[code, k]
        previous = -1
        for code in range(len(sums)):
            if not seen[code]:
                continue
            if nominal[attribute]:
                for k in range(width):
                    passing[k] = sums[code, k]
            gain = 0.0
            for k in range(n_classes):
                yes, no = passing[k], whole[k] - passing[k]
                if min(yes, no) > 1e-12 * whole[k]:
                    gap = passing[n_classes + k] / yes - (whole[n_classes + k] - passing[n_classes + k]) / no
                    gain += gap * gap * yes * no / whole[k]
            if not nominal[attribute]:
                gain *= known / len(rows)  # As in C4.5: a few known numbers can be cut to fit almost anything.
            if gain > best[0] * (1 + _TIE):
                best = (gain, attribute, code if nominal[attribute] else previous, code)
            previous = code
            for k in range(width):
                passing[k] += sums[code, k]
    return best
