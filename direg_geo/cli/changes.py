"""What `direg changes` prints: the dates of the steps, and the periods between them."""

import json
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from direg_geo.cli.report import bearings_from, each_estimate, plain_values, reasons_in_words
from direg_geo.cli.wording import REASONS, label_in_words, table
from direg_geo.core.status import Status
from direg_geo.labels.dates import dates_in_words, in_order, periods_of, time_dim
from direg_geo.labels.results import replicates_in_words, window_in_words

_FORMS = {"h": ".2f", "azimuth": ".1f", "ratio": ".2f"}
_COMMONEST = 5  # dates, in the report of a map


def require_estimate(result: xr.Dataset) -> None:
    if result.p_step.isnull().all():
        reasons = reasons_in_words(result)
        raise ValueError(
            f"No changes can be sought in {result.attrs['variable']!r}: {reasons}. Check the "
            "variable, that --bbox lies over data, and that --by leaves each group enough dates."
        )


def as_json(result: xr.Dataset) -> str:
    """One object, or a list of them where there are groups."""
    shared = {key: result.attrs[key] for key in ("variable", "method", "resolution")}
    shared["azimuth_from"] = bearings_from(result)
    records = [shared | labels | record for labels, record in _records(result)]
    return json.dumps(records if len(records) > 1 else records[0], indent=2, allow_nan=False)


def as_text(result: xr.Dataset) -> str:
    """A block for each series, a row for each region, or a map's commonest dates."""
    if "window" in result.attrs:
        return _map_summary(in_order(result))
    if "region" in result.dims:
        rows = [labels | _row(record) for labels, record in _records(result)]
        return "\n".join([_title(result), *table(rows)])
    blocks = [_block(_title(result, *labels.values()), one) for labels, one in _records(result)]
    return (
        "\n\n".join(blocks)
        + f"\n  The azimuth is in degrees clockwise from {bearings_from(result)}."
    )


def _title(result: xr.Dataset, *labels: str) -> str:
    source = replicates_in_words(result.attrs["replicates"], "stations" in result.attrs)
    return f"{', '.join([result.attrs['variable'], *labels])}: {source}"


def _dates(result: xr.Dataset) -> list[str]:
    return dates_in_words(result[time_dim(result)], result.attrs["resolution"])


def _records(result: xr.Dataset) -> list[tuple[dict[str, str], dict[str, Any]]]:
    result = in_order(result)
    dims, dates, records = result.p_step.dims, _dates(result), []
    for one in each_estimate(result, dims):
        periods = [
            {"first": dates[first], "last": dates[last]}
            | {name: float(one[f"period_{name}"][first]) for name in _FORMS}
            for first, last in periods_of(one)
        ]
        record = {"steps": [dates[at] for at in np.flatnonzero(one.step)], "periods": periods}
        record |= plain_values(one) | {"status_meaning": Status(int(one.status)).name.lower()}
        records.append(({str(dim): label_in_words(one[dim]) for dim in dims}, record))
    return records


def _block(title: str, record: dict[str, Any]) -> str:
    lines = [title]
    if record["periods"]:
        trend = "a trend apart from the steps" if record["trend"] else "none"
        lines.append(
            f"  steps   {', '.join(record['steps']) or 'none'} (p = {record['p_step']:.2g})"
        )
        lines.append(f"  trend   {trend}" + _p_in_words(record["p_trend"]))
    lines.append(f"  status  {REASONS[Status(record['status'])]}")
    rows = [
        {"from": period["first"], "to": period["last"]}
        | {name: format(period[name], form) for name, form in _FORMS.items()}
        for period in record["periods"]
    ]
    return "\n".join(lines + (table(rows) if rows else []))


def _row(record: dict[str, Any]) -> dict[str, str]:
    row = {
        "steps": (", ".join(record["steps"]) or "none") + _p_in_words(record["p_step"]),
        "trend": ("yes" if record["trend"] else "no") + _p_in_words(record["p_trend"]),
    }
    row = row if record["periods"] else dict.fromkeys(row, "-")
    return row | {"status": REASONS[Status(record["status"])]}


def _p_in_words(p: float | None) -> str:
    return "" if p is None else f" (p = {p:.2g})"


def _map_summary(result: xr.Dataset) -> str:
    dim = time_dim(result)
    counts: Counter[str] = Counter()
    for date, count in zip(_dates(result), result.step.sum(result.p_step.dims).values, strict=True):
        counts[date] += int(count)
    rows = [{"date": d, "windows that step": str(n)} for d, n in (+counts).most_common(_COMMONEST)]
    heading = (
        f"{_title(result)}, {int(result.p_step.count())} windows of "
        f"{window_in_words(result.attrs)} with an estimate, {int(result.step.any(dim).sum())} "
        f"with a step, {int(result.trend.sum())} with a trend."
    )
    return "\n".join([heading, *(table(rows) if rows else [])])
