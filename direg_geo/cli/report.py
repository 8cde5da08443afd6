"""Results as text and as JSON."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.io.placement import footprint
from direg_geo.labels.results import replicates_in_words

_REASONS = {
    Status.TOO_FEW_CELLS: "too few cells hold data",
    Status.CONSTANT_FIELD: "the field is constant",
    Status.NO_CONVERGENCE: "the fit did not converge",
    Status.POOR_FIT: "the model fits poorly",
    Status.UNEVEN_CELLS: "the cells' shape varies too much for one estimate; use a map",
}


def require_estimate(result: xr.Dataset) -> None:
    """Refuse a result that holds no direction at all, and say why."""
    if result.angle.isnull().all():
        reasons = [_REASONS[Status(code)] for code in np.unique(result.status)]
        raise ValueError(
            f"No direction can be estimated for {result.attrs['variable']!r}: "
            f"{', or '.join(reasons)}. Check the variable, and that --bbox lies over data."
        )


def map_summary(result: xr.Dataset) -> str:
    rows, cols = result.attrs["window"]
    return (
        f"{result.attrs['variable']}: {replicates_in_words(result.attrs['replicates'])}, "
        f"{int(result.angle.count())} windows of {rows} x {cols} cells with an estimate, "
        f"{int(result.anisotropic.sum())} with a significant direction."
    )


def as_json(result: xr.Dataset) -> str:
    """One object, or a list of them where dimensions were kept. NaN is null."""
    records = [
        {"variable": result.attrs["variable"], "method": result.attrs["method"], **place, **values}
        | {"status_meaning": Status(values["status"]).name.lower()}
        | {"azimuth_from": _origins(result)[0]}
        for place, values in _records(result)
    ]
    return json.dumps(records if len(records) > 1 else records[0], indent=2, allow_nan=False)


def as_text(result: xr.Dataset) -> str:
    blocks = []
    for place, values in _records(result):
        title = [result.attrs["variable"], *(f"{dim} {at}" for dim, at in place.items())]
        lines = [f"{', '.join(title)}: {replicates_in_words(result.attrs['replicates'])}"]
        if values["angle"] is not None:
            lines += _estimate_lines(values, result.attrs["variable_units"], _origins(result))
        status = Status(values["status"])
        if values.get("angle_se") is not None:
            lines[0] += " (± one standard error)"
        lines.append(f"  status     {_REASONS.get(status, 'ok')}")
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _origins(result: xr.Dataset) -> tuple[str, str]:
    """What the azimuth and the angle are measured from."""
    if footprint(result) is None:
        return "+y", "+x"
    return "north", "east" if result.attrs["space"] == "ground" else "+x"


def _estimate_lines(values: dict[str, Any], units: str, origins: tuple[str, str]) -> list[str]:
    if values.get("angle_se") is not None:
        values = values | {"azimuth_se": np.degrees(values["angle_se"])}

    def line(name: str, form: str, note: str) -> str:
        if values[name] is None:
            return f"  {name:<10} unknown"
        error = values.get(f"{name}_se")
        spread = "" if error is None else f" ± {error:{form}}"
        return f"  {name:<10} {values[name]:{form}}{spread} {note}".rstrip()

    verdict = "a preferred axis" if values["anisotropic"] else "no significant axis"
    if values.get("p_value") is not None:
        verdict += f" (p = {values['p_value']:.2g})"
    return [
        line("azimuth", ".1f", f"degrees clockwise from {origins[0]}"),
        line("angle", ".3f", f"radians anticlockwise from {origins[1]}"),
        line("h_along", ".2f", ""),
        line("h_across", ".2f", ""),
        line("ratio", ".2f", ""),
        line("sigma", ".3g", units),
        f"  test       {verdict}",
    ]


def _records(result: xr.Dataset) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """The kept coordinates and the scalar variables of each estimate."""
    dims = result.angle.dims
    for index in np.ndindex(result.angle.shape):
        one = result.isel(dict(zip(dims, index, strict=True)))
        place = {str(dim): _plain(result[dim][at]) for dim, at in zip(dims, index, strict=True)}
        yield place, {str(name): _plain(v) for name, v in one.data_vars.items() if not v.ndim}


def _plain(scalar: xr.DataArray) -> Any:
    if scalar.dtype.kind not in "biuf":
        return str(scalar.values)
    return scalar.item() if np.isfinite(scalar) else None
