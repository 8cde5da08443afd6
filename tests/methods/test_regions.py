"""Estimates by region, in every form that regions take, and the effective number of places."""

import json
import sys

import dask
import numpy as np
import pytest
import shapely
import xarray as xr
from scipy.ndimage import gaussian_filter
from shapely import box

from direg_geo.core.status import Status

HALVES = {"west": box(160, -10, 179, 10), "east": box(181, -10, 200, 10)}


@pytest.fixture(scope="module")
def pacific():
    """Drawn out east-west to the west of the date line, and north-south to the east of it."""
    noise = np.random.default_rng(0).standard_normal((48, 40, 80))
    west, east = (gaussian_filter(noise, (0, *sides), mode="wrap") for sides in ((1, 2), (2, 1)))
    lat, lon = np.arange(-9.75, 10, 0.5), np.arange(160.25, 200, 0.5)
    coords = {"time": np.arange(1960, 2008), "lat": lat, "lon": lon}
    return xr.DataArray(np.where(lon < 180, west, east).astype("f4"), coords, name="rain")


@pytest.fixture(scope="module")
def gauges(pacific):
    rows, cols = np.divmod(np.random.default_rng(1).permutation(3200)[:900], 80)
    return pacific.isel(lat=xr.Variable("station", rows), lon=xr.Variable("station", cols))


def pairs(field, regions):
    """The pairs at no lag count the cells of each region."""
    found = field.isel(time=0).direg.variogram(regions=regions).pairs.sel(lag_y=0, lag_x=0)
    return dict(zip(found.region.values.tolist(), found.values.tolist(), strict=True))


def direct_count(field, dims):
    anomalies = field - field.mean("time")
    return float(1 / (anomalies / anomalies.std("time")).mean(dims).var("time"))


@pytest.mark.parametrize("kind", ["pacific", "gauges"])
@pytest.mark.parametrize(("method", "options"), [("detect", {}), ("correlation_length", {})])
def test_each_region_has_its_own_axis_or_a_status(request, kind, method, options):
    regions = HALVES | {"far": box(0, 0, 9, 9), "tiny": box(170, 0, 170.5, 0.5), "none": None}
    found = getattr(request.getfixturevalue(kind).direg, method)(regions=regions, **options)
    assert found.region.values.tolist() == list(regions) and "window" not in found.attrs
    assert abs(found.azimuth[0] - 90) < 8 and abs((found.azimuth[1] + 90) % 180 - 90) < 8
    assert found.anisotropic.values.tolist() == [True, True, False, False, False]
    assert (found.status[2:] == Status.TOO_FEW_CELLS).all() and found.angle[2:].isnull().all()
    assert shapely.from_wkt(found.outline.values[0]).equals(HALVES["west"])


def test_lengths_are_the_true_ones(pacific):
    found = pacific.direg.correlation_length(regions=HALVES, contour=[np.exp(-1), 0.7])
    np.testing.assert_allclose(found.length_along.isel(contour=0), 4 * 55.4, rtol=0.1)
    np.testing.assert_allclose(found.length_across.isel(contour=0), 2 * 55.4, rtol=0.1)


def test_effective_places_are_those_of_a_direct_count(pacific, gauges):
    for field, dims in ((pacific, ("lat", "lon")), (gauges, "station")):
        whole = field.direg.correlation_length().effective_places
        west = field.direg.correlation_length(regions=HALVES).effective_places.sel(region="west")
        assert whole == pytest.approx(direct_count(field, dims), rel=0.02)
        assert west == pytest.approx(direct_count(field.where(field.lon < 179), dims), rel=0.02)


def test_a_region_that_holds_everything_is_the_whole_field(pacific):
    whole = pacific.direg.variogram(scale=4)
    found = pacific.direg.variogram(scale=4, regions={"all": box(-180, -90, 180, 90)})
    np.testing.assert_array_equal(found.pairs[0], whole.pairs)
    np.testing.assert_allclose(found.variogram[0], whole.variogram, rtol=1e-3)


