"""The steps of every fit: pose the least-squares problem, search for its minimum, and assess it.

What is specific to one kind of test comes from an `Experiment`. These terms are used throughout:

- A specimen is one particle or one tablet, with its record.
- A fit finds one material. Either all the specimens belong to one fit, or each has its own, so many
  arrays have a leading axis of fits.
- An unknown is one number that a fit determines. See `unknowns.py`.
- θ is the vector of the unknowns as the optimiser sees them. Each element is the logarithm of a
  value, or the value divided by a scale. See `least_squares/problem.py`.
- A start is a value of θ from which the search for the minimum begins.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from mdr_jax.core.models.params import Params, check_single, with_placeholders
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import NON_NEGATIVE, POSITIVE
from mdr_jax.core.parameters import Parameter, find_parameter, stem
from mdr_jax.fitting.experiment import Experiment, Inputs, Minimum, SpecimenResidual, material_at
from mdr_jax.fitting.least_squares import problem as least_squares
from mdr_jax.fitting.least_squares.linearisation import Linearisation, linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Settings, solve_each
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty, correlation, uncertainty_at
from mdr_jax.fitting.material_curve import regularised, with_weaker_penalty
from mdr_jax.fitting.result import AT_BOUND, FITTED, UNDETERMINED, Estimate, FittedCurve
from mdr_jax.fitting.unknowns import (
    Bounds,
    as_variable,
    check_bounds,
    check_free,
    find_unknowns,
    values_of,
    with_defaults,
)


class Method(NamedTuple):
    """The user's choices of how to fit, which are the same for every kind of experiment.

    Attributes:
        free: the names of the parameters to fit.
        bounds: the user's (low, high) for some of them, by name.
        loss: the name of the loss function, which is a key of `least_squares.problem.LOSSES`.
        search: the settings of the optimiser.
    """

    free: tuple[str, ...]
    bounds: Bounds
    loss: str
    search: Settings

    @classmethod
    def of(cls, free: Sequence[str], bounds: Bounds | None, loss: str, search: Settings) -> Self:
        """Build a `Method` from the arguments of a public function, and check its settings."""
        require(NON_NEGATIVE, max_iterations=search.max_iterations)
        require(POSITIVE, loss_scale=1 if search.loss_scale is None else search.loss_scale)
        names = (free,) if isinstance(free, str) else tuple(free)
        return cls(names, dict(bounds or {}), loss, search)

    def only(self, free: tuple[str, ...]) -> Self:
        """The same method for some of its free parameters."""
        dropped = set(self.free) - set(free)
        bounds = {name: x for name, x in self.bounds.items() if stem(name) not in dropped}
        return self._replace(free=free, bounds=bounds)


class Assessment(NamedTuple):
    """The minimum of each fit, with the errors of its unknowns.

    Attributes:
        minimum: the problem and its solution.
        best: the residuals and their Jacobian at the minimum.
        uncertainty: the covariance of θ, and what follows from it.
        stderr: `[fits, θ]`, the standard error that noise causes, in each unknown's own unit. It is
            NaN unless the status is "fitted".
        total_error: the same, with the model's own error included.
        status: `[fits, θ]`, "fitted", "undetermined" or "at bound".
        misfit: `[fits]`, the systematic part of the RMS residual, as a fraction of the peak.
        material_curve: the curve that each fit has found, if one is free.
    """

    minimum: Minimum
    best: Linearisation
    uncertainty: Uncertainty
    stderr: np.ndarray
    total_error: np.ndarray
    status: np.ndarray
    misfit: np.ndarray
    material_curve: FittedCurve | None

    @property
    def converged(self) -> np.ndarray:
        """`[fits]`: whether a minimum was reached, and the model has a solution in all its rows."""
        return self.minimum.solution.converged & self.best.flags["solved"]

    def result_fields(self) -> dict[str, Any]:
        """The fields of the first fit's `FitResult` that do not depend on the experiment."""
        problem, solution, _ = self.minimum
        columns = self.minimum.values, self.stderr, self.status, self.total_error
        estimates = map(Estimate, *(column[0].tolist() for column in columns))
        return {
            "params": material_at(problem, solution.theta)[0],
            "estimates": dict(zip(problem.names, estimates, strict=True)),
            "correlation": correlation(self.uncertainty.covariance[0], self.status[0] == FITTED),
            "converged": bool(self.converged[0]),
            "in_range": bool(self.best.flags["in_range"][0]),
            "iterations": int(solution.iterations[0]),
            "names": problem.names,
            "notes": (),
            "misfit": float(self.misfit[0]),
            "material_curve": jax.tree.map(lambda x: x[0], self.material_curve),
        }


def calibrate(
    experiment: Experiment, params: Params | Sequence[Params], method: Method, each: bool = False
) -> Assessment:
    """Fit one material to all the specimens or, if `each` is true, one material to each.

    The caller must have enabled float64 in JAX.
    """
    problem, starts = pose(experiment, params, method, each)
    if each:
        minimum = Minimum(*solve_each(problem, starts, method.search))
    else:
        minimum = experiment.search(problem, starts, method.search)
    return assess(experiment, with_weaker_penalty(minimum, method.search))


