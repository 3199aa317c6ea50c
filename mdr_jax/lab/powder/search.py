"""The search for a powder's values: a start from the surrogate, then steps on the packing."""

from collections.abc import Callable, Iterator

import numpy as np

from mdr_jax.fitting.experiment import Minimum
from mdr_jax.fitting.least_squares import newton
from mdr_jax.fitting.least_squares.linearisation import Linearisation, linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Settings, solve_each

FOLLOWED_STARTS = 3  # the number of starts from which a minimum is sought, if ψ_b is fixed
LONGEST_STEP = 0.7  # in any element of θ
# A run's own roughness hides a smaller change: in the RMS of the residuals, or as a part of the
# cost.
LEAST_CHANGE, LEAST_GAIN = 0.004, 0.03
# Each damping is used until a step fails. Differences of a rough curve need more than smooth
# slopes.
DAMPINGS, DAMPINGS_OF_DIFFERENCES = (0.0, 0.03, 0.3), (0.01, 0.1, 1.0)
WIDE = 0.15  # in θ


def best_of_several_minima(problem: Problem, starts: np.ndarray, settings: Settings) -> Minimum:
    """Minimise from each of the most promising starts, and return the best minimum.

    Its `ambiguity` is the distance to the farthest other minimum that fits as well within the
    noise. That means a χ² that is higher by at most four, as it is at two standard errors.
    """
    first, *others = _likeliest(problem, starts)
    problem, solution = solve_each(problem, first[None], settings)
    settings = settings._replace(loss_scale=float(problem.loss_scale[0]))
    found = [solution, *(solve_each(problem, start[None], settings)[1] for start in others)]
    costs = np.nan_to_num([each.cost[0] for each in found], nan=np.inf)
    best = found[costs.argmin()]

    degrees_of_freedom = max(problem.rows[0] - len(problem.names), 1)
    is_as_close = costs <= costs.min() * (1 + 4 / degrees_of_freedom)
    distances = abs(np.concatenate([each.theta for each in found]) - best.theta)
    return Minimum(problem, best, distances[is_as_close].max(axis=0))


def _likeliest(problem: Problem, starts: np.ndarray) -> np.ndarray:
    """Choose the starts with the least cost, or, if ψ_b is free, the best start for each ψ_b.

    Every ψ_b is tried because the optimiser cannot move one that is too low for the bulk response
    to set in. The cost then has no gradient with respect to it.
    """
    starts = np.unique(problem.transform.inside(starts), axis=0)
    ranked = starts[np.argsort([linearise(problem, start).point.cost[0] for start in starts])]
    if "confinement_ratio" not in problem.names:
        return ranked[:FOLLOWED_STARTS]
    ratios = ranked[:, 0, problem.names.index("confinement_ratio")]
    return ranked[np.sort(np.unique(ratios, return_index=True)[1])]


def descend(
    problem: Problem,
    theta: np.ndarray,
    run: Callable[[Problem, np.ndarray], Linearisation] = linearise,
    dampings: tuple[float, ...] = DAMPINGS,
) -> Iterator[Linearisation]:
    """Yield each run of a Levenberg-Marquardt search, until no step lowers the cost or would show.

    The slopes are only roughly the packing's. Damping keeps a step to the directions that the data
    determine best, in which they are right.
    """
    best = run(problem, rounded(problem, theta))
    yield best
    for damping in dampings:
        while True:
            step = newton.newton_step(best.point, problem, damping)
            step /= max(abs(step).max() / LONGEST_STEP, 1)
            hidden = max(
                LEAST_CHANGE**2 * problem.total_weight[0] / 2, LEAST_GAIN * best.point.cost[0]
            )
            if not -np.sum(step * best.point.gradient) / 2 > hidden:
                return
            trial = run(problem, rounded(problem, best.point.theta + step))
            yield trial
            if not trial.point.cost < best.point.cost:
                break
            best = trial


def with_own_slopes(
    problem: Problem, theta: np.ndarray, residual: Callable[[np.ndarray], np.ndarray]
) -> Problem:
    """The problem with the slopes of this `residual` at θ, from one run for each free unknown.

    The differences are wide, so that they follow the trend of a rough curve. The packing's exact
    derivatives follow its roughness too, and take longer to compile than all these runs take.
    """
    now, given = residual(theta), problem.jacobian
    assert given
    steps = np.where(theta + WIDE > problem.transform.high, -WIDE, WIDE)[0]
    can_move = problem.transform.low[0] < problem.transform.high[0]
    slopes = [
        (residual(theta + change) - now) / step if is_free else 0 * now
        for change, step, is_free in zip(np.diag(steps), steps, can_move, strict=True)
    ]

    def jacobian(problem: Problem, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict]:
        residuals, _, flags = given(problem, theta)
        return residuals, np.stack(slopes, axis=2)[None], flags

    return problem.replace(jacobian=jacobian)


def rounded(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """Round the values that θ stands for to four significant digits, within their bounds.

    A repeated fit then writes exactly the same deck, and finds the run that LAMMPS has made of it.
    """
    values = [[float(f"{value:.4g}") for value in problem.transform.values(theta)[0]]]
    return problem.transform.inside(problem.transform.theta(np.array(values)))
