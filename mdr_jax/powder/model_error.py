"""The model's own error in a powder's fitted parameter, as measured by fitting LAMMPS runs.

It includes the scatter between packings of 300 spheres. `python -m calibration.powder.compare`
checks it on the test runs.
"""

import numpy as np

from mdr_jax.fitting.least_squares.covariance import systematic_rms
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import Problem

USUAL_MISFIT = 0.02  # of the peak stress: few fits to LAMMPS leave more
VAGUE = 0.3  # a total error in θ above which a value is not worth giving
BIAS, HIDDEN = 0.015, 0.002  # in θ; and an error in stress that a fit takes up, over the peak


def misfit_of(problem: Problem, at: Linearisation) -> float:
    """The RMS error less noise, over the rows that are fitted."""
    return float(systematic_rms(at.residual, problem.weight > 0)[0])


def model_error(exposure: np.ndarray, misfit: float) -> np.ndarray:
    """In θ. `exposure` is how far an error in stress can move each parameter."""
    return np.hypot(BIAS, exposure * np.hypot(HIDDEN, max(misfit - USUAL_MISFIT, 0)))
