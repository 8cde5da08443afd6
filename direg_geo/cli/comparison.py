"""The command `compare`."""

from pathlib import Path

import click
import xarray as xr

from direg_geo import io
from direg_geo.cli import options, report
from direg_geo.cli.options import PATH
from direg_geo.cli.outputs import check_outputs, save
from direg_geo.cli.pictures import Picture, draws


@click.command()
@click.argument("first", type=PATH)
@click.argument("second", type=PATH)
@click.option("--labels", nargs=2, metavar="A B", help="Names for the two, as in: model observed.")
@options.level
@options.as_json
@click.option("-o", "--output", type=PATH, help="The result: .nc, .zarr, .tif, .geojson, .csv.")
@draws("Both ellipses or strokes, marked where they differ.")
def compare(
    first: Path,
    second: Path,
    labels: tuple[str, str] | None,
    level: float,
    as_json: bool,
    output: Path | None,
    plot: Picture | None,
) -> None:
    """Test whether two saved results of `angle`, `map` or `length` differ."""
    check_outputs(output, plot, [str(first), str(second)])
    result = _of_files(first, second, level, labels)
    report.require_estimate(result)
    report.show(result, as_json)
    if output:
        save(result, output)
    if plot:
        plot.draw(_for_picture(result, first))


def _of_files(
    first: Path, second: Path, level: float, labels: tuple[str, str] | None
) -> xr.Dataset:
    """Without labels, two results of one variable are told apart by their files' names."""
    result = io.open_result(first).direg.compare(io.open_result(second), level=level, labels=labels)
    keys = ("variable_long_name", "other_variable_long_name")
    if not labels and result.attrs[keys[0]] == result.attrs[keys[1]]:
        paths = (first.name, second.name) if first.name != second.name else (first, second)
        result.attrs.update(zip(keys, map(str, paths), strict=True))
    return result


def _for_picture(result: xr.Dataset, first: Path) -> xr.Dataset:
    """The files' names go in the legend, and the heading keeps that of the variable."""
    keys = ("variable_long_name", "other_variable_long_name")
    names = [result.attrs[key] for key in keys]
    if names[0] not in (first.name, str(first)):
        return result
    shared = io.open_result(first).attrs[keys[0]]
    return result.assign_attrs(dict.fromkeys(keys, shared), names=names)
