"""`method="paper"`: the algorithms of Kassi and Wang on labelled arrays."""

from collections.abc import Sequence
from dataclasses import replace
from math import prod
from numbers import Integral, Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from direg_geo.core.arguments import arg
from direg_geo.core.paper import algorithms
from direg_geo.core.paper.variants import VARIANTS
from direg_geo.core.status import Status
from direg_geo.geometry.metrics import WindowMetrics, azimuth, window_metrics
from direg_geo.geometry.windows import SMALLEST, Windows
from direg_geo.graphs.no_model import watch_data, watch_model
from direg_geo.graphs.windowed import per_window
from direg_geo.labels.field import Field
from direg_geo.methods.domains.grid import GridDomain
from direg_geo.methods.paper_blocks import smooth_blocks
from direg_geo.methods.paper_jobs import paper_job
from direg_geo.methods.sizes import check_fields_fit, check_map_fits

Spacings = int | Sequence[float] | NDArray | None

_STEPS, _LAST_SPACING = 15, 0.4
_MOST_ANGLES = 1000
_NO_BRANCH = len(algorithms.BRANCHES)
_DESCRIBED: dict[str, dict[str, Any]] = {
    "ratio": {
        "long_name": "distance along the axis, in spacings, that gives the change of one across it",
        "units": "1",
    },
    "angle_uncorrected": {"long_name": "angle before the remainder correction", "units": "radian"},
    "h_min": {"long_name": "least regularity along the two axes of the domain", "units": "1"},
    "h_x": {"long_name": "regularity along the first axis of the domain", "units": "1"},
    "h_y": {"long_name": "regularity along the second axis of the domain", "units": "1"},
    "g": {"long_name": "estimate of the absolute tangent or cotangent of the angle", "units": "1"},
    "h_gap": {"long_name": "difference in regularity along and across the angle", "units": "1"},
    "threshold": {"long_name": "difference in regularity that counts as anisotropy", "units": "1"},
    "branch": {
        "long_name": "function of the angle that the ratio g estimates",
        "flag_values": list(range(_NO_BRANCH + 1)),
        "flag_meanings": " ".join([*algorithms.BRANCHES, "none"]),
    },
}


def angle(
    grid: GridDomain,
    *,
    spacing: float | None = None,
    spacings: Spacings = None,
    correction: bool = True,
    variant: str = "text",
) -> xr.Dataset:
    """Algorithm 1, and the correction for its remainder term."""
    return _estimate(grid, _settings(grid, spacing, spacings, correction, variant))


def detect(
    grid: GridDomain,
    *,
    spacing: float | None = None,
    spacings: Spacings = None,
    correction: bool = True,
    variant: str = "text",
    seed: int = 0,
    xi: float = 1 / 3,
    n_angles: int | None = None,
) -> xr.Dataset:
    """Algorithm 1, then Algorithm 2 with the same random angles in every window."""
    if not isinstance(seed, Integral) or not 0 <= seed < 2**63:
        raise ValueError(f"seed={seed!r} is not a seed. Give a whole number, 0 or more.")
    if not (isinstance(xi, Real) and 0 < xi < 1):
        raise ValueError(f"{arg('xi', xi)} is not between 0 and 1. The paper's is 1/3.")
    if not (n_angles is None or (isinstance(n_angles, Integral) and 1 <= n_angles <= _MOST_ANGLES)):
        raise ValueError(
            f"{arg('n_angles', n_angles)} is not a number of angles. Give a whole number from 1 "
            f"to {_MOST_ANGLES}, or leave it out."
        )
    detector = algorithms.Detector(prod(grid.windows.size), float(xi), n_angles, int(seed))
    settings = _settings(grid, spacing, spacings, correction, variant)
    result = _estimate(grid, replace(settings, detector=detector))
    counts = [
        detector.count(VARIANTS[variant], len(g.members)) for g in grid.sample.sampling.groups
    ]
    drawn = counts if len(set(counts)) > 1 else counts[0]
    return result.assign_attrs(seed=detector.seed, xi=detector.xi, n_angles=drawn)


