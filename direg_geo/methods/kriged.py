"""What `smooth` and `fill` share: the checks of their arguments, and the labels of a result."""

import secrets
from numbers import Integral, Real
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.kriging.block import KrigingSettings
from direg_geo.labels.field import MEMBER, Field


def kriging_settings(
    field: Field,
    reach: tuple[int, int] | None,
    error: bool,
    members: int | None,
    seed: int | None,
    sigma: float | None = None,
) -> KrigingSettings:
    _check_members(field, members, seed)
    # Drawn now, so that a lazy result is the same each time that it is computed.
    seed = secrets.randbits(64) if seed is None else int(seed)
    members = None if members is None else int(members)
    sigma = None if sigma is None else float(sigma)
    return KrigingSettings(sigma, reach, bool(error), members, seed)


def labelled(
    field: Field, layers: NDArray | da.Array, settings: KrigingSettings, done: str
) -> xr.DataArray:
    """From (layer, stack, replicate, y, x): the estimate or each member, then perhaps the error."""
    result = field.restore(layers[0] if settings.members is None else layers[: settings.members])
    if settings.error:
        spread = field.restore(layers[-1])
        errors = xr.Variable(spread.dims, spread.data, _error_attrs(field, done))
        result = result.assign_coords({f"{field.name}_error": errors})
    return result


def is_number(value: object) -> bool:
    if isinstance(value, (np.ndarray, xr.DataArray)) and value.ndim == 0:
        value = float(value)
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


def check_minimum(minimum: float | None) -> None:
    if minimum is not None and not is_number(minimum):
        raise ValueError(
            f"{arg('minimum', minimum)} is not a finite number. Give the least value that the "
            f"result may take, such as {arg('minimum', 0)} for rainfall, or leave it out."
        )


def is_whole(value: object, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _check_members(field: Field, members: int | None, seed: int | None) -> None:
    if members is None:
        if seed is not None:
            raise ValueError(
                f"{arg('seed', seed)} needs {arg('members')}: the best estimate is not random. "
                f"Add {arg('members', 20)}, or leave the seed out."
            )
        return
    if not is_whole(members, 1):
        raise ValueError(
            f"{arg('members', members)} is not a count of simulations. Give a whole number, one "
            "or more, or leave it out for the best estimate."
        )
    if seed is not None and not is_whole(seed, 0):
        raise ValueError(
            f"{arg('seed', seed)} is not a seed. Give a whole number, zero or more, or leave it "
            "out for new members each time."
        )
    if MEMBER in (*field.source.dims, *field.source.coords, field.name):
        raise ValueError(
            f"{arg('members', members)} adds the dimension {MEMBER!r}, and {field.name!r} already "
            f"uses that name. Rename it first, as in .rename({MEMBER}='run')."
        )


def _error_attrs(field: Field, done: str) -> dict[str, Any]:
    given = field.source.attrs
    attrs = {"long_name": f"standard error of {done} {given.get('long_name', field.name)}"}
    if "units" in given:
        attrs["units"] = given["units"]
    if "standard_name" in given:
        attrs["standard_name"] = f"{given['standard_name']} standard_error"
    return attrs
