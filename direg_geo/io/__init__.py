"""Files in and out."""

from direg_geo.io.prism import fetch_prism
from direg_geo.io.read.result import open_result
from direg_geo.io.read.sample import open_sample
from direg_geo.io.read.stack import open_stack
from direg_geo.io.read.stations.opening import open_stations
from direg_geo.io.write.atomic import atomic_path
from direg_geo.io.write.saving import check_destination, save

__all__ = [
    "atomic_path",
    "check_destination",
    "fetch_prism",
    "open_result",
    "open_sample",
    "open_stack",
    "open_stations",
    "save",
]
