"""Looks at a data file, and writes a commented study that runs on it as it is."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epiloom.data.cases.reader import load_linelist
from epiloom.data.inspection import Description, inspect_file
from epiloom.data.options import LinelistOptions, checked
from epiloom.errors import DataError, InputError
from epiloom.examples import STUDY
from epiloom.study.starter.diseases import named_disease, stated_disease
from epiloom.study.starter.modelling import MODEL, Modelling, Wishes
from epiloom.study.starter.models import Blueprint, check_kind, starting_model
from epiloom.study.starter.series import Chosen, from_counts, from_linelist
from epiloom.study.starter.text import StudyText

_LEAST_COUNTS = 12
_SELECTING = ("kind", "places", "diseases", "ages", "from", "to")
_COUNTING = ("time", "period", "by", "week_system", "smallest_group", "suppress")


@dataclass(frozen=True)
class Starter:
    description: str  # of the file
    cautions: list[str]
    choices: list[str]  # each with its reason
    files: dict[str, str]  # by name


def starter(
    data: Path, folder: Path, kind: str | None, population: float | None, disease: str | None, read: Mapping[str, Any]
) -> Starter:
    """`read` has keys of `[counts]` or `[linelist]`, and may say which as `kind`."""
    if population is not None and not 2 <= population < 1e12:
        raise InputError(f"the population cannot be {population:g}", "give the number of people, or leave it out")
    check_kind(kind)
    stated = stated_disease(disease) if disease else None
    description, reading = described(data, read)
    text = StudyText(data.name)
    text.section("linelist" if description.linelist else "counts")
    text.comment(description.sentence())
    keys = {"file": _path_from(folder, data)} | {key: value for key, value in read.items() if key != "kind"}
    cases = load_linelist(data, checked(LinelistOptions, reading)).cases if description.linelist else None
    chosen = from_counts(data, keys, text) if cases is None else from_linelist(cases, keys, text)
    settled = [f"set {key} = " for key in keys.keys() - read.keys()]
    cautions = [one for one in description.account.cautions if not any(advice in one for advice in settled)]
    for caution in cautions[:5]:
        text.comment(f"Read with care: {caution}")
    for key, value in keys.items():
        text.key(key, value)
    names = [str(chosen.series["disease"].item())] if chosen else []
    wishes = Wishes(
        kind, population, stated if disease else named_disease([*names, data.name, data.absolute().parent.name])
    )
    model = _modelled(chosen, wishes, text) if chosen else None
    if cases is not None:
        _add_mining(cases, text)
    model = model or starting_model(Blueprint(kind or "seir", population or 1e5, wishes.disease)).text
    return Starter(description.sentence(), cautions, text.choices, {STUDY: str(text), MODEL: model})


def described(data: Path, read: Mapping[str, Any]) -> tuple[Description, dict[str, Any]]:
    """With the options that read it. `time` and `period` read a table of counts, but count a line list."""
    options = {key: value for key, value in read.items() if key not in _SELECTING}
    of_cases = {key: value for key, value in options.items() if key not in _COUNTING}
    if of_cases != options and read.get("kind") != "counts":
        try:
            description = inspect_file(data, read.get("kind"), of_cases)
            if description.linelist and (description.counts or read.get("kind")):
                return description, of_cases
        except DataError:
            if read.get("kind") == "linelist":
                raise
    return inspect_file(data, read.get("kind"), options), options


def _modelled(chosen: Chosen, wishes: Wishes, text: StudyText) -> str | None:
    if chosen.series.count() < _LEAST_COUNTS:
        text.choice(f"A fit needs at least {_LEAST_COUNTS} counts, so none is set up.")
        return None
    if wishes.disease and wishes.disease.serial_interval is None and not wishes.kind:
        text.choice(
            f"The disease is taken to be {wishes.disease.name}. It runs for years, so the starting models do not suit"
            " it, and none is fitted. To fit one anyway, start again with --model."
        )
        return None
    model = Modelling(chosen, wishes, text).write()
    text.lines += ["", "# Remove a # to go further:", "# [discover]  # let the data propose changes to the model"]
    text.lines += ["# [forecast]  # the next four periods, tested on the past against naive baselines"]
    return model


def _add_mining(cases: pd.DataFrame, text: StudyText) -> None:
    # Mining takes a second to import, which a table of counts need not wait for.
    from epiloom.mining.workflow.options import MiningOptions
    from epiloom.mining.workflow.prepare import prepare
    from epiloom.mining.workflow.roles import likely_outcomes

    try:
        data = prepare(cases, MiningOptions())
    except DataError as error:
        text.lines.append("")
        text.choice(f"The cases are not mined: {error.message}.")
        return
    text.section("mine")
    text.choice("The cases are mined for clusters, rules and findings.")
    outcome = next(iter(likely_outcomes(data.cases, data.families)), "COLUMN")
    text.key("# outcome", outcome, "to explain a column with trees")


def _path_from(folder: Path, file: Path) -> str:
    try:
        relative = Path(os.path.relpath(file.resolve(), folder.resolve()))
    except ValueError:  # on another drive
        relative = file.resolve()
    return (relative if relative.parts.count("..") < 3 else file.resolve()).as_posix()
