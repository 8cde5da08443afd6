"""At a journal's column width every picture keeps its words on the page and off the data."""

from functools import cache, partial
from itertools import combinations

import cartopy.crs as ccrs
import numpy as np
import pytest
from by_region import SAVED, by_region
from click.testing import CliRunner
from matplotlib import pyplot
from matplotlib.legend import Legend
from matplotlib.text import Text
from PIL import Image

from direg_geo import open_result
from direg_geo.cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
COLUMN = 3.35


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@cache
def saved(name):
    return open_result(SAVED / name).load()


def dates():
    """A map of dates, with the one saved series in each window."""
    places = {"lat": [40.0, 41.0], "lon": [5.0, 6.0, 7.0]}
    series = saved("changes.nc").expand_dims(places).transpose(..., "lat", "lon")
    return series.assign_attrs(window=[8, 8], step=[8, 8])


def profile():
    return one_window("scales_by_era_map.tif").isel(era=0)


def one_window(name):
    result = saved(name)
    return result.isel(dict.fromkeys(result.status.dims[-2:], 1))


# Each kind's result, how it is drawn, and the rows and projection of axes that suit it.
MAP, POLAR = (1, ccrs.PlateCarree()), (1, "polar")
KINDS = {
    "strokes": (lambda: saved("stations_map.nc").direg.plot, MAP),
    "ellipses": (lambda: saved("ellipse_map.tif").direg.plot, MAP),
    "panels": (lambda: saved("by_era_map.nc").direg.plot, (2, None)),
    "arrows": (lambda: saved("motion_map.nc").direg.plot, MAP),
    "shaded": (lambda: partial(saved("comparison_map.nc").direg.plot, shaded=True), MAP),
    "regions": (lambda: by_region().direg.plot, MAP),
    "compared maps": (lambda: saved("comparison_map.nc").direg.plot, MAP),
    "compared fields": (lambda: one_window("comparison_map.nc").direg.plot, (1, None)),
    "evidence": (lambda: saved("whole.nc").direg.plot, (2, None)),
    "correlation": (lambda: saved("ellipse.nc").direg.plot, (2, None)),
    "profile": (lambda: profile().direg.plot, (2, None)),
    "series": (lambda: saved("changes.nc").direg.plot, (3, None)),
    "dates": (lambda: dates().direg.plot, MAP),
    "compass": (lambda: one_window("motion_map.nc").direg.plot, POLAR),
    "rose": (lambda: saved("map.nc").direg.rose, POLAR),
}


