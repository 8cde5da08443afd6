"""Results as text and as JSON."""

import json
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.cli.wording import (
    REASONS,
    REMEDIES,
    label_in_words,
    length_units,
    scale_in_words,
    table,
    three_digits,
    with_error,
)
from direg_geo.core.status import Status
from direg_geo.labels.contours import contour_in_words, has_contour
from direg_geo.labels.outlines import has_outlines
from direg_geo.labels.reading import is_bookkeeping, on_globe, on_ground
from direg_geo.labels.results import has_scale, replicates_in_words, window_in_words

_LENGTHS = {"along": "length_along", "across": "length_across"}


def require_estimate(result: xr.Dataset) -> None:
    """Refuse a result that holds no direction at all, and say why."""
    if result.angle.isnull().all():
        reasons = [REASONS[Status(code)] for code in np.unique(result.status)]
        sought = "correlation length" if "length_along" in result else "direction"
        remedy = "Check the variable, and that --bbox lies over data."
        if "stations" in result.attrs and (result.status == Status.TOO_FEW_CELLS).any():
            reasons = ["too few pairs of stations hold data, or they all lie along one line"]
            remedy = "Check the variable, or try another --scale or a larger --window."
        raise ValueError(
            f"No {sought} can be estimated for {result.attrs['variable']!r}: "
            f"{', or '.join(reasons)}. {remedy}"
        )


def map_summary(result: xr.Dataset) -> str:
    """The count of windows, a row for each scale or group, and what is doubtful."""
    lines = [
        f"{title(result)}, "
        f"{int(result.angle.count())} windows of {window_in_words(result.attrs)} with an estimate, "
        f"{int(result.anisotropic.sum())} with a significant direction."
    ]
    if _is_tabled(result):
        others = result.angle.dims[:-2]  # a map's last two are its rows and columns
        lines += table(
            [labels_of(one, others) | _map_row(one) for one in each_estimate(result, others)]
        )
    codes, counts = np.unique(result.status.values[result.angle.notnull()], return_counts=True)
    doubts = [(count, Status(code)) for code, count in zip(codes, counts, strict=True) if code]
    for count, status in doubts:
        # The remedy for uneven cells is a map, which this is already.
        words = REASONS[status] if status == Status.UNEVEN_CELLS else _advice(status)
        lines.append(f"  In {count} of the windows, {words}.")
    return "\n".join(lines)


def as_json(result: xr.Dataset) -> str:
    """One object, or a list of them where dimensions were kept. NaN is null."""
    coords = [*result.angle.dims, *(["group_size"] if "by" in result.attrs else [])]
    shared: dict[str, Any] = {"azimuth_from": _origins(result)[0]}
    if has_scale(result):
        coords += ["scale", "distance"]
        units = result.scale.attrs.get("units")
        shared["scale_units"] = "cells" if units == "1" else units
    coords += ["contour"] * has_contour(result)
    for name in {"distance", "length_along"} & {*coords, *result.data_vars}:
        shared["length_units"] = result[name].attrs.get("units")
    records = [
        {"variable": result.attrs["variable"], "method": result.attrs["method"]}
        | {str(name): plain(one[name]) for name in coords}
        | plain_values(one)
        | {"status_meaning": Status(int(one.status)).name.lower()}
        | shared
        for one in each_estimate(result, result.angle.dims)
    ]
    return json.dumps(records if len(records) > 1 else records[0], indent=2, allow_nan=False)


def as_text(result: xr.Dataset) -> str:
    """A row for each scale or group, or else a block for each estimate."""
    dims = result.angle.dims
    if not _is_tabled(result):
        return "\n\n".join(_block(one, dims) for one in each_estimate(result, dims))
    errors = " (± one standard error)" if "angle_se" in result else ""
    return "\n".join(
        [
            title(result) + errors,
            *table([labels_of(one, dims) | _row(one) for one in each_estimate(result, dims)]),
            f"  The azimuth is in degrees clockwise from {_origins(result)[0]}.",
            *over_regions(result),
            *(
                f"  Where {REASONS[s]}, {REMEDIES[s]}."
                for s in REMEDIES
                if (result.status == s).any()
            ),
        ]
    )


def over_regions(result: xr.Dataset) -> list[str]:
    """Why a small p-value may stand beside a "no"."""
    if not (has_outlines(result) and result.sizes.get("region", 1) > 1):
        return []
    rate = f"{100 * result.attrs['level']:g}%"
    return [f"  Yes and no hold the false discovery rate over the regions to {rate}."]


def _advice(status: Status) -> str:
    return REASONS[status] + (f"; {REMEDIES[status]}" if status in REMEDIES else "")


def _is_tabled(result: xr.Dataset) -> bool:
    if "length_along" in result or has_outlines(result):
        return result.angle.ndim > 0
    return "by" in result.attrs or (has_scale(result) and "scale" in result.dims)


