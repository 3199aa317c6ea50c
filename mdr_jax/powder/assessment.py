"""What the minimum says of a powder: values, errors, and the model's curves beside the data."""

from collections.abc import Sequence

import numpy as np

from mdr_jax.fitting.least_squares.covariance import band, correlation, diagonal
from mdr_jax.fitting.least_squares.linearisation import Linearisation, linearise
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.search import Solution
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty, assess
from mdr_jax.fitting.result import AT_BOUND, FITTED, UNDETERMINED, Estimate
from mdr_jax.powder.discount import without_discounts
from mdr_jax.powder.model_error import VAGUE, misfit_of, model_error
from mdr_jax.powder.notes import notes_on
from mdr_jax.powder.problem import Setup, material_at
from mdr_jax.powder.result import PowderFit, TabletFit
from mdr_jax.powder.rows import Rows


def summarise(
    problem: Problem, solution: Solution, tablets: Sequence[Rows], setup: Setup
) -> PowderFit:
    """`problem` must come from `problem.pose`."""
    best = linearise(problem, solution.theta)
    uncertainty = assess(problem, best, recorded_rows=problem.rows)
    covariance = uncertainty.covariance[0]
    curves = linearise(without_discounts(problem), solution.theta)
    fits = tuple(_tablet_fit(i, rows, curves, covariance) for i, rows in enumerate(tablets))
    estimates = _estimates(problem, best, uncertainty)

    params, friction = material_at(problem, solution.theta)
    is_fitted = np.array([estimates[name].status == FITTED for name in problem.names])
    result = PowderFit(
        params=params,
        friction=friction,
        estimates=estimates,
        correlation=correlation(covariance, is_fitted),
        curves=(),
        tablets=fits,
        rms_error=float(np.sqrt(np.nanmean([fit.errors**2 for fit in fits]))),
        misfit=misfit_of(problem, curves),
        converged=bool(solution.converged[0] & best.flags["solved"][0]),
        in_range=bool(best.flags["in_range"][0]),
        iterations=int(solution.iterations[0]),
        names=problem.names,
        notes=(),
        setup=setup,
    )
    return result.replace(notes=notes_on(result, is_solved=bool(best.flags["solved"][0])))


def _tablet_fit(number: int, rows: Rows, best: Linearisation, covariance: np.ndarray) -> TabletFit:
    own = slice(len(rows.tablet.weight))
    stress = np.nan_to_num(rows.tablet.stress) + rows.peak * best.residual[0, number, :, own]
    return TabletFit(rows, stress, rows.peak * band(best.jacobian[0, number, ..., own], covariance))


def _estimates(
    problem: Problem, best: Linearisation, uncertainty: Uncertainty
) -> dict[str, Estimate]:
    theta, misfit = best.point.theta, misfit_of(problem, best)
    values, slopes = problem.transform.values(theta)[0], problem.transform.slope(theta)[0]
    from_noise = np.sqrt(abs(diagonal(uncertainty.covariance[0])))
    total = np.hypot(from_noise, model_error(uncertainty.exposure[0], misfit))
    is_unseen = (np.array(problem.names) == "confinement_ratio") & best.flags["lacks_bulk"][0]
    is_vague = uncertainty.is_vague[0] | (total > VAGUE) | is_unseen
    status = np.select([is_vague, uncertainty.is_on_bound[0]], [UNDETERMINED, AT_BOUND], FITTED)
    slopes = np.where(status == FITTED, slopes, np.nan)
    columns = values, slopes * from_noise, status, slopes * total
    estimates = map(Estimate, *(column.tolist() for column in columns))
    return dict(zip(problem.names, estimates, strict=True))
