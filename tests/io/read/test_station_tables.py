"""Tables of stations give the same result however they were saved."""

import bz2
import gzip
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from direg_geo import open_stations
from direg_geo.io.read.stations import files, records

pytestmark = pytest.mark.filterwarnings("error")

LONG = """station,lon,lat,date,rain
007,8.55,47.37,2020-01-01,1.5
007,8.55,47.37,2020-01-13,1200.25
007,8.55,47.37,2020-02-01,0
Genève,-6.125,46.25,2020-01-01,2.5
Genève,-6.125,46.25,2020-01-13,
Genève,-6.125,46.25,2020-02-01,13.75
"""
WIDE = """station,lon,lat,2020-01-01,2020-01-13,2020-02-01
007,8.55,47.37,1.5,1200.25,0
Genève,-6.125,46.25,2.5,,13.75
"""
HEADER, *ROWS = LONG.splitlines(keepends=True)
DATES = pd.to_datetime(["2020-01-01", "2020-01-13", "2020-02-01"])


@pytest.fixture
def opened(tmp_path):
    def write_and_open(text, **arguments):
        path = tmp_path / "rain.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return open_stations(path, **arguments)

    return write_and_open


def assert_clean(gauges):
    (rain,) = gauges.data_vars.values()
    assert rain.dims == ("time", "station")
    np.testing.assert_array_equal(rain, [[1.5, 2.5], [1200.25, np.nan], [0, 13.75]])
    assert rain.station.values.tolist() == ["007", "Genève"]
    assert rain.lon.values.tolist() == [8.55, -6.125]
    assert rain.lat.values.tolist() == [47.37, 46.25]
    assert rain.lon.units == "degrees_east"
    assert (rain.indexes["time"] == DATES).all()


def dated(form):
    return lambda text: re.sub(r"2020-\d\d-\d\d", lambda d: f"{pd.Timestamp(d[0]):{form}}", text)


def with_gap(word):
    return lambda text: re.sub(r",(?=,|\n)", f",{word}", text)


