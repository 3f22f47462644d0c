"""Wraps arrays as an xarray Dataset, sparing the checks that would take a tenth of a sweep's time and import Dask."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.indexes import PandasIndex

from epiloom.engine.kernels.native import Floats


def labelled(
    arrays: Mapping[str, Floats], axes: Mapping[str, NDArray[Any]], by_set: Mapping[str, Floats], attrs: dict[str, Any]
) -> xr.Dataset:
    """Each of `arrays` has all of the `axes`, in their order. `by_set` are further coordinates along the axis "set"."""
    shape = tuple(map(len, axes.values()))
    variables: dict[Hashable, Any] = {
        name: xr.Variable(tuple(axes), values.reshape(shape), fastpath=True) for name, values in arrays.items()
    }
    indexes: dict[Hashable, xr.Index] = {}
    for name in sorted(axes, key=lambda name: name != "time"):
        indexes[name] = PandasIndex(pd.Index(axes[name], name=name, copy=False), name, fastpath=True)
        variables |= indexes[name].create_variables()
    for name, values in by_set.items():
        variables.setdefault(name, xr.Variable(("set",), values, fastpath=True))
    try:
        return xr.Dataset._construct_direct(variables, variables.keys() - arrays, attrs=attrs, indexes=indexes)
    except AttributeError, TypeError:  # That call is private to xarray, so a later version may lack it.
        return xr.Dataset(variables, attrs=attrs).set_coords([name for name in variables if name not in arrays])
