"""`angle`, `detect` and `variogram` of the default method, from a field to a labelled result."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.fit import regularity as estimator
from direg_geo.core.fit.regularity import OUTPUTS, UNEVEN, Cells
from direg_geo.core.variogram.sums import REACH, LagSums, Layout, surfaces
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.windowed import Job, flags, per_window
from direg_geo.labels import results
from direg_geo.labels.field import Field

_LAGS = np.arange(-REACH, REACH + 1)
_SURFACES = 2 * _LAGS.size**2
_TESTS = {"p_value": "anisotropic", "p_regularity": "regularity_differs"}


def angle(
    field: Field, windows: Windows, *, space: str, anomalies: bool, level: float | None = None
) -> xr.Dataset:
    """The estimates and their errors; with a `level`, the tests too."""
    cells = window_cells(field, windows, space)
    layout = estimator.layout_for(field.n_replicates, windows.size, windows.step, windows.whole)
    if windows.whole:
        job = Job(layout, anomalies, _estimate_with_surfaces, len(OUTPUTS) + _SURFACES)
    else:
        job = Job(layout, anomalies, estimator.estimate, len(OUTPUTS))
    table = per_window(field.stacks, windows, cells, job)
    found = {name: table[..., column] for column, name in enumerate(OUTPUTS)}
    variables = {
        "angle": found["angle"],
        "azimuth": ground_azimuth(found["angle"], field, cells, windows, space),
        **{name: values for name, values in found.items() if name not in _TESTS},
    }
    settings: dict[str, Any] = {"method": "fit", "space": space, "anomalies": anomalies}
    if level is not None:
        settings["level"] = level
        for test, flag in _TESTS.items():
            variables |= {test: found[test], flag: flags(found[test], level)}
    if not windows.whole:
        return results.label(field, windows, variables, **settings)
    variables["variogram"] = _split_surfaces(table[..., len(OUTPUTS) :])["variogram"]
    return _with_lags(results.label(field, windows, variables, **settings), field, cells, space)


def variogram(field: Field, windows: Windows, *, space: str, anomalies: bool) -> xr.Dataset:
    """The mean squared increment at every lag, with the number of pairs behind it."""
    cells = window_cells(field, windows, space)
    layout = estimator.layout_for(field.n_replicates, windows.size, windows.step, every_lag=True)
    table = per_window(field.stacks, windows, cells, Job(layout, anomalies, _surfaces, _SURFACES))
    result = results.label(
        field, windows, _split_surfaces(table), method="variogram", space=space, anomalies=anomalies
    )
    return _with_lags(result, field, cells, space)


def window_cells(field: Field, windows: Windows, space: str) -> Cells:
    """Each window's mean metric, by the two-point Gauss rule along both axes."""
    rows, cols = windows.rows.centres[:, None], windows.cols.centres[None, :]
    down, right = ((side - 1) / np.sqrt(12) for side in windows.size)
    points = [(0, 0), (-down, -right), (-down, right), (down, -right), (down, right)]
    metrics = np.array([field.grid.metric(rows + dy, cols + dx, space) for dy, dx in points])
    mean = metrics[1:].mean(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        steps = np.linalg.norm(metrics - mean, axis=-2) / np.linalg.norm(mean, axis=-2)
    spread = np.nan_to_num(np.sqrt((steps**2).mean(axis=0)).max(axis=-1), nan=1, posinf=1)
    # Round a pole north turns all the way, and the mean of the metrics shrinks to nothing.
    return Cells(np.where((spread > UNEVEN)[..., None, None], metrics[0], mean), spread)


def ground_azimuth(angle: Any, field: Field, cells: Cells, windows: Windows, space: str) -> Any:
    """The bearing on the ground of an axis that was found in `space`."""
    east, north = np.cos(angle), np.sin(angle)
    if space != "ground":
        change = window_cells(field, windows, "ground").metric @ np.linalg.inv(cells.metric)
        east, north = (east * change[..., i, 0] + north * change[..., i, 1] for i in (0, 1))
    return np.degrees(np.arctan2(east, north)) % 180 % 180


def _surfaces(groups: list[LagSums], layout: Layout, windows: slice, cells: Cells) -> NDArray:
    return surfaces(groups, layout, windows)


def _estimate_with_surfaces(*args: Any) -> NDArray:
    return np.hstack([estimator.estimate(*args), _surfaces(*args)])


def _split_surfaces(table: Any) -> dict[str, Any]:
    both = table.reshape((*table.shape[:3], 2, _LAGS.size, _LAGS.size))
    return {"variogram": both[:, :, :, 0], "pairs": both[:, :, :, 1].astype(np.int64)}


def _with_lags(result: xr.Dataset, field: Field, cells: Cells, space: str) -> xr.Dataset:
    """Give the lags their coordinates: in cells towards +y and +x, and as displacements."""
    mapped = field.grid.y in result.dims
    dims = (field.grid.y, field.grid.x) if mapped else ()
    metric = (cells.metric if mapped else cells.metric[0, 0])[..., None, None]
    lags: dict[str, Any] = {
        f"lag_{axis}": (f"lag_{axis}", _LAGS, {"long_name": f"lag in cells towards +{axis}"})
        for axis in "yx"
    }
    for row, name in enumerate(("lag_east", "lag_north")):
        values = metric[..., row, 0, :, :] * _LAGS + metric[..., row, 1, :, :] * _LAGS[:, None]
        lengths = xr.Variable(
            (*dims, "lag_y", "lag_x"), values, results.describe(name, field, space)
        )
        lags[name] = field.unflip(lengths)
    return result.assign_coords(lags)
