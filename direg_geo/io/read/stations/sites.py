"""One list of stations from the sites of several files."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyproj

from direg_geo.core.arguments import arg
from direg_geo.io.read.bbox import BBox
from direg_geo.io.read.stations.records import StationFile, pass_over

# Coordinates that are rounded anew, or surveyed again, shift by up to about a kilometre.
_SAME_DEGREES = 0.01
_SAME_SHARE = 1e-3  # of the network's width, where the units are not known
_FEWEST_REPEATS = 3


def common_axes(files: Sequence[StationFile]) -> tuple[str, str]:
    found = {file.axes: file for file in files if file.axes}
    if not found:
        raise ValueError(
            f"{files[0].source} gives no coordinates. Name its columns with {arg('lon')} and "
            f"{arg('lat')}, or {arg('x')} and {arg('y')}; or open it together with a table that "
            "lists each station's identifier and place."
        )
    if len(found) > 1:
        raise ValueError(
            f"{found['lon', 'lat'].source} has longitude and latitude, but "
            f"{found['x', 'y'].source} has x and y. Give every file the same coordinates."
        )
    return next(iter(found))


def list_stations(
    files: Sequence[StationFile], axes: tuple[str, str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """The stations in order of appearance, and the station of each site of the files, or -1."""
    sites = pd.concat([_named(file) for file in files], ignore_index=True)
    place = sites[list(axes)].astype(float)
    beyond = _off_the_globe(files[0].source, sites["station"], place)
    place = place.where(place.notna().all(axis=1) & ~beyond, axis=0)
    sites["station"] = _with_zeros(sites["station"], place[axes[0]].notna())
    home = place.groupby(sites["station"], sort=False).transform("first")
    place = place.fillna(home)
    width = float(np.nan_to_num((place.max() - place.min()).max()))
    gaps = (place - home).abs()
    if axes[0] == "lon":
        gaps["lon"] = ((gaps["lon"] + 180) % 360 - 180).abs()
    moved = gaps.max(axis=1) > (_SAME_DEGREES if axes[0] == "lon" else _SAME_SHARE * width)
    sites[list(axes)] = place.where(moved, home, axis=0)
    if moved.any():
        warnings.warn(
            f"Station {sites['station'][moved].iloc[0]!r} is listed at places far apart "
            f"({sites['station'][moved].nunique()} in all are). Each place counts as a station of "
            "its own, with a number after its identifier.",
            stacklevel=3,
        )
        spot = sites.groupby(["station", *axes], sort=False).ngroup()
        sites["station"] = _numbered(sites["station"], spot.groupby(sites["station"]).rank("dense"))
    unplaced = home[axes[0]].isna()
    if unplaced.all():
        raise ValueError(f"No station of {files[0].source} has both coordinates. Check the file.")
    if lost := [name for name in sites["station"][unplaced & ~beyond].unique() if name]:
        warnings.warn(
            f"Stations without coordinates are left out: {lost[:5]} ({len(lost)} in all).",
            stacklevel=3,
        )
    stations = sites[~unplaced].groupby("station", sort=False).first()
    _check_repeats(files, stations[list(axes)])
    return stations, stations.index.get_indexer(sites["station"])


def _named(file: StationFile) -> pd.DataFrame:
    """A site without an identifier is named after its place."""
    sites = file.sites.copy()
    names = sites.get("station", pd.Series("", sites.index)).astype(object)
    if file.axes and (nameless := names == "").any():
        x, y = (sites[axis][nameless] for axis in file.axes)
        places = pd.Series([f"{a:.10g} {b:.10g}" for a, b in zip(x, y, strict=True)], x.index)
        if not any(_lists_observations(one.site, one.time) for one in file.readings):
            places = _numbered(places, places.groupby(places).cumcount() + 1)
        if (lost := x.isna() | y.isna()).any() and file.is_table:
            warnings.warn(
                f"{file.source} has rows with no identifier and no place, which are left out.",
                stacklevel=2,
            )
        names[nameless] = places.mask(lost, "")
    return sites.assign(station=names)


def _with_zeros(names: pd.Series, placed: pd.Series) -> pd.Series:
    """A spreadsheet turns 007 into 7, in the readings or in the list of places."""
    known = pd.Series(names[placed].unique(), dtype=object)
    if (strays := ~names.isin(known) & (names != "")).any():
        bare = known.str.lstrip("0")
        sole = ~bare.duplicated(False)
        spelling = dict(zip(bare[sole], known[sole], strict=True))
        return names.mask(strays, names.map(lambda name: spelling.get(name.lstrip("0"), name)))
    return names


def _lists_observations(site: np.ndarray, time: np.ndarray | None) -> bool:
    """Then a place may come up once for each time, and is still one station."""
    return time is not None and time.shape == site.shape


def _numbered(names: pd.Series, numbers: pd.Series) -> pd.Series:
    spelt = [f"{a} ({b:.0f})" if b > 1 else a for a, b in zip(names, numbers, strict=True)]
    return pd.Series(spelt, names.index, dtype=object)


def _off_the_globe(source: str, names: pd.Series, place: pd.DataFrame) -> pd.Series:
    """Which sites have a longitude or latitude that cannot be."""
    limits = pd.Series({"lat": 90, "lon": 360}).reindex(place.columns)
    faults = place.abs() > limits
    if (beyond := faults.any(axis=1)).any():
        at = beyond.idxmax()
        axis = faults.loc[at].idxmax()
        pass_over(
            int(beyond.sum()),
            int(place.notna().all(axis=1).sum()),
            f"Station {names[at]!r} of {source} has {axis} {place[axis][at]:g}, beyond "
            f"±{limits[axis]}°",
            f"If the columns are swapped, name them with {arg('lon')} and {arg('lat')}; if they "
            f"are projected, with {arg('x')}, {arg('y')} and {arg('crs')}.",
        )
    return beyond


def _check_repeats(files: Sequence[StationFile], places: pd.DataFrame) -> None:
    """Some stations share a place. Where many do, they are one station's times or levels."""
    repeats = int(places.duplicated().sum())
    if repeats >= max(_FEWEST_REPEATS, len(places) / 3):
        warnings.warn(
            f"{files[0].source} gives {len(places):,} stations at only {len(places) - repeats:,} "
            "places, so a column of dates, levels or variables may have been missed. Name the "
            f"dates with {arg('time')} and the identifiers with {arg('station')}, or keep one "
            "level's rows.",
            stacklevel=4,
        )


def in_box(
    sites: pd.DataFrame, axes: tuple[str, str], crs: pyproj.CRS | None, box: BBox | None
) -> np.ndarray:
    if box is None:
        return np.ones(len(sites), bool)
    lon, lat = (sites[axis].to_numpy(float) for axis in axes)
    if axes[0] == "x":
        if crs is None:
            raise ValueError(
                f"{arg('bbox', box)} is in degrees, but the stations have no coordinate reference "
                f"system. Name it with {arg('crs')}, or leave the box out."
            )
        lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(lon, lat)
    return box.holds_lon(lon) & box.holds_lat(lat)
