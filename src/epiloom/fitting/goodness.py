"""How well the fitted model describes the counts: bands, residuals, and the naive baselines."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from epiloom.durations import YEAR
from epiloom.engine.kernels.native import Floats
from epiloom.fitting.objective import Objective, Predictive
from epiloom.fitting.observation.base import LEAST_MEAN
from epiloom.fitting.records import Misfit, SeriesFit
from epiloom.fitting.series import Series
from epiloom.fitting.timeline import Calendar

_BAND_SAMPLES = 2000
_SIGNIFICANCE = 0.01
_OUTLIER = 0.5  # A count is named as one when that is more likely than not.


def series_fits(objective: Objective, best: Floats, draws: Floats, generator: np.random.Generator) -> list[SeriesFit]:
    """The curve at `best`, in a band that holds both the noise and the parameters' uncertainty."""
    fits = []
    for one, at_best, drawn in zip(
        objective.series, objective.predictive(best[None]), objective.predictive(draws), strict=True
    ):
        picks = generator.choice(np.flatnonzero(~np.isnan(drawn.mean).any(axis=1)), _BAND_SAMPLES)
        samples = drawn.series.draw(drawn.mean[picks], drawn.scatter[picks], generator)
        found = series_fit(one, objective.observed.calendar, at_best.mean[0], samples, _residuals(at_best))
        fits.append(replace(found, outliers=np.flatnonzero(at_best.outlier[0] > _OUTLIER).tolist()))
    return fits


def _residuals(at_best: Predictive) -> Floats:
    """An outlier has none, since it was not fitted."""
    scores = at_best.series.normal_scores(at_best.mean[0], at_best.scatter[0])
    return np.where(at_best.outlier[0] > _OUTLIER, np.nan, scores)


def sampled_fit(
    one: Series, calendar: Calendar, expected: Floats, samples: Floats, outliers: Sequence[int] = ()
) -> SeriesFit:
    """For a stochastic model, where only simulated counts (sample, period) show the spread."""
    rank = ((samples < one.counts).sum(axis=0) + (samples == one.counts).sum(axis=0) / 2 + 0.5) / (len(samples) + 1)
    residuals = np.where(np.isnan(one.counts), np.nan, special.ndtri(rank))
    residuals[list(outliers)] = np.nan
    return replace(series_fit(one, calendar, expected, samples, residuals), outliers=outliers)


def series_fit(one: Series, calendar: Calendar, expected: Floats, samples: Floats, residuals: Floats) -> SeriesFit:
    low, high = np.quantile(samples, [0.025, 0.975], axis=0, method="inverted_cdf").astype(float)
    counts, seen = one.counts[one.seen], one.seen
    guesses = {"model": expected, **_baselines(one.counts, calendar)}
    errors = {name: np.abs(guess - one.counts) for name, guess in guesses.items()}
    return SeriesFit(
        series=one,
        expected=expected,
        low=low,
        high=high,
        residuals=residuals,
        correlation=_correlation(counts, expected[seen]),
        coverage=float(np.mean((low[seen] <= counts) & (counts <= high[seen]))),
        autocorrelation=autocorrelation(residuals),
        errors={name: float(np.nanmean(error)) for name, error in errors.items() if not np.isnan(error).all()},
        impossible=seen[(expected[seen] <= LEAST_MEAN) & (counts > 0)].tolist() if one.noise.whole else [],
    )


def _baselines(counts: Floats, calendar: Calendar) -> dict[str, Floats]:
    found = {"overall mean": np.full(len(counts), np.nanmean(counts))}
    per_year = round(YEAR / np.median(calendar.ends - calendar.starts))
    if per_year > 1 and calendar.ends[-1] - calendar.starts[0] >= 2.9 * YEAR:
        season = ((calendar.starts + calendar.ends) / 2 % YEAR / YEAR * per_year).astype(int)
        # A count's own year is left out: of three years it would be a third of the mean, and unfairly close.
        own_year = ((calendar.starts + calendar.ends) / 2 // YEAR).astype(int) * per_year + season
        totals, seen = (
            np.bincount(season, weights)[season] - np.bincount(own_year, weights)[own_year]
            for weights in (np.nan_to_num(counts), ~np.isnan(counts))
        )
        found["mean for the time of year"] = totals / np.where(seen > 0, seen, np.nan)
    return found | {"previous count": np.concatenate([[np.nan], counts[:-1]])}


def _correlation(left: Floats, right: Floats) -> float:
    varied = len(left) > 2 and all(np.ptp(values) > 1e-9 * np.abs(values).max() for values in (left, right))
    return float(np.corrcoef(left, right)[0, 1]) if varied else np.nan


def autocorrelation(residuals: Floats) -> float:
    """Between neighbouring periods."""
    both = ~np.isnan(residuals[:-1] + residuals[1:])
    return _correlation(residuals[:-1][both], residuals[1:][both])


def misfit(objective: Objective, best: Floats) -> Misfit:
    """Tests on the periods that expect enough cases for their residuals to mean anything."""
    pairs, products, squares = 0, 0.0, []
    for one, at_best in zip(objective.series, objective.predictive(best[None]), strict=True):
        telling = at_best.mean[0] >= 0.5 if one.noise.whole else np.isfinite(at_best.mean[0])
        residuals = np.where(telling, _residuals(at_best), np.nan)
        if not np.isnan(correlation := autocorrelation(residuals)):
            count = int((~np.isnan(residuals[:-1] + residuals[1:])).sum())
            pairs, products = pairs + count, products + count * correlation
        if not isinstance(one.scatter, str):
            squares += residuals[~np.isnan(residuals)].tolist()
    statistic = products / np.sqrt(max(pairs, 1))
    spread = special.chdtrc(max(len(squares), 1), np.sum(np.square(squares)))
    return Misfit(correlated=bool(special.ndtr(-statistic) < _SIGNIFICANCE), overdispersed=bool(spread < _SIGNIFICANCE))


def predicted_misfit(fits: Sequence[SeriesFit]) -> Misfit:
    """As `misfit`, for correlation alone, from each count's prediction by particles."""
    pairs, products = 0, 0.0
    for one in fits:
        residuals = np.where((one.expected >= 0.5) | (not one.series.noise.whole), one.residuals, np.nan)
        if not np.isnan(correlation := autocorrelation(residuals)):
            count = int((~np.isnan(residuals[:-1] + residuals[1:])).sum())
            pairs, products = pairs + count, products + count * correlation
    return Misfit(correlated=bool(special.ndtr(-products / np.sqrt(max(pairs, 1))) < _SIGNIFICANCE))
