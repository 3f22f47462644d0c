"""What the commands that take a model have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from epiloom.errors import InputError

if TYPE_CHECKING:
    from epiloom.model.network import Model

ModelFile = Annotated[Path, typer.Argument(help="The model, in Bio-PEPA or SBML.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a parameter or an initial amount.")
]
Until = Annotated[float, typer.Option(help="The last time.")]
Seed = Annotated[int, typer.Option(help="Decides the random numbers.")]
Step = Annotated[float | None, typer.Option(help="A fixed step for the method tau.")]


def with_settings(model: Model, settings: list[str] | None) -> Model:
    values = {}
    for setting in settings or ():
        name, _, value = setting.partition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError as error:
            raise InputError(
                f"cannot read --set {setting}", "write a name and a number, as in: --set beta=0.3"
            ) from error
    return model.with_values(values)
