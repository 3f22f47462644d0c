"""A list of values to try, written as `{ values = [4, 5, 6] }` or `{ from = 4, to = 11, step = 1 }`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from epiloom.priors import Floats, Prior

MAX_POINTS = 2000
_FORMS = "write { values = [4, 5, 6] } or { from = 4, to = 11, step = 1 }"


@dataclass(frozen=True)
class Grid(Prior):
    """The values to try. To whatever refits the model later, it is the range that they span."""

    values: tuple[float, ...] = ()

    @classmethod
    def of(cls, values: Sequence[float]) -> Grid:
        listed = tuple(sorted(set(values)))
        span = f"{listed[0]:g} to {listed[-1]:g}, in {len(listed)} values" if listed[1:] else f"{listed[0]:g} only"
        return cls(listed[0], listed[-1], span, values=listed, written={"values": list(listed)})

    def unit(self, value: Any) -> Floats:
        return super().unit(value) if self.high > self.low else np.zeros(np.shape(value))


def is_grid(value: Any) -> bool:
    return isinstance(value, dict) and not {"values", "from", "to", "step"}.isdisjoint(value)


def grid_values(table: dict[str, Any]) -> tuple[float, ...]:
    """Rising, and each once."""
    if table.keys() == {"values"} and isinstance(table["values"], list):
        values = list(map(_number, table["values"]))
    elif table.keys() == {"from", "to", "step"}:
        first, last, step = (_number(table[key]) for key in ("from", "to", "step"))
        if step <= 0:
            raise ValueError("the step must be above 0")
        count = int(max(-1, min((last - first) / step + 1e-9, MAX_POINTS))) + 1 if last >= first else 0
        # Rounded, so that steps of 0.1 give 0.3 and 0, as the user would have written them.
        exact = (first + index * step for index in range(count))
        values = [float(f"{value:.12g}") if abs(value) > 1e-9 * step else 0.0 for value in exact]
    else:
        raise ValueError(_FORMS)
    if not values:
        raise ValueError(f"that leaves the grid empty; {_FORMS}")
    if len(values) > MAX_POINTS:
        raise ValueError(f"that is more than the limit of {MAX_POINTS:,} values; list fewer")
    return tuple(sorted(set(values)))


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
        raise ValueError(f"a grid holds finite numbers only; {_FORMS}")
    return float(value)