def test_lazy_groups_and_scales_are_as_if_selected_first(pacific):
    field = pacific.assign_coords(era=pacific.time // 1984)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It was computed.")):
        lazy = field.chunk(time=10).assign_coords(era=field.era)
        found = lazy.direg.angle(regions=HALVES, by="era", scale=[2, 4])
    assert found.angle.dims == ("era", "scale", "region")
    alone = pacific[24:].direg.angle(regions=HALVES, scale=[2, 4])
    np.testing.assert_allclose(found.ratio[1], alone.ratio, rtol=1e-3)


def test_changes_are_found_in_the_region_that_has_them(pacific):
    turned = pacific.copy()
    turned[24:, :, :40] = pacific.values[24:, :, :39:-1]
    found = turned.direg.changes(regions=HALVES)
    assert found.time[found.step.sel(region="west")].values.tolist() == [1984]
    assert not found.step.sel(region="east").any()


def test_regions_may_overlap_and_cross_the_date_line_in_any_convention(pacific):
    regions = {
        "to 360": box(175, -5, 185, 5),
        "below -180": box(-185, -5, -175, 5),
        "jumping": box(175, -5, -175, 5),
        "split": box(175, -5, 180, 5) | box(-180, -5, -175, 5),
        "all the rest": box(-165, -5, 165, 5),
    }
    signed = pacific.assign_coords(lon=(pacific.lon + 180) % 360 - 180)
    assert pairs(pacific, regions) == pairs(signed, regions) == dict.fromkeys(regions, 400)


def test_regions_cross_the_seam_of_a_global_grid_and_hold_a_pole():
    coords = {"time": [0], "lat": np.arange(-87.5, 90, 5), "lon": np.arange(2.5, 360, 5)}
    globe = xr.DataArray(np.random.default_rng(2).random((1, 36, 72)), coords, name="sst")
    seam = {"signed": box(-20, 0, 20, 40), "jumping": box(340, 0, 20, 40)}
    assert pairs(globe, seam) == dict.fromkeys(seam, 64)
    cap = {"type": "Feature", "geometry": shapely.Point(0, 0).buffer(2.2e6).__geo_interface__}
    assert pairs(globe, cap | {"crs": {"properties": {"name": "EPSG:3031"}}}) == {0: 4 * 72}
    assert pairs(globe, (globe.lat > 70).broadcast_like(globe[0])) == {"lat": 4 * 72}


def test_masks_hold_their_own_cells(pacific):
    raster = pacific.isel(time=0, drop=True)
    labels = (1.0 * (raster > 0)).where(raster.lat > -5)
    counts = {label: int((labels == label).sum()) for label in (0, 1)}
    assert pairs(pacific, labels) == pairs(pacific, labels.values) == counts
    assert (
        pairs(pacific, labels[::-1].T) == pairs(pacific, labels.sel(lat=slice(-5, 9.9))) == counts
    )
    layers = (labels == xr.DataArray([0, 1], {"sign": ["dry", "wet"]})).T
    assert pairs(pacific, layers) == {"dry": counts[0], "wet": counts[1]}


def test_a_mask_picks_stations(pacific, gauges):
    labels = xr.where(pacific.lon < 179, "west", "").broadcast_like(pacific[0])
    masked, drawn = (gauges.direg.correlation_length(regions=r) for r in (labels, HALVES))
    np.testing.assert_allclose(masked.length_along, drawn.length_along[:1], rtol=1e-4)


def test_geojson_needs_no_other_package(pacific, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "geopandas", None)
    features = [
        {"type": "Feature", "properties": {"NAME": name}, "geometry": shape.__geo_interface__}
        for name, shape in HALVES.items()
    ]
    path = tmp_path / "halves.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert pairs(pacific, path) == {"west": 1520, "east": 1520}
    with pytest.raises(ValueError, match="needs geopandas"):
        pairs(pacific, path.rename(tmp_path / "halves.shp"))


def test_a_frame_or_a_file_in_another_crs(pacific, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame({"name": ["a"]}, geometry=[box(175, -5, 185, 5)], crs=4326)
    frame.to_crs(3832).to_file(tmp_path / "a.gpkg")
    for regions in (frame, frame.to_crs(3832).set_index("name").geometry, tmp_path / "a.gpkg"):
        assert pairs(pacific, regions) == {"a": 400}


def test_regionmask(pacific):
    regionmask = pytest.importorskip("regionmask")
    regions = regionmask.Regions(list(HALVES.values()), names=list(HALVES))
    assert pairs(pacific, regions) == pairs(pacific, regions.mask_3D(pacific.lon, pacific.lat))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"regions": HALVES, "window": 16}, "takes the place of windows"),
        ({"regions": HALVES, "method": "paper"}, "belongs to method='fit'"),
        ({"regions": {}}, "holds no region"),
        ({"regions": 3}, "Give a mapping"),
        ({"regions": {"a": shapely.Point(0, 0)}}, "not a polygon"),
        ({"regions": {"a": box(0, 0, 5e5, 5e5)}}, "not longitudes and latitudes"),
        ({"regions": np.ones((3, 3))}, "not that of the data's rasters"),
        ({"regions": np.full((40, 80), 0.5)}, "not labels"),
    ],
)
def test_bad_regions_are_refused(pacific, options, words):
    with pytest.raises(ValueError, match=words):
        pacific.direg.angle(**options)
