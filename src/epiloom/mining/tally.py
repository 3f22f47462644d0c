"""Counts classes by value and finds cuts in the counts. Trees and discretisation share this search."""

import math

import numpy as np

from epiloom.compiled import inline, kernel
from epiloom.mining.table import Array

# Kernels pass `np.bool_(False)`: for a plain constant, Numba would compile the callee once more.
Flag = bool | np.bool_

TINY = 1e-6  # Weights and gains closer than this are equal, so rounding never decides a tie.

# Most nodes hold a few whole rows, and logarithms would take most of the time.
_X_LOG_X = np.arange(512) * np.log2(np.maximum(np.arange(512), 1))


@kernel
def x_log_x(x: float) -> float:
    if 0 <= x < len(_X_LOG_X) and x == int(x):
        return float(_X_LOG_X[int(x)])
    return x * math.log2(x) if x > TINY else 0.0


@inline
def line_total(counts: Array, line: int) -> float:
    """Taking the line as an array first would cost more than the sum."""
    result = 0.0
    for k in range(counts.shape[1]):
        result += counts[line, k]
    return result


@kernel
def total(weights: Array) -> float:
    result = 0.0
    for index in range(len(weights)):
        result += weights[index]
    return result


@kernel
def impurity(weights: Array, gini: Flag) -> float:
    """Entropy in bits, or the Gini index, times the total weight."""
    size, parts = 0.0, 0.0
    for weight in weights:
        size += weight
        parts += weight * weight if gini else x_log_x(weight)
    if size <= TINY:
        return 0.0
    return size - parts / size if gini else x_log_x(size) - parts


@kernel
def tally(
    codes: Array, size: int, nominal: Flag, rows: Array, labels: Array, weights: Array, counts: Array, present: Array
) -> int:
    """Fill `counts[value, class]` for one attribute's known values and return how many lines that makes.

    A nominal attribute gets a line for every level. A numeric one gets a line for each value that occurs, in rising
    order, with its code in `present`. `labels` and `weights` run beside `rows`.
    """
    n_classes, found = counts.shape[1], 0
    if nominal or size <= 4 * len(rows):
        for code in range(size):
            for k in range(n_classes):
                counts[code, k] = 0.0
        for i in range(len(rows)):
            code = codes[np.uint32(rows[i])]
            if code >= 0:
                counts[np.uint32(code), np.uint32(labels[i])] += weights[i]
        for code in range(size):
            if nominal or line_total(counts, code) > 0:
                for k in range(n_classes):
                    counts[found, k] = counts[code, k]
                present[found] = code
                found += 1
        return found
    keys = np.empty(len(rows))
    for i in range(len(rows)):
        keys[i] = codes[rows[i]]
    for place in np.argsort(keys):
        if keys[place] < 0:
            continue
        if found == 0 or present[found - 1] != keys[place]:
            present[found] = int(keys[place])
            for k in range(n_classes):
                counts[found, k] = 0.0
            found += 1
        counts[found - 1, labels[place]] += weights[place]
    return found


@kernel
def add_lines(counts: Array, sums: Array) -> None:
    for k in range(counts.shape[1]):
        sums[k] = 0.0
    for line in range(len(counts)):
        for k in range(counts.shape[1]):
            sums[k] += counts[line, k]


@kernel
def best_cut(counts: Array, gini: Flag, least: float) -> tuple[int, float, int]:
    """The line after which to cut (-1 for none), the fall in impurity, and how many cuts leave `least` on each side."""
    below, above = np.zeros(counts.shape[1]), np.zeros(counts.shape[1])
    add_lines(counts, above)
    size, before = total(above), impurity(above, gini)
    best, best_gain, admissible, size_below = -1, 0.0, 0, 0.0
    for line in range(len(counts) - 1):
        for k in range(len(below)):
            below[k] += counts[line, k]
            above[k] -= counts[line, k]
            size_below += counts[line, k]
        if min(size_below, size - size_below) >= least - TINY:
            admissible += 1
            gain = before - impurity(below, gini) - impurity(above, gini)
            if gain > best_gain + TINY:
                best, best_gain = line, gain
    return best, best_gain, admissible


@kernel
def midpoint(low: float, high: float) -> float:
    middle = low / 2 + high / 2
    return middle if middle < high else low


@kernel
def mdl_cuts(counts: Array, by_values: Flag) -> Array:
    """Whether to cut after each line: entropy splitting until a cut no longer pays (Fayyad and Irani, 1993).

    Naming a cut costs a choice among the gaps between rows or, `by_values`, only among those between distinct values.
    """
    cuts = np.zeros(len(counts), dtype=np.bool_)
    sums = np.zeros(counts.shape[1])
    start = 0
    while start < len(counts):
        stop = start + 1
        while stop < len(counts) and not cuts[stop - 1]:
            stop += 1
        line, gain, _ = best_cut(counts[start:stop], np.bool_(False), 0.0)
        middle, cost = start + line + 1, 0.0
        if line >= 0:
            for first, last, sign in ((start, stop, -1), (start, middle, 1), (middle, stop, 1)):
                add_lines(counts[first:last], sums)
                classes = 0
                for weight in sums:
                    classes += 1 if weight > 0 else 0
                cost += sign * classes * impurity(sums, np.bool_(False)) / total(sums)
                if sign < 0:
                    gaps = stop - start - 1 if by_values else max(total(sums) - 1, 1.0)
                    cost += math.log2(gaps) + math.log2(3.0**classes - 2)
        if line >= 0 and gain > cost:
            cuts[middle - 1] = True
        else:
            start = stop
    return cuts
