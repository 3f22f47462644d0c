"""Charts of a curve in its bands over time, beside counts."""

import json
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from typing import Any

import altair as alt
import numpy as np

from epiloom.engine.kernels.native import Floats
from epiloom.report.blocks import number
from epiloom.report.charts import DATA_COLOUR, DATE_LABEL, MODEL_COLOUR, date_tooltip

Origin = date | float | None

BAND_COLOURS = ("#cfe3f0", "#93c1de")


def moment_text(time: float, origin: Origin) -> str:
    return str(origin + timedelta(time)) if isinstance(origin, date) else f"day {(origin or 0) + time:g}"


def course_text(subject: str, times: Floats, values: Floats, origin: Origin) -> str:
    """A curve's shape in one line, for a chart's title."""
    known = np.isfinite(values)
    if not known.any():
        return subject
    times, values = times[known], values[known]
    top, first, last = int(values.argmax()), number(values[0]), number(values[-1])
    if values.min() == values.max():
        return f"{subject} stays at {first}"
    if values[top] in (values[0], values[-1]):
        return f"{subject} {'falls' if values[0] > values[-1] else 'rises'} from {first} to {last}"
    return f"{subject} peaks at {number(values[top])} on {moment_text(times[top], origin)}"


def period_name(days: float) -> str:
    names = {1: "day", 7: "week", 30: "month", 31: "month", 91: "quarter", 92: "quarter", 365: "year", 366: "year"}
    return names.get(round(days), "period")


class TimeChart:
    """Layers that share one time axis and one legend."""

    def __init__(self, origin: Origin, y_title: str, zero: bool = True) -> None:
        self.origin, self.y_title, self.zero = origin, y_title, zero
        self._layers: list[tuple[Any, str | None]] = []
        self._colours: dict[str, str] = {}

    def band(self, times: Floats, low: Floats, high: Floats, label: str) -> TimeChart:
        """Add the widest first."""
        colour = BAND_COLOURS[any(known in BAND_COLOURS for known in self._colours.values())]
        return self._add(self._base(times, y=low, top=high).mark_area().encode(y2="top:Q"), label, colour)

    def line(self, times: Floats, values: Floats, label: str | None, colour: str = MODEL_COLOUR) -> TimeChart:
        return self._add(self._base(times, y=values).mark_line(strokeWidth=1.75, color=colour), label, colour)

    def points(self, times: Floats, values: Floats, label: str | None) -> TimeChart:
        size = 9 if len(times) > 300 else 28
        when = date_tooltip("x") if isinstance(self.origin, date) else alt.Tooltip("x:Q", title="Day")
        marks = self._base(times, y=values).mark_circle(size=size, opacity=0.8, color=DATA_COLOUR)
        return self._add(
            marks.encode(tooltip=[when, alt.Tooltip("y:Q", title="Value", format=",.6~g")]), label, DATA_COLOUR
        )

    def rules(self, levels: Sequence[float]) -> TimeChart:
        data = alt.InlineData(values=[{"y": level} for level in levels])
        self._layers.append((alt.Chart(data).mark_rule(color="#666666", strokeDash=[4, 4]).encode(y="y:Q"), None))
        return self

    def dividers(self, times: Floats) -> TimeChart:
        rule = self._base(times, y=0 * times).mark_rule(color="#666666", strokeDash=[4, 4])
        rule.encoding.y = alt.Undefined
        self._layers.append((rule, None))
        return self

    def drawing(self) -> Any:
        scale = alt.Scale(domain=list(self._colours)[::-1], range=list(self._colours.values())[::-1])
        legend = alt.Legend(title=None, symbolType="square", symbolOpacity=1)
        if len(self._colours) > 3:
            legend.columns = 2  # A longer row would not fit a phone.
        colour = alt.Color("label:N", scale=scale, legend=legend)
        return alt.layer(
            *(
                layer.transform_calculate(label=json.dumps(label)).encode(color=colour) if label else layer
                for layer, label in self._layers
            )
        )

    def _add(self, layer: Any, label: str | None, colour: str) -> TimeChart:
        self._layers.append((layer, label))
        self._colours |= {label: colour} if label else {}
        return self

    def _base(self, times: Floats, **columns: Floats) -> Any:
        origin = self.origin
        if isinstance(origin, date):
            midnight = datetime(origin.year, origin.month, origin.day)
            places: list[Any] = [f"{midnight + timedelta(time):%Y-%m-%dT%H:%M}Z" for time in times.tolist()]
            x = alt.X(
                "x:T",
                title=None,
                scale=alt.Scale(type="utc"),
                axis=alt.Axis(grid=False, tickCount=8, labelExpr=DATE_LABEL, labelFlush=30),
            )
        else:
            places = (times + (origin or 0)).tolist()
            x = alt.X(
                "x:Q", title="Day", scale=alt.Scale(zero=False, nice=False), axis=alt.Axis(grid=False, tickCount=8)
            )
        rounded: Mapping[str, list[float | None]] = {
            name: [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]
            for name, values in columns.items()
        }
        rows = [dict(zip(["x", *rounded], row, strict=True)) for row in zip(places, *rounded.values(), strict=True)]
        y = alt.Y("y:Q", title=self.y_title, scale=alt.Scale(zero=self.zero), axis=alt.Axis(minExtent=48))
        return alt.Chart(alt.InlineData(values=rows)).encode(x=x, y=y)
