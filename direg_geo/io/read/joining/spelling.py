"""One spelling for the axes that files of one product name, number or order differently."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from direg_geo.geometry.grid.names import is_dates

_TIME_NAMES = ("time", "valid_time", "time_counter", "year", "date")
_PRESSURE_NAMES = ("pressure_level", "level", "isobaricInhPa")
_VERTICAL_NAMES = (*_PRESSURE_NAMES, "lev", "plev", "pressure", "height", "depth", "altitude", "z")
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def time_dim(dataset: xr.Dataset) -> Hashable | None:
    dated = [dim for dim in dataset.dims if dim in dataset and is_dates(dataset.variables[dim])]
    named = [dim for dim in dataset.dims if str(dim).lower() in _TIME_NAMES]
    return next(iter(dated + named), None)


def is_vertical(name: Hashable, coord: xr.Variable) -> bool:
    return (
        name in _VERTICAL_NAMES
        or "positive" in coord.attrs
        or coord.attrs.get("axis") == "Z"
        or coord.attrs.get("units") in ("Pa", "hPa", "mbar", "millibar", "millibars")
    )


def spelled_alike(datasets: Sequence[xr.Dataset]) -> list[xr.Dataset]:
    """ERA5 from before and after 2024 differs in all of these ways at once."""
    alike = _one_level_name(_one_time_name([_indexed_by_date(dataset) for dataset in datasets]))
    orders: dict[Hashable, pd.Index] = {}
    alike = [_in_order(dataset, orders) for dataset in alike]
    if not all("expver" in dataset.dims for dataset in alike):
        alike = [_one_version(one) if "expver" in one.dims else one for one in alike]
    return _one_duration_unit(alike)


def _indexed_by_date(dataset: xr.Dataset) -> xr.Dataset:
    """NEMO and WRF number their records, and keep the dates in another coordinate."""
    coords = dataset.coords.variables
    bounds = {coord.encoding.get("bounds") for coord in coords.values()}
    dates = [c for name, c in coords.items() if c.ndim == 1 and is_dates(c) and name not in bounds]
    if not dates or any(
        coord.dims[0] in dataset.indexes and is_dates(dataset.variables[coord.dims[0]])
        for coord in dates
    ):
        return dataset
    return dataset.assign_coords({dates[0].dims[0]: dates[0].to_numpy()})


def _one_time_name(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    dims = [time_dim(dataset) for dataset in datasets]
    names = [dim for dim in dims if dim is not None]
    if len(set(names)) < 2:
        return datasets
    name = "time" if "time" in names else names[0]
    renamed = []
    for dataset, dim in zip(datasets, dims, strict=True):
        if dim is not None and dim != name and name not in dataset.dims:
            dataset = dataset.drop_vars([name], errors="ignore").rename({dim: name})
        renamed.append(dataset)
    if any(name in dataset.indexes and is_dates(dataset.variables[name]) for dataset in renamed):
        return [_with_digits_as_dates(dataset, name) for dataset in renamed]
    return renamed


def _with_digits_as_dates(dataset: xr.Dataset, dim: Hashable) -> xr.Dataset:
    if dim not in dataset.indexes or dataset[dim].dtype.kind not in "iu":
        return dataset
    dates = pd.to_datetime(dataset.indexes[dim].astype(str), format="%Y%m%d", errors="coerce")
    return dataset if dates.hasnans else dataset.assign_coords({dim: dates.to_numpy()})


def _one_level_name(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    def pressure(dataset: xr.Dataset) -> str | None:
        names = [name for name in _PRESSURE_NAMES if name in dataset.coords]
        units = dataset[names[0]].attrs.get("units", "hPa") if len(names) == 1 else None
        return names[0] if units in ("hPa", "mb", "mbar", "millibar", "millibars") else None

    names = [pressure(dataset) for dataset in datasets]
    first = next(filter(None, names), None)
    return [
        dataset.rename({name: first}) if name and name != first else dataset
        for dataset, name in zip(datasets, names, strict=True)
    ]


def _in_order(dataset: xr.Dataset, orders: dict[Hashable, pd.Index]) -> xr.Dataset:
    """The same levels or members may be listed the other way round. The first order seen holds."""
    for dim, index in dataset.indexes.items():
        first = orders.setdefault(dim, index)
        comparable = index.dtype.kind in "fiu" and index.is_unique and len(index) == len(first)
        if comparable and not index.equals(first) and set(index) == set(first):
            dataset = dataset.isel({dim: index.get_indexer(first)})
    return dataset


def _one_version(dataset: xr.Dataset) -> xr.Dataset:
    """Old ERA5 files that reach the present hold each date in one of two layers, by `expver`."""
    final, *early = (dataset.isel(expver=n, drop=True) for n in range(dataset.expver.size))
    layered = [name for name, field in dataset.items() if "expver" in field.dims]
    for layer in early:
        final = final.assign({name: final[name].fillna(layer[name]) for name in layered})
    return final


def _one_duration_unit(datasets: list[xr.Dataset]) -> list[xr.Dataset]:
    """xarray writes a forecast step of 6 hours in hours, and one of 24 hours in days."""
    units: dict[Hashable, dict[int, str]] = {}
    for at, dataset in enumerate(datasets):
        for name, coord in dataset.coords.variables.items():
            if coord.dtype.kind in "fiu" and str(coord.attrs.get("units")) in _SECONDS:
                units.setdefault(name, {})[at] = coord.attrs["units"]
    converted = list(datasets)
    for name, used in units.items():
        finest = min(used.values(), key=_SECONDS.__getitem__)
        for at, unit in used.items() if len(set(used.values())) > 1 else ():
            coord, factor = datasets[at].variables[name], _SECONDS[unit] // _SECONDS[finest]
            values, attrs = coord.to_numpy() * np.int64(factor), coord.attrs | {"units": finest}
            converted[at] = converted[at].assign_coords({name: (coord.dims, values, attrs)})
    return converted
