"""When files belong in one stack, and what to say when they do not."""

import functools
import itertools
from collections.abc import Iterable

import pyproj

# In cells. Rounded headers and float32 coordinates stay far below it, a half-cell shift far above.
TOLERANCE = 0.05


@functools.lru_cache(maxsize=64)
def same_crs(first_wkt: str | None, other_wkt: str | None) -> bool:
    """Whether coordinates mean the same in both. A file without a CRS takes that of the others."""
    if first_wkt is None or other_wkt is None or first_wkt == other_wkt:
        return True
    first, other = pyproj.CRS(first_wkt), pyproj.CRS(other_wkt)
    if first.equals(other, ignore_axis_order=True):
        return True
    # The ESRI and EPSG spellings of one system differ in names and in the order of the axes.
    return _without_datum(first) == _without_datum(other)


def different_grids(first: object, other: object, cause: str) -> ValueError:
    return ValueError(
        f"{first} and {other} are on different grids: {cause}. A stack needs one grid: "
        "open them separately, or resample one with rio.reproject_match."
    )


def different_layers(first: object, other: object, cause: str) -> ValueError:
    return ValueError(
        f"{first} and {other} share a grid but not their other dimensions: {cause}. "
        "Open them separately, select or rename until they agree, and join them with xarray.concat."
    )


def check_one_period(periods: Iterable[tuple[object, str]]) -> None:
    """Each of these checks takes pairs of a file and what it holds."""
    (first, period), *others = periods
    for other, other_period in others:
        if other_period != period:
            raise ValueError(
                f"{first} is {period} but {other} is {other_period}, and one stack holds one kind. "
                "Choose with a pattern or keep them in separate folders; unpack a zip that holds "
                "both."
            )


def check_one_unit(units: Iterable[tuple[object, object]]) -> None:
    stated = [(holder, unit) for holder, unit in units if unit]
    for (first, unit), (other, other_unit) in itertools.pairwise(stated):
        if unit != other_unit:
            raise ValueError(
                f"{first} is in {unit!r} but {other} is in {other_unit!r}, and one stack has one "
                "unit. Open them separately and convert one."
            )


def check_dated_once(name: str, dates: Iterable[tuple[object, object]]) -> None:
    seen: dict[object, object] = {}
    for holder, date in dates:
        if (twin := seen.setdefault(date, holder)) is not holder:
            raise ValueError(
                f"{name!r} is present twice for {str(date).removesuffix(' 00:00:00')}: in {twin} "
                f"and in {holder}. Each date counts once, so remove one or choose with a pattern."
            )


def _without_datum(crs: pyproj.CRS) -> object:
    """Datums move a place by metres, far less than a climate grid's cell."""
    unit = round(crs.axis_info[0].unit_conversion_factor, 9) if crs.axis_info else None
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    operation = crs.coordinate_operation
    if operation is None:
        return crs.is_geographic, unit
    parameters = {
        p.name: round(float(p.value) * p.unit_conversion_factor, 6) for p in operation.params
    }
    return operation.method_name, parameters, unit
