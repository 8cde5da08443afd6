"""Tables of stations give the same result however they were saved."""

import bz2
import gzip
import io
import re
import time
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
    with pytest.warns(UserWarning, match="longitude and latitude.*crs='EPSG:4326'"):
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
    ("row", "words"),
    [
        ("007,8.55,47.37,2020-02-30,9", "'2020-02-30' in row 8.*not a date"),
        ("007,8.55,47.37,2020-02-01,c. 2", "'c. 2' in row 8, column 'rain'.*nodata="),
        ("007,8.55,47.37,2020-02-01,2,5", "Row 8 .* does not have the 5 cells"),
        ("007,-790.2,47.37,2020-02-01,0", "'007' .* has lon -790.2, beyond ±360°"),
        ("new,8,470.1,2020-02-01,0", "'new' .* has lat 470.1, beyond ±90°"),
    ],
)
def test_one_bad_row_is_left_out_with_a_warning(opened, row, words):
    with pytest.warns(UserWarning, match=f"{words}") as said:
        assert_clean(opened(f"{LONG}{row}\n"))
    assert len(said) == 1


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%Y%m%d"])
@pytest.mark.parametrize("bad", ["2O2O", "99/99/2020", "20200230"])
def test_one_bad_date_does_not_change_the_others(opened, form, bad):
    with pytest.warns(UserWarning, match=f"'{bad}' in row 8"):
        assert_clean(opened(dated(form)(LONG) + f"007,8.55,47.37,{bad},9\n"))


def test_a_bad_date_does_not_settle_whether_the_day_comes_first(opened):
    text = dated("%d/%m/%Y")(LONG.replace("01-13", "01-12")) + "007,8.55,47.37,99/99/2020,9\n"
    with pytest.raises(ValueError, match="whether the day or the month comes first"):
        opened(text)


def test_of_two_values_for_one_reading_neither_is_kept(opened):
    twice = "Genève,-6.125,46.25,2020-01-13,1\nGenève,-6.125,46.25,2020-01-13,2\n"
    with pytest.warns(UserWarning, match="'Genève' a second, different value of 'rain'"):
        assert_clean(opened(LONG + twice))


def test_a_row_that_is_too_wide_deep_in_a_table(opened):
    rows = [f"s{at},{at / 100},50,{at}.5\n" for at in range(900)]
    rows[400] = rows[400].strip() + rows[401]
    with pytest.warns(UserWarning, match="Row 402 .* does not have the 4 cells"):
        assert opened("id,lon,lat,t\n" + "".join(rows)).t.count() == 899


@pytest.fixture
def frame():
    return pd.read_csv(io.StringIO(LONG), dtype={"station": str}, parse_dates=["date"])


def test_a_column_that_nobody_asked_for_does_not_stop_the_read(opened, frame):
    text = frame.assign(gust=["35", "<31", "41", "<31", "50", "44"]).to_csv(index=False)
    with pytest.warns(UserWarning, match="column 'gust' is left out.*'<31' in row 3"):
        assert_clean(opened(text))
    assert_clean(opened(text, var="rain"))
    with pytest.raises(ValueError, match="nodata='<31'"):
        opened(text, var="gust")
    field = opened("station,lon,lat,t,other_id\na,7,46,3,010\nb,8,47,4,011\nc,9,46,5,BLUE\n")
    assert list(field.data_vars) == ["t"]
    assert field.other_id.values.tolist() == ["010", "011", "BLUE"]


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y", "%Y%m%d", "%d %B %Y"])
def test_dates_are_found_under_any_header(opened, frame, form):
    text = dated(form)(LONG).replace("date", "sampled_on")
    assert_clean(gauges := opened(text))
    assert gauges.source_columns == (
        "station from 'station', lon from 'lon', lat from 'lat', time from 'sampled_on'"
    )
    for header in ("remark", "ID"):  # no identifier, and one for each row
        rows = "".join(
            f"r{at}{row[row.index(',') :]}\n" for at, row in enumerate(text.split("\n")[1:-1])
        )
        assert opened(f"{header},lon,lat,sampled_on,rain\n{rows}").rain.shape == (3, 2)


def test_dates_that_describe_stations_are_no_times(opened, frame):
    field = opened("id,lon,lat,opened,t\na,7,46,1990-01-01,3\nb,8,47,1995-06-01,4\n")
    assert field.t.dims == ("station",)
    both = frame.rename(columns={"date": "start"}).assign(end=frame.date + pd.Timedelta("1D"))
    with pytest.warns(UserWarning, match="taken from 'start', but 'end' would also do"):
        assert_clean(open_stations(both))


