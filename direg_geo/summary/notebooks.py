"""Have IPython show a result's summary above xarray's own display.

The package imports this file as soon as it is itself imported, so it loads nothing until then.
"""

import sys
from functools import partial
from typing import Any

import xarray as xr


def register() -> None:
    """IPython prefers a user's formatter for one type of output to a bundle, such as ours."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    formatters = getattr(shell, "display_formatter", None)
    bundles = getattr(formatters, "mimebundle_formatter", None)
    if bundles is not None and xr.Dataset not in bundles:
        bundles.for_type(xr.Dataset, partial(_bundle, formatters))


def _bundle(formatters: Any, dataset: xr.Dataset) -> Any:
    """None leaves the Dataset to IPython."""
    if own := getattr(type(dataset), "_repr_mimebundle_", None):
        return own(dataset, include=None, exclude=None)
    if "direg_format" not in dataset.attrs:
        return None
    from direg_geo.summary import display, kinds

    if not kinds.is_result(dataset):
        return None
    summary = kinds.summary(dataset)
    bundle = {"text/plain": f"{display.as_text(summary)}\n\n{dataset!r}"}
    if "text/html" in formatters.active_types:
        bundle["text/html"] = display.as_html(summary) + dataset._repr_html_()
    return bundle
