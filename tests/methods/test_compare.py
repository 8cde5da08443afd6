"""`compare`: the differences, their test, the matching, and what is refused."""

import json
import re

import dask
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from known_lengths import blurred
from matplotlib import pyplot

from benchmarks import comparison
from benchmarks.comparison import CASES, Case, pair
from direg_geo import open_result
from direg_geo.cli.commands import main
from direg_geo.core.fit.difference import Estimate, difference


@pytest.fixture(scope="module")
def alike():
    """On a lon/lat grid, and on a coarser one that is turned against north."""
    return pair(Case(), 0)


@pytest.fixture(scope="module")
def turned():
    return pair(Case(turn=40, longer=1.3), 0)


@pytest.fixture(scope="module")
def maps(turned):
    return [field.direg.correlation_length(window="240km") for field in turned]


@pytest.fixture(autouse=True)
def no_figures():
    yield
    pyplot.close("all")


def test_the_differences_are_the_callers_less_or_over_the_others(turned):
    a, b = (field.direg.correlation_length() for field in turned)
    found, back = a.direg.compare(b), b.direg.compare(a)
    assert found.differs and found.status == 0
    for name, true in dict(
        azimuth_difference=40, ratio_quotient=1, length_quotient=1 / 1.3
    ).items():
        assert abs(found[name] - true) < 3 * found[f"{name}_se"] < 0.3 * true
    assert float(back.azimuth_difference) == pytest.approx(-float(found.azimuth_difference))
    assert float(back.p_value) == pytest.approx(float(found.p_value))
    assert a.direg.compare(a).p_value == 1


@pytest.mark.parametrize("second", ["rotated", "stations"])
@pytest.mark.parametrize("method", comparison.METHODS)
def test_one_field_agrees_with_itself_on_other_places_and_a_turned_one_does_not(method, second):
    estimate = comparison.METHODS[method]
    for turn in (0, 60):
        a, b = map(estimate, pair(Case(n=24, second=second, turn=turn, same_weather=True), 1))
        for found in (a.direg.compare(b), b.direg.compare(a)):
            share = found.differs.sum() / found.p_value.count()
            assert share > 0.5 if turn else share == 0


def drawn(rng, ratio, error, freedom, count=20_000):
    """Estimates of one ellipse, whose errors rest on so few degrees of freedom."""
    from scipy import stats

    shape = np.log(ratio) + error * (rng.normal(size=count) + 1j * rng.normal(size=count))
    se = (
        error
        * np.sqrt(rng.chisquare(freedom, count) / freedom)
        * stats.t.isf(0.025, freedom)
        / 1.96
    )
    rho = np.abs(shape)
    angle_se = np.where(rho > 2.45 * se, se / (2 * rho), 0.907)
    azimuth = np.degrees(np.angle(shape) / 2) % 180
    return Estimate(np.full(count, freedom * 1.0), azimuth, angle_se, np.exp(rho), np.exp(rho) * se)


@pytest.mark.parametrize("freedom", [3, 15])
@pytest.mark.parametrize("ratio", [1.0, 1.1, 2.0])
def test_the_level_holds_near_a_circle_and_far_in_the_tail(ratio, freedom):
    rng = np.random.default_rng(0)
    p = difference(drawn(rng, ratio, 0.05, freedom), drawn(rng, ratio, 0.05, freedom))["p_value"]
    assert 0.003 < np.mean(p < 0.05) < 0.055
    assert np.mean(p < 0.001) < 0.0015


def with_correlated_errors(rng, with_lengths, count=20_000):
    """Estimates of one ellipse whose angle and two log lengths have a known covariance."""
    errors = np.array([0.03, 0.04, 0.025])
    v = np.array([[1, 0.6, -0.3], [0.6, 1, 0.3], [-0.3, 0.3, 1]]) * np.outer(errors, errors)
    angle, long, short = rng.multivariate_normal([0.5, 4, 3], v, count).T
    long, short, ratio = np.exp([long, short, long - short])
    result = {
        "angle": angle,
        "azimuth": 90 - np.degrees(angle),
        "angle_se": errors[0],
        "ratio": ratio,
        "ratio_se": ratio * np.sqrt(v[1, 1] + v[2, 2] - 2 * v[1, 2]),
        "degrees_of_freedom": 1e4,
        "status": 0,
    }
    if with_lengths:
        result |= {
            "length_along": long,
            "length_across": short,
            "length_along_se": long * errors[1],
            "length_across_se": short * errors[2],
            "angle_length_along_cov": long * v[0, 1],
            "angle_length_across_cov": short * v[0, 2],
            "length_along_across_cov": long * short * v[1, 2],
        }
    else:
        result["angle_ratio_cov"] = ratio * (v[0, 1] - v[0, 2])
    field = blurred(8, 4, n=12).direg
    like = field.correlation_length() if with_lengths else field.angle(scale=4)
    return like.drop_dims("lag").assign(
        {name: ("draw", np.broadcast_to(values, count)) for name, values in result.items()}
    )


