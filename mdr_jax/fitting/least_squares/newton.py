"""The Gauss-Newton step, and tests of whether a minimum is near.

Both use the quadratic approximation of the cost that a `Point` holds. `problem.py` defines the cost
and the coordinates θ. Every result has a leading axis of fits.
"""

import numpy as np

from mdr_jax.fitting.least_squares.linearisation import Point
from mdr_jax.fitting.least_squares.problem import Problem

TOLERANCE = 1e-8  # a fit ends when a step would remove less than this fraction of the cost
INVISIBLE = 5e-4  # an RMS change in the residuals that is well below any model's own error
EXACT = 1e-22  # a cost per unit of weight that is no more than rounding error


def pressing_on_bounds(point: Point, problem: Problem) -> np.ndarray:
    """`[fits, θ]`: true where θ is at a bound, and the cost would decrease beyond that bound."""
    low, high = problem.transform.low, problem.transform.high
    return np.where(point.gradient > 0, point.theta <= low, point.theta >= high)


def newton_step(point: Point, problem: Problem, damping: np.ndarray | float = 0.0) -> np.ndarray:
    """Solve (H + damping·diag H)·step = −gradient, where H is the Hessian.

    The elements of θ that a bound holds back do not move. Nor do those that the others would drag
    through their bound, as the rises of a flat spline do.
    """
    low, high = problem.transform.low, problem.transform.high
    can_move = ~pressing_on_bounds(point, problem)
    while True:
        step = _step_within(can_move, point, damping)
        is_blocked = can_move & np.where(step < 0, point.theta <= low, point.theta >= high)
        if not is_blocked.any():
            return step
        can_move &= ~is_blocked


def _step_within(can_move: np.ndarray, point: Point, damping: np.ndarray | float) -> np.ndarray:
    """Small fractions of the largest curvature on the diagonal keep H from being singular."""
    hessian = np.nan_to_num(point.hessian) * can_move[:, :, None] * can_move[:, None, :]
    curvature = np.diagonal(hessian, axis1=1, axis2=2)
    largest = curvature.max(axis=1, keepdims=True) + 1e-100
    ridge = np.reshape(damping, (-1, 1)) * (curvature + 1e-5 * largest) + 1e-13 * largest
    damped = hessian + ridge[:, :, None] * np.eye(ridge.shape[1])
    return -np.linalg.solve(damped, (point.gradient * can_move)[..., None])[..., 0]


def predicted_drop(point: Point, problem: Problem) -> np.ndarray:
    """How much an undamped step would lower the cost if the cost were exactly quadratic."""
    return -(point.gradient * newton_step(point, problem)).sum(axis=1) / 2


def negligible_drop(point: Point, problem: Problem, tolerance: np.ndarray | float) -> np.ndarray:
    """A decrease too small to pursue: the fraction `tolerance` of the cost, plus rounding error."""
    return tolerance * point.cost + EXACT * problem.total_weight


def statistical_tolerance(problem: Problem) -> np.ndarray:
    """The fraction by which the cost rises at a third of a standard error from its minimum.

    At that distance χ² has risen by about 0.1, and χ² itself is about the number of rows.
    """
    return 0.1 / problem.rows


def is_near_minimum(point: Point, problem: Problem) -> np.ndarray:
    """Whether the minimum is within a third of a standard error, or within 1e-4 in θ.

    A spline that is nearly flat creeps along a sharp crease of the cost. It is near enough once a
    further step would not visibly change the fitted values.
    """
    is_short = abs(newton_step(point, problem)).max(axis=1) < 1e-4
    allowed = statistical_tolerance(problem) * point.cost
    if problem.penalty is not None:
        allowed = np.maximum(allowed, INVISIBLE**2 * problem.total_weight / 2)
    return is_short | (predicted_drop(point, problem) <= allowed)


def rms_residual(point: Point, problem: Problem) -> np.ndarray:
    return np.sqrt(2 * point.cost / problem.total_weight)
