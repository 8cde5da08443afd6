"""GRIB messages that ecCodes wrote are read as ecCodes reads them, or refused with a remedy."""

import itertools

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio.shutil
import xarray as xr
from grib_files import (
    COLS,
    GAUSSIAN,
    ROWS,
    degrees,
    gaussian,
    get,
    lambert,
    mercator,
    message,
    points,
    polar,
    rotated,
    sample,
)
from scipy.spatial import KDTree

from direg_geo import open_stack

# In eighths, which both editions store exactly.
FIELD = np.round(8 * np.random.default_rng(0).normal(280, 5, (ROWS, COLS))) / 8
HOLES = np.where(FIELD > 285, np.nan, FIELD)
editions = pytest.mark.parametrize("edition", [1, 2])


@pytest.fixture
def opened(tmp_path):
    def opened(*messages):
        (tmp_path / "a.grib").write_bytes(b"".join(messages))
        return open_stack(tmp_path / "a.grib").load()

    return opened


def in_km(lon, lat):
    lon, lat = np.radians(lon).ravel(), np.radians(lat).ravel()
    return 6371 * np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


def assert_holds(dataset, lon, lat, values):
    """Edition 1 gives places to a thousandth of a degree, about 100 m."""
    (field,) = dataset.values()
    crs = pyproj.CRS(dataset.spatial_ref.crs_wkt)
    to_degrees = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True)
    cells = KDTree(in_km(*to_degrees.transform(*np.meshgrid(dataset.x, dataset.y))))
    distance, nearest = cells.query(in_km(lon, lat))
    assert distance.max() < 0.2
    assert field.size == values.size
    np.testing.assert_allclose(field.values.ravel()[nearest], values, rtol=1e-6)


GRIDS = {
    "regular": degrees,
    "across Greenwich": lambda mode: degrees(mode, lon=(350, 20)),
    "across the date line": lambda mode: degrees(mode, lon=(170, 200)),
    "global": lambda mode: degrees(mode, lon=(0, 337.5)),
    "global from 180": lambda mode: degrees(mode, lon=(180, 157.5)),
    "thirds": lambda mode: degrees(mode, lat=(50, 50 - 11 / 3), lon=(0, 5)),
    "Gaussian": lambda mode: gaussian(mode, lon=(0, 337.5)),
    "part of a Gaussian": lambda mode: gaussian(mode, first=13),
    "rotated": rotated,
}
MODES = [0, 32, 64, 96, 128, 160, 192, 224]


def scanned(values, mode):
    """Values whose rows run east and follow one another north, in the order of WMO's table 3.4."""
    values = values.reshape(ROWS, COLS)[:: 1 if mode & 64 else -1, :: -1 if mode & 128 else 1]
    lines = (values.T if mode & 32 else values).copy()
    if mode & 16:
        lines[1::2] = lines[1::2, ::-1]
    return lines.ravel()


@editions
@pytest.mark.parametrize("grid", GRIDS)
def test_grids_in_degrees_in_every_scanning_mode(opened, edition, grid):
    # ecCodes follows the whole mode only on some grids, so it is asked about one plain twin.
    expected = points(message(2, GRIDS[grid](64), HOLES))
    for mode in MODES:
        content = message(edition, GRIDS[grid](mode), scanned(HOLES, mode))
        assert_holds(dataset := opened(content), *expected)
        if grid == "regular":
            assert_holds(dataset, *points(content))


@editions
@pytest.mark.parametrize(
    ("grid", "sign"), [(lambert, 1), (lambert, -1), (polar, 1), (polar, -1), (mercator, 1)]
)
def test_maps_in_every_scanning_mode(opened, edition, grid, sign):
    # Edition 1 is true at 60° on the pole's side, but ecCodes takes 60° N for either pole.
    keys = {"LaDInDegrees": 60.0 * sign} if grid is not mercator else {}
    sphere = {"shapeOfTheEarth": 0} | keys
    lon, lat, values = points(message(2, grid(64, sign) | sphere, HOLES))
    for mode in MODES + [80] * (edition == 2):
        first = {
            "longitudeOfFirstGridPointInDegrees": scanned(lon, mode)[0],
            "latitudeOfFirstGridPointInDegrees": scanned(lat, mode)[0],
        }
        own = grid(mode, sign) | first | (sphere if edition == 2 else {})
        assert_holds(opened(message(edition, own, scanned(HOLES, mode))), lon, lat, values)


PACKINGS = ["ieee", "complex", "complex_spatial_differencing", "jpeg", "ccsds"]


