"""Unknowns as parameters with named dimensions: `beta[Leeds]` and `beta[York]` are `beta` along `place`."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from epiloom.errors import InputError, suggest
from epiloom.fitting.series import Observed, Use
from epiloom.priors import Floats


def layouts(observed: Observed) -> dict[str, xr.DataArray]:
    """For each parameter, the position among the unknowns of each of its values; -1 where it has none."""
    positions = {name: index for index, name in enumerate(observed.unknowns)}
    by_parameter: dict[str, list[Use]] = {}
    for use in observed.uses:
        by_parameter.setdefault(use.parameter, []).append(use)
    return {name: _layout(uses, positions) for name, uses in by_parameter.items()}


def _layout(uses: Sequence[Use], positions: Mapping[str, int]) -> xr.DataArray:
    dims = _telling_dimensions(uses)
    axes = {dim: list(dict.fromkeys(use.at[dim] for use in uses)) for dim in dims}
    table = np.full([len(labels) for labels in axes.values()], -1)
    for use in uses:
        table[tuple(axes[dim].index(use.at[dim]) for dim in dims)] = positions[use.unknown]
    return xr.DataArray(table, axes, dims)


def _telling_dimensions(uses: Sequence[Use]) -> tuple[str, ...]:
    """The fewest that tell a parameter's values apart."""
    every = tuple(uses[0].at)
    for dims in itertools.chain.from_iterable(itertools.combinations(every, size) for size in range(len(every))):
        cells = {(tuple(use.at[dim] for dim in dims), use.unknown) for use in uses}
        if len(cells) == len({cell for cell, _ in cells}):
            return dims
    return every


def as_dataset(observed: Observed, table: Floats, dims: Sequence[str]) -> xr.Dataset:
    """From values with one unknown in each position of the last axis. `dims` names the other axes."""
    padded = np.concatenate([table, np.full((*table.shape[:-1], 1), np.nan)], axis=-1)
    variables = {
        name + "_" * (name in (*dims, *layout.dims)): xr.DataArray(
            padded[..., layout.values], layout.coords, (*dims, *layout.dims)
        )
        for name, layout in layouts(observed).items()
    }
    return xr.Dataset(variables, {dim: np.arange(size) for dim, size in zip(dims, table.shape, strict=False)})


def as_table(observed: Observed, given: Any) -> tuple[Floats, tuple[int, ...]]:
    """A user's parameter sets as (set, unknown), and the shape in which to hand back one result for each."""
    names = list(observed.unknowns)
    if isinstance(given, Mapping | pd.DataFrame | pd.Series):
        columns = _by_unknown(observed, {str(name): value for name, value in given.items()})
        if lacking := [name for name in names if name not in columns]:
            raise InputError(f"there is no value for '{lacking[0]}'", f"give each of: {', '.join(names[:12])}")
        try:
            arrays = np.broadcast_arrays(*(_numbers(columns[name]) for name in names))
        except InputError:
            raise
        except ValueError:
            raise InputError("the arrays of values differ in length", "give each one value for each set") from None
        table = np.stack(arrays, axis=-1) if names else np.empty(0)
    else:
        table = _numbers(given)
        if table.shape[-1:] != (len(names),):
            hint = f"give a column for each of: {', '.join(names[:12])}; or a mapping by name"
            raise InputError(f"values of shape {table.shape} do not hold {len(names)} for each set", hint)
    return table.reshape(int(np.prod(table.shape[:-1])), len(names)), table.shape[:-1]


def _by_unknown(observed: Observed, given: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter's name covers all its values, unless one is given by its own label."""
    if given.keys() <= observed.unknowns.keys() and not any(isinstance(v, xr.DataArray) for v in given.values()):
        return dict(given)
    names, known = list(observed.unknowns), layouts(observed)
    found = {}
    for name, value in given.items():
        if name not in known:
            if name not in observed.unknowns:
                raise InputError(f"'{name}' is not fitted in this problem", suggest(name, [*known, *names]))
            continue
        layout = known[name]
        for cell in map(tuple, np.argwhere(layout.values >= 0)):
            at = {dim: layout[dim].values[index] for dim, index in zip(layout.dims, cell, strict=True)}
            found[names[layout.values[cell]]] = _selected(name, value, at)
    return found | {name: value for name, value in given.items() if name not in known}


def _selected(name: str, value: Any, at: Mapping[Any, str]) -> Any:
    if not isinstance(value, xr.DataArray):
        return value
    try:
        return value.sel({dim: label for dim, label in at.items() if dim in value.dims})
    except KeyError:
        raise InputError(f"'{name}' has no value for {', '.join(at.values())}", "add that label") from None


def _numbers(value: Any) -> Floats:
    try:
        return np.asarray(value, dtype=float)
    except TypeError, ValueError:
        raise InputError(f"{str(value)[:80]!r} is not a number or an array of numbers", "give numbers") from None
