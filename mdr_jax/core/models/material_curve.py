"""`MaterialCurve`: the function in a model that a fit can find, such as its flow curve."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from mdr_jax.core.parameters import Parameter


class MaterialCurve(NamedTuple):
    """A stress as a function of how far the particle has been deformed.

    A fit finds the curve by varying its coefficients. Those have no true values, since other
    coefficients give nearly the same curve. The fit therefore reports the curve and its error.

    Attributes:
        parameter: the name by which the curve is freed, and the bounds and scale of its
            coefficients.
        name: the name of its value in tables, such as "flow_stress".
        argument: what reports call the curve's argument, such as "Plastic strain ε".
        value: what they call its value, such as "Flow stress σ".
        stress: the function of the argument and of a `Params` that gives that value.
        reach: the function of a contact's greatest overlap δ_max/R, and of its yield strain Y/E*,
            that gives the greatest argument which the model has used. It works on NumPy arrays.
        roughness: for a spline or a neural network, the matrix D with which a fit penalises the
            coefficients θ by |D·θ|². Each element of D·θ is about one for a usual curve.
        resolved_from: the least argument that a test must reach to show the curve's shape.
    """

    parameter: Parameter
    name: str
    argument: str
    value: str
    stress: Callable[[Array, Any], Array]
    reach: Callable[[np.ndarray, np.ndarray], np.ndarray]
    roughness: np.ndarray | None = None
    resolved_from: float = 0.0

    def with_weight_decay(self, function: Any, bends_within: float) -> "MaterialCurve":
        """This description, with a penalty on the function's numbers if it is a neural network.

        A network is recognised by its matrices. Many sets of weights give the same curve, so a fit
        would not converge without a preference for small ones. To bend within a certain range of
        its argument, a network needs weights of about one over that range.
        """
        leaves = jax.tree.leaves(function)
        if not any(np.ndim(leaf) > 1 for leaf in leaves):
            return self
        decay = np.eye(sum(map(np.size, leaves))) * bends_within
        unscaled = dataclasses.replace(self.parameter, scale=1.0)
        return self._replace(parameter=unscaled, roughness=decay)
