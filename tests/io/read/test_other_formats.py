"""A sound file that is not read is named, with the way in, and is never called broken."""

import gzip
import io
import pickle
import re
import sqlite3
import struct
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import rasterio
import scipy.io
from click.testing import CliRunner
from numpy.testing import assert_array_equal
from raster_files import TRANSFORM, cube

from direg_geo import open_stack, open_stations
from direg_geo.cli import main

TABLE = pd.DataFrame({"lon": [1.0, 2.0], "lat": [3.0, 4.0], "rain": [5.0, 6.0]})
BROKEN = "damaged|cut short|again"


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(*names):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w") as archive:
            for name in names:
                archive.writestr(name, "content")

    return written(write)


def record(size):
    return struct.pack(f">i{size}xi", size, size)


def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        TABLE.to_sql("rain", connection)
        return connection.serialize()


FILES = {
    "modis.hdf": (b"\x0e\x03\x13\x01" + bytes(99), "HDF4.*h4tonccf"),
    "modis.nc": (b"\x0e\x03\x13\x01" + bytes(99), "HDF4"),
    "book.xlsx": (zipped("[Content_Types].xml", "xl/workbook.xml"), "spreadsheet"),
    "book.ods": (zipped("mimetype", "content.xml"), "spreadsheet"),
    "book.xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), "spreadsheet"),
    "rain.parquet": (b"PAR1\x15\x04" + bytes(99), "Parquet.*pandas.*DataFrame.*open_stations"),
    "parquet.csv": (b"PAR1\x15\x04" + bytes(99), "Parquet"),
    "rain.dta": (written(TABLE.to_stata), "Stata.*read_stata"),
    "rain.pkl": (pickle.dumps(TABLE), "pickle.*read_pickle"),
    "rain.sqlite": (database(), "SQLite.*read_sql"),
    "rain.rds": (gzip.compress(b"X\n\0\0\0\x03" + bytes(99)), "R data"),
    "gauges.shp": (struct.pack(">i96x", 9994), "shapefile.*geopandas"),
    "gauges.geojson": (b'{"type": "FeatureCollection", "features": []}', "GeoJSON.*geopandas"),
    "synop": (b"ISMD01 OKPR 211200\r\r\nBUFR\0\0\x60\x04" + bytes(88), "BUFR.*pdbufr"),
    "model.pp": (record(256) + record(400), "PP.*iris"),
    "rain.npy": (written(lambda file: np.save(file, np.eye(3))), "NumPy"),
    "rain.npz": (written(lambda file: np.savez(file, np.eye(3))), "NumPy"),
    "rain.mat": (written(lambda file: scipy.io.savemat(file, {"a": 1})), "MATLAB.*loadmat"),
    "rain.tar.gz": (gzip.compress(tarfile.TarInfo("a.nc").tobuf()), "tar archive.*Unpack"),
    "rain.grib2.gz": (gzip.compress(b"GRIB\0\0\0\x02" + bytes(99)), "compressed grid.*Unpack"),
}


@pytest.mark.parametrize("name", FILES)
def test_the_format_and_the_way_in_are_named(tmp_path, monkeypatch, name):
    content, words = FILES[name]
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(content)
    messages = [CliRunner().invoke(main, ["angle", name]).stderr]
    for opener in (open_stack, open_stations):
        with pytest.raises(ValueError, match=re.escape(name)) as caught:
            opener(name)
        messages.append(str(caught.value))
    for message in messages:
        assert re.search(words, message)
        assert not re.search(BROKEN, message)


def test_a_folder_of_them_is_explained_and_one_among_grids_is_passed_over(tmp_path):
    (tmp_path / "modis.hdf").write_bytes(FILES["modis.hdf"][0])
    with pytest.raises(FileNotFoundError, match=r"modis\.hdf is an HDF4 file"):
        open_stack(tmp_path)
    cube().to_netcdf(tmp_path / "rain.nc")
    assert list(open_stack(tmp_path)) == ["rain"]


@pytest.mark.parametrize("content", [TABLE.to_csv().encode(), bytes(range(200))])
def test_a_file_that_is_no_raster_is_not_called_broken(tmp_path, content):
    (tmp_path / "rain.dat").write_bytes(content)
    with pytest.raises(OSError, match=r"open_stations.*xarray") as caught:
        open_stack(tmp_path / "rain.dat")
    assert not re.search(BROKEN, str(caught.value))


@pytest.mark.parametrize(("name", "driver"), [("rain.bil", "EHdr"), ("rain.gpkg", "GPKG")])
def test_what_gdal_reads_is_read_whatever_it_begins_with(tmp_path, name, driver):
    cells = np.frombuffer(b"\x0e\x03\x13\x01" + bytes(12), "<f4").reshape(1, 2, 2)
    place = {"crs": "EPSG:4326", "transform": TRANSFORM, "dtype": "float32"}
    with rasterio.open(tmp_path / name, "w", driver, 2, 2, 1, **place) as file:
        file.write(cells)
    assert_array_equal(open_stack(tmp_path / name).rain, cells[0])
