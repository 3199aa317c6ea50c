"""The error in a fitted parameter that is due to the model itself, and not to noise in the data.

It was measured by fitting the model to finite-element (FEM) curves whose true parameters are known.
`python -m calibration.model_error` finds the constants from the training runs, and checks them on
the test runs.

The misfit of a fit is the systematic part of its RMS error in force, as a fraction of the peak
force. The depth of a test is the greatest displacement δ_o of a flat, over the initial radius R_o.
The errors are about 30% at a depth of 0.1, and 20 to 30% in a die that is no box.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

USUAL_MISFIT = 0.011  # the refined model's greatest misfit, given the right kind of flow curve
LEAST_DEPTH = 0.03  # δ_o/R_o of the shallowest test that was tried
FULL_DEPTH = 0.3  # from here on, a test shows the whole shape of the curve


class ErrorModel(NamedTuple):
    """The standard deviation of a fitted parameter's relative error, from four independent parts.

    With the shortfall in depth s = ln(FULL_DEPTH/depth) and the unusual misfit
    u = misfit − USUAL_MISFIT, neither of which goes below zero, the variance is

        bias² + (shallow·s)² + sensitivity²·(hidden² + (revealed·u)²).

    Attributes:
        bias: the relative error that any fit has.
        shallow: the further error for each factor of e by which a test falls short of full depth.
        hidden: an error in force that the fitted parameters absorb, so that the misfit does not
            show it. It is a fraction of the peak force.
        revealed: the further error in force for each unit of unusual misfit.
    """

    bias: float
    shallow: float
    hidden: float
    revealed: float

    def __call__(
        self, sensitivity: np.ndarray, misfit: np.ndarray, depth: np.ndarray
    ) -> np.ndarray:
        """The standard deviation. `sensitivity` is the relative error per unit error in force."""
        shortfall = np.log(FULL_DEPTH / np.clip(depth, LEAST_DEPTH, FULL_DEPTH))
        unusual = np.maximum(misfit - USUAL_MISFIT, 0)
        in_force = np.hypot(self.hidden, self.revealed * unusual)
        return np.hypot(np.hypot(self.bias, self.shallow * shortfall), sensitivity * in_force)


class Accuracy(NamedTuple):
    """How well a model does on FEM curves, and what to tell a user whose fit does worse.

    Attributes:
        errors: the `ErrorModel` of Young's modulus, of the yield stress and of the stress on the
            model's curve, by the names that free them.
        usual_misfit: a misfit that fits to FEM curves stay below, if the model suits the material.
        remedy: the advice to give for a greater misfit between two flats.
        confined_remedy: the advice to give for a greater misfit in a die or another cell.
        is_effective: whether the fitted E and Y are effective values, which suit this model alone.
    """

    errors: Mapping[str, ErrorModel]
    usual_misfit: float
    remedy: str
    confined_remedy: str
    is_effective: bool = False

    def error_in(self, name: str, is_of_material: bool) -> ErrorModel:
        """The `ErrorModel` of a parameter of the material, or of the testing machine.

        A parameter that was not studied gets the same error in force as the yield stress does. One
        of the machine gets no hidden error. It is determined by the rows out of contact, where the
        model is exact.
        """
        in_force = self.errors["yield_stress"]._replace(bias=0.0, shallow=0.0)
        return self.errors.get(name, in_force if is_of_material else in_force._replace(hidden=0.0))
