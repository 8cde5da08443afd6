"""Masks, side files and checksums: what lies beside a raster's cells."""

import zipfile

import numpy as np
import pytest
import rasterio
from raster_files import CLEAN, LON, TRANSFORM, write_raster, zip_up
from rasterio.enums import ColorInterp

from direg_geo import open_stack


@pytest.mark.parametrize("nodata", [None, 3333])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("dtype", ["uint16", "int16", "float32"])
def test_an_alpha_band_hides_cells(tmp_path, dtype, count, nodata):
    bands = np.concatenate([CLEAN[:count], 255 * np.isfinite(CLEAN[:1])])
    path = write_raster(tmp_path / "rain.tif", bands, fill=0, dtype=dtype, nodata=nodata)
    with rasterio.open(path, "r+") as file:
        file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]
    np.testing.assert_array_equal(open_stack(path).rain, CLEAN[:count].squeeze())


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("spell", [str.upper, str.title, lambda name: name[:4] + name[4:].upper()])
@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".bil", {}), (".asc", {}), (".tif", {"profile": "baseline", "tfw": "yes"})],
)
def test_side_files_are_found_in_any_case(tmp_path, suffix, options, spell, zipped):
    path = write_raster(tmp_path / "in" / f"rain{suffix}", CLEAN[0], **options)
    for side in set(path.parent.iterdir()) - {path}:
        side.rename(side.with_name(spell(side.name)))
    rain = open_stack(zip_up(path.parent, tmp_path / "a.zip") if zipped else path).rain
    np.testing.assert_array_equal(rain, CLEAN[0])
    np.testing.assert_allclose(rain.x, LON)
    assert rain.rio.crs.is_geographic
    assert rain.rio.transform() == TRANSFORM


@pytest.mark.parametrize("member", ["rain.bil", "rain.hdr", "rain.prj"])
def test_a_member_that_fails_its_checksum_is_refused(tmp_path, member):
    folder = write_raster(tmp_path / "in" / "rain.bil", CLEAN[0]).parent
    path = tmp_path / "rain.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.iterdir():
            archive.write(file, file.name)
    content = bytearray(path.read_bytes())
    content[content.index((folder / member).read_bytes()) + 20] ^= 1
    path.write_bytes(content)
    with pytest.raises(OSError, match=f"{member} is damaged.*Download it again"):
        open_stack(path).load()
