"""A model, counts, how they are observed, priors and process noise: everything that a fit needs."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import InputError, suggest
from epiloom.fitting.assembly import Assembly, check_told_apart
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.keys import FitKeys, ModelKeys
from epiloom.fitting.labelled import as_table
from epiloom.fitting.objective import Objective
from epiloom.fitting.observe import Observe
from epiloom.fitting.particles.evaluating import Filtering, evaluated
from epiloom.fitting.particles.filter import MonteCarlo
from epiloom.fitting.preparing import Prepared, as_counts, prepared, started
from epiloom.fitting.process import Process
from epiloom.fitting.series import Observed
from epiloom.model.frozen import FrozenDict
from epiloom.model.network import Model
from epiloom.model.setup import ModelSetup
from epiloom.notebook import table_html
from epiloom.priors import Floats, Verbatim
from epiloom.random import stream
from epiloom.settings import checked


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A model tied to counts, with what is to be fitted. It cannot be changed; `replace` gives a changed copy.

    Args:
        model: What `load_model` or `parse_model` returned. Its time is in days.
        counts: What `read_counts` returned, or anything that it reads with no options, such as a DataFrame.
        observe: What the counts are counts of: an `Observe`, or a mapping of its arguments.
        parameters: The model's parameters and initial amounts to fit. Each takes a range such as `(5, 40)`, a prior
            such as `{"prior": "normal", "mean": 8, "sd": 1}`, a frozen SciPy distribution, or a number to fix it.
        process: How the epidemic may stray from its exact curve: a `Process`. None is the plain ODE.
        per_place: The fitted names of which each place has its own value. The rest are shared.
        start: The date of the model's time 0, or its day number if the counts have no dates. By default it is the
            model's own, or else the start of the first period. A pair, the earliest and the latest, is fitted.
        set: Values for parameters or initial amounts. A mapping by place gives each place its own.
        infected: The infected species, where they cannot be inferred.
        guess: Values by name, such as an earlier fit's, from which a search starts as well.

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("rate = 5; arrive = [rate]; A = arrive >>; A[0]")
        >>> counts = {"day": [0, 1, 2, 3], "cases": [4, 7, 5, 4]}
        >>> problem = epiloom.Problem(model, counts, epiloom.Observe(flow="arrive", noise="poisson"), {"rate": (1, 20)})
        >>> problem.log_likelihood({"rate": [4, 5]}).round(2)
        array([-7.94, -7.48])
    """

    model: Model
    counts: Any
    observe: Any = None
    parameters: Any = None
    process: Any = None
    _: KW_ONLY
    per_place: Sequence[str] = ()
    start: Any = None
    set: Any = None
    infected: Sequence[str] | None = None
    guess: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            hint = "read it with load_model(path) or parse_model(text)"
            raise InputError(f"a problem needs a Model, not a {type(self.model).__name__}", hint)
        of_model = checked(ModelKeys, {"start": self.start, "set": self.set, "infected": self.infected}, "model")
        of_fit = checked(FitKeys, {"parameters": self.parameters, "per_place": self.per_place}, "fit")
        normalised = {
            "counts": as_counts(self.counts),
            "observe": checked(Observe, self.observe or {}, "observe"),
            "parameters": FrozenDict(of_fit.parameters),
            "process": None if self.process is None else checked(Process, self.process, "process"),
            "per_place": tuple(of_fit.per_place),
            "start": tuple(of_model.start) if isinstance(of_model.start, list) else of_model.start,
            "set": FrozenDict(of_model.set),
            "infected": of_model.infected and tuple(of_model.infected),
            "guess": None if self.guess is None else FrozenDict({k: float(v) for k, v in self.guess.items()}),
        }
        for name, value in normalised.items():
            object.__setattr__(self, name, value)
        self.assembled  # noqa: B018  A fault shows now, not when the problem is first used.

    def replace(self, **changes: Any) -> Problem:
        """A copy with some arguments changed, as in `problem.replace(process=epiloom.Process())`."""
        known = [one.name for one in dataclasses.fields(self)]
        for name in changes.keys() - known:
            raise InputError(f"a problem has no argument '{name}'", suggest(name, known))
        return dataclasses.replace(self, **changes)

    @property
    def names(self) -> list[str]:
        """What is fitted, in the order of the columns of an array of values. This includes `dispersion`, say."""
        return list(self.assembled.unknowns)

    @property
    def bounds(self) -> pd.DataFrame:
        """The `low` and `high` end of each fitted value's range, and its `prior` in words."""
        rows = [(prior.low, prior.high, prior.description) for prior in self.assembled.unknowns.values()]
        return pd.DataFrame(rows, pd.Index(self.names, name="parameter"), ["low", "high", "prior"])

    def log_likelihood(self, values: Any) -> Any:
        """The log-likelihood of the counts, constants included, for a whole batch of parameter sets in one call.

        Args:
            values: A mapping or DataFrame with a number or an array for each of `names`; a Dataset such as
                `fit.draws`; or an array with a column for each of `names`. `beta` stands for every `beta[PLACE]`.

        Returns:
            One value for each set. It is minus infinity where the model cannot be run.
        """
        table, shape = as_table(self.observed, values)
        return self._scored(table, ~np.isnan(table).any(axis=1)).reshape(shape)[()]

    def particle_log_likelihood(
        self,
        values: Mapping[str, float],
        particles: int = 2000,
        filters: int = 10,
        *,
        step: float | None = None,
        euler: bool = False,
        outliers: bool = True,
        seed: int = 1,
    ) -> MonteCarlo:
        """The log-likelihood of the stochastic model at one parameter set, by the particle filter.

        Args:
            values: A number for each of `names`, such as `fit.estimates["estimate"]`.
            particles: The number in each filter.
            filters: How many independent filters to average.
            step: The days in one leap. By default it is a third of the shortest stay in any compartment, or a day.
            euler: Whether to take the rates at each step's start, as models published with pomp do.
            outliers: Whether, under a `process`, one count in a thousand may be a mistake, as in a fit.
            seed: Fixes every random choice.

        Returns:
            The `log_likelihood` and its Monte Carlo standard `error`. Use more particles if that is above 1.

        Raises:
            SimulationError: If every filter breaks down. It names the count at which they did.
        """
        table, _ = as_table(self.observed, dict(values))
        given = {"particles": particles, "filters": filters, "step": step, "euler": euler, "outliers": outliers}
        return evaluated(self.observed, table, checked(Filtering, given, "particle_log_likelihood"), seed)

    def log_prior(self, values: Any) -> Any:
        """The log prior density of each set of `values`, up to a constant; minus infinity outside the ranges."""
        table, shape = as_table(self.assembled, values)
        return self._log_prior(table).reshape(shape)[()]

    def log_posterior(self, values: Any) -> Any:
        """The log-likelihood plus the log prior of each set of `values`. Sets outside the ranges are not run.

        Hand it to your own sampler, as in `emcee.EnsembleSampler(..., problem.log_posterior, vectorize=True)`.
        """
        table, shape = as_table(self.observed, values)
        prior = self._log_prior(table)
        return (prior + self._scored(table, np.isfinite(prior))).reshape(shape)[()]

    def sample_prior(self, count: int, seed: int = 1) -> pd.DataFrame:
        """`count` parameter sets drawn from the priors, one in each row. The same `seed` gives the same sets."""
        generator, priors = stream(seed, "prior"), self.assembled.unknowns
        return pd.DataFrame({name: prior.value(prior.draw(generator, count)) for name, prior in priors.items()})

    @cached_property
    def plain(self) -> ModelSetup:
        """The user's own model, with its values set and its calendar."""
        return started(self.model, self.counts, self.start, self.set, self.infected)

    @property
    def setup(self) -> ModelSetup:
        """The model as analyses run it: with the process, the movable start and the fixed parameters."""
        fixed = {name: value for name, value in self.prepared.parameters.items() if isinstance(value, float)}
        setup = self.prepared.setup if self.process is None else self.process.described(self.prepared.setup)
        return dataclasses.replace(setup, model=setup.model.with_values(fixed), copies=len(self.assembled.copies))

    @property
    def awaiting_fit(self) -> ModelSetup:
        """As `setup`, with what is known beforehand of a fit's."""
        last = 0.0 if self.process is None else float(self.assembled.calendar.ends[-1])
        return dataclasses.replace(self.setup, unsized=(), last_count=last)

    @cached_property
    def prepared(self) -> Prepared:
        return prepared(self.plain, self.observe, self.parameters, self.process, self.start)

    @cached_property
    def assembled(self) -> Observed:
        """As `observed`, although its series may not be told apart yet: discovery can do that."""
        setup, parameters, labels, curves = self.prepared
        found = Assembly(setup, self.counts, self.observe, parameters, self.per_place, labels, curves).observed()
        return dataclasses.replace(found, guess=self.guess, process=self.process is not None)

    @cached_property
    def observed(self) -> Observed:
        check_told_apart(self.assembled, self.observe)
        return self.assembled

    @cached_property
    def _objective(self) -> Objective:
        as_given = {name: Verbatim(one.low, one.high, "") for name, one in self.observed.unknowns.items()}
        return objective_for(dataclasses.replace(self.observed, unknowns=as_given))

    def _scored(self, table: Floats, wanted: Any) -> Floats:
        found = np.full(len(table), -np.inf)
        if wanted.any():
            found[wanted] = self._objective.log_likelihood(table[wanted])
        return found

    def _log_prior(self, table: Floats) -> Floats:
        total = np.zeros(len(table))
        for prior, values in zip(self.assembled.unknowns.values(), table.T, strict=True):
            inside = (values >= prior.low) & (values <= prior.high)
            total += np.where(inside, prior.shape(np.where(inside, values, prior.high)), -np.inf)
        return total

    def __repr__(self) -> str:
        series = self.assembled.series
        counts = sum(len(one.seen) for one in series)
        return f"<Problem: {len(self.names)} values to fit to {counts:,} counts in {len(series)} series>"

    def _repr_html_(self) -> str:
        return table_html(repr(self)[1:-1], ["Fitted", "Range or prior"], self.bounds["prior"].items())
