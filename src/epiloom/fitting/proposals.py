"""Heavy-tailed approximations to a posterior, for samplers to propose from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from epiloom.engine.kernels.native import Floats

_TAILS = 5  # degrees of freedom
_EVEN_SHARE = 0.1  # of a mixture's proposals go to its modes in equal parts, so that a deserted one is still tried
_KNOTS = np.linspace(-2.4, 2.4, 7)  # normal scores; finer ones would follow the noise of the points
_POINTS_PER_UNKNOWN = 5  # With fewer different points, a covariance is mostly noise.


class Student:
    """A multivariate t distribution."""

    def __init__(self, centre: Floats, covariance: Floats) -> None:
        self.centre = centre
        self.root = np.linalg.cholesky(covariance + np.diag(1e-9 * np.diag(covariance) + 1e-24))

    @classmethod
    def around(cls, points: Floats, widening: float = 1.0) -> Student:
        return cls(points.mean(axis=0), widening**2 * np.atleast_2d(np.cov(points.T)))

    @property
    def log_volume(self) -> float:
        return float(np.log(np.diag(self.root)).sum())

    def draw(self, generator: Any, count: int) -> Floats:
        spread = np.sqrt(_TAILS / generator.chisquare(_TAILS, (count, 1)))
        return np.asarray(self.centre + spread * generator.standard_normal((count, len(self.centre))) @ self.root.T)

    def squared_distance(self, points: Floats) -> Floats:
        """From the centre, in standard deviations."""
        scores = linalg.solve_triangular(self.root, (points - self.centre).T, lower=True, check_finite=False)
        return np.asarray((scores**2).sum(axis=0))

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant that depends on the number of unknowns alone."""
        tail = (_TAILS + len(self.centre)) / 2 * np.log1p(self.squared_distance(points) / _TAILS)
        return np.asarray(-tail - self.log_volume)


class Copula:
    """A `Student` whose margins are bent to those of some points, so that it follows a skewed or bounded posterior."""

    def __init__(self, points: Floats) -> None:
        quantiles = np.quantile(points, special.ndtr(_KNOTS), axis=0)
        # A little of a straight line keeps the knots apart where walkers stood still.
        self._knots = (quantiles + _KNOTS[:, None] * (0.01 * points.std(axis=0) + 1e-12)).T
        self._slopes = np.diff(self._knots) / np.diff(_KNOTS)
        self._student = Student.around(self._scores(points)[0])

    def draw(self, generator: Any, count: int) -> Floats:
        scores, unknown = self._student.draw(generator, count), np.arange(len(self._knots))
        piece = np.searchsorted(_KNOTS[1:-1], scores)
        return np.asarray(self._knots[unknown, piece] + (scores - _KNOTS[piece]) * self._slopes[unknown, piece])

    def log_density(self, points: Floats) -> Floats:
        scores, slopes = self._scores(points)
        return np.asarray(self._student.log_density(scores) - np.log(slopes).sum(axis=1))

    def _scores(self, points: Floats) -> tuple[Floats, Floats]:
        unknown, piece = np.arange(len(self._knots)), (points[..., None] > self._knots[:, 1:-1]).sum(axis=-1)
        slopes = self._slopes[unknown, piece]
        return _KNOTS[piece] + (points - self._knots[unknown, piece]) / slopes, slopes


@dataclass(frozen=True)
class Mixture:
    """One approximation for each mode."""

    modes: Sequence[Student | Copula]
    weights: Floats

    @classmethod
    def even(cls, modes: Sequence[Student]) -> Mixture:
        return cls(modes, np.full(len(modes), 1 / len(modes)))

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        choices = np.array([mode.draw(generator, count) for mode in self.modes])
        return np.asarray(choices[generator.choice(len(self.modes), count, p=self.weights), np.arange(count)])

    def log_density(self, points: Floats) -> Floats:
        terms = self._terms(points)
        return np.asarray(special.logsumexp(terms, axis=0) if len(terms) > 1 else terms[0])

    def refitted(self, points: Floats) -> Mixture:
        """Each mode takes the shape and the weight of the points that it explains best."""
        owners, least = self._terms(points).argmax(axis=0), _POINTS_PER_UNKNOWN * points.shape[1]
        groups = [points[owners == index] for index in range(len(self.modes))]
        modes = [
            Copula(group) if len(np.unique(group[:, 0])) > least else mode
            for mode, group in zip(self.modes, groups, strict=True)
        ]
        shares = np.array([len(group) for group in groups]) / len(points)
        return Mixture(modes, (1 - _EVEN_SHARE) * shares + _EVEN_SHARE / len(modes))

    def _terms(self, points: Floats) -> Floats:
        return np.asarray(np.array([mode.log_density(points) for mode in self.modes]) + np.log(self.weights)[:, None])
