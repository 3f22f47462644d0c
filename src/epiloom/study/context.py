"""What a section is given, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiloom.errors import StudyError
from epiloom.files import inside
from epiloom.model.setup import ModelSetup
from epiloom.report.blocks import Part
from epiloom.report.presenting import parts_of
from epiloom.result import Result
from epiloom.settings import SectionSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from epiloom.discovery.rivals import Contender
    from epiloom.fitting.problem import Problem
    from epiloom.fitting.results import Fit
    from epiloom.funnel.findings import FunnelFinding
    from epiloom.mining.findings.finding import Finding

BACKSLASH_HINT = 'between double quotes a backslash is special; write paths with forward slashes, as in "C:/data/a.csv"'


@dataclass(frozen=True)
class Outcome:
    """One section's contribution to the output folder."""

    results: Mapping[str, Any]  # its key in results.json
    parts: Sequence[Part] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # written as NAME.csv
    files: Mapping[str, str | bytes] = field(default_factory=dict)  # by file name
    product: Any = None  # what the section's `hand_over` needs to set up the later ones

    @classmethod
    def of(cls, result: Result, product: Any = None) -> Outcome:
        return cls(result.results(), parts_of(result), result.tables(), result.files(), product)


@dataclass
class Context:
    """The study's general settings, and the products that its sections pass on to later ones."""

    folder: Path
    seed: int
    sections: Mapping[str, SectionSettings]
    inputs: dict[str, Path] = field(default_factory=dict)
    linelist: pd.DataFrame | None = None  # as `read_linelist` returns it
    counts: xr.DataArray | None = None  # as `read_counts` returns it, cut to the study's selection
    model: ModelSetup | None = None
    problem: Problem | None = None
    rivals: Sequence[Contender] = ()  # of a problem that a search for structure chose
    fit: Fit | None = None
    mined: Sequence[Finding] = ()
    funnelled: Sequence[FunnelFinding] = ()

    def subject(self, section: str) -> ModelSetup:
        """What an analysis runs: the study's model, as fitted if there is a fit."""
        if self.model is None:
            raise StudyError(f"[{section}] needs a model", "add [model]")
        if self.fit is not None:
            return self.fit.setup
        if self.problem is not None:
            return self.problem.awaiting_fit if "fit" in self.sections else self.problem.setup
        process: Any = self.sections.get("process")
        return self.model if process is None else process.on(self.model)

    def input_path(self, name: str) -> Path:
        """The path of a file that the study names. Its hash goes into the results."""
        return self.inputs.setdefault(name, self.locate(name))

    def locate(self, name: str) -> Path:
        if not set(name).isdisjoint("\b\t\n\f\r"):  # "data\new.csv" is valid TOML, but holds a line break.
            raise StudyError(f"the path {name!r} has a backslash that was read as a special character", BACKSLASH_HINT)
        return inside(self.folder / Path(name.replace("\\", "/")).expanduser())
