"""The empirical variograms of stations at lags in space and time."""

import numpy as np

from direg_geo.core.variogram import listed_pairs as at
from direg_geo.core.variogram.empirical import EmpiricalVariogram
from direg_geo.core.variogram.groups import Group
from direg_geo.core.variogram.patches import PatchSets
from direg_geo.geometry.metrics import ROUNDED_COORDINATES
from direg_geo.geometry.stations.find import FEWEST_PLACES
from direg_geo.geometry.stations.network import NEIGHBOURS
from direg_geo.geometry.stations.shifts import ShiftBinning
from direg_geo.graphs.stations import ShiftSums

_FEWEST_PAIRS, _FEWEST_STATIONS = 2, 3  # in a bin, and in a window or region
_LEAST_SHARE = 0.2  # of the increments of a typical fine bin. A poorer one could pass for the peak
_HALF_WEIGHT = 10  # pairs, at which a bin counts half as much as a full one


def lagged_variograms(
    binning: ShiftBinning, sums: ShiftSums, group: Group, span: slice
) -> EmpiricalVariogram:
    shape, sides, time_lags = binning.shape, binning.sides, binning.time_lags
    if binning.lattice is None:
        sets = PatchSets.listed(np.arange(shape[0])[span, None], np.zeros(1, int), shape[0])
    else:
        sets = PatchSets.listed(*binning.lattice.members(span), shape[0])
    in_time = [each.reshape(2, *shape) for _, each in sorted(sums.bins.time_blocks.items())]
    squares, counts = ([each[i] for each in in_time] for i in (0, 1))
    moments = np.array([sets.total(each.reshape(shape)) for each in sums.bins.moments])
    pairs, increments = sets.total(sums.counts), moments[at.INCREMENTS]
    apart = np.arange(shape[1]) < 3 * binning.half
    stations = pairs[:, -1:]
    fine = apart & (sides == binning.finest) & (time_lags > 0)
    typical = np.median(increments[:, fine], axis=1, keepdims=True)
    used = (pairs >= _FEWEST_PAIRS) & (increments > _LEAST_SHARE * typical * apart)
    used &= (stations >= _FEWEST_STATIONS) & (sums.sites >= FEWEST_PLACES)
    ground = binning.network.spacing * np.sqrt(np.pi * stations / NEIGHBOURS)
    return EmpiricalVariogram(
        table=sets.table(squares, counts, 1.0, blocks=False),
        vectors=moments[[at.EAST, at.NORTH]] / np.where(increments > 0, moments[at.WEIGHT], np.nan),
        pairs=increments,
        used=used,
        floor=np.broadcast_to(ROUNDED_COORDINATES, pairs.shape),
        extent=np.broadcast_to(ground, pairs.shape),
        oblong=np.zeros((len(pairs), 2)),
        cell_size=np.full(len(pairs), np.nan),
        uneven=np.zeros(len(pairs), bool),
        replicates=sums.bins.replicates,
        group=group,
        serial=np.full(len(pairs), np.nan),
        lag_weight=np.sqrt(pairs / (pairs + _HALF_WEIGHT)),
        time_lags=time_lags,
        spacing=np.broadcast_to(sides, pairs.shape),
    )
