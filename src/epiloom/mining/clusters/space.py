"""Distance between mixed rows: numbers scaled to [0, 1] by their range, and 1 for each nominal mismatch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epiloom.compiled import kernel
from epiloom.mining.table import Array, Attribute, Table, typical_values

_BLOCK = 1024  # rows, so that their running sums stay in the cache


@dataclass(frozen=True, eq=False)
class Space:
    """The scale of the training rows. Points are [attribute, row], like a table's values."""

    attributes: tuple[Attribute, ...]
    nominal: Array
    levels: Array  # how many each attribute has
    typical: Array
    low: Array
    span: Array

    @classmethod
    def of(cls, table: Table) -> Space:
        low, high = np.fmin.reduce(table.values, axis=1), np.fmax.reduce(table.values, axis=1)
        varies = (high > low) & ~table.nominal
        span = np.where(varies, high - low, np.where(table.nominal, 1.0, np.inf))
        low = np.where(table.nominal, 0.0, np.nan_to_num(low))
        return cls(table.attributes, table.nominal, table.level_counts, typical_values(table), low, span)

    def filled(self, table: Table) -> Array:
        """Values in their own units, with the mean or mode in each gap."""
        missing = np.isnan(table.values)
        return np.where(missing, self.typical[:, None], table.values) if missing.any() else table.values

    def points(self, table: Table, fill: bool = True) -> Array:
        points: Array = (self.filled(table) if fill else table.values) - self.low[:, None]
        points /= self.span[:, None]
        return points

    def distances(self, points: Array, centres: Array) -> Array:
        """Squared, as [centre, row]. Neither may have a gap."""
        return _squared_distances(np.ascontiguousarray(points), np.ascontiguousarray(centres), self.nominal)

    def nearest(self, points: Array, centres: Array) -> tuple[Array, Array]:
        """Each row's nearest centre (the first, on a tie) and its squared distance."""
        return _nearest(np.ascontiguousarray(points), np.ascontiguousarray(centres), self.nominal)

    def centres(self, points: Array, labels: Array, count: int) -> Array:
        """The mean or mode of each cluster."""
        return _centres(np.ascontiguousarray(points), self.levels, labels, count)

    def frame(self, centres: Array) -> pd.DataFrame:
        """Centres in the columns' own units and levels."""
        values = centres * np.where(np.isinf(self.span), 0.0, self.span)[:, None] + self.low[:, None]
        if all(attribute.kind == "numeric" for attribute in self.attributes):
            return pd.DataFrame(values.T, columns=[attribute.name for attribute in self.attributes])
        return pd.DataFrame(
            {
                attribute.name: [attribute.decode(value) for value in column]
                for attribute, column in zip(self.attributes, values, strict=True)
                if attribute.levels or attribute.kind in ("numeric", "date")
            }
        )


@kernel
def _add_distances(points: Array, start: int, centre: Array, nominal: Array, sums: Array) -> None:
    for attribute in range(len(points)):
        column, value = points[attribute, start : start + len(sums)], centre[attribute]
        if nominal[attribute]:
            for row in range(len(sums)):
                sums[row] += column[row] != value
        else:
            for row in range(len(sums)):
                sums[row] += (column[row] - value) * (column[row] - value)


@kernel
def _squared_distances(points: Array, centres: Array, nominal: Array) -> Array:
    distances = np.zeros((centres.shape[1], points.shape[1]))
    for start in range(0, points.shape[1], _BLOCK):
        for centre in range(centres.shape[1]):
            _add_distances(points, start, centres[:, centre], nominal, distances[centre, start : start + _BLOCK])
    return distances


@kernel
def _nearest(points: Array, centres: Array, nominal: Array) -> tuple[Array, Array]:
    labels, least = np.zeros(points.shape[1], dtype=np.int64), np.zeros(points.shape[1])
    for start in range(0, points.shape[1], _BLOCK):
        for centre in range(centres.shape[1]):
            sums = np.zeros(min(_BLOCK, points.shape[1] - start))
            _add_distances(points, start, centres[:, centre], nominal, sums)
            for row in range(len(sums)):
                if centre == 0 or sums[row] < least[start + row]:
                    labels[start + row], least[start + row] = centre, sums[row]
    return labels, least


@kernel
def _centres(points: Array, levels: Array, labels: Array, count: int) -> Array:
    centres, sizes = np.zeros((len(points), count)), np.zeros(count)
    for label in labels:
        sizes[label] += 1
    for attribute in range(len(points)):
        column, centre = points[attribute], centres[attribute]
        if levels[attribute] == 0:
            for row in range(len(labels)):
                centre[np.uint32(labels[row])] += column[row]
            for label in range(count):
                centre[label] /= sizes[label]
            continue
        votes = np.zeros((count, levels[attribute]), dtype=np.int64)
        for row in range(len(labels)):
            votes[np.uint32(labels[row]), np.uint32(column[row])] += 1
        for label in range(count):
            for level in range(levels[attribute]):
                if votes[label, level] > votes[label, int(centre[label])]:
                    centre[label] = level
    return centres
