"""Pictures of results. Importing this package loads matplotlib."""

from direg_geo.plot.figures import plot, rose

__all__ = ["plot", "rose"]
