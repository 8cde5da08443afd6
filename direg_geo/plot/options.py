"""What the user asks of a picture."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.plot.colouring import Colouring

_LEAST, _MOST = 1.5, 48  # inches; a larger figure was surely given in millimetres


@dataclass(frozen=True)
class PlotOptions:
    """The arguments of `DatasetAccessor.plot`."""

    ax: Any = None
    figsize: tuple[float, float | None] | None = None
    key: bool = True
    title: str | None = None
    background: xr.DataArray | None = None
    color: str | None = None
    every: int | None = None
    colouring: Colouring = field(default_factory=Colouring)
    along: Hashable | None = None
    shaded: bool = False
    labels: tuple[str, str] | None = None

    def __post_init__(self) -> None:
        if self.figsize is not None:
            _check_figsize(self.figsize)
            if self.ax is not None:
                raise ValueError(
                    "figsize= sizes a new figure, and ax= draws on one that exists. Leave one out, "
                    "or size yours with plt.subplots(figsize=...)."
                )
        if self.labels is not None and not (
            _is_pair(self.labels) and all(isinstance(one, str) and one for one in self.labels)
        ):
            raise ValueError(
                f"labels={self.labels!r} is not two names. Give one for each result, as in "
                "labels=('model', 'observations')."
            )


def _is_pair(given: Any) -> bool:
    return isinstance(given, tuple | list | np.ndarray) and len(given) == 2


def _check_figsize(size: Any) -> None:
    def fits(side: Any) -> bool:
        return isinstance(side, Real) and _LEAST <= float(side) <= _MOST

    if not (_is_pair(size) and fits(size[0]) and (size[1] is None or fits(size[1]))):
        raise ValueError(
            f"{arg('figsize', size)} is not a width and a height in inches, each from {_LEAST} to "
            f"{_MOST}. A column of 85 mm is 3.35 inches, and a height of None (auto in a "
            "command) is chosen for you."
        )
