"""The residuals, their Jacobian, and the Gauss-Newton approximation of the cost.

`problem.py` defines the cost, the coordinates θ, the weights w and the loss function ρ. The
Jacobian J = ∂r/∂θ of the residuals r comes from forward-mode differentiation. With sums over rows,

    gradient = Σ w·ρ′·r·J,    Hessian ≈ Σ w·ρ′·J·Jᵀ.

All of that is compiled as one program, which is the fastest way for a large batch of fits. A few
fits take far longer to compile than to run. Their problem brings a `Jacobian` of its own, whose
program serves for any free parameters and curves, and NumPy does the sums.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.fitting.least_squares import programs
from mdr_jax.fitting.least_squares.problem import LOSSES, Problem

T = TypeVar("T")

STEP = 1e-6  # in θ, for a finite difference in float64


class Point(NamedTuple):
    """A value of θ, with the quadratic approximation of the cost around it."""

    theta: Any  # [fits, θ]
    cost: Any  # [fits], Σ weight·ρ(residual²)/2
    gradient: Any  # [fits, θ]
    hessian: Any  # [fits, θ, θ]


class Linearisation(NamedTuple):
    """A `Point`, with the residuals and the derivatives from which it was computed.

    Attributes:
        point: θ, and the cost with its gradient and Hessian.
        residual: `[fits, curves, series, rows]`, the model minus the data.
        jacobian: `[fits, curves, series, parameters, rows]`, the derivative of each curve's
            residual with respect to the elements of θ that belong to that curve.
        influence: shaped like `residual`. It is ρ′, the factor by which a robust loss reduces the
            weight of each row, and is one for ordinary least squares.
        flags: for each flag of the residual, `[fits]`, whether it holds for all the curves.
    """

    point: Point
    residual: Any
    jacobian: Any
    influence: Any
    flags: dict[str, Any]


for _result in (Point, Linearisation):
    jax.export.register_namedtuple_serialization(
        _result, serialized_name=f"mdr_jax.{_result.__name__}"
    )


def linearise(problem: Problem, theta: np.ndarray) -> Linearisation:
    return _in_blocks(problem, theta, np.arange(len(theta)), keep=lambda everything: everything)


def points(problem: Problem, theta: np.ndarray, fits: np.ndarray) -> Point:
    """Return only the `Point` of the linearisation, for the fits with these indices."""
    return _in_blocks(problem, theta, fits, keep=lambda everything: everything.point)


def _in_blocks(
    problem: Problem, theta: np.ndarray, fits: np.ndarray, keep: Callable[[Linearisation], T]
) -> T:
    """Linearise the given fits, and return the part of the result that `keep` selects.

    Every call of the compiled function gets exactly `problem.block` fits, so that it is compiled
    only once. A short block is filled up with repeated fits.
    """
    if problem.jacobian:
        chosen = problem.take(fits)
        with np.errstate(all="ignore"):  # a trial step may leave the model's range
            return keep(_summed(chosen, theta[fits], *problem.jacobian(chosen, theta[fits])))
    if len(theta) == problem.block:
        wanted = slice(None) if len(fits) == len(theta) else fits
        return jax.tree.map(
            lambda x: np.asarray(x)[wanted], keep(programs.call(_at_once, problem, theta))
        )
    blocks = np.resize(fits, (-(-len(fits) // problem.block), problem.block))
    results = [keep(programs.call(_at_once, problem.take(block), theta[block])) for block in blocks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(fits)], *results)


@jax.jit
def _at_once(problem: Problem, theta: Array) -> Linearisation:
    return _summed(problem, theta, *_residual_and_jacobian(problem, theta))


def by_differences(problem: Problem, theta: np.ndarray) -> tuple[Any, Any, dict[str, Any]]:
    """A `Jacobian` by one-sided differences, with each step towards the inside of the bounds.

    It calls the residual with NumPy's arrays.
    """
    steps = np.where(theta + STEP > problem.transform.high, -STEP, STEP)
    values = problem.transform.values(theta)[:, problem.positions]
    moved = problem.transform.values(theta + steps)[:, problem.positions]

    def of_curve(fit: int, curve: int) -> tuple[Any, np.ndarray, dict[str, Any]]:
        inputs = jax.tree.map(lambda x: x[fit, curve], problem.inputs)
        residual, flags = problem.residual(values[fit, curve], inputs)
        each_moved = np.where(np.eye(len(problem.shared)), moved[fit, curve], values[fit, curve])
        changes = np.stack([problem.residual(x, inputs)[0] - residual for x in each_moved], axis=1)
        return residual, changes / steps[fit, problem.positions[curve], None], flags

    shape = problem.weight.shape[:2]
    curves = [of_curve(*index) for index in np.ndindex(shape)]
    return jax.tree.map(lambda *each: np.reshape(each, (*shape, *np.shape(each[0]))), *curves)


def _summed(
    problem: Problem, theta: Any, residual: Any, jacobian: Any, flags: dict[str, Any]
) -> Linearisation:
    """Add up the cost and its derivatives, from NumPy's arrays or from JAX's."""
    loss, scale_squared = LOSSES[problem.loss], problem.loss_scale.reshape(-1, 1, 1, 1) ** 2
    z = residual**2 / scale_squared
    rho, influence = loss.rho(z), loss.slope(z)
    cost = (problem.weight * scale_squared * rho).sum(axis=(1, 2, 3)) / 2

    # Sum each curve's terms over its series and rows, and add them at its own indices in θ.
    weighted = jacobian * (problem.weight * influence)[..., None, :]
    gradients = (weighted * residual[..., None, :]).sum(axis=(2, -1))
    if isinstance(jacobian, np.ndarray):
        hessians = (weighted @ jacobian.mT).sum(axis=2)
    else:  # XLA fuses this form with the Jacobian's own kernels
        hessians = (weighted[..., :, None, :] * jacobian[..., None, :, :]).sum(axis=(2, -1))
    index, size = problem.positions, theta.shape[1]
    gradient = _added_at(index, gradients, size)
    pairs = size * index[:, :, None] + index[:, None]
    hessian = _added_at(pairs, hessians, size**2).reshape(-1, size, size)
    if problem.penalty is not None:
        departure = theta if problem.usual is None else theta - problem.usual
        pull = (problem.penalty * departure[:, None]).sum(axis=-1)
        cost += (pull * departure).sum(axis=-1) / 2
        gradient, hessian = gradient + pull, hessian + problem.penalty

    flags = {name: flag.all(axis=1) for name, flag in flags.items()}
    point = Point(theta, cost, gradient, hessian)
    return Linearisation(point, residual, jacobian, influence, flags)


def _added_at(index: np.ndarray, terms: Any, size: int) -> Any:
    """`[fits, size]`: for each fit, the sum of the terms that have each index."""
    if not isinstance(terms, np.ndarray):
        return jnp.zeros((len(terms), size)).at[:, index].add(terms)
    return np.array([np.bincount(index.ravel(), of_fit.ravel(), size) for of_fit in terms])


def _residual_and_jacobian(problem: Problem, theta: Array) -> tuple[Array, Array, dict[str, Array]]:
    """Evaluate every curve, and differentiate it with respect to each of its own elements of θ.

    The axes of fits and curves are merged for this, since an extra axis of length one would make
    XLA split its kernels.
    """
    fits, curves = problem.weight.shape[:2]
    values = problem.transform.values(theta)[:, problem.positions]
    slopes = problem.transform.slope(theta)[:, problem.positions]

    values, slopes, inputs = jax.tree.map(
        lambda x: x.reshape(fits * curves, *x.shape[2:]), (values, slopes, problem.inputs)
    )

    def residuals(values: Array) -> tuple[Array, dict[str, Array]]:
        return jax.vmap(problem.residual)(values, inputs)

    def derivative_along(direction: Array) -> tuple[Array, Array, dict[str, Array]]:
        return jax.jvp(residuals, (values,), (slopes * direction[None],), has_aux=True)

    results = jax.vmap(derivative_along, out_axes=(None, 2, None))(jnp.eye(len(problem.shared)))
    return jax.tree.map(lambda x: x.reshape(fits, curves, *x.shape[1:]), results)
