"""A result of `changes` in words: the dates of the steps, and the periods between them."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from direg_geo.core.status import Status
from direg_geo.labels.dates import dates_in_words, in_order, periods_of, time_dim
from direg_geo.labels.results import replicates_in_words, window_in_words
from direg_geo.summary import phrases
from direg_geo.summary.estimates import Arrangement, each_estimate, plain_values
from direg_geo.summary.wording import (
    REASONS,
    Row,
    Values,
    bearings_from,
    clipped,
    label_in_words,
    listed,
    p_in_words,
    status_column,
    table,
)

NEEDS = ("p_step", "step", "trend", "p_trend", "period_h", "status")
_FORMS = {"h": ".2f", "azimuth": ".1f", "ratio": ".2f"}
_COMMONEST = 5  # dates, in the report of a map
_MOST_DATES = 8  # in a sentence


def answer(result: xr.Dataset, shape: Arrangement) -> list[str]:
    name = phrases.subject(result)
    if result.p_step.isnull().all():
        return [f"No changes could be sought in {name}."]
    result, opening = in_order(result), f"The spatial structure of {name}"
    if not shape.is_single:
        stepping = (result.step == 1).any(time_dim(result))
        steps, trends = (
            phrases.counted(result, shape, result.p_step, flag) for flag in (stepping, result.trend)
        )
        lines = [f"{opening} steps in {steps}.", f"It has a trend in {trends}."]
        for date, count in _commonest(result)[: bool(shape.windows)]:
            lines += [f"The commonest date of a step is {clipped(date)}, in {count:,} of them."]
        return lines
    ((_, record),), dates = records(result), _dates(result)
    steps = listed([*map(clipped, record["steps"][:_MOST_DATES])])
    if more := record["steps"][_MOST_DATES:]:
        steps += f", and on {len(more)} more dates"
    span = f"from {clipped(dates[0])} to {clipped(dates[-1])}"
    test, whose = p_in_words(record["p_step"]), "It"
    if not steps and record["p_step"] < result.attrs.get("level", 0):
        # A span was selected, and the tests are still those of all the dates.
        test, whose = f", though the whole record has one{test}", "The whole record"
    trend = "a trend" if record["trend"] else "no significant trend"
    trend += " apart from the steps" * bool(steps)
    return [
        f"{opening} {f'steps in {steps}' if steps else f'has no significant step {span}'}{test}.",
        f"{whose} has {trend}{p_in_words(record['p_trend'])}.",
    ]


def rows(result: xr.Dataset, shape: Arrangement) -> Iterator[Row]:
    """The periods of one series, the steps of each of several, or a map's commonest dates."""
    if shape.windows:
        yield from _date_rows(in_order(result))
        return
    for labels, record in records(result):
        yield from _period_rows(record) if shape.is_single else [labels | _row(record)]


def note(result: xr.Dataset) -> str:
    return f"The azimuth is in degrees clockwise from {bearings_from(result)}."


def details(result: xr.Dataset) -> str:
    """A block for each series, a row for each region, or a map's commonest dates."""
    if "window" in result.attrs:
        return _map_details(in_order(result))
    if "region" in result.dims:
        each = [labels | _row(record) for labels, record in records(result)]
        return "\n".join([_title(result), *table(each)])
    blocks = [_block(_title(result, *labels.values()), one) for labels, one in records(result)]
    return "\n\n".join(blocks) + f"\n  {note(result)}"


def records(result: xr.Dataset) -> Iterator[tuple[Row, Values]]:
    """The labels of each series, and what was found in it."""
    result = in_order(result)
    dims, dates = result.p_step.dims, _dates(result)
    means = [name for name in _FORMS if f"period_{name}" in result]
    for one in each_estimate(result, dims):
        periods = [
            {"first": dates[first], "last": dates[last]}
            | {name: float(one[f"period_{name}"][first]) for name in means}
            for first, last in periods_of(one)
        ]
        record = {"steps": [dates[at] for at in np.flatnonzero(one.step)], "periods": periods}
        record |= plain_values(one) | {"status_meaning": Status(int(one.status)).name.lower()}
        yield {str(dim): label_in_words(one[dim]) for dim in dims}, record


def _title(result: xr.Dataset, *labels: str) -> str:
    source = replicates_in_words(result.attrs["replicates"], "stations" in result.attrs)
    return f"{', '.join([result.attrs['variable'], *labels])}: {source}"


def _dates(result: xr.Dataset) -> list[str]:
    return dates_in_words(result[time_dim(result)], result.attrs["resolution"])


def _block(title: str, record: Values) -> str:
    lines = [title]
    if record["periods"]:
        trend = "a trend apart from the steps" if record["trend"] else "none"
        lines.append(f"  steps   {_row(record)['steps']}")
        lines.append(f"  trend   {trend}" + p_in_words(record["p_trend"]))
    lines.append(f"  status  {REASONS[Status(record['status'])]}")
    return "\n".join(lines + (table(_period_rows(record)) if record["periods"] else []))


def _period_rows(record: Values) -> list[Row]:
    return [
        {"from": period["first"], "to": period["last"]}
        | {name: format(period[name], form) for name, form in _FORMS.items() if name in period}
        for period in record["periods"]
    ]


def _row(record: Values) -> Row:
    row = {
        "steps": (", ".join(record["steps"]) or "none") + p_in_words(record["p_step"]),
        "trend": ("yes" if record["trend"] else "no") + p_in_words(record["p_trend"]),
    }
    return (row if record["periods"] else dict.fromkeys(row, "-")) | status_column(record)


def _commonest(result: xr.Dataset) -> list[tuple[str, int]]:
    counts: Counter[str] = Counter()
    for date, count in zip(_dates(result), result.step.sum(result.p_step.dims).values, strict=True):
        counts[date] += int(count)
    return (+counts).most_common(_COMMONEST)


def _date_rows(result: xr.Dataset) -> list[Row]:
    return [{"date": date, "windows that step": str(count)} for date, count in _commonest(result)]


def _map_details(result: xr.Dataset) -> str:
    dim, each = time_dim(result), _date_rows(result)
    heading = (
        f"{_title(result)}, {int(result.p_step.count())} windows of "
        f"{window_in_words(result.attrs)} with an estimate, {int(result.step.any(dim).sum())} "
        f"with a step, {int(result.trend.sum())} with a trend."
    )
    return "\n".join([heading, *(table(each) if each else [])])
