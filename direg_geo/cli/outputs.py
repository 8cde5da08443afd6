"""What a command writes: checked before the work, and saved after it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import xarray as xr

from direg_geo import io
from direg_geo.cli.options import CommandRequest
from direg_geo.cli.pictures import Picture
from direg_geo.core.memory import require_memory
from direg_geo.io.write.atomic import check_replaceable
from direg_geo.io.write.protection import protect_inputs
from direg_geo.io.write.saving import check_format

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def inputs_of(request: CommandRequest, settings: dict[str, Any]) -> list[str]:
    regions = settings.get("regions")
    return [*(request.stations or request.files), *([str(regions)] if regions else [])]


def check_outputs(output: Path | None, drawn: Picture | None, inputs: Sequence[str]) -> None:
    """Refuse a bad destination before the work rather than after it."""
    if output:
        io.check_destination(output, inputs)
    if drawn:
        plot = drawn.path
        if plot.suffix.lower() not in _PICTURES:
            raise ValueError(
                f"--plot {plot} names no picture format. End it in one of {_PICTURES}."
            )
        protect_inputs(plot, inputs)
        picture = plot.expanduser().resolve()
        if output and picture.is_relative_to(output.expanduser().resolve()):
            raise ValueError(
                f"--plot {plot} would be written over or inside -o {output}. "
                "Give each a place of its own."
            )
        check_replaceable(picture)


def check_holds_raster(output: Path) -> None:
    if output.suffix.lower() in (".geojson", ".json", ".csv"):
        raise ValueError(f"{output} cannot hold a raster. End the name in .nc, .zarr or .tif.")


def computed(result: xr.Dataset, output: Path | None, plot: Picture | None) -> xr.Dataset:
    if output:
        check_format(result, output)
    if plot:
        plot.check(result)
    remedy = "Use a larger --step or a smaller --bbox."
    require_memory(result.nbytes, "The map at this --step", remedy)
    return result.compute()


def save(dataset: xr.Dataset, path: Path, ellipses: bool = False) -> None:
    io.save(dataset, path, ellipses)
    click.echo(f"Wrote {path}", err=True)
