"""The bands of many rasters, each with the variable and the date that it stands for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from direg_geo.io.read.finding.names import Label, label_names
from direg_geo.io.read.raster.gdal import Band, Raster
from direg_geo.io.read.raster.hypercube import Meaning


@dataclass(frozen=True)
class Layer:
    raster: Raster
    band: Band
    label: Label

    def __str__(self) -> str:
        band = f" (band {self.band.number})" if len(self.raster.bands) > 1 else ""
        return f"{self.raster.source}{band}"


def layers_of(rasters: Sequence[Raster]) -> list[Layer]:
    names = [raster.source.stem for raster in rasters]
    if len(names) > len(set(names)) and not any(label.date for label in label_names(names)):
        # As in 1990/rain.tif, 1991/rain.tif.
        sources = [raster.source for raster in rasters]
        names = [f"{s.stem}_{s.path.stem if s.member else s.path.parent.name}" for s in sources]
    layers = []
    for raster, label in zip(rasters, label_names(names), strict=True):
        by_band = label_names([band.name or "" for band in raster.bands])
        dated_bands = len({named.date for named in by_band} - {None}) == len(by_band)
        for band, named in zip(raster.bands, by_band, strict=True):
            if dated_bands and (len(by_band) > 1 or label.period == "undated"):
                own = Label(label.variable, named.date, named.period, label.attrs)
            else:
                own = label if len(by_band) == 1 else Label(label.variable, attrs=label.attrs)
            layers.append(Layer(raster, band, own))
    return _without_split_bundles(layers)


def _without_split_bundles(layers: list[Layer]) -> list[Layer]:
    """Leave out a zip of a year with its months if one of its grids is also there by itself."""
    periods: dict[object, set[str]] = {}
    for layer in layers:
        if layer.raster.source.member:
            periods.setdefault(layer.raster.source.path, set()).add(layer.label.period)
    bundles = {path for path, held in periods.items() if {"annual", "monthly"} <= held}
    grids = [
        (layer.raster.source.path, (layer.label.variable, layer.label.period, layer.label.date))
        for layer in layers
    ]
    alone = {grid for path, grid in grids if path not in bundles}
    split = {path for path, grid in grids if path in bundles and grid in alone}
    return [layer for layer in layers if layer.raster.source.path not in split]


def unlike_meanings(groups: dict[str, list[Layer]]) -> list[Meaning]:
    """What the tags say of each layer, if they tell apart layers that the names would pool."""
    meanings, unlike = [], False
    for name, group in groups.items():
        tagged = [layer.band.meaning for layer in group if layer.band.meaning]
        if len(tagged) < len(group):
            return []
        quantities = {(meaning.name, meaning.qualifiers) for meaning in tagged}
        places = [{k: v for k, v in m.place.items() if k not in ("time", "step")} for m in tagged]
        times = [(meaning.place.get("time"), meaning.place.get("step")) for meaning in tagged]
        distinct = set(zip((layer.raster.source for layer in group), times, strict=True))
        # Members in edition 1 of GRIB have no tag, and show only as a time that comes again.
        repeats = "step" in tagged[0].place and len(distinct) < len(group)
        unlike |= len(quantities) > 1 or repeats or any(place != places[0] for place in places)
        for layer, meaning in zip(group, tagged, strict=True):
            place = meaning.place
            if layer.label.date and "time" not in place:
                place = place | {"time": np.datetime64(layer.label.date, "s")}
            own = name if len(quantities) == 1 else meaning.name
            meanings.append(replace(meaning, name=own, place=place))
    return meanings if unlike else []
