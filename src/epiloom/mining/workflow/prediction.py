"""The workflow with an outcome: every selector with every tree, judged on rows that neither has seen."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, get_args

import numpy as np
import pandas as pd

from epiloom.mining.classifier import Classifier, ZeroR
from epiloom.mining.estimator import Estimator
from epiloom.mining.findings.statistics import share_interval
from epiloom.mining.folds import stratified_folds
from epiloom.mining.privacy import shown
from epiloom.mining.selection.base import Subset, SubsetSelector
from epiloom.mining.selection.cfs import CfsSubsetEval
from epiloom.mining.selection.classifier_subset import ClassifierSubsetEval
from epiloom.mining.selection.consistency import ConsistencySubsetEval
from epiloom.mining.selection.filtered import FilteredSubsetEval
from epiloom.mining.selection.wrapper import WrapperSubsetEval
from epiloom.mining.table import Array, Labelled, encode_labelled
from epiloom.mining.trees.base import TreeClassifier
from epiloom.mining.trees.bf_tree import BFTree
from epiloom.mining.trees.j48 import J48
from epiloom.mining.trees.j48graft import J48graft
from epiloom.mining.trees.lad_tree import LADTree
from epiloom.mining.trees.nb_tree import NBTree
from epiloom.mining.trees.random_tree import RandomTree
from epiloom.mining.trees.rep_tree import REPTree
from epiloom.mining.trees.simple_cart import SimpleCart
from epiloom.mining.workflow.options import MiningOptions, SelectorName, TreeName
from epiloom.mining.workflow.prepare import Prepared
from epiloom.mining.workflow.shown_tree import ShownNode, shown_tree
from epiloom.parallel import map_tasks
from epiloom.random import derive_seed

_SELECTORS: dict[str, type[SubsetSelector]] = {
    kind.__name__: kind
    for kind in (CfsSubsetEval, FilteredSubsetEval, ConsistencySubsetEval, WrapperSubsetEval, ClassifierSubsetEval)
}
_TREES: dict[str, type[TreeClassifier]] = {
    kind.__name__: kind for kind in (J48, J48graft, LADTree, NBTree, BFTree, REPTree, RandomTree, SimpleCart)
}
_LONG_LIST = 20_000  # rows. Beyond this, more than three folds would cost minutes and change little.


@dataclass(frozen=True)
class Trial:
    """Results on held-out rows. A count too small to show is None, and so is a rate made from it.

    If the cross-validation was repeated, each figure is the mean over the repeats, and counts are rounded.
    """

    selector: str
    tree: str
    folds: int
    accuracy: float
    accuracy_interval: tuple[float, float]
    confusion: tuple[tuple[int | None, ...], ...]  # [actual][predicted]
    true_positive_rates: tuple[float | None, ...]
    false_positive_rates: tuple[float | None, ...]
    repeats: int = 1
    accuracy_sd: float | None = None  # between the repeats


@dataclass(frozen=True)
class FittedTree:
    """A tree grown on all the rows, from the columns that its best selector chooses there."""

    trial: Trial
    columns: tuple[str, ...]
    root: ShownNode
    strongest_path: tuple[ShownNode, ...]  # LADTree only: the path with the highest total score for the target


@dataclass(frozen=True)
class Prediction:
    outcome: str
    classes: tuple[str, ...]
    class_sizes: tuple[int, ...]
    target: str
    rank_by: str
    baseline: float  # the held-out accuracy of always giving the most frequent class
    trials: tuple[Trial, ...]  # best first
    trees: tuple[FittedTree, ...]  # best first
    selection: tuple[tuple[str, float], ...]  # each attribute and the share of the folds' selections that hold it


@dataclass(frozen=True, eq=False)
class _Fold:
    confusions: Array  # [selector, tree, actual, predicted]
    baseline_correct: int
    subsets: list[Subset]


def predict_outcome(
    data: Prepared, outcome: pd.Series, options: MiningOptions, seed: int, threads: int | None
) -> Prediction:
    labelled = encode_labelled(data.cases, outcome)
    usual_selectors, usual_folds = _grid(options.grid, len(labelled))
    selectors = list(dict.fromkeys(options.selectors or usual_selectors))
    trees = list(dict.fromkeys(options.trees or get_args(TreeName)))
    ks = list(dict.fromkeys(min(k, len(labelled)) for k in options.folds or usual_folds))
    seeds = [seed, *(derive_seed(seed, "repeat", number) for number in range(1, options.repeats))]
    places = {
        (k, own): stratified_folds(labelled.labels, k, derive_seed(own, "mine", "folds", k))
        for k, own in product(ks, seeds)
    }
    tasks = [(k, own, fold) for k, own in places for fold in range(k)]

    def run(task: tuple[int, int, int]) -> _Fold:
        k, own, fold = task
        return _run_fold(labelled, places[k, own] == fold, selectors, trees, derive_seed(own, "mine", k, fold))

    done = map_tasks(
        run,
        tasks,
        threads=threads,
        portable=True,
        label=f"Cross-validating {len(selectors) * len(trees) * len(ks)} trials",
    )
    pooled = {
        key: np.sum([fold.confusions for task, fold in zip(tasks, done, strict=True) if task[:2] == key], axis=0)
        for key in places
    }
    confusions = {
        (selector, tree, k): np.array([pooled[k, own][line, column] for own in seeds])
        for (line, selector), (column, tree), k in product(enumerate(selectors), enumerate(trees), ks)
    }
    target = labelled.classes.index(data.target)

    def rank(key: tuple[str, str, int]) -> tuple[int, int]:
        confusion = confusions[key].sum(axis=0)
        correct, recalled = int(confusion.trace()), int(confusion[target, target])
        return (-recalled, -correct) if options.rank_by == "recall" else (-correct, -recalled)

    trials = tuple(_trial(*key, confusions[key], data.smallest) for key in sorted(confusions, key=rank))
    subsets = [subset for fold in done for subset in fold.subsets]
    shares = [(name, sum(place in s for s in subsets) / len(subsets)) for place, name in enumerate(data.cases)]
    return Prediction(
        str(outcome.name),
        tuple(map(str, labelled.classes)),
        tuple(np.bincount(labelled.labels).tolist()),
        str(data.target),
        options.rank_by,
        baseline=sum(fold.baseline_correct for fold in done) / len(places) / len(labelled),
        trials=trials,
        trees=_final_trees(data, outcome, labelled, trials, derive_seed(seed, "mine", "trees"), threads),
        selection=tuple(sorted(shares, key=lambda pair: -pair[1])),
    )


def _grid(name: str, rows: int) -> tuple[Sequence[str], Sequence[int]]:
    if name == "full":
        return get_args(SelectorName), (5, 10, 20, 25)
    return ("CfsSubsetEval", "ConsistencySubsetEval"), (10 if rows <= _LONG_LIST else 3,)


def _seeded[Algorithm: Estimator](kind: type[Algorithm], seed: int) -> Algorithm:
    algorithm: Any = kind()
    if hasattr(algorithm, "random_state"):
        algorithm.random_state = seed
    return algorithm  # type: ignore[no-any-return]


def _run_fold(data: Labelled, held_out: Array, selectors: Sequence[str], trees: Sequence[str], seed: int) -> _Fold:
    training, test = data.take(np.flatnonzero(~held_out)), data.take(np.flatnonzero(held_out))
    subsets = [_seeded(_SELECTORS[name], seed)._fit(training)._chosen for name in selectors]
    by_subset = {
        subset: [
            _confusion(_seeded(_TREES[name], seed), training.select(subset), test.select(subset)) for name in trees
        ]
        for subset in set(subsets)
    }
    baseline = int(_confusion(ZeroR(), training, test).trace())
    return _Fold(np.array([by_subset[subset] for subset in subsets]), baseline, subsets)


def _confusion(classifier: Classifier, training: Labelled, test: Labelled) -> Array:
    size = len(test.classes)
    cells = test.labels * size + classifier._fit(training)._predict(test.table)
    return np.bincount(cells, minlength=size * size).reshape(size, size)


def _trial(selector: str, tree: str, folds: int, repeated: Array, smallest: int) -> Trial:
    """`repeated` is [repeat, actual, predicted]."""
    confusion, rows, sizes = repeated.mean(axis=0), int(repeated[0].sum()), repeated[0].sum(axis=1)
    correct = repeated.trace(axis1=1, axis2=2)

    def rates(counts: Array, among: Array) -> tuple[float | None, ...]:
        return tuple(
            None if shown(n, smallest) is None else float(n / size) for n, size in zip(counts, among, strict=True)
        )

    return Trial(
        selector,
        tree,
        folds,
        float(correct.mean() / rows),
        share_interval(round(correct.mean()), rows),
        tuple(tuple(shown(round(count), smallest) for count in line) for line in confusion),
        rates(confusion.diagonal(), sizes),
        rates(confusion.sum(axis=0) - confusion.diagonal(), rows - sizes),
        len(repeated),
        float(correct.std(ddof=1) / rows) if len(repeated) > 1 else None,
    )


def _final_trees(
    data: Prepared, outcome: pd.Series, labelled: Labelled, trials: Sequence[Trial], seed: int, threads: int | None
) -> tuple[FittedTree, ...]:
    best: dict[str, Trial] = {}
    for trial in trials:
        best.setdefault(trial.tree, trial)
    names = list(dict.fromkeys(trial.selector for trial in best.values()))
    subsets = map_tasks(lambda name: _seeded(_SELECTORS[name], seed)._fit(labelled)._chosen, names, threads=threads)

    def fit(trial: Trial) -> FittedTree:
        subset = subsets[names.index(trial.selector)]
        model = _seeded(_TREES[trial.tree], seed)._fit(labelled.select(subset))
        root = shown_tree(model.tree(), data.cases, outcome, data.target, data.smallest)
        paths = [path[1:] for path in root.walk() if path[-1].score is not None]
        strongest = max(paths, key=lambda path: sum(node.score or 0 for node in path), default=())
        return FittedTree(trial, tuple(data.cases.columns[list(subset)]), root, strongest)

    return tuple(map_tasks(fit, list(best.values()), threads=threads))
