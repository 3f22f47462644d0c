"""Writes a study's output folder, never over a file of the user's own, and with none of their paths in it."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from markupsafe import escape

from epiloom.errors import InputError
from epiloom.files import check_output, json_text, write_files
from epiloom.study.result import REPORT, RESULTS, load_results
from epiloom.study.saved import FOLDER
from epiloom.study.schema import Study

# results.json lists the last run's files. This also remembers those of sections that have since been taken out.
_LEDGER = f"{FOLDER}/written.json"

_FUNNEL_TABLES = "base reductions populations shocks participation mistakes bits accuracy holdout fitted"

# What each section may write, so that a clash is found before the work. One missing here is found after it.
WRITES = {
    "mine": "findings.csv rules.csv trials.csv tree_rules.csv",
    "funnel": "funnel.json " + " ".join(f"funnel_{name}.csv" for name in _FUNNEL_TABLES.split()),
    "discover": "discovery.csv refined.biopepa",
    "fit": "fit.csv parameters.csv draws.nc sweep.csv rt.csv",
    "simulate": "simulation.csv simulation_by_stratum.csv",
    "cycles": "major_peaks.csv",
    "scenarios": "scenarios.csv scenario_curves.csv outcomes.csv outcomes_by_stratum.csv head_to_head.csv"
    " cost_effectiveness.csv acceptability.csv value_of_information.csv",
    "thresholds": "thresholds.csv",
    "sensitivity": "one_at_a_time.csv sensitivity.csv",
    "cohort": "cohort.csv cohort.biopepa",
    "nowcast": "nowcast.csv nowcast_delays.csv",
    "rt": "rt.csv rt_from_counts.csv",
    "forecast": "forecast.csv backtest.csv situation.csv forecast_samples.csv forecast_peak.csv",
    "agents": "agents_regions.geojson agents_regions.csv agents_curves.csv agents_cases.csv agents_runs.csv",
}


def check_folder(out: Path, study: Study) -> None:
    """Fail before the work rather than after it, and leave nothing behind."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as cause:
        raise InputError(f"cannot write to '{out}': {cause.strerror}", "choose another output folder") from cause
    expected = [name for section in study.sections for name in WRITES.get(section, "").split()]
    named = [getattr(settings, "file", None) for settings in study.sections.values()]
    inputs = [study.folder / name for name in named if isinstance(name, str)]
    _check(out, [RESULTS, REPORT, *expected], inputs, _earlier_outputs(out))


def write_outputs(out: Path, outputs: Mapping[str, str | bytes], inputs: Iterable[Path]) -> None:
    """Replace the whole set, or none of it."""
    earlier = _earlier_outputs(out)
    _check(out, outputs, list(inputs), earlier)
    ledger = {name: _digest((out / name).read_bytes()) for name in sorted(earlier - outputs.keys())}
    ledger |= {name: _digest(content) for name, content in outputs.items()}
    remembered = {_LEDGER: json_text(ledger)} if ledger.keys() - {REPORT, RESULTS} else {}
    write_files({out / name: content for name, content in {**outputs, **remembered}.items()})


def without_paths(texts: Mapping[str, str | bytes], folder: Path, inputs: Mapping[str, Path]) -> dict[str, str]:
    """HTML and JSON with each input called by its file's name. A path tells whose computer it is, and often more."""
    short: dict[str, str] = {}
    taken = {name for name in inputs if not _is_absolute(name)}
    for name, path in inputs.items():
        label, twins = path.name if _is_absolute(name) else name, 1
        while _is_absolute(name) and label in taken:
            label = f"{path.name} ({(twins := twins + 1)})"
        taken.add(label)
        short |= {spelling: label for spelling in (name, str(path), str(path.resolve())) if _is_absolute(spelling)}
    for parent in {folder.absolute(), *(path.absolute().parent for path in inputs.values())}:
        if len(parent.parts) > 2:  # Anything shorter names nobody, and could be part of other text.
            short[f"{parent}{os.sep}"] = ""
    spellings = (str, _in_json, lambda text: str(escape(text)), lambda text: str(escape(_in_json(text))))
    short = {spelled(long): spelled(label) for spelled in spellings for long, label in short.items()}
    paths = re.compile("|".join(map(re.escape, sorted(short, key=len, reverse=True))) or "(?!)")
    return {name: paths.sub(lambda found: short[found[0]], str(text)) for name, text in texts.items()}


def _is_absolute(name: str) -> bool:
    return bool(re.match(r"[/\\]|~[/\\]|[A-Za-z]:[/\\]", name))


def _in_json(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]


def _check(out: Path, names: Iterable[str], inputs: list[Path], earlier: set[str]) -> None:
    for name in names:
        check_output(out / name, inputs, lambda file: file.relative_to(out).as_posix() in earlier)


def _earlier_outputs(out: Path) -> set[str]:
    """The files that the last run listed, and those of runs before it that are still as they were written."""
    try:
        last = load_results(out / RESULTS).results
        listed = {RESULTS, REPORT, *last["files"]}
    except InputError, KeyError, TypeError:
        listed = set()
    return {name for name in listed | _unchanged(out, listed) if isinstance(name, str) and (out / name).is_file()}


def _unchanged(out: Path, known: set[str]) -> set[str]:
    try:
        ledger = json.loads((out / _LEDGER).read_bytes())
        present = [name for name in ledger.keys() - known if (out / name).is_file()]
        return {name for name in present if _digest((out / name).read_bytes()) == ledger[name]}
    except OSError, ValueError, AttributeError:
        return set()


def _digest(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()
