"""The Levenberg-Marquardt method: damped Gauss-Newton steps within bounds, for many fits at once.

`problem.py` defines the cost and the coordinates θ, and `newton.py` computes a step. The loop runs
in Python, so only the linearisation is compiled, and a fit that has finished can be left out of
later evaluations.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdr_jax.fitting.least_squares import newton
from mdr_jax.fitting.least_squares.linearisation import Point, points
from mdr_jax.fitting.least_squares.problem import Problem

FIRST_DAMPING, MAX_DAMPING = 1e-4, 1e5
MAX_STEP = 1.5  # the most that any element of θ may change in one step


class Iterate(NamedTuple):
    """The state of the method. Every array has a leading axis of fits.

    Attributes:
        point: the current θ, with the cost and its derivatives there.
        damping: the damping of the next step. The greater it is, the shorter is the step.
        iterations: the number of steps tried so far.
        decrease: the decrease in the cost that one more undamped step is predicted to give.
        settled: whether that decrease is negligible.
    """

    point: Point
    damping: np.ndarray
    iterations: np.ndarray
    decrease: np.ndarray
    settled: np.ndarray

    @property
    def stalled(self) -> np.ndarray:
        """Whether even the shortest step fails to lower the cost."""
        return self.damping > MAX_DAMPING

    @property
    def active(self) -> np.ndarray:
        """Whether a fit still needs further steps."""
        return ~self.settled & ~self.stalled & np.isfinite(self.decrease)


def iterate(
    problem: Problem, theta: np.ndarray, tolerance: np.ndarray | float, max_iterations: int
) -> Iterator[Iterate]:
    """Yield the first state, and the state after each step for as long as any fit is active.

    A fit has settled when a step would remove less than the fraction `tolerance` of its cost.
    """

    def state_at(point: Point, damping: np.ndarray, iterations: np.ndarray) -> Iterate:
        decrease = newton.predicted_drop(point, problem)
        settled = decrease <= newton.negligible_drop(point, problem, tolerance)
        return Iterate(point, damping, iterations, decrease, settled)

    fits = len(theta)
    first = points(problem, theta, np.arange(fits))
    state = state_at(first, np.full(fits, FIRST_DAMPING), np.zeros(fits, int))
    yield state
    for _ in range(max_iterations):
        if not state.active.any():
            return
        point, damping = _step(state, problem)
        state = state_at(point, damping, state.iterations + state.active)
        yield state


def has_converged(state: Iterate, problem: Problem) -> np.ndarray:
    """Whether each fit has reached a minimum.

    A fit that has stalled counts too, if a step is predicted to remove less than a fifth of its
    cost. Its minimum lies on a kink or a jump of the cost, where the gradient does not vanish.
    """
    is_on_kink = state.stalled & (state.decrease < 0.2 * state.point.cost)
    return state.settled | is_on_kink | newton.is_near_minimum(state.point, problem)


def _step(state: Iterate, problem: Problem) -> tuple[Point, np.ndarray]:
    """Try one step in every active fit, and return the new point and the new damping.

    A step that does not lower the cost is rejected, and the damping is raised to shorten the next.
    """
    step = newton.newton_step(state.point, problem, state.damping)
    step /= np.maximum(abs(step).max(axis=1, keepdims=True) / MAX_STEP, 1)
    active = np.flatnonzero(state.active)
    trial = points(problem, problem.transform.inside(state.point.theta + step), active)
    better = (trial.cost < state.point.cost[active]) & np.isfinite(trial.hessian).all(axis=(1, 2))

    pairs = zip(state.point, trial, strict=True)
    point = Point(*(_with_entries(old, active[better], new[better]) for old, new in pairs))
    damping = state.damping[active]
    damping = np.where(better, damping / 8, np.maximum(damping * 10, 1e-3))
    return point, _with_entries(state.damping, active, damping)


def _with_entries(array: np.ndarray, fits: np.ndarray, values: np.ndarray) -> np.ndarray:
    changed = array.copy()
    changed[fits] = values
    return changed
