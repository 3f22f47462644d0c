"""Sequential approximate Bayesian computation, which needs simulated counts and no likelihood.

Each generation learns its summaries by regressing the unknowns on the simulated counts (Fearnhead and Prangle),
keeps the simulations whose summaries are nearest the data's, and corrects for the remaining gap (Beaumont and others).
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator
from scipy import special

from epiloom.engine.kernels.native import Floats
from epiloom.errors import StudyError
from epiloom.fitting.chains import LEAST_ESS, check_sampled, estimates_from
from epiloom.fitting.goodness import sampled_fit
from epiloom.fitting.objective import Objective
from epiloom.fitting.options import Draws, MethodOptions, Positive
from epiloom.fitting.problem import Problem
from epiloom.fitting.proposals import Student
from epiloom.fitting.results import Fit
from epiloom.fitting.series import column
from epiloom.parallel import progress
from epiloom.random import stream

TITLE = "approximate Bayesian computation"
_SIMULATED_PER_KEPT = 10
_BINS = 40
_CHUNK = 2000
_SETTLED = 0.9  # A spread that falls below this share of an earlier one has shrunk.
_WIDENING = 1.3  # A proposal narrower than the posterior would leave a few points with all the weight.


@dataclass(frozen=True)
class _Generation:
    number: int
    points: Floats  # equally weighted, and corrected
    size: float  # the effective number of them
    spread: Floats  # of the points before their correction
    tolerance: float


class Options(MethodOptions):
    draws: Draws = 1000
    generations: Annotated[StrictInt, Field(ge=1, le=100)] = 20
    simulator: Literal["ode", "tau", "ssa"] = "ode"
    step: Positive | None = None

    @model_validator(mode="after")
    def _step_suits_the_simulator(self) -> Self:
        if self.step and self.simulator != "tau":
            raise ValueError('a step needs simulator = "tau"')
        return self


def fit(problem: Problem, options: Options, seed: int) -> Fit:
    observed, draws, generations = problem.observed, options.draws, options.generations
    check_sampled(observed)
    simulator = "tau" if observed.process and "simulator" not in options.model_fields_set else options.simulator
    if observed.process and simulator == "ode":
        raise StudyError("the ODE has no process noise", 'set simulator = "tau", or remove [process]')
    objective, generator = Objective(observed, 1e-5, simulator, options.step), stream(seed, "abc")
    pool: list[_Generation] = []  # those since the spread last shrank, which all describe the same posterior
    with progress("Narrowing down by ABC", generations) as advance:
        for latest in itertools.islice(_generations(objective, draws, generator), generations):
            # The first generation, drawn from the prior, may lie all to one side of the data.
            shrank = latest.number <= 2 or np.log(latest.spread / pool[0].spread).mean() < np.log(_SETTLED)
            pool = [latest] if shrank else [*pool, latest]
            size = sum(one.size for one in pool)
            advance(1)
            if len(pool) > 2 and size >= draws:
                break
    weights = np.concatenate([np.full(len(one.points), one.size / size / len(one.points)) for one in pool])
    posterior = generator.permutation(np.concatenate([one.points for one in pool])[_evenly(weights, 2 * draws)])
    best = np.median(posterior, axis=0)
    means, samples = _simulate(objective, posterior[:_CHUNK], generator)
    return Fit(
        method="abc",
        problem=problem,
        parameters=estimates_from(objective, posterior),
        log_likelihood=float(objective.log_likelihood(best[None])[0]) if simulator == "ode" else np.nan,
        best=best,
        points=posterior[:1000],
        series=[
            sampled_fit(one, observed.calendar, np.nanmedian(mean, axis=0), sample[~np.isnan(sample).any(axis=1)])
            for one, mean, sample in zip(objective.series, means, samples, strict=True)
        ],
        evaluations=objective.evaluations,
        failures=objective.failures,
        first_failure=objective.first_failure,
        chains=objective.value_table(posterior[None]),
        converged=len(pool) > 2 and size >= LEAST_ESS,
        details={"generations": pool[-1].number, "tolerance": pool[-1].tolerance, "ess": size},
        stochastic=simulator != "ode",
    )


def _generations(objective: Objective, draws: int, generator: np.random.Generator) -> Iterator[_Generation]:
    features = sum(min(_BINS, len(one.seen)) + 2 for one in objective.series)
    count = _SIMULATED_PER_KEPT * max(draws, 5 * features)
    points, log_weights = np.column_stack([prior.draw(generator, count) for prior in objective.priors]), np.zeros(count)
    for number in itertools.count(1):
        gaps = _gaps(objective, points, generator)
        usable = np.isfinite(gaps).all(axis=1)
        if usable.sum() < 2 * features + _SIMULATED_PER_KEPT:
            raise objective.failure("almost every simulation failed")
        kept, summaries, tolerance = _nearest(points[usable], gaps[usable], count // _SIMULATED_PER_KEPT)
        accepted, weights = points[usable][kept], special.softmax(log_weights[usable][kept])
        picks = _evenly(weights, len(weights))
        adjusted, spread = _adjusted(accepted, summaries, weights)[picks], accepted[picks].std(axis=0) + 1e-300
        yield _Generation(number, adjusted, float(1 / (weights @ weights)), spread, tolerance)
        shape = Student.around(accepted[picks], _WIDENING)
        points = shape.draw(generator, 10 * count)
        points = points[np.isfinite(objective.log_prior(points))][:count]
        log_weights = objective.log_prior(points) - shape.log_density(points)


def _simulate(
    objective: Objective, points: Floats, generator: np.random.Generator
) -> tuple[list[Floats], list[Floats]]:
    """Each series' expected and reported counts, (point, period)."""
    means, values = objective.means(points, int(generator.integers(2**62))), objective.values(points)
    samples = []
    for one, mean in zip(objective.series, means, strict=True):
        drawn = one.draw(np.nan_to_num(mean), column(one.scatter, values), generator)
        samples.append(np.where(np.isnan(mean), np.nan, drawn))
    return means, samples


