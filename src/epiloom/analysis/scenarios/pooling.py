"""Mixes the runs of a discovered model with those of its close rivals, by their weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epiloom.analysis.scenarios.trial import Runs
from epiloom.engine.kernels.native import Floats

_TABLES = ("series", "totals", "by_stratum", "curves")


@dataclass(frozen=True)
class Batch:
    """Every scenario's runs under one model."""

    runs: Mapping[str, Runs]
    parameters: Mapping[str, Floats]  # those that differ between runs
    count: int

    def counts_as(self, other: Batch) -> bool:
        pairs = zip(self.runs.values(), other.runs.values(), strict=True)
        return all(getattr(a, table).keys() == getattr(b, table).keys() for a, b in pairs for table in _TABLES)


@dataclass(frozen=True)
class UnderModel:
    """How the scenarios rank under one of the models, best first. A model that cannot run them has an `obstacle`."""

    label: str
    weight: float
    ranking: Sequence[str] = ()
    obstacle: str = ""


def pooled(own: Batch, rivals: Sequence[tuple[float, Batch]]) -> Batch:
    """As many runs as `own` has, of which each rival gives the share that is its weight."""
    if not rivals:
        return own
    shares = [round(weight * own.count) for weight, _ in rivals]
    batches = [own, *(batch for _, batch in rivals)]
    picks = [
        np.linspace(0, batch.count - 1, share).round().astype(int)
        for batch, share in zip(batches, [max(0, own.count - sum(shares)), *shares], strict=True)
    ]

    def joined(each: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
        shared = [name for name in each[0] if all(name in one for one in each)]
        return {name: np.concatenate([one[name][at] for one, at in zip(each, picks, strict=True)]) for name in shared}

    runs = {}
    for name, first in own.runs.items():
        series, totals, by_stratum, curves = (joined([getattr(one.runs[name], t) for one in batches]) for t in _TABLES)
        runs[name] = Runs(series, totals, by_stratum, curves, first.remark)
    return Batch(runs, joined([one.parameters for one in batches]), sum(map(len, picks)))
