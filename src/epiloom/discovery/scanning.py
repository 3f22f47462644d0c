"""What a change would gain, to first order, with no fit: Rao's score test, at each setting that the change can have.

Near the simpler model's optimum, a change moves the predicted counts in some direction. Counts are measured in their
standard deviations, and what the simpler model's own parameters could do as well is taken out. The gain in
log-likelihood is then half the square of the prediction errors' component along that direction.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from epiloom.discovery.refining import Tied
from epiloom.discovery.trials import Values, searching
from epiloom.engine.kernels.native import Floats
from epiloom.fitting.objective import Objective
from epiloom.fitting.polish import RANGE_PRECISION
from epiloom.fitting.series import Observed
from epiloom.priors import Prior, Verbatim

# With the neutral set, these fill whole blocks of the engine's lanes.
_SHAPES, _DAYS, _HINTS = 15, 24, 7
_NUDGE = 1e-4  # of a range
_SIZES = (0.01, 0.05, 0.2)  # of a range, away from the neutral value
_LOG_SIZES = (0.0, 0.15, 0.3, 0.45, 0.6, 0.75)  # along a range that lies wholly above it
_FAR = 20.0  # standard errors; a larger change says nothing of the gains that chance could give
_SHIFT_PERIODS = 4  # on each side of a day, over which a jump in the errors is sought


@dataclass(frozen=True)
class Reference:
    """The simpler model at its optimum. Each vector has an entry for the mean of each count, and any for its spread."""

    observed: Observed
    point: Floats
    parts: Floats
    scale: Floats  # the root of the information about each part
    errors: Floats  # standardised
    slopes: Floats  # (unknown, part), standardised; zero for an unknown on a bound
    absorbed: Floats  # (unknown, part): the step in the unknowns that best copies a change in the parts
    jumps: Floats  # the days at which the errors jump most

    @property
    def values(self) -> dict[str, float]:
        return self.values_at(self.point)

    def values_at(self, point: Floats) -> dict[str, float]:
        pairs = zip(self.observed.unknowns.items(), np.clip(point, 0, 1), strict=True)
        return {name: float(prior.value(unit)) for (name, prior), unit in pairs}


@dataclass(frozen=True)
class Scan:
    directions: Floats  # (setting, effect, part): orthonormal within a setting
    one_sided: bool
    unscanned: float  # what the days between those that were tried add to the best gain by chance
    estimate: float  # of the gain; infinite if only a fit can tell
    starts: Sequence[Values]

    @classmethod
    def blind(cls, unknowns: int) -> Scan:
        """For a change that could not be followed: each new unknown counts as one free direction."""
        return cls(np.eye(max(unknowns, 1))[None], False, 0.0, np.inf, [])


def reference_of(observed: Observed, values: Values) -> Reference:
    objective = searching(observed)
    point = objective.point(values)
    nudges = np.where(point > 0.5, -_NUDGE, _NUDGE)
    parts, weights = _parts(objective, np.vstack([point, point + np.diag(nudges)]))
    scale, errors = np.sqrt(np.nan_to_num(weights[0])), []
    shifts = np.zeros(len(observed.calendar.ends))
    for law in objective.predictive(point[None]):
        seen, believed = law.series.seen, np.sqrt(1 - (law.outlier + 0 * law.mean)[0])
        with np.errstate(all="ignore"):
            scores = np.nan_to_num(law.series.normal_scores(law.mean[0], law.scatter[0]))
            plain = (law.series.counts - law.mean[0]) / np.sqrt(law.series.variance(law.mean[0], law.scatter[0]))
        errors += [(believed * plain)[seen], *[(believed * (scores**2 - 1) / np.sqrt(2))[seen]] * observed.process]
        shifts += scores
    free = (point > 0) & (point < 1)
    slopes = np.nan_to_num((parts[1:] - parts[0]) * scale) * (free / nudges)[:, None]
    centre = np.clip(point, 0.01, 0.99)[None]
    known = (2 * objective.penalty(centre) - sum(objective.penalty(centre + s) for s in (-0.01, 0.01)))[0] / 0.01**2
    absorbed = np.linalg.solve(slopes @ slopes.T + np.diag(RANGE_PRECISION + np.maximum(known, 0)), slopes)
    standard = np.nan_to_num(np.concatenate(errors), posinf=0, neginf=0)
    return Reference(observed, point, parts[0], scale, standard, slopes, absorbed, _jumps(observed, shifts))


def scan(reference: Reference, tied: Tied) -> Scan:
    """`tied` is the simpler model with one change."""
    unknowns, known = tied.observed.unknowns, reference.values
    known |= {new: known[old] for new, old in tied.renamed.items() if old in known}
    new = [name for name in unknowns if name not in known]
    shapes = [name for name in new if name in tied.shapes]
    effects = [name for name in new if name in tied.neutral and name not in shapes]
    strangers = len(new) > len(shapes) + len(effects)
    nested = bool(effects) and all(_can_vanish(unknowns[name], tied.neutral[name]) for name in effects)
    centre = {name: known.get(name, float(prior.value(0.5))) for name, prior in unknowns.items()}
    centre |= {name: tied.neutral[name] for name in effects if nested}
    settings = [centre | one for one in _settings(tied, shapes, reference)]
    probes = _probes(settings, {name: unknowns[name] for name in effects}, tied.neutral)
    as_given = {name: Verbatim(one.low, one.high, "") for name, one in unknowns.items()}
    rows = [[one[name] for name in unknowns] for one in [centre, *(one for group in probes for one in group)]]
    parts, _ = _parts(searching(replace(tied.observed, unknowns=as_given)), np.array(rows).reshape(len(rows), -1))
    moved = ((parts[1:] - (parts[0] if nested else reference.parts)) * reference.scale).reshape(
        len(probes), -1, len(parts[0])
    )
    copied = np.nan_to_num(moved) @ reference.absorbed.T
    left = moved - copied @ reference.slopes
    sizes = np.linalg.norm(left, axis=2).min(axis=1)
    if not (usable := sizes > 1e-9).any():  # NaN is a failed run.
        return Scan.blind(len(new))
    if not shapes:
        usable &= (sizes < _FAR) | (sizes == sizes[usable].min())
    probes, copied, left = [probes[index] for index in np.flatnonzero(usable)], copied[usable], left[usable]
    basis, triangle = np.linalg.qr(left.swapaxes(1, 2))
    scores = reference.errors @ basis
    weights = (np.linalg.pinv(triangle) @ scores[..., None])[..., 0]
    one_sided = len(effects) <= 1 and not (nested and tied.neutral[effects[0]] > unknowns[effects[0]].low)
    gains = (scores**2).sum(axis=1) / 2 * (weights[:, 0] > 0 if one_sided else 1)
    if nested and one_sided and (least := unknowns[effects[0]].low - centre[effects[0]]) > 0:
        # The range leaves out the neutral value, and a change that overshoots even at its least gains less.
        needed = least / np.array([probe[0][effects[0]] - centre[effects[0]] for probe in probes])
        gains = np.maximum(gains - (np.maximum(needed - weights[:, 0], 0) * triangle[:, 0, 0]) ** 2 / 2, 0)
    dated = any(tied.shapes[name].is_time for name in shapes)
    starts = []
    for best in np.argsort(-gains, kind="stable")[: 3 if shapes else 2]:
        for weight in (weights[best], weights[best] / 3) if nested else (np.ones(len(weights[best])),):
            start = probes[best][0] | reference.values_at(reference.point - weight @ copied[best])
            for name, probe, share in zip(effects, probes[best], weight, strict=False):
                start[name] = centre[name] + share * (probe[name] - centre[name])
            starts.append({name: value for name, value in start.items() if name in unknowns})
    directions = basis.swapaxes(1, 2) * np.sign(np.diagonal(triangle, axis1=1, axis2=2))[..., None]
    unscanned = _unscanned(directions[:_DAYS, 0], len(reference.observed.calendar.ends)) if dated else 0.0
    return Scan(directions, one_sided, unscanned, np.inf if strangers else float(gains.max()), starts)


def _parts(objective: Objective, points: Floats) -> tuple[Floats, Floats]:
    """(point, part): the parameters of each count's law, and the information about each."""
    pairs = [pair for terms in objective.score_terms(points) for pair in terms.parts]
    return np.hstack([part for part, _ in pairs]), np.hstack([weights for _, weights in pairs])


