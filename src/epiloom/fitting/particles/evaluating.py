"""The particle filter's likelihood at one point, and what a run of the filter needs and costs."""

import os
import time
import warnings
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field, StrictBool, StrictInt

from epiloom.engine.kernels.native import Floats
from epiloom.errors import EpiloomWarning, InputError
from epiloom.fitting.options import Particles, Step
from epiloom.fitting.particles.filter import MonteCarlo, ParticleFilter, combined
from epiloom.fitting.series import Observed
from epiloom.parallel import remote_threads, thread_count
from epiloom.priors import Verbatim
from epiloom.random import derive_seed
from epiloom.settings import SectionSettings

_PILOT_PARTICLES = 96  # enough to meet the model's rates, and to time it
_AFFORDABLE = 2e8  # firings: a few seconds
_WORTH_A_WARNING = 600  # seconds
_MOST_SECONDS = 30 * 86_400
_COPIES_HELD = 4  # of each particle's state: the two sides of the filter, and two on the way in


class Filtering(SectionSettings):
    particles: Particles
    filters: Annotated[StrictInt, Field(ge=1, le=10_000)]
    step: Step | None = None
    euler: StrictBool = False
    outliers: StrictBool = True


def evaluated(observed: Observed, table: Floats, options: Filtering, seed: int) -> MonteCarlo:
    """`table` holds one set of values, which may lie outside the ranges."""
    if len(table) != 1 or np.isnan(table).any():
        raise InputError("the particle filter takes one number for each fitted value", "call it once for each set")
    as_given = {name: Verbatim(one.low, one.high, "") for name, one in observed.unknowns.items()}
    filter_ = ParticleFilter(replace(observed, unknowns=as_given), options.step or 1.0, options.euler, options.outliers)
    if not (options.step or options.euler):
        filter_ = with_suited_step(filter_, table[0], seed)
    label = Pace.of(filter_, table[0]).announced("Filtering", options.particles, options.filters)
    points = np.repeat(table, options.filters, axis=0)
    return combined(filter_.run(points, options.particles, derive_seed(seed, "filters"), label))


def with_suited_step(filter_: ParticleFilter, point: Floats, seed: int) -> ParticleFilter:
    return filter_.suited_to(filter_.once(point, _PILOT_PARTICLES, derive_seed(seed, "step")).turnover)


def work_per_particle(filter_: ParticleFilter) -> float:
    """The firings drawn to take one particle through all the counts. Unlike a time, it is the same on any machine."""
    own = filter_.copies[0]
    steps = float(own.times[-1]) / (filter_.step or 1) + len(own.times)
    return steps * len(own.model.reactions) * len(filter_.copies)


def affordable_runs(filter_: ParticleFilter, particles: int, fewest: int, most: int) -> int:
    """How many filters to spend on showing or using a fit."""
    return int(np.clip(_AFFORDABLE / (particles * work_per_particle(filter_)), fewest, most))


@dataclass(frozen=True)
class Pace:
    """Of one particle through all the counts, on this machine. It informs the user, and never changes a result."""

    seconds: float
    bytes_held: int

    @classmethod
    def of(cls, filter_: ParticleFilter, point: Floats) -> Pace:
        own, generator = filter_.copies[0], np.random.default_rng(0)
        # The first run in a process loads the kernels.
        filter_.started(own, point, 1, generator).weigh(0)
        run, started = filter_.started(own, point, _PILOT_PARTICLES, generator), time.perf_counter()
        own.run(run, filter_.objective.values(point))
        share = (run.stage + 1) / len(own.times) if run.broken else 1
        seconds = (time.perf_counter() - started) / share * len(filter_.copies) / _PILOT_PARTICLES
        return cls(seconds, 8 * _COPIES_HELD * (run.code.lane_rows + len(point)))

    def announced(self, work: str, particles: int, runs: float) -> str:
        """A label for the progress of `runs` filters. Long work is warned of, and impossible work refused."""
        threads = min(remote_threads() or thread_count(), max(1, round(runs)))
        seconds = self.seconds * particles * runs / threads
        memory = self.bytes_held * particles * (1 if remote_threads() else threads)
        time_needed = f"about {_duration(seconds)}"
        needs = f"{work} with {particles:,} particles will take {time_needed} and {_size(memory)} of memory"
        if seconds > _MOST_SECONDS or memory > _memory_installed():
            raise InputError(needs.replace(" will ", " would "), "use fewer particles, or a longer step")
        if seconds > _WORTH_A_WARNING:
            warnings.warn(f"{needs}; fewer particles or a longer step would be quicker", EpiloomWarning, stacklevel=2)
        return f"{work} ({time_needed})"


def _memory_installed() -> float:
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except AttributeError, ValueError:  # Windows
        return np.inf


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"


def _size(count: int) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):,.0f} MB"
