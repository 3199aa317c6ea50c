"""The rounds in which a simulation of many spheres finishes a powder's fit.

The surrogate is a fast regression on such simulations, and differs a little from them. Each round
runs the simulation at the current values, corrects the surrogate so that it gives that run, and
fits again. The first round begins at the values that are given. θ holds the free parameters in the
scaled coordinates of `calibrate/least_squares/transform.py`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from mdr_jax.calibrate.driver import assess, pose
from mdr_jax.calibrate.experiment import Minimum, material_at
from mdr_jax.calibrate.least_squares.problem import Problem
from mdr_jax.calibrate.least_squares.search import Solution, solve_each
from mdr_jax.experiments.tablet.experiment import Tableting, padded
from mdr_jax.experiments.tablet.pressing import press
from mdr_jax.experiments.tablet.result import PowderFit
from mdr_jax.experiments.tablet.summary import summarise
from mdr_jax.lammps.runner import ChanceFailure
from mdr_jax.lammps.turns import along

SETTLED = 0.003  # a change in θ below this is within the scatter of a run, and ends the rounds
RETRY_STEP = 0.001  # in θ: it changes a value's last digit, and so every particle's path


def rounds(
    result: PowderFit, run: Callable[[PowderFit], np.ndarray], retries: int = 0
) -> Iterator[PowderFit]:
    """Yield the fit that each run gives, until the values have settled. It needs float64.

    Args:
        result: the fit to start from.
        run: simulates the values of a fit. Its table has the columns of relative density, axial
            stress and radial stress.
        retries: how many runs in all may fail by chance, and be tried again with nearby values.
    """
    experiment = Tableting([fit.rows for fit in result.tablets], result.friction, result.setup)
    problem, starts = pose(experiment, result.params, result.setup.method)
    theta = _rounded(problem, starts[-1])  # the last start holds the given values
    while True:
        params, (friction,) = material_at(problem, theta)
        trial = result.replace(params=params, friction=friction)
        try:
            corrected = _corrected(problem, trial, run(trial))
        except ChanceFailure:
            if not retries:
                raise
            theta, retries = _rounded(problem, theta + RETRY_STEP), retries - 1
            continue
        yield _fit_at(theta, corrected, experiment, result)
        _, refit = solve_each(corrected, theta[None], result.setup.method.search)
        if abs(refit.theta - theta).max() < SETTLED:
            return
        theta = _rounded(problem, refit.theta)


def check_can_be_corrected(result: PowderFit, by: str) -> None:
    if result.failure:
        raise ValueError(f"the fit {result.failure}, so there is nothing for {by} to check")


def _rounded(problem: Problem, theta: np.ndarray) -> np.ndarray:
    """Round the values that θ stands for to four significant digits.

    A repeated fit then writes exactly the same deck, and finds the run that it has already made.
    """
    values = [[float(f"{value:.4g}") for value in problem.transform.values(theta)[0]]]
    return problem.transform.inside(problem.transform.theta(np.array(values)))


def _fit_at(
    theta: np.ndarray, problem: Problem, experiment: Tableting, fit: PowderFit
) -> PowderFit:
    """Build the result at θ without any further search. `fit` is the uncorrected one."""
    solution = Solution(theta, np.zeros(1), np.array([fit.iterations]), np.array([True]))
    # A run takes out the surrogate's error, but does not rule out the other minima.
    found = assess(experiment, Minimum(problem, solution, np.array(fit.ambiguity)))
    return summarise(found, experiment, fit.drift)


def _corrected(problem: Problem, trial: PowderFit, curve: np.ndarray) -> Problem:
    """Return the problem with the surrogate corrected to match the `curve` of a run.

    `trial` holds the values of that run. The surrogate is scaled to the run's height, so that its
    slopes are right even if the two differ widely, and the difference that remains is added to it.
    Both are done to the data instead, which gives the same residual.
    """
    density, stress = curve[:, 0], curve[:, 1:3].T
    setup = trial.setup
    powder = trial.params, trial.friction, setup.spread, setup.radius
    surrogate = press(density, *powder, setup.loading == "isostatic").stress
    scale = abs(stress).sum() / abs(surrogate).sum()
    difference, data = stress - scale * surrogate, problem.inputs.data
    at_rows = [along(fit.rows.history, density, difference)[:, 1:] for fit in trial.tablets]
    correction = np.array([[padded(each, data.target.shape[-1]) for each in at_rows]])
    data = data.replace(target=(data.target - correction) / scale, peak=data.peak / scale)
    return problem.replace(inputs=problem.inputs._replace(data=data))
