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
STOPWATCH = "import time; started = time.perf_counter(); {}; print(time.perf_counter() - started)"


def run(folder: str, *arguments: str) -> tuple[float, str]:
    started, own = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": f"{folder}/kernels"}
    done = subprocess.run([sys.executable, *arguments], cwd=folder, env=own, check=True, capture_output=True, text=True)
    return time.perf_counter() - started, done.stdout


def spread(seconds: list[float]) -> str:
    return f"{statistics.median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"


def first_report(folder: str, file: str, study: str) -> float:
    """From the data file to the report, by both commands."""
    writing, _ = run(folder, "-m", "epiloom", "new", study, "--data", str(SHARED / "data" / file))
    return writing + run(folder, "-m", "epiloom", "run", f"{study}/study.toml", "-o", f"{study}/out")[0]


if __name__ == "__main__":
    compileall.compile_dir(epiloom.__path__[0], quiet=1)  # as pip does when it installs
    for file in FILES:
        cold, warm = [], []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as folder:
                cold.append(first_report(folder, file, "cold"))
                warm += [first_report(folder, file, f"warm-{repeat}") for repeat in range(2)]
        print(f"{file}: {spread(cold)} cold, {spread(warm)} warm", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        cold, *warm = (run(folder, "-m", "epiloom", "demo", "-o", f"demo-{repeat}")[0] for repeat in range(4))
        print(f"demo: {cold:.0f} s cold, {spread(warm)} warm")
        run(folder, "-c", FIRST_SIMULATION)
        codes = {"simulate": FIRST_SIMULATION, "only building such a result in xarray": RESULT_ALONE}
        rounds = [[run(folder, "-c", STOPWATCH.format(code)) for code in codes.values()] for _ in range(15)]
        for name, own in zip(codes, zip(*rounds, strict=True), strict=True):
            inside, whole = [float(printed) for _, printed in own], [seconds for seconds, _ in own]
            print(f"{name}: {spread(inside)} from the import to the result, {spread(whole)} for the whole process")
