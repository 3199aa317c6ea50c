"""Minimising the cost of a single fit with any optax optimiser, which is L-BFGS by default.

`problem.py` defines the cost and the coordinates θ. Optax knows nothing of bounds, so each new θ is
clipped to them. Its updates are not compiled, so that a line search can call the problem's own
program, and needs no new one with the model inside.
"""

from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from mdr_jax.fitting.least_squares import newton
from mdr_jax.fitting.least_squares.linearisation import Point, points
from mdr_jax.fitting.least_squares.problem import Problem

PATIENCE = 5  # the search stops after this many successive steps that leave the cost unchanged


def iterate(
    problem: Problem,
    theta: np.ndarray,
    optimizer: optax.GradientTransformation | None,
    max_iterations: int,
) -> Iterator[Point]:
    """Yield the point at the starting `theta`, of shape `[1, θ]`, and the point after each step."""
    only_fit = np.array([0])
    point = points(problem, theta, only_fit)
    yield point

    first_cost = max(float(point.cost[0]), 1e-300)  # the optimiser sees a cost that starts at one
    objective = _objective(problem, first_cost)
    optimizer = optax.with_extra_args_support(optimizer or optax.lbfgs())
    state = optimizer.init(jnp.asarray(theta[0]))

    def update(state: Any, *point: Any) -> tuple[Array, Any]:
        x, cost, slope = map(jnp.asarray, point)
        with jax.disable_jit(), jax.numpy_dtype_promotion("standard"):  # optax mixes integer types
            return optimizer.update(slope, state, x, value=cost, grad=slope, value_fn=objective)

    unchanged_steps = 0
    for _ in range(max_iterations):
        negligible = newton.negligible_drop(point, problem, newton.TOLERANCE)
        if unchanged_steps == PATIENCE or not newton.predicted_drop(point, problem) > negligible:
            return
        slope = np.where(newton.pressing_on_bounds(point, problem), 0, point.gradient)[0]
        cost = point.cost[0]
        change, state = update(state, point.theta[0], cost / first_cost, slope / first_cost)
        theta = problem.transform.inside(point.theta + np.asarray(change))
        point = points(problem, theta, only_fit)
        unchanged_steps = unchanged_steps + 1 if abs(point.cost[0] - cost) <= 1e-12 * cost else 0
        yield point


def _objective(problem: Problem, scale: float) -> Callable[[Array], Array]:
    """Return the cost as a function of θ, divided by `scale`, for the optimiser's line search.

    Its derivative is the gradient that the linearisation has already computed, so JAX need not
    differentiate the model again.
    """
    promotion = jax.numpy_dtype_promotion.value

    def cost_and_slope(trial: Array) -> tuple[Array, Array]:
        theta = np.asarray(trial)[None]
        inside = problem.transform.inside(theta)
        # Within the line search's own settings and derivative, JAX would compile the model again.
        with jax.core.eval_context(), jax.disable_jit(False), jax.numpy_dtype_promotion(promotion):
            point = points(problem, inside, np.array([0]))
        slope = np.where(inside == theta, point.gradient, 0)
        return jnp.asarray(point.cost[0] / scale), jnp.asarray(slope[0] / scale)

    @jax.custom_jvp
    def objective(theta: Array) -> Array:
        return cost_and_slope(theta)[0]

    @objective.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        cost, slope = cost_and_slope(*primals)
        return cost, jnp.sum(slope * tangents[0])

    return objective
