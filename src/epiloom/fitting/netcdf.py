"""Posterior draws in the form that ArviZ opens."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from epiloom.engine.kernels.native import Floats
from epiloom.fitting.choosing import objective_for
from epiloom.fitting.series import Observed, Series
from epiloom.random import stream
from epiloom.version import __version__

_MOST_VALUES = 2_000_000  # draws × counts in a group, which keeps the file near 10 MB
_LEAST_DRAWS = 100  # of each chain; with fewer, `loo` cannot judge the tails of its weights
_DIMS = ("chain", "draw")


def draws_as_netcdf(observed: Observed, chains: Floats, pointwise: bool) -> bytes:
    """A `DataTree` with `posterior` and `observed_data`.

    With `pointwise`, it also has `log_likelihood` and `posterior_predictive`, for evenly spaced draws.
    """
    posterior = xr.Dataset(
        {_allowed(name): (_DIMS, chains[..., index]) for index, name in enumerate(observed.unknowns)},
        {dim: np.arange(size) for dim, size in zip(_DIMS, chains.shape, strict=False)},
        {"inference_library": "epiloom", "inference_library_version": __version__},
    )
    counts = {_allowed(one.name): ("time", one.counts) for one in observed.series}
    groups = {"posterior": posterior, "observed_data": xr.Dataset(counts, _periods(observed))}
    groups |= _for_each_count(observed, chains) if pointwise else {}
    with tempfile.TemporaryDirectory() as folder:
        xr.DataTree.from_dict(groups).to_netcdf(file := Path(folder) / "draws.nc", engine="h5netcdf")
        return file.read_bytes()


def _for_each_count(observed: Observed, chains: Floats) -> dict[str, xr.Dataset]:
    objective, generator, (count, length, size) = objective_for(observed), stream(1, "predictive"), chains.shape
    affordable = _MOST_VALUES // (count * len(observed.series) * len(observed.calendar.starts))
    draws = np.unique(np.linspace(0, length - 1, max(_LEAST_DRAWS, affordable)).astype(int))
    values = chains[:, draws].reshape(-1, size).T
    points = np.column_stack([prior.unit(own) for prior, own in zip(objective.priors, values, strict=True)]).clip(0, 1)
    coordinates = {"chain": np.arange(count), "draw": draws}

    def by_draw(table: Floats, periods: dict[str, Any]) -> xr.DataArray:
        shaped = table.reshape(count, len(draws), -1).astype(np.float32)
        return xr.DataArray(shaped, coordinates | periods, (*_DIMS, next(iter(periods))))

    scores, replicas = {}, {}
    for one, densities, law in zip(
        observed.series, objective.pointwise(points), objective.predictive(points), strict=True
    ):
        scores[_allowed(one.name)] = by_draw(densities, _periods(observed, one))
        failed = np.isnan(law.mean)
        simulated = law.series.draw(np.where(failed, 0, law.mean), np.nan_to_num(law.scatter, nan=1.0), generator)
        replica = np.where(failed | np.isnan(one.counts), np.nan, simulated)
        replicas[_allowed(one.name)] = by_draw(replica, _periods(observed))
    return {"log_likelihood": xr.Dataset(scores), "posterior_predictive": xr.Dataset(replicas)}


def _periods(observed: Observed, only: Series | None = None) -> dict[str, Any]:
    """`loo` takes no missing counts, so a series with gaps gets a dimension of its own without them."""
    calendar, suffix = observed.calendar, ""
    starts = calendar.starts
    if only is not None and len(only.seen) < len(starts):
        starts, suffix = starts[only.seen], f"_{_allowed(only.name)}"
    dates = calendar.coordinate(starts)
    return {f"time{suffix}": starts} | ({f"date{suffix}": (f"time{suffix}", dates)} if dates.dtype.kind == "M" else {})


def _allowed(name: str) -> str:
    """A slash would open a group, and a variable cannot share a coordinate's name."""
    return name.replace("/", "∕") + "_" * (name in (*_DIMS, "time", "date", ".", ""))