def _features(objective: Objective, counts: list[Floats], centre: Floats) -> Floats:
    """For each series: its level in each stretch of time, its total, and measures of scatter that tell of the noise."""
    columns, stochastic = [], objective.simulator.counted
    for one, table, (curve,) in zip(objective.series, counts, objective.means(centre[None]), strict=True):
        table, curve = table[:, one.seen], np.nan_to_num(curve[one.seen])
        steadied, curve = (np.sqrt(np.abs(part) + 0.25) if one.noise.whole else part for part in (table, curve))
        columns += [part.mean(axis=1) for part in np.array_split(steadied, min(_BINS, len(one.seen)), axis=1)]
        if len(one.seen) > 2:
            # Distance from the central curve counts a misfit as noise, as a likelihood does. Chance has no one curve.
            scatter = np.diff(steadied, 2) if stochastic else steadied - curve
            least = 1e-9 * (steadied**2).mean(axis=1) + 1e-300
            columns += [np.arcsinh(table.sum(axis=1)), np.log((scatter**2).mean(axis=1) + least)]
    return np.column_stack(columns)


def _gaps(objective: Objective, points: Floats, generator: np.random.Generator) -> Floats:
    """How each point's simulated counts differ from the data, feature by feature."""
    centre, chunks = np.median(points, axis=0), np.array_split(points, -(-len(points) // _CHUNK))
    simulated = [_features(objective, _simulate(objective, chunk, generator)[1], centre) for chunk in chunks]
    return np.concatenate(simulated) - _features(objective, [one.counts[None] for one in objective.series], centre)


def _regression(inputs: Floats, targets: Floats, weights: Floats) -> Floats:
    """Slopes with a slight ridge, which copes with features that never vary. The weights sum to 1."""
    centred = inputs - weights @ inputs
    gram = centred.T * weights @ centred
    ridge = np.diag(1e-4 * np.diag(gram) + 1e-15)
    return np.asarray(np.linalg.solve(gram + ridge, centred.T * weights @ targets), dtype=float)


def _nearest(points: Floats, gaps: Floats, count: int) -> tuple[np.ndarray, Floats, float]:
    """The simulations to keep, their summaries' gaps from the data's, and the distance tolerated."""
    summaries = gaps @ _regression(gaps, points, np.full(len(points), 1 / len(points)))
    unexplained = np.atleast_2d(np.cov((points - summaries).T)) + 1e-18 * np.eye(points.shape[1])
    distances = np.sqrt((summaries * np.linalg.solve(unexplained, summaries.T).T).sum(axis=1))
    tolerance = float(np.sort(distances)[min(count, len(distances)) - 1])
    kept = np.flatnonzero(distances <= tolerance)
    return kept, summaries[kept], tolerance


def _adjusted(points: Floats, summaries: Floats, weights: Floats) -> Floats:
    """The points as if their simulations had matched the data exactly."""
    logits = special.logit(np.clip(points, 1e-9, 1 - 1e-9))
    return np.asarray(special.expit(logits - summaries @ _regression(summaries, logits, weights)))


def _evenly(weights: Floats, count: int) -> np.ndarray:
    return np.minimum(np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count), len(weights) - 1)
