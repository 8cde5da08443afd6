"""Find the direction along which a gridded field is smoothest, test it, and smooth along it.

Importing this package registers ``.direg`` on xarray's Dataset and DataArray. That accessor and
the names in ``__all__`` are public; the submodules are private and may change.
"""

from direg_geo import accessor as _accessor  # noqa: F401
from direg_geo.io import fetch_prism, open_result, open_sample, open_stack, open_stations
from direg_geo.labels.results import VERSION as __version__
from direg_geo.methods.simulate import simulate

__all__ = [
    "__version__",
    "fetch_prism",
    "open_result",
    "open_sample",
    "open_stack",
    "open_stations",
    "simulate",
]
