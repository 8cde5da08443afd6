"""What the result of an axis says of its roughness, in the same terms at any scale."""

from dataclasses import replace

import numpy as np
import xarray as xr

from direg_geo.methods.compare.operands import Operand, unit_factor


def with_roughness(a: Operand, b: Operand) -> tuple[Operand, Operand]:
    """Both with the variables of a `Roughness`. Levels in unlike units are NaN."""
    units = {_level_units(one.result) for one in (a, b)}
    factor = 1.0
    if all("cell_size" not in one.result for one in (a, b)):
        factor = unit_factor(a.result["distance"], b.result["distance"])
    first, second = (
        replace(side, result=side.result.assign(_roughness(side.result, unit, len(units) == 1)))
        for side, unit in ((a, 1.0), (b, factor))
    )
    return first, second


def _level_units(result: xr.Dataset) -> str:
    level = result.get("change_along", result.get("change", xr.DataArray()))
    return str(level.attrs.get("units", ""))


def _roughness(result: xr.Dataset, unit: float, has_level: bool) -> dict[str, xr.Variable]:
    def get(name: str) -> xr.Variable:
        return result.variables.get(name, xr.Variable((), np.nan))

    along, across = get("h_along_se"), get("h_across_se")
    # With no covariance on record, take the one that gives the widest error.
    shared = get("h_along_across_cov").fillna(along * across)
    h = (get("h_along") + get("h_across")) / 2
    if "cell_size" in result:
        distance, nugget, saturation = get("cell_size"), 2 * get("sigma") ** 2, get("saturation")
        logs, slopes = [], []
        for axis in ("along", "across"):
            change = get(f"change_{axis}")
            bend = (saturation * change).clip(1e-12)
            level = nugget - change * np.expm1(-bend) / bend
            logs.append(np.log(level.where(level > 0)))
            slopes.append(2 * get(f"h_{axis}") * change * np.exp(-bend) / level.where(level > 0))
        log_level, slope = (logs[0] + logs[1]) / 2, (slopes[0] + slopes[1]) / 2
    else:
        distance, change = get("distance") * unit, get("change")
        log_level, slope = np.log(change.where(change > 0)), 2 * h
    found = {
        "h": h,
        "h_se": (along**2 + across**2 + 2 * shared).clip(0) ** 0.5 / 2,
        "log_level": log_level if has_level else log_level * np.nan,
        "log_level_se": get("log_level_se"),
        "measured_at": distance,
        "log_slope": slope,
    }
    sizes = result["azimuth"].sizes
    return {name: one.to_base_variable().set_dims(sizes) for name, one in found.items()}
