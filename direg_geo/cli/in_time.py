"""The commands that follow a record through time: `changes` and `motion`."""

from pathlib import Path
from typing import Any

import click

from direg_geo.cli import options, report
from direg_geo.cli.options import PATH, CommandRequest, FilesCommand, reads_files
from direg_geo.cli.outputs import check_outputs, computed, inputs_of, save
from direg_geo.cli.pictures import Picture, draws


@click.command("changes", cls=FilesCommand)
@reads_files
@click.option("--window", help="Map the dates in such windows: cells, or a length: 400km.")
@options.step
@options.by
@options.regions
@options.level
@options.of_stations
@options.as_json
@click.option("-o", "--output", type=PATH, help="The result: .nc, .zarr, .csv; a map also .tif.")
@draws("The series with their periods, or the map of the dates.", colours=False)
def changes_(
    request: CommandRequest,
    as_json: bool,
    output: Path | None,
    plot: Picture | None,
    **settings: Any,
) -> None:
    """Find the dates at which the spatial structure steps, and test for a trend.

    Each cell's mean is taken away, or each month's if the record has seasons.
    """
    if as_json and settings["window"]:
        raise click.UsageError("--json is for the whole field. Save a map with -o map.nc.")
    check_outputs(output, plot, inputs_of(request, settings))
    unfit = [".geojson", ".json"] * (not settings["regions"])
    unfit += [".tif", ".tiff"] * (not settings["window"])
    if output and output.suffix.lower() in unfit:
        raise ValueError(f"{output} cannot hold these series. End the name in .nc, .zarr or .csv.")
    _, field = request.open()
    result = computed(field.direg.changes(**request.arguments, **settings), output, plot)
    report.require_estimate(result)
    report.show(result, as_json)
    if output:
        save(result, output)
    if plot:
        plot.draw(result)


@click.command("motion", cls=FilesCommand)
@reads_files
@click.option("--no-anomalies", is_flag=True, help="Keep each cell's mean, even in a long record.")
@options.lag
@click.option("--window", help="Map the motion in such windows: cells, or a length: 100km.")
@options.step
@options.by
@options.regions
@options.level
@options.of_stations
@options.as_json
@click.option("-o", "--output", type=PATH, help="The result: .nc, .zarr, .tif, .geojson, .csv.")
@draws("The arrows, on a map or on a compass.")
def motion_(
    request: CommandRequest,
    as_json: bool,
    no_anomalies: bool,
    output: Path | None,
    plot: Picture | None,
    **settings: Any,
) -> None:
    """Find which way and how fast the pattern moves, and how long it lasts.

    This is the motion of the pattern, which need not be the wind's. A record of ten dates or more
    loses each cell's mean, so that fixed terrain does not hold the pattern still.
    """
    if as_json and settings["window"]:
        raise click.UsageError("--json is for the whole field. Save a map with -o map.geojson.")
    if no_anomalies and "anomalies" in request.arguments:
        raise click.UsageError("--anomalies and --no-anomalies contradict each other. Give one.")
    if plot and set(plot.styling) - {"title"} and not (settings["window"] or settings["regions"]):
        raise click.UsageError("--cmap, --vmin and --vmax are for maps. Add --window or --regions.")
    check_outputs(output, plot, inputs_of(request, settings))
    _, field = request.open()
    settings |= request.arguments | ({"anomalies": False} if no_anomalies else {})
    result = computed(field.direg.motion(**settings), output, plot)
    report.require_estimate(result)
    report.show(result, as_json)
    if output:
        save(result, output)
    if plot:
        plot.draw(result, field)
