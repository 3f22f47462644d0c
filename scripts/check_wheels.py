"""Checks that every dependency, extras too, has a wheel for each system, so that none needs a compiler."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[1]
UV = find_uv_bin()  # It is not safe to call from several threads at once.
SYSTEMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-manylinux_2_28", "aarch64-manylinux_2_28")
PYTHON = (ROOT / ".python-version").read_text().strip()
EXTRAS = ("sbml", "geo", "cluster", "parquet")
OLDEST_MACOS = "14.0"  # pyproj has no wheel for an older one


def fault(system: str) -> str:
    command = [UV, "pip", "compile", "--quiet", "--only-binary", ":all:", ROOT / "pyproject.toml"]
    command += [f"--python-platform={system}", f"--python-version={PYTHON}", *(f"--extra={name}" for name in EXTRAS)]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    return f"Python {PYTHON} on {system}:\n{done.stderr}" if done.returncode else ""


if __name__ == "__main__":
    with ThreadPoolExecutor(4) as pool:
        faults = list(pool.map(fault, SYSTEMS))
    if any(faults):
        sys.exit("\n".join(filter(None, faults)))
    print(f"Wheels alone suffice for Python {PYTHON} on all {len(faults)} systems.")
