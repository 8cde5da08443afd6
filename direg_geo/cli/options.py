"""The options that several commands share, and the input that they name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import click
import xarray as xr

from direg_geo.cli.running import running
from direg_geo.core.arguments import arg
from direg_geo.geometry.grid import spatial_dims
from direg_geo.io import open_stack, open_stations
from direg_geo.io.read.stations.columns import TableHints
from direg_geo.io.read.stations.opening import find_stations
from direg_geo.labels.field import choose_variable
from direg_geo.labels.terms import WORDS

Command = Callable[..., Any]
PATH = click.Path(path_type=Path)


def _nodata(_context: click.Context, _option: click.Parameter, given: str | None) -> Any:
    """A number, or else the text, which only a table can hold."""
    try:
        return given and float(given)
    except ValueError:
        return given


_SHARED = (
    click.argument("files", nargs=-1, required=True),
    click.option("--var", help="The variable, where there are several."),
    click.option("--group", help="The group of a NetCDF, HDF5 or Zarr file that has several."),
    click.option("--bbox", nargs=4, type=float, metavar="W S E N", help="Read only this box."),
    click.option("--crs", help="The CRS of files that state none, such as EPSG:4326."),
    click.option("--nodata", callback=_nodata, help="A fill value that the files do not declare."),
    click.option("--dim", multiple=True, help="A replicate dimension.  [default: time]"),
    click.option("--x", help="The dimension or column that runs east, if the file does not tell."),
    click.option("--y", help="The dimension or column that runs north."),
    click.option(
        "--anomalies",
        metavar="[month|hour|trend]",
        multiple=True,
        callback=lambda _context, _option, terms: [term for term in terms if term] or bool(terms),
        help="Take away each cell's mean first, and with it a cycle or a trend. Repeatable.",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed cluster."),
    click.option("-q", "--quiet", is_flag=True, help="Show no progress."),
)
_OF_STATIONS = {
    "station": "The column of the stations' identifiers.",
    "time": "The column of dates. Repeat it for the clock time, or for year, month and day.",
    "lon": "The column of longitudes.",
    "lat": "The column of latitudes.",
    "date_format": "The form of a table's dates, such as %d/%m/%Y or 'days since 1970-01-01'.",
    "decimal": "A table's decimal mark: a point or a comma.",
    "encoding": "A table's encoding, such as cp1251.",
}
_ARGUMENTS = ("dim", "x", "y", "method", "variant", "space", "anomalies")
method = click.option("--method", type=click.Choice(["fit", "paper"]), help="[default: fit]")
variant = click.option(
    "--variant",
    type=click.Choice(["text", "authors"]),
    help="With --method paper: follow the text, or its authors' code.  [default: text]",
)
space = click.option(
    "--space", type=click.Choice(["ground", "unit"]), help="How distance is measured."
)
by = click.option("--by", help="One answer for each season, month, year or label of a coordinate.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
step = click.option("--step", help="Cells or a length.  [default: a quarter of the window]")
regions = click.option(
    "--regions",
    type=click.Path(exists=True, path_type=Path),
    metavar="FILE",
    help="One answer for each polygon of a GeoJSON or other vector file.",
)
level = click.option(
    "--level", type=float, default=0.05, show_default=True, help="The tests' level."
)


lag = click.option(
    "--lag",
    default="1",
    show_default=True,
    callback=lambda _context, _option, given: int(given) if given.isdecimal() else given,
    help="The time between paired steps: a number of steps, or a duration: 10min.",
)


def _scales(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    each = [one.strip() for listed in given for one in listed.split(",")]
    if "" in each:
        raise click.BadParameter(f"{','.join(given)!r} has an empty entry. Write it as 10km,50km.")
    return each[0] if len(each) == 1 else each or None


scale = click.option(
    "--scale",
    multiple=True,
    callback=_scales,
    help="The distance to ask about: cells, a length, or several: 10km,50km.  [default: finest]",
)


def _contours(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> Any:
    try:
        each = [float(one) for listed in given for one in listed.split(",")]
    except ValueError:
        raise click.BadParameter(f"{','.join(given)!r} is not numbers, as in 0.7,0.5.") from None
    return each[0] if len(each) == 1 else each or None


contour = click.option(
    "--contour",
    multiple=True,
    callback=_contours,
    help="The correlation on the ellipse, as a share of its limit: 0.5 or 0.7,0.5.  [default: 1/e]",
)


class FilesCommand(click.Command):
    """A command whose `--anomalies` is a flag that may take a word, such as "month".

    Click's own optional values would swallow the first of the FILES that follow the flag.
    """

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = list(args)
        for at, word in enumerate(args[: args.index("--") if "--" in args else None]):
            term = "".join(args[at + 1 : at + 2])
            if word == "--anomalies" and (term not in WORDS or Path(term).exists()):
                args[at] = "--anomalies="
        return super().parse_args(ctx, args)


@dataclass(frozen=True)
class CommandRequest:
    """The files that a command was given, and how to analyse them."""

    files: tuple[str, ...]
    var: str | None
    opening: dict[str, Any]
    arguments: dict[str, Any]
    stations: tuple[str, ...] = ()  # the files, if they hold stations

    def open(self, others: Sequence[str | None] = ()) -> tuple[xr.Dataset, xr.DataArray]:
        """The lazy stack, and the variable that was asked for or the only one but for `others`."""
        if self.stations:
            dataset = open_stations(self.stations, var=self.var, **self.opening)
            field = _only_variable(dataset)
            if taken := dataset.attrs.get("source_columns"):
                click.echo(f"Read {field.name!r}, with {taken}.", err=True)
            return dataset, field
        dataset = open_stack(list(self.files), **self.opening)
        x, y = self.arguments.get("x"), self.arguments.get("y")
        rest = dataset.drop_vars(set(others) & set(dataset.data_vars) - {self.var})
        field = choose_variable(rest, self.var, x=x, y=y)
        if not (x or y):
            return dataset, field
        # Mark the named dimensions, so that the picture and the writers know them too.
        named = zip(spatial_dims(field, x, y), "YX", strict=True)
        axes = {dim: field[dim].assign_attrs(axis=axis).variable for dim, axis in named}
        return dataset.assign_coords(axes), field.assign_coords(axes)


def _only_variable(stations: xr.Dataset) -> xr.DataArray:
    names = list(stations.data_vars)
    if len(names) > 1:
        raise ValueError(
            f"The stations have several variables: {names}. "
            f"Choose one, as in {arg('var', names[0])}."
        )
    return stations[names[0]]


def _request(files: tuple[str, ...], var: str | None, options: dict[str, Any]) -> CommandRequest:
    """Takes the shared options out of ``options``."""
    opening = {name: options.pop(name) for name in ("bbox", "crs", "nodata", "group")}
    given = {name: options.pop(name, None) for name in _ARGUMENTS}
    given["dim"] = list(given["dim"])  # which a message spells as a repeated option
    arguments = {name: value for name, value in given.items() if value}
    columns = {name: value for name in _OF_STATIONS if (value := options.pop(name, None))}
    if times := columns.get("time"):
        columns["time"] = times[0] if len(times) == 1 else list(times)
    axes = {axis: given[axis] for axis in "xy"}
    if stations := find_stations(files, opening["group"], TableHints(**columns, **axes)):
        arguments = {name: value for name, value in arguments.items() if name not in axes}
        return CommandRequest(
            files, var, opening | columns | axes, arguments, tuple(map(str, stations))
        )
    if isinstance(opening["nodata"], str):
        raise click.BadParameter(f"{opening['nodata']!r} is not a number.", param_hint="--nodata")
    if columns:
        raise click.UsageError(
            f"{arg(next(iter(columns)))} is for stations, but {files[0]} is a grid. Leave it out."
        )
    return CommandRequest(files, var, opening, arguments)


def of_stations(command: Command) -> Command:
    """Add the options that say how to read stations, for `reads_files` to take."""
    for name, text in reversed(_OF_STATIONS.items()):
        command = click.option(f"--{name.replace('_', '-')}", help=text, multiple=name == "time")(
            command
        )
    return command


def reads_files(command: Command) -> Command:
    """Add the shared options, pass them as a `CommandRequest`, and run where they say."""

    @wraps(command)
    def run(files: tuple[str, ...], var: str | None, **options: Any) -> None:
        request = _request(files, var, options)
        with running(options.pop("scheduler"), options.pop("quiet")):
            command(request, **options)

    for option in reversed(_SHARED):
        run = option(run)
    return run