@pytest.mark.parametrize("with_lengths", [False, True])
def test_the_errors_and_p_values_are_exact_where_the_covariance_is_known(with_lengths):
    rng = np.random.default_rng(0)
    a, b = (with_correlated_errors(rng, with_lengths) for _ in "ab")
    found = a.direg.compare(b)
    scores = [found.azimuth_difference / found.azimuth_difference_se] + [
        np.log(found[name]) * found[name] / found[f"{name}_se"]
        for name in ("ratio_quotient", "length_quotient")[: 1 + with_lengths]
    ]
    np.testing.assert_allclose(np.std(scores, axis=1), 1, atol=0.03)
    for level in (0.01, 0.05, 0.5):
        assert float((found.p_value < level).mean()) == pytest.approx(level, rel=0.2)


def test_axes_either_side_of_north_are_close():
    a, b = (Estimate(*np.array([[15, azimuth, 0.05, 2, 0.1]]).T) for azimuth in (179, 1))
    found = difference(a, b)
    assert found["azimuth_difference"] == pytest.approx(-2) and found["p_value"] > 0.5


@pytest.mark.parametrize(
    ("first", "second"),
    [({}, {}), ({"window": 16}, {"window": 14}), ({"scale": 4}, {"scale": 4}), ({}, {"scale": 4})],
)
def test_unlike_scales_are_refused_with_one_that_serves(alike, first, second):
    a, b = alike
    with pytest.raises(ValueError, match="depends on the scale") as refusal:
        a.direg.angle(**first).direg.compare(b.direg.angle(**second))
    scale = re.search(r"both with scale='(\w.*km)'", str(refusal.value))[1]
    assert a.direg.angle(scale=scale).direg.compare(b.direg.angle(scale=scale)).p_value > 0.001


def test_with_no_georeference_each_grid_is_told_its_own_cells():
    fine = blurred(8, 4, n=12)
    coarse = fine[:, ::2, ::2]
    with pytest.raises(ValueError, match="first with scale=6 and the second with scale=3"):
        fine.direg.angle().direg.compare(coarse.direg.angle())
    assert not fine.direg.angle(scale=6).direg.compare(coarse.direg.angle(scale=3)).differs


def test_metres_compare_with_kilometres():
    def estimates(per_cell, units):
        field = blurred(8, 4, n=12)
        field = field.assign_coords(
            {d: (d, field[d].values * per_cell, {"units": units}) for d in "xy"}
        )
        return field.direg.correlation_length(), field.direg.correlation_length(window=24)

    with pytest.warns(UserWarning, match="no coordinate reference system"):
        (a, a_map), (b, b_map) = estimates(1000, "m"), estimates(1, "km")
    assert float(a.direg.compare(b).length_quotient) == pytest.approx(1, abs=1e-3)
    with pytest.raises(ValueError, match="in 'm' and the second in 'km'"):
        a_map.direg.compare(b_map)


@pytest.mark.parametrize("window", [None, 16])
def test_the_finest_scales_of_one_grid_compare_however_it_is_stored(alike, window):
    field = alike[0]
    flipped = field.isel(lat=slice(None, None, -1)).transpose().rename(lat="y", lon="x")
    flipped.y.attrs["units"], flipped.x.attrs["units"] = "degrees_north", "degrees_east"
    found = field.direg.angle(window=window).direg.compare(flipped.direg.detect(window=window))
    assert abs(found.azimuth_difference).max() < 0.01 and found.p_value.notnull().all()


def test_scales_and_groups_are_matched_by_label(alike):
    field = alike[0].assign_coords(era=("time", np.repeat(list("abcd"), 10)))
    a = field.direg.angle(by="era", scale=["30km", "60km", "90km"])
    b = a.sel(era=["d", "b"], scale=[90, 30]).transpose()
    found = a.direg.compare(b)
    assert found.era.values.tolist() == ["b", "d"] and found.scale.values.tolist() == [30, 90]
    assert (found.azimuth_difference == 0).all()
    against_one = a.direg.compare(a.sel(era="c", scale=60)).azimuth_difference
    assert (against_one == 0).values.ravel().tolist() == [False, False, True, False]
    pooled = field.direg.angle(scale="60km").direg.compare(a)
    assert pooled.era.values.tolist() == list("abcd") and pooled.scale == 60
    assert "era" not in a.sel(era="a").direg.compare(a.sel(era="b")).coords
    with pytest.raises(ValueError, match="share no label along 'era'"):
        a.sel(era=["a"]).direg.compare(b)
    with pytest.raises(ValueError, match="varies along"):
        a.direg.compare(a.rename(era="season"))


def test_maps_are_matched_by_place(maps):
    a = maps[0]
    found = a.direg.compare(a.isel(lon=slice(2), lat=slice(None, None, -1)))
    assert (found.azimuth_difference[:, :2] == 0).all()
    beyond = found.isel(lon=slice(4, None))
    assert beyond.p_value.isnull().all() and (beyond.status == 1).all() and not beyond.differs.any()
    lone = a.isel(lon=[1], lat=[1])
    assert lone.direg.compare(lone).p_value.item() == 1
    with pytest.raises(ValueError, match="do not overlap"):
        a.direg.compare(a.assign_coords(lon=a.lon + 40))


