"""The model as it is being edited: its diagram, R0 and sliders, and its curve over the counts."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from epiloom.analysis.reproduction import reproduction_number
from epiloom.engine.simulate import simulate
from epiloom.errors import InputError, SimulationError
from epiloom.fitting.objective import Objective
from epiloom.fitting.problem import Problem
from epiloom.model.divided import wholes
from epiloom.model.expressions import Number
from epiloom.priors import Verbatim
from epiloom.report.blocks import number
from epiloom.report.diagram import diagram
from epiloom.report.wording import meaning
from epiloom.study.context import Context
from epiloom.study.sections.model import read_setup
from epiloom.workbench.charts import Panel, over_counts, panel
from epiloom.workbench.folder import Folder
from epiloom.workbench.reading import read_data

_MOST_SLIDERS, _MOST_SPECIES = 30, 7
_DAYS = 365  # simulated where there are no counts
_WIDEST = 15  # times its value; a wider range would leave a slider no fine control
_RTOL = 1e-5
_SHARE = re.compile("share|coverage|efficacy|amplitude|drop")


class Previews:
    """Keeps what an edit to the model leaves as it was."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._data: tuple[str, Context] | None = None
        self._latest: tuple[str, Preview] | None = None

    def current(self) -> Preview:
        with self.folder.lock:
            sections = [self.folder.section(name) for name in ("linelist", "counts", "nowcast")]
            files = [self.folder.file(str(one["file"])) for one in sections if "file" in one]
            key = json.dumps([sections, [one.stat().st_mtime_ns for one in files if one.exists()]], default=str)
            if self._data is None or self._data[0] != key:
                self._data = key, read_data(self.folder)
            key += self.folder.version
            if self._latest is None or self._latest[0] != key:
                self._latest = key, Preview(self.folder, replace(self._data[1], inputs={}))
            return self._latest[1]


class Preview:
    def __init__(self, folder: Folder, context: Context) -> None:
        content = folder.content()
        wanted: dict[str, Any] = {name: content[name] for name in ("model", "observe") if name in content}
        self.sections: dict[str, Any] = dict(folder.study(wanted).sections)
        self.setup, self.counts = read_setup(self.sections["model"], context), context.counts
        self.model, self.fitted = self.setup.model, folder.section("fit").get("parameters", {})
        given = {*self.sections["model"].set, *self.model.structural}
        plain = [
            name for name, value in self.model.constants.items() if isinstance(value, Number) and name not in given
        ]
        self.values = {name: self.model.parameters[name] for name in plain[:_MOST_SLIDERS]}

    def view(self) -> dict[str, Any]:
        sliders = [
            {"name": name, "meaning": meaning(self.model, name), "value": value, "range": self._range(name, value)}
            for name, value in self.values.items()
        ]
        return {
            "diagram": diagram(self.model),
            "sliders": sliders,
            "actions": list(self.model.actions),
            "species": wholes(self.model),
            "warnings": [one.message for one in self.model.warnings],
        }

    def reproduction(self) -> str:
        try:
            return f"R0 is {number(reproduction_number(self.model, infected=self.setup.infected).r0)}."
        except InputError as error:
            return f"There is no R0: {error.message}."

    @property
    def last_day(self) -> float:
        return float(self._objective[0].observed.calendar.ends[-1])

    def curves(self, moved: Mapping[str, float]) -> list[Panel]:
        values = self.values | {name: float(value) for name, value in moved.items() if name in self.values}
        if self.counts is None or "observe" not in self.sections:
            days, names = np.arange(_DAYS + 1.0), wholes(self.model)[:_MOST_SPECIES]
            run = simulate(self.model, days, values, outputs=names)
            return [
                panel("People, simulated", days, self.setup.origin, lines={name: run[name].values for name in names})
            ]
        objective, priors = self._objective
        others = {name: one.value(0.5) if one.typical is None else one.typical for name, one in priors.items()}
        point = others | values
        curves = [means[0] for means in objective.means(np.array([[point[name] for name in objective.names]], float))]
        if np.isnan(curves).any():
            raise SimulationError((error := objective.failure("the model fails with these values")).message, error.hint)
        # A share that is still to be fitted is set so that the totals agree, as far as its range allows.
        for one, curve in zip(objective.series, curves, strict=True):
            if isinstance(one.reporting, str) and one.reporting not in values and (total := curve[one.seen].sum()):
                share, prior = point[one.reporting], priors[one.reporting]
                curve *= np.clip(share * one.counts[one.seen].sum() / total, prior.low, prior.high) / share
        return over_counts(objective.observed, curves, "The model's exact curve")

    @cached_property
    def _objective(self) -> tuple[Objective, Mapping[str, Any]]:
        """Every slider is an unknown, so that moving one needs no new compilation."""
        settings, observe = self.sections["model"], self.sections["observe"]
        ranges = {name: one for name, one in self.fitted.items() if name not in self.model.definitions}
        ranges = {name: one for name, one in ranges.items() if re.search(rf"\b{re.escape(name)}\b", repr(observe))}
        ranges |= {name: self._range(name, value) for name, value in self.values.items()}
        keys = {"start": settings.start, "set": self.setup.by_place, "infected": self.setup.infected}
        observed = Problem(self.model, self.counts, observe, ranges, **keys).assembled
        as_given = {name: Verbatim(one.low, one.high, "") for name, one in observed.unknowns.items()}
        return Objective(replace(observed, unknowns=as_given), _RTOL), observed.unknowns

    def _range(self, name: str, value: float) -> tuple[float, float]:
        ends: Any = self.fitted.get(name)
        is_range = isinstance(ends, list) and len(ends) == 2 and all(isinstance(end, int | float) for end in ends)
        if is_range and (value == 0 or ends[1] - ends[0] < _WIDEST * abs(value)):
            return min(ends[0], value), max(ends[1], value)
        if value == 0 or (_SHARE.search(name) and 0 <= value <= 1):
            return 0.0, 1.0
        low, high = sorted(float(f"{value * factor:.2g}") for factor in (0.2, 3))
        return low, high
