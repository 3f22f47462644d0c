"""The one call that fits a problem, by any method."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from epiloom.errors import InputError
from epiloom.fitting.chains import estimates_from
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.goodness import series_fits
from epiloom.fitting.labelled import as_table
from epiloom.fitting.methods import checked_options, load_method
from epiloom.fitting.options import CheckedOptions
from epiloom.fitting.particles.checking import particle_check
from epiloom.fitting.particles.warming import compiling_particles
from epiloom.fitting.problem import Problem
from epiloom.fitting.results import Fit
from epiloom.random import derive_seed, stream

_KEPT_DRAWS = 1000  # as the built-in samplers keep


def fit(problem: Problem, method: str | Callable[..., Any] = "likelihood", *, seed: int = 1, **options: Any) -> Fit:
    """Calibrate a model to its counts. The numbers are those of a study with the same settings and seed.

    Args:
        problem: The model, the counts and what to fit.
        method: "likelihood" (maximum likelihood), "mcmc", "particle" (particle MCMC), "iterated-filtering", "abc"
            or "clustering". It may also be a sampler of your own: `method(problem, seed, **options)` must return
            draws from the posterior, in any form that `problem.log_likelihood` takes.
        seed: Fixes every random choice.
        **options: The other keys of `[fit]`. Every method takes `starts` (independent searches; 4) and `effort`
            (a multiple of their length; 1). "likelihood" takes `profiles`, which is on for up to 15 fitted values;
            without them the intervals come from the likelihood's curvature. The samplers take `draws` (the effective
            number to aim for) and `max_steps`. Under a process, "likelihood" and "mcmc" are checked with the
            particle filter unless `check` is False. docs/keys.md lists the rest.

    Returns:
        A `Fit`, with `estimates`, `draws`, `states` and `rt`.

    Reference:
        The manual's page on fitting describes each method and cites its source.

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 5; arrive = [rate]; A = arrive >>; A[0]")
        >>> counts = {"day": [0, 1, 2, 3], "cases": [4, 7, 5, 4]}
        >>> problem = epiloom.Problem(model, counts, {"flow": "arrive", "noise": "poisson"}, {"rate": (1, 20)})
        >>> epiloom.fit(problem).estimates.round(1).loc["rate"].tolist()
        [5.0, 3.1, 7.5]
    """
    if not isinstance(problem, Problem):
        hint = "build one with epiloom.Problem(model, counts, observe, parameters)"
        raise InputError(f"fit needs a Problem, not a {type(problem).__name__}", hint)
    own_seed = derive_seed(seed, "fit")
    if callable(method):
        name = getattr(method, "__name__", type(method).__name__)
        return _from_draws(problem, name, method(problem, seed, **options), own_seed)
    settings, module = checked_options(method, options, problem.parameters), load_method(method)
    is_checked = problem.process is not None and isinstance(settings, CheckedOptions) and settings.check
    with compiling_particles() if is_checked else nullcontext():
        found = replace(module.fit(problem, settings, own_seed), title=module.TITLE, effort=settings.search)
    if is_checked:
        check = particle_check(found.observed, found.best, found.log_likelihood, derive_seed(own_seed, "check"))
        return replace(found, check=check)
    return found


def _from_draws(problem: Problem, name: str, draws: Any, seed: int) -> Fit:
    table, _ = as_table(problem.observed, draws)
    if not len(table) or not np.isfinite(problem.log_prior(table)).all():
        raise InputError(f"'{name}' gave no draws, or some outside the ranges", "sample from problem.log_posterior")
    objective, generator = objective_for(problem.observed), stream(seed, "draws")
    every = np.column_stack([prior.unit(values) for prior, values in zip(objective.priors, table.T, strict=True)])
    points = generator.permutation(every)[:_KEPT_DRAWS]
    scores = objective.log_likelihood(points)
    if not np.isfinite(scores).any():
        raise objective.failure(f"the model fails with every draw of '{name}'")
    best = points[scores.argmax()]
    return Fit(
        method=name,
        title=f"your own method, {name}",
        problem=problem,
        parameters=estimates_from(objective, every),
        log_likelihood=float(scores.max()),
        best=best,
        points=points,
        series=series_fits(objective, best, points, generator),
        evaluations=objective.evaluations,
        failures=objective.failures,
        first_failure=objective.first_failure,
        chains=table[None],
    )
