"""Lanes do the same in a kernel as in plain Python."""

import numpy as np
import pytest

from direg_geo.core.compiled import borrowing
from direg_geo.core.jit import lanes
from direg_geo.core.jit.kernels import Build, built


def mixed(values, out):
    a, b = lanes.load(values, 1, 4), lanes.load(values, 6, 4)
    summed = lanes.zeros(values, 4)
    summed += lanes.positive((a - b) * 3)
    summed -= 1 / b
    lanes.store(out, 2, summed)
    return lanes.total(lanes.first(b * b, 3))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("build", Build)
def test_arithmetic_on_lanes(build, dtype):
    run = built(borrowing(mixed), build)
    values = np.array([[0, 5, np.nan, 1, 9], [0, 2, 1, 4, 8]], dtype)
    out = np.full(7, 7, dtype)
    assert run(values, out) == 21
    assert out.tolist() == [7, 7, 8.5, -1, -0.25, 2.875, 7]
