"""Files in and out."""

from direg_geo.io.atomic import atomic_path
from direg_geo.io.sample import open_sample
from direg_geo.io.stack import open_stack
from direg_geo.io.writing import save

__all__ = ["atomic_path", "open_sample", "open_stack", "save"]
