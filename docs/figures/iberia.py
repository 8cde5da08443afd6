"""RACMO against E-OBS, and its future against its past: python docs/figures/iberia.py DATA

DATA holds iberia/ with the three files below. This prints the table of docs/measured/compare.md
and draws its picture.
"""

import sys
from pathlib import Path

from draw import save

import direg_geo

FILES = {"E-OBS": "eobs_1983_2002", "RACMO": "racmo_1983_2002", "future": "racmo_2081_2100"}
CREDIT = "Data: E-OBS, ECA&D; RACMO, KNMI"
TITLE = "Correlation ellipses of daily winter rainfall"
SCALES, WINDOW = ["150km", "300km"], "400km"


def on_common_land(rain):
    """The mainland where E-OBS has every day. The model also covers the sea and Africa."""
    observed = rain["E-OBS"].notnull().all("time")
    lon, lat = observed.lon, observed.lat
    africa, majorca = (lat < 36) | ((lat < 37.3) & (lon > -1.2)), (lat < 40.2) & (lon > 1)
    land = observed & ~africa & ~majorca
    masked = {}
    for name, field in rain.items():
        nearest = land.sel(lat=field.lat, lon=field.lon, method="nearest").variable
        inside = (abs(field.lat - lat.mean()) < 4.75) & (abs(field.lon - lon.mean()) < 7.25)
        masked[name] = field.where(inside & nearest).assign_attrs(long_name=name)
    return masked


def row(name, estimate, first, second):
    one = estimate(first).direg.compare(estimate(second))
    cells = [
        f"{one[key]:{form}} ± {one[key + '_se']:{form}}" if key in one else ""
        for key, form in (
            ("azimuth_difference", ".0f"),
            ("ratio_quotient", ".2f"),
            ("length_quotient", ".2f"),
        )
    ]
    mapped = estimate(first, window=WINDOW).direg.compare(estimate(second, window=WINDOW))
    windows = f"{mapped.differs.sum():d} of {mapped.p_value.count():d}"
    print("|", " | ".join([name, *cells, f"{one.p_value:.2g}", windows]), "|")
    return mapped


def lengths(field, **options):
    return field.direg.correlation_length(**options)


def at(scale):
    return lambda field, **options: field.direg.angle(scale=scale, anomalies=True, **options)


def main(data):
    paths = {name: data / "iberia" / f"{file}.nc" for name, file in FILES.items()}
    whole = {name: direg_geo.open_stack(path).pr.load() for name, path in paths.items()}
    rain = on_common_land(whole)
    for name, field in rain.items():
        one = lengths(field)
        print(f"{name}: {one.length_along:.0f} by {one.length_across:.0f} km, {one.azimuth:.0f}°")
    row("unmasked", lengths, whole["RACMO"], whole["E-OBS"])
    for first, second in (("RACMO", "E-OBS"), ("future", "RACMO")):
        mapped = row(f"{first}, {second}: correlation", lengths, rain[first], rain[second])
        for scale in SCALES:
            row(f"{first}, {second}: {scale}", at(scale), rain[first], rain[second])
        if second == "E-OBS":
            differing = mapped.where(mapped.differs)[["length_quotient", "ratio_quotient"]]
            print("where they differ:", differing.quantile([0, 0.5, 1]).to_pandas().round(2))
            figure = mapped.direg.plot(title=TITLE).figure
            figure.text(0.995, 0, CREDIT, ha="right", va="top", size=6.5, color="0.4")
            save(figure, "iberia.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
