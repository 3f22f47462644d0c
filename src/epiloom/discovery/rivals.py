"""Carries the models that the counts cannot rule out into the fit, by weight (Buckland, Burnham and Augustin 1997)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from epiloom.discovery.candidates import DRIFT, Structure
from epiloom.discovery.refining import Refiner
from epiloom.discovery.results import Search
from epiloom.discovery.trials import Values
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.curvature import curvature_at
from epiloom.fitting.polish import polish
from epiloom.fitting.problem import Problem
from epiloom.fitting.records import Estimate
from epiloom.fitting.results import Fit, RivalFit
from epiloom.fitting.wald import normal_points, wald_estimates
from epiloom.parallel import map_tasks
from epiloom.priors import Prior
from epiloom.random import stream

_MOST_CARRIED = 3  # each costs a fit, and a run of every scenario
_LEAST_WEIGHT = 0.05  # With less, a rival would hardly move the ends of a 95% interval.
_NORMAL_END = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Rival:
    label: str
    weight: float  # The chosen model has what the rivals leave.
    structure: Structure
    values: Values


class Contender(NamedTuple):
    """A rival tied to all the counts."""

    label: str
    weight: float
    problem: Problem


def carried(search: Search, final: Structure) -> list[Rival]:
    """They drift if the final model does."""
    chosen = [one for one in search.rivals if search.weights[one] >= _LEAST_WEIGHT][:_MOST_CARRIED]
    total = sum(search.weights[one] for one in (search.structure, *chosen))
    return [
        Rival(
            search.difference(one),
            search.weights[one] / total,
            tuple(own for own in one if own != DRIFT or DRIFT in final),
            search.trials[one].values,
        )
        for one in chosen
    ]


def contenders(refiner: Refiner, rivals: Sequence[Rival]) -> list[Contender]:
    return [Contender(one.label, one.weight, refiner.settled(one.structure, one.values)) for one in rivals]


def with_rivals(fit: Fit, rivals: Sequence[Contender], seed: int) -> Fit:
    """Each interval grows to hold 95% of the mixture of the models that have its parameter."""
    if not rivals or not fit.has_intervals:
        return fit
    fits = map_tasks(lambda one: _quick_fit(one.problem, seed), rivals, label="Fitting the close rivals")
    found = [RivalFit(one.label, one.weight, own) for one, own in zip(rivals, fits, strict=True) if own]
    own_weight, parameters = 1 - sum(one.weight for one in rivals), dict(fit.parameters)
    for name, own in fit.parameters.items():
        others = [(one.weight, one.fit.parameters[name]) for one in found if name in one.fit.parameters]
        prior = fit.observed.unknowns[name]
        if others and not prior.linear and np.isfinite([own.low, own.high]).all():
            low, high = _mixed([(own_weight, own), *others], prior)
            parameters[name] = replace(own, low=min(low, own.low), high=max(high, own.high))
    return replace(fit, parameters=parameters, rivals=found)


def _quick_fit(problem: Problem, seed: int) -> Fit | None:
    """A climb from where the search left it, with the normal approximation for its uncertainty."""
    objective = objective_for(problem.observed)
    (best,), (goal,) = polish(objective, objective.point(problem.guess or {})[None], tolerance=0.01)
    if not np.isfinite(goal):
        return None
    curvature = curvature_at(objective, best)
    return Fit(
        method="likelihood",
        problem=problem,
        parameters=wald_estimates(objective, best, curvature),
        log_likelihood=float(objective.log_likelihood(best[None])[0]),
        best=best,
        points=normal_points(best, curvature, stream(seed, "rival")) if len(best) else best[None],
        series=[],
        evaluations=objective.evaluations,
        failures=objective.failures,
        first_failure=None,
    )


def _mixed(weighted: Sequence[tuple[float, Estimate]], prior: Prior) -> tuple[float, float]:
    """Each model's uncertainty is taken as a normal on each side of its estimate, on the scale of the search."""
    weights = np.array([weight for weight, _ in weighted])
    low, middle, high = prior.unit(np.array([[one.low, one.estimate, one.high] for _, one in weighted])).T

    def below(unit: float) -> float:
        spread = np.fmax(np.where(unit < middle, middle - low, high - middle) / _NORMAL_END, 1e-9)
        return float(weights @ special.ndtr((unit - middle) / spread) / weights.sum())

    first, last = (scipy.optimize.brentq(lambda unit, q=share: below(unit) - q, -9, 10) for share in (0.025, 0.975))
    return float(prior.value(np.clip(first, 0, 1))), float(prior.value(np.clip(last, 0, 1)))
