"""Fill a field's gaps, measuring distance on the ground or along a map's turning axes."""

import dask.array as da
from dask.delayed import Delayed

from direg_geo.core.kriging.model_map import ModelMap
from direg_geo.core.kriging.vecchia.frames import Zones
from direg_geo.core.kriging.vecchia.stages import Settings
from direg_geo.graphs.filling import fill_stacks
from direg_geo.graphs.tasks import task
from direg_geo.labels.field import Field
from direg_geo.methods.model_matching import Guide


def fill_gaps(
    field: Field, guide: Guide, settings: Settings, error: bool, members: int | None, seed: int
) -> da.Array:
    """(layer, stack, replicate, y, x), with values only at the cells that are filled."""
    maps = [task(ModelMap, t, guide.places) if guide.is_map else None for t in guide.tables]

    def framing(stack: int, outer: tuple[slice, slice]) -> Delayed:
        return task(Zones.of(outer, guide.at).frames, maps[stack])

    wraps = field.grid.wraps
    return fill_stacks(field.stacks, framing, settings, wraps, error, members, seed)