def test_many_repeated_places_are_a_missed_dimension(opened):
    rows = "".join(f"{7 + at % 2},46,{at // 2},{at}.5\n" for at in range(8))
    with pytest.warns(UserWarning, match="8 stations at only 2 places.*time="):
        opened("lon,lat,step,t\n" + rows)
    assert opened("lon,lat,step,t\n" + rows, time="step").t.shape == (4, 2)


def test_day_numbers_are_dates_once_their_origin_is_known(opened):
    text = re.sub(r"2020-\d\d-\d\d", lambda d: str(np.datetime64(d[0]).astype(int)), LONG)
    with pytest.warns(UserWarning, match="numbers, such as 18262.*days since 1899-12-30"):
        assert opened(text).time.values.tolist() == [18262, 18274, 18293]
    assert_clean(opened(text, date_format="days since 1970-01-01"))
    assert_clean(opened(text.replace("date", "time (days since 1970-01-01)")))
    assert opened(text, date_format="days since 1899-12-30").time.dt.year[0] == 1949


def test_time_may_name_several_columns(opened):
    text = "lon,lat,Dag,Tijd,t\n7,46,2020-01-01,06:30,1\n7,46,2020-01-01,18:00,2\n"
    text += "7,46,2020-01-02,06:30,3\n"
    for named in (["Dag", "Tijd"], None):
        assert list(opened(text, time=named).time.dt.strftime("%d %H:%M")) == [
            "01 06:30",
            "01 18:00",
            "02 06:30",
        ]
    assert_clean(opened(dated("%Y,%m,%d")(LONG).replace("date", "J,M,T"), time=["J", "M", "T"]))
    months = opened("lon,lat,J,M,t\n7,46,2020,1,1\n7,46,2020,2,2\n", time=["J", "M"])
    assert months.time.dt.month.values.tolist() == [1, 2]


PLACES = "ID,Nom,lon,lat\n007,Zürich,8.55,47.37\nGenève,Cointrin,-6.125,46.25\n"


@pytest.mark.parametrize(
    ("key", "listed", "named"),
    [
        ("numer_sta", "ID", "numer_sta"),
        ("numer_sta", "ID", "ID"),
        ("numer_sta", "ID", None),
        ("station", "poste", None),
        ("numer_sta", "poste", None),
    ],
)
def test_tables_join_on_keys_of_different_names(tmp_path, frame, key, listed, named):
    readings = frame[["station", "date", "rain"]].set_axis([key, "jour_obs", "rain"], axis=1)
    readings.to_csv(tmp_path / "a.csv", sep=";", index=False)
    (tmp_path / "b.csv").write_text(PLACES.replace("ID,Nom", f"{listed},name"), "utf-8")
    assert_clean(gauges := open_stations(tmp_path, station=named))
    assert f"station from '{key}' and '{listed}'" in gauges.source_columns
    with pytest.raises(ValueError, match="station='other' is not a column"):
        open_stations(tmp_path, station="other")


def test_the_number_of_a_row_is_not_its_key():
    places = pd.DataFrame({"id": [1, 2], "lon": [7, 8], "lat": [46, 47]})
    days = {"poste": [2, 1, 2, 1], "date": DATES[:2].repeat(2), "t": [0.5, 1.5, 2.5, 3.5]}
    gauges = open_stations([pd.DataFrame({"id": [1, 2, 3, 4], **days}), places], var="t")
    assert gauges.t.sel(station="1").values.tolist() == [1.5, 3.5]
    field = pd.DataFrame({"id": [2, 1, 3], "octas": [1, 2, 2]})
    with pytest.warns(UserWarning, match=r"left out: \['3'\]"):
        assert open_stations([field, places]).octas.sel(station="1") == 2


@pytest.mark.parametrize("header", ["date,007,Genève", ",7,Genève", "Tag der Messung,X007,Genève"])
def test_a_column_for_each_station_needs_a_table_of_places(tmp_path, header):
    rows = "\n2020-01-01,1.5,2.5\n2020-01-13,1200.25,\n2020-02-01,0,13.75\n"
    (tmp_path / "a.csv").write_text(header + rows, "utf-8")
    with pytest.raises(ValueError, match="together with a table that lists each station's"):
        open_stations(tmp_path)
    (tmp_path / "b.csv").write_text(PLACES, "utf-8")
    assert_clean(gauges := open_stations(tmp_path, var="rain"))
    assert list(gauges.data_vars) == ["rain"]
    (tmp_path / "a.csv").write_text(f"{header},lost" + rows.replace("5\n", "5,3\n"), "utf-8")
    with pytest.warns(UserWarning, match=r"without coordinates are left out: \['lost'\]"):
        assert_clean(open_stations(tmp_path))


