"""`table()` of every kind of result, and the CSV that holds it."""

import csv

import dask
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from by_region import SAVED, by_region
from click.testing import CliRunner

from direg_geo import open_result, open_sample
from direg_geo.cli import main

FILES = sorted(path.name for path in SAVED.iterdir() if path.suffix in (".nc", ".tif"))


@pytest.fixture(scope="module")
def air():
    return open_sample().air_temperature[:40]


@pytest.mark.parametrize("name", FILES)
def test_every_saved_result_has_a_row_for_each_estimate(name, tmp_path):
    result = open_result(SAVED / name)
    main_variable = result[next(v for v in ("azimuth", "variogram", "u", "rmse") if v in result)]
    table = result.direg.table()
    assert list(table)[: main_variable.ndim] == list(main_variable.dims)
    np.testing.assert_array_equal(table[main_variable.name], main_variable.values.ravel())
    assert not [c for c in table if c.endswith("_cov") or c in ("degrees_of_freedom", "outline")]
    assert not {"spatial_ref", "latitude_longitude", "station_lat"} & set(table)
    if "azimuth" in result:
        assert not {"lag_east", "variogram", "correlation"} & set(table)
        assert all(isinstance(word, str) for word in table.status)
        assert (
            (table.status == "ok")
            == (result.status == 0).broadcast_like(main_variable).values.ravel()
        ).all()
    if "angle_se" in result:
        np.testing.assert_allclose(table.azimuth_se, np.degrees(table.angle_se), rtol=1e-6)
        assert list(table).index("azimuth_se") == list(table).index("azimuth") + 1
        assert table.attrs["units"]["azimuth_se"] == "degree"
    read = pd.read_csv(result.direg.save(tmp_path / "table.csv"))
    assert list(read) == list(table)
    for column in table.select_dtypes("number"):
        np.testing.assert_allclose(read[column], table[column], rtol=1e-6)


def test_variables_with_fewer_dimensions_are_repeated_and_new_ones_need_no_list():
    dates = pd.date_range("2000", periods=3, freq="YS")
    variables = {
        "speed": (("time", "region"), np.arange(6.0).reshape(3, 2), {"units": "m s-1"}),
        "status": ("region", np.int8([0, 1])),
    }
    table = xr.Dataset(variables, {"time": dates}, {"direg_format": 1}).direg.table()
    assert table.to_dict("list") == {
        "time": list(dates.repeat(2)),
        "region": [0, 1] * 3,
        "speed": list(range(6)),
        "status": ["ok", "too_few_cells"] * 3,
    }
    assert table.attrs["units"] == {"speed": "m s-1"}


def test_a_lazy_result_is_computed_once():
    result, calls = open_result(SAVED / "by_era_map.nc"), []

    def counting(*arguments, **options):
        calls.append(1)
        return dask.get(*arguments, **options)

    with dask.config.set(scheduler=counting):
        table = result.chunk().direg.table()
    assert len(calls) == 1
    pd.testing.assert_frame_equal(table, result.direg.table())


def test_the_error_of_the_azimuth_follows_the_bands_that_releases_wrote(air):
    result = air.direg.detect(window=16)
    assert list(result)[-1] == "azimuth_se"
    np.testing.assert_allclose(result.azimuth_se, np.degrees(result.angle_se))


def test_the_error_of_the_azimuth_is_on_the_ground_in_any_space(air):
    stretched = air[:, 10:26, :48:3]
    ground, unit = (stretched.direg.angle(space=space) for space in ("ground", "unit"))
    turn = np.radians(float(unit.azimuth))
    rate = np.sin(2 * turn) / np.sin(2 * float(unit.angle))  # as tan(azimuth) = k / tan(angle)
    assert abs(rate - 1) > 0.2
    assert unit.azimuth_se == pytest.approx(np.degrees(float(unit.angle_se)) * rate, rel=0.02)
    assert ground.azimuth_se == np.degrees(ground.angle_se)


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    marked = ["=1+1", "+x", "-x", "@x", " =A1", "\t=A1", "007", "1-2", "1e5", "MAR1", "TRUE", "NA"]
    marked += ["'s-Hertogenbosch", "5%", "12:30"]
    plain = ["Ohio", "Île-de-France", "東京", "1961-1990", 'a;=1,"b"\nc', "May", "Zone 7", "(0, 1]"]
    result = by_region(dict.fromkeys(marked + plain, shapely.box(0, 0, 1, 1)))
    result = result.assign(nugget=result.nugget * 0 - 0.5).assign_coords({"=level": -3})
    path = result.direg.save(tmp_path / "table.csv")
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["region"] for row in rows] == [f"'{name}" for name in marked] + plain
    assert {(row["nugget"], row["'=level"]) for row in rows} == {("-0.5", "-3")}
    assert list(pd.read_csv(path).region.str.removeprefix("'")) == marked + plain
    assert list(result.direg.table().region) == marked + plain


def test_a_field_is_no_table_and_a_table_is_not_reopened(air, tmp_path):
    with pytest.raises(ValueError, match="Estimate first"):
        air.to_dataset().direg.table()
    with pytest.raises(ValueError, match=r"table of a result.*\.nc"):
        air.direg.save(tmp_path / "air.csv")
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="cannot be read back"):
        open_result(by_region().direg.save(tmp_path / "table.csv"))


def test_a_command_writes_a_table_but_not_over_its_stations(tmp_path):
    saved, output = str(SAVED / "ellipse.nc"), tmp_path / "table.csv"
    done = CliRunner().invoke(main, ["compare", saved, saved, "-o", str(output)])
    assert done.exit_code == 0, done.output
    assert pd.read_csv(output).length_quotient.tolist() == [1]
    before = output.read_bytes()
    done = CliRunner().invoke(main, ["angle", str(output), "-o", str(output)])
    assert "one of the inputs" in done.output
    assert output.read_bytes() == before
