"""The posterior of the stochastic model, by particle marginal Metropolis-Hastings in chains that run side by side."""

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.chains import Chains, check_sampled, estimates_from, run_chains
from epiloom.fitting.objective import Objective
from epiloom.fitting.optimum import maximise
from epiloom.fitting.options import Draws, MethodOptions, Particles, Positive, Steps
from epiloom.fitting.particles.climbing import moment_optimum
from epiloom.fitting.particles.describing import described, filter_details
from epiloom.fitting.particles.evaluating import Pace, with_suited_step
from epiloom.fitting.particles.filter import Filtered, ParticleFilter, breakdown_error, combined, log_likelihoods
from epiloom.fitting.problem import Problem
from epiloom.fitting.proposals import Student
from epiloom.fitting.results import Fit
from epiloom.fitting.series import Observed
from epiloom.parallel import progress
from epiloom.random import derive_seed, stream

TITLE = "particle MCMC"
CHAINS = 8
_SCOUTS, _SCOUT_ROUNDS = 200, 5
_REPEATS = 10
_USUAL_STEPS = 300  # of a chain, for the estimate of the time
_AFRESH = 0.8  # the share of proposals that ignore the chain's place
_FIRST_PARTICLES, _LEAST_PARTICLES, _MOST_PARTICLES = 300, 100, 5000


class Options(MethodOptions):
    draws: Draws = 200
    max_steps: Steps = 2000
    particles: Particles | None = None
    step: Positive | None = None


