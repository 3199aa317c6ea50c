"""Flow curves of strain-hardening materials, for the refined model.

A flow curve gives the true stress σ of the solid as a function of its plastic strain ε. It starts
at the yield stress Y. The refined model also uses its local hardening exponent, d ln σ/d ln ε.

This module has the curves that are given by a formula, and the adapter for a user's own curve.
`spline.py` has the curve through given points.
"""

import abc
import functools
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Solid
from mdr_jax.core.numerics.arithmetic import as_array, at_least, safe_inverse
from mdr_jax.core.numerics.checks import within
from mdr_jax.core.numerics.functions import Function, elementwise
from mdr_jax.core.numerics.pytree import Pytree, Storable
from mdr_jax.core.parameters import FLOW_EXPONENT, FLOW_MODULUS, FLOW_RISE, FLOW_STRAIN, Parameter

# The strongest hardening in the finite-element (FEM) runs that the model was fitted to
MAX_EXPONENT, MAX_MODULUS = 0.3, 5.0  # the modulus is in units of Y
CHECKED_STRAINS = np.geomspace(0.005, 0.5, 12)  # those runs reach a strain of about 0.5
LEAST_STRAIN = 1e-12  # stands for zero, where a curve such as 1 + √ε has no finite slope
RESOLVED_STRAIN = 0.05  # the force hardly depends on how the curve gets to this strain


class Flow(abc.ABC):
    """What the refined law needs of a flow curve.

    Attributes:
        parameters: the descriptions of the curve's fields, if it is given by a formula.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()

    @abc.abstractmethod
    def stress(self, strain: Array, modulus: Array, yield_stress: Array) -> tuple[Array, Array]:
        """Evaluate the flow curve.

        Args:
            strain: the plastic strain ε.
            modulus: Young's modulus E, a stress.
            yield_stress: the yield stress Y, in the same unit.

        Returns:
            σ/Y, and the local hardening exponent d ln σ/d ln ε.
        """

    def prepared(self) -> "Flow":
        """Work out what does not depend on the strain. This is called once, outside any loop.

        Returns:
            The same curve, in the form that is quickest to evaluate.
        """
        return self

    def is_covered(self, solid: Solid) -> Array:
        """Say whether the curve lies within the range of hardening of the FEM runs.

        Args:
            solid: the material's properties.

        Returns:
            Whether the curve never falls, and from a strain of 0.05 on never lies above both the
            strongest power law and the strongest linear hardening of those runs.
        """
        modulus, yield_stress = solid.youngs_modulus, solid.yield_stress

        def holds_at(strain: Array) -> Array:
            stress, exponent = self.stress(strain, modulus, yield_stress)
            power_law, _ = PowerLawFlow(MAX_EXPONENT).stress(strain, modulus, yield_stress)
            highest = jnp.maximum(power_law, 1 + MAX_MODULUS * strain)
            is_too_high = (strain >= RESOLVED_STRAIN) & ~within(stress / highest, 0, 1)
            return ~is_too_high & (exponent >= -1e-6)

        strains = jnp.asarray(CHECKED_STRAINS, jnp.result_type(solid.yield_strain))
        return jax.vmap(holds_at)(strains).all(axis=0)


class PowerLawFlow(Storable, Flow):
    """A flow curve with power-law strain hardening, for `mdr.refined`.

    The flow stress σ at the plastic strain ε, for Young's modulus E and the yield stress Y, is

        σ = Y·(1 + ε·E/Y)^exponent.

    Attributes:
        exponent: the hardening exponent n, a pure number from 0 to 1. At 0 the material is
            perfectly plastic. Fits and sweeps call it "flow_exponent".
    """

    exponent: Any

    parameters = (FLOW_EXPONENT,)

    def __post_init__(self) -> None:
        vars(self)["exponent"] = as_array(self.exponent)

    def stress(self, strain: Array, modulus: Array, yield_stress: Array) -> tuple[Array, Array]:
        stretch = 1 + strain * (modulus / yield_stress)
        stress = jnp.exp(self.exponent * jnp.log(stretch))
        return stress, self.exponent * (1 - safe_inverse(stretch))

    def is_covered(self, solid: Solid) -> Array:
        """Whether the exponent is at most 0.3, as in the runs that the model was fitted to."""
        return within(self.exponent, 0, MAX_EXPONENT)


class LinearFlow(Storable, Flow):
    """A flow curve with linear strain hardening, for `mdr.refined`.

    The flow stress σ at the plastic strain ε, for the yield stress Y, is

        σ = Y + modulus·ε.

    Attributes:
        modulus: the hardening modulus H, a stress in the unit of Y. At 0 the material is perfectly
            plastic. Fits and sweeps call it "flow_modulus".
    """

    modulus: Any

    parameters = (FLOW_MODULUS,)

    def __post_init__(self) -> None:
        vars(self)["modulus"] = as_array(self.modulus)

    def stress(self, strain: Array, modulus: Array, yield_stress: Array) -> tuple[Array, Array]:
        stress = 1 + strain * (self.modulus / yield_stress)
        return stress, 1 - safe_inverse(stress)

    def is_covered(self, solid: Solid) -> Array:
        """Whether the modulus is at most 5Y, as in the runs that the model was fitted to."""
        return within(self.modulus / solid.yield_stress, 0, MAX_MODULUS)


class VoceFlow(Storable, Flow):
    """A flow curve whose strain hardening saturates (Voce, 1948), for `mdr.refined`.

    The flow stress σ at the plastic strain ε, for the yield stress Y, is

        σ = Y·(1 + rise·(1 − exp(−ε/strain))).

    Calling the curve with a plastic strain gives σ/Y.

    Attributes:
        rise: how far the saturated stress exceeds Y, as a multiple of Y. At 0 the material is
            perfectly plastic. Fits and sweeps call it "flow_rise".
        strain: the plastic strain at which 63% of that rise is complete. Fits and sweeps call it
            "flow_strain".

    >>> round(float(VoceFlow(rise=1.0, strain=0.15)(0.15)), 3)
    1.632
    """

    rise: Any = FLOW_RISE.start
    strain: Any = FLOW_STRAIN.start

    parameters = (FLOW_RISE, FLOW_STRAIN)

    def __post_init__(self) -> None:
        vars(self).update(rise=as_array(self.rise), strain=as_array(self.strain))

    def __call__(self, strain: Array) -> Array:
        """σ/Y at a plastic strain."""
        return 1 + self.rise * (1 - jnp.exp(jnp.multiply(strain, -1 / self.strain)))

    def stress(self, strain: Array, modulus: Array, yield_stress: Array) -> tuple[Array, Array]:
        stress = self(strain)
        slope = (1 + self.rise - stress) * (1 / self.strain)
        return stress, strain * slope * safe_inverse(stress)


class OwnFlow(Pytree, Flow):
    """A user's function from plastic strain to σ/Y, scaled so that it starts at one.

    Attributes:
        function: the user's function.
        start: its value at zero strain. The solid yields at that multiple of Y.
    """

    function: Function
    start: Array

    def stress(self, strain: Array, modulus: Array, yield_stress: Array) -> tuple[Array, Array]:
        curve, strain = (
            functools.partial(elementwise, self.function),
            at_least(strain, LEAST_STRAIN),
        )
        stress, strain_times_slope = jax.jvp(curve, (strain,), (strain,))
        return stress / self.start, strain_times_slope * safe_inverse(stress)


FORMULAS = (PowerLawFlow, LinearFlow, VoceFlow)
