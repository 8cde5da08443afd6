"""The words, figures and tables that the reports share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.status import Status

REASONS = {
    Status.OK: "ok",
    Status.TOO_FEW_CELLS: "too few cells hold data",
    Status.CONSTANT_FIELD: "the field is constant",
    Status.NO_CONVERGENCE: "the fit did not converge",
    Status.POOR_FIT: "the model fits poorly",
    Status.UNEVEN_CELLS: "the cells' shape varies too much for one estimate",
    Status.AXIS_DEPENDS_ON_SCALE: "the axis depends on the scale",
    Status.LENGTH_BEYOND_DATA: "the correlation does not fall far enough within the data",
    Status.UNCORRELATED: "places are not correlated at this distance",
    Status.STEPS_TOO_FAR_APART: "the pattern does not last from one step to the next",
    Status.STRIPES: "motion along stripes cannot be seen",
    Status.MIXED_AXES: "parts of the field have unlike axes",
    Status.LEVELLED_OFF: "the increments level off within the paper's spacings",
    Status.TOO_LITTLE_EVIDENCE: "there are too few independent time steps to tell",
}
REMEDIES = {
    Status.TOO_LITTLE_EVIDENCE: "use a longer record or a larger area",
    Status.LEVELLED_OFF: "use --method fit",
    Status.UNEVEN_CELLS: "use a map",
    Status.MIXED_AXES: "use a map",
    Status.AXIS_DEPENDS_ON_SCALE: "compare several with --scale",
    Status.LENGTH_BEYOND_DATA: (
        "take away a seasonal cycle (--anomalies month) or a trend, or use a larger area"
    ),
}


def three_digits(value: float) -> str:
    """The format that shows three digits of a length, and never an exponent.

    >>> [format(length, three_digits(length)) for length in (1234.5, 12.345, 0.012345)]
    ['1234', '12.3', '0.0123']
    """
    return f".{max(2 - int(np.floor(np.log10(value))), 0)}f" if value > 0 else ".0f"


def with_error(values: dict[str, Any], name: str, form: str | None = None) -> str:
    """Such as "1.23 ± 0.04". With no `form`, to three digits."""
    if values[name] is None:
        return "unknown"
    form, error = form or three_digits(values[name]), values.get(f"{name}_se")
    return f"{values[name]:{form}}" + ("" if error is None else f" ± {error:{form}}")


def label_in_words(label: xr.DataArray) -> str:
    """A date is as short as its value allows.

    >>> label_in_words(xr.DataArray(np.datetime64("1999-01-31", "ns")))
    '1999-01-31'
    """
    value = label.to_numpy()
    return str(np.datetime_as_string(value, "auto") if value.dtype.kind == "M" else value)


def length_units(result: xr.Dataset) -> str:
    return str(result.length_along.attrs.get("units", "grid units"))


def scale_in_words(one: xr.Dataset) -> str:
    """Such as "50 km", or "8 cells (33.1 km)"."""
    scale, distance = float(one.scale), float(one.distance)
    if (own := one.scale.attrs.get("units", "grid units")) != "1":
        return f"{scale:.4g} {own}" if scale < 1000 else f"{scale:.0f} {own}"
    cells = "1 cell" if scale == 1 else f"{scale:g} cells"
    units = one.distance.attrs.get("units")
    return f"{cells} ({distance:{three_digits(distance)}} {units})" if units else cells


def table(rows: Sequence[dict[str, str]]) -> list[str]:
    """The rows in columns, under their keys."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