def pose(
    experiment: Experiment, params: Params | Sequence[Params], method: Method, each: bool = False
) -> tuple[Problem, np.ndarray]:
    """Return the least-squares problem, and the values of θ to start from, `[starts, fits, θ]`."""
    specimens, free = len(experiment.weight), method.free
    materials = _checked_materials(params, specimens)
    parameters = [*materials[0].parameters, *experiment.parameters]
    check_free(free, materials[0], parameters)
    materials = [with_placeholders(material, free) for material in materials]
    parameters = [*materials[0].parameters, *experiment.parameters]

    settings_of_one = jax.tree.map(lambda x: x[0], experiment.settings)
    unknowns = find_unknowns(free, materials[0], settings_of_one, parameters)
    inputs = Inputs(_stacked(materials, specimens), experiment.settings, experiment.data)
    given = values_of(unknowns, inputs[:2])
    adhesive = "surface_energy" in free or bool(inputs.params.surface_energy.any())

    check_bounds(method.bounds, given)
    bounds, variables, scales = with_defaults(method.bounds, experiment.default_bounds()), [], []
    for name, values in given.items():
        parameter = find_parameter(name, parameters)
        is_shared = experiment.shares_settings or parameter not in experiment.parameters
        variables.append(as_variable(name, parameter, bounds, is_shared))
        scales.append(_scale(parameter, values, experiment.typical_sizes))

    def by_fit(per_specimen: np.ndarray) -> np.ndarray:
        return per_specimen.reshape(-1, 1 if each else specimens, *per_specimen.shape[1:])

    problem, starts = least_squares.pose(
        residual=SpecimenResidual(type(experiment), unknowns, adhesive),
        inputs=jax.tree.map(by_fit, inputs),
        weight=by_fit(experiment.weight),
        parameters=variables,
        guesses=np.array([by_fit(start) for start in experiment.starts(inputs.params, given)]),
        scales=by_fit(np.stack(scales, axis=-1)),
        loss=method.loss,
    )
    return regularised(problem.replace(jacobian=experiment.jacobian)), starts


def assess(experiment: Experiment, minimum: Minimum) -> Assessment:
    """Compute the errors of the unknowns at a minimum, and find which ones the data determine.

    The total error is the standard error from noise and the model's own error, added in quadrature.
    Both are converted from θ to the unknown's own unit by the derivative d(value)/dθ.
    """
    problem, theta = minimum.problem, minimum.solution.theta
    best = linearise(problem, theta)
    recorded_rows = experiment.recorded_rows.reshape(len(theta), -1).sum(axis=1)
    uncertainty = uncertainty_at(problem, best, recorded_rows)
    doubts = experiment.doubts(minimum, best, uncertainty)

    is_undetermined = uncertainty.is_undetermined | doubts.undetermined
    if curve := doubts.material_curve:  # its coefficients are as well determined as the curve is
        is_coefficient = np.isin(problem.names, curve.coefficients)
        is_undetermined = np.where(is_coefficient, ~curve.is_determined[:, None], is_undetermined)
    status = np.select([is_undetermined, uncertainty.is_on_bound], [UNDETERMINED, AT_BOUND], FITTED)
    value_per_theta = np.where(status == FITTED, problem.transform.slope(theta), np.nan)
    stderr = value_per_theta * uncertainty.stderr
    total_error = value_per_theta * np.hypot(uncertainty.stderr, doubts.model_error)
    errors = stderr, total_error, status
    return Assessment(minimum, best, uncertainty, *errors, doubts.misfit, doubts.material_curve)


def usual_starts(params: Params, yield_stress: Any) -> dict[str, Any]:
    """Return the starting value of each parameter of the model that declares one, by name.

    The declared start of a stress is a multiple of the `yield_stress` that the data suggest.
    """
    return {
        x.name: x.start * (yield_stress if x.quantity == "stress" else 1.0)
        for x in params.closure.parameters
        if x.start is not None
    }


def _scale(parameter: Parameter, given: np.ndarray, typical_sizes: dict[str, Any]) -> np.ndarray:
    """For each specimen, the change in a parameter that corresponds to a unit change in θ.

    It is not used for a parameter that is fitted as a logarithm. See `Parameter.scale`.
    """
    if parameter.scale is None:
        return np.where(given == 0, 1.0, abs(given))
    unit = typical_sizes.get(parameter.quantity or "", 1.0)
    return np.broadcast_to(parameter.scale * unit, given.shape)


def _checked_materials(params: Params | Sequence[Params], specimens: int) -> list[Params]:
    materials: list[Any] = list(params) if isinstance(params, list | tuple) else [params]
    if len(materials) not in (1, specimens):
        raise ValueError(
            f"params must be one Params or {specimens}, one for each curve, not {len(materials)}"
        )
    for material in materials:
        check_single(1.0, material)
    return materials


def _stacked(materials: list[Params], specimens: int) -> Params:
    """Join the materials into one `Params`, in which every number has an axis of specimens."""

    def stack(*leaves: Any) -> np.ndarray:
        return np.broadcast_to(np.array(leaves, float), (specimens, *np.shape(leaves[0])))

    return jax.tree.map(stack, *materials)
