"""Every tuned number of the standard errors, the tests and the statuses.

Unless noted, they were set by the false alarms, power and coverage in `benchmarks.calibration`.
"""

import numpy as np

# Persistence between time blocks, in `independence`
FARTHEST_STEP = 4  # time blocks apart; beyond, a short record has too few pairs
CAUTION = 1.2  # a short record understates its own persistence by about this
MOST_PERSISTENT = 0.95  # which is also assumed of two time blocks, since they cannot show any
# Steps count as independent below the first serial correlation, and not at all above the second.
INDEPENDENT, PERSISTENT = 0.25, 0.5
DRIFT_TERMS = 3  # the slowest cosines over the time blocks, which hold 87% of a step in mid-record
BLOCKS_A_DRIFT_TERM = 4  # that must hold data
# Of a pattern's travel, at most this many extents make spatial blocks alike. At 0.35, whole fields
# show too many axes; with no limit, a scale finds none.
FARTHEST_TRAVEL = 0.55
TYPICAL_LAG = 1.5  # cells: the increments by which spatial blocks are judged at the finest scale

# Pooling, in `jackknife.pool`
SPATIAL_FREEDOM = 1.5  # the variance of spatial blocks is better known than their mean
ALIKE, BY_CHANCE = 1.2, 200.0  # the two variances may differ by a factor of 1.2 + 200 / freedom³

# Misfit, in `linearise`, and the root mean square at which it shows plainly in a picture
MISFIT_TERMS = 40.0  # it is smooth from lag to lag, so weighs as this few independent residuals
LAGS_A_TERM = 2.0  # for stations, where an odd site sways many lags alike (`benchmarks.stations`)
RESIDUAL_BY_CHANCE = 1.5  # the squared residuals often reach this multiple of their mean
STAYS_ON_BOUND = 0.93  # the weight of the covariance in which a nuisance on its bound is fixed
POOR_POWER_FIT, POOR_CONTOUR_FIT, POOR_STABLE_FIT = 0.1, 0.15, 0.1

# The test for an axis, in `harmonic`
FINEST_RADIAL_TERMS = 5  # enough to follow a nugget, a power law and a sill together
RING_RADIAL_TERMS = 4  # one more than there are rings, since whole cells scatter the lags
FINE_WEIGHT_POWER = 1.5  # the second test at the finest scale rests mostly on lags within two cells
BROAD_LAG = 3.0  # cells, from which a lag counts towards the axis of the longer lags
# Means over cells whose sides squared differ by m add f·m·cos 2θ / 24r² to the log variogram of an
# isotropic field. Exact Matérn variograms give f from 0.1 to 2.15, and −0.5 to 0.1 for points.
CELL_MEANS = (-0.5, 2.3)
SURE_AXIS, NO_AXIS = 0.01, 0.05  # between these p-values the angle's error grows to a random axis's

# The axis depends on the scale if it passes its test, and that of the longer lags is plain (their
# variogram is a tenth higher across it than along) and surely lies elsewhere: 15° away all over the
# window, or 60° away in its one piece of terrain, whose variogram is always somewhat ragged.
PLAIN_HARMONIC, TURN, CROSSING = 0.05, np.radians(15), np.radians(60)
DRIFT = 0.3  # of a lesser turn is added to the error: the longer lags draw the fitted axis

# The ends of a contour longer than this lie beyond the rings. On Matérn fields its log ratio then
# falls short, by up to twice this share of the log excess over the variogram's slope.
RATIO_WITHIN_RINGS, SHORTFALL = 2.25, 0.05

# A field is correlated if the mean over its nearest lags lies so many standard errors above zero.
NEAREST_LAGS, CORRELATED = 8, 3.0
