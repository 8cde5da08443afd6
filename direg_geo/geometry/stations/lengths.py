"""The lengths that a user asks of stations, which have no cells to count in."""

import numpy as np

from direg_geo.core.arguments import arg
from direg_geo.geometry.rings import QUARTER_GLOBE
from direg_geo.geometry.scales import Scale, Scales, listed_scales, require_distinct
from direg_geo.geometry.stations.network import Network
from direg_geo.geometry.windows import read_size

_LONGEST = 0.75  # of the span; beyond it only the farthest stations make pairs
_SCALES_A_WINDOW = 4  # which then holds about 60 stations


def to_length(size: object, network: Network, argument: str) -> float:
    """In the network's units. A bare number is in those of x and y, and never in degrees."""
    number, unit = read_size(size)
    example = arg(argument, spelt(network.spacing * (1 if argument != "window" else 4), network))
    if not 0 < number < np.inf or (unit is None and network.on_globe):
        raise ValueError(
            f"{arg(argument, size)} is not a length, and stations have no cells to count. "
            f"Give one such as {example}."
        )
    if unit is None:
        return number
    if network.metres is None:
        raise ValueError(
            f"{arg(argument, size)} is a length on the ground, but the stations' x and y have no "
            f"units. Give a number in their own, such as {example}, or set their attrs['units'] "
            "or a CRS."
        )
    return number * unit / network.metres


def spelt(length: float, network: Network) -> str:
    """A length to two digits, as a user would type it."""
    number = float(f"{length * (network.metres or 1000) / 1000:.2g}")
    return np.format_float_positional(number, trim="-") + ("km" if network.metres else "")


def usual_window(network: Network) -> str:
    """A window that holds enough stations for a map."""
    return spelt(_SCALES_A_WINDOW * network.spacing, network)


def station_scales(scale: Scale | None, network: Network, name: str) -> Scales:
    """Check what was asked. By default it is the spacing, rounded so that it can be typed."""
    longest = min(_LONGEST * network.span, QUARTER_GLOBE if network.on_globe else np.inf)
    default = spelt(min(network.spacing, longest / 2), network)
    given, listed = listed_scales(default if scale is None else scale)
    distances = np.array([to_length(one, network, "scale") for one in given])
    for one, distance in zip(given, distances, strict=True):
        if not min(network.resolution, longest / 4) / 2 <= distance <= longest:
            raise ValueError(
                f"{arg('scale', one)} is too {'long' if distance > longest else 'short'} for "
                f"{name!r}: few pairs of its stations lie that far apart. Use from "
                f"{spelt(network.resolution, network)} to {spelt(0.95 * longest, network)}, or "
                f"leave it out for {default}."
            )
    require_distinct(scale, distances)
    labels = np.round(distances * (network.metres or 1000) / 1000, 9)
    return Scales(distances, labels, False, listed)
