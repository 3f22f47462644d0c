"""`epiloom.simulate_agents`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from epiloom.agents.investigation import investigate
from epiloom.agents.options import AgentOptions
from epiloom.agents.planning import plan_agents
from epiloom.agents.result import AgentRuns
from epiloom.data.counts.reader import read_counts
from epiloom.data.regions import Regions, read_regions
from epiloom.model.setup import Subject, setup_of
from epiloom.random import derive_seed
from epiloom.settings import checked

type ByRegion = str | float | Mapping[str, Any] | pd.Series


def simulate_agents(
    subject: Subject,
    regions: Any,
    *,
    population: ByRegion,
    infection: str | Sequence[str],
    radius: float,
    days: int,
    transmission: float | None = None,
    initial: Mapping[str, ByRegion] | None = None,
    initial_share: Mapping[str, ByRegion] | None = None,
    movement: Mapping[str, float] | None = None,
    travel: str = "trips",
    destinations: str = "area",
    neighbourhood_radius: float = 500.0,
    crowding: float = 1.0,
    periods: Mapping[str, float] | None = None,
    steps_per_day: int = 1,
    runs: int = 100,
    counts: xr.DataArray | pd.DataFrame | None = None,
    flow: str | Sequence[str] | None = None,
    reporting: float = 1.0,
    calibrate: Mapping[str, Any] | None = None,
    id: str | None = None,
    name: str | None = None,
    layer: str | None = None,
    crs: str | None = None,
    encoding: str | None = None,
    aliases: Mapping[str, str] | None = None,
    compare: Sequence[Mapping[str, Any]] = (),
    seed: int = 1,
) -> AgentRuns:
    """Run a model person by person on a map, and compare it with counts by region. This is a study's `[agents]`.

    The method is that of J. M. Simoes, Modeling a Mumps Outbreak through Spatially Explicit Agents. It needs the `geo`
    extra.

    Args:
        subject: The model. Of a problem or a fit, only the model is used.
        regions: The map: GeoJSON as a dict, a GeoDataFrame, or the path of a GeoJSON file, shapefile or GeoPackage.
        population: A value for each region: a property of the map, a dict or Series by code or name, or one number.
        infection: The action, or list of actions, that happens by proximity.
        radius: How near an infection can pass, in metres.
        days: How long to run.
        transmission: The chance of infection for each infectious neighbour and step.
        initial: For each species, its people at the start, given as for `population`.
        initial_share: For each species, its share of those whom `initial` leaves. The rest are susceptible.
        movement: The chances of a move within the "neighbourhood" or the "region", to an "adjacent" region, or
            "anywhere". Default: 0.6, 0.3, 0.09 and 0.01.
        travel: With "trips" each move starts from home, and with "walk" where the last ended.
        destinations: Whether regions draw travellers by "area" or by "population".
        neighbourhood_radius: The reach of a move within the neighbourhood, in metres.
        crowding: Risk follows a region's density to this power, from 0 to 1.
        periods: Fixed days in place of an action's rate, such as `{"onset": 12}`.
        steps_per_day: Up to 96. Lower `transmission` in proportion.
        runs: How many runs to make.
        counts: Observed cases by region, as `read_counts` returns them or as a DataFrame that it can read.
        flow: The action, or list of actions, that counts as a case. Default: `infection`.
        reporting: The share of cases that the counts hold.
        calibrate: Ranges for any of "transmission", "adjacent", "anywhere", "crowding", "reporting" and "seeding", to
            be fitted to the counts up to "until". An empty dict takes the usual ranges. With `"drift": True`
            transmission may change over time, and `"horizon": 4` predicts the later counts four periods at a time.
        id: The property with each region's code. Default: one that is named like it.
        name: The property with each region's name.
        layer: Which layer of a GeoPackage or archive.
        crs: The coordinate system, such as "EPSG:27700", if the map names none or the wrong one.
        encoding: That of the text in the map's file.
        aliases: The codes of places that a table spells otherwise than the map.
        compare: Scenarios, each a dict with a "name", a start "from", and any of "travel" (a factor on the moves that
            leave a region), "close" (regions) and "vaccinate" (a share by region, who join the species "immune").
        seed: The same seed gives the same numbers as a study.

    Returns:
        An `AgentRuns`, with `regions` and `scenarios` (DataFrames) and `cases` (an xarray DataArray).

    Example:
        >>> import epiloom
        >>> model = epiloom.parse_model("infect = [S * I]; S = infect <<; I = infect >>; S[1] <*> I[1]")
        >>> square = {"type": "Polygon", "coordinates": [[[0, 0], [0.001, 0], [0.001, 0.001], [0, 0.001], [0, 0]]]}
        >>> town = {"type": "Feature", "properties": {"id": "Town"}, "geometry": square}
        >>> found = epiloom.simulate_agents(
        ...     model, town, population=100, infection="infect", initial={"I": 1}, radius=200, transmission=1, days=2
        ... )
        >>> found.regions["cases"].item()
        99.0
    """
    keys = {"population": _plain(population), "infection": infection, "radius": radius, "days": days}
    keys |= {"transmission": transmission, "initial": _plain(initial), "initial_share": _plain(initial_share)}
    keys |= {"movement": movement, "travel": travel, "destinations": destinations, "crowding": crowding}
    keys |= {"neighbourhood_radius": neighbourhood_radius, "periods": periods, "steps_per_day": steps_per_day}
    keys |= {"runs": runs, "flow": flow, "reporting": reporting, "calibrate": calibrate, "aliases": aliases}
    keys |= {"id": id, "name": name, "layer": layer, "crs": crs, "encoding": encoding}
    keys |= {"compare": [_plain(one) for one in compare]}
    options, setup = checked(AgentOptions, keys, "agents"), setup_of(subject, "agents")
    observed = counts if counts is None or isinstance(counts, xr.DataArray) else read_counts(counts)
    plan = plan_agents(setup, regions if isinstance(regions, Regions) else map_of(regions, options), observed, options)
    seed = derive_seed(seed, "agents")
    found = investigate(
        plan.scenario, options.runs, seed, plan.observations, options.reporting, plan.request, plan.interventions
    )
    return AgentRuns(plan, found)


def map_of(source: Any, options: AgentOptions) -> Regions:
    return read_regions(
        source, options.id, name=options.name, layer=options.layer, crs=options.crs, encoding=options.encoding
    )


def _plain(given: Any) -> Any:
    """A Series is a list by region, whose codes may have been read as numbers."""
    if isinstance(given, Mapping | pd.Series):
        return {str(key): _plain(value) for key, value in given.items()}
    return given