def _can_vanish(prior: Prior, neutral: float) -> bool:
    return neutral == 0 or prior.low <= neutral <= prior.high


def _settings(tied: Tied, shapes: Sequence[str], reference: Reference) -> list[dict[str, float]]:
    if not shapes:
        return [{}]
    dated = any(tied.shapes[name].is_time for name in shapes)
    count, columns = _DAYS if dated else _SHAPES, {}
    others = qmc.Halton(len(shapes), scramble=False).random(count + 1)[1:, 1:].T
    for name, units in zip(shapes, [(np.arange(count) + 0.5) / count, *others], strict=True):
        prior, shape = tied.observed.unknowns[name], tied.shapes[name]
        values = prior.low + shape.period * units if shape.period else prior.value(units)
        jumps = reference.jumps[(reference.jumps > prior.low) & (reference.jumps < prior.high)][: _HINTS * dated]
        columns[name] = np.append(values, jumps if shape.is_time else values[: len(jumps)])
    return [dict(zip(columns, map(float, row), strict=True)) for row in zip(*columns.values(), strict=False)]


def _probes(
    settings: Sequence[dict[str, float]], effects: Mapping[str, Prior], neutral: Values
) -> list[list[dict[str, float]]]:
    """(setting, effect). A lone effect with no shape is tried at several sizes, since few are linear."""
    sizes = {name: _sizes(prior, neutral[name]) for name, prior in effects.items()}
    if len(effects) == 1 and len(settings) == 1:
        return [[settings[0] | {name: value}] for name, values in sizes.items() for value in values]
    modest = {name: values[len(values) // 2] for name, values in sizes.items()}
    return [[setting | {name: value} for name, value in modest.items()] or [setting] for setting in settings]


def _sizes(prior: Prior, neutral: float) -> list[float]:
    if neutral < prior.low:
        return [float(prior.value(unit)) for unit in _LOG_SIZES]
    unit = float(prior.unit(min(neutral, prior.high)))
    return [float(prior.value(unit + (size if unit < 0.5 else -size) / (1 + prior.logarithmic))) for size in _SIZES]


def _jumps(observed: Observed, scores: Floats) -> Floats:
    """A filter soon follows a sudden change, so the change may show only in a few errors. The largest come first."""
    sums = np.abs(np.convolve(scores, 0.5 ** np.arange(_SHIFT_PERIODS)[::-1])[_SHIFT_PERIODS - 1 :])
    around = np.lib.stride_tricks.sliding_window_view(np.pad(sums, _SHIFT_PERIODS), 2 * _SHIFT_PERIODS + 1)
    peaks = np.flatnonzero(sums == around.max(axis=1))
    return np.asarray(observed.calendar.starts[peaks[np.argsort(-sums[peaks], kind="stable")]])


def _unscanned(directions: Floats, periods: int) -> float:
    """Each day that was tried stands for many. Unrelated ones would add the logarithm of their number to the bar, by
    Bonferroni's inequality; that is scaled down by what neighbouring days have in common."""
    if len(directions) < 2:
        return 0.0
    shared = np.median((directions[1:] * directions[:-1]).sum(axis=1) ** 2)
    return float((1 - shared) * np.log(max(periods / len(directions), 1)))
