"""The standard errors of `smooth()` match its misses, where the truth is known.

Errors a fifth too small raise the scores by a quarter, which each of these tests would notice.
"""

import numpy as np
import pytest

from benchmarks.filling import clouds, rms
from direg_geo import simulate

SHAPE = (12, 64, 72)


def scores(truth, given, **options):
    """Each cell's miss, in standard errors."""
    result = given.direg.smooth(error=True, **options)
    return (result.values - truth.values) / result["field_error"].values


def draw(seed, n=SHAPE[0], **options):
    return simulate("elliptic", n=n, shape=SHAPE[1:], seed=seed, **options)


@pytest.mark.parametrize("options", [{}, {"sigma": 0.3}, {"window": 32}], ids=str)
def test_errors_of_denoised_cells(options):
    assert 0.9 < rms(scores(draw(1), draw(1, sigma=0.3), **options)) < 1.1


@pytest.mark.parametrize("sigma", [0, 0.3])
def test_errors_in_gaps_that_every_replicate_has(sigma):
    gaps = clouds(np.random.default_rng(2), SHAPE[1:], 0.25, 2)
    found = scores(draw(2), draw(2, sigma=sigma).where(~gaps), fill=True)
    assert 0.87 < rms(found[:, gaps]) < 1.15


def test_errors_in_gaps_that_other_replicates_saw():
    truth = draw(3) + 3 * draw(4, n=1).values
    gaps = clouds(np.random.default_rng(3), SHAPE, 0.25, 2)
    found = scores(truth.rename("field"), truth.rename("field").where(~gaps), fill=True)
    assert 0.87 < rms(found[gaps]) < 1.15
