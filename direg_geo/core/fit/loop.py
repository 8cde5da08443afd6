"""The one loop over windows: gather, fit, and take the jackknife, for any model."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from direg_geo.core.compiled import kernel, template
from direg_geo.core.fit.jackknife import Emphasis, gather
from direg_geo.core.fit.linearise import parameter_covariance
from direg_geo.core.fit.records import Fit, Variograms, Window, WindowFit
from direg_geo.core.status import Status


@template
def fit_windows(
    screen: Callable[[Window, Any], int],
    solve: Callable[[Window, Any], WindowFit],
    harmonics: Callable[[Window, WindowFit, float, NDArray], None],
    given: Any,
    variograms: Variograms,
    emphasis: Emphasis,
    found: Fit,
) -> None:
    """Fill in `found`. A method calls this from a kernel of its own, which can then be cached.

    `screen` gives the status of a window before the fit, and `solve` fits one that is OK. Both
    take the method's `given`. `harmonics` takes the misfit, and writes those of the axis's tests.
    """
    for w in range(len(found.status)):
        window = gather(variograms, w, emphasis)
        found.status[w] = screen(window, given)
        if found.status[w] != Status.OK.value:
            continue
        solution, ratio = solve(window, given), window.between_block_variance_ratio
        for j in range(len(solution.parameters)):
            found.parameters[w, j] = solution.parameters[j]
        # Among many independent steps, what the model misses on a grid it misses in any years.
        steady = 0.0 if window.of_stations else window.independent_steps
        found.misfit[w] = parameter_covariance(solution, ratio, steady, found.covariance[w])
        harmonics(window, solution, found.misfit[w], found.harmonics[w])
        found.effective_sample_size[w] = window.effective_sample_size
        found.between_block_variance_ratio[w], found.level[w] = ratio, solution.level
        if not solution.converged:
            found.status[w] = Status.NO_CONVERGENCE.value


@kernel
def screen_logarithms(window: Window, fewest_lags: int) -> int:
    """A fit on logarithms needs enough lags, and increments that are not all zero."""
    if len(window.east) < fewest_lags:
        return Status.TOO_FEW_CELLS.value
    return Status.OK.value if window.mean_squared_increment[0] > 0 else Status.CONSTANT_FIELD.value
