"""Pictures of results. Importing this package loads matplotlib."""

from direg_geo.plot.comparison import draw_comparison
from direg_geo.plot.figures import plot, rose

__all__ = ["draw_comparison", "plot", "rose"]
