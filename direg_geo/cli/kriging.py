"""The commands that write a field: `smooth` and `fill`."""

import warnings
from pathlib import Path
from typing import Any

import click
import xarray as xr

from direg_geo import io
from direg_geo.cli import options, report
from direg_geo.cli.named_fields import NamedField
from direg_geo.cli.options import PATH, CommandRequest, FilesCommand, reads_files
from direg_geo.cli.outputs import check_holds_raster, save
from direg_geo.geometry.grid import spatial_dims
from direg_geo.methods.smooth import MODEL_UNUSED


@click.command(cls=FilesCommand)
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
    check_holds_raster(output)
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
    save(_alone(dataset, field).direg.smooth(field.name, **settings), output)


@click.command(cls=FilesCommand)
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
    named = [NamedField.of("--covariate", each) for each in covariate]
    named += [NamedField.of("--mask", mask)] if mask and mask != "all" else []
    if output:
        if not cross_validate:
            check_holds_raster(output)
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
        report.show(result := result.compute())
    if output:
        save(result, output)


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
