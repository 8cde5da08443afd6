"""Draw the manual's pictures: python docs/figures/draw.py [DATA]

DATA, or the variable DIREG_DATA, is a folder whose prism_annual_ppt/ holds PRISM's yearly
precipitation grids, and whose others/ holds the Stage IV rain of hurricane Florence. Without it
only the picture of the conventions is drawn.
"""

import os
import sys
from io import BytesIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Ellipse, FancyArrowPatch
from matplotlib.path import Path as Curve
from PIL import Image

import direg_geo
from direg_geo.plot.estimate import ACROSS, ALONG

HERE = Path(__file__).parent
CREDIT = "Data: PRISM Group, Oregon State University, https://prism.oregonstate.edu"
SIERRA_NEVADA = (-120.6, 36.3, -118.0, 39.2)
WHOLE_SIERRA = (-122.0, 35.5, -117.5, 40.5)
LANDFALL = (-77.8, 34.2)  # of Florence, near Wrightsville Beach
SCALES = (4, 6, 9, 13, 20, 30, 45, 65, 100, 140, 200)


def save(figure, name, dpi=150, credit=None):
    """Write a PNG with a palette, which is a third of the size."""
    if credit:
        figure.text(0.995, 0, credit, ha="right", va="top", size=6.5, color="0.4")
    buffer = BytesIO()
    figure.savefig(buffer, dpi=dpi, bbox_inches="tight", pad_inches=0.08)
    image = Image.open(buffer).convert("RGB")
    # Median cut keeps the background's gentle shades, and maximum coverage the strokes' rare ones.
    methods = (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE)
    colours = [value for method in methods for value in image.quantize(127, method).getpalette()]
    palette = Image.new("P", (1, 1))
    palette.putpalette([252, 252, 252, *colours])
    image = image.quantize(palette=palette, dither=Image.Dither.NONE)
    # Pillow matches colours to six bits, so it sees white as 252.
    image.putpalette([255, 255, 255, *colours])
    image.save(HERE / name, optimize=True)


def arc(ax, radius, start, end, colour):
    turn = np.radians(np.linspace(start, end, 60))
    path = Curve(radius * np.c_[np.cos(turn), np.sin(turn)])
    ax.add_patch(FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=11, color=colour))


def conventions():
    figure, axes = plt.subplots(1, 2, figsize=(7, 3.3), layout="constrained")
    for ax, angle in zip(axes, (30, 125), strict=True):
        azimuth = (90 - angle) % 180
        axis = np.exp(1j * np.radians(angle)) * np.array([-1, 1])
        ax.add_patch(Ellipse((0, 0), 1.9, 0.8, angle=angle, color="#f6e9df", zorder=0))
        for end, name, align in (((1.1, 0), " east", "left"), ((0, 1.1), "north", "center")):
            ax.plot([-end[0], end[0]], [-end[1], end[1]], color="0.6", linewidth=0.7)
            ax.text(*end, name, ha=align, va="bottom" if end[1] else "center", color="0.35")
        ax.plot(1.1 * axis.real, 1.1 * axis.imag, color=ALONG, linewidth=2.2)
        tip = 1.22 * axis[1]
        ax.text(tip.real, tip.imag, "smooth axis", color=ALONG, ha="center")
        arc(ax, 0.5, 0, angle, "0.1")
        arc(ax, 0.8, 90, 90 - azimuth, ACROSS)
        radians = f"angle = {np.radians(angle):.2f} rad ({angle}°)"
        ax.text(-0.05, -1.3, radians, ha="right", color="0.1")
        ax.text(0.15, -1.3, f"azimuth = {azimuth}°", color=ACROSS)
        ax.set(xlim=(-1.5, 1.5), ylim=(-1.4, 1.3), aspect="equal")
        ax.set_axis_off()
    save(figure, "conventions.png", dpi=130)


def prism(folder):
    rain = direg_geo.open_stack(folder).ppt.load()
    directions = rain.direg.detect(window=32)
    save(directions.direg.plot(background=rain).figure, "prism_map.png", dpi=130, credit=CREDIT)
    save(directions.direg.rose().figure, "rose.png", dpi=120, credit=CREDIT)
    sierra = direg_geo.open_stack(folder, bbox=SIERRA_NEVADA)
    whole = sierra.direg.detect()
    title = "Smooth axis of annual precipitation over the Sierra Nevada"
    save(whole.direg.plot(title=title)[0].figure, "evidence.png", credit=CREDIT)
    lengths = rain.direg.correlation_length(window=32, step=8)
    save(lengths.direg.plot().figure, "prism_ellipses.png", dpi=130, credit=CREDIT)
    save(lengths.direg.plot(shaded=True).figure, "prism_shaded.png", dpi=110, credit=CREDIT)
    column = lengths.direg.plot(shaded=True, figsize=(3.35, None)).figure
    save(column, "prism_column.png", dpi=150, credit="Data: PRISM Group, Oregon State University")
    # A scale needs a field of twice its size.
    sierra = direg_geo.open_stack(folder, bbox=WHOLE_SIERRA)
    by_scale = sierra.direg.detect(scale=[f"{km}km" for km in SCALES], anomalies=True)
    axes = by_scale.direg.plot(title=f"{title}, anomalies")
    save(axes[0].figure, "sierra_scales.png", credit=CREDIT)


def florence(path):
    (rain,) = direg_geo.open_stack(path).load().data_vars.values()
    rain.attrs = {"long_name": "hourly rain", "units": "mm"}
    found = np.log1p(rain).direg.motion(window=28)
    ax = found.direg.plot(background=rain, title="Motion of the rain of hurricane Florence")
    ax.plot(*ax.projection.transform_point(*LANDFALL, ax.projection.as_geodetic()), "k*", ms=9)
    save(ax.figure, "florence.png", dpi=120, credit="Data: NCEP Stage IV")


if __name__ == "__main__":
    conventions()
    if data := sys.argv[1] if len(sys.argv) > 1 else os.environ.get("DIREG_DATA"):
        prism(Path(data) / "prism_annual_ppt")
        florence(Path(data) / "others" / "test_stageiv_xyt.nc")
