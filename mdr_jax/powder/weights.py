"""How much each row of a tablet counts in a fit."""

import numpy as np

FLOOR = 0.5  # of the peak


def error_scale(axial_stress: np.ndarray) -> np.ndarray:
    """The size of the model's usual error in each row, over that at the peak.

    It grows with the greatest stress so far. Equal weights would leave Y to the few rows near the
    peak, where the bulk response hides it.
    """
    so_far = np.maximum.accumulate(np.maximum(axial_stress, 0))
    return (FLOOR + so_far / so_far[-1]) / (FLOOR + 1)
