"""A model made ready to run: its calendar, and what a fit found about it. Every analysis starts from one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from epiloom.errors import InputError, StudyError
from epiloom.model.network import Model


class Paths(NamedTuple):
    """Draws of the hidden state, each with its parameters."""

    parameters: Mapping[str, NDArray[np.float64]]  # by run
    times: NDArray[np.float64]
    states: Mapping[str, NDArray[np.float64]]  # (run, time)


class History(Protocol):
    """What a fit with process noise knows of the epidemic so far."""

    def filtered(self, time: float, runs: int, generator: np.random.Generator) -> Paths | None:
        """The state at the last count up to `time`, given the counts until then; None if there is no such count."""

    def smoothed(self, time: float, runs: int, generator: np.random.Generator) -> Paths:
        """The states from the last count up to `time` onwards, given all the counts."""


class RivalSetup(NamedTuple):
    """A model that a search for structure could not rule out, as fitted."""

    label: str
    weight: float  # The chosen model has what the rivals leave.
    setup: ModelSetup


@dataclass(frozen=True)
class ModelSetup:
    model: Model
    origin: date | float | None = None  # what time 0 is, in the terms of the counts
    by_place: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # parameter -> place -> value
    infected: Sequence[str] | None = None
    counted: Sequence[str] = ()  # the actions whose firings were observed as cases
    best: Mapping[str, float] = field(default_factory=dict)  # a fit's estimates of the model's parameters
    draws: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)  # and their uncertainty, equally weighted
    fitted: bool = False
    copies: int = 1  # how many places a fit gave their own model
    process: bool = False  # whether the epidemic is random, with the model's rate noise and drift
    unsized: Sequence[str] = ()  # the sizes of that process which are ranges, and so await a fit
    last_count: float = 0.0  # the time that a fit of that process has reached, or will
    history: History | None = None
    rivals: Sequence[RivalSetup] = ()

    @property
    def uncertain(self) -> bool:
        return any(len(values) > 1 for values in self.draws.values())

    def first_moment(self, moment: date | float | None, until: float) -> float:
        """By default a run goes on from the last count of a process that was fitted, if it ends after that."""
        if moment is not None:
            return self.time_of(moment, "from")
        return self.last_count if self.last_count < until else 0.0

    def time_of(self, moment: date | float, key: str) -> float:
        """The model's time at a date, or at a number of days after time 0. `key` names the setting that gave it."""
        if not isinstance(moment, date):
            return float(moment)
        if not isinstance(self.origin, date):
            hint = "give start in [model], or use days"
            raise StudyError(f"'{key}' is a date, but the model's time 0 has none", hint)
        return (moment - self.origin) / timedelta(1)


class HasSetup(Protocol):
    @property
    def setup(self) -> ModelSetup: ...


Subject = Model | ModelSetup | HasSetup  # a model, a problem or a fit


class Noise(Protocol):
    """A `Process`."""

    def on(self, setup: ModelSetup) -> ModelSetup: ...


def setup_of(subject: Any, section: str, process: Noise | None = None) -> ModelSetup:
    """The one model that `subject` stands for. `section` names the analysis in messages."""
    if process is not None:
        if not (isinstance(subject, Model) and hasattr(process, "on")):
            raise InputError("process takes a Process, and goes with a Model", "a Problem or a Fit has its own")
        return process.on(setup_of(subject, section))
    if isinstance(subject, Model):
        return ModelSetup(subject, subject.start)
    setup = subject if isinstance(subject, ModelSetup) else getattr(subject, "setup", None)
    if not isinstance(setup, ModelSetup):
        raise InputError(f"[{section}] needs a model, not a {type(subject).__name__}", "give a Model, Problem or Fit")
    if setup.by_place or setup.copies > 1:
        raise StudyError(f"[{section}] runs one model, but this study has one for each place", "select one place")
    return setup