SAVED = {
    "clean": str,
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: with_gap("NA")(text).replace(",", "   "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "thousands": lambda text: text.replace("1200.25", '"1,200.25"'),
    "names": lambda text: text.replace("station,lon,lat", "Station ID, LONGITUDE (°E),Lat [deg]"),
    "title": lambda text: "Rain by station, date and year\n\nMade:,2021-01-01\n" + text,
    "commented header": lambda text: "# Rain\n# " + text,
    "empty rows": lambda text: text.replace("\n", "\n\n,,,,\n"),
    "footer": lambda text: text + "\nTotal,2.4,93.6,,1218\nSource: gauges, 2021\n",
    "twice": lambda text: text + text,
    "degrees": lambda text: text.replace("-6.125", "6°7'30\"W").replace("47.37", "47.37 N"),
    **{word: with_gap(word) for word in ("NA", "-9999", "-999.9", "#N/A", "M", "--", "null")},
    **{form: dated(form) for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y")},
}


@pytest.mark.parametrize("table", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(opened, table, way):
    assert_clean(opened(SAVED[way](table)))


def test_dates_may_be_split_into_columns(opened):
    assert_clean(opened(dated("%Y,%m,%d")(LONG).replace("date", "Year,Month,Day")))
    assert_clean(opened(dated("%Y,%j")(LONG).replace("date", "year,doy")))
    hourly = opened("lon,lat,date,time,t\n1,2,2020-01-01,06:30,1\n1,2,2020-01-01,24:00,2\n")
    assert list(hourly.time.dt.strftime("%d %H:%M")) == ["01 06:30", "02 00:00"]


def test_headers_may_be_years_months_or_days(opened):
    years = opened("id,lon,lat,ppt_1990,ppt_1991,t_1990,t_1991\na,1,2,3,4,5,6\n")
    assert years.t.sel(time="1991").item() == 6
    assert opened(dated("X%Y.%m.%d")(WIDE), var="rain").rain.shape == (3, 2)
    months = opened("id,lon,lat,year,Jan,Feb,Annual\na,1,2,1990,3,4,7\na,1,2,1991,5,6,11\n")
    assert list(months.data_vars) == ["value"]
    assert months.value.sel(time="1991-02").item() == 6
    days = ",".join(map(str, range(1, 32)))
    daily = opened(f"id,lon,lat,year,month,{days}\na,1,2,1990,2,{days}\n")
    assert daily.value.values.ravel().tolist() == list(range(1, 29))


def test_units_come_from_the_header_or_the_row_below(opened):
    assert opened(LONG.replace("rain", "rain (mm)")).rain.units == "mm"
    gauges = opened("".join([HEADER, ",degrees_east,degrees_north,UTC,mm\n", *ROWS]))
    assert_clean(gauges)
    assert gauges.rain.units == "mm"


def test_row_numbers_are_neither_values_nor_stations(opened):
    numbered = [f'"{at + 1}",{row}' for at, row in enumerate(ROWS)]
    assert_clean(opened("".join([",", HEADER, *numbered])))
    assert_clean(opened("".join([HEADER, *numbered])))
    assert opened(LONG.replace("007", "#A7")).station[0] == "#A7"
    assert opened("".join(["id,remark,lon,lat,date,rain\n", *numbered])).rain.shape == (3, 2)


def test_an_export_of_noaa(opened):
    gauges = opened(
        "STATION,NAME,LATITUDE,LONGITUDE,ELEVATION,DATE,PRCP,PRCP_ATTRIBUTES,TMAX,WT01\n"
        'USC1,"BOULDER, CO US",40,-105.3,1671.5,2020-01-01,T,"T,,7,0700",5,\n'
        'USC1,"BOULDER, CO US",40.001,-105.3,1671.5,2020-01-02,2.5,",,7,0700",6,\n'
        'USC2,"DENVER, CO US",39.7,-104.9,1611,2020-01-02,1,",,7,",7,\n'
    )
    assert list(gauges.data_vars) == ["PRCP", "TMAX"]
    np.testing.assert_array_equal(gauges.PRCP, [[0, np.nan], [2.5, 1]])
    assert gauges.NAME.values.tolist() == ["BOULDER, CO US", "DENVER, CO US"]
    assert gauges.elevation.values.tolist() == [1671.5, 1611]


def test_a_column_of_elements_gives_variables(opened):
    text = "id,lon,lat,date,element,value\na,1,2,20200101,PRCP,3\na,1,2,20200101,TMAX,4\n"
    assert opened(text).TMAX.item() == 4
    assert list(opened(text, var="prcp").data_vars) == ["PRCP"]


def test_a_single_field_keeps_stations_that_share_a_place(opened):
    text = "x (km),y (km),rain,observed\n600,200,1,1\n600,200,2,0\n601,200,3,1\n601,200,3,1\n"
    gauges = opened(text)
    assert list(gauges.data_vars) == ["rain"]
    assert gauges.rain.values.tolist() == [1, 2, 3]
    assert gauges.station.values.tolist() == ["600 200", "600 200 (2)", "601 200"]
    assert gauges.x.units == "km"
    placed = opened(text, crs="EPSG:21781", bbox=(7, 46, 7.445, 48))
    assert placed.x.values.tolist() == [600_000] * 2
    assert placed.rain.rio.crs.to_epsg() == 21781


def test_x_and_y_that_look_like_degrees_ask_for_a_crs(opened):
    text = LONG.replace("lon,lat", "x,y")
    with pytest.warns(UserWarning, match="pass crs='EPSG:4326'"):
        opened(text)
    assert_clean(opened(text, crs="EPSG:4326"))


def test_files_join_by_station_and_time(tmp_path):
    (tmp_path / "a.csv").write_text("".join([HEADER, *ROWS[:4]]), "utf-8")
    (tmp_path / "b.csv").write_text("".join([HEADER.upper(), *ROWS[2:]]), "utf-8")
    (tmp_path / "notes.txt").write_text("Not data.")
    assert_clean(open_stations(tmp_path))
    assert_clean(open_stations(f"{tmp_path}/*.csv"))
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for name in ("a.csv", "b.csv", "notes.txt"):
            archive.write(tmp_path / name, name)
    assert_clean(open_stations(tmp_path / "both.zip"))


def test_places_may_have_a_table_of_their_own(tmp_path):
    places, readings = tmp_path / "places.csv", tmp_path / "readings.csv"
    places.write_text("id,lon,lat,slope\n007,8.55,47.37,3\nGenève,-6.125,46.25,4\n", "utf-8")
    text = re.sub(r"(?m)^([^,]*),[^,]*,[^,]*", r"\1", LONG).replace("007", "7")
    readings.write_text(text, "utf-8")
    assert_clean(open_stations([readings, places]))
    with pytest.raises(ValueError, match="gives no coordinates"):
        open_stations(readings)


def test_arguments_settle_what_is_ambiguous(opened):
    slashed = dated("%d/%m/%Y")(LONG.replace("01-13", "01-12"))
    with pytest.raises(ValueError, match=r"'12/01/2020' in row 3.*date_format='%d/%m/%Y' or"):
        opened(slashed)
    assert opened(slashed, date_format="%m/%d/%Y").time.dt.month.values.tolist() == [1, 1, 12]
    thousands = 'lon,lat,rain\n1.5,2,"1,234"\n'
    with pytest.raises(ValueError, match=r"decimals or thousands.*decimal=','"):
        opened(thousands)
    assert [opened(thousands, decimal=mark).rain.item() for mark in ".,"] == [1234, 1.234]
    renamed = LONG.replace(HEADER, "who,a,b,when,rain\n")
    assert_clean(opened(renamed, station="WHO", lon="a", lat="b", time="when"))
    assert_clean(opened(with_gap("broken")(LONG), nodata="broken"))
    cyrillic = opened("id,lon,lat,t\nОмск,73,55,1\n".encode("cp1251"), encoding="cp1251")
    assert cyrillic.station.item() == "Омск"


def test_doubtful_readings_warn(opened):
    with pytest.warns(UserWarning, match="holds -99.9, which looks like a fill"):
        assert_clean(opened(with_gap("-99.9")(LONG)))
    assert opened("lon,lat,p\n1,2,999.9\n2,3,990\n").p.notnull().all()
    with pytest.warns(UserWarning, match="'007' is listed at places far apart"):
        moved = opened(LONG + "007,9,47,2020-03-01,1\n")
    assert moved.lon.sel(station="007 (2)") == 9
    with pytest.warns(UserWarning, match=r"without coordinates are left out: \['lost'\]"):
        assert_clean(opened(LONG + "lost,-9999,-9999,2020-01-01,1\n"))
    with pytest.warns(UserWarning, match="year of two digits.*2020-01-01 to 2020-02-01"):
        assert_clean(opened(dated("%m/%d/%y")(LONG)))
    with pytest.warns(UserWarning, match="year of two digits"):
        assert_clean(opened(dated("%d-%b-%y")(WIDE)))
    with pytest.warns(UserWarning, match="Row 8 .* lacks a place or a date"):
        assert_clean(opened(LONG + "007,8.55,47.37,NA,1\n"))


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of data"),
        ("1,2,3\n4,5,6\n", {}, "no header.*lon= and lat="),
        (LONG + "007,8.55,47.37,2020-01-01,9\n", {}, "'007' a second, different value of 'rain'"),
        (LONG.replace("2.5", "2,5"), {}, "Row 5 .* does not have the 5 cells"),
        (LONG.replace("2.5", "c. 2"), {}, "'c. 2' in row 5, column 'rain'.*nodata="),
        (LONG.replace("02-01", "02-30"), {}, "'2020-02-30' in row 4.*not a date"),
        (LONG.replace("47.37", "147.37"), {}, "lat 147.37, beyond ±90°"),
        (LONG, {"var": "snow"}, r"no variable 'snow'. Choose one of \['rain'\]"),
        (LONG, {"lon": "east"}, "lon='east' is not a column"),
        (LONG, {"time": "when"}, "time='when' is not a column"),
        (LONG, {"bbox": (20, 0, 30, 10)}, "holds no station"),
        (LONG, {"crs": "EPSG:3035"}, "names a projection"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(opened, text, arguments, words):
    with pytest.raises(ValueError, match=words):
        opened(text, **arguments)


def test_the_limits_of_size(opened, monkeypatch):
    monkeypatch.setattr(records, "MAX_VALUES", 5)
    with pytest.raises(ValueError, match=r"6 values \(3 times, 2 stations\)"):
        opened(LONG)
    monkeypatch.setattr(files, "MAX_TABLE_BYTES", 100)
    with pytest.raises(ValueError, match="the most that is read from one table"):
        opened(gzip.compress(LONG.encode()))


def test_real_tables(real_data):
    swiss = open_stations(real_data / "stations" / "sic97.csv")
    assert {name: one.shape for name, one in swiss.items()} == {"rainfall": (467,)}
    april = open_stations(real_data / "stations" / "usprecip_april1948.csv", var="anomaly")
    table = pd.read_csv(real_data / "stations" / "usprecip_april1948.csv")
    for name in ("anomaly", "infill", "lon"):
        np.testing.assert_allclose(april[name], table[name])
