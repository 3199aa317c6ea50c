"""From the starts of a powder's fit to the curve with the least weighted sum of squares."""

import numpy as np

from mdr_jax.fitting.least_squares.linearisation import linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Settings, Solution, solve_each

TRIGGER = "confinement_ratio"
STARTS = 3  # that are followed to their minima, if ψ_b is fixed


def solve(problem: Problem, starts: np.ndarray, max_iterations: int) -> tuple[Problem, Solution]:
    """The problem comes back with the scale of its loss set."""
    return solve_each(problem, _likeliest(problem, starts), Settings(max_iterations))


def _likeliest(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """The cheapest for each ψ_b, since a fit that starts below the trigger never finds it."""
    ranked = starts[np.argsort([linearise(problem, start).point.cost[0] for start in starts])]
    if TRIGGER not in problem.names:
        return ranked[:STARTS]
    triggers = ranked[:, 0, problem.names.index(TRIGGER)]
    return ranked[np.sort(np.unique(triggers, return_index=True)[1])]
