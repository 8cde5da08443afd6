"""A result of `variogram` in words: how much the field changes, near and far."""

import numpy as np
import xarray as xr

from direg_geo.summary import phrases
from direg_geo.summary.estimates import Arrangement

NEEDS = ("variogram", "lag_east", "lag_north")
_ALIKE = 1.15  # lags within this factor of the shortest or the longest are averaged with it


def answer(result: xr.Dataset, shape: Arrangement) -> list[str]:
    name, change = phrases.subject(result), result.variogram
    lag = (result.lag_east.variable**2 + result.lag_north.variable**2) ** 0.5
    lags, values = lag.set_dims(change.sizes).to_numpy(), change.to_numpy()
    if not (known := np.isfinite(values) & (lags > 0)).any():
        return [f"The variogram of {name} is empty: no pair of places holds data."]
    lags, values, ends = lags[known], values[known], []
    in_km = result.lag_east.attrs.get("units") == "m" and lags.min() >= 1000
    ruler = xr.DataArray(attrs={"units": "km"}) if in_km else result.lag_east
    for near in (lags <= _ALIKE * lags.min(), lags >= lags.max() / _ALIKE):
        apart = phrases.amount(lags[near].mean() / (1000 if in_km else 1), ruler)
        ends += [f"{phrases.amount(values[near].mean(), change)} at {apart}"]
    others = [dim for dim in change.dims if dim not in ("lag", "lag_y", "lag_x", "scale")]
    count = int(np.prod([result.sizes[dim] for dim in others]))
    pooled = f", and over {count:,} variograms" * (count > 1)
    found = " and ".join(dict.fromkeys(ends))
    return [
        f"The mean squared difference of {name} between two places is {found}.",
        f"That is averaged over the directions measured there{pooled}.",
        "A variogram has no interval or status. detect() fits and tests it.",
    ]
