"""Kernels that a short-lived process runs as plain Python."""

import numpy as np
import pytest
import xarray as xr

from direg_geo import simulate
from direg_geo.core.compiled import kernel
from direg_geo.core.jit import interpreted
from direg_geo.core.jit.kernels import Kernel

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
    monkeypatch.setattr(Kernel, "is_ready", lambda *_: False)
    called, call = [], Kernel.__call__
    monkeypatch.setattr(
        Kernel, "__call__", lambda k, *a: called.append(k.__module__) or call(k, *a)
    )
    with interpreted.one_off():
        plain = field.direg.detect()
        assert interpreted._calls_left < interpreted._MOST_CALLS
    assert called and not [name for name in called if ".fit." in name]
    xr.testing.assert_allclose(plain, compiled, rtol=1e-6, atol=1e-9)


def invert(x, out):
    out[0] = 1 / x


@pytest.fixture
def uncached(monkeypatch):
    monkeypatch.setattr("direg_geo.core.jit.cache.KernelCache._read", lambda *_: None)
    return kernel(invert)


def test_only_a_few_calls_are_spared_compiling(uncached):
    with interpreted.one_off():
        for _ in range(12):
            interpreted.run_small(uncached, 2.0, out := np.zeros(1))
        assert out[0] == 0.5
        assert uncached.dispatcher is None
        interpreted.run_small(uncached, 2.0, out)
        assert uncached.dispatcher.signatures


def test_division_by_zero_gives_what_the_kernel_gives(uncached):
    with interpreted.one_off():
        interpreted.run_small(uncached, 0.0, out := np.zeros(1))
    assert out[0] == np.inf
