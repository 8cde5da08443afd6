"""The command `direg`, which gathers the others."""

from typing import Any

import click

from direg_geo import io
from direg_geo.cli import axes, comparison, in_time, kriging
from direg_geo.cli.options import PATH
from direg_geo.cli.running import PlainGroup
from direg_geo.labels.results import VERSION


@click.group(cls=PlainGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION)
def main() -> None:
    """Find the direction along which a gridded field is smoothest, and how far it is correlated.

    FILES are rasters, zips, NetCDF files or Zarr stores, or folders or patterns of them.
    Stations are read from tables and from NetCDF.
    """


@main.command()
@click.argument("element")
@click.argument("first", type=int)
@click.argument("last", type=int)
@click.option("--dest", type=PATH, required=True, help="The folder to fill.")
@click.option(
    "--period", type=click.Choice(["annual", "monthly"]), default="annual", show_default=True
)
@click.option("--resolution", type=click.Choice(["4km", "800m"]), default="4km", show_default=True)
@click.option("--base-url", help="Another address for the service, such as a mirror.")
@click.option("--pause", type=float, default=2.0, show_default=True, help="Seconds between files.")
def prism(element: str, first: int, last: int, **settings: Any) -> None:
    """Download PRISM grids of ELEMENT (ppt, tmean, ...) for the years FIRST to LAST."""
    paths = io.fetch_prism(element, first, last, **settings)
    click.echo(f"{len(paths)} grids are in {settings['dest']}")


for _command in (
    *(axes.demo, axes.map_, axes.angle, axes.length),
    *(in_time.changes_, in_time.motion_),
    *(comparison.compare, kriging.smooth, kriging.fill),
):
    main.add_command(_command)
