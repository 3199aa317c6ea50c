"""How far a powder's fitted values may be from the true ones, apart from the effect of noise.

Two packings of 300 spheres differ by a factor on their stress and by a shift in their density, and
a little in the shape of their curves. A value that the fit has held at its usual size may be
another. Each of those changes the residuals by some m, which a fit would absorb by moving θ by
H⁻¹·Jᵀ·W·m. `python -m calibration.powder.fits` checks the errors that follow.
"""

from collections.abc import Callable

import numpy as np

from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.lab.powder.priors import CONFINEMENT_SPREAD, PRECISION, STIFFNESS_SPREAD
from mdr_jax.lab.powder.specimens import with_values

GREATEST_ERROR = 0.3  # a value whose total error in θ is greater counts as undetermined
STRESS_SCATTER, DENSITY_SCATTER = 0.02, 0.004  # between two packings


def model_covariance(
    by_surrogate: Callable[..., np.ndarray],
    powder: PackedPowder,
    problem: Problem,
    best: Linearisation,
    uncertainty: Uncertainty,
    misfit: float,
) -> np.ndarray:
    """`[θ, θ]`. A fit with a large `misfit` is taken to have absorbed half as much again."""
    params, now = powder.params, by_surrogate(powder)
    stresses = {
        x: (1 + STRESS_SCATTER) * params.scalars()[x] for x in ("youngs_modulus", "yield_stress")
    }
    changes = [
        by_surrogate(with_values(powder, **stresses)) - now,
        by_surrogate(powder, DENSITY_SCATTER) - now,
    ]
    # The effect of a held value grows towards one side, so it is taken from two deviations away.
    far = {
        "youngs_modulus": params.youngs_modulus * np.exp(-2 * STIFFNESS_SPREAD),
        "confinement_ratio": (params.confinement_ratio or 0) + 2 * CONFINEMENT_SPREAD,
    }
    held = np.compress(problem.transform.low[0] == problem.transform.high[0], problem.names)
    changes += [(by_surrogate(with_values(powder, **{x: far[x]})) - now) / 2 for x in held]

    weight, total = problem.weight[0], problem.total_weight[0]
    systematic, variance = uncertainty.systematic[0], max(PRECISION, misfit / 2) ** 2
    covariance = variance * systematic
    for change in changes:
        pull = np.einsum("sdr,sdpr->p", weight * change, best.jacobian[0])
        move = systematic @ pull / total
        # What a fit cannot absorb would show in its residuals, and so limits the size of the
        # change.
        precision = 1 + (np.sum(weight * change**2) - pull @ move) / (variance * total)
        likeliest = np.sum(weight * change * best.residual[0]) / (variance * total * precision)
        covariance = covariance + (1 / precision + likeliest**2) * np.outer(move, move)
    return covariance