def test_a_map_controls_its_false_discoveries(maps):
    a = maps[0]
    b = a.copy(deep=True)
    b.azimuth[1, 1] += 4 * np.degrees(a.angle_se[1, 1]) * 2**0.5
    found = a.direg.compare(b, level=2 * a.direg.compare(b).p_value.min().item())
    assert found.p_value.min() < found.attrs["level"] and not found.differs.any()


def test_other_things_are_refused(alike, maps):
    field = alike[0]
    axis = field.direg.angle()
    for other, words in (
        (field, "is a DataArray"),
        (field.to_dataset(), "Estimate first"),
        (field.direg.variogram(), "is a variogram"),
        (axis.direg.compare(axis), "is a comparison"),
        (field.direg.correlation_length(), "correlation ellipse"),
        (field.direg.angle(window=16), "is a map"),
        (field.direg.angle(space="unit"), "space='unit'"),
        (axis.assign_attrs(method="paper"), "no errors"),
        (blurred(4, 4, n=4).direg.angle(), "georeference"),
        (axis.drop_vars("ratio_se"), "lacks"),
    ):
        with pytest.raises(ValueError, match=words):
            axis.direg.compare(other)
    with pytest.raises(ValueError, match="level=5"):
        axis.direg.compare(axis, level=5)


@pytest.mark.parametrize("options", [{}, {"window": 16}, {"window": 16, "scale": 3}])
def test_lazy_results_give_a_lazy_comparison(alike, options):
    halves = alike[0][:20], alike[0][20:]
    a, b = (half.chunk().direg.angle(**options) for half in halves)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = a.direg.compare(b)
    xr.testing.assert_allclose(lazy.compute(), a.compute().direg.compare(b.compute()))


@pytest.mark.parametrize("suffix", ["nc", "zarr", "tif"])
@pytest.mark.parametrize("method", ["scale", "length map"])
def test_results_and_comparisons_survive_the_disk(turned, method, suffix, tmp_path):
    def reopened(result, name):
        return open_result(result.direg.save(tmp_path / f"{name}.{suffix}"))

    b, a = map(comparison.METHODS[method], turned)
    live = a.direg.compare(b)
    saved = reopened(reopened(a, "a").direg.compare(reopened(b, "b")), "difference")
    xr.testing.assert_allclose(saved[list(live)], live)
    assert np.size(saved.direg.plot()) == 1


def by_gid(ax, gid):
    (artist,) = (one for one in ax.get_children() if one.get_gid() == gid)
    return artist


@pytest.mark.parametrize(("method", "kind"), [("scale map", "strokes"), ("length map", "ellipses")])
def test_a_map_draws_both_and_marks_the_differences(turned, method, kind):
    a, b = map(comparison.METHODS[method], turned)
    found = a.direg.compare(b)
    ax = found.direg.plot()
    assert len(by_gid(ax, "differs").get_xdata()) == found.differs.sum() > 0
    for prefix in ("", "other_"):
        tested = found[f"{prefix}azimuth"].values[found.p_value.notnull()]
        paths = by_gid(ax, prefix + kind).get_paths()
        east, north = np.transpose([p.vertices[0] - p.vertices[:48].mean(axis=0) for p in paths])
        assert np.abs((np.degrees(np.arctan2(east, north)) - tested + 90) % 180 - 90).max() < 3


def test_the_command(turned, maps, tmp_path, monkeypatch):
    def run(line):
        return CliRunner().invoke(main, ["compare", *line.split()])

    monkeypatch.chdir(tmp_path)
    for name, field, mapped in zip("ab", turned, maps, strict=True):
        field.direg.angle(scale=["40km", "60km"]).direg.save(f"{name}.nc")
        field.direg.angle().direg.save(f"{name}_fine.nc")
        mapped.direg.save(f"{name}_map.nc")
    done = run("a.nc b.nc -o d.nc --plot d.png")
    assert "a.nc against b.nc" in done.output and "yes (p =" in done.output
    assert open_result("d.nc").differs.all() and (tmp_path / "d.png").stat().st_size > 10_000
    assert [one["scale"] for one in json.loads(run("a.nc b.nc --json").stdout)] == [40, 60]
    assert "windows  differ" in run("a_map.nc b_map.nc -o d.geojson").output
    assert json.loads((tmp_path / "d.geojson").read_text())["features"][9]["properties"]["differs"]
    for line, words in (
        ("a_fine.nc b_fine.nc", "--scale 53km"),
        ("a.nc b.nc -o b.nc", "inputs"),
        ("a_map.nc b_map.nc --json", "whole fields"),
    ):
        refused = run(line)
        assert refused.exit_code == 1 and words in refused.output


def test_the_benchmark_runs(capsys):
    comparison.main(["--runs", "1", *(f"--case={name}" for name in list(CASES)[4:7])])
    assert len([row for row in capsys.readouterr().out.splitlines() if row.startswith("| ")]) == 4
