"""What a reviewer would ask of a figure: fitting colours, honest keys, and a full caption."""

from itertools import pairwise

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from matplotlib.legend import Legend

from direg_geo.cli import main
from direg_geo.core.status import Status
from direg_geo.plot import caption, shores

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def directions(lon=None, lat=None, **attrs):
    """A map as `detect` returns it, of windows two steps wide. By default it is of a bare plane."""
    coords = [("y", [0, 1, 2]), ("x", [0, 1, 2])] if lon is None else [("lat", lat), ("lon", lon)]
    ones = xr.DataArray(np.ones([len(values) for _, values in coords]), coords)
    variables = {"azimuth": 30 * ones, "ratio": 2 * ones, "status": (0 * ones).astype("i1")}
    attrs = {"direg_version": "0", "window": [8, 8], "step": [4, 4], "variable": "rain"} | attrs
    return xr.Dataset(variables | {"anisotropic": ones > 0}, attrs=attrs)


def raster(values, name="f", **attrs):
    places = np.linspace(-1, 3, 30)
    return xr.DataArray(values, [("y", places), ("x", places)], name=name, attrs=attrs)


NOISE = np.random.default_rng(0).normal(size=(30, 30))


def drawn(ax, gid):
    (artist,) = (child for child in ax.get_children() if child.get_gid() == gid)
    return artist


def words(ax):
    texts = np.ravel(ax)[0].figure.findobj(plt.Text)
    return " | ".join(text.get_text().replace("\n", " ") for text in texts)


def last_bar(figure):
    return figure.findobj(lambda artist: hasattr(artist, "_colorbar"))[-1]


def redness(mesh, share):
    red, _, blue, _ = mesh.cmap(float(share))
    return red - blue


@pytest.mark.parametrize(
    "background, quantity",
    [
        (raster(285 + NOISE, units="K"), "temperature"),
        (raster(5 * NOISE, "tmin", units="degC"), "temperature"),
        (raster(np.exp(NOISE), "pr"), "rain"),
        (raster(np.exp(NOISE), units="kg m-2 s-1"), "rain"),
        (raster(1 + NOISE, long_name="temperature anomaly"), "signed"),
        (raster(NOISE, "u", units="m s-1"), "signed"),
        (raster(NOISE, long_name="rainfall trend"), "signed rain"),
        (raster(900 + NOISE, "terrain", units="m"), "other"),
    ],
)
def test_colours_follow_the_quantity(background, quantity):
    mesh = drawn(directions().direg.plot(background=background, key=False), "background")
    assert mesh.cmap.name == quantity
    assert (mesh.norm.vmin == -mesh.norm.vmax) == quantity.startswith("signed")
    assert (redness(mesh, 1) > redness(mesh, 0)) == (quantity in ("temperature", "signed"))


def test_the_user_sets_the_colours_and_the_title():
    options = {"cmap": "Greys", "vmin": -9, "vmax": 9}
    ax = directions().direg.plot(background=raster(NOISE), title="$x^$", **options)
    for artist in (drawn(ax, "background"), drawn(directions().direg.plot(**options), "strokes")):
        assert (artist.cmap.name, artist.get_clim()) == ("Greys", (-9, 9))
    assert ax.figure.get_suptitle() == "$x^$" and last_bar(ax.figure)._colorbar.extend == "neither"
    with pytest.raises(ValueError, match="cmap='rainy' is not a colour map"):
        directions().direg.plot(cmap="rainy")
    with pytest.raises(ValueError, match=r"from 5 to 2.*vmin"):
        directions().direg.plot(vmin=5)


@pytest.mark.parametrize(
    "values", [2e-5 * NOISE.clip(0) ** 2, np.exp(2 * NOISE), 101325 + 0.01 * NOISE, 3e9 * NOISE]
)
def test_a_bar_marks_what_it_clips_and_keeps_its_ticks_apart_and_its_units(values):
    background = raster(values, long_name="a very long name " * 9, units="kg m-2 s-1")
    figure = directions().direg.plot(background=background).figure
    figure.canvas.draw()
    bar = last_bar(figure)
    boxes = [label.get_window_extent() for label in bar.get_xticklabels()]
    assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in pairwise(boxes))
    assert bar._colorbar.extend in ("max", "both") and bar.get_xlabel().endswith("kg m⁻² s⁻¹)")
    assert ("(10⁻" in bar.get_xlabel()) == (values.max() < 1)


