"""Intervals and draws about the particle filter's maximum: from profiles, or from the moment filter's curvature."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.curvature import Curvature
from epiloom.fitting.particles.filter import ParticleFilter, log_likelihoods
from epiloom.fitting.particles.iterating import reflected
from epiloom.fitting.particles.profiling import Traverse
from epiloom.fitting.profile import Z95, bound_reached, verdict_of
from epiloom.fitting.records import Estimate, Profile, Verdict
from epiloom.fitting.series import Observed
from epiloom.fitting.wald import wald_estimates

DRAWS = 400
_SHOWN = slice(None, None, 5)  # of a smoothed profile's points
_IMPLAUSIBLE = 0.99  # A draw that fits worse than this share of a normal law's would is dropped.
_BY_OPEN_SIDES: tuple[Verdict, ...] = ("identified", "one-sided", "not identified")


@dataclass(frozen=True)
class Evidence:
    """There is a profile of every unknown unless there is a curvature."""

    observed: Observed
    best: Floats
    curvature: Curvature | None
    traverses: Mapping[int, Traverse]

    def estimates(self) -> dict[str, Estimate]:
        found = {}
        if self.curvature and len(self.traverses) < len(self.best):
            found = wald_estimates(objective_for(self.observed), self.best, self.curvature)
        for index, (name, prior) in enumerate(self.observed.unknowns.items()):
            if one := self.traverses.get(index):
                low, high = min(one.low, self.best[index]), max(one.high, self.best[index])
                open_sides = ("lower",) * bool(low == 0) + ("upper",) * bool(high == 1)
                verdict, partner = _BY_OPEN_SIDES[len(open_sides)], None
                if self.curvature:
                    path = np.array([one.at(low), one.at(high)])
                    verdict, partner = verdict_of(index, path, high - low, len(open_sides), self.curvature)
                estimate, least, most = prior.value(np.array([self.best[index], low, high])).tolist()
                other = None if partner is None else list(self.observed.unknowns)[partner]
                found[name] = Estimate(
                    estimate, least, most, bound_reached(self.best[index]), open_sides, verdict, other
                )
        return found

    def profiles(self) -> dict[str, Profile]:
        unknowns, found = list(self.observed.unknowns.items()), {}
        for index, one in self.traverses.items():
            (name, prior), curve = unknowns[index], one.smoothed
            ends = [one.at(one.low).tolist(), one.at(one.high).tolist()]
            found[name] = Profile(prior.value(curve.places[_SHOWN]), curve.deficits[_SHOWN], curve.cutoff, ends)
        return found

    def draws(self, estimates: Mapping[str, Estimate], generator: np.random.Generator) -> Floats:
        """Correlated normal scores, stretched on each side to that end of the interval."""
        pairs = self.observed.unknowns.items()
        ends = np.array([prior.unit(np.array([estimates[name].low, estimates[name].high])) for name, prior in pairs])
        reaches = np.abs(ends - self.best[:, None])
        # At a bound the interval is cut short, so the other side's draws are mirrored in it.
        reaches = np.where((ends < 1e-9) | (ends > 1 - 1e-9), reaches.max(axis=1, keepdims=True), reaches)
        values, vectors = np.linalg.eigh(self._correlations())
        root = vectors * np.sqrt(values.clip(min=0))
        scores = generator.standard_normal((DRAWS, len(root))) @ (root / np.linalg.norm(root, axis=1, keepdims=True)).T
        return reflected(self.best + scores / Z95 * np.where(scores < 0, *reaches.T))

    def _correlations(self) -> Floats:
        if self.curvature:
            sds = np.sqrt(np.diag(self.curvature.covariance))
            return np.asarray(self.curvature.covariance / np.outer(sds, sds))
        # From one end of an interval to the other, each other unknown moves by its own width times their correlation.
        moves = np.array([one.at(one.high) - one.at(one.low) for _, one in sorted(self.traverses.items())])
        shares = np.clip(moves / np.diag(moves).clip(min=1e-12), -1, 1)
        np.fill_diagonal(shares, 1)
        return np.asarray((shares + shares.T) / 2)


def plausible(filter_: ParticleFilter, draws: Floats, goal: float, noise: float, particles: int, seed: int) -> Floats:
    """Without the draws that fit badly, as a normal law's do where a ridge bends. `noise` is one filter's error."""
    runs = filter_.run(draws, particles, seed, "Trying the draws")
    deficits = goal - log_likelihoods(runs) - filter_.objective.penalty(draws).sum(axis=1)
    kept = deficits < scipy.stats.chi2.ppf(_IMPLAUSIBLE, draws.shape[1]) / 2 + 2 * noise
    return draws[kept] if kept.sum() >= len(draws) / 10 else draws[np.argsort(deficits)[: len(draws) // 10]]
