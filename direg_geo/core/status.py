"""Why an estimate is missing or doubtful."""

from enum import IntEnum


class Status(IntEnum):
    """The values of the `status` flag. They are written to files, so they never change."""

    OK = 0
    TOO_FEW_CELLS = 1
    CONSTANT_FIELD = 2
    NO_CONVERGENCE = 3
    POOR_FIT = 4
    UNEVEN_CELLS = 5
    AXIS_DEPENDS_ON_SCALE = 6
    LENGTH_BEYOND_DATA = 7
    UNCORRELATED = 8
    LEVELLED_OFF = 9
    TOO_LITTLE_EVIDENCE = 10
    MIXED_AXES = 11
    STEPS_TOO_FAR_APART = 12
    STRIPES = 13
