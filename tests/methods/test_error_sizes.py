"""Standard errors have the size of the scatter, over many independent estimates.

Each accepted range spans a factor of 1.25, so errors made 20% too small cannot stay within it.
It is 0.88 to 1.1 unless a test says why not. Errors that get better will need their range moved.
"""

import numpy as np
import pytest
import xarray as xr

import direg_geo
from benchmarks.networks import gauges, turn

ANGLE, RATIO, LENGTH = 0.6, 2.0, 6.0
EXPONENTS, LENGTHS = ("h_along", "h_across"), ("length_along", "length_across")


def assert_sizes(found, names, widest=1.1):
    """A model that misses shifts all the estimates alike, so the scatter is about their mean."""
    spreads = {}
    for name in names:
        error = turn(found, ANGLE) if name == "angle" else found[name].values
        spreads[name] = float(np.std((error - error.mean()) / found[f"{name}_se"].values))
    assert all(0.8 * widest < spread < widest for spread in spreads.values()), spreads


def exponential(n, side, seed):
    return direg_geo.simulate(
        "elliptic", n=n, shape=(side, side), extent=(side - 1, side - 1),
        angle=ANGLE, ratio=RATIO, length=LENGTH, sigma=0.3, seed=seed,
    )  # fmt: skip


@pytest.fixture(scope="module")
def raster():
    return exponential(None, 1280, seed=1)


@pytest.fixture(scope="module")
def record():
    return exponential(16, 600, seed=3)


@pytest.fixture(scope="module")
def network():
    """Many records of 40 time steps from one set of stations."""
    rain = gauges(count=60, n=40 * 250, angle=ANGLE, ratio=RATIO, seed=5).drop_vars("time")
    values = rain.values.reshape(250, 40, -1)
    return xr.DataArray(values, rain.coords, ("record", "time", "station"))


@pytest.mark.parametrize(("scale", "widest"), [(None, 1.4), (2, 1.1)])
def test_axis_of_one_raster(raster, scale, widest):
    found = raster.direg.angle(window=48, step=48, scale=scale)
    assert_sizes(found, ("angle", "ratio"))
    # Under noise, the exponents at the finest scale scatter more than their errors say.
    assert_sizes(found, EXPONENTS, widest)


@pytest.mark.parametrize(("scale", "widest"), [(None, 1.25), (2, 1.1)])
def test_axis_of_a_record(record, scale, widest):
    found = record.direg.angle(window=24, step=24, scale=scale)
    assert_sizes(found, ("angle", "ratio"))
    assert_sizes(found, EXPONENTS, widest)


def test_correlation_length_of_a_record(record):
    found = record.direg.correlation_length(window=24, step=24)
    assert_sizes(found, ("angle", "ratio", *LENGTHS))


def test_axis_of_stations(network):
    assert_sizes(network.direg.angle(dim="time"), ("angle", "ratio", *EXPONENTS))


def test_correlation_length_of_stations(network):
    found = network.direg.correlation_length(dim="time")
    assert_sizes(found, ("angle", "ratio"))
    # The errors of the lengths are cautious on so few stations.
    assert_sizes(found, LENGTHS, widest=0.9)
