"""Monte Carlo adjusted profiles (Ionides, Bretó, Park, Smith and King 2017).

A profile whose points are each maximised and scored by simulation is noisy. It is smoothed by local quadratic
regression, and the cutoff is raised by as much as the noise makes the place of its maximum uncertain.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from epiloom.engine.kernels.native import Floats

CUTOFF = float(special.chdtri(1, 0.05) / 2)  # with no Monte Carlo error
_SPAN = 0.75  # the share of the points in each local fit, as in the paper
_LEAST_NEIGHBOURS = 6  # The farthest has no weight, which leaves two degrees of freedom for the noise.
_GRID = 201


@dataclass(frozen=True)
class Smoothed:
    places: Floats
    deficits: Floats  # below the smoothed maximum
    cutoff: float

    @property
    def interval(self) -> tuple[float, float]:
        """It ends at the first or the last of `places` if the profile does not fall enough on that side."""
        first, last = np.flatnonzero(self.deficits <= self.cutoff)[[0, -1]]

        def crossing(inside: int, outside: int) -> float:
            pair = [inside, int(np.clip(outside, 0, len(self.places) - 1))]
            return float(np.interp(self.cutoff, self.deficits[pair], self.places[pair]))

        return crossing(first, first - 1), crossing(last, last + 1)


def mcap(places: Floats, log_likelihoods: Floats) -> Smoothed:
    grid = np.linspace(places.min(), places.max(), _GRID)
    heights = np.array([_local_quadratic(places, log_likelihoods, at)[0][0] for at in grid])
    (_, slope, bend), covariance, noise = _local_quadratic(places, log_likelihoods, grid[heights.argmax()])
    # The paper's term grows without limit as the profile flattens. Its points are still good to within their noise.
    raised = 2 * noise
    if bend < 0:
        change = np.array([0, -1 / (2 * bend), slope / (2 * bend**2)])  # of the maximum's place, -slope / (2 bend)
        raised = min(raised, 2 * CUTOFF * -bend * float(change @ covariance @ change))
    return Smoothed(grid, heights.max() - heights, CUTOFF + raised)


def _local_quadratic(places: Floats, heights: Floats, at: float) -> tuple[Floats, Floats, float]:
    """Loess (Cleveland 1979): the coefficients about `at`, their covariance, and the points' standard deviation."""
    distances = np.abs(places - at)
    reach = np.sort(distances)[min(max(int(_SPAN * len(places)), _LEAST_NEIGHBOURS), len(places)) - 1]
    weights = (1 - (distances / max(reach, 1e-300)).clip(max=1) ** 3) ** 3
    design = np.vander((places - at) / max(reach, 1e-300), 3, increasing=True)
    solver = np.linalg.pinv(design * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    coefficients, residual = solver @ heights, np.eye(len(places)) - design @ solver
    variance = weights @ (residual @ heights) ** 2 / max(weights @ (residual**2).sum(axis=1), 1e-12)
    scale = max(reach, 1e-100) ** -np.arange(3.0)
    return coefficients * scale, solver @ solver.T * np.outer(scale, scale) * variance, float(np.sqrt(variance))
