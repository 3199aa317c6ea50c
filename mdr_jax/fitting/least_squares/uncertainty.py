"""The standard errors of a fit, and which of its unknowns the data determine at all.

Errors are in the coordinates θ of `transform.py`. They come from the model linearised at the
minimum, with the Jacobian J and the Gauss-Newton Hessian H. `covariance.py` has the formulas.

An unknown is undetermined if its standard error exceeds `MAX_STDERR`. For a logarithm, its 95%
confidence interval then spans more than a factor of two each way. In this test the noise is taken
to be at least `NOISE_FLOOR`, since no real record is better, however well a synthetic one fits.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.fitting.least_squares import covariance
from mdr_jax.fitting.least_squares.covariance import WeightedResiduals, diagonal
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import LOSSES, Problem

NOISE_FLOOR = 1e-3  # in the residual of one recorded row, and so a fraction of the peak
MAX_STDERR = 0.35  # in θ; exp(1.96·0.35) ≈ 2


class Uncertainty(NamedTuple):
    """How well the data constrain θ.

    Attributes:
        covariance: `[fits, θ, θ]`, the covariance that noise in the data causes.
        is_undetermined: `[fits, θ]`, true where the data do not constrain the unknown.
        is_on_bound: `[fits, θ]`, true where the unknown has ended at one of its bounds.
        correlated: `[fits]`, whether the residuals of neighbouring rows are correlated.
        systematic: `[fits, θ, θ]`, W·H⁻¹ for the total weight W. It is like a covariance, for a
            systematic error in the residuals whose weighted RMS is one.
    """

    covariance: np.ndarray
    is_undetermined: np.ndarray
    is_on_bound: np.ndarray
    correlated: np.ndarray
    systematic: np.ndarray

    @property
    def sensitivity(self) -> np.ndarray:
        """`[fits, θ]`: the most that such a systematic error can move each element of θ."""
        return np.sqrt(abs(diagonal(self.systematic)))

    @property
    def stderr(self) -> np.ndarray:
        """`[fits, θ]`: the standard error that the noise in the data causes."""
        return np.sqrt(abs(diagonal(self.covariance)))


def uncertainty_at(problem: Problem, best: Linearisation, recorded_rows: np.ndarray) -> Uncertainty:
    """Compute the uncertainty from `best`, which is the linearisation at the minimum.

    `recorded_rows` is `[fits]`, and counts the rows of each fit before any were averaged. An
    unknown on a bound has no variance, so the curvature of the cost shows whether it has any effect
    at all.
    """
    theta, hessian = best.point.theta, best.point.hessian
    on_bound = (theta <= problem.transform.low) | (theta >= problem.transform.high)
    if problem.penalty is not None:  # a spline could have ended beside its bound as well as on it
        on_bound &= diagonal(problem.penalty) == 0
    inverse = _inverse(hessian, can_move=~on_bound)
    theta_covariance, correlated = _widest_covariance(_weighted_residuals(problem, best, inverse))
    theta_covariance /= _curvature_ratio(problem, best.influence)[:, None, None] ** 2

    least_variance = NOISE_FLOOR**2 * (problem.total_weight / recorded_rows)[:, None]
    variance = np.maximum(diagonal(theta_covariance), least_variance * diagonal(inverse))
    has_no_effect = diagonal(hessian) * MAX_STDERR**2 < least_variance
    undetermined = ~(variance < MAX_STDERR**2) | has_no_effect
    systematic = inverse * problem.total_weight[:, None, None]
    return Uncertainty(theta_covariance, undetermined, on_bound, correlated, systematic)


def _widest_covariance(fits: WeightedResiduals) -> tuple[np.ndarray, np.ndarray]:
    """Return a covariance with the largest variances of the three estimates, and `correlated`.

    The estimate for correlated noise is used only for the fits whose residuals are correlated.
    """
    widest = covariance.widened(covariance.of_even_noise(fits), covariance.of_uneven_noise(fits))
    correlated = covariance.is_correlated(fits)
    if correlated.any():
        wider = covariance.of_correlated_noise(WeightedResiduals(*(x[correlated] for x in fits)))
        widest[correlated] = covariance.widened(widest[correlated], wider)
    return widest, correlated


def _weighted_residuals(
    problem: Problem, best: Linearisation, inverse: np.ndarray
) -> WeightedResiduals:
    """Collect the weighted residuals of all the curves, with the response H⁻¹·Jᵀ of θ to them.

    `inverse` is H⁻¹. The Jacobian of a curve has columns only for that curve's parameters.
    """
    root_weight = np.sqrt(problem.weight)

    def of_curve(curve: int, own: np.ndarray) -> WeightedResiduals:
        """`own` holds the indices in θ of the curve's parameters."""
        root, influence = root_weight[:, curve], best.influence[:, curve]  # [fits, series, rows]
        jacobian = best.jacobian[:, curve] * root[:, :, None]  # [fits, series, own, rows]
        response = inverse[:, None, :, own] @ jacobian  # [fits, series, θ, rows]
        return WeightedResiduals(
            residual=root * best.residual[:, curve] * influence,
            response=response,
            leverage=(jacobian * response[:, :, own]).sum(axis=2) * influence,
            rows=np.count_nonzero(root, axis=-1),
        )

    curves = [of_curve(*pair) for pair in enumerate(problem.positions)]
    return WeightedResiduals(
        *(np.concatenate(parts, axis=1) for parts in zip(*curves, strict=True))
    )


def _inverse(hessian: np.ndarray, can_move: np.ndarray) -> np.ndarray:
    """Invert H for the elements of θ that can move, and put zeros for the others.

    A direction without curvature gets a huge but finite variance.
    """
    both_can_move = can_move[:, :, None] & can_move[:, None, :]
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian) * both_can_move)
    curvatures = np.maximum(curvatures, 1e-14 * curvatures[:, -1:] + 1e-100)
    return (axes / curvatures[:, None, :]) @ axes.mT * both_can_move


def _curvature_ratio(problem: Problem, influence: np.ndarray) -> np.ndarray:
    """The true curvature of a robust cost, divided by the curvature that the Hessian holds.

    The Hessian weights each row by ρ′, and leaves out the term in ρ″. The ratio corrects the
    covariance for that. It is one for ordinary least squares, and is kept at 0.2 or more, so that
    it enlarges a standard error at most fivefold.
    """
    curvature = (problem.weight * LOSSES[problem.loss].curvature(influence)).sum(axis=(1, 2, 3))
    return np.maximum(curvature / (problem.weight * influence).sum(axis=(1, 2, 3)), 0.2)