def smooth(
    grid: GridDomain,
    *,
    spacing: float | None = None,
    spacings: Spacings = None,
    correction: bool = True,
    variant: str | None = None,
    model: xr.Dataset | None = None,
    fill: bool = False,
    isotropic: bool = False,
) -> xr.DataArray:
    """The paper's kernel smoother, learnt from `field` itself unless there is a `model`."""
    field, windows, space, given = grid.field, grid.windows, grid.space, model is not None
    check_fields_fit(field, None, False)
    if model is None:
        settings = _settings(grid, spacing, spacings, correction, variant or "text")
        model = _estimate(grid, settings)
    else:
        _check_size(field)
        space, windows = _model_layout(field, windows, model)
    baseline = _variant(variant or model.attrs.get("variant", "text")).BASELINE
    names = ("angle", *(baseline if isotropic else ("h_along", "h_min")))
    if not set(names) <= set(model):
        raise ValueError(
            f"{arg('model')} lacks {' and '.join(baseline)}, which set the bandwidths of the "
            "authors' isotropic smoother. Make it again with .direg.angle(method='paper')."
        )
    axis, *exponents = (_per_window(field, windows, model[name]) for name in names)
    tables = axis.reshape(len(axis), -1, 1)
    axis = watch_model(tables, field.name, "any data come back unsmoothed").reshape(axis.shape)
    learnt = (0 * axis if isotropic else axis, *exponents)
    metric = _domain_metrics(field, windows, space).metric
    smoothed = smooth_blocks(field, windows, metric, learnt, fill)
    return field.restore(watch_data(smoothed, field.name) if given else smoothed)


def _estimate(grid: GridDomain, settings: algorithms.PaperSettings) -> xr.Dataset:
    field, windows, space, sample = grid.field, grid.windows, grid.space, grid.sample
    check_map_fits(field, windows, sample, dict.fromkeys(settings.names, ()))
    metrics = _domain_metrics(field, windows, space)
    job = paper_job(field, windows, metrics, sample.sampling, settings)
    found = per_window(field.stacks, sample.sampling, job)
    found["branch"] = np.where(np.isnan(found["branch"]), _NO_BRANCH, found["branch"])
    uneven = metrics.uneven & ~np.isnan(found["angle"])
    found["status"] = np.where(uneven, int(Status.UNEVEN_CELLS), found["status"])
    bearing = azimuth(found["angle"], field.grid, windows, space, metrics)
    variables = {"angle": found["angle"], "azimuth": bearing} | found
    if "threshold" in found:
        differs = found["h_gap"] > found["threshold"]
        variables |= {"anisotropic": differs, "regularity_differs": differs}
    return grid.label(
        variables,
        None,
        method="paper",
        described=_DESCRIBED,
        spacing=settings.spacing,
        spacings=settings.spacings.tolist(),
        correction=int(settings.correction),
        variant=settings.variant,
    )


def _settings(
    grid: GridDomain,
    spacing: float | None,
    spacings: Spacings,
    correction: bool,
    variant: str,
) -> algorithms.PaperSettings:
    windows = grid.windows
    _check_size(grid.field)
    _variant(variant)
    # Below one cell, t − Δ/2 and t + Δ/2 have the same nearest neighbour.
    cell = prod(side - 1 for side in windows.size) ** -0.5
    rule = f"above one cell ({cell:.3g}) and at most 0.5, as a share of the domain's side"
    if spacing is None:
        spacing = prod(windows.size) ** -0.25
    if not isinstance(spacing, Real) or not cell < spacing <= 0.5:
        raise ValueError(f"spacing={spacing!r} is out of range. Give a number {rule}.")
    steps = _STEPS if spacings is None else spacings
    if isinstance(steps, Integral):
        count = int(steps) if 1 <= int(steps) <= 1000 else 0
        steps = np.linspace(float(spacing), max(float(spacing), _LAST_SPACING), count)
    each = np.asarray(steps)
    listed = each.dtype.kind == "f" and each.ndim == 1 and 1 <= each.size <= 1000
    if not listed or not ((cell < each) & (each <= 0.5)).all():
        raise ValueError(
            f"spacings={spacings!r} is out of range. Give a count from 1 to 1000, or a list of "
            f"numbers {rule}."
        )
    return algorithms.PaperSettings(float(spacing), each.astype(float), bool(correction), variant)


