"""Kernels that a short-lived process runs as plain Python."""

import numpy as np
import pytest
import xarray as xr

from direg_geo import simulate
from direg_geo.core import interpreted
from direg_geo.core.compiled import kernel

FIELDS = {
    "noisy": lambda field: field,
    "one raster": lambda field: field[0],
    "two rasters with gaps": lambda field: field[:2].where(field[2] < field[2].quantile(0.8)),
    "constant": lambda field: field * 0,
    "too few cells": lambda field: field.where(field.x < field.x[1]),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", FIELDS)
def test_a_fit_in_python_agrees_with_the_compiled_one(name, monkeypatch):
    field = FIELDS[name](simulate(n=6, shape=(30, 30), sigma=0.1, seed=0))
    compiled = field.direg.detect()
    monkeypatch.setattr(interpreted, "is_ready", lambda *_: False)
    interpreted._plain.cache_clear()
    with interpreted.one_off():
        plain = field.direg.detect()
    assert interpreted._plain.cache_info().currsize > 10
    xr.testing.assert_allclose(plain, compiled, rtol=1e-6, atol=1e-9)


def invert(x, out):
    out[0] = 1 / x


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr("direg_geo.core.compiled._KernelCache.load_overload", lambda *_: None)
    return kernel(invert)


def test_only_a_few_calls_are_spared_compiling(uncached):
    with interpreted.one_off():
        for _ in range(12):
            interpreted.run_small(uncached, 2.0, out := np.zeros(1))
        assert out[0] == 0.5
        assert not uncached.signatures
        interpreted.run_small(uncached, 2.0, out)
        assert uncached.signatures


def test_division_by_zero_gives_what_the_kernel_gives(uncached):
    with interpreted.one_off():
        interpreted.run_small(uncached, 0.0, out := np.zeros(1))
    assert out[0] == np.inf