@pytest.mark.parametrize(
    ("edition", "keys"),
    [
        *itertools.product((1, 2), [{"bitsPerValue": bits} for bits in (1, 12, 24)]),
        *itertools.product((1, 2), [{"decimalScaleFactor": 2}, {"decimalScaleFactor": -1}]),
        *((2, {"packing": f"grid_{packing}"}) for packing in PACKINGS),
    ],
    ids=str,
)
def test_packings_with_and_without_a_bitmap(opened, edition, keys):
    for values in (FIELD, HOLES, FIELD * 0 + 3, HOLES * 0 + 3):
        content = message(edition, values=values, **keys)
        assert_holds(opened(content), *points(content))


@editions
def test_9999_beside_a_bitmap_is_a_value(opened, edition):
    content = message(edition, values=np.round(HOLES) + 9999 - 280)
    assert (points(content)[2] == 9999).any()
    assert_holds(opened(content), *points(content))


def date(content, *keys):
    day, clock = get(content, *keys)
    return np.datetime64(pd.to_datetime(f"{day}{clock:04}", format="%Y%m%d%H%M"), "s")


@editions
@pytest.mark.parametrize("day", [18360229, 20000229, 21001231])
def test_dates_steps_and_statistics(opened, edition, day):
    steps = [{"step": 0}, {"step": 300}, {"stepType": "accum", "stepRange": "360-384"}]
    steps += [{"stepType": kind, "stepRange": "6-18"} for kind in ("avg", "diff", "accum")]
    unit, count = ("unitOfTimeRange", "P1")
    if edition == 2:
        unit, count = "indicatorOfUnitOfTimeRange", "forecastTime"
        steps += [{"stepType": kind, "stepRange": "0-3"} for kind in ("max", "min")]
        steps += [{"forecastTime": -6}]
    steps += [{unit: code, count: 2} for code in (0, 2, 10, 11, 12)]
    for keys in steps:
        content = message(edition, dataDate=day, dataTime=1800, **keys)
        (field,) = opened(content).values()
        assert field.time == date(content, "dataDate", "dataTime")
        assert field.valid_time == date(content, "validityDate", "validityTime")
        assert [field.GRIB_stepType] == get(content, "stepType")


@editions
@pytest.mark.parametrize("year", [1600, 2300])
def test_dates_beyond_nanoseconds(opened, edition, year):
    dataset = opened(message(edition, dataDate=year * 10000 + 1231, dataTime=0, step=24))
    assert dataset.valid_time == np.datetime64(f"{year + 1}-01-01", "s")


@pytest.mark.parametrize("template", [8, 9, 10, 11, 12, 13, 14, 42, 43, 46, 47, 61, 72, 73])
def test_periods_in_every_product_template(opened, template):
    keys = {"productDefinitionTemplateNumber": template, "stepRange": "6-18"}
    content = message(2, dataDate=18500101, **keys)
    assert opened(content).valid_time == date(content, "validityDate", "validityTime")


@editions
def test_members_and_levels(opened, edition):
    ensemble = {"productDefinitionTemplateNumber": 1} if edition == 2 else {}
    keys = ensemble | {"shortName": "t", "typeOfLevel": "isobaricInhPa"}
    messages = [
        message(edition, values=FIELD + number + level, **keys, level=level, number=number)
        for number, level in itertools.product((0, 7, 200), (1000, 1, 500))
    ]
    t = opened(*messages).t
    for content in messages:
        number, level = get(content, "number", "level")
        field = t.sel(number=number, isobaricInhPa=level)
        np.testing.assert_allclose(field.values.ravel(), points(content)[2], rtol=1e-6)


def rain(edition, periods):
    """Each field holds the length of its period."""
    keys = {"stepType": "accum", "centre": 7}
    keys |= {"table2Version": 2, "indicatorOfParameter": 61} if edition == 1 else {}
    keys |= {"parameterCategory": 1, "parameterNumber": 8} if edition == 2 else {}
    return [
        message(edition, values=FIELD * 0 + end - start, **keys, stepRange=f"{start}-{end}")
        for start, end in periods
    ]


def hours(dataset):
    return {name: f.isel(x=0, y=0).fillna(0).values.ravel().tolist() for name, f in dataset.items()}


