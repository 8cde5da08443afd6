import numpy as np
import pytest
from scipy.stats import false_discovery_control

from benchmarks.fields import angle_error, isotropic, plain
from direg_geo import simulate

SMALL = {"n": 24, "shape": (24, 24)}


def test_the_two_questions_have_their_own_answers():
    def flags(process, **settings):
        found = simulate(process, sigma=0.1, seed=0, **settings).direg.detect(level=0.01)
        return bool(found.anisotropic), bool(found.regularity_differs)

    assert flags("elliptic", ratio=1) == (False, False)
    assert flags("elliptic", ratio=1.5) == (True, False)
    assert flags("sum", h_along=0.6) == (True, True)


def test_intervals_cover_and_are_not_idle():
    rng, draw = np.random.default_rng(1), plain("elliptic", angle=2.0, **SMALL)
    results = [draw(rng).direg.angle() for _ in range(60)]
    z = np.array([angle_error(r.angle.item(), 2.0) / r.angle_se.item() for r in results])
    assert np.mean(z < 1.96) > 0.85
    assert np.sqrt(np.mean(z**2)) > 0.6


def test_with_no_axis_few_are_flagged_and_the_error_spans_the_circle():
    rng, draw = np.random.default_rng(2), isotropic(**SMALL)
    results = [draw(rng).direg.detect() for _ in range(60)]
    assert sum(bool(r.anisotropic) for r in results) <= 8
    assert all(1.96 * r.angle_se > np.pi / 2 for r in results if not r.anisotropic)


def test_lack_of_fit_widens_the_errors():
    field = simulate("elliptic", ratio=3, angle=0.3, seed=3)
    ripples = np.sin(60 * field.x + 90 * field.y)
    clean, rippled = field.direg.angle(), (field + 0.7 * ripples).direg.angle()
    assert rippled.angle_se > 2 * clean.angle_se
    assert rippled.h_along_se > 2 * clean.h_along_se


def test_a_map_flags_by_false_discovery_rate_and_keeps_raw_p_values():
    field = simulate("elliptic", n=12, shape=(60, 60), ratio=1.3, seed=4)
    field = field.where(field.x > 0.3)
    found = field.direg.detect(window=14, step=5, level=0.1)
    p, flagged = found.p_value.values, found.anisotropic.values
    tested = np.isfinite(p)
    np.testing.assert_array_equal(flagged[tested], false_discovery_control(p[tested]) <= 0.1)
    assert 0 < flagged.sum() < (p < 0.1).sum()
    assert not flagged[~tested].any()
    assert p[2, 8] == pytest.approx(field[:, 10:24, 40:54].direg.detect().p_value.item(), rel=1e-3)