def test_each_group_has_its_own_mean_and_the_caption_is_complete():
    time = pd.date_range("2001-01-01", periods=24, freq="MS")
    coords = {"time": time, "lat": 0.1 * np.arange(16), "lon": 0.1 * np.arange(16)}
    values = np.random.default_rng(0).normal(size=(24, 16, 16)).cumsum(1).cumsum(2)
    field = xr.DataArray(values, coords, name="tas", attrs={"units": "K"})
    axes = field.direg.detect(window=12, by="year").direg.plot(background=field)
    for ax, year in zip(axes, (values[:12], values[12:]), strict=True):
        np.testing.assert_allclose(drawn(ax, "background").get_array(), year.mean(axis=0))
    for phrase in (
        "Smooth axis of air temperature",
        "January 2001 to December 2002 by year",
        "windows of about 130 km (12 × 12 cells)",
        "scale 11 km",
        "mean of air temperature (K)",
    ):
        assert phrase in words(axes)
    assert "± gives the 95% interval" in words(field.direg.angle().direg.plot())
    both = field[:12].direg.angle().direg.compare(field[12:].direg.angle())
    assert "December 2001 against January to December 2002" in words(both.direg.plot())


@pytest.mark.parametrize(
    "start, end, count, period",
    [
        ("1901-01-01", "2023-01-01", 123, "1901 to 2023"),
        ("2001-01-01", "2002-01-01", 2, "2001 to 2002"),
        ("2001-02-30", "2001-03-30", 31, "30 February to 30 March 2001"),
        ("2019-03-01T00:00", "2019-03-31T23:00", 744, "1 to 31 March 2019"),
        ("2010-08-26T04:05", "2010-08-26T04:05", 1, "04:05 on 26 August 2010"),
    ],
)
def test_periods(start, end, count, period):
    attrs = {"time_coverage_start": start, "time_coverage_end": end, "replicates": count}
    assert caption.period_of(attrs) == period


def test_a_bare_name_is_no_title():
    ax = directions(variable="chirps5km", variable_long_name="chirps5km").direg.plot()
    assert ax.figure.get_suptitle() == "Smooth axis of the field" and "chirps5km" in words(ax)


@pytest.mark.parametrize("of_land", [True, False])
def test_marks_keep_to_their_side_of_the_shore(of_land):
    """The coast of Oregon runs along 124°W."""
    result = directions(np.arange(-127.25, -120, 1.0), [44.0, 45.0])
    beyond = result.lon < -125 if of_land else result.lon > -123
    result["azimuth"] = result.azimuth.where(~beyond)
    result["status"] = result.status.where(~beyond, Status.TOO_FEW_CELLS)
    ax = result.direg.plot(ax=plt.axes())
    lon = np.array(drawn(ax, "strokes").get_segments()).mean(axis=1)[:, 0]
    assert sorted(set(lon.round(2))) == list(result.lon[(result.lon > -124) == of_land])
    assert len(drawn(result.direg.plot(every=1), "strokes").get_segments()) == len(lon) + 2
    shore, border = drawn(ax, "gshhs"), drawn(ax, "states")
    assert shore.get_color() != border.get_color() and shore.get_ls() != border.get_ls()


def test_a_field_of_land_and_sea_keeps_every_mark():
    result = directions(np.arange(-129.25, -120, 1.0), [44.0, 45.0])
    result.azimuth[:, 0], result.status[:, 0] = np.nan, Status.TOO_FEW_CELLS
    assert len(drawn(result.direg.plot(ax=plt.axes()), "strokes").get_segments()) == 18
    assert shores._on_land(np.array([2.35, 330]), np.array([48.85, 30])).tolist() == [True, False]


@pytest.mark.parametrize(
    "lon, lat, projection",
    [
        (range(0, 360, 20), [83, 86], ccrs.NorthPolarStereo),
        (range(-70, -10, 10), [60, 70, 83], ccrs.NorthPolarStereo),
        (range(0, 360, 20), [-50, -60, -70], ccrs.SouthPolarStereo),
    ],
)
def test_polar_data_get_a_polar_projection(lon, lat, projection):
    assert isinstance(directions(list(lon), lat).direg.plot().projection, projection)


def test_the_commands_style_and_refuse_before_the_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = np.random.default_rng(0).normal(size=(30, 16, 16)).cumsum(1).cumsum(2)
    coords = {"time": pd.date_range("2001-01-01", periods=30), "y": range(16), "x": range(16)}
    xr.DataArray(values, coords, name="rain").to_netcdf("rain.nc")

    def run(line):
        return CliRunner().invoke(main, f"map rain.nc --window 12 {line}".split())

    with plt.rc_context({"svg.fonttype": "none"}):
        done = run("--plot m.svg --cmap Greys --vmin 0 --vmax 700 --title Storms")
    assert done.exit_code == 0, done.output
    for phrase in ("Storms", "1 to 30 January 2001", "mean of rain", ">600<"):
        assert phrase in (tmp_path / "m.svg").read_text("utf-8")
    monkeypatch.setattr("direg_geo.cli.axes._deliver", None)
    monkeypatch.setattr(xr.Dataset, "compute", None)
    assert "would need 30 panels" in run("--by dayofyear --plot m.png").output
    assert "--cmap rainy is not a colour map" in run("--cmap rainy --plot m.png").output
    assert "Add --plot" in run("--cmap Greys -o m.nc").output


