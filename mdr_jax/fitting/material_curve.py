"""The fit of a whole curve, such as a flow curve: keeping a spline smooth, and the curve's error.

`models/material_curve.py` describes such a curve, and `driver.py` defines θ.

The data say little about some changes in a spline, such as a zigzag or a bend beyond the test's
range. The fit therefore adds the penalty

    ½·W·RESOLUTION²·|D·θ|²

to its cost, where W is the total weight of the rows and D is the spline's roughness matrix. A bend
of the usual size then costs as much as an error of `RESOLUTION` in every row. For a neural network,
D is a multiple of the identity, which is weight decay. The penalty is a part of the Hessian, so the
curve's error includes what the penalty leaves open.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array

from mdr_jax.core.models.material_curve import MaterialCurve
from mdr_jax.core.models.params import Params
from mdr_jax.core.parameters import find_parameter
from mdr_jax.fitting.experiment import Minimum, numbers_at
from mdr_jax.fitting.least_squares import programs
from mdr_jax.fitting.least_squares.linearisation import linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Settings, solve_each
from mdr_jax.fitting.least_squares.uncertainty import MAX_STDERR, Uncertainty
from mdr_jax.fitting.result import FittedCurve

RESOLUTION = 0.003  # of the peak force; about the least error of any model against FEM
WEAKENING_ROUNDS = 5
POINTS = np.linspace(0, 1, 101) ** 2  # closer together near yield, where a curve bends most


def curve_of(problem: Problem) -> tuple[MaterialCurve | None, list[str]]:
    """The model's curve, and the names of the unknowns that shape it."""
    params = jax.tree.map(lambda x: x[0, 0], problem.inputs.params)
    curve = params.closure.curve(params.hardening)
    parameters = {name: find_parameter(name, params.parameters) for name in problem.names}
    own = curve and curve.parameter.name
    return curve, [name for name, x in parameters.items() if own in (x.name, x.part_of)]


def regularised(problem: Problem) -> Problem:
    """The problem with the penalty on roughness, if a spline or a neural network is free."""
    curve, names = curve_of(problem)
    if curve is None or curve.roughness is None or not names:
        return problem
    roughness = np.zeros((len(curve.roughness), len(problem.names)))
    roughness[:, np.isin(problem.names, names)] = curve.roughness
    weight = RESOLUTION**2 * problem.total_weight[:, None, None]
    return problem.replace(penalty=weight * (roughness.T @ roughness))


def with_weaker_penalty(minimum: Minimum, settings: Settings) -> Minimum:
    """Solve again with a weaker penalty, wherever the data are followed within `RESOLUTION`.

    The RMS residual then takes the place of that constant, so exact data give the exact curve. The
    problem keeps its full penalty, which is the one that the errors should have.
    """
    problem, solution, _ = minimum
    if problem.penalty is None:
        return minimum
    settings = settings._replace(loss_scale=problem.loss_scale)
    for _ in range(WEAKENING_ROUNDS):
        squares = problem.weight * linearise(problem, solution.theta).residual ** 2
        factor = squares.sum(axis=(1, 2, 3)) / (problem.total_weight * RESOLUTION**2)
        if not (is_too_strong := solution.converged & (factor < 1)).any():
            break
        weaker = problem.replace(penalty=problem.penalty * np.minimum(factor, 1)[:, None, None])
        _, better = solve_each(weaker, solution.theta[None], settings)
        theta = np.where((is_too_strong & better.converged)[:, None], better.theta, solution.theta)
        solution = solution._replace(theta=theta)
    return minimum._replace(solution=solution)


def fitted_curve(
    minimum: Minimum,
    uncertainty: Uncertainty,
    overlap: np.ndarray,
    model_error: Callable[[str, np.ndarray], np.ndarray],
) -> FittedCurve | None:
    """The curve of each fit with its errors, or None if no unknown shapes a curve.

    `overlap` is the greatest δ_max/R of each fit. `model_error` takes a parameter's name and its
    sensitivities, `[fits, points]`, and returns the relative errors that are due to the model.
    """
    problem, theta = minimum.problem, minimum.solution.theta
    curve, names = curve_of(problem)
    if curve is None or not names:
        return None
    given, fitted = problem.inputs.params, dict(zip(problem.names, minimum.values.T, strict=True))
    scalars = {name: fitted.get(name, x[:, 0]) for name, x in given.scalars().items()}
    yield_strain = Params(**scalars).yield_strain
    argument = curve.reach(overlap, yield_strain)[:, None] * POINTS
    log_stress, slopes = _linearised(problem, theta, argument)

    def spread(covariance: np.ndarray) -> np.ndarray:
        return np.sqrt(abs(((slopes @ covariance) * slopes).sum(axis=-1)))

    stress, noise = np.exp(log_stress), spread(uncertainty.covariance)
    sensitivity = spread(uncertainty.systematic)
    total = np.hypot(noise, model_error(curve.parameter.name, sensitivity))
    is_known_somewhere = (np.maximum(noise, RESOLUTION * sensitivity) < MAX_STDERR).any(axis=-1)
    return FittedCurve(
        argument, stress, stress * noise, stress * total,
        is_determined=is_known_somewhere & (argument[:, -1] > 0),
        name=curve.name,
        labels=(curve.parameter.label, curve.argument, curve.value),
        coefficients=_coefficients(names, problem),
    )  # fmt: skip


def _coefficients(names: Sequence[str], problem: Problem) -> tuple[str, ...]:
    """All the names, unless there is only one and it is a parameter in its own right."""
    is_parameter = names[0] in [x.name for x in problem.inputs.params.closure.parameters]
    return () if len(names) == 1 and is_parameter else tuple(names)


def _linearised(problem: Problem, theta: np.ndarray, argument: np.ndarray) -> tuple[Any, Any]:
    """For each fit, ln(stress) at the arguments, `[points]`, and its derivatives, `[points, θ]`."""
    numbers, places = numbers_at(problem, theta)
    like = jax.tree.map(lambda x: x[:, 0], problem.inputs[:2])
    log_stress, by_number = map(
        np.asarray, programs.call(_in_all, like, numbers[:, 0], argument, is_brief=True)
    )
    slopes = np.zeros((*argument.shape, theta.shape[1]))
    slopes[..., : len(places)] = by_number[..., places]  # θ begins with the first specimen's
    return log_stress, slopes * problem.transform.slope(theta)[:, None]


@jax.jit
@jax.vmap
def _in_all(like: tuple[Params, Any], numbers: Array, argument: Array) -> tuple[Array, Array]:
    """ln(stress), and its derivatives in all the numbers of a material and settings."""

    def log_stress(numbers: Array) -> Array:
        params, _ = ravel_pytree(like)[1](numbers)
        return jnp.log(params.closure.curve(params.hardening).stress(argument, params))

    return log_stress(numbers), jax.jacfwd(log_stress)(numbers)
