"""Says where and why the moment filter broke down."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.engine.failures import Trouble
from epiloom.engine.kernels import batch
from epiloom.engine.kernels.native import Floats
from epiloom.engine.moments.kernels import layout
from epiloom.errors import Diagnostic
from epiloom.model.network import Model


@dataclass(frozen=True)
class Breakdown:
    stop: int  # the first that the filter could not get past
    reason: Diagnostic


def breakdown_of(
    model: Model, rows: Mapping[str, int], at_start: Mapping[str, Any], status: int, trouble: Floats, max_steps: int
) -> Diagnostic:
    """`trouble` is the time of the failure and then the means."""
    time, state = float(trouble[0]), {name: float(trouble[1 + row]) for name, row in rows.items()}
    with np.errstate(over="ignore"):
        state |= {one.factor: float(np.exp(state[one.factor])) for one in model.drift.values()}
    if status == layout.TOO_MANY_STEPS:
        message = f"at time {time:g} the rates are too fast to follow within the limit of {max_steps:,} steps"
        return Diagnostic(message, "check that the rates are per day, and merge any stage that lasts only minutes")
    if status == layout.BAD_MOMENTS or not np.isfinite(trouble).all():
        message = f"the mean or variance of the state or of the count is negative or not finite at time {time:g}"
        return Diagnostic(message, "look for a rate that is undefined or grows without limit, or narrow the ranges")
    code = batch.ENDLESS_EVENTS if status == layout.ENDLESS_EVENTS else batch.BAD_RATE
    return Trouble(model, at_start, code, time, state, counted=True, max_steps=max_steps).explain()
