"""The commands for axes and ellipses: `demo`, `map`, `angle` and `length`."""

from pathlib import Path
from typing import Any

import click
import xarray as xr

from direg_geo import io
from direg_geo.cli import options, report
from direg_geo.cli.options import PATH, CommandRequest, FilesCommand, reads_files
from direg_geo.cli.outputs import check_outputs, computed, inputs_of, save
from direg_geo.cli.pictures import Picture, draws
from direg_geo.cli.running import running
from direg_geo.core.fit.search import expect_a_map
from direg_geo.geometry.stations.find import find_network, station_coords
from direg_geo.geometry.stations.lengths import usual_window
from direg_geo.io.read.sample import SAMPLE
from direg_geo.io.write.saving import check_holds_ellipses
from direg_geo.labels.stations import with_data


@click.command()
@click.option("-o", "--output", type=PATH, help="Also save the result.")
@draws("The map.", default="direg_demo.png", show_default=True)
def demo(output: Path | None, plot: Picture) -> None:
    """Map 240 years of modelled air temperature over North America. Needs no files."""
    check_outputs(output, plot, [str(SAMPLE)])
    with running(None, quiet=False):
        expect_a_map()
        (field,) = io.open_sample().data_vars.values()
        result = field.direg.detect(window=10, step=2, anomalies=True)
        plot.check(result)  # loads matplotlib, while a first run's fit compiles elsewhere
        _deliver(result.compute(), field, output, plot)


@click.command("map", cls=FilesCommand)
@reads_files
@options.method
@options.variant
@options.space
@click.option("--window", help="Cells, or a length: 150km.  [default: 32, or about 60 stations]")
@options.step
@options.scale
@options.by
@options.regions
@options.level
@options.of_stations
@click.option("-o", "--output", type=PATH, help="The result: .nc, .zarr, .tif, .geojson, .csv.")
@draws("The picture: .png, .pdf, .svg or .jpg.")
def map_(
    request: CommandRequest, output: Path | None, plot: Picture | None, **settings: Any
) -> None:
    """Map the direction in moving windows, and test each."""
    if not (output or plot):
        raise click.UsageError("Say where the map goes: -o map.nc, --plot map.png, or both.")
    check_outputs(output, plot, inputs_of(request, settings))
    _, field = request.open()
    if settings["window"] is None and settings["regions"] is None:
        coords = station_coords(field, request.arguments.get("x"), request.arguments.get("y"))
        settings["window"] = "32"
        if coords is not None:
            held = with_data(field, coords[0].dims[0])
            network = find_network(held, (held[coords[0].name], held[coords[1].name]))
            settings["window"] = usual_window(network)
    result = computed(field.direg.detect(**request.arguments, **settings), output, plot)
    if settings["regions"]:
        report.show(result)
    _deliver(result, field, output, plot)


@click.command(cls=FilesCommand)
@reads_files
@options.method
@options.variant
@options.space
@options.scale
@options.by
@options.regions
@options.level
@options.of_stations
@options.as_json
@click.option("-o", "--output", type=PATH, help="Also save the result, to use as a --model.")
@draws("Also draw the evidence.")
def angle(
    request: CommandRequest,
    as_json: bool,
    output: Path | None,
    plot: Picture | None,
    **settings: Any,
) -> None:
    """Print one direction for the whole field, with its error and tests."""
    check_outputs(output, plot, inputs_of(request, settings))
    _, field = request.open()
    result = computed(field.direg.detect(**request.arguments, **settings), output, plot)
    report.show(result, as_json)
    _deliver(result, field, output, plot)


@click.command(cls=FilesCommand)
@reads_files
@click.option("--window", help="Map the ellipses in such windows: cells, or a length: 300km.")
@options.step
@options.by
@options.regions
@options.contour
@options.level
@options.of_stations
@options.as_json
@click.option("--ellipses", is_flag=True, help="Write ellipses to -o FILE.geojson as polygons.")
@click.option("-o", "--output", type=PATH, help="The result: .nc, .zarr, .tif, .geojson, .csv.")
@draws("The picture: .png, .pdf, .svg or .jpg.")
def length(
    request: CommandRequest,
    as_json: bool,
    ellipses: bool,
    output: Path | None,
    plot: Picture | None,
    **settings: Any,
) -> None:
    """Find how far, and which way, anomalies stay correlated.

    Each cell's mean is always taken away. For monthly or daily data add --anomalies month, or the
    seasonal cycle will correlate every place with every other.
    """
    whole = settings["window"] is None
    if as_json and not whole:
        raise click.UsageError("--json is for the whole field. Save a map with -o map.geojson.")
    if ellipses:
        check_holds_ellipses(output)
    check_outputs(output, plot, inputs_of(request, settings))
    _, field = request.open()
    result = computed(field.direg.correlation_length(**request.arguments, **settings), output, plot)
    if whole:
        report.show(result, as_json)
    _deliver(result, field, output, plot, ellipses)


def _deliver(
    result: xr.Dataset,
    field: xr.DataArray,
    output: Path | None,
    plot: Picture | None,
    ellipses: bool = False,
) -> None:
    report.require_estimate(result)
    if "window" in result.attrs:
        report.show(result)
    if output:
        save(result, output, ellipses)
    if plot:
        plot.draw(result, field)
