"""The surrogate's own error against LAMMPS: in each row of a curve, and in a fitted value.

It includes the scatter between random packings of 300 spheres. The constants are chosen so that the
total errors match the actual errors of fits to the training runs, and
`python -m calibration.powder.compare` checks them.

Errors of fitted values are in the coordinates θ of `calibrate/least_squares/transform.py`, and so
are relative errors for a parameter that is fitted as a logarithm. `ABSORBED` and
`USUAL_MISFIT` are weighted RMS errors in stress, as fractions of the peak stress.
"""

import numpy as np

GREATEST_ERROR = 0.3  # a value whose total error in θ is greater counts as undetermined
BIAS = 0.02  # the error in θ that every fitted value has
ABSORBED = 0.003  # the error that a fit absorbs into its values, so that no residual shows it
USUAL_MISFIT = 0.01  # nine in ten fits to LAMMPS runs have a smaller misfit


def error_scale(axial_stress: np.ndarray, at_no_load: float = 1 / 3) -> np.ndarray:
    """The surrogate's usual error in each row, divided by its error at the peak stress.

    It grows linearly with the greatest stress so far, from `at_no_load` to one. A fit weights each
    row by its inverse square. With equal weights, the yield stress would be set by the rows near
    the peak, where the bulk response hides its effect.
    """
    so_far = np.maximum.accumulate(np.maximum(axial_stress, 0))
    return at_no_load + (1 - at_no_load) * so_far / so_far[-1]


def model_error(sensitivity: np.ndarray, weighted_misfit: float, on_packing: bool) -> np.ndarray:
    """The error in θ that the surrogate causes, as one standard deviation.

    It is a constant bias, added in quadrature to an error in stress times the `sensitivity` of each
    unknown to such an error. A misfit above the usual one suggests that the fitted values have
    absorbed as much again, so the excess is added in quadrature to the error in stress.

    A fit that was finished `on_packing` has no bias, but still has the scatter between packings.
    """
    in_stress = np.hypot(ABSORBED, max(weighted_misfit - USUAL_MISFIT, 0))
    return np.hypot(0.0 if on_packing else BIAS, sensitivity * in_stress)
