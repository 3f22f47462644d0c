"""A fitted tree as people read it: nested nodes, rules and text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epiloom.mining.conditions import Condition
from epiloom.mining.table import Attribute
from epiloom.mining.trees.structure import BY_LEVEL, BY_THRESHOLD, Tree


@dataclass(frozen=True, eq=False)
class TreeNode:
    """`splits` holds one group of branches, none at a leaf, and any number in a LADTree."""

    condition: Condition | None  # None at the root
    label: Any
    counts: tuple[float, ...]  # training weight of each class
    splits: tuple[tuple[TreeNode, ...], ...] = field(default=(), repr=False)
    scores: tuple[float, ...] = ()  # LADTree only: what the node adds to each class

    def walk(self) -> Iterator[tuple[TreeNode, ...]]:
        """The path from this node to itself and to each node below it, in reading order."""
        waiting: list[tuple[TreeNode, ...]] = [(self,)]
        while waiting:
            path = waiting.pop()
            yield path
            waiting += [(*path, child) for split in reversed(path[-1].splits) for child in reversed(split)]


@dataclass(frozen=True)
class TreeRule:
    conditions: tuple[Condition, ...]
    label: Any
    weight: float  # training rows covered; those with missing values count in part
    errors: float
    scores: tuple[float, ...] = ()  # LADTree only: summed along the path

    def __str__(self) -> str:
        return f"if {' and '.join(map(str, self.conditions)) or 'anything'} then {self.verdict()}"

    def verdict(self) -> str:
        scores = f" [{', '.join(f'{score:.3f}' for score in self.scores)}]" if self.scores else ""
        return f"{self.label} ({round(self.weight, 2):.10g}/{round(self.errors, 2):.10g}){scores}"


def path_rule(path: Sequence[TreeNode], classes: Sequence[Any]) -> TreeRule:
    end = path[-1]
    conditions = tuple(node.condition for node in path if node.condition)
    scores = tuple(np.sum([node.scores for node in path], axis=0).tolist()) if end.scores else ()
    weight = sum(end.counts)
    return TreeRule(conditions, end.label, weight, weight - end.counts[classes.index(end.label)], scores)


def nested(tree: Tree, attributes: Sequence[Attribute], classes: Sequence[Any]) -> TreeNode:
    conditions: list[Condition | None] = [None] * len(tree.nodes)
    for node in tree.nodes[tree.nodes["width"] > 0]:
        conditions[node["first"] : node["first"] + node["width"]] = _tests(tree, node, attributes[node["attribute"]])
    built: dict[int, TreeNode] = {}
    labels, counts = tree.labels().tolist(), tree.counts.tolist()
    spans = tree.nodes[["first", "width"]].tolist()
    for index in reversed(range(len(spans))):
        first, width = spans[index]
        splits = (tuple(built.pop(child) for child in range(first, first + width)),) if width else ()
        built[index] = TreeNode(conditions[index], classes[labels[index]], tuple(counts[index]), splits)
    return built[0]


def _tests(tree: Tree, node: Any, attribute: Attribute) -> list[Condition]:
    name, levels = attribute.name, attribute.levels
    if node["route"] == BY_THRESHOLD:
        return [Condition(name, sign, attribute.decode(node["threshold"])) for sign in ("<=", ">")]
    if node["route"] == BY_LEVEL:
        return [Condition(name, "=", level) for level in levels]
    sides = tree.routes[node["route"] : node["route"] + len(levels)]
    groups = [tuple(levels[level] for level in np.flatnonzero(sides == side)) for side in (0, 1)]
    return [_group_test(name, groups[side], groups[1 - side]) for side in (0, 1)]


def _group_test(name: Any, group: tuple[Any, ...], rest: tuple[Any, ...]) -> Condition:
    if len(group) == 1:
        return Condition(name, "=", group[0])
    return Condition(name, "!=", rest[0]) if len(rest) == 1 else Condition(name, "in", group)