class _Sampler:
    """A few rounds of importance sampling find the posterior's shape; the chains then propose from that."""

    def __init__(self, filter_: ParticleFilter, particles: int, generator: np.random.Generator) -> None:
        self.filter, self.objective, self.particles, self.generator = filter_, filter_.objective, particles, generator
        self.latest: list[Filtered] = []

    def scored(self, points: Floats) -> Floats:
        self.latest = self.filter.run(points, self.particles, int(self.generator.integers(2**62)))
        return log_likelihoods(self.latest)

    def density(self, points: Floats) -> Floats:
        found = self.objective.log_prior(points)
        if (inside := np.isfinite(found)).any():
            found[inside] += self.scored(points[inside])
        return found

    def scout(self, guess: Floats, label: str) -> None:
        draw, size = self.generator, len(guess)
        points = np.column_stack([prior.draw(draw, _SCOUTS) for prior in self.objective.priors])
        points[::2] = 1 - np.abs((guess + 0.05 * draw.standard_normal((_SCOUTS // 2, size))) % 2 - 1)
        proposal = np.zeros(_SCOUTS)
        with progress(label, _SCOUT_ROUNDS) as advance:
            for _ in range(_SCOUT_ROUNDS):
                densities = self.density(points)
                if not np.isfinite(densities).any():
                    raise breakdown_error(self.latest)
                weights = _flattened(densities - proposal, least_size=min(5 * size + 5, _SCOUTS // 4))
                picks = draw.choice(len(points), 1000, p=weights)
                self.shape = Student.around(points[picks] + 1e-3 * draw.standard_normal((1000, size)))
                self.points, self.densities = points[picks[:CHAINS]], densities[picks[:CHAINS]]
                points = self.shape.draw(draw, _SCOUTS)
                proposal = self.shape.log_density(points)
                advance(1)
        self.history: list[Floats] = []

    def tune(self) -> None:
        """Take enough particles for a log-likelihood variance of about 1, which mixes best for the cost."""
        repeats = self.scored(np.tile(np.clip(self.shape.centre, 0, 1), (2 * _REPEATS, 1)))
        variance = repeats.var(ddof=1) if np.isfinite(repeats).all() else np.inf
        self.particles = int(np.clip(self.particles * variance, _LEAST_PARTICLES, _MOST_PARTICLES))
        self.densities = self.density(self.points)

    def advance(self, steps: int) -> Floats:
        """The proposal is refitted between calls only, from ever more history, so its adaptation dies away."""
        draw, size = self.generator, self.points.shape[1]
        afresh = draw.random(steps) < _AFRESH
        # These do not depend on where the chains are, so they can all be filtered at once.
        fresh = self.shape.draw(draw, CHAINS * int(afresh.sum()))
        prepared = zip(fresh.reshape(-1, CHAINS, size), self.density(fresh).reshape(-1, CHAINS), strict=True)
        for is_fresh in afresh:
            if is_fresh:
                proposals, densities = next(prepared)
                odds = densities + self.shape.log_density(self.points) - self.shape.log_density(proposals)
            else:
                proposals = self.points + 1.7 / np.sqrt(size) * draw.standard_normal((CHAINS, size)) @ self.shape.root.T
                odds = densities = self.density(proposals)
            taken = odds + draw.exponential(size=CHAINS) > self.densities
            self.points = np.where(taken[:, None], proposals, self.points)
            self.densities = np.where(taken, densities, self.densities)
            self.history.append(self.points)
        recent = np.concatenate(self.history[len(self.history) // 4 :])
        if len(np.unique(recent, axis=0)) > 10 * size:
            self.shape = Student.around(recent)
        return np.stack(self.history[-steps:], axis=1)


def _flattened(log_weights: Floats, least_size: int) -> Floats:
    """Weights raised to a power low enough that they rest on at least `least_size` points, if that many have any."""
    for power in 0.7 ** np.arange(60):
        weights = special.softmax(power * log_weights)
        if 1 / (weights @ weights) >= least_size:
            break
    return np.asarray(weights)


def fit(problem: Problem, options: Options, seed: int) -> Fit:
    observed, size = problem.observed, len(problem.observed.unknowns)
    filter_, guess = ParticleFilter(observed, options.step or (1.0 if observed.process else None)), np.empty(0)
    if size:
        check_sampled(observed)
        guess = _guess(observed, options, seed)
    if observed.process and not options.step:
        filter_ = with_suited_step(filter_, guess, seed)
    particles = options.particles or _FIRST_PARTICLES * (1 if size else 10)
    sampler, pace = _Sampler(filter_, particles, stream(seed, "chains")), Pace.of(filter_, guess)
    chains: Chains | None = None
    best, points = guess, guess[None]
    if size:
        sampler.scout(guess, pace.announced("Finding the posterior", particles, _SCOUTS * _SCOUT_ROUNDS))
        if options.particles is None:
            sampler.tune()
        label = pace.announced("Sampling", sampler.particles, CHAINS * min(options.max_steps, _USUAL_STEPS))
        chains = run_chains(
            sampler.advance,
            options.draws,
            options.max_steps,
            aimed_rhat=1.04,
            label=label,
            values=filter_.objective.value_table,
        )
        best, points = np.median(chains.points, axis=(0, 1)), chains.thinned(stream(seed, "draws"))
    label = pace.announced("Scoring the best fit", sampler.particles, _REPEATS)
    runs = filter_.run(np.tile(best, (_REPEATS, 1)), sampler.particles, derive_seed(seed, "final"), label)
    # The medians need not fit, if the posterior has several modes.
    unfit = chains is not None and all(one.breakdown for one in runs)
    log_likelihood = -np.inf if unfit else combined(runs).log_likelihood
    series, hidden = described(problem, filter_, best, runs, points, sampler.particles, derive_seed(seed, "course"))
    return Fit(
        method="particle",
        problem=problem,
        parameters=estimates_from(filter_.objective, chains.points, chains) if chains else {},
        log_likelihood=log_likelihood,
        best=best,
        points=points,
        series=series,
        evaluations=filter_.objective.evaluations,
        failures=0,
        first_failure=None,
        chains=filter_.objective.value_table(chains.points) if chains else None,
        converged=chains.converged if chains else True,
        details=filter_details(filter_, sampler.particles, runs),
        stochastic=True,
        hidden=hidden,
    )


def _guess(observed: Observed, options: Options, seed: int) -> Floats:
    """Half of the first points lie round it, and half come from the priors."""
    if not observed.process:
        return maximise(Objective(observed), options.search, seed).point
    found = moment_optimum(observed, options.search, seed)
    return np.full(len(observed.unknowns), 0.5) if found is None else found
