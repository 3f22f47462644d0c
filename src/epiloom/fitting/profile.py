"""Profile likelihood: push each unknown away from its estimate, refitting the others, until the fit gets too bad.

Under a process the refitted values soak up part of the noise, and more of it on one side than on the other. So the
profile is adjusted for how sharply they are then determined (Cox and Reid 1987), as restricted maximum likelihood is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.curvature import Curvature
from epiloom.fitting.objective import Objective
from epiloom.fitting.polish import RANGE_PRECISION, Mask, polish, slopes_at
from epiloom.fitting.records import Estimate, Profile, Verdict
from epiloom.parallel import progress

Z95 = float(special.ndtri(0.975))
_ROUNDS = 40
_LONGEST_STEP = 0.2
_ON_BOUND = 1e-4
# An interval this many times wider than it would be with the others known is wide because of them.
_TRADE_OFF = 2.5
_OVERTAKING = 0.02  # of a walk's length; less is within the error of its end
_MOST_ADJUSTMENT = 1.0  # of a depth. It is the first term of a series, which is no guide where it is large.


@dataclass(frozen=True)
class Profiles:
    estimates: dict[str, Estimate]
    curves: dict[str, Profile]
    best: Floats  # the best point met on the way, which the search may have missed
    goal: float


class _Walk:
    """One unknown's way out in one direction. Depth is the root of twice the deficit, which is nearly linear."""

    def __init__(self, index: int, sign: int, best: Floats, curvature: Curvature) -> None:
        self.index, self.sign = index, sign
        self.target = Z95 * np.sqrt(curvature.inflation[index] * curvature.few_counts)
        self.heading = curvature.covariance[index] / curvature.covariance[index, index]
        self.step = min(0.4 * self.target * np.sqrt(curvature.covariance[index, index]), _LONGEST_STEP)
        self.points, self.depths = [best], [0.0]
        self.edge = (sign + 1) / 2
        self.end: float | None = self.edge if best[index] == self.edge else None
        self.too_far = self.edge

    def propose(self) -> Floats:
        last = self.points[-1]
        self.step = min(self.step, abs(self.edge - last[self.index]))
        point: Floats = np.clip(last + self.sign * self.step * self.heading, 0, 1)
        point[self.index] = self.edge if abs(point[self.index] - self.edge) < 1e-12 else point[self.index]
        return point

    def learn(self, point: Floats, depth: float) -> None:
        before, last = self.depths[-1], self.points[-1]
        if depth > 1.1 * self.target:  # Too far to interpolate, or the refit lost the ridge: try nearer.
            self.too_far = point[self.index]
            self.step *= np.clip((self.target - before) / (depth - before), 0.15, 0.8)
            self.end = self.too_far if self.step < 1e-9 else None
            return
        self.heading = (point - last) / (point[self.index] - last[self.index])
        self.points.append(point)
        self.depths.append(depth)
        if depth >= self.target:
            self.end = float(np.interp(self.target, [before, depth], [last[self.index], point[self.index]]))
        elif point[self.index] == self.edge:
            self.end = self.edge
        else:
            rise = min(1.04 * self.target - depth, 0.4 * self.target)
            self.step = min(self.step * rise / max(depth - before, rise / 2.5), _LONGEST_STEP)

    def overtake(self, points: Floats, depths: Floats) -> None:
        """Go on from the furthest of these points that passes the test, if it lies beyond where this walk ended."""
        gains = np.where(depths < self.target, self.sign * (points[:, self.index] - self.limit), 0)
        if self.end is None or gains.max() <= _OVERTAKING * abs(self.limit - self.points[0][self.index]):
            return
        point = points[gains.argmax()]
        # It is another ridge, of which nothing is known in between.
        kept = sum(depth < self.target for depth in self.depths)
        self.points[kept:], self.depths[kept:] = [point], [float(depths[gains.argmax()])]
        self.step = min(0.2 * abs(point[self.index] - self.points[0][self.index]), _LONGEST_STEP)
        self.heading, self.too_far = np.eye(len(point))[self.index], self.edge
        self.end = self.edge if point[self.index] == self.edge else None

    @property
    def limit(self) -> float:
        """An unfinished walk claims no more than it has shown."""
        if self.end is not None:
            return self.end
        return self.too_far if self.sign * (self.too_far - self.points[-1][self.index]) > 0 else self.edge


