"""What `print(result.direg)` and a notebook say of each kind of result."""

import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from direg_geo import open_result, open_sample
from direg_geo.cli import main

SAVED = Path(__file__).parents[1] / "formats" / "1"
NAMES = sorted(path.name for path in SAVED.iterdir() if path.suffix != ".zip")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@cache
def saved(name):
    return open_result(SAVED / name)


def said(result):
    text = repr(result.direg)
    assert not re.search(r"too much|\bnan\b|None", text), text
    return text


def joined(results, labels):
    along = xr.DataArray(labels, dims="model", name="model")
    return xr.concat(results, along, join="outer", coords="different", compat="equals")


@pytest.mark.parametrize("name", NAMES)
def test_a_saved_result_has_an_answer_whole_selected_joined_and_in_part(name):
    result = saved(name)
    assert "part of" not in said(result) and len(said(result).splitlines()) < 25
    assert "part of" not in said(joined([result, result], ["a", "b"]))
    first = result[next(iter(result.data_vars))]
    for dims in (first.dims[:1], first.dims):
        said(result.isel({dim: result.sizes[dim] // 2 for dim in dims}))
    said(result.drop_vars([n for n in result.data_vars if n == "status" or n.endswith("_se")]))
    said(result[[first.name]])


def test_an_ellipse_has_its_units_interval_and_status():
    one = saved("ellipse_detrended.nc")
    length, half = float(one.length_along), 1.96 * float(one.length_along_se)
    lines = said(one).splitlines()
    assert f"{length:.0f} km (95% interval: {length - half:.0f} to {length + half:.0f})" in lines[0]
    assert lines[-1] == "Status: ok."
    assert "(anomalies='month')" in said(one.assign(status=one.status * 0 + 7))


def test_an_axis_that_is_not_significant_is_not_the_answer():
    one = saved("whole.nc")
    assert "changes least along an axis 103.0° clockwise from north (95%" in said(one)
    none = one.assign(anisotropic=False, p_value=0.4, angle_se=0.907)
    assert said(none).startswith("air_temperature has no significant direction (p = 0.4).")
    assert "any direction" in said(none)
    assert "detect() tests" in said(one.drop_vars(["anisotropic", "p_value"]))
    assert "before false discoveries" in said(one.assign(anisotropic=False))


def test_a_map_is_counted_wherever_its_dimensions_lie():
    result = saved("by_era_map.nc")
    count = f"{int(result.anisotropic.sum())} of {int(result.azimuth.count())} windows"
    assert count in said(result)
    assert said(result.transpose("latitude", "era", "longitude", ...)) == said(result)
    one = result.isel(era=0)
    assert f"(era {one.era.item()})" in said(one)
    assert f"median {float(one.ratio.where(one.status == 0).median()):.2f}," in said(one)
    assert "no longer an estimate" in said(result.assign(status=result.status + 0.5))


def test_many_rows_stay_short_and_names_stay_text():
    names = ["<script>\x1b[2J" + "x" * 500, *map(str, range(199))]
    result = saved("ellipse_detrended.nc").expand_dims(model=names).assign_attrs(variable="<b>")
    text, page = said(result), result.direg._repr_html_()
    assert len(text.splitlines()) < 20 and "first 12 rows" in text and "none of 200" in text
    assert "\x1b" not in text and "x" * 100 not in text
    assert "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page


def test_a_lazy_result_is_not_computed():
    def refuse(*_, **__):
        raise SystemExit("computed")

    with dask.config.set(scheduler=refuse):
        text = said(saved("ellipse_map.tif").chunk())
    assert "lazy" in text and "correlation lengths" in text and "latitude" in text


def test_data_and_wrecked_results_are_shown_too():
    assert "correlation_length()" in repr(open_sample().direg)
    assert "too much" in repr(saved("whole.nc").assign(status=99).direg)
    assert "no estimates" in said(saved("map.nc").isel(latitude=slice(0)))


def test_a_comparison_gives_its_verdict_under_its_labels(tmp_path):
    one = saved("ellipse_detrended.nc")
    longer = one.assign({n: one[n] * 3 for n in ("length_along", "length_across")})
    plain, found = longer.direg.compare(one), longer.direg.compare(one, labels=("{RACMO}", "E-OBS"))
    assert said(plain).startswith("The correlation ellipses of the two results differ (p = ")
    assert "label" not in plain.attrs and list(plain) == list(found)
    assert "do not differ significantly" in said(one.direg.compare(one))
    found = open_result(found.direg.save(tmp_path / "found.nc"))
    assert (found.attrs["label"], found.attrs["other_label"]) == ("{RACMO}", "E-OBS")
    assert "of {RACMO} and E-OBS differ" in said(found)
    assert "Correlation length, {RACMO} over E-OBS: 3.00 (95%" in said(found)
    assert found.ratio_quotient.long_name == "ratio of {RACMO} over that of E-OBS"
    assert found.other_ratio.long_name.endswith(", of E-OBS")
    assert "RACMO" not in said(joined([found, plain], ["a", "b"]))


@pytest.mark.parametrize("labels", ["ab", ["a"], ("a", "a"), ("a", " "), ("a", None), np.array(1)])
def test_labels_are_two_different_names(labels):
    with pytest.raises(ValueError, match="is not two different names"):
        saved("ellipse.nc").direg.compare(saved("ellipse.nc"), labels=labels)


def test_a_command_leads_with_the_same_answer():
    paths = [str(SAVED / name) for name in ("ellipse.nc", "ellipse_detrended.nc")]
    done = CliRunner().invoke(main, ["compare", *paths, "--labels", "raw", "detrended"])
    answer, details = done.stdout.split("\n\n")
    found = saved("ellipse.nc").direg.compare(open_result(paths[1]), labels=("raw", "detrended"))
    assert said(found).startswith(answer) and "raw and detrended" in answer
    assert details.startswith("raw against detrended (± one standard error)")


def test_ipython_shows_the_summary_above_results_and_nothing_else():
    pytest.importorskip("IPython")
    script = f"""
import sys, xarray as xr
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

formatter = InteractiveShell.instance(config=Config(HistoryManager=Config(enabled=False)))
formatter = formatter.display_formatter
data = xr.Dataset({{"a": 1}})
before = formatter.format(data)[0]["text/plain"]
import direg_geo

assert formatter.format(data)[0]["text/plain"] == before
assert "direg" not in formatter.format(data)[0]["text/html"]
assert "direg_geo.core" not in sys.modules
result = xr.load_dataset({str(SAVED / "ellipse.nc")!r})
shown = formatter.format(result)[0]
assert shown["text/plain"] == f"{{result.direg}}\\n\\n{{result!r}}"
assert shown["text/html"].startswith(result.direg._repr_html_()) and "xr-wrap" in shown["text/html"]
formatter.formatters["text/html"].for_type(xr.Dataset, lambda _: "mine")
assert formatter.format(result)[0]["text/html"] == "mine"
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