def title(result: xr.Dataset, *places: str) -> str:
    name = ", ".join([result.attrs["variable"], *places])
    at = f" at {scale_in_words(result)}" if has_scale(result) and not result.scale.ndim else ""
    if has_contour(result) and not result.contour.ndim:
        at = f", contour at {contour_in_words(result.contour.item())}"
    stations = result.attrs.get("stations")
    source = replicates_in_words(result.attrs["replicates"], bool(stations))
    return f"{name}{at}: {source}" + (f" at {stations:,} stations" if stations else "")


def _origins(result: xr.Dataset) -> tuple[str, str]:
    """What the azimuth and the angle are measured from."""
    if not on_globe(result):
        return "+y", "+x"
    return "north", "east" if on_ground(result) else "+x"


def _block(one: xr.Dataset, dims: Sequence[Hashable]) -> str:
    values, status = plain_values(one), Status(int(one.status))
    heading = title(one, *(f"{dim} {plain(one[dim])}" for dim in dims))
    if values.get("angle_se") is not None:
        heading += " (± one standard error)"
    lines = {} if values["angle"] is None else _estimate_lines(one, values)
    lines["status"] = _advice(status)
    return "\n".join([heading, *(f"  {name:<10} {text}".rstrip() for name, text in lines.items())])


def _estimate_lines(one: xr.Dataset, values: dict[str, Any]) -> dict[str, str]:
    north, east = _origins(one)
    forms = {
        "azimuth": (".1f", f"degrees clockwise from {north}"),
        "angle": (".3f", f"radians anticlockwise from {east}"),
        "h_along": (".2f", ""),
        "h_across": (".2f", ""),
        "ratio": (".2f", ""),
        "sigma": (".3g", one.attrs["variable_units"]),
        "nugget": (".2f", "of the variance"),
        "effective_places": (".1f", "independent places are what the area is worth"),
    }
    lines = {
        word: f"{with_error(values, name)} {length_units(one)}"
        for word, name in _LENGTHS.items()
        if name in values
    }
    for name, (form, note) in forms.items():
        if name in values:
            figure = f"{with_error(values, name, form)} {note * (values[name] is not None)}"
            lines[name.removeprefix("effective_")] = figure
    lines["test"] = "a preferred axis" if values["anisotropic"] else "no significant axis"
    if values.get("p_value") is not None:
        lines["test"] += f" (p = {values['p_value']:.2g})"
    return lines


def labels_of(one: xr.Dataset, dims: Sequence[Hashable]) -> dict[str, str]:
    labels = {str(dim): label_in_words(one[dim]) for dim in dims}
    if has_scale(one) and "scale" in dims:
        labels["scale"] = scale_in_words(one)
    return labels | ({"replicates": str(int(one.group_size))} if "by" in one.attrs else {})


def _row(one: xr.Dataset) -> dict[str, str]:
    values = plain_values(one)
    row = {
        f"{word}, {length_units(one)}": with_error(values, name)
        for word, name in _LENGTHS.items()
        if name in values
    }
    row["azimuth"] = with_error(values, "azimuth", ".1f")
    for name in ("ratio", "h_along", "h_across", "nugget"):
        if name in values:
            row[name] = with_error(values, name, ".2f")
    if "effective_places" in values:
        row["effective places"] = with_error(values, "effective_places", ".1f")
    row["axis"] = "yes" if values["anisotropic"] else "no"
    if values.get("p_value") is not None:
        row["axis"] += f" (p = {values['p_value']:.2g})"
    if values["angle"] is None:
        row = dict.fromkeys(row, "-")
    return row | {"status": REASONS[Status(values["status"])]}


def _map_row(one: xr.Dataset) -> dict[str, str]:
    row = {"windows": str(int(one.angle.count())), "significant": str(int(one.anisotropic.sum()))}
    sound = one.status.values == Status.OK
    row["ok"] = str(sound.sum())
    names = {f"median {w}, {length_units(one)}": n for w, n in _LENGTHS.items() if n in one}
    for heading, name in (names | {"median ratio": "ratio"}).items():
        values = one[name].values[sound & one[name].notnull().values]
        middle = np.median(values) if values.size else None
        row[heading] = "-" if middle is None else format(middle, three_digits(middle))
    return row


def each_estimate(result: xr.Dataset, dims: Sequence[Hashable]) -> Iterator[xr.Dataset]:
    """The result at each place along `dims`, which are numbered where they have no labels."""
    result = result.assign_coords({dim: result[dim] for dim in dims})
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        yield result.isel(dict(zip(dims, index, strict=True)))


def plain_values(one: xr.Dataset) -> dict[str, Any]:
    return {
        str(name): plain(v)
        for name, v in one.data_vars.items()
        if not v.ndim and not is_bookkeeping(name)
    }


def plain(scalar: xr.DataArray) -> Any:
    if scalar.dtype.kind not in "biuf":
        return str(scalar.values)
    return scalar.item() if np.isfinite(scalar) else None


def bearings_from(result: xr.Dataset) -> str:
    return "north" if on_globe(result) else "+y"


def reasons_in_words(result: xr.Dataset) -> str:
    """Every status that a result holds."""
    return ", or ".join(REASONS[Status(code)] for code in np.unique(result.status))
