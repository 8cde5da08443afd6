"""GRIB, read through GDAL."""
