"""Results by region, drawn on their outlines."""

import cartopy.crs as ccrs
import numpy as np
import pytest
import shapely
from by_region import BOXES, by_region
from matplotlib import pyplot

from direg_geo import open_sample
from direg_geo.plot import count_panels

PACIFIC = {
    "across": shapely.box(170, -20, 190, -10),
    "cut": shapely.box(170, -5, 180, 5) | shapely.box(-180, -5, -170, 5),
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def paths(ax, gid):
    return [path for one in ax.collections if one.get_gid() == gid for path in one.get_paths()]


def degrees(ax, points):
    if not hasattr(ax, "projection"):
        return points
    return ccrs.PlateCarree().transform_points(ax.projection, *points.T)[:, :2]


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("shapes", [BOXES, PACIFIC], ids=["america", "date line"])
def test_each_region_is_one_piece_with_its_ellipse_in_the_middle(shapes, plain):
    result = by_region(shapes)
    ax = result.assign(status=result.status * 0).direg.plot(ax=pyplot.axes() if plain else None)
    middles = [(247.5, 37.5), (267.5, 37.5)] if shapes is BOXES else [(180, -15), (180, 0)]
    centres = np.array([path.vertices[:-1].mean(axis=0) for path in paths(ax, "ellipses")])
    np.testing.assert_allclose((degrees(ax, centres) - middles + 180) % 360, 180, atol=0.1)
    for outline, centre in zip(paths(ax, "regions"), centres, strict=True):
        assert len(outline.to_polygons()) == 1
        assert outline.contains_point(centre)
        assert outline.get_extents().width > 0.3 * np.ptp(ax.get_xlim())


@pytest.mark.parametrize("frame", ["geographic", "grid"])
def test_a_stroke_has_its_regions_bearing(frame):
    result = by_region(name="whole.nc").assign_attrs(frame=frame)
    result = result.assign(azimuth=("region", [30.0, 120.0]), anisotropic=("region", [True] * 2))
    ax = result.direg.plot()
    for path, azimuth in zip(paths(ax, "strokes"), [30, 120], strict=True):
        ends = degrees(ax, path.vertices)
        east, north = ends[1] - ends[0]
        east *= np.cos(np.radians(ends[:, 1].mean())) if frame == "geographic" else 1
        assert np.degrees(np.arctan2(east, north)) % 180 == pytest.approx(azimuth, abs=1)


@pytest.mark.parametrize(("name", "gid"), [("ellipse.nc", "ellipses"), ("scale.nc", "strokes")])
def test_a_comparison_fills_the_regions_that_differ(name, gid):
    first = by_region(name=name)
    second = first.assign(azimuth=first.azimuth + np.array([0, 60]), ratio=first.ratio * [1, 5])
    ax = first.direg.compare(second).direg.plot()
    assert len(paths(ax, gid)) == len(paths(ax, f"other_{gid}")) == 2
    (fills,) = (one.get_facecolor() for one in ax.collections if one.get_gid() == "region_fills")
    assert [np.ptp(colour[:3]) > 0.1 for colour in fills] == [False, True]


def test_other_dimensions_are_panels_over_a_background_and_an_empty_region_is_blank():
    result = by_region(BOXES | {"none": shapely.Polygon()}).expand_dims(model=["a", "b"])
    assert count_panels(result) == 2
    axes = result.direg.plot(background=open_sample().air_temperature[:40])
    assert [ax.get_title() for ax in axes] == ["a", "b"]
    for ax in axes:
        assert sum(len(paths(ax, gid)) for gid in ("ellipses", "beyond", "doubtful")) == 2
        assert "background" in [one.get_gid() for one in ax.collections]


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="thins the windows"):
        by_region().direg.plot(every=2)
    with pytest.raises(ValueError, match="not a variable"):
        by_region().direg.plot(color="rain")
    with pytest.raises(ValueError, match="No region has an outline"):
        by_region({"none": shapely.Polygon()}).direg.plot()


def test_a_region_off_the_grid_neither_widens_the_view_nor_stops_the_picture():
    air, regions = open_sample().air_temperature[:8], BOXES | {"off": shapely.box(10, 0, 12, 2)}
    views = [air.direg.angle(regions=each).direg.plot().get_xlim() for each in (BOXES, regions)]
    assert views[0] == pytest.approx(views[1])
    axes = air.direg.variogram(regions=regions).direg.plot()
    assert [len(ax.collections) for ax in axes] == [1, 1, 0]
