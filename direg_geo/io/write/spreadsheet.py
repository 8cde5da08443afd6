"""A result's table as CSV, in which names stay text when a spreadsheet opens it."""

import csv
import re
from numbers import Number
from pathlib import Path
from typing import Any

import cftime
import pandas as pd
import xarray as xr

from direg_geo.labels.table import table

_MONTH = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|"
    "oct(ober)?|(nov|dec)(ember)?"
)
_NOT_READ_AS_TEXT = re.compile(
    # A formula, with the full-width signs too; an error; or what has our own mark already.
    r"[\t\r\n].*|\s*[-=+@\uff1d\uff0b\uff0d\uff20#'].*"
    # A number, a date or a time, as 007, 1e5, 1-2 and MAR1 are. A span of years is safe.
    rf"|(?!\d{{4}}-\d{{4}}$)(?=.*\d)([-+\d\s.,:/%()$€£¥]|(?<=\d)[et](?=[-+\d])|[ap]m|{_MONTH})+"
    # A truth value, or what pandas takes for a missing one, such as Namibia's code.
    r"|\s*(true|false|na|n/a|<na>|nan|null|none|inf|infinity)\s*",
    re.IGNORECASE | re.DOTALL,
)


def write_csv(result: xr.Dataset, path: Path) -> None:
    """RFC 4180, in UTF-8 with the byte order mark without which Excel garbles accents."""
    frame = table(result)
    for name, column in frame.items():
        if column.dtype.kind not in "biufM":
            codes, labels = pd.factorize(column, use_na_sentinel=False)
            frame[name] = pd.Series([_cell(label) for label in labels], dtype=object).array[codes]
    frame.rename(columns=_cell).to_csv(
        path,
        index=False,
        encoding="utf-8-sig",
        lineterminator="\r\n",
        quoting=csv.QUOTE_NONNUMERIC,  # or a name would be split at a semicolon
    )


def _cell(label: Any) -> Any:
    """Quotes do not keep a spreadsheet from reading a value into text, but an apostrophe does.

    >>> [_cell(name) for name in ("=1+1", "007", "Ohio", "1961-1990", -3)]
    ["'=1+1", "'007", 'Ohio', '1961-1990', -3]
    """
    if label is None or isinstance(label, Number | cftime.datetime):
        return label
    return f"'{label}" if _NOT_READ_AS_TEXT.fullmatch(str(label)) else str(label)
