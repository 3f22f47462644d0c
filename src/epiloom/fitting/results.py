"""What a fit found, whichever method found it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from epiloom.analysis.uncertain import FittedReproduction, Interval, fitted_reproduction
from epiloom.engine.kernels.native import Floats
from epiloom.errors import Diagnostic, InputError
from epiloom.files import PathLike
from epiloom.fitting import arrays
from epiloom.fitting.hidden import hidden_along_ode
from epiloom.fitting.labelled import as_dataset
from epiloom.fitting.moments.hidden import smoothed_course
from epiloom.fitting.moments.history import FittedHistory
from epiloom.fitting.netcdf import draws_as_netcdf
from epiloom.fitting.optimum import Effort
from epiloom.fitting.particles.history import ParticleHistory
from epiloom.fitting.problem import Problem
from epiloom.fitting.records import SAME_OPTIMUM, Estimate, Hidden, Misfit, ParticleCheck, Profile, SeriesFit
from epiloom.fitting.series import Observed
from epiloom.fitting.storing import write_fit
from epiloom.model.network import Model
from epiloom.model.setup import History, ModelSetup, RivalSetup
from epiloom.result import Result


@dataclass(frozen=True)
class RivalFit:
    """Of a model that a search for structure could not rule out."""

    label: str
    weight: float
    fit: Fit

    def results(self) -> Mapping[str, Any]:
        parameters = {name: asdict(estimate) for name, estimate in self.fit.parameters.items()}
        return {"label": self.label, "weight": self.weight, "parameters": parameters}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """What `fit` returns: estimates, draws that carry their uncertainty, and the hidden state through time.

    Attributes:
        problem: What was fitted.
        method: The name of the method.
        log_likelihood: At the best fit, constants included.
        converged: False if a sampler's estimates cannot be trusted.
        check: After a fit by the moment filter, the particle filter's `verdict` on it and its own `log_likelihood`.
    """

    shown_by: ClassVar[str] = "fit"

    method: str
    problem: Problem
    parameters: Mapping[str, Estimate]
    log_likelihood: float
    best: Floats  # the point whose curve is shown
    points: Floats  # equally weighted, they carry the uncertainty
    series: Sequence[SeriesFit]
    evaluations: int
    failures: int
    first_failure: Diagnostic | None
    misfit: Misfit = field(default_factory=Misfit)
    starts: Sequence[float] = ()  # the goal that each start reached, best first
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    chains: Floats | None = None  # (chain, draw, unknown), as values
    converged: bool = True
    details: Mapping[str, float] = field(default_factory=dict)
    stochastic: bool = False  # whether the model itself was run stochastically
    hidden: Sequence[Hidden] = ()  # by copy; where a method leaves it empty, `course` works it out when asked
    has_intervals: bool = True
    title: str = ""  # the method, as it reads after "fitted by"
    effort: Effort = field(default_factory=Effort)
    check: ParticleCheck | None = None
    annex: Result | None = None  # what the method found besides, such as the clusters of a grid
    rivals: Sequence[RivalFit] = ()  # for which the intervals were widened

    @property
    def estimates(self) -> pd.DataFrame:
        """The `estimate` of each fitted value, with the `low` and `high` end of its 95% interval, indexed by name."""
        rows = [(one.estimate, one.low, one.high) for one in self.parameters.values()]
        return pd.DataFrame(rows, pd.Index(list(self.parameters), name="parameter"), ["estimate", "low", "high"])

    @property
    def start(self) -> pd.DataFrame:
        """The rows of `estimates` that hold a fitted start, as dates. There they are days after time 0."""
        labels = set(self.problem.prepared.labels.values())
        rows = self.estimates.loc[[name.partition("[")[0] in labels for name in self.parameters]]
        return rows.map(lambda day: self.observed.calendar.label(round(day)) if np.isfinite(day) else None)

    @property
    def draws(self) -> xr.Dataset:
        """Equally weighted parameter sets, along `draw`. A parameter that differs by place has that dimension too."""
        priors = self.observed.unknowns.values()
        values = np.array([prior.value(unit) for prior, unit in zip(priors, self.points.T, strict=True)])
        return as_dataset(self.observed, values.reshape(-1, len(self.points)).T, ["draw"])

    @property
    def predictions(self) -> xr.Dataset:
        """Each count as `observed` and as `fitted`, its 95% band (`low`, `high`) and its `residual`."""
        return arrays.predictions(self.observed, self.series)

    @property
    def states(self) -> xr.Dataset:
        """Each species and drifting parameter through time, at the `quantile` 0.025, 0.5 and 0.975."""
        if not self.course:
            raise InputError(f"the method '{self.method}' does not follow the hidden state", "fit by another method")
        return arrays.states(self.observed, self.course)

    @property
    def rt(self) -> xr.Dataset:
        """The effective reproduction number through time: its `median`, and the `low` and `high` end of a 95% band."""
        if not self.has_rt:
            raise InputError("this fit has no reproduction number", "name the infected species, or use another method")
        return arrays.rt(self.observed, self.course)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def model_at(self, place: str | None = None) -> Model:
        """The problem's model with the best-fitting values. Name a `place` if each has its own."""
        copies = {one.place: one.copy for one in self.observed.series}
        if place not in copies and (place is not None or len(self.observed.copies) > 1):
            raise InputError("name one of the places that were fitted", f"choose from: {', '.join(list(copies)[:12])}")
        model = self.problem.plain.model
        best = self.model_values(self.best[None], model, copies.get(place or "", 0))
        return model.with_values({name: float(values[0]) for name, values in best.items()})

    def save(self, path: PathLike) -> None:
        """Write the fit and its problem to `path` as JSON, which `load_fit` opens in this and every later release."""
        write_fit(self, path)

    @property
    def observed(self) -> Observed:
        return self.problem.observed

    @property
    def setup(self) -> ModelSetup:
        setup = self.problem.awaiting_fit
        if setup.process:
            setup = replace(setup, history=self._history(setup.model))
        best = {name: float(values[0]) for name, values in self.model_values(self.best[None], setup.model).items()}
        setup = replace(setup, rivals=[RivalSetup(one.label, one.weight, one.fit.setup) for one in self.rivals])
        return replace(setup, best=best, draws=self.model_values(self.points, setup.model), fitted=True)

    def _history(self, model: Model) -> History:
        if "particles" not in self.details:
            return FittedHistory(self.observed, self.points, model)
        particles = int(self.details["particles"])
        return ParticleHistory(self.observed, self.points, model, particles, self.details.get("step"))

    def model_values(self, points: Floats, model: Model, copy: int = 0) -> dict[str, Floats]:
        """What `points` mean for the parameters of `model` in one copy, ready for the engine."""
        unknowns, columns = self.observed.unknowns, self._columns
        return {
            name: unknowns[source].value(points[:, columns[source]])
            if isinstance(source, str)
            else np.full(len(points), source)
            for name, source in self.observed.copies[copy].items()
            if name in model.definitions
        }

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.observed.unknowns)}

    @cached_property
    def course(self) -> Sequence[Hidden]:
        if self.hidden or self.stochastic:
            return self.hidden
        if self.observed.process:
            return smoothed_course(self.problem, self.points)
        model, copies = self.problem.prepared.setup.model, range(len(self.observed.copies))
        return hidden_along_ode(self.problem, [self.model_values(self.points, model, copy) for copy in copies])

    @property
    def predicts_one_step(self) -> bool:
        """Whether each fitted count is a filter's prediction from the counts before it."""
        return self.observed.process or self.method == "particle"

    @property
    def has_rt(self) -> bool:
        return bool(self.course) and self.course[0].rt is not None

    @cached_property
    def reproduction(self) -> Mapping[str, FittedReproduction]:
        """For each copy of the model, by place if there are several."""
        model, found = self.problem.plain.model, {}
        maximised = self.chains is None and self.method != "abc"
        allowed = np.array([self.best, *(end for one in self.profiles.values() for end in one.ends)])
        for copy, place in enumerate(places := arrays.places_of_copies(self.observed)):
            best, draws = (self.model_values(points, model, copy) for points in (self.best[None], self.points))
            at_best = {name: float(values[0]) for name, values in best.items()}
            own = {name: self.parameters.get(str(self.observed.copies[copy][name])) for name in draws}
            intervals = {
                name: Interval(one.estimate, one.low, one.high, bool(one.open_sides or one.partner))
                for name, one in own.items()
                if one
            }
            limits = self.model_values(allowed, model, copy) if maximised else None
            if numbers := fitted_reproduction(model, at_best, draws, intervals, limits, self.problem.infected):
                found[place if len(places) > 1 else ""] = numbers
        return found

    @property
    def agreeing_starts(self) -> int:
        return sum(goal > self.starts[0] - SAME_OPTIMUM for goal in self.starts)

    def results(self) -> Mapping[str, Any]:
        numbers = {
            place: {"estimate": one.estimate, "low": one.low, "high": one.high, "identified": one.identified}
            | ({} if self.has_intervals else {"low": np.nan, "high": np.nan})
            for place, one in self.reproduction.items()
        }
        parameters = {name: asdict(estimate) for name, estimate in self.parameters.items()}
        for name, dates in self.start.iterrows():
            parameters[name]["dates"] = dict(dates)
        return {
            "method": self.method,
            "log_likelihood": self.log_likelihood,
            "aic": self.aic,
            "correlation": self.series[0].correlation if len(self.series) == 1 else None,
            "parameters": parameters,
            "R0": numbers.pop("", None),
            "R0_by_place": numbers,
            "series": {one.series.name: one.results(self.observed.calendar) for one in self.series},
            "converged": self.converged,
            "starts": self.starts,
            "evaluations": self.evaluations,
            "failures": self.failures,
            "interval_widening": self.misfit.widening,
            **self.details,
            **({"particle_check": asdict(self.check)} if self.check else {}),
            **({"rivals": [one.results() for one in self.rivals]} if self.rivals else {}),
            **(self.annex.results() if self.annex else {}),
        }

    def tables(self) -> Mapping[str, pd.DataFrame]:
        tables = {"fit": arrays.curves_table(self.observed, self.series), "parameters": self.estimates.reset_index()}
        tables |= {"rt": arrays.rt_table(self.observed, self.course)} if self.has_rt else {}
        return {**tables, **(self.annex.tables() if self.annex else {})}

    def files(self) -> Mapping[str, str | bytes]:
        if self.chains is None:
            return {}
        return {"draws.nc": draws_as_netcdf(self.observed, self.chains, pointwise=not self.stochastic)}

    def __repr__(self) -> str:
        table = self.estimates.to_string(float_format="{:.4g}".format, max_rows=30)
        return f"<Fit by {self.title}: log-likelihood {self.log_likelihood:,.1f}>\n{table}"
