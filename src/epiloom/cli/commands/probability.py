from dataclasses import asdict
from typing import Annotated, Any, cast

import typer

from epiloom.cli.models import ModelFile, Seed, Settings, Step, Until, with_settings
from epiloom.cli.terminal import AsJson, Scheduler, show, show_json


def command(
    model: ModelFile,
    condition: Annotated[str, typer.Argument(help="Such as 'I > 500' or 'E + I == 0'.")],
    until: Until,
    when: Annotated[str, typer.Option(help="ever, always or end.")] = "ever",
    after: Annotated[float, typer.Option(help="The start of the window.")] = 0.0,
    settings: Settings = None,
    method: Annotated[str, typer.Option(help="ssa or tau.")] = "ssa",
    runs: Annotated[int, typer.Option(help="How many runs.")] = 10_000,
    seed: Seed = 1,
    step: Step = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the chance that a condition holds during a window of time."""
    from epiloom.analysis.checking import probability
    from epiloom.model.loading import load_model
    from epiloom.parallel import using_scheduler
    from epiloom.report.wording import probability_sentence

    network = with_settings(load_model(model), settings)
    with using_scheduler(scheduler):
        found = probability(
            network, condition, until, when=cast(Any, when), after=after, method=method, runs=runs, seed=seed, step=step
        )
    if as_json:
        show_json(asdict(found))
    else:
        show(probability_sentence(found, f"day {after:g}", f"day {until:g}"))
