"""The shaded map shows each window's value, and stipples the significant ones."""

import numpy as np
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner
from matplotlib import pyplot
from matplotlib.text import Text

from direg_geo import open_sample, simulate
from direg_geo.cli import main


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def field():
    return simulate("elliptic", n=24, shape=(32, 40), length=0.08, seed=0)


@pytest.fixture(scope="module")
def lengths(field):
    result = field.direg.correlation_length(window=8, step=8)
    result["status"][:] = 0
    result["status"][0, 1] = 7
    result["anisotropic"][:] = np.indices(result.status.shape).sum(axis=0) % 3 == 0
    return result


def drawn(ax, gid):
    return next(artist for artist in ax.get_children() if artist.get_gid() == gid)


def inside(ax, gid, x, y):
    rings = map(shapely.Polygon, drawn(ax, gid).get_path().to_polygons())
    return shapely.contains_xy(shapely.union_all(list(rings)), x, y)


def test_shades_stipples_and_hatching_lie_on_their_windows(lengths):
    ax, places = lengths.direg.plot(shaded=True), np.meshgrid(lengths.x, lengths.y)
    np.testing.assert_allclose(drawn(ax, "background").get_array(), lengths.length_along)
    np.testing.assert_array_equal(inside(ax, "stipples", *places), lengths.anisotropic == 1)
    np.testing.assert_array_equal(inside(ax, "doubtful", *places), lengths.status != 0)


def test_a_quotient_is_shaded_evenly_about_one(lengths):
    other = lengths.assign(length_along=lengths.length_along * 3)
    compared = lengths.direg.compare(other)
    ax, places = compared.direg.plot(shaded=True), np.meshgrid(lengths.x, lengths.y)
    assert drawn(ax, "background").norm(1.0) == pytest.approx(0.5)
    np.testing.assert_array_equal(inside(ax, "stipples", *places), compared.differs == 1)


def test_regions_are_filled_with_their_values(field):
    halves = {"west": shapely.box(0, 0, 0.5, 1), "east": shapely.box(0.5, 0, 1, 1)}
    result = field.direg.detect(regions=halves)
    result["ratio"][:], result["anisotropic"][:] = [1, 3], [False, True]
    ax = result.direg.plot(shaded=True, cmap="Greys", vmin=1, vmax=3)
    np.testing.assert_allclose(drawn(ax, "region_fills").get_facecolor()[:, 0], [1, 0])
    assert inside(ax, "stipples", [0.25, 0.75], [0.4, 0.4]).tolist() == [False, True]


def test_what_cannot_be_shaded_is_refused(field, lengths):
    with pytest.raises(ValueError, match="estimate with window= or regions="):
        field.direg.angle().direg.plot(shaded=True)
    with pytest.raises(ValueError, match="takes no background=, every="):
        lengths.direg.plot(shaded=True, every=2)


@pytest.mark.parametrize("shaded", [False, True])
def test_a_mesh_over_land_and_sea_loses_no_window(shaded):
    air = open_sample().air_temperature[:8]
    lon, lat = (each.ravel() for each in np.meshgrid(air.longitude, air.latitude))
    places = {
        "lon": ("cell", lon + np.sin(lat * 9) / 3),
        "lat": ("cell", lat + np.sin(lon * 9) / 3),
    }
    mesh = xr.DataArray(air.values.reshape(8, -1), places, ("time", "cell"))
    figure = mesh.direg.detect(window="1500km").direg.plot(shaded=shaded).figure
    words = " ".join(text.get_text() for text in figure.findobj(Text))
    assert "stations" in words and "drawn" not in words


def test_the_commands_shade_a_comparison_and_refuse_a_whole_field(field, lengths, tmp_path):
    saved, picture = str(lengths.direg.save(tmp_path / "map.nc")), tmp_path / "map.png"
    shaded = ["--shaded", "--plot", str(picture)]
    whole = CliRunner().invoke(main, ["angle", str(field.direg.save(tmp_path / "in.nc")), *shaded])
    assert "estimate with --window or --regions" in whole.output and "azimuth" not in whole.output
    done = CliRunner().invoke(main, ["compare", saved, saved, *shaded])
    assert done.exit_code == 0 and picture.stat().st_size
