"""Follows the manual's pages as a reader would. Run it to draw their pictures again: all, or the named pages'."""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path

import epiloom
from epiloom.cli import main

DOCS = Path(__file__).resolve().parents[1] / "docs"
# For each page that can be followed: its pictures, each with the folder of results and the number of the chart.
PICTURES = {
    "tutorial.md": {"seir": ("outbreak/out", -1), "fit": ("outbreak/out", 3), "scenario": ("outbreak/out", 0)},
    "howto-outbreak.md": {"profiles": ("island/out", 2)},
    "howto-forecast.md": {"forecast": ("outlook", 0)},
    "howto-vaccination.md": {"plans": ("flu/out", 0)},
    "howto-linelist.md": {"tree": ("mined", 1)},
    "data.md": {},
    "language.md": {},
    "study.md": {},
    "starting.md": {},
    "simulation.md": {"bands": ("island/chance", 0)},
    "fitting.md": {"hidden-rt": ("island/fitted", 3)},
    "process.md": {"residuals-ode": ("london/ode", 1), "residuals-process": ("london/process", 1)},
    "discovery.md": {"gains": ("london/found", 1)},
    "forecasting.md": {"backtest": ("towns/leeds", 2)},
    "realtime.md": {"rt": ("island/rt", 0)},
    "decisions.md": {"options": ("flu/options", 2)},
    "sensitivity.md": {"cycles": ("mumps/long", 1), "sobol": ("mumps/long", 2)},
    "mining.md": {},
    "mining-algorithms.md": {},
    "cohort.md": {"cohort": ("tb/out", 3)},
    "funnel.md": {"funnel": ("shape", 1)},
    "agents.md": {"spread": ("island/spread", 6)},
    "scaling.md": {},
    "python.md": {},
}
_STEP = re.compile(
    r'^    epiloom (?P<command>[^\n]*)|^```(?:python|\w+ title="(?P<file>[^"]*)")\n(?P<text>.*?)```', re.M | re.S
)


def follow(page: str) -> str:
    """Runs its commands and its Python here, and adds each titled block to that file. Returns all that was printed."""
    printed, names = io.StringIO(), {}
    for step in _STEP.finditer((DOCS / page).read_text()):
        if step["file"]:
            with Path(step["file"]).open("a") as file:
                file.write(f"\n{step['text']}")
            continue
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            if not step["command"]:
                exec(step["text"], names)
            elif main(shlex.split(step["command"])):
                raise RuntimeError(f"epiloom {step['command']} failed:\n{printed.getvalue()}")
    return printed.getvalue()


if __name__ == "__main__":
    from PIL import Image  # Fewer colours make the files a third of the size.

    for page in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print(f"== {page}\n{follow(page)}")
            for name, (results, number) in PICTURES[page].items():
                epiloom.load_results(results).charts[number].save("chart.png")
                Image.open("chart.png").convert("RGB").quantize(128).save(
                    DOCS / "pictures" / f"{name}.png", optimize=True
                )
