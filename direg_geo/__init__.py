"""Find which way and how far a climate field is correlated, test it, and fill its gaps.

Importing this package puts ``.direg`` on xarray's Dataset and DataArray. That accessor and
the names in ``__all__`` are public; the submodules are private and may change.
"""

# Everything is loaded on first use: numba, dask and GDAL take twice as long as xarray itself.
import sys as _sys
from importlib import import_module as _import_module
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

import xarray as _xr

__all__ = [
    "__version__",
    "fetch_prism",
    "open_result",
    "open_sample",
    "open_stack",
    "open_stations",
    "simulate",
]

if _TYPE_CHECKING:
    from direg_geo.io import fetch_prism, open_result, open_sample, open_stack, open_stations
    from direg_geo.labels.results import VERSION as __version__
    from direg_geo.methods.simulate import simulate


def _load(module: str) -> _Any:
    try:
        return _import_module(module)
    except AttributeError as error:
        # Python and xarray would take it to mean that the name asked for does not exist.
        raise ImportError(
            f"{module} could not be imported ({type(error).__name__}: {error}). A library that it "
            "needs may have changed: the traceback shows which. Upgrade direg-geo, or install an "
            "earlier release of that library."
        ) from error


def __getattr__(name: str) -> _Any:
    if name == "__version__":
        return _import_module("importlib.metadata").version("direg-geo")
    if name in __all__:
        home = "methods.simulate" if name == "simulate" else "io"
        return globals().setdefault(name, getattr(_load(f"{__name__}.{home}"), name))
    if name == "methods":  # where NoModelWarning is found
        _load(f"{__name__}.methods.smooth")
    if name.isidentifier() and name[0] != "_" and _find_spec(f"{__name__}.{name}"):
        return _load(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


class _Deferred:
    """Holds an accessor's place until its first use imports the module that registers it."""

    def __init__(self, owner: type, name: str, module: str) -> None:
        self._owner, self._name, self._module = owner, name, module

    def __get__(self, instance: object, kind: type) -> _Any:
        _load(self._module)
        if vars(self._owner)[self._name] is self:  # that module is asking if the name is free
            raise AttributeError(self._name)
        return getattr(kind if instance is None else instance, self._name)


for _owner in (_xr.DataArray, _xr.Dataset):
    # The remedies in error messages use `.rio`.
    for _name, _module in (("direg", f"{__name__}.accessor"), ("rio", "rioxarray")):
        if _name not in vars(_owner):
            setattr(_owner, _name, _Deferred(_owner, _name, _module))

if "IPython" in _sys.modules:
    _load(f"{__name__}.summary.notebooks").register()
