"""Match two correlation ellipses by contour, or say which would serve both."""

import numpy as np
import xarray as xr

from direg_geo.core.arguments import arg
from direg_geo.labels.contours import SAME_CONTOUR, contour_in_words, contours_of, has_contour


def at_common_contours(first: xr.Dataset, second: xr.Dataset) -> tuple[xr.Dataset, xr.Dataset]:
    """Both at the contours that they share, under the first's labels."""
    ours, theirs = contours_of(first), contours_of(second)
    shared, partner = np.nonzero(abs(ours.reshape(-1, 1) - theirs.ravel()) <= SAME_CONTOUR)
    if not shared.size:
        said = [", ".join(map(contour_in_words, each.ravel())) for each in (ours, theirs)]
        role, asked = ("second", ours) if has_contour(first) else ("first", theirs)
        raise ValueError(
            f"The first result is of the contour at {said[0]} and the second of that at {said[1]}. "
            "The ellipse depends on the contour, so they do not compare. Estimate the "
            f"{role} again with {arg('contour', asked.round(3).tolist())}."
        )
    if ours.ndim:
        first = first.isel(contour=shared if theirs.ndim else shared[0])
    if theirs.ndim:
        second = second.isel(contour=partner if ours.ndim else partner[0])
    if has_contour(first) and has_contour(second):
        second = second.assign_coords(contour=first["contour"].variable)
    return first, second
