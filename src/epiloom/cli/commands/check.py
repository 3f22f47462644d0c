from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiloom.cli.models import Settings, with_settings
from epiloom.cli.terminal import AsJson, show, show_json, tell
from epiloom.errors import InputError
from epiloom.examples import STUDY

if TYPE_CHECKING:
    from epiloom.analysis.overview import Overview

_MOST_SERIES = 10


def command(
    model: Annotated[Path, typer.Argument(help="A model in Bio-PEPA or SBML, or a study.")],
    settings: Settings = None,
    infected: Annotated[list[str] | None, typer.Option(help="An infected species, if they cannot be inferred.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check a model, and show its reactions, equations and R0; or check a study and its files, without running it."""
    if model.suffix.casefold() == ".toml" or (model / STUDY).is_file():
        if settings or infected:
            raise InputError("--set and --infected are for a model, not a study", "write set or infected in [model]")
        _check_study(model / STUDY if model.is_dir() else model, as_json)
        return
    from epiloom.model.loading import read_model

    network = with_settings(read_model(model), settings)
    for warning in network.warnings:
        tell(f"warning: {warning}")
    from epiloom.analysis.overview import overview

    found = overview(network, [name for names in infected for name in names.split(",")] if infected else None)
    if as_json:
        show_json(found.results())
    else:
        show("\n\n".join("\n  ".join([title, *lines]) for title, lines in _sections(found).items() if lines))


def _check_study(file: Path, as_json: bool) -> None:
    from epiloom.report.blocks import findings_of
    from epiloom.study.runner import check_study
    from epiloom.study.schema import read_study

    study = read_study(file)
    finished = check_study(study)
    findings = findings_of([part for done in finished.values() for part in done.parts])
    cautions, waiting = (
        [*findings.alarms, *findings.cautions],
        [name for name in study.sections if name not in finished],
    )
    for caution in cautions:
        tell(f"warning: {caution}")
    if as_json:
        read = {name: done.results for name, done in finished.items()}
        show_json({"sections": list(study.sections), "warnings": cautions, **read})
        return
    ties = [
        f"The series '{name}' is compared with the {kind} {' + '.join(link[kind])}, with {link['noise']} noise."
        for name, link in (finished["observe"].results["series"] if "observe" in finished else {}).items()
        for kind in link.keys() & {"flow", "amount"}
    ]
    rest = f" `epiloom run` would go on to {', '.join(f'[{name}]' for name in waiting)}." * bool(waiting)
    show("\n".join([*findings.summary, *ties[:_MOST_SERIES], f"No fault was found in the study or its files.{rest}"]))


def _sections(found: Overview) -> dict[str, list[str]]:
    from epiloom.model.biopepa.write import event_text
    from epiloom.model.printing import expression_text
    from epiloom.report.wording import reproduction_sentences

    model = found.model
    return {
        f"Species ({len(model.species)})": [f"{name} = {amount:.10g}" for name, amount in model.species.items()],
        "Parameters": [f"{name} = {value:.10g}" for name, value in model.parameters.items()],
        "Variables": [f"{name} = {expression_text(expr)}" for name, expr in model.variables.items()],
        "Inputs": [
            f"{name}: {len(table.times)} values, from time {table.times[0]:g} to {table.times[-1]:g}"
            for name, table in model.inputs.items()
        ],
        f"Reactions ({len(model.reactions)})": [
            f"{r.name}: {r}, at {expression_text(r.rate)}" for r in model.reactions
        ],
        "Events": [event_text(event) for event in model.events],
        "Equations": [f"d{name}/dt = {expression_text(expr)}" for name, expr in model.equations().items()],
        "Conserved totals": [str(total) for total in found.totals],
        "Equilibria, with the rates of time 0": [
            f"{'disease-free, ' * one.disease_free}{one.stability}: "
            + ", ".join(f"{name} = {amount:.6g}" for name, amount in one.amounts.items())
            for one in found.equilibria
        ],
        "Reproduction number": reproduction_sentences(found.reproduction)
        if found.reproduction
        else [found.why_no_reproduction],
    }
