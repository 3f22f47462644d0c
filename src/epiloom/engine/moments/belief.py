"""What the filter knows of the hidden state, and states drawn from that."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats, Integers
from epiloom.engine.moments.kernels.layout import AMOUNT, LOGARITHM

_NEARLY_NORMAL = 50.0  # From this shape on, Wilson and Hilferty's cube gives a gamma quantile to 1 part in 1,000.


@dataclass(frozen=True)
class Belief:
    """The state's mean and covariance for each set at some times. A failed set's are NaN from where it failed.

    The rows are the engine's: species, counters, switched constants, and then each event's last trigger value, which
    has no covariance. A drifting factor's row holds its logarithm.
    """

    times: Floats
    mean: Floats  # (set, time, row)
    covariance: Floats  # (set, time, row, row)
    rows: Mapping[str, int]  # of each species and switched constant
    kinds: Integers

    def at(self, index: int) -> Belief:
        """Only one of the times."""
        return replace(
            self, times=self.times[[index]], mean=self.mean[:, [index]], covariance=self.covariance[:, [index]]
        )

    def of_sets(self, sets: Integers) -> Belief:
        return replace(self, mean=self.mean[sets], covariance=self.covariance[sets])

    def draw(self, count: int, generator: np.random.Generator, whole: bool = False) -> dict[str, Floats]:
        """`count` states for each set and time: each species' and switched constant's value, (set, time, draw).

        Times are drawn independently. If `whole`, amounts are rounded up or down at random, which keeps their means.
        """
        states = self.at_scores(generator.standard_normal((*self.mean.shape[:2], len(self.rows), count)))
        for name, row in self.rows.items():
            if whole and self.kinds[row] == AMOUNT:
                states[name] = np.floor(states[name] + generator.random(states[name].shape))
        return states

    def at_scores(self, scores: Floats) -> dict[str, Floats]:
        """The states at independent normal `scores`, which broadcast to (set, time, one of `rows`, draw).

        Amounts are gamma and drifting factors log-normal, joined by a normal copula.
        """
        rows = list(self.rows.values())
        covariance = np.nan_to_num(self.covariance[..., rows, :][..., rows])
        sd = np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))
        unit = np.where(sd > 0, sd, np.inf)
        values, vectors = np.linalg.eigh(np.clip(covariance / unit[..., None] / unit[..., None, :], -1, 1))
        # The symmetric root, since it alone changes smoothly with time.
        root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.swapaxes(-1, -2)
        joined = root / np.maximum(np.linalg.norm(root, axis=-1, keepdims=True), 1e-300) @ scores
        states = {}
        for index, (name, row) in enumerate(self.rows.items()):
            mean, spread, score = self.mean[..., row, None], sd[..., index, None], joined[..., index, :]
            if self.kinds[row] == AMOUNT:
                states[name] = _gamma_quantiles(mean, spread, score)
            else:
                states[name] = np.exp(mean + spread * score) if self.kinds[row] == LOGARITHM else mean + spread * score
        return states


def _gamma_quantiles(mean: Floats, sd: Floats, scores: Floats) -> Floats:
    variation = np.broadcast_to(sd / np.where(mean > 0, mean, np.inf), scores.shape)
    skewed = variation > _NEARLY_NORMAL**-0.5
    mild = np.where(skewed, 0, variation)
    ratios = np.maximum(1 - mild**2 / 9 + scores * mild / 3, 0) ** 3
    shape = np.maximum(variation[skewed] ** -2.0, 1e-100)
    ratios[skewed] = special.gammainccinv(shape, special.ndtr(-scores[skewed])) / shape
    return np.asarray(mean * ratios)
