"""Opens a saved fit. The file is plain data, and reading it runs no code."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
import xarray as xr

from epiloom.errors import Diagnostic, InputError
from epiloom.files import PathLike, read_text
from epiloom.fitting.annex import SavedAnnex
from epiloom.fitting.observation.base import ObservationModel
from epiloom.fitting.optimum import Effort
from epiloom.fitting.problem import Problem
from epiloom.fitting.records import Estimate, Hidden, Misfit, ParticleCheck, Profile, SeriesFit
from epiloom.fitting.results import Fit, RivalFit
from epiloom.fitting.series import Series
from epiloom.fitting.storing import FORMAT, KIND
from epiloom.model.plain import model_from_plain
from epiloom.priors import Floats, Prior, from_scipy
from epiloom.quantities import quantity_or_grid

_MAX_BYTES = 1_000_000_000


def load_fit(path: PathLike, noise: Sequence[ObservationModel] = ()) -> Fit:
    """Open a fit that `Fit.save` wrote, in this or any earlier release.

    Args:
        path: The file.
        noise: Any observation models of your own that the fit used. A file holds their names only.

    Returns:
        The fit with its problem, ready for `forecast`, `compare` and `write_report`.

    Example:
        >>> import epiloom, tempfile
        >>> model = epiloom.parse_model("rate = 5; arrive = [rate]; A = arrive >>; A[0]")
        >>> counts = {"day": [0, 1, 2, 3], "cases": [4, 7, 5, 4]}
        >>> fit = epiloom.fit(epiloom.Problem(model, counts, {"flow": "arrive"}, {"rate": (1, 20)}))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.json")
        ...     epiloom.load_fit(f"{folder}/fit.json").estimates.equals(fit.estimates)
        True
    """
    text, hint = read_text(path, _MAX_BYTES), "give a file that `fit.save` wrote, unchanged"
    try:
        content = json.loads(text)
        if content["kind"] != KIND:
            raise KeyError("kind")
        if content["format"] > FORMAT:
            message = f"'{path}' has format {content['format']}; this Epiloom reads format {FORMAT}"
            raise InputError(message, "upgrade Epiloom")
        return _fit(content, {one.name: one for one in noise})
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"'{path}' does not hold a saved fit, or is damaged", hint) from error


def _problem(stored: Mapping[str, Any], noises: Mapping[str, ObservationModel]) -> Problem:
    def revived(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if value.keys() == {"stored", "linear"} and isinstance(value["linear"], bool):
            return replace(_prior(value["stored"]), linear=value["linear"])
        if value.keys() == {"own"} and isinstance(name := value["own"], str):
            if name not in noises:
                raise InputError(f"this fit used an observation model of your own, '{name}'", "pass it as noise=[...]")
            return noises[name]
        return {key: revived(item) for key, item in value.items()}

    settings = {key: revived(value) for key, value in stored.items() if key not in ("model", "counts")}
    return Problem(model_from_plain(stored["model"]), _counts(stored["counts"]), **settings)


def _prior(written: Mapping[str, Any]) -> Prior:
    if "scipy" not in written:
        found = quantity_or_grid(written)
        assert isinstance(found, Prior)
        return found
    if not isinstance(family := getattr(scipy.stats, written["scipy"]), scipy.stats.rv_continuous):
        raise TypeError("not a distribution")
    return from_scipy(family(*written["args"], **written["named"]))


def _counts(stored: Mapping[str, Any]) -> xr.DataArray:
    coordinates = {}
    for name, own in stored["coordinates"].items():
        values = np.array(own["values"])
        dated = name in ("time", "period_end") and values.dtype.kind == "U"
        coordinates[name] = (own["dims"], values.astype("datetime64[ns]") if dated else values)
    return xr.DataArray(_floats(stored["values"]), coordinates, stored["dims"], attrs=stored["attrs"], name="counts")


def _fit(stored: Mapping[str, Any], noises: Mapping[str, ObservationModel]) -> Fit:
    problem = _problem(stored["problem"], noises)
    unknowns, chains = problem.observed.unknowns, stored["chains"]

    def points(values: Mapping[str, Any]) -> Floats:
        units = [np.clip(prior.unit(np.atleast_1d(_floats(values[name]))), 0, 1) for name, prior in unknowns.items()]
        return np.column_stack(units) if units else np.empty((1, 0))

    return Fit(
        problem=problem,
        **{name: stored[name] for name in ("method", "title", "converged", "stochastic", "has_intervals")},
        evaluations=stored["evaluations"],
        failures=stored["failures"],
        first_failure=stored["first_failure"] and Diagnostic(*stored["first_failure"]),
        log_likelihood=float(stored["log_likelihood"]),
        parameters={name: _estimate(stored["estimates"][name]) for name in unknowns},
        best=points(stored["best"])[0],
        points=points(stored["draws"]),
        chains=chains and np.stack([_floats(chains[name]) for name in unknowns], axis=-1),
        series=[_series(one, stored["series"][one.name]) for one in problem.observed.series if stored["series"]],
        starts=_floats(stored["starts"]).tolist(),
        details={name: _number(value) for name, value in stored["details"].items()},
        annex=stored["annex"] and SavedAnnex(**stored["annex"]),
        effort=Effort(**stored["effort"]),
        check=(check := stored.get("check")) and _check(check),
        misfit=Misfit(**stored["misfit"]),
        profiles={
            name: Profile(
                _floats(one["values"]), _floats(one["deficits"]), float(one["threshold"]), one.get("ends", ())
            )
            for name, one in stored["profiles"].items()
        },
        hidden=[
            Hidden(
                _floats(one["times"]),
                {name: _floats(band) for name, band in one["amounts"].items()},
                one["rt"] and _floats(one["rt"]),
            )
            for one in stored["hidden"]
        ],
        rivals=[
            RivalFit(str(one["label"]), float(one["weight"]), _fit(one["fit"], noises))
            for one in stored.get("rivals", ())
        ],
    )


def _estimate(stored: Mapping[str, Any]) -> Estimate:
    numbers = {key: _number(stored[key]) for key in ("estimate", "low", "high", "rhat", "ess")}
    return Estimate(**{**stored, **numbers, "open_sides": tuple(stored["open_sides"])})


def _check(stored: Mapping[str, Any]) -> ParticleCheck:
    return ParticleCheck(**{**stored, **{key: float(stored[key]) for key in ("log_likelihood", "error")}})


def _series(one: Series, stored: Mapping[str, Any]) -> SeriesFit:
    curves = {key: _floats(stored[key]) for key in ("expected", "low", "high", "residuals")}
    numbers = {key: _number(stored[key]) for key in ("correlation", "coverage", "autocorrelation")}
    errors = {name: float(error) for name, error in stored["errors"].items()}
    return SeriesFit(one, **{**stored, **curves, **numbers, "errors": errors})


def _number(value: Any) -> Any:
    return float(value) if isinstance(value, str) else value


def _floats(values: Any) -> Floats:
    return np.array(values, dtype=float)
