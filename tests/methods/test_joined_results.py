"""Results record their frame and units, and still work once `xr.concat` has joined them."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

from direg_geo import open_result, open_sample, simulate


@pytest.fixture(scope="module")
def air():
    return open_sample().air_temperature[:24].load()


def at_stations(field, every):
    flat = field.stack(station=field.dims[1:]).isel(station=slice(None, None, every))
    return flat.reset_index("station")


def join(results):
    labels = xr.DataArray(["a", "b"], dims="source", name="source")
    return xr.concat(results, labels, join="outer", coords="different", compat="equals")


def lengths(field, **options):
    return field.direg.correlation_length(**options)


PAIRS = {
    "regions": lambda f: [lengths(f), lengths(f[:, :16, :20])],
    "grids": lambda f: [g.direg.detect(scale="900km") for g in (f, f[:, ::2, ::2])],
    "finest": lambda f: [g.direg.angle() for g in (f, f[:, ::2, ::2])],
    "scales": lambda f: [g.direg.angle(scale=[2, 4]) for g in (f, f[:, ::2, ::2])],
    "stations and grid": lambda f: [lengths(at_stations(f, 7)), lengths(f)],
    "maps": lambda f: [lengths(g, window=12, step=6) for g in (f, f[:, :24, :30])],
    "maps of two grids": lambda f: [lengths(g, window=12, step=6) for g in (f, f[:, 1:, 1:])],
    "station maps": lambda f: [lengths(at_stations(f, n), window="3000km") for n in (5, 7)],
}


@pytest.mark.parametrize("kind", PAIRS)
def test_joined_results_plot_save_and_compare(air, kind, tmp_path):
    first, second = PAIRS[kind](air)
    joined = join([first, second])
    joined.direg.plot()
    joined.sel(source="b").direg.plot()
    pyplot.close("all")
    reopened = open_result(joined.direg.save(tmp_path / "joined.nc"))
    xr.testing.assert_allclose(reopened.azimuth, joined.azimuth)
    assert reopened.status.dtype == np.int8

    same = reopened.direg.compare(joined)
    assert same.p_value.count() == first.azimuth.count() + second.azimuth.count()
    assert same.p_value.min() > 0.999
    picked = joined.sel(source="b").direg.compare(second)
    assert picked.p_value.count() == second.azimuth.count()


def test_each_joined_entry_must_be_at_the_others_scale(air):
    fine, coarse = PAIRS["finest"](air)
    with pytest.raises(ValueError, match="An axis depends on the scale"):
        join([fine, coarse]).direg.compare(coarse)


def test_every_entry_is_compared_with_one_of_them(air):
    first, second = PAIRS["regions"](air)
    joined = join([first, second])
    expected = [float(first.direg.compare(second).p_value), 1]
    for found in (
        joined.direg.compare(joined.sel(source="b")),
        joined.sel(source="b").direg.compare(joined),
    ):
        assert found.source.values.tolist() == ["a", "b"]
        np.testing.assert_allclose(found.p_value, expected)


@pytest.mark.parametrize("window", [None, 16])
def test_labels_change_nothing(air, window):
    result = lengths(air, window=window)
    result = result.isel(dict.fromkeys(result.angle.dims, 0))
    relabelled = result.copy(deep=True)
    for variable in relabelled.data_vars.values():
        variable.attrs["long_name"] = "something"
    assert relabelled.attrs.pop("frame") == "geographic"  # which earlier releases left out
    assert relabelled.direg.to_gstools().len_scale == pytest.approx(
        1e3 * result.length_along.item()
    )
    assert relabelled.direg.compare(result).p_value == 1
    assert result.angle_length_along_cov.units == "km radian"
    assert result.length_along_across_cov.units == "(km)2"


def test_lengths_converted_to_other_units_mean_the_same(air):
    result = lengths(air)
    powers = {name: 1 for name in result.data_vars if "length" in name}
    miles = result.assign(
        {
            name: (result[name] / 1.609344**power).assign_attrs(units="mi")
            for name, power in (powers | {"length_along_across_cov": 2}).items()
        }
    )
    assert miles.direg.to_gstools().len_scale == pytest.approx(1e3 * result.length_along.item())
    xr.testing.assert_allclose(result.direg.compare(miles), result.direg.compare(result))


@pytest.mark.filterwarnings("ignore:.*no coordinate reference system")
def test_a_result_with_no_crs_records_the_unit_of_its_coordinates():
    field = simulate("elliptic", n=12, shape=(24, 24), length=0.15, seed=0)
    km, m = (
        field.assign_coords({d: (d, field[d].values * n, {"units": unit}) for d in "yx"})
        for n, unit in ((10, "km"), (1e4, "m"))
    )
    assert km.direg.angle().attrs["frame"] == "grid"
    assert km.direg.angle().lag_east.units == lengths(km).length_along.units == "km"
    assert m.direg.angle().attrs["length_units"] == "m"
    assert km.direg.angle().direg.compare(m.direg.angle()).p_value > 0.999
    found = lengths(km).direg.compare(lengths(m))
    assert found.length_quotient_se == pytest.approx(
        float(lengths(km).direg.compare(lengths(km)).length_quotient_se), rel=1e-3
    )


def test_the_recorded_freedom_and_covariances_enter_the_test(air):
    first, second = lengths(air[:12]), lengths(air[12:])
    found = first.direg.compare(second)
    few = [one.assign(degrees_of_freedom=3.0) for one in (first, second)]
    assert few[0].direg.compare(few[1]).p_value != pytest.approx(float(found.p_value), rel=0.01)
    tied = first.assign(length_along_across_cov=first.length_along_se * first.length_across_se)
    assert tied.direg.compare(second).length_quotient_se > found.length_quotient_se
    bare = first.drop_vars([name for name in first.data_vars if name.endswith("_cov")])
    xr.testing.assert_allclose(
        bare.direg.compare(second).length_quotient_se, found.length_quotient_se
    )