@pytest.mark.parametrize("on_globe", [True, False])
def test_marks_keep_over_the_field_that_is_their_background(on_globe):
    """The data end in the middle of Kansas, where no shore tells of it."""
    y, x = ("lat", "lon") if on_globe else ("y", "x")
    coords = {y: 37 + 0.1 * np.arange(20), x: -100 + 0.1 * np.arange(30)}
    field = xr.DataArray(NOISE[:20].cumsum(0).cumsum(1), coords, name="rain")
    field[:, 17:] = field[9:11, 9:11] = np.nan
    result = directions(variable="rain", replicates=1).rename(y=y, x=x)
    result = result.assign_coords({y: [37.55, 37.95, 38.35], x: [-99.05, -98.65, -98.25]})
    ax = result.direg.plot(background=field, ax=plt.axes())
    centres = np.array(drawn(ax, "strokes").get_segments()).mean(axis=1)
    assert sorted(centres[:, 0].round(2)) == [-99.05] * 3 + [-98.65] * 3
    assert "windows centred outside the data not drawn" in words(
        result.direg.plot(background=field)
    )
    other = result.direg.plot(background=field.rename("terrain"))
    assert len(drawn(other, "strokes").get_segments()) == 9


def test_the_caption_explains_the_blanks_of_a_dry_day():
    result = directions(variable_long_name="Total Alpine Precipitation")
    assert "constant" not in words(result.direg.plot())
    result.azimuth[0], result.status[0] = np.nan, Status.CONSTANT_FIELD
    shown = words(result.direg.plot())
    assert "no mark where the field is constant" in shown
    assert "Smooth axis of total Alpine precipitation" in shown


@pytest.fixture(scope="module")
def ellipse():
    values = np.random.default_rng(0).normal(size=(12, 24, 24)).cumsum(1).cumsum(2)
    return xr.DataArray(values, dims=("time", "y", "x"), name="pr").direg.correlation_length()


def test_the_note_hides_none_of_the_ellipse(ellipse):
    ax, by_distance = ellipse.direg.plot()
    ax.figure.canvas.draw()
    assert not ax.texts[0].get_window_extent().overlaps(drawn(ax, "ellipse").get_window_extent())
    assert "95% interval" in by_distance.get_legend_handles_labels()[1]


def test_a_comparison_names_its_two_periods(ellipse):
    periods = {
        f"{side}time_coverage_{end}": f"{first + years}-01-01"
        for side, first in (("", 1961), ("other_", 1991))
        for end, years in (("start", 0), ("end", 29))
    }
    ax = ellipse.direg.compare(ellipse).assign_attrs(periods).direg.plot()
    assert "1961 to 1990 against 1991 to 2020" in words(ax)
    names = [text.get_text().strip() for text in ax.figure.findobj(Legend)[0].get_texts()]
    assert names[:2] == ["1961 to 1990", "1991 to 2020"]


def test_a_long_caption_stays_whole_and_on_the_page():
    dates = {"time_coverage_start": "2001-09-30", "time_coverage_end": "2001-12-30"}
    result = directions([0, 1], range(9), variable="radar_composite_" * 2, replicates=900, **dates)
    result.attrs["level"], result["anisotropic"] = 0.05, ~result.anisotropic
    result.azimuth[0], result.status[0] = np.nan, Status.CONSTANT_FIELD
    figure = result.direg.plot().figure
    (line,) = (text for text in figure.texts if "replicates" in text.get_text())
    assert line.get_text().endswith("no direction is significant") and "…" not in line.get_text()
    assert line.get_window_extent().width <= figure.bbox.width


@pytest.mark.parametrize("lengths", [{}, {"length_along": 2.0, "length_across": 1.0}])
def test_a_map_says_so_if_no_direction_is_significant(lengths):
    result = directions()
    result = result.assign({name: size * result.ratio for name, size in lengths.items()})
    assert "no direction is significant" not in words(result.direg.plot())
    result["anisotropic"] = ~result.anisotropic
    assert "no direction is significant" in words(result.direg.plot())