@editions
@pytest.mark.parametrize(
    ("periods", "expected"),
    [
        ([(0, 6), (6, 12), (0, 12)], {"tp_6h": [6, 6], "tp_since_start": [6, 12]}),
        ([(0, 6), (0, 6), (0, 12), (6, 12)], {"tp_6h": [6, 6], "tp_since_start": [6, 12]}),
        ([(0, 1), (1, 2), (0, 2), (2, 4)], {"tp_1h": [1, 1, 0], "tp_2h": [0, 2, 2]}),
        ([(0, 6), (0, 12)], {"tp": [6, 12]}),
        ([(0, 3), (0, 6), (6, 9)], {"tp": [3, 6, 3]}),
    ],
)
def test_periods_that_end_together_are_different_variables(opened, edition, periods, expected):
    assert hours(opened(*rain(edition, periods))) == expected


def test_periods_are_named_and_kept_apart_across_files_and_in_a_geotiff(opened, tmp_path):
    messages = rain(2, [(0, 6), (6, 12), (0, 12)])
    whole = opened(*messages)
    assert [field.GRIB_period for field in whole.values()] == ["6h", "since_start"]
    for number, content in enumerate(messages):
        (tmp_path / f"{number}.grb").write_bytes(content)
    xr.testing.assert_identical(open_stack(tmp_path / "*.grb").load(), whole)
    rasterio.shutil.copy(tmp_path / "a.grib", tmp_path / "tp.tif", driver="GTiff")
    assert hours(open_stack(tmp_path / "tp.tif")) == hours(whole)


REFUSED = {
    "second-order": lambda: message(1, packing="grid_second_order"),
    "float packing": lambda: message(1, packing="grid_ieee"),
    "template 5.50002": lambda: message(2, packing="grid_second_order"),
    "32 bits": lambda: message(2, bitsPerValue=32),
    "turned about": lambda: message(1, rotated(angleOfRotationInDegrees=20.0)),
    "turned about a": lambda: message(2, rotated(angleOfRotationInDegrees=20.0)),
    "no regular spacing": lambda: message(2, gaussian(kind="rotated_gg")),
    "template 4.57": lambda: message(2, productDefinitionTemplateNumber=57),
    "reduced": lambda: sample("reduced_gg_pl_32_grib1"),
    "is reduced": lambda: sample("reduced_gg_pl_32_grib2"),
    "spectral": lambda: sample("sh_ml_grib1"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_gdal_would_misread_is_refused_and_cfgrib_reads_it(opened, tmp_path, cause):
    with pytest.raises(OSError, match=f'a.grib is GRIB .*{cause}.*engine="cfgrib"'):
        opened(REFUSED[cause]())
    with xr.open_dataset(tmp_path / "a.grib", engine="cfgrib", indexpath="") as dataset:
        (field,) = dataset.values()
        assert np.isfinite(field).all()
        if field.ndim == 2:
            assert np.isfinite(dataset.direg.angle().azimuth)


def test_a_reduced_grid_from_cfgrib_is_analysed_as_points(tmp_path):
    (tmp_path / "a.grib").write_bytes(sample("reduced_gg_pl_32_grib2"))
    with xr.open_dataset(tmp_path / "a.grib", engine="cfgrib", indexpath="") as dataset:
        noise = np.random.default_rng(0).normal(0, 0.1, dataset.t.shape)
        zonal = dataset.t + np.sin(dataset.latitude / 5) + noise
        assert abs(zonal.direg.angle().azimuth - 90) < 5


def test_rows_that_are_not_the_gaussian_ones_are_refused(opened):
    with pytest.raises(OSError, match="its 12 rows are not those of the Gaussian grid N48"):
        opened(message(2, gaussian(N=48)))


def test_a_quantity_that_cannot_be_read_does_not_shut_out_the_others(opened):
    packed = [message(1, shortName="msl", step=6, packing="grid_second_order")]
    with pytest.warns(UserWarning, match='2 fields .* left out.*second-order.*engine="cfgrib"'):
        assert list(opened(message(1, shortName="msl"), *packed, message(1))) == ["t2m"]


def test_two_fields_in_one_message(opened):
    keys = {"dataDate": 18500101, "stepType": "avg", "stepRange": "0-6"}
    both = [message(2, degrees(128), HOLES + n, parameterNumber=n, **keys) for n in (0, 2)]
    (product_at,) = get(both[1], "offsetSection4")
    body = both[0][16:-4] + both[1][product_at:]
    dataset = opened(both[0][:8] + (16 + len(body)).to_bytes(8, "big") + body)
    for name, content in zip(("t", "pt"), both, strict=True):
        assert_holds(dataset[[name]], *points(content))


def test_gaussian_latitudes_are_exact_and_serve_the_analysis(opened):
    dataset = opened(message(2, gaussian(first=5)))
    np.testing.assert_allclose(dataset.y, GAUSSIAN[5 : 5 + ROWS], atol=1e-9)
    assert np.isfinite(dataset.direg.angle().azimuth)
