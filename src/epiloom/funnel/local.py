"""LocalFit (Algorithm 3) for one place: its potential population, its strength in each shock, and its mistakes."""

from dataclasses import dataclass, replace

import numpy as np

from epiloom.data.arrays import Floats, Mask
from epiloom.funnel import cost, kernels
from epiloom.funnel.kernels import POPULATION
from epiloom.funnel.marquardt import Pull, polish, pulled_error
from epiloom.funnel.national import NationalFit
from epiloom.funnel.reports import Reports, with_counts
from epiloom.funnel.space import NO_SHOCKS, Model
from epiloom.funnel.spikes import isolated

_MOST_BANDS = 6
_FEWEST_IN_BAND = 100
_SOON = 12  # ticks after a shock by which its kick is first judged
_MOST_INFLATION = 2.0


@dataclass(frozen=True, eq=False)
class Setting:
    """What the places of one disease share."""

    model: Model
    rows: Floats  # from `Periods.model_rows`
    weights: Floats  # the relative length of each period
    curve: Floats  # the national model's counts
    calm: Floats  # the same without shocks
    least_variance: float
    places: int
    cells: int  # in the whole tensor, among which a mistake must be located

    @classmethod
    def of(cls, reports: Reports, national: NationalFit) -> Setting:
        model, weights = national.best.model, reports.periods.weights()
        rows = reports.periods.model_rows(national.cycle)
        curve, calm = national_curve(reports, national)[0], replace(model, shocks=NO_SHOCKS).infected(rows) * weights
        return cls(model, rows, weights, curve, calm, reports.least_variance, len(reports.places), reports.counts.size)


@dataclass(frozen=True, eq=False)
class Coding:
    mistakes: Mask
    saved: Floats  # by each mistake
    mistake_bits: float
    data_bits: float

    @property
    def bits(self) -> float:
        return self.mistake_bits + self.data_bits


@dataclass(frozen=True, eq=False)
class LocalFit:
    population: float
    participation: Floats
    expected: Floats
    nearby: Floats
    coding: Coding
    bits_without: dict[str, float]  # the same counts, coded without each local part


def national_curve(reports: Reports, national: NationalFit) -> tuple[Floats, float]:
    """The expected counts of all places, and the factor that brought their total to the reported one."""
    curve = national.best.model.infected(national.target.series) * reports.periods.weights()
    factor = matching_factor(np.where(national.best.mistakes, np.nan, reports.total), curve * reports.coverage)
    return curve * factor, factor


def fit_local(counts: Floats, setting: Setting) -> LocalFit:
    national = setting.model
    suspects, nearby = isolated(counts, setting.curve, setting.least_variance)
    scatter = np.square(np.sqrt(counts) - np.sqrt(nearby))[np.isfinite(nearby) & ~suspects]
    noise = max(float(scatter.mean()) if len(scatter) else 0.0, setting.least_variance)
    wrong = suspects
    for _ in range(3):
        sound = np.where(wrong, np.nan, counts)
        model = _with_own_kicks(sound, noise, setting)
        expected = model.infected(setting.rows) * setting.weights
        factor = matching_factor(sound, expected)
        expected *= factor
        coding = _coded(counts, expected, suspects, setting)
        if np.array_equal(coding.mistakes, wrong):
            break
        wrong = coding.mistakes

    scaled = setting.curve * matching_factor(sound, setting.curve)
    national_strength = _coded(counts, scaled, suspects, setting).bits
    bits_without = {
        "participation": national_strength,
        # Measured before participation, so that the two savings add up.
        "populations": _coded(counts, setting.curve / setting.places, suspects, setting).bits - national_strength,
        "mistakes": _coded(counts, expected, np.zeros_like(suspects), setting).bits,
    }
    participation = model.shocks[:, 2] / national.shocks[:, 2]
    return LocalFit(factor * model.parameters[POPULATION], participation, expected, nearby, coding, bits_without)


def _with_own_kicks(counts: Floats, noise: float, setting: Setting) -> Model:
    """The kicks are drawn towards the national ones, which is all that can be said where a place has few counts."""
    national = setting.model
    share = matching_factor(counts, setting.curve)
    if not len(national.shocks) or not share:
        return national
    start = national.scaled(share).pinned()
    series, kicks = with_counts(setting.rows, counts, setting.weights), national.shocks[:, 2]
    pull, scanned = Pull(kicks, noise / kicks**2), national.shocks.copy()
    kernels.rescale(start.parameters, series, scanned, _SOON)
    fits = [polish(one, series, 30, 1e-3, pull) for one in (start, replace(start, shocks=scanned))]
    model = min(fits, key=lambda one: pulled_error(one, series, pull))
    # A huge kick can wipe the disease out, and a huge population then explains the few counts that follow.
    size = matching_factor(counts, model.infected(setting.rows) * setting.weights) * model.parameters[POPULATION]
    believable = max(share, matching_factor(counts, setting.calm)) * national.parameters[POPULATION]
    return model if size < _MOST_INFLATION * believable else start


def matching_factor(counts: Floats, expected: Floats) -> float:
    """What makes the expected total the reported one. A fit to square roots runs low, most of all on small counts."""
    known = np.isfinite(counts)
    return float(counts[known].sum() / max(expected[known].sum(), 1e-300))


def _coded(counts: Floats, expected: Floats, suspects: Mask, setting: Setting) -> Coding:
    """With a variance for each band of the national level, so that an error in a quiet year also stands out."""
    known = np.flatnonzero(np.isfinite(counts))
    bands = int(np.clip(len(known) // _FEWEST_IN_BAND, 1, _MOST_BANDS))
    mistakes, saved = np.zeros(len(counts), dtype=bool), np.zeros(len(counts))
    mistake_bits, data_bits = 0.0, (bands - 1.0) * cost.FLOAT_BITS
    for band in np.array_split(known[setting.curve[known].argsort(kind="stable")], bands):
        roots, fitted = np.sqrt(counts[band]), np.sqrt(expected[band])
        coded = cost.encode(roots, fitted, suspects[band], setting.cells, setting.least_variance)
        mistakes[band] = coded.mistakes
        saved[band[suspects[band]]] = (roots - fitted)[suspects[band]] ** 2 / coded.error_per_bit - coded.prices
        mistake_bits, data_bits = mistake_bits + coded.mistake_bits, data_bits + coded.data_bits
    return Coding(mistakes, saved, mistake_bits, data_bits)
