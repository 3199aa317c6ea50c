"""The least-squares problem: its scaled coordinates θ, its cost, and the layout of its unknowns.

Parameters differ by many orders of magnitude, so the optimiser does not work on their values. It
works on

    θ = ln(value)  or  θ = value/scale,

where the logarithm serves positive parameters such as Young's modulus. In both cases a change of
one in θ is a large change. For a logarithm, a small error in θ is the relative error of the value.

A problem is a batch of independent fits. Each fit has one or more curves, which share some of their
parameters. Each curve has one or more series of rows, such as force and area. This covers one fit
to many curves, the same fit from several starting values, and many specimens that are fitted
separately.

The unknowns of a fit form the vector θ. It holds the
parameters of the first curve, followed by the unshared parameters of each further curve. A fit
minimises the cost

    ½·Σ w·s²·ρ(r²/s²),

summed over its curves, series and rows. Here r is the residual, w its weight, ρ the loss function
and s the scale of the loss. Ordinary least squares has ρ(z) = z. The robust losses grow more slowly
where r exceeds s, and so give less weight to outliers. A regularised fit adds the penalty ½·Δᵀ·P·Δ
to the cost, where Δ is θ less its usual value.

A `Residual` is a function of one curve. It takes the values of that curve's parameters and its
inputs. It returns the model minus the data, `[series, rows]`, which should be of order one at most,
and a dictionary of boolean flags. It must be hashable, since JAX compiles it, with its derivatives,
for the shapes and the unknowns of each problem. A problem can avoid that with a `Jacobian` of its
own. That takes the problem and θ, and returns the `residual`, the `jacobian` and the `flags` of a
`Linearisation` as NumPy arrays, with a flag for each curve.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from mdr_jax.core.numerics.pytree import Pytree, static

LOG_REACH = 14.0  # a logarithmic parameter stays within a factor e¹⁴ ≈ 10⁶ of its start
Residual = Callable[[Array, Any], tuple[Array, dict[str, Array]]]
Jacobian = Callable[["Problem", np.ndarray], tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]]

MAX_BLOCK = 1024  # the most fits that are evaluated in one compiled call
FIRST_LOSS_SCALE = 0.02  # s, until it has been given or estimated from the residuals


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


class Loss(NamedTuple):
    """A loss function. Each part takes NumPy's arrays and JAX's alike."""

    rho: Callable[[Any], Any]  # ρ(z), where z = r²/s²
    slope: Callable[[Any], Any]  # ρ′(z)
    curvature: Callable[[Any], Any]  # ρ′ + 2zρ″, as a function of ρ′


LOSSES = {
    "linear": Loss(lambda z: z, lambda z: z**0, lambda slope: slope),
    "soft_l1": Loss(
        lambda z: 2 * z / ((1 + z) ** 0.5 + 1), lambda z: (1 + z) ** -0.5, lambda slope: slope**3
    ),
    "huber": Loss(
        lambda z: z.clip(max=1) + 2 * (z.clip(min=1) ** 0.5 - 1),
        lambda z: z.clip(min=1) ** -0.5,
        lambda slope: slope == 1,
    ),
    "cauchy": Loss(
        lambda z: z.__array_namespace__().log1p(z),
        lambda z: 1 / (1 + z),
        lambda slope: slope * (2 * slope - 1),
    ),
}


class Problem(Pytree):
    """A batch of independent least-squares fits.

    Attributes:
        inputs: a pytree of arrays `[fits, curves, ...]`, from which `residual` gets one curve.
        weight: `[fits, curves, series, rows]`, the weights w. They are zero in the rows that only
            pad a curve to the common length.
        transform: the conversion between θ and the values, with the bounds of each fit.
        loss_scale: `[fits]`, the residual s at which a robust loss sets in.
        residual: the function that compares the model with one curve.
        names: a name for each element of θ.
        shared: for each parameter, whether all the curves of a fit share its value.
        loss: the name of the loss function, which is a key of `LOSSES`.
        block: the number of fits that are evaluated together, which is the size that is compiled.
        penalty: `[fits, θ, θ]`, the matrix P, or None if the fits are not regularised.
        usual: `[fits, θ]`, the θ at which the penalty vanishes, or None if that is zero.
        jacobian: the function that evaluates and differentiates the residuals, if there is one.
    """

    inputs: Any
    weight: Any
    transform: Transform
    loss_scale: Any
    residual: Residual = static()
    names: tuple[str, ...] = static()
    shared: tuple[bool, ...] = static()
    loss: str = static()
    block: int = static()
    penalty: Any = None
    usual: Any = None
    jacobian: Jacobian | None = static(default=None)

    @property
    def positions(self) -> np.ndarray:
        """`[curves, parameters]`: the index in θ of each parameter of each curve."""
        return positions(self.shared, curves=self.weight.shape[1])

    @functools.cached_property
    def total_weight(self) -> np.ndarray:
        return self.weight.sum(axis=(1, 2, 3))

    @functools.cached_property
    def rows(self) -> np.ndarray:
        """`[fits]`: the number of residuals whose weight is not zero."""
        return np.count_nonzero(self.weight, axis=(1, 2, 3))

    def take(self, fits: Any) -> "Problem":
        """Return the problem that consists of the fits with these indices."""
        return jax.tree.map(lambda x: x[fits], self)

    def copies(self, count: int) -> "Problem":
        """Repeat the first fit `count` times, so that it can be solved from many starts at once."""
        return self.take(np.zeros(count, int)).replace(block=count)


def pose(
    residual: Residual,
    inputs: Any,
    weight: np.ndarray,
    parameters: Sequence[Variable],
    guesses: np.ndarray,
    scales: np.ndarray,
    loss: str = "linear",
) -> tuple[Problem, np.ndarray]:
    """Build the problem, and return it with the values of θ to start from, `[starts, fits, θ]`.

    `guesses` holds the starting values as `[starts, fits, curves, parameters]`, with the likeliest
    start first. `scales` is `[fits, curves, parameters]`, and holds the `Transform.scale` of each
    parameter. For a shared parameter, both are averaged over the curves.
    """
    if loss not in LOSSES:
        raise ValueError(f"loss must be one of {', '.join(LOSSES)}, not {loss!r}")
    fits, curves = weight.shape[:2]
    shared = tuple(parameter.shared for parameter in parameters)
    index = positions(shared, curves)
    in_theta = in_order_of_theta(parameters, curves)

    scale = _pooled(scales, index)
    of_each_curve = Transform(tuple(p.logarithmic for p in parameters), scale[:, index])
    starts = _pooled(of_each_curve.theta(guesses), index)
    low, high = np.array([(p.low, p.high) for p in in_theta]).T
    transform = Transform(tuple(p.logarithmic for p in in_theta), scale)
    transform = transform.bounded(low, high, starts[0])

    loss_scale, block = np.full(fits, FIRST_LOSS_SCALE), min(fits, MAX_BLOCK)
    names = tuple(parameter.name for parameter in in_theta)
    problem = Problem(inputs, weight, transform, loss_scale, residual, names, shared, loss, block)
    return problem, transform.inside(starts)


def positions(shared: Sequence[bool], curves: int) -> np.ndarray:
    """`[curves, parameters]`: the index in θ of each parameter of each curve."""
    own = np.flatnonzero(np.logical_not(shared))
    index = np.tile(np.arange(len(shared)), (curves, 1))
    index[1:, own] = len(shared) + np.arange((curves - 1) * len(own)).reshape(curves - 1, len(own))
    return index


def in_order_of_theta(parameters: Sequence[Variable], curves: int) -> list[Variable]:
    """List the parameter that each element of θ stands for.

    If there are several curves, an unshared parameter gets its curve's index, as in `offset[2]`.
    """

    def of_curve(parameter: Variable, curve: int) -> Variable:
        is_numbered = curves > 1 and not parameter.shared
        return parameter._replace(name=f"{parameter.name}[{curve}]") if is_numbered else parameter

    first = [of_curve(p, 0) for p in parameters]
    return first + [of_curve(p, c) for c in range(1, curves) for p in parameters if not p.shared]


def _pooled(per_curve: np.ndarray, index: np.ndarray) -> np.ndarray:
    """Rearrange `[..., curves, parameters]` as `[..., θ]`, averaging each shared parameter."""
    counts = np.bincount(index.ravel())
    totals = np.zeros((*per_curve.shape[:-2], len(counts)))
    for curve, places in enumerate(index):
        totals[..., places] += per_curve[..., curve, :]
    return totals / counts
