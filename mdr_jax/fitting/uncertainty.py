"""Standard errors, and which parameters the data determine at all."""

from typing import NamedTuple

import numpy as np

from mdr_jax.fitting.conditioning import noise_level
from mdr_jax.fitting.optimisers import Solution
from mdr_jax.fitting.problem import Problem

FITTED, UNDETERMINED, AT_BOUND = "fitted", "undetermined", "at bound"
NOISE_FLOOR = 1e-3  # of the peak: no real curve is better, however well a synthetic one fits
VAGUE = 0.35  # a standard error in θ at which the 95% interval spans a factor of two each way


class Uncertainty(NamedTuple):
    covariance: np.ndarray  # [fits, θ, θ]
    status: np.ndarray  # [fits, θ]
    correlated: np.ndarray  # [fits], the residuals are not white noise


def assess(solution: Solution, problem: Problem) -> Uncertainty:
    """The sandwich H⁻¹·Var(gradient)·H⁻¹, with the largest of three estimates of the middle.

    They take the residuals as white noise of one size, as white noise of a size that varies from
    row to row, and, where a test finds it, as noise that is correlated along the curve.
    """
    point, data = solution.point, problem.data
    on_bound = (solution.theta <= problem.low) | (solution.theta >= problem.high)
    inverse = _inverse(point.hessian, ~on_bound)
    root = np.sqrt(data.weight)
    raw = (point.prediction - data.target) / data.scale[:, :, None]
    residual = root * raw * point.influence

    # [fits, θ, series, rows]: how far each θ moves with each weighted residual.
    response = np.einsum("ftcu,fcurk->ftckr", inverse[:, :, problem.positions], point.jacobian)
    leverage = np.einsum("fcukr,fcurk->fckr", _own(response, problem), point.jacobian)
    root, residual, influence = (np.swapaxes(x, -1, -2) for x in (root, residual, point.influence))
    response, leverage = response * root[:, None], leverage * root**2 * influence
    rows = np.count_nonzero(root, axis=-1)
    total = rows.sum(axis=(1, 2))
    spare = (np.maximum(total - solution.theta.shape[1], 1) / total)[:, None, None]

    def spread(variance: np.ndarray) -> np.ndarray:
        return np.einsum("fackr,fbckr->fab", response * variance[:, None], response)

    variance = (residual**2).sum(axis=-1) / np.maximum(rows * spare, 1)
    covariance = spread(variance[..., None])
    covariance = _wider(covariance, spread(residual**2 / np.maximum(1 - leverage, 0.1)))
    lag_one = (residual[..., 1:] * residual[..., :-1]).sum(axis=-1)
    persistent = (lag_one > 3.5 * variance * np.sqrt(rows)) & (variance > 1e-18)
    correlated = persistent.any(axis=(1, 2))
    if correlated.any():
        wide = _autocorrelated(response[correlated], residual[correlated], rows[correlated])
        covariance[correlated] = _wider(covariance[correlated], wide)
    covariance /= _curvature_share(problem, point.influence)[:, None, None] ** 2

    typical_weight = data.weight.sum(axis=(1, 2, 3)) / data.count.sum(axis=(1, 2))
    least_noise = NOISE_FLOOR**2 * typical_weight[:, None]
    least_variance = least_noise * np.einsum("fii->fi", inverse)
    vague = ~(np.maximum(np.einsum("fii->fi", covariance), least_variance) < VAGUE**2)
    vague |= np.einsum("fii->fi", point.hessian) * VAGUE**2 < least_noise  # also on a bound
    for i, unknown in enumerate(problem.unknowns):
        if unknown.name == "surface_energy":
            vague[:, i] |= ~_shows_tension(solution, problem)
    status = np.where(vague, UNDETERMINED, np.where(on_bound, AT_BOUND, FITTED))
    return Uncertainty(covariance, status, correlated)


