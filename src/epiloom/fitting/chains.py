"""Runs chains until they have converged, and summarises their draws.

R-hat and the effective sample size are the rank-normalised, split forms of Vehtari and others (2021).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

from epiloom.autocorrelation import lagged_products, summed_both_ways
from epiloom.engine.kernels.native import Floats
from epiloom.errors import StudyError
from epiloom.fitting.objective import Objective
from epiloom.fitting.records import Estimate
from epiloom.fitting.series import Observed
from epiloom.parallel import progress

MAX_RHAT = 1.05  # Above this, or below the next, a chain is flagged as unconverged.
LEAST_ESS = 100
MAX_SAMPLED = 100  # unknowns; with more, these samplers would not mix in a day
LEAST_LENGTH = 20  # of a walker's path, in autocorrelation times; a shorter one cannot show that time
_AIMED_RHAT = 1.01
_AIMED_LENGTH = 50  # as emcee's manual advises
_STORED_DRAWS = 4000  # from ensembles, unless more are asked for; neighbouring steps add little
_WIDE_GAP = 0.1  # of the 95% interval; between neighbouring draws of one mode the gaps are twenty times less
_KEPT_DRAWS = 1000
_NEAR_BOUND = 0.03


@dataclass(frozen=True)
class Chains:
    points: Floats  # (chain, draw, unknown), after the warm-up
    rhat: Floats
    ess: Floats
    steps: int  # after the warm-up
    autocorrelation_time: float  # the longest of any unknown's, in steps
    walkers: int  # in each chain

    @property
    def converged(self) -> bool:
        return self.reached(MAX_RHAT, LEAST_ESS, LEAST_LENGTH)

    def reached(self, most_rhat: float, least_ess: float, least_length: float) -> bool:
        """Many walkers can give a large sample of where they started, so an ensemble's length counts too."""
        long_enough = self.walkers == 1 or self.steps >= least_length * self.autocorrelation_time
        return bool((self.rhat < most_rhat).all() and (self.ess >= least_ess).all() and long_enough)

    def thinned(self, generator: np.random.Generator) -> Floats:
        flat = self.points.reshape(-1, self.points.shape[-1])
        return flat[generator.choice(len(flat), min(len(flat), _KEPT_DRAWS), replace=False)]


def check_sampled(observed: Observed) -> None:
    if not observed.unknowns:
        raise StudyError("there is nothing to sample", "give a range in [fit], as in: parameters = { beta = [0.1, 2] }")
    if len(observed.unknowns) > MAX_SAMPLED:
        message = f"there are more than a sampler's limit of {MAX_SAMPLED} values to fit"
        raise StudyError(message, 'fit fewer places or parameters, or set method = "likelihood"')


def run_chains(
    advance: Callable[[int], Floats],
    wanted_ess: int,
    max_steps: int,
    aimed_rhat: float = _AIMED_RHAT,
    walkers: int = 1,
    label: str = "Sampling",
    values: Callable[[Floats], Floats] = np.asarray,
) -> Chains:
    """Extend the chains until the last three quarters are good enough, or the steps run out.

    `advance` gives (path, step, unknown). So many `walkers` in a row are one ensemble, and count as one chain.
    `values` turns points into the parameters' own values, on which R-hat is taken, as ArviZ does with the stored draws.
    """
    pieces: list[Floats] = []
    done = 0
    with progress(label) as report:
        while True:
            steps = min(max(100, done // 4), max_steps - done)
            pieces.append(advance(steps))
            done += steps
            report(steps)
            chains = _diagnosed(np.concatenate(pieces, axis=1)[:, done // 4 :], walkers, wanted_ess, values)
            if done >= max_steps or chains.reached(aimed_rhat, wanted_ess, _AIMED_LENGTH):
                return chains


def _diagnosed(paths: Floats, walkers: int, wanted_ess: int, values: Callable[[Floats], Floats]) -> Chains:
    """Walkers depend on each other, so R-hat is taken across ensembles, each with its paths laid end to end."""
    count, steps, size = paths.shape
    ess = np.array([effective_size(paths[..., index]) for index in range(size)])
    every = 1 if walkers == 1 else max(1, count * steps // max(_STORED_DRAWS, 2 * wanted_ess))
    points = paths[:, ::every].reshape(count // walkers, -1, size)
    rhats = np.array([rhat(one) for one in np.moveaxis(values(points), -1, 0)])
    return Chains(points, rhats, np.minimum(ess, points[..., 0].size), steps, count * steps / ess.min(), walkers)


def separate_ranges(draws: Floats) -> list[tuple[float, float, float]]:
    """The ends and the share of each stretch of one unknown's draws, where wide gaps inside its interval part them."""
    ordered, tail = np.sort(draws, axis=None), int(0.025 * draws.size)
    wide = np.diff(ordered) > _WIDE_GAP * (ordered[-1 - tail] - ordered[tail])
    stretches = np.split(ordered, [cut + 1 for cut in np.flatnonzero(wide) if tail <= cut < len(wide) - tail])
    spans = [(np.quantile(one, [0.025, 0.975]), len(one)) for one in stretches if len(one) > tail]
    return [(low, high, count / draws.size) for (low, high), count in spans]


def estimates_from(objective: Objective, points: Floats, chains: Chains | None = None) -> dict[str, Estimate]:
    """Medians and central 95% intervals of equally weighted points."""
    found = {}
    for index, (name, prior) in enumerate(objective.observed.unknowns.items()):
        units = np.quantile(points[..., index], [0.5, 0.025, 0.975])
        estimate, low, high = prior.value(units).tolist()
        # Measured against the interval's own width: a narrow interval may lie near a bound without touching it.
        gaps = {"lower": units[1], "upper": 1 - units[2]}
        found[name] = Estimate(
            estimate,
            low,
            high,
            open_sides=tuple(
                side
                for side, gap in gaps.items()
                if gap < _NEAR_BOUND * (units[2] - units[1]) and not prior.informative
            ),
            rhat=float(chains.rhat[index]) if chains else None,
            ess=float(chains.ess[index]) if chains else None,
        )
    return found


def _split_scores(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    return np.asarray(
        special.ndtri((scipy.stats.rankdata(halves).reshape(halves.shape) - 0.375) / (halves.size + 0.25))
    )


def _variances(scores: Floats) -> tuple[float, float]:
    """Within chains, and overall."""
    within = float(scores.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / scores.shape[1]) + float(scores.mean(axis=1).var(ddof=1))


def rhat(draws: Floats) -> float:
    """Of one unknown's (chain, draw): the worse of the values for location and for spread."""
    pairs = [_variances(_split_scores(values)) for values in (draws, np.abs(draws - np.median(draws)))]
    return max(np.sqrt(overall / within) if within > 1e-12 else np.inf for within, overall in pairs)


def effective_size(draws: Floats) -> float:
    scores = _split_scores(draws)
    within, overall = _variances(scores)
    if overall <= 1e-12:
        return 1.0
    covariances = lagged_products(scores - scores.mean(axis=1, keepdims=True)) / scores.size
    correlations = 1 - (within - covariances) / overall
    correlations[0] = 1
    return float(scores.size / max(summed_both_ways(correlations), 1 / np.log10(scores.size)))
