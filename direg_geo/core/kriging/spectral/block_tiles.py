"""Which tiles a block of the grid needs, and what the model says of each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from direg_geo.core.kriging.model_map import PARAMETERS, ModelMap
from direg_geo.core.kriging.spectral.spectrum import Spectrum, lags, model_spectrum
from direg_geo.core.kriging.spectral.tiles import Tiling
from direg_geo.core.kriging.spectral.wiener import Prior
from direg_geo.core.models.power import Structure

_SIGMA, _CELL_SIZE = PARAMETERS.index("sigma"), PARAMETERS.index("cell_size")
_BATCH = 300_000  # values; a batch stays in cache, and still outweighs the cost of its calls
_BROWNIAN = {"h_along": 0.5, "h_across": 0.5, "blend": 0.5, "angle": 0, "saturation": 0, "sigma": 0}


@dataclass(frozen=True)
class BlockTiles:
    """The tiles of one block. Tiles with the same model share a row of `spectrum`."""

    tiling: Tiling
    origin: NDArray  # the block's first row and column in the grid
    corners: NDArray  # (tile, 2), counted from the block's first cell
    spectrum: Spectrum
    row: NDArray  # (tile,)
    noise: NDArray  # (tile,)
    known: bool
    blind: bool  # nothing tells the noise from the signal

    def prior(self, tiles: NDArray) -> Prior:
        return Prior(self.spectrum[self.row[tiles]], self.noise[tiles], self.known)

    def batches(self, piece: NDArray, first: tuple[int, int]) -> Iterator[NDArray]:
        """The tiles that hold data, in batches with one kind of mask: none, shared or varying.

        They come in pairs of one size, for two threads to share.
        `first` is where the block begins in `piece`.
        """
        missing = np.isnan(piece)
        present = ~missing.all(axis=(1, 2), keepdims=True)
        ever = self._count(~missing.all(axis=0), first)
        always = self._count(~missing.any(axis=0, where=present), first)
        kind = np.where(ever > always, 2, ever < self.tiling.size**2)
        most = max(_BATCH // (len(piece) * self.tiling.size**2), 1)
        for tiles in (np.flatnonzero((ever > 0) & (kind == each)) for each in range(3)):
            if len(tiles):
                yield from np.array_split(tiles, min(2 * -(-len(tiles) // (2 * most)), len(tiles)))

    def _count(self, cells: NDArray, first: tuple[int, int]) -> NDArray:
        size, corners = self.tiling.size, (self.corners + first).tolist()
        parts = (cells[max(y, 0) : y + size, max(x, 0) : x + size] for y, x in corners)
        return np.array([np.count_nonzero(part) for part in parts])


def tile_spectra(
    tiling: Tiling,
    origin: NDArray,
    corners: NDArray,
    probes: NDArray,
    metric: NDArray,
    model_map: ModelMap,
    sigma: float | None,
) -> BlockTiles:
    """The spectra of tiles with metrics (tile, 2, 2), which consult the model at `probes`.

    A tile's variogram is the mean over its probes. With no fitted structure at all, there is no
    evidence of noise, and the field is taken to be Brownian.
    """
    table = model_map.at(probes)
    fitted = not np.isnan(table).any()
    if not fitted:
        table = np.broadcast_to([_BROWNIAN.get(name, 1.0) for name in PARAMETERS], table.shape)
    noise = (table[..., _SIGMA] ** 2).mean(axis=1) if sigma is None else sigma**2
    # A grid of one row, or a tile beyond the limb of a projection, has no metric of its own.
    square = table[:, 0, _CELL_SIZE, None, None] * np.eye(2)
    usable = np.isfinite(metric).all(axis=(1, 2)) & metric.any(axis=(1, 2))
    metric = np.where(usable[:, None, None], metric, square)
    # Rounded, the tiles along a parallel have one metric.
    unit = np.abs(metric).max(axis=(1, 2), keepdims=True)
    rounded = np.round(metric / unit, 4) * np.exp(np.round(np.log(unit), 4))
    key = np.column_stack([table.reshape(len(table), -1), rounded.reshape(-1, 4)])
    _, first, row = np.unique(key, axis=0, return_index=True, return_inverse=True)
    parts = [
        model_spectrum(_variogram(table[some], metric[some], tiling), tiling)
        for some in np.array_split(first, -(-len(first) // 8))
    ]
    spectrum = Spectrum(
        np.concatenate([part.power for part in parts]),
        np.concatenate([part.band for part in parts]),
    )
    known, blind = sigma is not None or not fitted, sigma is None and not fitted
    return BlockTiles(
        tiling,
        origin,
        corners - origin,
        spectrum,
        row,
        np.broadcast_to(noise, len(table)),
        known,
        blind,
    )


def _variogram(table: NDArray, metric: NDArray, tiling: Tiling) -> NDArray:
    d_row, d_col = lags(tiling)
    steps = metric.transpose(2, 1, 0)[..., None, None]
    east, north = steps[0] * d_col + steps[1] * d_row
    variogram = np.zeros(east.shape)
    for probe in table.transpose(1, 2, 0):
        variogram += Structure(*probe[:, :, None, None]).signal_change(east, north)
    # A model of pure noise has no signal to give a shape: any will do, since its level is nil.
    variogram += 1e-300 * np.hypot(d_row, d_col)
    return variogram / variogram.max(axis=(1, 2), keepdims=True)
