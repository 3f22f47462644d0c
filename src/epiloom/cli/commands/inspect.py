import math
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiloom.cli.terminal import AsJson, flag, show, show_json
from epiloom.errors import DataError

if TYPE_CHECKING:
    from epiloom.data.counts.summary import CountsSummary
    from epiloom.data.inspection import Description

_WIDTH = 72
_MOST = 20


def command(
    file: Annotated[Path, typer.Argument(help="A table of counts or a line list.")],
    kind: Annotated[str | None, flag("What the file holds, if that is mistaken.", "counts|linelist")] = None,
    time: Annotated[list[str] | None, flag("The column of dates. Repeat it for a year and a week.")] = None,
    value: Annotated[list[str] | None, flag("The column of counts. May be repeated.")] = None,
    place: Annotated[list[str] | None, flag("The column of places. May be repeated.")] = None,
    disease: Annotated[str | None, flag("The column of diseases.")] = None,
    age: Annotated[str | None, flag("The column of age groups.")] = None,
    measure: Annotated[str | None, flag("The column that names each row's measure.")] = None,
    measures: Annotated[list[str] | None, flag("A measure to read. May be repeated.", "NAME[=new|total|stock]")] = None,
    split: Annotated[str | None, flag("What the headings join with a measure.", "place|age")] = None,
    where: Annotated[list[str] | None, flag("Keep only these rows. May be repeated.", "COLUMN=VALUE")] = None,
    sheet: Annotated[str | None, flag("The sheet of a workbook, or the file in a zip archive.")] = None,
    encoding: Annotated[str | None, flag("The encoding of a text file, such as cp1250.")] = None,
    separator: Annotated[str | None, flag("One character, or tab or space.", "MARK")] = None,
    header_row: Annotated[int | None, flag("The row that names the columns; 0 for none.", "ROW")] = None,
    decimal: Annotated[str | None, flag("The decimal mark.", ".|,")] = None,
    missing: Annotated[list[str] | None, flag("A further mark for missing. May be repeated.", "[COLUMN=]MARK")] = None,
    date_order: Annotated[str | None, flag("The order of day, month and year.", "dmy|mdy|ymd")] = None,
    date_marks: Annotated[str | None, flag("Whether a date starts or ends its period.", "start|end")] = None,
    week_system: Annotated[str | None, flag("How weeks are numbered.", "mmwr|iso")] = None,
    period: Annotated[str | None, flag("day, week, month, quarter, year, uneven or a number of days.")] = None,
    start: Annotated[str | None, flag("The first date of a series that has none.", "DATE")] = None,
    cumulative: Annotated[bool | None, flag("Whether the counts are running totals.")] = None,
    duplicates: Annotated[str | None, flag("For rows of the same place and time.", "sum|first|last")] = None,
    absent: Annotated[str | None, flag("What a period with no row is.", "missing|zero")] = None,
    blanks: Annotated[str | None, flag("What an empty cell is.", "missing|zero")] = None,
    negatives: Annotated[str | None, flag("What to do with negative counts.", "correct|missing|refuse")] = None,
    keep_totals: Annotated[bool, typer.Option("--keep-totals", help="Keep totals beside their parts.")] = False,
    types: Annotated[list[str] | None, flag("categorical, numeric, date or identifier.", "COLUMN=TYPE")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how a data file is read, and its quality."""
    given = {name: option for name, option in locals().items() if name not in ("file", "kind", "as_json")}
    from epiloom.data.inspection import inspect_file

    given["keep_totals"] = keep_totals or None
    given["missing"] = _pairs("--missing", missing) if any("=" in mark for mark in missing or ()) else missing
    if any("=" in name for name in measures or ()):
        given["measures"] = {name: kinds[-1] for name, kinds in (_pairs("--measures", measures) or {}).items()}
    given["where"] = _pairs("--where", where)
    given["types"] = types and {name: kinds[-1] for name, kinds in (_pairs("--types", types) or {}).items()}
    try:
        description = inspect_file(file, kind, given)
    except DataError as error:
        raise DataError(error.message, _with_flags(error.hint or "", list(given))) from error
    if as_json:
        show_json(description.results())
    else:
        show("\n".join(_lines(description)))


def _pairs(flag: str, settings: list[str] | None) -> dict[str, list[str]] | None:
    pairs: dict[str, list[str]] = {}
    for setting in settings or ():
        column, equals, text = setting.partition("=")
        if not equals:
            raise DataError(f"{flag} cannot be '{setting}'", f"write {flag} COLUMN=VALUE")
        pairs.setdefault(column.strip(), []).append(text.strip())
    return pairs or None


def _with_flags(hint: str, options: list[str]) -> str:
    """Hints spell options as a study does."""
    named = [option for option in options if re.search(rf"\b(set|as|with|or) {option}\b|\b{option} = ", hint)]
    flags = ", ".join("--" + option.replace("_", "-") for option in named)
    return f"{hint}\n  on the command line: {flags}" if named else hint


def _lines(description: Description) -> Iterator[str]:
    account = description.account
    yield description.sentence()
    if description.counts:
        yield from _curves(description.counts)
    if description.linelist:
        width = min(40, max(len(column.name) for column in description.linelist.columns))
        yield "\nColumns"
        for column in description.linelist.columns:
            yield f"  {column.name:<{width}}  {column.type:<11}  {column.missing:>7,} missing  {column.content}"
    for title, sentences in (("How it was read", account.notes), ("Read with care", account.cautions)):
        if sentences:
            yield from (f"\n{title}", *(f"  - {sentence}" for sentence in sentences))
    yield f"\nDuplicate rows: {account.repeated_rows:,}\nSuspicious cells: {account.suspect_count:,}"
    for cell in account.suspects[:_MOST]:
        yield f"  row {cell.row}, {cell.column}: {cell.problem}" + (f" ({cell.text!r})" if cell.text else "")
    if account.suspect_count > _MOST:
        yield f"  and {account.suspect_count - _MOST:,} more; --json lists {len(account.suspects):,}"


def _curves(counts: CountsSummary) -> Iterator[str]:
    for curve in counts.curves[:_MOST]:
        if curve.peak is None:
            yield f"\n{curve.disease}: every count is missing"
            continue
        total = "" if counts.overlapping else "a stock, " if curve.total is None else f"total {curve.total:,.0f}, "
        yield f"\n{curve.disease}: {total}peak {curve.peak:,.0f} at {curve.peak_time}"
        line = _sparkline(curve.per_day.tolist())
        yield f"  {line}\n  {counts.starts[0]} {counts.last:>{max(1, len(line) - len(str(counts.starts[0])) - 1)}}"
        longest = sorted(curve.gaps, key=lambda gap: -gap.periods)[:3]
        spans = "; ".join(f"{gap.first} to {gap.last}" for gap in longest)
        yield f"  Gaps: {len(curve.gaps):,}" + (f" ({'the longest: ' * (len(curve.gaps) > 3)}{spans})" if spans else "")
        if len(curve.ages) > 1 and not counts.overlapping:
            figures = (f"{age.place}: {age.peak if age.total is None else age.total:,.0f}" for age in curve.ages)
            yield f"  {'Peak' if curve.total is None else 'Total'} by age: {'; '.join(figures)}"
    if len(counts.curves) > _MOST:
        yield f"\nand {len(counts.curves) - _MOST:,} more series"


def _sparkline(heights: Sequence[float]) -> str:
    """Each character shows the highest of its periods; a space means that all are missing."""
    levels = "▁▂▃▄▅▆▇█" if "utf" in (sys.stdout.encoding or "").lower() else "_.:-=+*#"
    width = min(_WIDTH, len(heights))
    stretches = [heights[len(heights) * i // width : len(heights) * (i + 1) // width] for i in range(width)]
    peaks = [max((height for height in stretch if not math.isnan(height)), default=None) for stretch in stretches]
    top = max(filter(None, peaks), default=1)
    return "".join(" " if peak is None else levels[math.ceil(peak / top * (len(levels) - 1))] for peak in peaks)
