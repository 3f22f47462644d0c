"""An SIRS epidemic with drifting transmission, followed by a Kalman filter and run on from its latest state.

In each place the log of incidence grows by transmission less immunity. Cases add to immunity, which wanes, and
transmission drifts about the level that would hold the usual incidence steady. All places share the parameters. A fixed
bank of parameter sets is filtered side by side, and each counts by how well it has forecast so far (Magill 1965).
"""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from epiloom.data.arrays import Floats
from epiloom.forecasting.examples import importance
from epiloom.forecasting.members import Medians, Task
from epiloom.forecasting.seasons import seasonal_signals

_SETS = 64
# The bank is spread evenly between these ends, in weeks. Those marked True are spread on the log scale.
_RANGES = {
    "depletion": (0.01, 0.15, True),  # the fall in weekly growth that a week of the usual incidence causes
    "waning": (1 / 100, 1 / 6, True),
    "drift": (0.03, 0.2, True),  # the standard deviation of a week's change in weekly growth
    "persistence": (0.6, 0.97, False),  # the share of transmission's departure that is left after a week
    "noise": (0.03, 0.25, True),  # of the log of a count, besides chance
    "coupling": (0.0, 0.6, False),  # the share of its way to the common growth that a place goes in a week
    "forcing": (0.0, 1.0, False),  # the share of earlier years' seasonal growth that is expected again
}
_FIRST_GROWTH = 0.4  # its standard deviation before any count: a doubling in twelve days is no surprise
_JUDGED_WEEKS = 3  # ahead; depletion hardly shows in one
_MEMORY = 0.99
_ORDINARY_LOSS = 0.3  # a set whose errors total this much more than another's counts 1/e as much
_MOST_LOG = 8  # of incidence over the usual; keeps a wild set finite


@dataclass(frozen=True)
class _Bank:
    """(set, 1) each, with time in periods."""

    depletion: Floats
    waning: Floats
    drift: Floats
    persistence: Floats
    noise: Floats
    coupling: Floats
    forcing: Floats

    @classmethod
    def spread(cls, per_week: int) -> _Bank:
        units = qmc.Sobol(len(_RANGES), scramble=False).random(_SETS).T[..., None] + 0.5 / _SETS
        depletion, waning, drift, persistence, noise, coupling, forcing = (
            low * (high / low) ** unit if logarithmic else low + (high - low) * unit
            for (low, high, logarithmic), unit in zip(_RANGES.values(), units, strict=True)
        )
        step = 1 / per_week
        rates = depletion * step**2, waning * step, drift * step**1.5, persistence**step
        return cls(*rates, noise, coupling * step, forcing)

    def advanced(self, state: Floats, usual: Floats, shares: Floats, season: float) -> Floats:
        """One period on. `state` holds log incidence, transmission and immunity, each (set, place).

        Transmission and immunity are growth rates, and are zero when the `usual` incidence is steady.
        """
        incidence, transmission, immunity = state
        growth = transmission - immunity
        transmission = self.persistence * transmission + self.coupling * ((growth @ shares)[:, None] - growth)
        relative = np.exp(np.minimum(incidence - usual, _MOST_LOG))
        immunity = (1 - self.waning) * immunity + self.depletion * (relative - 1)
        return np.array([incidence + transmission - immunity + self.forcing * season, transmission, immunity])


def medians(task: Task) -> Medians:
    history, levels, horizons = task.history, task.levels, task.horizons
    bank, (periods, places) = _Bank.spread(history.per_week), history.counts.shape
    logs, usual = np.log(levels.latest + history.pad), np.log(history.scale + history.pad)
    chance = history.unit / (levels.latest + history.pad)
    course = np.log(history.pooled((levels.latest + history.pad) / history.scale))[:, 0]
    seasons = np.diff(seasonal_signals(history, course, horizons)[0][..., 1], axis=1, prepend=0)
    weights, judged = importance(history, levels), min(horizons, _JUDGED_WEEKS * history.per_week)
    first = history.seen & (np.cumsum(history.seen, axis=0) == 1)

    state, variance = np.zeros((3, _SETS, places)), np.zeros((3, _SETS, places))
    losses, waiting = np.zeros(_SETS), np.zeros((judged, _SETS, places))
    record = np.empty((periods, places, horizons))
    for now in range(periods):
        shares, error = history.shares[now], bank.noise**2 + chance[now]
        state = bank.advanced(state, usual[now], shares, seasons[now - 1, 0] if now else 0)
        state, variance = _updated(state, _spread(variance, bank), logs[now], error, history.seen[now])
        if (fresh := first[now] | (now == 0)).any():
            state[..., fresh], variance[..., fresh] = 0, 0
            state[0][:, fresh], variance[0][:, fresh] = logs[now, fresh], error[:, fresh]
            variance[2][:, fresh] = (_FIRST_GROWTH / history.per_week) ** 2
        if now >= judged:
            misses = np.abs(waiting[now % judged] - logs[now]) * history.seen[now]
            losses = _MEMORY ** (1 / history.per_week) * losses + misses @ weights[now - judged]
        trust, coming = np.exp((losses.min() - losses) / _ORDINARY_LOSS), state
        for step in range(horizons):
            coming = bank.advanced(coming, usual[now], shares, seasons[now, step])
            record[now, :, step] = trust @ coming[0] / trust.sum()
            if step + 1 == judged:
                waiting[now % judged] = coming[0]
    expected = np.maximum(np.exp(np.minimum(record, usual[..., None] + _MOST_LOG)) - history.pad[..., None], 0)
    return Medians.of(expected * levels.rhythm(horizons), task)


def _spread(variance: Floats, bank: _Bank) -> Floats:
    """The variance of log incidence, its covariance with transmission, and the variance of that, one period on."""
    own, joint, transmission = variance
    kept = bank.persistence - bank.coupling
    transmission, joint = kept**2 * transmission + bank.drift**2, kept * joint
    return np.array([own + 2 * joint + transmission, joint + transmission, transmission])


def _updated(state: Floats, variance: Floats, logs: Floats, error: Floats, seen: np.ndarray) -> tuple[Floats, Floats]:
    gains = variance[:2] / (variance[0] + error) * seen
    state[:2] += gains * (logs - state[0])
    return state, variance - np.array([gains[0] * variance[0], gains[0] * variance[1], gains[1] * variance[1]])
