"""Which words a result gets, and the summary and the report that are made of them.

The module of each kind has `NEEDS`, the variables without which it has no answer, of which the
first has one value for each estimate; `answer`, in sentences; and, where they apply, `rows` for
the summary's table, a `note` on its directions, and `details` for a command.
"""

from dataclasses import dataclass, field
from itertools import islice
from types import ModuleType

import numpy as np
import xarray as xr

from direg_geo.labels.reading import FLAGS, is_bookkeeping, unpadded
from direg_geo.labels.table import with_azimuth_errors
from direg_geo.summary import axes, changes, comparison, motion, phrases, scores, variogram
from direg_geo.summary.estimates import Arrangement, over_regions
from direg_geo.summary.wording import Row, clipped, listed

_KINDS = {  # by the attribute `method`
    "fit": (axes, "the axis of least change"),
    "paper": (axes, "the paper's smooth axis"),
    "correlation": (axes, "the correlation lengths"),
    "comparison": (comparison, "a comparison"),
    "changes": (changes, "the changes in the spatial structure"),
    "motion": (motion, "the motion"),
    "cross_validation": (scores, "the scores of filling"),
    "variogram": (variogram, "the variogram"),
}
_MOST_ROWS, _MOST_FIGURES = 12, 6


@dataclass(frozen=True)
class Summary:
    """Sentences, of which the first is the answer, and then a table with its notes."""

    sentences: list[str]
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def is_result(dataset: xr.Dataset) -> bool:
    return "direg_format" in dataset.attrs and str(dataset.attrs.get("method")) in _KINDS


def report(result: xr.Dataset) -> str:
    """What a command prints: the answer, an empty line, and every figure."""
    kind, _ = _KINDS[result.attrs["method"]]
    lean, shape = _arranged(result, kind)
    lines = kind.answer(lean, shape)
    if shape.is_single and "status" in lean and lean.status:
        lines += phrases.statuses(lean, shape)
    return "\n".join([*lines, "", kind.details(result)])


def summary(result: xr.Dataset) -> Summary:
    """It computes nothing and never raises, whatever has been done to the result."""
    kind, holds = _KINDS[result.attrs["method"]]
    holds += f" of {clipped(result.attrs.get('variable', 'a field'))}"
    if any(variable.chunks is not None for variable in result.variables.values()):
        return Summary(_of_lazy(result, kind, holds))
    try:
        if _is_averaged(result):
            return Summary([f"This was computed from {holds}, and is no longer an estimate."])
        result = with_azimuth_errors(unpadded(result))
        if _is_whole(result, kind):
            return _of_whole(result, kind)
        return Summary([f"This is part of {holds}{phrases.picked(result)}.", *_remains(result)])
    except Exception:  # xarray can change a Dataset in any way, and it must still be shown
        return Summary([f"This was made from {holds}, and has changed too much to summarise."])


def _arranged(result: xr.Dataset, kind: ModuleType) -> tuple[xr.Dataset, Arrangement]:
    """A table of one row is one estimate."""
    name = kind.NEEDS[0]
    lone = [dim for dim in Arrangement.of(result, name).rows if result.sizes[dim] == 1]
    result = result.squeeze(lone)
    return result, Arrangement.of(result, name)


def _is_whole(result: xr.Dataset, kind: ModuleType) -> bool:
    if not set(kind.NEEDS) <= set(result.variables):
        return False
    return kind is not changes or result["step"].ndim == result["p_step"].ndim + 1


def _is_averaged(result: xr.Dataset) -> bool:
    """A mean over windows or groups leaves fractions in the flags, and errors of nothing."""
    flags = [result[name] for name in ("status", *FLAGS) if name in result]
    return any((flag % 1 > 0).any() for flag in flags if flag.dtype.kind == "f")


def _of_whole(result: xr.Dataset, kind: ModuleType) -> Summary:
    if not result[kind.NEEDS[0]].size:
        return Summary(["This selection from a result holds no estimates."])
    result, shape = _arranged(result, kind)
    sentences = [*kind.answer(result, shape), *phrases.statuses(result, shape)]
    rows = list(islice(kind.rows(result, shape), _MOST_ROWS + 1)) if hasattr(kind, "rows") else []
    if not rows:
        return Summary(sentences)
    notes = []
    if len(rows) > _MOST_ROWS:
        notes += [f"These are the first {_MOST_ROWS} rows, and .direg.table() has all."]
    if not shape.windows and any(f"{name}_se" in result for name in result.data_vars):
        notes += ["The ranges in brackets are 95% intervals."]
    if {"azimuth", "heading", "azimuth_difference"} & set(rows[0]):
        notes += [kind.note(result)]
    if "level" in result.attrs and kind is not changes:
        notes += [line.strip() for line in over_regions(result)]
    shown = [
        {clipped(k): v if k == "status" else clipped(v) for k, v in row.items()} for row in rows
    ]
    return Summary(sentences, shown[:_MOST_ROWS], notes)


def _remains(result: xr.Dataset) -> list[str]:
    """What the variables that are left say of themselves."""
    lines: list[str] = []
    for name, one in result.data_vars.items():
        if is_bookkeeping(name) or str(name).endswith("_se") or one.dtype.kind not in "bf":
            continue
        words = clipped(one.attrs.get("long_name", name))
        words = words[:1].upper() + words[1:] if name != "p_value" else words
        if one.dtype.kind == "b":
            count = f"in {int(one.sum()):,} of {one.size:,}" if one.ndim else "yes" if one else "no"
            lines += [f"{words}: {count}."]
        elif not one.ndim:
            form = ".2g" if str(name).startswith("p_") else None
            lines += [f"{words}: {phrases.stated(result, str(name), form)}."]
        elif one.attrs.get("units") not in ("degree", "radian"):  # directions have no median
            lines += [f"{words}: {phrases.spread(result, str(name), np.ones(one.shape, bool))}."]
        if len(lines) == _MOST_FIGURES:
            break
    if "status" in result:
        lines += phrases.statuses(result, Arrangement.of(result, "status"))
    return lines


def _of_lazy(result: xr.Dataset, kind: ModuleType, holds: str) -> list[str]:
    spanning = result.variables.get(kind.NEEDS[0], result)
    sizes = [f"{clipped(dim)} ({size:,})" for dim, size in spanning.sizes.items()]
    return [
        f"This result is lazy. It will hold {holds}{', along ' * bool(sizes)}{listed(sizes)}.",
        "Call .compute() to work it out and see the answer.",
    ]