def profile(
    objective: Objective, best: Floats, goal: float, curvature: Curvature, only: Sequence[int] | None = None
) -> Profiles:
    """Of every unknown, or `only` of those with these indices."""
    size, chosen = len(best), range(len(best)) if only is None else only
    walks = [_Walk(index, sign, best, curvature) for index in chosen for sign in (-1, 1)]
    top, top_goal, met, met_depths = best, goal, best[None], np.zeros(1)
    with progress("Profiling the likelihood") as advance:
        for _ in range(_ROUNDS):
            if not (active := [walk for walk in walks if walk.end is None]):
                break
            fixed = np.eye(size, dtype=bool)[[walk.index for walk in active]]
            points, goals = polish(
                objective, np.array([walk.propose() for walk in active]), fixed, tolerance=2e-3, steps=25
            )
            depths = np.sqrt(2 * np.maximum(goal - goals, 0))
            met, met_depths = np.vstack([met, points]), np.append(met_depths, depths)
            if objective.observed.process:
                depths = _adjusted(objective, points, fixed, depths, curvature)
            for walk, point, depth in zip(active, points, depths, strict=True):
                walk.learn(point, depth)
            # A walk follows one ridge. The walk of another unknown may have found a second, which reaches further.
            for walk in walks:
                walk.overtake(met, met_depths)
            if goals.max() > top_goal:
                top, top_goal = points[goals.argmax()], float(goals.max())
            advance(1)
    estimates, curves = {}, {}
    for index, down, up in zip(chosen, walks[::2], walks[1::2], strict=True):
        name, prior = objective.names[index], objective.priors[index]
        path = np.array([*down.points[:0:-1], *up.points])
        depths = np.array([*down.depths[:0:-1], *up.depths])
        ends = path[depths <= up.target][[0, -1]].tolist()
        curves[name] = Profile(prior.value(path[:, index]), depths**2 / 2, float(up.target**2 / 2), ends)
        open_sides = tuple(side for side, walk in (("lower", down), ("upper", up)) if walk.limit == walk.edge)
        verdict, partner = verdict_of(index, path, up.limit - down.limit, len(open_sides), curvature)
        estimate, low, high = prior.value(np.array([best[index], down.limit, up.limit])).tolist()
        estimates[name] = Estimate(
            estimate,
            low,
            high,
            on_bound=bound_reached(best[index]),
            open_sides=open_sides,
            verdict=verdict,
            partner=None if partner is None else objective.names[partner],
        )
    return Profiles(estimates, curves, top, top_goal)


def _adjusted(objective: Objective, points: Floats, fixed: Mask, depths: Floats, curvature: Curvature) -> Floats:
    """The adjustment enters as in Barndorff-Nielsen's (1986) modified root, so the estimate keeps its depth of 0.

    It never rules a value out. Along a ridge it mostly measures the ridge's breadth, which depends on how the model
    is written: on short outbreaks, an interval that it was free to cut held the population's size 6 times in 10.
    """
    free, diagonal = ~(fixed[:, None] | fixed[:, :, None]), RANGE_PRECISION * np.eye(points.shape[1])
    here, at_best = (
        np.linalg.slogdet(information * free + diagonal)[1]
        for information in (slopes_at(objective, points).information, curvature.information)
    )
    change = np.nan_to_num((here - at_best) / 2 / np.maximum(depths, 1))
    return np.asarray(np.maximum(depths + change.clip(-_MOST_ADJUSTMENT, 0), 0))


def bound_reached(unit: float) -> Literal["lower", "upper"] | None:
    return "lower" if unit < _ON_BOUND else "upper" if unit > 1 - _ON_BOUND else None


def verdict_of(
    index: int, path: Floats, width: float, open_sides: int, curvature: Curvature
) -> tuple[Verdict, int | None]:
    sharpness = np.sqrt(np.diag(curvature.information))
    compensation = np.ptp(path, axis=0) * sharpness
    compensation[index] = 0
    partner = int(compensation.argmax())
    alone = 2 * Z95 * np.sqrt(curvature.inflation[index] * curvature.few_counts) / max(sharpness[index], 1e-300)
    # Correlated estimates are usual. It is a trade-off when the data leave the pair free until a range stops them.
    unchecked = open_sides > 0 or np.isin(path[[0, -1], partner], (0, 1)).any()
    if unchecked and width > _TRADE_OFF * alone and compensation[partner] > width * sharpness[index] / 4:
        return "traded off", partner
    verdicts: tuple[Verdict, ...] = ("identified", "one-sided", "not identified")
    return verdicts[open_sides], None
