"""The blocks of the paper's kernel smoother."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from direg_geo.core.paper.smoother import Kernels, shares, smooth_block
from direg_geo.core.sharing import spans
from direg_geo.geometry.windows import AxisWindows, Windows
from direg_geo.graphs.blocks import BlockJob, Cuts, as_input, even_size, solve_blocks
from direg_geo.graphs.stack import Stack
from direg_geo.graphs.tasks import finish, task
from direg_geo.labels.field import Field

_TASK_VALUES = 1 << 22  # of input that one task holds
_BLOCK_SIDE = 512  # cells


def smooth_blocks(
    field: Field, windows: Windows, metric: NDArray, learnt: Sequence[Any], fill: bool
) -> NDArray | da.Array:
    """Smooth to (stack, replicate, y, x).

    `learnt` is the angle and the exponents along and across, each (stack, window row, column).
    """
    ny, nx = field.grid.shape
    rows, down = _cuts(windows.rows, ny, False)
    cols, across = _cuts(windows.cols, nx, field.grid.wraps and not windows.whole)
    make_kernels = partial(Kernels, metric=metric, size=windows.size)
    whole_pass = any(isinstance(values, da.Array) for values in learnt)

    def smooth(number: int, stack: Stack) -> da.Array:
        kernels = task(make_kernels, *(as_input(each[number]) for each in learnt), label="kernels")
        area = 1  # that must be read for a block
        for cuts, edges in zip((rows, cols), stack.edges[1:], strict=True):
            area *= max(cuts.longest, int(np.diff(edges).max()) if stack.lazy else 1)
        own = spans(stack.shape[0], even_size(stack.shape[0], max(_TASK_VALUES // area, 1)))
        axes = Cuts(own, own), rows, cols
        job = BlockJob(axes, smooth_block, lambda _, i, j: (kernels, down[i], across[j], fill))
        return solve_blocks(stack, number, [job], whole_pass)[0]

    return finish(da.concatenate([smooth(*each) for each in enumerate(field.stacks)]), field.lazy)


def _cuts(windows: AxisWindows, cells: int, wraps: bool) -> tuple[Cuts, list[tuple[Any, ...]]]:
    """One axis in spans, and the windows' shares of each."""
    # The bandwidths are not known until they are computed, but no kernel is wider than a window.
    cuts = Cuts.with_halo(spans(cells, max(_BLOCK_SIDE, 4 * windows.size)), windows.size, wraps)
    return cuts, [
        tuple(shares(windows.centres, windows.step, own, read.start, cells * wraps))
        for own, read in zip(cuts.own, cuts.read, strict=True)
    ]
