"""The public entry points of the two workflows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from epiloom.data.cases.reader import read_linelist
from epiloom.data.options import checked
from epiloom.files import PathLike
from epiloom.mining.findings.finding import Finding
from epiloom.mining.privacy import shown
from epiloom.mining.workflow.conclusions import conclude
from epiloom.mining.workflow.covariates import Covariates, joined
from epiloom.mining.workflow.export import result_record, result_tables
from epiloom.mining.workflow.mined import Mined
from epiloom.mining.workflow.options import MiningOptions
from epiloom.mining.workflow.patterns import find_patterns
from epiloom.mining.workflow.prediction import predict_outcome
from epiloom.mining.workflow.prepare import Prepared, SetAside, prepare
from epiloom.notebook import table_html
from epiloom.result import Result


@dataclass(frozen=True)
class MiningResult(Mined, Result):
    """What `mine_linelist` returns."""

    shown_by: ClassVar[str] = "mining"

    def results(self) -> dict[str, Any]:
        return result_record(self)

    def tables(self) -> dict[str, pd.DataFrame]:
        return result_tables(self)

    def _repr_html_(self) -> str:
        caption = f"Findings in {self.rows:,} cases: {len(self.findings) or 'none'}"
        return table_html(caption, ["Finding", "Suggestion"], ((one.sentence, one.suggestion) for one in self.findings))


def mine_linelist(
    cases: pd.DataFrame | PathLike,
    outcome: str | None = None,
    *,
    seed: int = 1,
    threads: int | None = None,
    covariates: Covariates | Sequence[Covariates] | None = None,
    **options: Any,
) -> MiningResult:
    """Mine a line list: clusters and rules, or with an `outcome` selectors and trees; and in both cases findings.

    The workflows are those of Hamami and others; docs/mining.md cites and describes them.

    Args:
        cases: A line list: a DataFrame, what `read_linelist` returned, or a file.
        outcome: The column to explain.
        seed: The same seed gives the same numbers as a study.
        threads: How many to use. Default: every core.
        covariates: Outside facts by date or place, such as the weather, to join to the cases: files or DataFrames.
        options: The other keys of a study's `[mine]`, such as `exclude`, `target` and `trees`; see docs/keys.md.

    Returns:
        A `MiningResult`, with its `findings`, and `patterns` or a `prediction`.

    Example:
        >>> import epiloom, pandas as pd
        >>> cases = pd.DataFrame({"district": ["North", "South"] * 100})
        >>> cases["result"] = ["lost", "cured"] * 50 + ["cured", "cured"] * 45 + ["cured", "lost"] * 5
        >>> found = epiloom.mining.mine_linelist(cases, "result", trees=["J48"], selectors=["CfsSubsetEval"])
        >>> found.findings[0].attribute
        'district'
    """
    settings = checked(MiningOptions, {"outcome": outcome, **options})
    return mine(_with_covariates(cases, covariates, settings), settings, seed, threads)


def list_findings(cases: pd.DataFrame | PathLike, outcome: str | None = None, **options: Any) -> tuple[Finding, ...]:
    """The findings of `mine_linelist`, without its clusters, rules and trees.

    Args:
        cases: A line list: a DataFrame, what `read_linelist` returned, or a file.
        outcome: The column to explain.
        options: The other keys of a study's `[mine]`; see docs/keys.md.

    Returns:
        Each `Finding`, with its `sentence`, its `effect` and the `move` that it suggests for a model.

    Example:
        >>> import epiloom, pandas as pd
        >>> cases = pd.DataFrame({"district": ["North", "South"] * 100})
        >>> cases["result"] = ["lost", "cured"] * 50 + ["cured", "cured"] * 45 + ["cured", "lost"] * 5
        >>> [finding.attribute for finding in epiloom.mining.list_findings(cases, "result")]
        ['district']
    """
    return conclude(_prepared(cases, outcome, options), only_target=options.get("target") is not None).findings


def list_leaks(cases: pd.DataFrame | PathLike, outcome: str, **options: Any) -> tuple[SetAside, ...]:
    """The columns that `mine_linelist` would set aside for giving the outcome away.

    Args:
        cases: A line list: a DataFrame, what `read_linelist` returned, or a file.
        outcome: The column to explain.
        options: The other keys of a study's `[mine]`; see docs/keys.md.

    Returns:
        A `SetAside` for each such column, with the reason.

    Example:
        >>> import epiloom, pandas as pd
        >>> cases = pd.DataFrame({"district": ["North", "South"] * 100})
        >>> cases["result"] = ["lost", "cured"] * 50 + ["cured", "cured"] * 45 + ["cured", "lost"] * 5
        >>> cases["file"] = cases["result"].map({"lost": "open", "cured": "closed"})
        >>> len(epiloom.mining.list_leaks(cases, "result"))
        1
    """
    return tuple(column for column in _prepared(cases, outcome, options).set_aside if column.kind == "leak")


def mine(linelist: pd.DataFrame, options: MiningOptions, seed: int, threads: int | None = None) -> MiningResult:
    data = prepare(linelist, options)
    patterns = find_patterns(data, options, seed, threads) if data.outcome is None else None
    prediction = None if data.outcome is None else predict_outcome(data, data.outcome, options, seed, threads)
    conclusions = conclude(data, only_target=options.target is not None)
    return MiningResult(
        conclusions.findings,
        conclusions.busy_season,
        conclusions.not_tested,
        patterns,
        prediction,
        len(data.cases),
        shown(data.rows_left_out, data.smallest),
        tuple(data.cases),
        data.related(),
        data.set_aside,
        data.smallest,
        tuple(linelist.attrs.get("joined", ())),
    )


def as_linelist(cases: pd.DataFrame | PathLike) -> pd.DataFrame:
    """A list that `read_linelist` made is read again only if text has been added since, which might be names."""
    if not isinstance(cases, pd.DataFrame) or "identifiers" not in cases.attrs:
        return read_linelist(cases)
    identifiers = [name for name in cases if name in cases.attrs["identifiers"]]
    others = cases.dtypes.drop(identifiers)
    if all(isinstance(name, str) and (kind == "category" or kind.kind in "iufM") for name, kind in others.items()):
        return cases
    return read_linelist(cases, types=dict.fromkeys(identifiers, "identifier"))


def _prepared(cases: pd.DataFrame | PathLike, outcome: str | None, options: dict[str, Any]) -> Prepared:
    covariates = options.pop("covariates", None)
    settings = checked(MiningOptions, {"outcome": outcome, **options})
    return prepare(_with_covariates(cases, covariates, settings), settings)


def _with_covariates(
    cases: pd.DataFrame | PathLike, covariates: Covariates | Sequence[Covariates] | None, options: MiningOptions
) -> pd.DataFrame:
    tables = covariates if isinstance(covariates, list | tuple) else [] if covariates is None else [covariates]
    return joined(as_linelist(cases), tables, options.date, options.covariate_lag)
