"""Axes and correlation lengths of real rainfall, against plain NumPy at a few places."""

import numpy as np
import pytest
import xarray as xr
from scipy.ndimage import map_coordinates

from benchmarks.contours import AZIMUTHS, correlation_on_rays, direct_ellipse
from direg_geo import open_stack

KM_A_DEGREE = 111.2
PLACES = {
    "Iowa": (42, -93.5),
    "Ohio": (40, -83),
    "Tennessee": (36, -86),
    "Georgia": (33, -83.5),
    "Kansas": (38.5, -98.5),
    "Colorado": (39, -106),
    "Nevada": (39.5, -117),
}


def apart(one, other):
    return abs((one - other + 90) % 180 - 90)


def cell_km(field):
    """The signed steps north of a row and east of a column, at the middle of the field."""
    y, x = (field[dim].values for dim in field.dims[1:])
    if abs(y).max() > 90:  # metres
        return (y[1] - y[0]) / 1000, (x[1] - x[0]) / 1000
    return KM_A_DEGREE * (y[1] - y[0]), KM_A_DEGREE * np.cos(np.radians(y.mean())) * (x[1] - x[0])


def mean_square(values, rows, cols):
    _, ny, nx = values.shape
    y, x = slice(max(-rows, 0), ny - max(rows, 0)), slice(max(-cols, 0), nx - max(cols, 0))
    moved = values[:, y.start + rows : y.stop + rows, x.start + cols : x.stop + cols]
    squares = (values[:, y, x] - moved) ** 2
    return np.nanmean(squares) if np.isfinite(squares).any() else np.nan


def change_on_rays(field, km):
    """The mean squared difference on (azimuth, distance), between the four nearest lags."""
    north, east = cell_km(field)
    at = np.array([np.outer(np.cos(AZIMUTHS), km) / north, np.outer(np.sin(AZIMUTHS), km) / east])
    low = np.floor(at).astype(int).reshape(2, -1)
    lags = np.unique(np.hstack([low + np.c_[[i, j]] for i in (0, 1) for j in (0, 1)]), axis=1)
    first, table = lags.min(axis=1), np.zeros(np.ptp(lags, axis=1) + 1)
    table[*(lags - first[:, None])] = [mean_square(field.values, *lag) for lag in lags.T]
    return map_coordinates(table, at - first[:, None, None], order=1)


def direct_axis(field, km):
    """The azimuth of least change round a circle, from its second harmonic."""
    change = change_on_rays(field, [km])[:, 0]
    return np.degrees(np.angle(-np.sum(np.log(change) * np.exp(2j * AZIMUTHS)))) / 2 % 180


def assert_same_ellipse(found, direct):
    """Real contours are not ellipses, so two fair ways to draw one differ by about a tenth."""
    (azimuth, *lengths), ours = direct, [found.length_along.item(), found.length_across.item()]
    assert np.prod(ours) ** 0.5 == pytest.approx(np.prod(lengths) ** 0.5, rel=0.1)
    assert ours == pytest.approx(lengths, rel=0.15)
    assert apart(found.azimuth.item(), azimuth) < 10


@pytest.fixture(scope="module")
def national(real_data):
    rain = open_stack(real_data / "prism_annual_ppt").ppt.load()
    return rain, rain.direg.correlation_length(window=32, step=8)


@pytest.mark.parametrize("place", PLACES)
def test_national_ellipses(national, place):
    (rain, ellipses), (lat, lon), km = national, PLACES[place], np.geomspace(150, 1500, 15)
    found = ellipses.sel(y=lat, x=lon, method="nearest")
    correlation = correlation_on_rays(rain, found.y.item(), found.x.item(), km)
    assert_same_ellipse(found, direct_ellipse(correlation, km))


def test_iberian_winter_rain(real_data):
    rain, km = open_stack(real_data / "iberia/eobs_1983_2002.nc").pr.load(), np.arange(200, 700, 50)
    anomalies = rain.groupby("time.month") - rain.groupby("time.month").mean()
    correlation = 1 - change_on_rays(anomalies / anomalies.std("time"), km) / 2
    found = rain.direg.correlation_length(anomalies="month")
    assert_same_ellipse(found, direct_ellipse(correlation, km))


def test_the_sierra_turns_to_the_range_and_lengthens_with_scale(real_data):
    rain, km = xr.load_dataset(real_data / "prism_sierra_ppt.nc").ppt, [4, 10, 25, 50, 100, 200]
    found = rain.direg.angle(scale=[f"{each}km" for each in km], anomalies=True)
    anomalies = rain - rain.mean("time")
    direct = np.array([direct_axis(anomalies, each) for each in km])
    assert apart(found.azimuth.values, direct).max() < 6
    assert (np.diff(found.ratio) > 0).all()
    for at in (2, 3, 4):  # the change is the same at the ends of the ellipse's two axes
        root, ray = found.ratio.values[at] ** 0.5, round(found.azimuth.values[at] / 7.5)
        change = change_on_rays(anomalies, [km[at] * root, km[at] / root])
        assert change[ray, 0] == pytest.approx(change[ray - len(AZIMUTHS) // 2, 1], rel=0.1)


def test_british_rain_runs_north_to_south_from_20_km(real_data):
    rain, km = (
        open_stack(real_data / "others/haduk_annual_rainfall.nc").rainfall.load(),
        [20, 40, 60],
    )
    found = rain.direg.angle(scale=[f"{each}km" for each in km]).azimuth.values
    assert apart(found, np.array([direct_axis(rain, each) for each in km])).max() < 6
    assert apart(found, 0).max() < 10
