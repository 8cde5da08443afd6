"""The models of spatial dependence. Each is one module, which follows `Model`."""

from typing import Any, Protocol, runtime_checkable

from numpy.typing import NDArray


@runtime_checkable
class Model(Protocol):
    """What least squares needs of a model. The functions are kernels.

    A model is one vector `p`, and its `lags` hold the `observed` value and the `weight` of each.
    To add a parameter, give it an index, bounds, a start and a row of the Jacobian.
    """

    PARAMETERS: int
    PENALTIES: int  # how many residuals follow those of the lags
    BOUNDS: NDArray  # (lower and upper, parameter)

    def start(self, lags: Any) -> NDArray:
        """A first guess at `p`, within the bounds."""

    def evaluate(self, p: NDArray, lags: Any, rows: NDArray) -> float:
        """Fill `rows` with the Jacobian and then observed − value, all weighted; return the cost.

        `rows` is (parameters + 1, lags + penalties), and starts as zeros.
        """
