"""Runs of the model at listed values, each scaled for under-reporting and scored against the counts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.engine.kernels.native import Floats, Integers
from epiloom.errors import StudyError
from epiloom.fitting.objective import Objective
from epiloom.fitting.series import Observed, column
from epiloom.grids import MAX_POINTS, Grid

MAX_VALUES = 20_000_000  # points × counts
_LEAST_MEAN = 0.05  # Where a run expects no cases at all, a stray one must not outweigh every other period.
_GOLDEN, _NARROWINGS = (5**0.5 - 1) / 2, 20


@dataclass(frozen=True)
class Runs:
    """Only those that the model could finish."""

    values: Floats  # (run, gridded unknown)
    points: Floats  # (run, unknown), with the reporting and the noise that suit each run
    means: Floats  # (run, count): the series end to end, without their missing periods

    def take(self, rows: Integers) -> Runs:
        return Runs(self.values[rows], self.points[rows], self.means[rows])


def grids_of(observed: Observed) -> dict[str, Grid]:
    """The gridded unknowns, once it is clear that they make a grid that can be swept."""
    grids = {name: prior for name, prior in observed.unknowns.items() if isinstance(prior, Grid)}
    of_the_counts = {source for one in observed.series for source in (one.reporting, one.scatter)}
    if loose := [name for name in observed.unknowns if name not in grids and name not in of_the_counts]:
        raise StudyError(f"calibration by clustering cannot fit '{loose[0]}' within a range", "fix it at one number")
    size = check_size([len(grid.values) for grid in grids.values()])
    if size * (counts := len(observed.series) * len(observed.calendar.starts)) > MAX_VALUES:
        raise StudyError(
            f"{size:,} runs × {counts:,} counts is more than the limit of {MAX_VALUES:,} numbers",
            "list fewer values, or use longer periods",
        )
    return grids


def check_size(lengths: Sequence[int]) -> int:
    size = int(np.prod(lengths, dtype=object))
    if size < 2:
        raise StudyError(
            "clustering needs a grid of at least two points", "write parameters = { R0 = { values = [4, 5, 6] } }"
        )
    if size > MAX_POINTS:
        raise StudyError(
            f"the grid has {size:,} points, more than the limit of {MAX_POINTS:,}",
            "list fewer values; the grid is refined round the winner afterwards",
        )
    return size


def combinations(axes: Sequence[Sequence[float] | Floats]) -> Floats:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def sweep(objective: Objective, values: Floats) -> Runs:
    """Where reporting is a range, each run takes the share in it that best matches the counts."""
    points = np.ones((len(values), len(objective.names)))
    gridded = [index for index, prior in enumerate(objective.priors) if isinstance(prior, Grid)]
    for index, own in zip(gridded, values.T, strict=True):
        points[:, index] = objective.priors[index].unit(own)
    curves = [means[:, one.seen] for one, means in zip(objective.series, objective.means(points), strict=True)]
    for index, (name, prior) in enumerate(objective.observed.unknowns.items()):
        sharing = [(one, means) for one, means in zip(objective.series, curves, strict=True) if one.reporting == name]
        if not sharing:
            continue
        # Counts are matched by their total, and measurements by least squares.
        terms = [(one.counts[one.seen], means, 1.0 if one.noise.whole else means) for one, means in sharing]
        seen = sum(np.sum(np.atleast_2d(counts * weight), axis=1) for counts, _, weight in terms)
        expected = sum(np.sum(means * weight, axis=1) for _, means, weight in terms)
        share = np.clip(prior.high * seen / np.maximum(expected, 1e-100), prior.low, prior.high)
        points[:, index] = prior.unit(share)
        for _, means in sharing:
            means *= (share / prior.high)[:, None]
    joined = np.concatenate(curves, axis=1)
    return Runs(values, points, joined).take(np.flatnonzero(np.isfinite(joined).all(axis=1)))


def scored(objective: Objective, runs: Runs) -> tuple[Runs, Floats]:
    """The runs with the noise's own parameters at their best, by golden-section search, and their log-likelihoods."""
    points = runs.points.copy()
    for index, name in enumerate(objective.names):
        if name not in {one.scatter for one in objective.series}:
            continue
        low, high = np.zeros(len(points)), np.ones(len(points))
        for _ in range(_NARROWINGS):
            probes, scores = (high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)), []
            for probe in probes:
                points[:, index] = probe
                scores.append(_log_likelihood(objective, points, runs.means))
            rises = scores[1] > scores[0]
            low, high = np.where(rises, probes[0], low), np.where(rises, high, probes[1])
        points[:, index] = (low + high) / 2
    return Runs(runs.values, points, runs.means), _log_likelihood(objective, points, runs.means)


def noise_scale(objective: Objective, runs: Runs, row: int) -> Floats:
    """The standard deviation of each count, if that run is the truth."""
    values = objective.values(runs.points[row : row + 1])
    variances = [
        one.variance(np.maximum(means, _LEAST_MEAN), column(one.scatter, values), one.seen)[0]
        for one, means in zip(objective.series, _by_series(objective, runs.means[row : row + 1]), strict=True)
    ]
    return np.asarray(np.sqrt(np.concatenate(variances)))


def _by_series(objective: Objective, means: Floats) -> list[Floats]:
    return np.split(means, np.cumsum([len(one.seen) for one in objective.series])[:-1], axis=1)


def _log_likelihood(objective: Objective, points: Floats, means: Floats) -> Floats:
    values = objective.values(points)
    return np.asarray(
        sum(
            one.log_density(own, column(one.scatter, values), one.seen).sum(axis=1)
            for one, own in zip(objective.series, _by_series(objective, means), strict=True)
        )
    )
