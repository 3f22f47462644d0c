"""Long work runs in a process of its own, so that the page stays alive and Cancel takes effect at once."""

import json
import subprocess
import sys
import threading
from typing import Any

from epiloom.errors import InputError, suggest
from epiloom.study.sections import NAMES, READERS
from epiloom.workbench.folder import Folder, version_of

OUT = "out"
WHOLE = "report"
_DATA = ("linelist", "counts", "nowcast")
# What each piece of work needs of the study, besides its own section.
_NEEDS = {
    "discover": (*READERS, "fit"),
    **dict.fromkeys(("fit", "scenarios", "forecast"), (*READERS, "discover", "fit")),
    "mine": ("linelist",),
    "funnel": _DATA,
    "agents": (*_DATA, "model"),
    WHOLE: NAMES,
}


def sections_for(folder: Folder, goal: str) -> dict[str, Any]:
    if goal not in _NEEDS:
        raise InputError(f"there is no work called '{goal}'", suggest(goal, _NEEDS))
    content, needed = folder.content(), {*_NEEDS[goal], goal}
    needed |= {"mine", "funnel"} if "discover" in needed and "discover" in content else set()
    return {name: content[name] for name in NAMES if name in needed and name in content}


def inputs_version(folder: Folder, goal: str) -> str:
    """It changes when a result would."""
    sections = sections_for(folder, goal)
    model = folder.text(folder.model_file) if "model" in sections else ""
    return version_of(json.dumps([sections, model, folder.content().get("seed")], default=str, sort_keys=True))


class Jobs:
    """One at a time, since they share the folder of results."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.state = folder, dict[str, Any]()
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()

    def start(self, goal: str) -> None:
        with self._lock:
            if self.state.get("running"):
                raise InputError("other work is still running", "wait for it, or cancel it")
            sections_for(self.folder, goal)
            # Without -P, a numpy.py in the working folder would be imported.
            command = [sys.executable, "-P", "-m", "epiloom.workbench.worker", str(self.folder.path), goal]
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8")
            self.state = {"goal": goal, "running": True, "label": "Starting"}
            threading.Thread(target=_follow, args=(self._process, self.state), daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            if self._process and self.state.get("running"):
                self.state["cancelled"] = True
                self._process.kill()
                self._process.wait()
                self.state["running"] = False

    def result(self, goal: str) -> dict[str, Any] | None:
        found = json.loads(self.folder.text(self.folder.work(f"{goal}.json")) or "null")
        return found and found | {"stale": found["version"] != inputs_version(self.folder, goal)}  # type: ignore[no-any-return]

    def results(self) -> dict[str, Any]:
        return {goal: self.result(goal) for goal in _NEEDS}


def _follow(process: subprocess.Popen[str], state: dict[str, Any]) -> None:
    with process:
        for line in process.stdout or ():
            if line.startswith("{") and line.endswith("}\n"):
                state.update(json.loads(line))
    if process.returncode and not state.keys() & {"error", "cancelled"}:
        state["error"] = "the work stopped unexpectedly\n  the terminal may say why"
    state["running"] = False