def drawn_words(figure, monkeypatch):
    """The texts that reach the page, since axes also hold labels of ticks that are out of view."""
    seen, draw = {}, Text.draw

    def spy(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text():
            seen[text] = Text.get_window_extent(text)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", spy)
        figure.canvas.draw()
    return seen


def check(axes, monkeypatch):
    figure = axes[0].figure
    words = drawn_words(figure, monkeypatch)
    (strip,) = (one for one in figure.artists if one.get_label() == "key")
    key = [one.get_window_extent() for one in (*strip.findobj(Legend), *strip.child_axes)]
    key += [words[one] for one in strip.findobj(Text) if one in words]
    assert key and min(one.get_size() for one in words) >= 6
    for box in (*words.values(), *key):
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
    titles = [box for one, box in words.items() if one in (*figure.texts, *(a.title for a in axes))]
    for ax in axes:
        assert min(ax.bbox.size) > 0.5 * figure.dpi
        assert not any(box.overlaps(ax.bbox) for box in (*key, *titles))
    if axes[0].name != "polar":  # whose labels of rings may lie by those of bearings
        for (a, box), (b, other) in combinations(words.items(), 2):
            assert not box.padded(-1).overlaps(other.padded(-1)), (a, b)


@pytest.mark.parametrize("kind", KINDS)
def test_a_figure_of_a_given_width(kind, monkeypatch):
    axes = np.ravel(KINDS[kind][0]()(figsize=(COLUMN, None)))
    assert axes[0].figure.get_figwidth() == COLUMN
    check(axes, monkeypatch)


@pytest.mark.parametrize(
    ("kind", "layout"),
    [
        ("ellipses", None),
        ("panels", "constrained"),
        ("shaded", "tight afterwards"),
        ("evidence", None),
        ("compared fields", "constrained"),
        ("rose", "tight afterwards"),
    ],
)
def test_the_users_own_axes(kind, layout, monkeypatch):
    draw, (rows, projection) = KINDS[kind]
    figure, axes = pyplot.subplots(
        rows,
        figsize=(COLUMN, 1.6 + 1.5 * rows),
        layout=layout if layout == "constrained" else None,
        subplot_kw={"projection": projection},
        squeeze=False,
    )
    draw()(ax=axes)
    if layout == "tight afterwards":
        figure.tight_layout()
    check(axes.ravel(), monkeypatch)


def test_panels_lie_side_by_side_only_where_they_fit():
    for size, beside in (((7, 2.5), True), ((COLUMN, 4.5), False), ((7, None), True)):
        left, right = profile().direg.plot(figsize=size)
        assert (right.bbox.x0 > left.bbox.x1) == beside
        assert size[1] is None or tuple(left.figure.get_size_inches()) == size


def test_four_maps_share_the_labels_of_their_graticule(monkeypatch):
    axes = saved("stations_map.nc").expand_dims(level=4).direg.plot(figsize=(COLUMN, 3.6))
    check(axes, monkeypatch)
    assert [bool(ax.artists[0].left_labels) for ax in axes] == [True, False, True, False]


def test_a_tight_crop_keeps_the_key_and_a_neighbour_keeps_its_place():
    figure, (ax, other) = pyplot.subplots(2, figsize=(COLUMN, 6))
    before = other.get_position().bounds
    saved("ellipse_map.tif").direg.plot(ax=ax)
    figure.canvas.draw()
    assert other.get_position().bounds == before
    assert min(one.get_window_extent().y0 for one in figure.findobj(Legend)) >= other.bbox.y1
    other.remove()
    assert (
        figure.get_tightbbox().y0 * figure.dpi <= figure.findobj(Legend)[-1].get_window_extent().y0
    )


@pytest.mark.parametrize("how", ["map", "shaded", "field"])
def test_labels_replace_first_and_second_and_stay_literal(how):
    one = saved("ellipse.nc" if how == "field" else "ellipse_map.tif")
    labels, recorded = (r"_Total $\x$", r"the E\1"), ("model", "gauges")
    result = one.direg.compare(one, labels=recorded)
    before = result.copy(deep=True)
    for each, given in ((result, labels), (result, None), (one.direg.compare(one), labels)):
        names, figure = (
            given or recorded,
            each.direg.plot(labels=given, shaded=how == "shaded").figure,
        )
        words = [one.get_text().replace("\n", " ") for one in figure.findobj(Text)]
        assert " against ".join(names) in figure.get_suptitle().replace("\n", " ")
        assert sum(names[1] in one for one in words) == (3 if how == "field" else 2)
        assert not any(
            one.get_parse_math() for one in figure.findobj(Text) if "$" in one.get_text()
        )
        assert not any("first" in one or "second" in one for one in words)
    assert result.identical(before)


def test_the_heading_names_what_is_shaded_or_is_left_out():
    result = saved("ellipse_map.tif")
    for color, subject in ((None, "Correlation length of"), ("ratio", "Anisotropy ratio of")):
        assert result.direg.plot(shaded=True, color=color).figure.get_suptitle().startswith(subject)
    assert not result.direg.plot(title="").figure.texts


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"figsize": size}, "is not a width and a height in inches")
            for size in (3.35, (85, 70), (None, 3), (3, np.nan), (3, -1), "33", (3, 3, 3))
        ),
        ({"figsize": (3, 3), "ax": object()}, "figsize= sizes a new figure, and ax="),
        ({"figsize": (1.5, 1.5)}, "leaves no room for the panels"),
        ({"labels": ("a", "b")}, "labels= names the two results of a comparison"),
        ({"labels": "ab"}, "is not two names"),
    ],
)
def test_mistakes_are_named_and_leave_no_figure(options, message):
    with pytest.raises(ValueError, match=message):
        saved("ellipse_map.tif").direg.plot(**options)
    assert not pyplot.get_fignums()


def test_a_command_writes_the_size_that_was_asked(tmp_path):
    def run(*size):
        files = [SAVED / "ellipse.nc"] * 2 + ["--plot", tmp_path / "a.png", "--figsize", *size]
        return CliRunner().invoke(main, ["compare", *map(str, files)])

    assert "is not a width and a height" in run(85, 70).output
    assert "not a valid float" in run(3, "tall").output and not list(tmp_path.iterdir())
    for height, check_height in ((4, lambda dots: dots == 1200), ("auto", lambda dots: dots > 900)):
        assert run(3.5, height).exit_code == 0
        with Image.open(tmp_path / "a.png") as picture:
            assert picture.width == 1050 and check_height(picture.height)
