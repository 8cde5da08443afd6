"""What a GRIB grid's section says, where GDAL would misplace its cells.

GDAL turns the values of any scanning mode north up and west first, but takes the first point for
the western, and on a map for the south-western. It spaces Gaussian latitudes evenly.
"""

from dataclasses import dataclass

import numpy as np
from affine import Affine
from scipy.special import roots_legendre

_WESTWARD, _NORTHWARD = 0x80, 0x40
_REGULAR = 0  # the template of plain degrees, in both editions
_MOST_PARALLELS = 2**14  # rows 600 m apart


@dataclass(frozen=True)
class _Octets:
    """Where one edition keeps these things, as offsets in the section."""

    template: slice
    size: tuple[slice, slice]
    latitudes: tuple[slice, slice]
    longitudes: tuple[slice, slice]
    parallels: slice  # between a pole and the equator, on a Gaussian grid
    rotation: slice
    per_degree: int
    rotated: int
    gaussian: int
    scanning: dict[int, int]  # by template


_OCTETS = {
    1: _Octets(
        template=slice(5, 6),
        size=(slice(6, 8), slice(8, 10)),
        latitudes=(slice(10, 13), slice(17, 20)),
        longitudes=(slice(13, 16), slice(20, 23)),
        parallels=slice(25, 27),
        rotation=slice(39, 42),
        per_degree=10**3,
        rotated=10,
        gaussian=4,
        scanning=dict.fromkeys((0, 1, 3, 4, 5, 10), 27),
    ),
    2: _Octets(
        template=slice(12, 14),
        size=(slice(30, 34), slice(34, 38)),
        latitudes=(slice(46, 50), slice(55, 59)),
        longitudes=(slice(50, 54), slice(59, 63)),
        parallels=slice(67, 71),
        rotation=slice(81, 84),
        per_degree=10**6,
        rotated=1,
        gaussian=40,
        scanning={0: 71, 1: 71, 40: 71, 10: 59, 20: 64, 30: 64, 31: 64, 140: 63},
    ),
}


@dataclass(frozen=True)
class GridSection:
    edition: int
    content: bytes

    @property
    def obstacle(self) -> str | None:
        """Why it cannot be read, where GDAL might not notice."""
        octets = self._octets
        if self._in_degrees and any(set(self.content[at]) == {255} for at in octets.size):
            return "its grid is reduced"
        if self._template == octets.rotated and any(self.content[octets.rotation]):
            return "its grid is turned about a rotated pole"
        return None

    @property
    def edits(self) -> dict[int, bytes]:
        """What to write over the section, by offset, so that its first longitude is the western."""
        if not (self._in_degrees and self._scanning & _WESTWARD):
            return {}
        first, last = self._octets.longitudes
        return {first.start: self.content[last], last.start: self.content[first]}

    @property
    def from_southwest(self) -> dict[int, bytes]:
        """What to write over a map's section so that its first point is the south-western."""
        return {self._octets.scanning[self._template]: bytes([_NORTHWARD])} if self._on_map else {}

    def placed(self, from_southwest: Affine, shape: tuple[int, int]) -> Affine:
        """The true transform, given that of the section `from_southwest`."""
        if not self._on_map:
            return from_southwest
        west = shape[1] - 1 if self._scanning & _WESTWARD else 0
        south = 0 if self._scanning & _NORTHWARD else shape[0] - 1
        return from_southwest @ Affine.translation(-west, south)

    def gaussian_latitudes(self) -> np.ndarray | None:
        """From north to south. They are the zeros of a Legendre polynomial in their sine."""
        octets = self._octets
        if self._template != octets.gaussian:
            return None
        rows, parallels = self._number(octets.size[1]), self._number(octets.parallels)
        south, north = sorted(self._number(at) / octets.per_degree for at in octets.latitudes)
        if 0 < parallels <= _MOST_PARALLELS:
            every = np.degrees(np.arcsin(roots_legendre(2 * parallels)[0]))[::-1]
            margin = 45 / parallels  # half a row
            if (own := every[(south - margin < every) & (every < north + margin)]).size == rows:
                return own
        raise ValueError(f"its {rows} rows are not those of the Gaussian grid N{parallels}")

    def _number(self, at: slice) -> int:
        """The first bit is the sign."""
        value, sign = int.from_bytes(self.content[at], "big"), 128 << 8 * (at.stop - at.start - 1)
        return value if value < sign else sign - value

    @property
    def _octets(self) -> _Octets:
        return _OCTETS[self.edition]

    @property
    def _template(self) -> int:
        """-1 for a grid that is only named by its number in a catalogue."""
        return self._number(self._octets.template) if len(self.content) > 27 else -1

    @property
    def _scanning(self) -> int:
        return self.content[self._octets.scanning[self._template]]

    @property
    def _in_degrees(self) -> bool:
        return self._template in (_REGULAR, self._octets.rotated, self._octets.gaussian)

    @property
    def _on_map(self) -> bool:
        return self._template in self._octets.scanning and not self._in_degrees
