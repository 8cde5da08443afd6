"""Numbers as tables spell them, and the values that stand for none."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from direg_geo.core.arguments import arg
from direg_geo.core.nodata import as_written, extremes, holds, is_customary_fill
from direg_geo.io.read.stations.records import pass_over
from direg_geo.io.read.stations.text import TextColumn

_MISSING = re.compile(
    r"|n[./]?[ad]\.?|nan|nat|null|none|nil|missing|no ?data|m|[-–—.?*/]+|<na>|\\n|#[\w/]+[!?]?",
    re.IGNORECASE,
)
_SURE_FILLS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_LIKELY_FILLS = (-99.0, -99.9, -99.99, 99.99, 999.0, 999.9, 9999.0, 9999.9, 99999.0, 999999.0)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e[-+]?\d+)?", re.IGNORECASE),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e[-+]?\d+)?", re.IGNORECASE),
}
_DEGREES = re.compile(
    r"([NSEW]?)\s*([-+]?)([\d.]+)(?:[°ºd:\s]+([\d.]+)(?:['′’m:\s]+([\d.]+))?)?[°º'′’\"″”\s]*([NSEW]?)"
)
_TRACES = ("t", "tr", "trace")  # too little rain to measure, which GHCN stores as 0
_GLANCE = 2000  # distinct texts of a column that tell its style


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(text))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these texts prove. 1,234 proves none.

    >>> decimal_marks(["1,5", "1.234"]), decimal_marks(["1,234", "12"])
    ({','}, set())
    """
    marks = set()
    for text in texts:
        fitting = [mark for mark, form in _WRITTEN.items() if form.fullmatch(text)]
        if len(fitting) == 1 and not is_missing(text):
            marks.add(fitting[0])
    return marks


@dataclass(frozen=True)
class NumberStyle:
    """How one table writes its numbers."""

    source: str
    decimal: str | None
    marks: frozenset[str]
    nodata: tuple[float | str, ...]

    def is_numeric(self, column: TextColumn) -> bool:
        """Whether most of its distinct texts are numbers."""
        texts = [t for t in column.texts[:_GLANCE] if not (is_missing(t) or t in self.nodata)]
        numbers = [t for t in texts if any(_number(_tidy(t), m) is not None for m in ".,")]
        return 2 * len(numbers) > len(texts) - sum(text.lower() in _TRACES for text in texts)

    def numbers(self, column: TextColumn, degrees: bool = False) -> np.ndarray:
        """For each distinct text. A few that are neither numbers nor missing become NaN."""
        values = np.full(column.texts.size, np.nan)
        mark = self._mark(decimal_marks(column.texts[:_GLANCE]))
        left = self._quickly(column.texts, mark, values) if mark else range(values.size)
        faults = []
        for at in left:
            number = self._slowly(column, column.texts[at], mark, degrees)
            if number is None:
                faults.append(at)
            else:
                values[at] = number
        if faults:
            text = column.texts[faults[0]]
            pass_over(
                int(np.isin(column.codes, faults).sum()),
                column.codes.size,
                f"{self.source} has {column.cite(text)}, which is not a number",
                f"Correct it, or pass {arg('nodata', text)} if it marks a missing value.",
            )
        values[np.isinf(values)] = np.nan
        return values

    def _mark(self, own: set[str]) -> str | None:
        """What 1.234 and 1,234 mean in a column whose other cells prove the marks ``own``."""
        if len(own) != 1 and self.decimal:
            return self.decimal
        marks = own or self.marks
        return next(iter(marks)) if len(marks) == 1 else None

    def _quickly(self, texts: np.ndarray, mark: str, values: np.ndarray) -> list[int]:
        """Fill in the plain numbers, and return where the others are."""
        other, left = ",."[mark == ","], []
        for at, text in enumerate(texts):
            try:
                values[at] = float("" if other in text or "_" in text else text.replace(mark, "."))
            except ValueError:
                left.append(at)
        return left

    def _slowly(
        self, column: TextColumn, text: str, mark: str | None, degrees: bool
    ) -> float | None:
        if is_missing(text) or text in self.nodata:
            return np.nan
        if degrees and (angle := _angle(text)) is not None:
            return angle
        tidy = _tidy(text)
        if _EITHER.fullmatch(tidy) and mark != tidy[-4]:
            if tidy[-4] == "." and mark is None and "," not in self.marks:
                return float(tidy)
            proven = mark is not None and (self.decimal or decimal_marks(column.texts[:_GLANCE]))
            if not proven:
                raise ValueError(
                    f"{self.source} has {column.cite(text)}, whose {tidy[-4]!r} may mark decimals "
                    f"or thousands. Give the decimal mark: {arg('decimal', ',')} or "
                    f"{arg('decimal', '.')}."
                )
        for trial in (mark or ".", ".", ","):
            if (number := _number(tidy, trial)) is not None:
                return number
        return 0.0 if text.lower() in _TRACES else None


def _tidy(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", text)
    return re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text)


def _number(text: str, mark: str) -> float | None:
    if _WRITTEN[mark].fullmatch(text) or text.lower().lstrip("+-") in ("inf", "infinity"):
        with suppress(ValueError):
            return float(text.replace(",."[mark == ","], "").replace(mark, "."))
    return None


def _angle(text: str) -> float | None:
    """
    >>> _angle("105°30'W"), _angle("47,25 N")
    (-105.5, 47.25)
    """
    if found := _DEGREES.fullmatch(text.replace(",", ".").replace("−", "-")):
        before, sign, *parts, after = found.groups()
        with suppress(ValueError):
            degrees, minutes, seconds = (float(part or 0) for part in parts)
            size = degrees + minutes / 60 + seconds / 3600
            if max(minutes, seconds) <= 60:
                return -size if sign == "-" or (before or after) in ("S", "W") else size
    return None


def blank_fills(values: np.ndarray, nodata: Iterable[float | str], what: str | None) -> None:
    """Put NaN, in place, for -9999 and its like.

    Values such as -99.9 can be data. They count only where they stand well apart from the rest and
    no ``nodata`` is given, and then with a warning about ``what``; never if that is None.
    """
    given = [fill for fill in nodata if not isinstance(fill, str)]
    for fill in given:
        values[holds(values, fill)] = np.nan
    while values.size:
        suspects = [end for end in extremes(values) if _stands_apart(end, values)]
        sure = [end for end in suspects if _is_among(end, _SURE_FILLS)]
        if not (fills := sure or ([] if given or what is None else suspects)):
            return
        values[values == fills[0]] = np.nan
        if not sure:
            warnings.warn(
                f"{what} holds {as_written(fills[0])}, which looks like a fill value; it is "
                "treated as missing. "
                f"To declare it, pass {arg('nodata', float(as_written(fills[0])))}.",
                stacklevel=2,
            )


def _is_among(value: float, fills: Iterable[float]) -> bool:
    return any(holds(np.array(value), fill) for fill in fills)


def _stands_apart(end: float, values: np.ndarray) -> bool:
    if not _is_among(end, (*_SURE_FILLS, *_LIKELY_FILLS)):
        return is_customary_fill(end, values)
    # The same margin as for grids: no other value within a quarter of it, but for other fills.
    near = values[np.abs(values - end) < abs(end) / 4]
    return bool(np.all(np.abs(near - end) < 1))
