"""The posterior, by independent ensembles of walkers that start from dispersed optima."""

from dataclasses import replace

from epiloom.fitting.chains import check_sampled, estimates_from, run_chains
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.curvature import curvature_at
from epiloom.fitting.ensemble import Ensembles, log_posterior
from epiloom.fitting.goodness import series_fits
from epiloom.fitting.modes import find_modes
from epiloom.fitting.optimum import maximise
from epiloom.fitting.options import CheckedOptions, Draws, Steps
from epiloom.fitting.problem import Problem
from epiloom.fitting.results import Fit
from epiloom.random import stream

TITLE = "MCMC"
ENSEMBLES = 4  # the least number of chains that Vehtari and others (2021) advise
_LEAST_WALKERS = 16  # in an ensemble; and two for each unknown, so that each half spans them all
_SAMPLING_RTOL = 1e-6  # Sampling takes no finite differences, so it needs less than a search does.


class Options(CheckedOptions):
    draws: Draws = 1000
    max_steps: Steps = 5000


def fit(problem: Problem, options: Options, seed: int) -> Fit:
    check_sampled(problem.observed)
    objective = objective_for(problem.observed, _SAMPLING_RTOL)
    optimum = maximise(objective, options.search, seed)
    walkers = max(_LEAST_WALKERS, 2 * len(optimum.point) + 2)
    modes = find_modes(objective, optimum, options.starts, stream(seed, "modes"))
    ensembles = Ensembles(log_posterior(objective), modes, ENSEMBLES, walkers, stream(seed, "walkers"))
    chains = run_chains(
        ensembles.advance, options.draws, options.max_steps, walkers=walkers, values=objective.value_table
    )
    points = chains.thinned(stream(seed, "draws"))
    return Fit(
        method="mcmc",
        problem=problem,
        parameters=estimates_from(objective, chains.points, chains),
        log_likelihood=float(objective.log_likelihood(optimum.point[None])[0]),
        best=optimum.point,
        points=points,
        series=series_fits(objective, optimum.point, points, stream(seed, "band")),
        evaluations=objective.evaluations,
        failures=objective.failures,
        first_failure=objective.first_failure,
        misfit=replace(curvature_at(objective, optimum.point).misfit, widening=1.0),
        starts=optimum.starts,
        chains=objective.value_table(chains.points),
        converged=chains.converged,
        details={"autocorrelation_time": chains.autocorrelation_time, "steps": chains.steps},
    )