def _variant(name: str) -> Any:
    if not isinstance(name, str) or name not in VARIANTS:
        raise ValueError(
            f"{arg('variant', name)} is not known. Use 'text' for the algorithms as the paper "
            "states them, or 'authors' for what their code computes."
        )
    return VARIANTS[name]


def _check_size(field: Field) -> None:
    rows, cols = field.grid.shape
    if min(rows, cols) < SMALLEST:
        raise ValueError(
            f"{field.name!r} is too small: it is {rows} x {cols} cells (y, x), and a direction "
            f"needs at least {SMALLEST} cells a side. Select a larger area."
        )


def _domain_metrics(field: Field, windows: Windows, space: str) -> WindowMetrics:
    """From (d_col, d_row) to the paper's domain, in which each window has an area of 1."""
    metrics = window_metrics(field.grid, windows, space)
    height, width = (side - 1 for side in windows.size)
    unit = np.diag([1 / width, 1 / height])
    with np.errstate(all="ignore"):
        area = np.abs(np.linalg.det(metrics.metric)) * height * width
        scaled = metrics.metric / np.sqrt(area)[..., None, None]
    # A window partly off the globe has no ground metric; its spread marks it as uneven.
    on_ground = np.isfinite(scaled).all(axis=(-2, -1), keepdims=True) & (space == "ground")
    return replace(metrics, metric=np.where(on_ground, scaled, unit))


def _model_layout(field: Field, windows: Windows, model: xr.Dataset) -> tuple[str, Windows]:
    """The space and the windows in which a model was learnt."""
    needed = {"angle", "h_along", "h_min"}
    if not isinstance(model, xr.Dataset) or not needed <= set(model) or "space" not in model.attrs:
        raise ValueError(
            f"{arg('model')} is not a result of {arg('method', 'paper')}, whose angle, h_along, "
            "h_min and attributes this smoother needs. "
            "Make it with .direg.angle(method='paper')."
        )
    size, step = model.attrs.get("window"), model.attrs.get("step")
    learnt = field.windows(size, step)
    if not windows.whole and windows != learnt:
        raise ValueError(
            f"{arg('window', windows.size)} and {arg('step', windows.step)} are not those of "
            f"{arg('model')}. Leave them out: the model's own are used."
        )
    return model.attrs["space"], learnt


def _per_window(field: Field, windows: Windows, learnt: xr.DataArray) -> Any:
    """A variable of a model as (stack, window row, window column), with y and x ascending."""
    places = {} if windows.whole else {field.grid.y: windows.rows, field.grid.x: windows.cols}
    sizes = dict(zip(field.kept, field.kept_shape, strict=True))
    sizes |= {dim: run.count for dim, run in places.items()}
    if not (set(places) <= set(learnt.dims) and learnt.sizes.items() <= sizes.items()):
        raise ValueError(
            f"{arg('model')} has sizes {dict(learnt.sizes)}, but {field.name!r} needs {sizes}. "
            "Learn it on the same grid, or select one model with .sel()."
        )
    if places:
        learnt = _at_centres(field, windows, learnt)
    for dim in set(field.kept) & set(learnt.indexes) & set(field.source.indexes):
        if not learnt.indexes[dim].equals(field.source.indexes[dim]):
            raise ValueError(
                f"{arg('model')} and {field.name!r} have different labels along {dim!r}. "
                "Select the same ones from both, in the same order."
            )
    return learnt.variable.set_dims(sizes).data.reshape(-1, *windows.shape)


def _at_centres(field: Field, windows: Windows, learnt: xr.DataArray) -> xr.DataArray:
    centres = field.grid.coords_at(windows.rows.centres, windows.cols.centres)
    for dim in (field.grid.y, field.grid.x):
        if dim in centres and dim in learnt.coords:
            learnt, wanted = learnt.sortby(dim), centres[dim].values
            slack = np.ptp(field.source[dim].values) / field.source.sizes[dim] / 2
            if np.abs(learnt[dim].values - wanted).max() > slack:
                raise ValueError(
                    f"{arg('model')} was learnt at other values of {dim!r} than {field.name!r} "
                    f"has. Learn it on the same grid, or without {arg('window')}."
                )
    return learnt
