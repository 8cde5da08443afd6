"""A result of `cross_validate` in words: how far the fill misses, beside two plain methods."""

from collections.abc import Iterator

import xarray as xr

from direg_geo.labels.table import table
from direg_geo.summary import phrases
from direg_geo.summary.estimates import Arrangement, each_estimate, label_of, plain_values
from direg_geo.summary.wording import Row, clipped, listed

NEEDS = ("rmse", "estimator")
_ESTIMATORS = {
    "fill": "the fill",
    "linear_in_time": "linear interpolation in time",
    "cell_mean": "each cell's mean",
}
_FORMS = {"rmse": ".3g", "bias": ".3g", "coverage": ".1%", "cells": ".0f"}


def answer(result: xr.Dataset, shape: Arrangement) -> list[str]:
    name = phrases.subject(result)
    if result.rmse.isnull().all():
        return [f"No hidden cell of {name} could be estimated, so there are no scores."]
    result = result if "estimator" in result.dims else result.expand_dims("estimator")
    errors, cover = [], []
    for one in each_estimate(result, ["estimator"]):
        who = _ESTIMATORS.get(str(one.estimator.item()), clipped(one.estimator.item()))
        if one.rmse.count():
            errors += [f"{_span(one.rmse, '.3g')} for {who}"]
        if "coverage" in one and one.coverage.count():
            share = _span(one.coverage, ".1%")
            cover += [f"The 95% intervals of {who} hold {share} of the hidden values."]
    opening = f"At hidden cells of {name}, the root mean square error is"
    under = [f"The cells were hidden under {_under(result)}."] if "real_gaps" in result else []
    return [f"{opening} {listed(errors[: len(_ESTIMATORS)])}.", *cover[:1], *under]


def _span(score: xr.DataArray, form: str) -> str:
    low, high = float(score.min()), float(score.max())
    return f"{low:{form}} to " * (low != high) + phrases.amount(high, score, form)


def _under(scores: xr.Dataset) -> str:
    return "the real gaps, moved" if scores["real_gaps"].all() else "made-up clouds"


def rows(result: xr.Dataset, shape: Arrangement) -> Iterator[Row]:
    for one in each_estimate(result, shape.rows) if shape.rows else ():
        values = plain_values(one)
        yield {str(dim): label_of(one, dim) for dim in shape.rows} | {
            name: "-" if values[name] is None else format(values[name], form)
            for name, form in _FORMS.items()
            if name in values
        }


def details(scores: xr.Dataset) -> str:
    """A row for each method."""
    units = f", in {units}" if (units := scores.attrs["variable_units"]) else ""
    each, shares = table(scores.drop_vars("real_gaps")), {"coverage": "{:.1%}".format}
    body = each.to_string(index=False, na_rep="-", float_format="{:.3g}".format, formatters=shares)
    lines = [f"{scores.attrs['variable']}: errors at cells hidden under {_under(scores)}{units}"]
    return "\n  ".join([*lines, *body.splitlines()])