@pytest.mark.parametrize(("header", "delimiter"), [("id, lat, lon, t", " "), ("id lat lon t", ",")])
def test_a_header_may_be_separated_unlike_its_rows(tmp_path, header, delimiter):
    rows = [[1, 46, 7, 0.5], [12, 47, 8, 1.5]]
    np.savetxt(tmp_path / "t.txt", rows, header=header, delimiter=delimiter)
    assert open_stations(tmp_path / "t.txt").t.to_series().to_dict() == {"1": 0.5, "12": 1.5}


def test_the_units_of_place_are_read_as_for_grids(opened, frame):
    angles = {"lon (rad)": np.radians(frame.pop("lon")), "lat (rad)": np.radians(frame.pop("lat"))}
    np.testing.assert_allclose(open_stations(frame.assign(**angles)).lon, [8.55, -6.125])
    named = LONG.replace("lon,lat", "dec_long_va,dec_lat_va")
    assert_clean(opened(named, x="dec_long_va", y="dec_lat_va"))
    assert opened("lon (deg. W),lat,t\n105,40,1\n").lon.item() == -105
    assert opened("x (LV03),y (LV03),t\n600000,200000,1\n", crs=21781).x.item() == 600_000


def test_a_dataframe_reads_as_its_file_does(frame):
    before = frame.copy()
    places = frame.drop_duplicates("station").set_index("station")[["lon", "lat"]]
    by_date = frame.pivot(index=["station", "lon", "lat"], columns="date", values=["rain"])
    by_station = frame.pivot(index="date", columns="station", values="rain")
    for given in (
        frame,
        frame.convert_dtypes().astype({"station": "category"}),
        frame.set_index(["date", "station"]),
        frame.set_index("date").rename_axis(None),
        frame.assign(date=frame.date.dt.to_period("D"), tags=[[]] * 6),
        frame.assign(date=frame.date.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        by_date,
        [by_station, places],
        [by_station.rename_axis(None), places.rename_axis(None)],
    ):
        assert_clean(open_stations(given, var="rain"))
    pd.testing.assert_frame_equal(frame, before)
    assert open_stations(places.assign(t=[1.234, 5.678]), decimal=",").t[0] == 1.234
    with pytest.raises(ValueError, match="the DataFrame is empty"):
        open_stations(frame[:0])
    with pytest.raises(TypeError, match="paths and DataFrames, not a Series"):
        open_stations(frame.rain)


def test_a_geodataframe_gives_its_points_and_its_crs(frame):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(frame.pop("lon"), frame.pop("lat"), crs=4326)
    placed = geopandas.GeoDataFrame(frame, geometry=points)
    assert_clean(open_stations(placed))
    gauges = open_stations(projected := placed.to_crs(3035))
    assert gauges.rain.rio.crs.to_epsg() == 3035
    np.testing.assert_array_equal(gauges.x, projected.geometry.x[::3])
    with pytest.raises(ValueError, match="differs from the CRS that the DataFrame states"):
        open_stations(placed, crs=3035)
    with pytest.raises(ValueError, match="holds a Polygon, but a station is a point"):
        open_stations(projected.set_geometry(projected.buffer(1)))


def test_a_wide_table_takes_time_in_proportion_to_its_columns(opened):
    def seconds(days):
        dates = ",".join(pd.date_range("2000", periods=days).strftime("%F"))
        start = time.process_time()
        assert opened(f"id,lon,lat,{dates}\na,7,46{',1.5' * days}\n").value.size == days
        return time.process_time() - start

    assert seconds(2400) < 24 * seconds(300)  # 8 in proportion, and 64 if quadratic


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of data"),
        ("1,2,3\n4,5,6\n", {}, "no header.*lon= and lat="),
        (LONG + "".join(ROWS).replace("5\n", "6\n"), {}, "'007' a second, different value of"),
        (re.sub(r"\.(\d+\n)", r",\1", LONG), {}, "Row 2 .* does not have the 5 cells"),
        (re.sub(r"\d+\.5\n", "<2\n", LONG), {}, "'<2' in row 2, column 'rain'.*nodata="),
        (LONG, {"date_format": "%Y-%d-%m %H"}, "'2020-01-01' in row 2.*does not fit"),
        (LONG.replace("01-13", "01-32").replace("02-01", "02-30"), {}, "in row 3.*not a date"),
        (LONG, {"time": ["date", "when"]}, "time='when' is not a column"),
        (LONG, {"date_format": "days since then"}, "does not fit date_format='days since then'"),
        (LONG, {"time": []}, "must name one column"),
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
