"""A long run of like files takes a short cut, which must give what the general join gives."""

import numpy as np
import pytest
import xarray as xr

from direg_geo import open_stack
from direg_geo.io.read import stack
from direg_geo.io.read.finding.sources import find_sources
from direg_geo.io.read.netcdf.sequence import open_sequence


def write(folder, calendar="standard", scalar=False, change=None, **options):
    """Nine months, of days or as one date each, under names that sort in another order."""
    days = xr.date_range("2001-01-01T12", "2001-09-30T12", calendar=calendar)
    values = np.random.default_rng(0).normal(280, 1, (len(days), 4, 5)).astype("f4")
    coords = {"time": days, "lat": np.arange(4.0), "lon": np.arange(5.0)}
    whole = xr.Dataset({"tas": (("time", "lat", "lon"), values, {"units": "K"})}, coords)
    whole.coords["bounds"] = ("time", "two"), np.stack([days, days.shift(1, "h")], axis=1)
    whole.time.attrs["bounds"] = "bounds"
    for month, part in whole.groupby("time.month"):
        part = (part.isel(time=0) if scalar else part).assign_attrs(title="t", made=f"{month}")
        part.time.encoding = {"units": f"hours since 2001-{month:02}-01", "calendar": calendar}
        part = change(part) if change and month == 5 else part
        part.to_netcdf(folder / f"part{'ihgfedcba'[month - 1]}.nc", **options)
    return folder


@pytest.mark.parametrize(
    "options",
    [{}, {"calendar": "360_day"}, {"scalar": True}, {"format": "NETCDF3_CLASSIC"}],
    ids=str,
)
def test_the_short_cut_changes_nothing(tmp_path, monkeypatch, options):
    assert open_sequence(find_sources(write(tmp_path, **options))) is not None
    quick = open_stack(tmp_path, bbox=(1, 1, 3, 3))
    monkeypatch.setattr(stack, "open_sequence", lambda sources: None)
    general = open_stack(tmp_path, bbox=(1, 1, 3, 3))
    xr.testing.assert_identical(quick.compute(), general.compute())
    assert quick.tas.chunks == general.tas.chunks


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda part: part.assign_coords(lon=part.lon + 0.5), "differs by up to"),
        (lambda part: part.assign(tas=part.tas.assign_attrs(units="degC")), "degC"),
        (lambda part: part.assign_coords(time=part.time - np.timedelta64(1, "D")), "2001-04-30"),
    ],
)
def test_one_odd_file_is_still_refused(tmp_path, change, words):
    with pytest.raises(ValueError, match=words):
        open_stack(write(tmp_path, change=change))


def test_a_file_cut_short_is_still_refused(tmp_path):
    short = write(tmp_path, format="NETCDF3_CLASSIC") / "parte.nc"
    short.write_bytes(short.read_bytes()[:-500])
    with pytest.raises(OSError, match="cut short"):
        open_stack(tmp_path)
