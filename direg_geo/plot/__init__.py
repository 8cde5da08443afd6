"""Pictures of results. Importing this package loads matplotlib."""

from direg_geo.plot.colouring import Colouring
from direg_geo.plot.figures import check_shaded, count_panels, plot, rose
from direg_geo.plot.options import PlotOptions
from direg_geo.plot.panels import MOST_PANELS

__all__ = [
    "MOST_PANELS",
    "Colouring",
    "PlotOptions",
    "check_shaded",
    "count_panels",
    "plot",
    "rose",
]
