"""How long a newcomer waits: python benchmarks/starting.py. A cold start has none of the kernels on disk."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time

from common import SHARED

import epiloom

FILES = ("series/influenza_england_1978_school.csv", "outbreaks/cholera_angola_2006.csv", "weser_ems_measles/cases.csv")
FIRST_SIMULATION = "import epiloom; epiloom.simulate(epiloom.parse_model('r = [A]; A = r <<; A[9]'), [0, 1])"
RESULT_ALONE = "import xarray; xarray.Dataset({'A': ('time', [9.0, 3.3])}, {'time': [0, 1]})"


def seconds(folder: str, *arguments: str) -> float:
    started, own = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
    subprocess.run([sys.executable, *arguments], cwd=folder, env=own, check=True, capture_output=True)
    return time.perf_counter() - started


def repeated(folder: str, *arguments: str, times: int = 3) -> str:
    found = [seconds(folder, *arguments) for _ in range(times)]
    return f"{statistics.median(found):.1f} s ({min(found):.1f} to {max(found):.1f})"


if __name__ == "__main__":
    compileall.compile_dir(epiloom.__path__[0], quiet=1)  # as pip does when it installs
    for file in FILES:
        with tempfile.TemporaryDirectory() as folder:
            writing = seconds(folder, "-m", "epiloom", "new", "study", "--data", str(SHARED / "data" / file))
            run = ("-m", "epiloom", "run", "study/study.toml", "--fresh")
            print(f"{file}: new {writing:.1f} s; run {seconds(folder, *run):.1f} s cold, {repeated(folder, *run)} warm")
    with tempfile.TemporaryDirectory() as folder:
        demo = ("-m", "epiloom", "demo", "-o")
        print(f"demo: {seconds(folder, *demo, 'cold'):.0f} s cold, {seconds(folder, *demo, 'warm'):.0f} s warm")
        seconds(folder, "-c", FIRST_SIMULATION)
        ours, theirs = (repeated(folder, "-c", code, times=7) for code in (FIRST_SIMULATION, RESULT_ALONE))
        print(f"a process that simulates once: {ours}; one that only builds such a result in xarray: {theirs}")
