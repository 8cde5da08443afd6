"""The estimates that a result holds: how they are laid out, their labels and their values."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.geometry.grid import spatial_dims
from direg_geo.labels.contours import contour_in_words, has_contour
from direg_geo.labels.outlines import has_outlines
from direg_geo.labels.reading import group_dims, is_bookkeeping
from direg_geo.labels.results import has_scale, replicates_in_words
from direg_geo.summary.wording import Row, Values, label_in_words, scale_in_words


@dataclass(frozen=True)
class Arrangement:
    """The dimensions that give a table its rows, and the two of a map, if it is one."""

    rows: tuple[Hashable, ...]
    windows: tuple[Hashable, ...]

    @classmethod
    def of(cls, result: xr.Dataset, name: Hashable) -> "Arrangement":
        """That of the variable `name`, however the result was selected, joined or transposed."""
        dims, windows = result[name].dims, ()
        free = [dim for dim in foreign_dims(result, dims) if not is_named(result[dim])]
        if "window" in result.attrs and len(free) >= 2:
            try:
                pair = spatial_dims(result[name])
            except ValueError:  # their names say nothing, and a result has them last
                pair = str(free[-2]), str(free[-1])
            windows = pair if set(pair) <= set(free) else ()  # type: ignore[assignment]
        return cls(tuple(dim for dim in dims if dim not in windows), windows)

    @property
    def is_single(self) -> bool:
        return not (self.rows or self.windows)


def foreign_dims(result: xr.Dataset, dims: Sequence[Hashable]) -> list[Hashable]:
    """Those that the data brought, or `xr.concat`, and that no argument of a method added."""
    return [dim for dim in dims if dim not in ("scale", "contour", "region", *group_dims(result))]


def is_named(labels: xr.DataArray) -> bool:
    return labels.dtype.kind in "OUST"


def each_estimate(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[xr.Dataset]:
    """The result at each place along `dims`, which are numbered where they have no labels."""
    result = result.assign_coords({dim: result[dim] for dim in dims})
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        yield result.isel(dict(zip(dims, index, strict=True)))


def plain_values(one: xr.Dataset) -> Values:
    return {
        str(name): plain(v)
        for name, v in one.data_vars.items()
        if not v.ndim and not is_bookkeeping(name)
    }


def plain(scalar: xr.DataArray) -> Any:
    if scalar.dtype.kind not in "biuf":
        return str(scalar.values)
    return scalar.item() if np.isfinite(scalar) else None


def label_of(one: xr.Dataset, dim: Hashable) -> str:
    if dim == "scale" and "distance" in one.coords:
        return scale_in_words(one)
    label = one[dim]
    return str(float(f"{label.item():.10g}")) if label.dtype == float else label_in_words(label)


def labels_of(one: xr.Dataset, dims: Sequence[Hashable]) -> Row:
    labels = {str(dim): label_of(one, dim) for dim in dims}
    grouped = "by" in one.attrs and "group_size" in one.coords and np.isfinite(one.group_size)
    return labels | ({"replicates": str(int(one.group_size))} if grouped else {})


def title(result: xr.Dataset, *places: str) -> str:
    name = ", ".join([result.attrs["variable"], *places])
    at = f" at {scale_in_words(result)}" if has_scale(result) and not result.scale.ndim else ""
    if has_contour(result) and not result.contour.ndim:
        at = f", contour at {contour_in_words(result.contour.item())}"
    stations = result.attrs.get("stations")
    source = replicates_in_words(result.attrs["replicates"], bool(stations))
    return f"{name}{at}: {source}" + (f" at {stations:,} stations" if stations else "")


def over_regions(result: xr.Dataset) -> list[str]:
    """Why a small p-value may stand beside a "no"."""
    if not (has_outlines(result) and result.sizes.get("region", 1) > 1):
        return []
    rate = f"{100 * result.attrs['level']:g}%"
    return [f"  Yes and no hold the false discovery rate over the regions to {rate}."]
