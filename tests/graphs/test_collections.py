"""Dask's own functions take every kind of lazy result."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from direg_geo import simulate


def stations(field):
    y, x = np.random.default_rng(0).permutation(np.indices((20, 20)).reshape(2, -1).T)[:150].T
    coords = {"lat": ("station", 40 + y / 10), "lon": ("station", x / 10), "time": field.time}
    return xr.DataArray(field.values[:, y, x], coords, ("time", "station"), "rain").chunk(time=8)


def levels(field):
    return xr.concat([field, 2 * field], "level")


def halves(field, job, **options):
    first, second = (getattr(half.direg, job)(**options) for half in (field[:12], field[12:]))
    return first.direg.compare(second)


def derived(result):
    return result.assign(degrees=np.degrees(result.angle), twice=2 * result.ratio)


RESULTS = {
    "whole": lambda f: f.direg.detect(),
    "by": lambda f: f.direg.detect(window=10, by="season"),
    "levels": lambda f: levels(f).direg.angle(window=10),
    "flipped": lambda f: levels(f[:, ::-1]).direg.detect(window=10),
    "scales": lambda f: f.direg.detect(scale=[3, 5], by="season"),
    "variogram": lambda f: levels(f).direg.variogram(window=10),
    "lengths": lambda f: levels(f).direg.correlation_length(window=10),
    "paper": lambda f: levels(f).direg.detect(method="paper", window=10, step=10),
    "stations": lambda f: levels(stations(f)).direg.correlation_length(),
    "compared maps": lambda f: halves(f, "angle", window=10),
    "compared lengths": lambda f: halves(f, "correlation_length"),
    "with the user's variables": lambda f: derived(levels(f).direg.angle(window=10)),
    "smoothed": lambda f: f.direg.smooth(error=True),
    "members": lambda f: f[:3].where(f[:3] < 1.5).direg.smooth(fill=True, members=2, error=True),
    "smoothed Dataset": lambda f: levels(f).to_dataset().direg.smooth(error=True),
    "smoothed by the paper": lambda f: f.direg.smooth(method="paper"),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_dasks_functions_agree_with_the_results_own_compute(kind):
    field = simulate("elliptic", n=24, shape=(20, 20), sigma=0.1, seed=0)
    field = field.assign_coords(time=pd.date_range("2000", periods=24, freq="MS")).chunk(time=8)
    lazy = RESULTS[kind](field)
    assert dask.is_dask_collection(lazy)
    expected = lazy.compute()
    for function in (dask.compute, dask.persist, dask.optimize):
        xr.testing.assert_identical(function(lazy)[0].compute(), expected)
