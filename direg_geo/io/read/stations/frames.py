"""A DataFrame or GeoDataFrame, as the cells of a table."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from direg_geo.io.read.stations.columns import TableHints, find_roles, place_roles
from direg_geo.io.read.stations.text import Table, TextColumn


def frame_cells(source: str, frame: pd.DataFrame, hints: TableHints) -> Table:
    """The index counts as columns. Points give the places, unless other columns are named."""
    if frame.empty:
        raise ValueError(f"{source} is empty. Check the selection that made it.")
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    labelled: list[tuple[Hashable, Any]] = [
        (one.name, one) for one in levels if one.name or one.dtype.kind not in "iu"
    ]
    labelled = [(label, one) for label, one in labelled if label not in frame.columns]
    labelled += [(label, one) for label, one in frame.items() if one.dtype.name != "geometry"]
    headers = [_header(label) for label, _ in labelled]
    roles, crs = find_roles(headers, hints), None
    placed = place_roles(list(roles), hints)
    if any(dtype.name == "geometry" for dtype in frame.dtypes):
        points = frame.geometry
        if not (placed and (points.crs is None or hints.named.keys() & set(placed))):
            if shapes := sorted(set(points.geom_type.dropna()) - {"Point"}):
                raise ValueError(
                    f"{source} holds a {shapes[0]}, but a station is a point. Choose one for each "
                    "shape, as with frame.set_geometry(frame.representative_point())."
                )
            roles |= {"x": len(headers), "y": len(headers) + 1}
            headers += ["geometry.x", "geometry.y"]
            labelled += [("x", points.x), ("y", points.y)]
            placed, crs = ("x", "y"), points.crs
    rows = np.arange(len(frame), dtype=np.int32)
    columns = [_as_text(h, values, rows) for h, (_, values) in zip(headers, labelled, strict=True)]
    return Table(source, columns, roles, placed, crs)


def _header(label: Hashable) -> str:
    """A pivot's ("rain", date) becomes "rain_2020-01-01", as a wide file would have it."""
    parts = label if isinstance(label, tuple) else (label,)
    header = "_".join(str(part).strip() for part in parts if part not in (None, ""))
    return "" if header.startswith("Unnamed: ") else header


def _as_text(header: str, values: "pd.Series | pd.Index", rows: np.ndarray) -> TextColumn:
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:  # cells that hold lists, as GeoJSON's may
        codes, distinct = pd.factorize(values.map(str))
    cells = distinct.to_numpy() if distinct.dtype.kind == "f" else distinct
    texts = np.array(list(map(_text, cells)), object)
    return TextColumn(header, texts, codes.astype(np.int32), rows)


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        text = "" if value != value else str(value).removesuffix(".0")
        return text + "0" * (text[-4:-3] == ".") if "e" not in text else text  # 1.234 is not 1,234
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Period):
        return str(value.start_time)
    if isinstance(value, pd.Timedelta) and not value.days:
        return str(value).removeprefix("0 days ")
    return str(int(value) if isinstance(value, bool | np.bool_) else value).strip()
