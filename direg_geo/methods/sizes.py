"""How much memory a result takes, and which arguments make it so. Lazy results take none."""

from math import prod

from direg_geo.core.arguments import arg
from direg_geo.core.memory import require_memory
from direg_geo.geometry.windows import Windows
from direg_geo.graphs.windowed import Outputs
from direg_geo.labels.field import Field
from direg_geo.labels.sampling import Sample

_LAZILY = "or .chunk() the input and write the lazy result with .direg.save()."


def check_map_fits(
    field: Field, windows: Windows, sample: Sample, outputs: Outputs, step: str | None = None
) -> None:
    """Before the windows' metrics, which for a fine step are themselves slow to find."""
    if field.lazy or windows.whole:
        return
    maps = len(field.stacks) * len(sample.sampling.groups)
    values = maps * prod(windows.shape) * sum(map(prod, outputs.values()))
    rows, cols = windows.step
    asked = step or arg("step", rows if rows == cols else (rows, cols))
    if sample.labels is not None:
        asked += f" with {arg('by', sample.labels.dims[0])}"
    count = "a map" if maps == 1 else f"{maps:,} maps"
    require_memory(
        2 * 8 * values,  # they are held as records, and then as variables
        f"{asked} makes {count} of {windows.shape[0]:,} x {windows.shape[1]:,} windows, which",
        f"Use a larger {arg('step')}, {_LAZILY}",
    )


def check_fields_fit(
    field: Field, members: int | None, error: bool, work: str = "Smoothing"
) -> None:
    """Of a smoothed or filled field, or its members, and perhaps its error."""
    if field.lazy:
        return
    one = len(field.stacks) * prod(field.stacks[0].shape) * field.stacks[0].dtype.itemsize
    if members is None:
        asked = f"{work} {field.name!r}" + (f" with {arg('error', True)}" if error else "")
        remedy = "Select a part of it"
    else:
        asked, remedy = f"{arg('members', members)} of {field.name!r}", "Ask for fewer members"
    require_memory((int(members or 1) + bool(error)) * one, asked, f"{remedy}, {_LAZILY}")
