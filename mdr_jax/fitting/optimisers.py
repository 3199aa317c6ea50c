"""Damped Gauss-Newton steps for many fits at once, and any optax optimiser for one."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.fitting.problem import Linearisation, Problem, linearise

Progress = Callable[[int, float], None]  # the iteration, and the RMS residual over the peak

TOLERANCE = 1e-8  # on the share of the cost that one more step could remove
EXACT = 1e-22  # a mean square residual that is rounding error
MAX_STEP = 1.5  # in θ
MAX_DAMPING = 1e5
BLOCK = 1024  # fits that are linearised together


class Solution(NamedTuple):
    theta: np.ndarray
    point: Linearisation
    iterations: np.ndarray
    converged: np.ndarray


def evaluate(theta: np.ndarray, problem: Problem, fits: np.ndarray) -> Linearisation:
    """Some of the fits, in blocks of one size so that there is one compilation."""
    if len(theta) <= BLOCK:
        return jax.tree.map(lambda x: np.asarray(x)[fits], linearise(theta, problem))
    blocks = np.resize(fits, (-(-len(fits) // BLOCK), BLOCK))
    pending = [linearise(theta[block], problem.take(block)) for block in blocks]
    return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(fits)], *pending)


def gauss_newton(
    theta: np.ndarray, problem: Problem, max_iterations: int, progress: Progress, rivals: bool
) -> Solution:
    """Levenberg-Marquardt inside the bounds. `rivals` are starts of which only the best counts."""
    theta, weight = theta.copy(), problem.data.weight.sum(axis=(1, 2, 3))
    resident = jax.device_put(problem) if len(theta) <= BLOCK else problem  # sent once
    point = evaluate(theta, resident, np.arange(len(theta)))
    # Within a third of a standard error, the last step is safe to take without checking it.
    tolerance = TOLERANCE if rivals else 0.1 / np.count_nonzero(problem.data.weight, axis=(1, 2, 3))
    damping, iterations = np.full(len(theta), 1e-4), np.zeros(len(theta), int)
    for iteration in range(max_iterations + 1):
        gain = _gain(theta, point, problem)
        done = gain <= tolerance * point.cost + EXACT * weight
        stalled, best = damping > MAX_DAMPING, np.nan_to_num(point.cost, nan=np.inf).argmin()
        fits = np.flatnonzero(~(done | stalled) & np.isfinite(gain))
        progress(iteration, float(np.sqrt(2 * point.cost[best] / weight[best])))
        if iteration == max_iterations or not len(fits):
            break
        if rivals and iteration >= 20 and best not in fits:
            break
        step = _step(theta, point, problem, damping)
        step /= np.maximum(abs(step).max(axis=1, keepdims=True) / MAX_STEP, 1)
        trial = np.clip(theta + step, problem.low, problem.high)
        tried = evaluate(trial, resident, fits)
        better = (tried.cost < point.cost[fits]) & np.isfinite(tried.hessian).all(axis=(1, 2))
        for kept, new in zip((theta, *point), (trial[fits], *tried), strict=True):
            kept[fits[better]] = new[better]
        damping[fits] = np.where(better, damping[fits] / 8, np.maximum(damping[fits] * 10, 1e-3))
        iterations[fits] += 1
    # No step helps, however short: a minimum on a kink or a jump, such as yield or pull-off.
    cornered = stalled & (gain < 0.2 * point.cost)
    converged = done | cornered | _close_enough(theta, point, problem)
    if not rivals:
        step = _step(theta, point, problem, 0.0)
        step *= (done & (abs(step).max(axis=1) < 0.02))[:, None]
        step = np.clip(theta + step, problem.low, problem.high) - theta
        change = np.einsum("fcu,fcurk->fcrk", step[:, problem.positions], point.jacobian)
        theta += step
        point.prediction[...] += change * problem.data.scale[:, :, None]
    return Solution(theta, point, iterations, converged)


def descend(
    theta: np.ndarray, problem: Problem, optimizer: Any, max_iterations: int, progress: Progress
) -> Solution:
    """An optax optimiser, L-BFGS if none is given, on the first fit of the problem."""
    import optax

    def at(x: Any) -> Linearisation:
        return evaluate(np.tile(x, (len(theta), 1)), problem, np.array([0]))

    single, x, point = problem.take(np.array([0])), theta[0], at(theta[0])
    weight, unit = float(single.data.weight.sum()), max(float(point.cost[0]), 1e-300)

    @jax.custom_jvp
    def objective(x: Array) -> Array:
        return jax.jvp(objective, (x,), (x,))[0]

    @objective.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        inside = jnp.clip(primals[0], single.low[0], single.high[0])
        here = linearise(inside[None], single)
        slope = jnp.where(inside == primals[0], here.gradient[0], 0)
        return here.cost[0] / unit, slope @ tangents[0] / unit

    optimizer = optax.with_extra_args_support(optimizer or optax.lbfgs())
    update = jax.jit(
        lambda g, state, x, f: optimizer.update(g, state, x, value=f, grad=g, value_fn=objective)
    )
    state, best, idle, iteration = optimizer.init(jnp.asarray(x)), (x, point), 0, 0
    state = jax.tree.map(
        lambda leaf: np.asarray(leaf) if isinstance(leaf, jax.Array) else leaf, state
    )
    while iteration < max_iterations and idle < 5:
        progress(iteration, float(np.sqrt(2 * point.cost[0] / weight)))
        if not _gain(x[None], point, single)[0] > TOLERANCE * point.cost[0] + EXACT * weight:
            break
        gradient = np.where(_held(x[None], point, single), 0, point.gradient)[0]
        change, state = update(gradient / unit, state, x, point.cost[0] / unit)
        x, last = np.clip(x + np.asarray(change), single.low[0], single.high[0]), point.cost[0]
        point, iteration = at(x), iteration + 1
        idle = idle + 1 if abs(point.cost[0] - last) <= 1e-12 * last else 0
        best = (x, point) if point.cost[0] < best[1].cost[0] else best
    x, point = best[0][None], best[1]
    return Solution(x, point, np.array([iteration]), _close_enough(x, point, single))


def _held(theta: np.ndarray, point: Linearisation, problem: Problem) -> np.ndarray:
    """The unknowns that press against a bound."""
    return np.where(point.gradient > 0, theta <= problem.low, theta >= problem.high)


def _step(theta: np.ndarray, point: Linearisation, problem: Problem, damping: Any) -> np.ndarray:
    moves = ~_held(theta, point, problem)
    hessian = np.nan_to_num(point.hessian) * moves[:, :, None] * moves[:, None, :]
    diagonal = np.einsum("fii->fi", hessian)
    floor = diagonal.max(axis=1, keepdims=True) + 1e-100
    diagonal += np.reshape(damping, (-1, 1)) * (diagonal + 1e-5 * floor) + 1e-13 * floor
    return -np.linalg.solve(hessian, (point.gradient * moves)[..., None])[..., 0]


def _gain(theta: np.ndarray, point: Linearisation, problem: Problem) -> np.ndarray:
    """The fall in cost that an undamped step promises."""
    return -(point.gradient * _step(theta, point, problem, 0.0)).sum(axis=1) / 2


def _close_enough(theta: np.ndarray, point: Linearisation, problem: Problem) -> np.ndarray:
    """Within a third of a standard error of the minimum, or within 1e-4 of it in θ."""
    rows = np.count_nonzero(problem.data.weight, axis=(1, 2, 3))
    near = abs(_step(theta, point, problem, 0.0)).max(axis=1) < 1e-4
    return near | (_gain(theta, point, problem) <= 0.1 * point.cost / rows)
