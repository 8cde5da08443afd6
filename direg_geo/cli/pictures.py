"""`--plot`, and the options that style its picture."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any

import click
import xarray as xr

from direg_geo import io
from direg_geo.cli.options import PATH, Command


def _inches(given: str) -> float | None:
    return None if given == "auto" else click.FLOAT(given)


_STYLING: dict[str, dict[str, Any]] = {
    "title": {"help": "The picture's heading."},
    "figsize": {
        "type": (float, _inches),
        "metavar": "W H",
        "help": "Its width and height in inches, such as 3.35 2.8 or 3.35 auto.",
    },
    "cmap": {"help": "A matplotlib colour map for the picture, such as YlGnBu."},
    "vmin": {"type": float, "help": "The low end of its colours."},
    "vmax": {"type": float, "help": "The high end of its colours."},
    "shaded": {"is_flag": True, "default": None, "help": "Draw a map shaded, with stippling."},
}


@dataclass(frozen=True)
class Picture:
    """Where a picture goes, and the arguments that `.direg.plot()` gets from the user."""

    path: Path
    styling: dict[str, Any] = field(default_factory=dict)

    def check(self, result: xr.Dataset) -> None:
        """Refuse too many panels, or shading what is no map, while the result is still lazy."""
        from direg_geo.plot import MOST_PANELS, check_shaded, count_panels

        if self.styling.get("shaded"):
            check_shaded(result)
        if (count := count_panels(result)) > MOST_PANELS:
            raise ValueError(
                f"--plot would need {count} panels, and can draw {MOST_PANELS}. Use fewer groups "
                "or scales, pool a dimension with --dim, or save the result with -o and no --plot."
            )

    def draw(self, result: xr.Dataset, source: xr.DataArray | None = None) -> None:
        """The map of a grid gets the mean of its `source` as a background."""
        import matplotlib

        matplotlib.use("Agg")
        from matplotlib import pyplot

        on_grid = "window" in result.attrs and "stations" not in result.attrs
        on_grid = on_grid and not self.styling.get("shaded")
        result.direg.plot(background=source if on_grid else None, **self.styling)
        with io.atomic_path(self.path) as scratch:
            if "figsize" in self.styling:  # for print, so the size must not be cropped
                pyplot.savefig(scratch, dpi=300)
            else:
                pyplot.savefig(scratch, dpi=200, bbox_inches="tight")
        pyplot.close()
        click.echo(f"Wrote {self.path}", err=True)


def draws(words: str, colours: bool = True, **more: Any) -> Callable[[Command], Command]:
    """Add `--plot`, with these words of help, and pass it on as a `Picture` or None."""
    names = list(_STYLING) if colours else ["title", "figsize"]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(*arguments: Any, plot: Path | None, **options: Any) -> None:
            given = {name: value for name in names if (value := options.pop(name)) is not None}
            if given and plot is None:
                raise click.UsageError(f"--{next(iter(given))} is for the picture. Add --plot.")
            if set(given) - {"title"}:
                from direg_geo.plot import Colouring, PlotOptions

                # Both refuse a bad value before the work.
                Colouring(*map(given.get, ("cmap", "vmin", "vmax")))
                PlotOptions(figsize=given.get("figsize"))
            command(*arguments, plot=plot and Picture(plot, given), **options)

        for name in reversed(names):
            run = click.option(f"--{name}", **_STYLING[name])(run)
        return click.option("--plot", type=PATH, help=words, **more)(run)

    return decorate
