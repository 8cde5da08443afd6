"""exp and log as plain arithmetic, good to 1e-13, so that loops which use them are vectorised.

A call to the C library keeps a loop scalar, and numba's vector library runs on few machines.
"""

from math import factorial

import numpy as np

from direg_geo.core.compiled import inlined

_LOG_2 = float(np.log(2))
_ONE, _ROOT_HALF = np.float64(1).view(np.uint64), np.sqrt(0.5).view(np.uint64)
_FRACTION_BITS = np.uint64(52)
_FRACTION = np.uint64(2**52 - 1)
_E = tuple(1 / factorial(n) for n in range(12))


@inlined
def log(x: float) -> float:
    """For normal positive x: split off the power of two, then sum the series of 2·artanh."""
    bits = np.float64(x).view(np.uint64) + (_ONE - _ROOT_HALF)
    power = np.float64(np.int32(bits >> _FRACTION_BITS)) - 1023
    rest = np.uint64((bits & _FRACTION) + _ROOT_HALF).view(np.float64)
    s = (rest - 1) / (rest + 1)
    z = s * s
    tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z / 15))
    return power * _LOG_2 + 2 * s * (1 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail))))


@inlined
def exp(x: float) -> float:
    """A power of two times Taylor's series of the rest. x is held within ±300."""
    x = x if x > -300.0 else -300.0
    x = x if x < 300.0 else 300.0
    power = np.floor(x / _LOG_2 + 0.5)
    r = x - power * _LOG_2
    tail = _E[6] + r * (_E[7] + r * (_E[8] + r * (_E[9] + r * (_E[10] + r * _E[11]))))
    series = 1 + r * (1 + r * (_E[2] + r * (_E[3] + r * (_E[4] + r * (_E[5] + r * tail)))))
    # Adding 2^52 leaves the whole number in the low bits, to be shifted into the exponent.
    bits = np.float64(power + (2.0**52 + 1023)).view(np.uint64) << _FRACTION_BITS
    return series * np.uint64(bits).view(np.float64)
