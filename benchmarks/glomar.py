"""Correlation ellipses by glomar-gridding, the rival in `benchmarks.lengths`."""

import io
from contextlib import redirect_stdout
from importlib.util import find_spec

import numpy as np
import xarray as xr

from benchmarks.climate import matern_reach

ABSENT = "Not run: the rival is not installed. Use `pip install glomar-gridding`."


def installed() -> bool:
    return find_spec("glomar_gridding") is not None


class Ellipses:
    """Rotated Matérn ellipses, each fitted to one cell's correlations with the cells around it.

    It must be told the `smoothness`, and about what `length` in km to expect: the fit starts there,
    and uses the cells within `reach` such lengths.
    """

    def __init__(
        self, field: xr.DataArray, smoothness: float, length: float, reach: float = 2
    ) -> None:
        from glomar_gridding.ellipse import EllipseBuilder, EllipseModel

        coords = {"time": range(len(field)), "latitude": field[field.dims[1]].values}
        coords["longitude"] = field[field.dims[2]].values
        values = np.ma.masked_invalid(field.values)
        with redirect_stdout(io.StringIO()):  # it prints a note on rounding, into our table
            self._builder = EllipseBuilder(values, xr.Coordinates(coords))
        self._model = EllipseModel(True, True, True, v=smoothness, unit_sigma=True)
        self._to_1_over_e = matern_reach(smoothness) / (2 * np.sqrt(smoothness))
        self._start, self._farthest = length / self._to_1_over_e, reach * length
        self.places = int(self._builder.small_covar_size)

    def fit(self, place: int) -> tuple[float, float, float]:
        """The angle, and the 1/e lengths along and across it, at an unmasked cell in C order."""
        limits = self._start / 20, self._start * 20
        found = self._builder.fit_ellipse_model(
            place,
            self._model,
            max_distance=self._farthest,
            # Not a circle and not zero, or the simplex would start with no feel for the angle.
            guesses=[1.2 * self._start, self._start / 1.2, np.pi / 4],
            bounds=[limits, limits, (-2 * np.pi, 2 * np.pi)],
        )
        along, across, angle = found["ModelParams"][:3]
        return angle % np.pi, along * self._to_1_over_e, across * self._to_1_over_e

    def mean_fit(self, places: list[int]) -> tuple[float, float, float]:
        """The mean of several cells' ellipses, taken on their logarithms."""
        angle, along, across = np.transpose([self.fit(place) for place in places])
        shape = np.mean(np.log(along / across) * np.exp(2j * angle))
        size, root = np.exp(np.log(along * across).mean() / 2), np.exp(abs(shape) / 2)
        return np.angle(shape) / 2 % np.pi, size * root, size / root
