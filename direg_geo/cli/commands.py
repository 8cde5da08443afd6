"""The commands of `direg`."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import xarray as xr

from direg_geo import io
from direg_geo.cli import changes, comparison, filling, motion, options, report
from direg_geo.cli.options import PATH, CommandRequest, FilesCommand, reads_files
from direg_geo.cli.pictures import Picture, draws
from direg_geo.cli.running import PlainGroup, running
from direg_geo.core.fit.search import expect_a_map
from direg_geo.core.memory import require_memory
from direg_geo.geometry.grid import spatial_dims
from direg_geo.geometry.stations.find import find_network, station_coords
from direg_geo.geometry.stations.lengths import usual_window
from direg_geo.io.read.sample import SAMPLE
from direg_geo.io.write.atomic import check_replaceable
from direg_geo.io.write.protection import protect_inputs
from direg_geo.io.write.saving import check_format, check_holds_ellipses
from direg_geo.labels.results import VERSION
from direg_geo.labels.stations import with_data
from direg_geo.methods.smooth import MODEL_UNUSED

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


@click.group(cls=PlainGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(VERSION)
def main() -> None:
    """Find the direction along which a gridded field is smoothest, and how far it is correlated.

    FILES are rasters, zips, NetCDF files or Zarr stores, or folders or patterns of them.
    Stations are read from tables and from NetCDF.
    """


@main.command()
@click.option("-o", "--output", type=PATH, help="Also save the result.")
@draws("The map.", default="direg_demo.png", show_default=True)
def demo(output: Path | None, plot: Picture) -> None:
    """Map 240 years of modelled air temperature over North America. Needs no files."""
    _check_outputs(output, plot, [str(SAMPLE)])
    with running(None, quiet=False):
        expect_a_map()
        (field,) = io.open_sample().data_vars.values()
        result = field.direg.detect(window=10, step=2, anomalies=True)
        plot.check(result)  # loads matplotlib, while a first run's fit compiles elsewhere
        _deliver(result.compute(), field, output, plot)


@main.command("map", cls=FilesCommand)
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
    _check_outputs(output, plot, _inputs(request, settings))
    _, field = request.open()
    if settings["window"] is None and settings["regions"] is None:
        coords = station_coords(field, request.arguments.get("x"), request.arguments.get("y"))
        settings["window"] = "32"
        if coords is not None:
            held = with_data(field, coords[0].dims[0])
            network = find_network(held, (held[coords[0].name], held[coords[1].name]))
            settings["window"] = usual_window(network)
    result = _computed(field.direg.detect(**request.arguments, **settings), output, plot)
    if settings["regions"]:
        click.echo(report.as_text(result))
    _deliver(result, field, output, plot)


@main.command(cls=FilesCommand)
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
    _check_outputs(output, plot, _inputs(request, settings))
    _, field = request.open()
    result = _computed(field.direg.detect(**request.arguments, **settings), output, plot)
    click.echo(report.as_json(result) if as_json else report.as_text(result))
    _deliver(result, field, output, plot)


@main.command(cls=FilesCommand)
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
    _check_outputs(output, plot, _inputs(request, settings))
    _, field = request.open()
    result = _computed(
        field.direg.correlation_length(**request.arguments, **settings), output, plot
    )
    if whole:
        click.echo(report.as_json(result) if as_json else report.as_text(result))
    _deliver(result, field, output, plot, ellipses)


@main.command("changes", cls=FilesCommand)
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
    _check_outputs(output, plot, _inputs(request, settings))
    unfit = [".geojson", ".json"] * (not settings["regions"])
    unfit += [".tif", ".tiff"] * (not settings["window"])
    if output and output.suffix.lower() in unfit:
        raise ValueError(f"{output} cannot hold these series. End the name in .nc, .zarr or .csv.")
    _, field = request.open()
    result = _computed(field.direg.changes(**request.arguments, **settings), output, plot)
    changes.require_estimate(result)
    click.echo(changes.as_json(result) if as_json else changes.as_text(result))
    if output:
        _save(result, output)
    if plot:
        plot.draw(result)


@main.command("motion", cls=FilesCommand)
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
    _check_outputs(output, plot, _inputs(request, settings))
    _, field = request.open()
    settings |= request.arguments | ({"anomalies": False} if no_anomalies else {})
    result = _computed(field.direg.motion(**settings), output, plot)
    motion.require_estimate(result)
    click.echo(motion.as_json(result) if as_json else motion.as_text(result))
    if output:
        _save(result, output)
    if plot:
        plot.draw(result, field)


@main.command()
@click.argument("first", type=PATH)
@click.argument("second", type=PATH)
@options.level
@options.as_json
@click.option("-o", "--output", type=PATH, help="The result: .nc, .zarr, .tif, .geojson, .csv.")
@draws("Both ellipses or strokes, marked where they differ.", colours=False)
def compare(
    first: Path,
    second: Path,
    level: float,
    as_json: bool,
    output: Path | None,
    plot: Picture | None,
) -> None:
    """Test whether two saved results of `angle`, `map` or `length` differ."""
    _check_outputs(output, plot, [str(first), str(second)])
    result = comparison.of_files(first, second, level)
    click.echo(comparison.as_json(result) if as_json else comparison.as_text(result))
    if output:
        _save(result, output)
    if plot:
        plot.draw(comparison.for_picture(result, first))


@main.command(cls=FilesCommand)
@reads_files
@options.method
@options.variant
@options.space
@click.option("-o", "--output", type=PATH, required=True, help="A .nc, .zarr or .tif file.")
@click.option("--window", help="Let the direction follow a map of such windows.")
@options.step
@click.option("--model", type=PATH, help="A saved result of `angle` or `map` to smooth with.")
@click.option("--sigma", type=float, help="The noise's standard deviation, where it is known.")
@click.option("--fill", is_flag=True, help="Also estimate missing cells near data.")
@click.option("--max-gap", help="How far --fill reaches: cells or a length.  [default: 8]")
@click.option("--minimum", type=float, help="The least possible value, where the data do not tell.")
@click.option("--error", is_flag=True, help="Also write each cell's standard error.")
@click.option("--members", type=int, help="Write this many conditional simulations instead.")
@click.option("--seed", type=int, help="Make the members repeatable.")
def smooth(request: CommandRequest, output: Path, model: Path | None, **settings: Any) -> None:
    """Remove noise, and write the field with its georeference and attributes."""
    _check_holds_raster(output)
    io.check_destination(output, [*request.files, *([model] if model else [])])
    dataset, field = request.open()
    if model:
        settings["model"] = io.open_result(model)
        settings["method"] = settings["model"].attrs.get("method", "fit")
    settings |= request.arguments
    field.direg.smooth(**settings)  # lazy, so this only refuses bad options before the work
    # The smoother's own NoModelWarning would stay on a cluster's workers, so both are checked here.
    if model:
        _require_data(field, "smooth")
    else:
        sizes = {name: settings.pop(name) for name in ("window", "step")}
        settings["model"] = field.direg.angle(**request.arguments, **sizes).compute()
        report.require_estimate(settings["model"])
    warnings.filterwarnings("ignore", MODEL_UNUSED)  # it has been said, if the model is the user's
    _save(_alone(dataset, field).direg.smooth(field.name, **settings), output)


@main.command(cls=FilesCommand)
@reads_files
@click.option("-o", "--output", type=PATH, help="A .nc, .zarr or .tif file; for scores also .csv.")
@click.option(
    "--mask",
    help="Where to fill: FILE, FILE:VARIABLE, a variable of FILES, or the word all.  "
    "[default: every cell that some step saw]",
)
@click.option("--covariate", multiple=True, help="A field that helps, named as a mask. Repeatable.")
@click.option("--max-gap", help="Fill only this far from a step's data: cells or a length.")
@click.option("--minimum", type=float, help="The least possible value, where the data do not tell.")
@click.option("--error", is_flag=True, help="Also write each cell's standard error.")
@click.option("--members", type=int, help="Write this many conditional simulations instead.")
@click.option("--seed", type=int, help="Make the members repeatable, or move the gaps elsewhere.")
@click.option("--cross-validate", is_flag=True, help="Print scores on hidden cells instead.")
def fill(
    request: CommandRequest,
    output: Path | None,
    mask: str | None,
    covariate: tuple[str, ...],
    cross_validate: bool,
    **options: Any,
) -> None:
    """Fill gaps and missing steps, and keep every observed value."""
    settings = {k: v for k, v in options.items() if v is not None and v is not False}
    settings |= request.arguments
    if "anomalies" in settings:
        raise click.UsageError("Filling takes out no --anomalies. Give a normal as --covariate.")
    if cross_validate and (unused := sorted({"error", "members"} & set(settings))):
        raise click.UsageError(f"--cross-validate writes no field, so leave --{unused[0]} out.")
    if not (output or cross_validate):
        raise click.UsageError("Say where the field goes, as in -o filled.nc, or --cross-validate.")
    named = [filling.NamedField.of("--covariate", each) for each in covariate]
    named += [filling.NamedField.of("--mask", mask)] if mask and mask != "all" else []
    if output:
        if not cross_validate:
            _check_holds_raster(output)
        elif output.suffix.lower() in (".geojson", ".json", ".tif", ".tiff"):
            raise ValueError(f"{output} cannot hold scores. End the name in .csv, .nc or .zarr.")
        io.check_destination(output, [*request.files, *(one.file for one in named if one.file)])
    if request.stations:
        raise ValueError(
            f"Filling needs a regular grid, and {request.stations[0]} holds stations. The docs' "
            "page 'Stations' shows how to grid them with GSTools."
        )
    dataset, field = request.open([one.variable for one in named if not one.file])
    fields = [one.open(request, dataset) for one in named]
    settings["covariates"] = fields[: len(covariate)]
    settings["mask"] = (mask == "all" or fields[-1]) if mask else None
    if cross_validate:
        result = field.direg.cross_validate(**settings)
    else:
        result = _alone(dataset, field).direg.fill(field.name, **settings)
    _require_data(field, "fill")
    if cross_validate:
        click.echo(filling.as_text(result := result.compute()))
    if output:
        _save(result, output)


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


def _inputs(request: CommandRequest, settings: dict[str, Any]) -> list[str]:
    regions = settings.get("regions")
    return [*(request.stations or request.files), *([str(regions)] if regions else [])]


def _check_outputs(output: Path | None, drawn: Picture | None, inputs: Sequence[str]) -> None:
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


def _check_holds_raster(output: Path) -> None:
    if output.suffix.lower() in (".geojson", ".json", ".csv"):
        raise ValueError(f"{output} cannot hold a raster. End the name in .nc, .zarr or .tif.")


def _alone(dataset: xr.Dataset, field: xr.DataArray) -> xr.Dataset:
    """The dataset with no other raster."""
    y, x = spatial_dims(field)
    others = [k for k, v in dataset.data_vars.items() if k != field.name and {y, x} <= set(v.dims)]
    return dataset.drop_vars(others).assign({field.name: field})


def _require_data(field: xr.DataArray, work: str) -> None:
    """The first raster nearly always settles it, and then the rest is not read."""
    first = field.isel({dim: slice(1) for dim in field.dims if dim not in spatial_dims(field)})
    if not (first.notnull().any() or field.notnull().any()):
        raise ValueError(
            f"{field.name!r} holds no data, so there is nothing to {work}. Check the variable, "
            "the fill value and valid range that its files declare, and that --bbox lies over data."
        )


def _computed(result: xr.Dataset, output: Path | None, plot: Picture | None) -> xr.Dataset:
    if output:
        check_format(result, output)
    if plot:
        plot.check(result)
    remedy = "Use a larger --step or a smaller --bbox."
    require_memory(result.nbytes, "The map at this --step", remedy)
    return result.compute()


def _deliver(
    result: xr.Dataset,
    field: xr.DataArray,
    output: Path | None,
    plot: Picture | None,
    ellipses: bool = False,
) -> None:
    report.require_estimate(result)
    if "window" in result.attrs:
        click.echo(report.map_summary(result))
    if output:
        _save(result, output, ellipses)
    if plot:
        plot.draw(result, field)


def _save(dataset: xr.Dataset, path: Path, ellipses: bool = False) -> None:
    io.save(dataset, path, ellipses)
    click.echo(f"Wrote {path}", err=True)
