"""Results by region compare, save, reopen and print."""

import json

import numpy as np
import pytest
import shapely
import xarray as xr
from by_region import BOXES, SAVED, by_region
from scipy.stats import false_discovery_control

from direg_geo import open_result
from direg_geo.cli import report
from direg_geo.summary import axes, comparison


@pytest.mark.parametrize("name", ["ellipse_detrended.nc", "whole.nc", "scale.nc"])
def test_regions_are_matched_by_name(name):
    first = by_region(BOXES | {"north": shapely.box(-120, 50, -90, 60)}, name)
    first = first.assign(ratio=first.ratio * [1, 2, 3], ratio_se=0.1 * first.ratio)
    found = first.direg.compare(first.isel(region=[1, 0]))
    assert list(found.region) == ["west", "east"]
    assert list(found.outline) == [shape.wkt for shape in BOXES.values()]
    np.testing.assert_allclose(found.ratio_quotient, 1)
    assert "east" in comparison.details(found)
    assert "false discovery rate over the regions to 5%" in comparison.details(found)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_regions_of_each_group_are_one_family_of_tests(lazy):
    first = by_region({f"r{i}": shapely.box(i, 0, i + 1, 1) for i in range(30)})
    first = first.expand_dims(era=2).transpose("region", ...).copy(deep=True)
    second = first.copy(deep=True)
    grown = 1 + np.linspace(0, 1, 30)[:, None] * [0.4, 0.8]
    for name in ("length_along", "length_across"):
        second[name] = second[name] * grown
    found = (first.chunk() if lazy else first).direg.compare(second).compute()
    assert found.differs.dims == ("region", "era")
    assert (found.differs == (false_discovery_control(found.p_value, axis=0) <= 0.05)).all()
    assert 0 < found.differs.sum() < (found.p_value <= 0.05).sum()


def test_unlike_regions_are_refused():
    first = by_region()
    swapped = by_region(dict(zip(BOXES, reversed(BOXES.values()), strict=True)))
    with pytest.raises(ValueError, match=r"named 'west' share only 0%.*1 more.*same regions"):
        first.direg.compare(swapped)
    assert not first.direg.compare(swapped.drop_vars("outline")).differs.any()
    with pytest.raises(ValueError, match="share no label along 'region'"):
        first.direg.compare(first.assign_coords(region=["a", "b"]))
    with pytest.raises(ValueError, match="a map and the first is by region"):
        first.direg.compare(open_result(SAVED / "ellipse_map.tif"))


def test_an_outline_is_the_same_in_either_count_of_longitude_and_two_regions_compare():
    first = by_region()
    turned = by_region({name: shapely.affinity.translate(box, 360) for name, box in BOXES.items()})
    assert first.direg.compare(turned).sizes == {"region": 2}
    assert "outline" not in first.sel(region="west").direg.compare(first.sel(region="east")).coords


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("name", ["ellipse_detrended.nc", "whole.nc"])
def test_it_reopens_whole(name, suffix, tmp_path):
    shapes = {"007": shapely.Point(0, 0).buffer(1, 2000), "Île/東京": shapely.Polygon()}
    result = by_region(shapes, name).expand_dims(era=["early", "late"])
    again = open_result(result.direg.save(tmp_path / f"regions{suffix}"))
    xr.testing.assert_identical(again, result)


def test_geojson_holds_the_outlines_cut_at_the_date_line(tmp_path):
    holed = shapely.box(0, 0, 4, 4, ccw=False) - shapely.box(1, 1, 2, 2)
    shapes = {"holed": holed, "Fiji": shapely.box(175, -20, 185, -15), "none": shapely.Polygon()}
    path = by_region(shapes).expand_dims(era=[1, 2]).direg.save(tmp_path / "regions.geojson")
    features = json.loads(path.read_text("utf-8"))["features"]
    assert [one["properties"]["region"] for one in features] == [*shapes] * 2
    assert features[0]["properties"]["length_along"] == pytest.approx(1565.63, rel=1e-5)
    first, fiji = (shapely.geometry.shape(one["geometry"]) for one in features[3:5])
    assert first.equals(holed)
    assert first.exterior.is_ccw
    assert fiji.equals(shapely.box(175, -20, 180, -15) | shapely.box(-180, -20, -175, -15))
    assert features[2]["geometry"] is None


def test_formats_that_cannot_hold_it_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"by region\. Save it to \.geojson"):
        by_region().direg.save(tmp_path / "regions.tif")
    with pytest.raises(ValueError, match="no georeference"):
        by_region().assign_attrs(frame="grid").direg.save(tmp_path / "regions.geojson")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["ellipse_detrended.nc", "whole.nc"])
def test_the_report_has_a_row_for_each_region(name):
    result = by_region(name=name)
    assert [line.split()[0] for line in axes.details(result).splitlines()[1:4]] == [
        "region",
        *BOXES,
    ]
    assert [one["region"] for one in json.loads(report.as_json(result))] == [*BOXES]
