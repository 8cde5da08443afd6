"""One estimate in words, and as an axis through the origin of the lags."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Wedge

from direg_geo.plot import text

ALONG, ACROSS = "#c8400a", "#0b5394"
INTERVALS = "± gives the 95% interval"
Z95 = 1.96  # standard errors to either end of a 95% interval


def number(result: xr.Dataset, name: str) -> float:
    return float(result[name]) if name in result else np.nan


def summary(result: xr.Dataset) -> str:
    """The estimate in a few words, with any reason to doubt it."""
    status, azimuth = number(result, "status"), number(result, "azimuth")
    if np.isnan(azimuth):
        return f"no estimate: {text.status_words(status)}"
    margin = Z95 * np.degrees(number(result, "angle_se"))
    digits = 0 if margin >= 10 else 2 if margin < 0.1 else 1
    lines = [f"azimuth {azimuth:.{min(digits, 1)}f}°"]
    if np.isfinite(margin):
        lines[0] += f" ± {margin:.{digits}f}°" if margin < 90 else ", undetermined"
    if np.isfinite(ratio := number(result, "ratio")):
        lines[0] += f", ratio {ratio:.2f}"
        if np.isfinite(error := number(result, "ratio_se")):
            lines[0] += f" ± {Z95 * error:.2f}"
    lengths = []
    for side in ("along", "across"):
        if np.isfinite(length := number(result, name := f"length_{side}")):
            error = Z95 * number(result, f"{name}_se")
            spread = f" ± {text.rounded(error, 2)}" if np.isfinite(error) else ""
            units = result[name].attrs.get("units", "")
            lengths.append(f"{side}: {text.rounded(length)}{spread} {units}".strip())
    lines += [", ".join(lengths)] * bool(lengths)
    if number(result, "anisotropic") == 0:
        lines.append("no significant direction")
    if status > 0:
        lines.append(f"doubtful: {text.status_words(status)}")
    return "\n".join(lines)


def view_lags(ax: Axes, reach: float) -> None:
    ax.set(xlim=(-1.05 * reach, 1.05 * reach), ylim=(-1.05 * reach, 1.05 * reach), aspect="equal")


def draw_axis(ax: Axes, result: xr.Dataset, angle: float, reach: float) -> None:
    """The smooth axis with its 95% interval, and the line across it that the curves follow."""
    if np.isnan(angle):
        return
    ends = reach * np.exp(1j * angle) * np.array([-1, 1])
    name = "major axis" if "length_along" in result else "smooth axis"
    ax.plot(ends.real, ends.imag, color=ALONG, linewidth=1.3, gid="axis", label=name)
    if {"variogram", "correlation"} & set(result):
        ax.plot(-ends.imag, ends.real, color=ACROSS, linewidth=0.9, linestyle="--")
    # An undetermined axis says so in words: its interval would cover the whole panel.
    if (margin := Z95 * np.degrees(number(result, "angle_se"))) < 90:
        for middle in np.degrees([angle, angle + np.pi]):
            wedge = Wedge((0, 0), reach, middle - margin, middle + margin, gid="interval")
            wedge.set(color=ALONG, alpha=0.2, linewidth=0, label="95% interval of the axis")
            ax.add_patch(wedge)


def squared_label(result: xr.Dataset) -> str:
    units = text.typeset(result.attrs.get("variable_units", ""))
    squared = f"{units}²" if units.lstrip("°").isalpha() else f"({units})²" if units else ""
    return text.with_units("mean squared increment", squared)