def baseline_of(theta: np.ndarray, problem: Problem) -> np.ndarray:
    """`[fits, curves, rows]`."""
    values = problem.values(theta)[:, problem.positions]
    fitted = {unknown.name: values[..., i] for i, unknown in enumerate(problem.unknowns)}
    machine = problem.data.machine._asdict() | fitted
    return (
        machine["baseline_offset"][..., None]
        + machine["baseline_slope"][..., None] * problem.data.reading
    )


def _own(response: np.ndarray, problem: Problem) -> np.ndarray:
    """`[fits, curves, unknowns, targets, rows]`: each curve's part in its own unknowns."""
    index = problem.positions
    return response[:, index, np.arange(len(index))[:, None]]


def _inverse(hessian: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """H⁻¹ over the unknowns that can move. A direction with no curvature gets a huge variance."""
    both = moves[:, :, None] & moves[:, None, :]
    curvatures, axes = np.linalg.eigh(np.nan_to_num(hessian) * both)
    curvatures = np.maximum(curvatures, 1e-14 * curvatures[:, -1:] + 1e-100)
    return (axes / curvatures[:, None, :]) @ axes.transpose(0, 2, 1) * both


def _wider(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The first covariance, stretched until no variance is below the second's."""
    old, new = np.einsum("fii->fi", first), np.einsum("fii->fi", second)
    stretch = np.sqrt(np.maximum(new / np.maximum(old, 1e-300), 1))
    return first * stretch[:, :, None] * stretch[:, None, :]


def _autocorrelated(response: np.ndarray, residual: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """By FFT, with the larger of two spectra: the residuals' own, smoothed, and an AR(1)'s."""
    size, rows = 2 * residual.shape[-1], np.maximum(rows, 1)[..., None]
    lag = np.minimum(np.arange(size), size - np.arange(size))
    lagged = np.fft.irfft(abs(np.fft.rfft(residual, size)) ** 2) / rows
    variance = lagged[..., :1] + 1e-300
    # A fit turns misfit into swings about zero, so look well past the first change of sign.
    reach = 3 * (lagged <= 0).argmax(axis=-1)[..., None] + 1
    windowed = np.fft.rfft(lagged * np.maximum(1 - lag / reach, 0)).real
    autoregressive = np.fft.rfft(variance * (lagged[..., 1:2] / variance) ** lag).real
    spectrum = np.maximum(windowed, autoregressive)
    # The fit has soaked up one correlation length's worth of residuals for each unknown.
    soaked_up = (
        response.shape[1] * spectrum[..., :1] / variance / rows.sum(axis=(1, 2), keepdims=True)
    )
    spectrum = (spectrum / np.maximum(1 - soaked_up, 0.25))[:, None]
    smeared = np.fft.irfft(np.fft.rfft(response, size) * spectrum)[..., : size // 2]
    return np.einsum("fackr,fbckr->fab", smeared, response)


def _curvature_share(problem: Problem, influence: np.ndarray) -> np.ndarray:
    """A robust cost's true curvature over the reweighted one that the Hessian holds."""
    if problem.loss == "linear":
        return np.ones(len(influence))
    curvature = {
        "soft_l1": influence**3,
        "huber": influence == 1,
        "cauchy": influence * (2 * influence - 1),
    }[problem.loss]
    weight = problem.data.weight
    share = (weight * curvature).sum(axis=(1, 2, 3)) / (weight * influence).sum(axis=(1, 2, 3))
    return np.maximum(share, 0.2)


def _shows_tension(solution: Solution, problem: Problem) -> np.ndarray:
    """Whether the data pull, beyond their noise, in the rows where the fit does."""
    data, baseline = problem.data, baseline_of(solution.theta, problem)
    model = np.minimum(solution.point.prediction[..., 0] - baseline, 0) * (data.weight[..., 0] > 0)
    model = np.where(model < -1e-12 * data.scale[..., :1], model, 0)
    overlap = (model * (data.target[..., 0] - baseline)).sum(axis=-1)
    noise = noise_level(data.target[..., 0] - solution.point.prediction[..., 0])
    return (overlap > 3 * noise * np.sqrt((model**2).sum(axis=-1))).any(axis=1)
