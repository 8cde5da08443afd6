"""Colorado's gauges against PRISM: python docs/figures/colorado.py DATA

DATA holds stations/colorado_monthly.nc and prism_annual_ppt/. This prints the table of
docs/measured/stations.md and draws its picture.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from draw import save

import direg_geo

YEARS, LEAST_YEARS = slice("1901", "1997"), 20
SCALES = ["100km", "200km"]
CREDIT = "Data: NCAR; PRISM Group, Oregon State University, https://prism.oregonstate.edu"


def annual_rain(data):
    """Logarithms of yearly totals, so that the wet mountains do not outweigh the plains."""
    monthly = direg_geo.open_stations(data / "stations" / "colorado_monthly.nc").ppt
    gauges = monthly.sel(time=YEARS).resample(time="YS").sum(min_count=12)
    gauges = gauges.where(gauges > 0).dropna("station", thresh=LEAST_YEARS)
    lon, lat = gauges.lon, gauges.lat
    box = [float(edge) for edge in (lon.min(), lat.min(), lon.max(), lat.max())]
    prism = direg_geo.open_stack(data / "prism_annual_ppt", bbox=box).ppt.sel(time=YEARS).load()
    y, x = prism.dims[1:]
    nearest = prism.sel({x: lon.variable, y: lat.variable}, method="nearest")
    sampled = gauges.copy(data=nearest.values).where(gauges.notnull())
    records = {"gauges": gauges, "PRISM at the gauges": sampled, "PRISM": prism}
    return {name: np.log(rain) for name, rain in records.items()}


def in_words(one):
    words = f"{one.azimuth:.0f}°, {one.ratio:.2f} ± {one.ratio_se:.2f} (p = {one.p_value:.3f})"
    if "length_along" in one:
        words += f"; {one.length_along:.0f} ± {one.length_along_se:.0f} by "
        words += f"{one.length_across:.0f} ± {one.length_across_se:.0f} km; nugget {one.nugget:.2f}"
    return words


def main(data):
    records = annual_rain(data)
    print(dict(records["gauges"].sizes))
    results = {}
    for name, rain in records.items():
        axes = rain.direg.detect(scale=SCALES, anomalies=True)
        found = [axes.isel(scale=0), axes.isel(scale=1), rain.direg.correlation_length()]
        print("|", name, "|", " | ".join(map(in_words, found)), "|")
        results[name] = found
    pairs = zip(results["gauges"], results["PRISM"], strict=True)
    print("gauges against PRISM, p:", *(f"{a.direg.compare(b).p_value:.2f}" for a, b in pairs))
    figure, panels = plt.subplots(1, 2, figsize=(8, 4.2), layout="constrained")
    for ax, name in zip(panels, ("gauges", "PRISM"), strict=True):
        results[name][-1].direg.plot(ax=ax)
        ax.set_title(name)
    panels[1].set(xlim=panels[0].get_xlim(), ylim=panels[0].get_ylim())
    figure.text(0.995, 0, CREDIT, ha="right", va="top", size=6.5, color="0.4")
    save(figure, "colorado.png", dpi=100)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
