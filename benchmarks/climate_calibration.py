"""The rows of `benchmarks.calibration` on fields like climate. All figures are percentages."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.random import Generator

from benchmarks import climate
from benchmarks.climate_cases import AXES, FAULTS, GRADIENTS, LEVELS, NESTS, STORMS, Case
from benchmarks.fields import angle_error, covers
from direg_geo.core.status import Status
from direg_geo.methods.correlation_length import LEAST_FREEDOM

SCALE, WINDOW, STRETCH = 6, 16, 1.5
METHODS = {
    "default": lambda field, **where: field.direg.detect(**where),
    "scale": lambda field, **where: field.direg.detect(scale=SCALE, **where),
    "length": lambda field, **where: field.direg.correlation_length(**where),
}

Ask = Callable[..., xr.Dataset]
Score = Callable[[Ask], Sequence[object]]
Trial = Callable[[Case, Generator], Score]  # draws fields, on which each method is then scored


def level(case: Case, rng: Generator) -> Score:
    angle = rng.choice(AXES)
    round_, stretched = case.draw(rng), case.draw(rng, STRETCH, angle)

    def score(ask: Ask) -> list[object]:
        null, mapped, found = ask(round_), ask(round_, window=WINDOW), ask(stretched)
        lengths = None
        if case.keeps_length and "length_along" in found:
            along = covers(found, "length_along", case.length * STRETCH**0.5)
            lengths = np.mean([along, covers(found, "length_across", case.length / STRETCH**0.5)])
        ratio = covers(found, "ratio", STRETCH)
        alarms = null.anisotropic, mapped.anisotropic.values.any()
        flags = np.mean([null.status != 0, found.status != 0]), np.mean(mapped.status.values != 0)
        return [*alarms, found.anisotropic, covers(found, "angle", angle), ratio, lengths, *flags]

    return score


def gradient(case: Case, rng: Generator) -> Score:
    """By symmetry the axis runs east. A correlation does not see the gradient, and has none."""
    field = case.draw(rng)

    def score(ask: Ask) -> list[object]:
        found = ask(field)
        covered = None if "length_along" in found else covers(found, "angle", 0)
        return [found.anisotropic, covered, found.status != 0]

    return score


def storm(case: Case, rng: Generator) -> Score:
    field = case.draw(rng, 3, np.pi / 2)  # along the band
    wettest = field[case.n // 2 - 3 : case.n // 2 + 4]

    def score(ask: Ask) -> list[object]:
        short, whole = (ask(hours, window=WINDOW) for hours in (wettest, field))
        return [short.anisotropic.mean(), whole.anisotropic.mean(), (whole.status != 0).mean()]

    return score


def fault(case: Case, rng: Generator) -> Score:
    round_, stretched = case.draw(rng), case.draw(rng, STRETCH, rng.choice(AXES))

    def score(ask: Ask) -> list[object]:
        null, mapped, found = ask(round_), ask(round_, window=WINDOW), ask(stretched)
        alarms = [(each.anisotropic & (each.status == 0)).any() for each in (null, mapped)]
        flagged = found.status != 0
        return [*alarms, found.anisotropic, found.anisotropic | flagged, flagged]

    return score


def power(case: Case, rng: Generator) -> Score:
    ratio, where = (2, {"window": 32}) if case.n == 1 else (1.15, {})
    # North to south is where the allowance for cell means costs most.
    field = case.draw(rng, ratio, rng.choice(AXES) if case.latitude is None else np.pi / 2)
    return lambda ask: [ask(field, **where).anisotropic.mean()]


def case_rows(
    trial: Trial, cases: Sequence[Case], runs: int, methods: Sequence[str], family: str
) -> Iterator[list[str]]:
    for case in (replace(each, family=family) for each in cases):
        # Seeded by name, so that a row is the same whatever else is run.
        rng = np.random.default_rng(zlib.crc32(str(case).encode()))
        scores = {name: [] for name in methods if name != "length" or case.n > LEAST_FREEDOM}
        for _ in range(runs):
            score = trial(case, rng)
            for name, kept in scores.items():
                kept.append([np.nan if x is None else float(x) for x in score(METHODS[name])])
        for name, kept in scores.items():
            yield [str(case), name, *_percent(kept)]


def nested_rows(runs: int, methods: Sequence[str], family: str) -> Iterator[list[str]]:
    """The default's target is the axis of least change over one cell."""
    kind, rough, smooth = (
        (climate.cauchy, 1, 1.9) if family == "cauchy" else (climate.matern, 0.5, 1.5)
    )
    for row, (share, apart, n) in enumerate(NESTS if "default" in methods else []):
        rng, kept = np.random.default_rng([7, row]), []
        for _ in range(runs):
            angle = rng.uniform(0, np.pi)
            broad = kind(smooth, 10, 2, angle + np.radians(apart))
            covariance = climate.nested(kind(rough, 2, 2, angle), broad, share)
            found = climate.on_plane(climate.Gaussian(covariance).draw(rng, n)).direg.detect()
            miss = angle_error(found.angle.item(), climate.least_change(covariance, 1))
            status, missed = found.status.item(), miss > 1.96 * found.angle_se.item()
            kept.append(
                [status == Status.AXIS_DEPENDS_ON_SCALE, status != 0, missed and not status]
            )
        yield [f"{apart}° apart, fine share {share}, {n} x 48²", "default", *_percent(kept)]


def _percent(runs: Sequence[Sequence[float]]) -> list[str]:
    return ["–" if np.isnan(share) else f"{100 * share:.0f}" for share in np.mean(runs, axis=0)]


_LEVEL_COLUMNS = [
    *("false alarms", "maps with a false axis", f"finds a stretch of {STRETCH}"),
    *("covers angle", "covers ratio", "covers lengths", "fields flagged", "windows flagged"),
]
_POWER = [
    *(Case("stretched 1.15", smoothness) for smoothness in (0.5, 1.5)),
    *(Case("stretched 2, windows of 32", nu, n=1, side=96) for nu in (0.5, 1.5)),
    Case("stretched 1.15 north to south", latitude=55),
]
PARTS = {
    **{name: (_LEVEL_COLUMNS, partial(case_rows, level, cases)) for name, cases in LEVELS.items()},
    "gradient": (
        ["significant", "covers east", "flagged"],
        partial(case_rows, gradient, GRADIENTS),
    ),
    "storm": (
        ["windows significant on the 7 wettest hours", "on all hours", "windows flagged"],
        partial(case_rows, storm, STORMS),
    ),
    "nested": (["axis said to depend on scale", "flagged", "missed, unflagged"], nested_rows),
    "faults": (
        [
            *("false alarms, unflagged", "maps with a false axis, unflagged"),
            *(f"finds a stretch of {STRETCH}", "finds it or flags", "flagged"),
        ],
        partial(case_rows, fault, FAULTS),
    ),
    "power": (["significant"], partial(case_rows, power, _POWER)),
}
