"""What an observation model must provide."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from epiloom.priors import Floats, Prior

# An expected count is never taken as less, so that a search can still rank fits that all miss a case.
LEAST_MEAN = 1e-12
_WORST_SCORE = 10  # standard deviations; beyond this the tail probabilities underflow


class ObservationModel(ABC):
    """How a reported count scatters about its expected value. Subclass it, and pass an instance as `noise`.

    Only `name` and `law` are required. The other methods follow from `law`, and are worth writing out for speed.
    In every method `mean` holds expected counts, `scatter` is the model's own parameter, and `trials` is the number
    tested, or None. All are arrays that broadcast against each other.

    Attributes:
        name: What the report calls it.
        scatter_name: The name of its own parameter, if it has one. That is fitted within `scatter_range`.
        scatter_range: A range, or a prior as in `Problem`.
        whole: Whether counts are whole numbers.
        needs_trials: Whether each count is so many out of a known number tested.

    Example:
        >>> import epiloom
        >>> from scipy import stats
        >>> class LogNormal(epiloom.ObservationModel):
        ...     name, whole = "log-normal", False
        ...     scatter_name, scatter_range = "sdlog", (0.01, 2)
        ...     def law(self, mean, scatter, trials):
        ...         return stats.lognorm(scatter, scale=mean)
        >>> epiloom.Observe(amount="W", noise=LogNormal()).noise.name
        'log-normal'
    """

    name: str
    scatter_name: str | None = None
    scatter_range: Prior | tuple[float, float] | Any = None
    whole: bool = True
    needs_trials: bool = False

    @abstractmethod
    def law(self, mean: Floats, scatter: Any, trials: Any) -> Any:
        """The frozen SciPy distribution of a count."""

    def log_density(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        """The log probability, or density, of each count."""
        law = self.law(np.maximum(mean, LEAST_MEAN), scatter, trials)
        return np.asarray(law.logpmf(count) if self.whole else law.logpdf(count))

    def variance(self, mean: Floats, scatter: Any, trials: Any) -> Floats:
        """The variance of each count."""
        return np.asarray(np.maximum(self.law(np.maximum(mean, LEAST_MEAN), scatter, trials).var(), LEAST_MEAN))

    def draw(self, mean: Floats, scatter: Any, trials: Any, generator: np.random.Generator) -> Floats:
        """One random count for each mean."""
        shape = np.broadcast_shapes(*map(np.shape, (mean, scatter, trials)))
        return np.asarray(self.law(mean, scatter, trials).rvs(size=shape, random_state=generator), dtype=float)

    def normal_scores(self, count: Floats, mean: Floats, scatter: Any, trials: Any) -> Floats:
        """Mid-quantile residuals: about standard normal if the model is right, even for small counts."""
        law = self.law(mean, scatter, trials)
        half = law.pmf(count) / 2 if self.whole else 0
        return scores_of_tails(law.cdf(count) - half, law.sf(count) + half)


def scores_of_tails(below: Floats, above: Floats) -> Floats:
    """From the smaller of the two, which has kept its digits."""
    smaller = np.maximum(np.minimum(below, above), 0)  # Far out, rounding can leave less than nothing.
    scores = np.where(below < above, 1, -1) * special.ndtri(smaller)
    return np.asarray(np.clip(scores, -_WORST_SCORE, _WORST_SCORE))
