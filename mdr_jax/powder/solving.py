"""From the starts of a powder's fit to its minimum."""

import numpy as np

from mdr_jax.fitting.least_squares.linearisation import linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Settings, Solution, solve_each
from mdr_jax.model.packing.traits import RANGES
from mdr_jax.powder.discount import with_discounts

TRIGGER = "confinement_ratio"
STARTS = 3  # that are followed to their minima, if ψ_b is fixed
CLEAR_GAIN = 4.0  # a factor in the cost. In fits to LAMMPS, a faint bulk response gains 1.6 at most


def solve(problem: Problem, starts: np.ndarray, max_iterations: int) -> tuple[Problem, Solution]:
    """Plain least squares, and then again with the model's usual errors discounted."""
    problem, plain = solve_each(problem, _likeliest(problem, starts), Settings(max_iterations))
    settings = Settings(max_iterations, loss_scale=float(problem.loss_scale[0]))
    problem, plain = _without_faint_bulk(problem, plain, settings)
    # Friction shows in just the shapes that would be discounted.
    if "friction" in problem.names or not plain.converged[0]:
        return problem, plain
    discounted = with_discounts(problem, plain.theta)
    _, final = solve_each(discounted, plain.theta[None], settings)
    if not final.converged[0]:
        return problem, plain
    return discounted, final._replace(iterations=plain.iterations + final.iterations)


def _likeliest(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """The cheapest for each ψ_b, since a fit that starts below the trigger never finds it."""
    ranked = starts[np.argsort([linearise(problem, start).point.cost[0] for start in starts])]
    if TRIGGER not in problem.names:
        return ranked[:STARTS]
    triggers = ranked[:, 0, problem.names.index(TRIGGER)]
    return ranked[np.sort(np.unique(triggers, return_index=True)[1])]


def _without_faint_bulk(
    problem: Problem, found: Solution, settings: Settings
) -> tuple[Problem, Solution]:
    """A faint bulk response mostly takes up the model's own error, and drags E along."""
    if TRIGGER not in problem.names or not _lacks_bulk(problem, found):
        return problem, found
    transform, is_trigger = problem.transform, np.array(problem.names) == TRIGGER
    values = np.where(is_trigger, RANGES[TRIGGER][0], transform.values(found.theta))
    start = transform.inside(transform.theta(values))
    low, high = (np.where(is_trigger, start, end) for end in (transform.low, transform.high))
    held = problem.replace(transform=transform.replace(low=low, high=high))
    _, without = solve_each(held, start[None], settings)
    is_as_good = without.converged[0] and without.cost[0] <= CLEAR_GAIN * found.cost[0]
    return (held, without) if is_as_good and _lacks_bulk(held, without) else (problem, found)


def _lacks_bulk(problem: Problem, solution: Solution) -> bool:
    return bool(linearise(problem, solution.theta).flags["lacks_bulk"][0])
