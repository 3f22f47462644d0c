"""What a saved fit keeps of a method's further findings, such as a grid's clusters: everything but their charts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from epiloom.files import plain_data
from epiloom.result import Result


@dataclass(frozen=True, repr=False)
class SavedAnnex(Result):
    shown_by: ClassVar[str] = "saved_annex"

    figures: Mapping[str, Any]
    columns: Mapping[str, Mapping[str, Sequence[Any]]]  # by table
    sentences: Sequence[str]
    warnings: Sequence[str]

    @classmethod
    def of(cls, annex: Result) -> SavedAnnex:
        warnings = annex.cautions
        sentences = [line for line in annex.summary().splitlines() if line.removeprefix("Caution: ") not in warnings]
        columns = {name: table.to_dict("list") for name, table in annex.tables().items()}
        return cls(plain_data(annex.results()), plain_data(columns), sentences, warnings)

    def results(self) -> Mapping[str, Any]:
        return self.figures

    def tables(self) -> Mapping[str, pd.DataFrame]:
        return {name: pd.DataFrame(table) for name, table in self.columns.items()}
