"""GeoTIFF, BIL and other plain rasters."""
