"""The scaled coordinates θ in which parameters are fitted.

Parameters differ by many orders of magnitude, so the optimiser does not work on their values. It
works on

    θ = ln(value)  or  θ = value/scale,

where the logarithm serves positive parameters such as Young's modulus. In both cases a change of
one in θ is a large change. For a logarithm, a small error in θ is the relative error of the value.
"""

from typing import Any, NamedTuple

import numpy as np

from mdr_jax.core.numerics.pytree import Pytree, static

LOG_REACH = 14.0  # a logarithmic parameter stays within a factor e¹⁴ ≈ 10⁶ of its start


class Variable(NamedTuple):
    """One unknown number, as the optimiser sees it.

    Attributes:
        name: its name in the results.
        logarithmic: whether θ is its logarithm, which keeps it positive. If not, θ is value/scale.
        shared: whether all the curves of a fit share it. If not, each curve has its own value.
        low: the lower bound of its value.
        high: the upper bound of its value.
    """

    name: str
    logarithmic: bool = False
    shared: bool = True
    low: float = -np.inf
    high: float = np.inf


class Transform(Pytree):
    """The conversion between values and θ. The last axis of every array runs over θ.

    Attributes:
        logarithmic: for each element of θ, whether it is the logarithm of its value.
        scale: the change in value for a unit change in θ, where θ is not a logarithm.
        low: the lower bounds of θ.
        high: the upper bounds of θ.
    """

    logarithmic: tuple[bool, ...] = static()
    scale: Any
    low: Any = -np.inf
    high: Any = np.inf

    def values(self, theta: Any) -> Any:
        """Convert θ to values. It may be a NumPy array or a JAX array."""
        xp, is_log = theta.__array_namespace__(), np.broadcast_to(self.logarithmic, theta.shape)
        return xp.where(is_log, xp.exp(xp.where(is_log, theta, 0.0)), theta * self.scale)

    def slope(self, theta: Any) -> Any:
        """The derivative d(value)/dθ."""
        xp, is_log = theta.__array_namespace__(), np.broadcast_to(self.logarithmic, theta.shape)
        return xp.where(is_log, self.values(theta), self.scale)

    def theta(self, values: np.ndarray) -> np.ndarray:
        """Convert values to θ, which is finite even for an infinite bound or a logarithm of 0."""
        positive = np.clip(np.where(values == 0, 1e-12, values), 1e-300, 1e300)
        linear = np.clip(values, -1e200, 1e200) / self.scale
        return np.where(self.logarithmic, np.log(positive), linear)

    def bounded(self, low: np.ndarray, high: np.ndarray, start: np.ndarray) -> "Transform":
        """Return this transform with bounds, where `low` and `high` are given as values.

        Each logarithm is also kept within `LOG_REACH` of `start`, which is given as θ.
        """
        low, high = self.theta(low), self.theta(high)
        start, reach = np.clip(start, low, high), np.where(self.logarithmic, LOG_REACH, np.inf)
        return self.replace(
            low=np.maximum(low, start - reach), high=np.minimum(high, start + reach)
        )

    def inside(self, theta: np.ndarray) -> np.ndarray:
        """The nearest θ within the bounds."""
        return np.clip(theta, self.low, self.high)
