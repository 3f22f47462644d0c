"""Assembles the commands, and turns failures into messages and exit statuses."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from epiloom.cli import commands
from epiloom.cli.terminal import progress_bar, show_warning, tell
from epiloom.errors import EpiloomError, EpiloomWarning, InputError
from epiloom.parallel import showing_progress
from epiloom.version import __version__

# Imports and compiling make millions of objects that stay. Python's usual 700 would search them again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. The status is 0 for success, 2 for a fault in the input, and 1 otherwise."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # Nor need it search them on the way out.
    try:
        with warnings.catch_warnings(), showing_progress(progress_bar):
            warnings.simplefilter("always", EpiloomWarning)
            warnings.showwarning = show_warning
            _application()(args=arguments, prog_name="epiloom")
    except SystemExit as stop:
        if stop.code == 130:
            tell("interrupted")
        return stop.code if stop.code in (0, 2) and isinstance(stop.code, int) else int(stop.code is not None)
    except EpiloomError as error:
        tell(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        tell("error: out of memory\n  ask for fewer runs, outputs or times")
        return 1
    except Exception as error:
        if os.environ.get("EPILOOM_DEBUG"):
            raise
        tell(f"error: a fault in Epiloom itself: {error!r}\n  set EPILOOM_DEBUG=1 for a traceback to report")
        return 1
    return 0


def _application() -> typer.Typer:
    application = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    application.callback()(_general_options)
    for module in pkgutil.iter_modules(commands.__path__):
        application.command(module.name)(importlib.import_module(f"{commands.__name__}.{module.name}").command)
    return application


def _print_version(asked: bool) -> None:
    if asked:
        sys.stdout.write(f"epiloom {__version__}\n")
        raise typer.Exit


def _general_options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Turn disease surveillance data into an explained, calibrated epidemic model."""
