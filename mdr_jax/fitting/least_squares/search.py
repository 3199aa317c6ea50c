"""The search for the least cost from several starting values of θ.

The cost can have several local minima, so each fit is solved from several starts, and the result
with the least cost is kept. `solve_one` does this for a single fit, with all its starts in one
batch. `solve_each` does it for a batch of fits, one start after another. `problem.py` defines the
cost, the coordinates θ and the scale of a robust loss.

If Levenberg-Marquardt does not converge, an optax optimiser goes on. Optax knows nothing of bounds,
so each new θ is clipped to them. Its updates are not compiled, so that a line search can call the
problem's own program, and needs no new one with the model inside.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from mdr_jax.fitting.least_squares import levenberg_marquardt, newton
from mdr_jax.fitting.least_squares.linearisation import Point, linearise, points
from mdr_jax.fitting.least_squares.problem import Problem

if TYPE_CHECKING:
    import optax

Progress = Callable[[int, float], None]  # gets the iteration and the RMS residual

MAX_GAUSS_NEWTON_STEPS = 150  # after these, the optax optimiser takes over
MIN_STEPS = 20  # allowed to every start, since a slow one may yet reach the least cost
SCALE_ROUNDS = 2  # how many times a robust loss's scale is estimated and the fit repeated
SAFE_STEP = 0.02  # a last step in θ that is shorter than this is taken without checking the cost
PATIENCE = 5  # the search stops after this many successive steps that leave the cost unchanged


def silent(iteration: int, rms: float) -> None:
    """The `Progress` that shows nothing."""


class Settings(NamedTuple):
    """The settings of the optimiser. Only `solve_one` uses the last three.

    Attributes:
        max_iterations: the limit on the number of steps.
        loss_scale: the scale of a robust loss, for all fits or for each. If None, it is estimated
            from the residuals.
        gauss_newton: whether to take Gauss-Newton steps before those of the optax optimiser.
        optimizer: the optax optimiser. If None, it is L-BFGS.
        progress: a function that is called after every step.
    """

    max_iterations: int
    loss_scale: Any = None
    gauss_newton: bool = True
    optimizer: optax.GradientTransformation | None = None
    progress: Progress = silent


class Solution(NamedTuple):
    """Where the search ended. Every array has a leading axis of fits."""

    theta: np.ndarray
    cost: np.ndarray
    iterations: np.ndarray
    converged: np.ndarray


def solve_one(problem: Problem, starts: np.ndarray, settings: Settings) -> tuple[Problem, Solution]:
    """Solve a single fit from `starts`, of shape `[starts, 1, θ]`.

    Gauss-Newton steps are taken from all the starts. If the best result has not converged, the
    optax optimiser continues from it. The problem is returned too, with the final scale of its
    loss.

    When the scale of a robust loss is estimated, each start gives its own estimate. All the starts
    then share the smallest one, so that their costs are comparable.
    """
    if problem.rows[0] <= starts.shape[-1]:
        raise ValueError(f"too few rows to fit {starts.shape[-1]} parameters")
    steps = min(settings.max_iterations, MAX_GAUSS_NEWTON_STEPS) if settings.gauss_newton else 0
    copies = _with_loss_scale(problem.copies(len(starts)), settings.loss_scale)
    solutions = _solve_copies(copies, starts[:, 0], steps, settings.progress)
    for _ in range(_scale_rounds(problem, settings.loss_scale, steps)):
        copies = _with_loss_scale(copies, _robust_scale(copies, solutions.theta).min())
        solutions = _solve_copies(copies, solutions.theta, steps, settings.progress)

    best_start = [_least_cost_index(solutions.cost)]
    problem, solution = copies.take(best_start), Solution(*(x[best_start] for x in solutions))
    if not solution.converged[0] and solution.iterations[0] < settings.max_iterations:
        solution = _continued_by_optax(problem, solution, settings)
    return problem, solution


def solve_each(
    problem: Problem, starts: np.ndarray, settings: Settings
) -> tuple[Problem, Solution]:
    """Solve every fit from `starts`, of shape `[starts, fits, θ]`, by Gauss-Newton steps alone.

    The problem is returned too, with the final scale of its loss.

    Each fit's scale is estimated from its first start and kept for the others, so that their costs
    are comparable.
    """
    steps = settings.max_iterations
    problem = _with_loss_scale(problem, settings.loss_scale)
    best = _solve_batch(problem, starts[0], steps)
    for _ in range(_scale_rounds(problem, settings.loss_scale, steps)):
        problem = _with_loss_scale(problem, _robust_scale(problem, best.theta))
        best = _solve_batch(problem, best.theta, steps)
    for start in starts[1:]:
        best = _lower_cost(best, _solve_batch(problem, start, steps))
    return problem, best


def _solve_copies(copies: Problem, theta: np.ndarray, steps: int, progress: Progress) -> Solution:
    """Step copies of one fit from different starts, until the one of least cost has finished."""
    states = levenberg_marquardt.iterate(copies, theta, newton.TOLERANCE, steps)
    for iteration, state in enumerate(states):
        best_start = _least_cost_index(state.point.cost)
        progress(iteration, float(newton.rms_residual(state.point, copies)[best_start]))
        if iteration >= MIN_STEPS and not state.active[best_start]:
            break
    converged = levenberg_marquardt.has_converged(state, copies)
    return Solution(state.point.theta, state.point.cost, state.iterations, converged)


def _solve_batch(problem: Problem, theta: np.ndarray, steps: int) -> Solution:
    """Bring each fit to within a third of a standard error of its minimum.

    One more Gauss-Newton step is then added if it is short, without evaluating the cost again.
    """
    tolerance = newton.statistical_tolerance(problem)
    *_, state = levenberg_marquardt.iterate(problem, theta, tolerance, steps)
    last_step = newton.newton_step(state.point, problem)
    is_safe = state.settled & (abs(last_step).max(axis=1) < SAFE_STEP)
    theta = problem.transform.inside(state.point.theta + np.where(is_safe[:, None], last_step, 0))
    converged = levenberg_marquardt.has_converged(state, problem)
    return Solution(theta, state.point.cost, state.iterations, converged)


def _continued_by_optax(problem: Problem, so_far: Solution, settings: Settings) -> Solution:
    """Continue a fit with the optax optimiser, and return the best point that it visits."""

    remaining = settings.max_iterations - int(so_far.iterations[0])
    visited: list[Point] = []
    for point in iterate(problem, so_far.theta, settings.optimizer, remaining):
        settings.progress(len(visited), float(newton.rms_residual(point, problem)[0]))
        visited.append(point)
    best = visited[_least_cost_index(np.concatenate([point.cost for point in visited]))]
    iterations = so_far.iterations + len(visited) - 1
    return Solution(best.theta, best.cost, iterations, newton.is_near_minimum(best, problem))


def _least_cost_index(cost: np.ndarray) -> int:
    return int(np.nan_to_num(cost, nan=np.inf).argmin())


def _lower_cost(first: Solution, second: Solution) -> Solution:
    """For each fit, choose whichever of two solutions has the lower cost."""
    is_better = second.cost < first.cost
    return jax.tree.map(lambda old, new: np.where(is_better, new.T, old.T).T, first, second)


def _scale_rounds(problem: Problem, given_scale: float | None, steps: int) -> int:
    return SCALE_ROUNDS if problem.loss != "linear" and given_scale is None and steps else 0


def _robust_scale(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """`[fits]`: a scale for a robust loss, which is three times the median absolute residual.

    For normal noise, that is two standard deviations. A floor keeps the scale above zero.
    """
    magnitude = abs(linearise(problem, theta).residual)
    counted = np.where((problem.weight > 0) & (magnitude > 0), magnitude, np.nan)
    return np.maximum(3 * np.nanmedian(counted, axis=(1, 2, 3)), 1e-6)


def _with_loss_scale(problem: Problem, scale: np.ndarray | float | None) -> Problem:
    if scale is None:
        return problem
    return problem.replace(loss_scale=np.full_like(problem.loss_scale, scale))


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
