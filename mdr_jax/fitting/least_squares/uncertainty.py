"""The standard errors of a fit, and which of its unknowns the data determine at all.

Errors are in the coordinates θ of `problem.py`. They come from the model linearised at the
minimum, with the Jacobian J and the Gauss-Newton Hessian H.

An unknown is undetermined if its standard error exceeds `MAX_STDERR`. For a logarithm, its 95%
confidence interval then spans more than a factor of two each way. In this test the noise is taken
to be at least `NOISE_FLOOR`, since no real record is better, however well a synthetic one fits.

To first order, noise e in the residuals moves θ by −G·e, where G = H⁻¹·Jᵀ is called the response
here. If the noise has the covariance Σ, then θ has the covariance

    G·Σ·Gᵀ.

The three estimates differ in the Σ that they infer from the residuals. The file also computes the
systematic part of a residual, the correlation matrix of θ and the confidence band of a curve.
`problem.py` defines θ, fit, curve and series.

The shapes given here are those of one fit. NumPy broadcasts the estimates over a leading axis of
fits, as `vmap` would, but with nothing to compile.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import LOSSES, Problem

NOISE_FLOOR = 1e-3  # in the residual of one recorded row, and so a fraction of the peak
MAX_STDERR = 0.35  # in θ; exp(1.96·0.35) ≈ 2


class WeightedResiduals(NamedTuple):
    """A fit's weighted residuals, with the series of all its curves side by side."""

    residual: np.ndarray  # [series, rows]
    response: np.ndarray  # [series, θ, rows]: how far each θ moves with each residual
    leverage: np.ndarray  # [series, rows]: the fraction of a row's noise that the fit absorbs
    rows: np.ndarray  # [series]: the number of rows whose weight is not zero

    @property
    def variance(self) -> np.ndarray:
        """`[series]`: the variance of the residuals, with one degree of freedom lost for each θ."""
        total, unknowns = self.rows.sum(axis=-1, keepdims=True), self.response.shape[-2]
        freedom = self.rows * np.maximum(total - unknowns, 1) / total
        return (self.residual**2).sum(axis=-1) / np.maximum(freedom, 1)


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
    widest = widened(of_even_noise(fits), of_uneven_noise(fits))
    correlated = is_correlated(fits)
    if correlated.any():
        wider = of_correlated_noise(WeightedResiduals(*(x[correlated] for x in fits)))
        widest[correlated] = widened(widest[correlated], wider)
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


def of_even_noise(fit: WeightedResiduals) -> np.ndarray:
    """The covariance of θ for white noise that has one variance in each series."""
    return _summed_products(fit.response * fit.variance[..., None, None], fit.response)


def of_uneven_noise(fit: WeightedResiduals) -> np.ndarray:
    """The covariance of θ for white noise whose variance differs from row to row.

    This is the heteroscedasticity-consistent estimate HC2. The variance of a row is its squared
    residual divided by one minus its leverage, which enlarges it at most tenfold.
    """
    variance = fit.residual**2 / np.maximum(1 - fit.leverage, 0.1)
    return _summed_products(fit.response * variance[..., None, :], fit.response)


def of_correlated_noise(fit: WeightedResiduals) -> np.ndarray:
    """The covariance of θ for stationary noise that is correlated along each series.

    Multiplying by Σ is then a convolution with the autocovariance, which is done by FFT.
    """
    rows = fit.residual.shape[-1]
    spectrum = _noise_spectrum(fit, size=2 * rows)[..., None, :]
    convolved = np.fft.irfft(np.fft.rfft(fit.response, 2 * rows) * spectrum)[..., :rows]
    return _summed_products(convolved, fit.response)


def is_correlated(fit: WeightedResiduals) -> np.ndarray:
    """Whether any series has a positive lag-one autocorrelation of over 3.5 standard errors."""
    lag_one_sum = (fit.residual[..., 1:] * fit.residual[..., :-1]).sum(axis=-1)
    variance = fit.variance
    return ((lag_one_sum > 3.5 * variance * np.sqrt(fit.rows)) & (variance > 1e-18)).any(axis=-1)


def systematic_rms(residual: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weighted RMS of the systematic part of the residuals, `[curves, series, rows]`.

    Neighbouring rows have the same systematic error but independent noise. The mean product of
    neighbours therefore estimates the square of the systematic error alone.
    """
    pair_weight = np.minimum(weight[..., 1:], weight[..., :-1])
    products = (pair_weight * residual[..., 1:] * residual[..., :-1]).sum(axis=(-3, -2, -1))
    return np.sqrt(np.maximum(products, 0) / (pair_weight.sum(axis=(-3, -2, -1)) + 1e-300))


def widened(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rescale the first covariance so that none of its variances is below that of the second.

    Its correlations stay the same.
    """
    stderr_ratio = np.sqrt(np.maximum(diagonal(second) / np.maximum(diagonal(first), 1e-300), 1))
    return first * stderr_ratio[..., :, None] * stderr_ratio[..., None, :]


def correlation(covariance: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    """The correlation matrix of one fit, with NaN for each element of θ that is not `fitted`."""
    stderr = np.where(fitted, np.sqrt(abs(np.diag(covariance))) + 1e-150, np.nan)
    return covariance / np.outer(stderr, stderr)


def band(jacobian: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The half-width of the 95% confidence band of a fitted curve, `[series, rows]`.

    The Jacobian has the shape `[series, θ, rows]`.
    """
    return 1.96 * np.sqrt(abs((jacobian * (covariance @ jacobian)).sum(axis=1)))


def diagonal(matrix: np.ndarray) -> np.ndarray:
    return np.diagonal(matrix, axis1=-2, axis2=-1)


def _summed_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`[θ, θ]`: the products of two arrays of responses, summed over series and rows."""
    return (first @ second.mT).sum(axis=-3)


def _noise_spectrum(fit: WeightedResiduals, size: int) -> np.ndarray:
    """Estimate the power spectrum of the noise in each series, for an FFT of length `size`.

    At each frequency it is the larger of two estimates. One is the spectrum of the residuals,
    smoothed by a triangular lag window. The other is that of a first-order autoregressive process
    with the same lag-one autocorrelation.

    A fit turns a systematic error into swings about zero, so the window reaches well past the lag
    at which the autocovariance first changes sign. The result is enlarged to allow for the
    residuals that the fit has absorbed, which are those of one correlation length for each θ. That
    enlargement is at most fourfold.
    """
    rows = np.maximum(fit.rows, 1)[..., None]
    lag = np.minimum(np.arange(size), size - np.arange(size))
    autocovariance = np.fft.irfft(abs(np.fft.rfft(fit.residual, size)) ** 2) / rows
    variance = autocovariance[..., :1] + 1e-300

    window_lags = 3 * (autocovariance <= 0).argmax(axis=-1)[..., None] + 1
    smoothed = np.fft.rfft(autocovariance * np.maximum(1 - lag / window_lags, 0)).real
    lag_one = autocovariance[..., 1:2] / variance
    spectrum = np.maximum(smoothed, np.fft.rfft(variance * lag_one**lag).real)

    correlation_length = spectrum[..., :1] / variance
    absorbed = fit.response.shape[-2] * correlation_length / rows.sum(axis=-2, keepdims=True)
    return spectrum / np.maximum(1 - absorbed, 0.25)
