"""The refined law of one contact, with a smooth transition from Hertz and with strain hardening.

It is a regression on finite-element (FEM) runs of a sphere between two flats. The numbers in
brackets are those of the equations in `docs/equations/refined.md`, and `c` holds the fitted
constants.

δ is the overlap, m is its greatest value so far, a is the contact radius, F is the force and Y is
the yield stress. An imprint is the flattened patch that a flat has made at its greatest overlap.
Lengths are in units of the apparent radius R, and stresses in units of the plane-strain modulus E*.
"""

import functools
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.indenter import Indenter, elastic_indenter
from mdr_jax.core.mechanics.material import Material, PlasticLaw, Solid
from mdr_jax.core.models.refined.constants import FITTED, Constants
from mdr_jax.core.models.refined.flow import Flow, OwnFlow
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt

CHECKED_PARTS = 9  # the number of strains at which a user's flow curve must be positive


class AtYield(NamedTuple):
    """The elastic contact at first yield (1).

    The plastic formulas start from these values, so every quantity is continuous at yield.
    """

    area: Array  # a²/δ, which is about 1
    pressure: Array  # about Y
    compliance: Array  # δ·a/F, which is about 3/4


class Imprint(NamedTuple):
    """A contact at its greatest overlap."""

    squared_radius: Array  # a²
    pressure: Array  # the mean pressure p
    spring_back: Array  # S, how far the flat goes back before the force vanishes
    submersion: Array  # x, of the 1D indenter


class RefinedLaw(PlasticLaw):
    """The refined law for one material.

    Attributes:
        solid: the material's properties.
        flow: its flow curve, or None if it is perfectly plastic.
        constants: the constants of the regression. None stands for `FITTED`, which XLA can then
            treat as fixed numbers when it compiles.
        at_yield: the elastic contact at first yield.
    """

    solid: Solid
    flow: Flow | None
    constants: Constants | None
    at_yield: AtYield

    @classmethod
    def of(cls, solid: Solid, flow: Flow | None, constants: Constants | None) -> "RefinedLaw":
        """Make the law of a material, which yields when Hertz's mean pressure reaches Y."""
        onset = _yield_overlap(solid.yield_strain)
        overlap = at_most(onset, 1.0)
        elastic = elastic_indenter(overlap)
        submersion = elastic.submersion(overlap)
        force, a = elastic.force(submersion), elastic.contact_radius(submersion)
        at_yield = AtYield(a**2 / overlap, force / (jnp.pi * a**2), overlap * a / force)
        return cls(onset, solid, flow, constants, at_yield)

    def flow_stress(self, strain: Array) -> tuple[Array, Array]:
        """σ/Y at a plastic strain, and the local hardening exponent n = d ln σ/d ln ε."""
        if self.flow is None:
            return jnp.ones_like(strain), jnp.zeros_like(strain)
        return self.flow.stress(strain, self.solid.youngs_modulus, self.solid.yield_stress)

    @jax.jit  # a solver calls this many times, and it is then traced only once
    def imprint(self, overlap: Array, yield_radius: Array) -> Imprint:
        """The imprint of a contact that has yielded, at the greatest overlap δ_max/R.

        `early` and `full` are the factors on a²/δ just after yield and when fully plastic.
        """
        solid, c = self.solid, self.constants or FITTED
        # (2) b and d are how much Hertz's contact radius and the overlap have grown since yield.
        m, onset = at_most(overlap, 1.0), at_most(self.yield_overlap * yield_radius, 1.0)
        b, d = safe_sqrt(m) - safe_sqrt(onset), m - onset

        # (3) The flow stress, at a strain that represents the whole particle.
        stress_over_y, n = self.flow_stress(_representative_strain(b, d, c))
        stress = solid.yield_strain * stress_over_y

        # (4) to (6) Beyond yield, an elastic and a fully plastic rise in pressure act in series.
        constraint = 1 + c.constraint * jnp.exp(c.constraint_hardening * n - c.constraint_decay * m)
        elastic = 4 / (3 * jnp.pi) * b * (c.elastic_slope + c.elastic_curvature * b)
        plastic = stress * constraint - solid.yield_strain
        pressure_blend = elastic * safe_inverse(elastic + plastic)
        pressure = self.at_yield.pressure + pressure_blend * plastic

        # (7) to (10) a²/δ leaves Hertz's value later than p does. Pile-up raises it for a while.
        lag = c.area_lag * safe_inverse(1 + c.area_lag_hardening * n)
        area_blend = elastic * safe_inverse(elastic + lag * plastic)
        pile_up = c.pile_up * safe_inverse(
            (1 + c.pile_up_hardening * n) * (1 + (m / c.pile_up_depth) ** 2)
        )
        sink_in = (c.sink_in + c.sink_in_poisson * (solid.poisson_ratio - 0.3)) * stress
        full = (c.deep_area + pile_up) * safe_inverse(1 + sink_in)
        early = 1 + c.area_slope * b
        squared_radius = m * self.at_yield.area * (early + area_blend * (full - early))

        # (11) to (13) Spring-back is F/a times a compliance, which falls as the particle flattens.
        recovery = c.compliance_recovery - c.compliance_late_drop * area_blend**3
        transition = 1 - c.compliance_drop * pressure_blend + area_blend * recovery
        flattening = (c.flattening + c.flattening_elasticity * stress) * d**2
        flattening += c.flattening_poisson * (0.3 - solid.poisson_ratio) * b
        compliance = self.at_yield.compliance * transition * safe_inverse(1 + flattening)
        spring_back = compliance * jnp.pi * pressure * safe_sqrt(squared_radius)

        submersion = m / 4 + pressure_blend**2 * (c.submersion + c.submersion_deep * d)  # (14)
        return Imprint(squared_radius, pressure, spring_back, submersion)

    def imprint_or_hertz(self, overlap: Array, yield_radius: Array) -> Imprint:
        """The imprint of a contact at a positive δ_max/R, whether or not it has yielded."""
        onset, elastic = self.yield_overlap * yield_radius, elastic_indenter(overlap)
        submersion = elastic.submersion(overlap)
        squared_radius = overlap * (1 - submersion)
        pressure = elastic.force(submersion) * safe_inverse(jnp.pi * squared_radius)
        return jax.tree.map(
            functools.partial(jnp.where, overlap > onset),
            self.imprint(at_least(overlap, onset), yield_radius),
            Imprint(squared_radius, pressure, overlap, submersion),
        )

    def flow_force(self, overlap: Array, yield_radius: Array) -> Array:
        imprint = self.imprint(overlap, yield_radius)
        return jnp.pi * imprint.squared_radius * imprint.pressure

    def can_flow(self, overlap: Array, yield_radius: Array) -> Array | bool:
        """Whether a user's own flow curve is positive, at the strain reached and on the way."""
        if not isinstance(self.flow, OwnFlow):
            return True
        reached = self._strain(overlap, yield_radius)
        stresses = jax.vmap(lambda part: self.flow_stress(part * reached)[0])(
            jnp.linspace(0, 1, CHECKED_PARTS, dtype=reached.dtype)
        )
        return jnp.all(stresses > 0, axis=0)

    def strain_hardening(self, overlap: Array, yield_radius: Array) -> Array:
        return self.flow_stress(self._strain(overlap, yield_radius))[0]

    def _strain(self, overlap: Array, yield_radius: Array) -> Array:
        m, onset = at_most(overlap, 1.0), at_most(self.yield_overlap * yield_radius, 1.0)
        growth = safe_sqrt(m) - safe_sqrt(onset), m - onset
        return _representative_strain(*growth, self.constants or FITTED)

    def indenter(self, overlap: Array, yield_radius: Array) -> Indenter:
        squared_radius, pressure, spring_back, submersion = self.imprint(overlap, yield_radius)
        force, radius = jnp.pi * squared_radius * pressure, safe_sqrt(squared_radius)
        return Indenter.from_contact(overlap, force, radius, submersion, spring_back)


def strain_reached(overlap: np.ndarray, yield_strain: np.ndarray) -> np.ndarray:
    """The plastic strain at which the law evaluates the flow curve, at the overlap δ_max/R."""
    onset = np.minimum(_yield_overlap(yield_strain), overlap)
    return _representative_strain(np.sqrt(overlap) - np.sqrt(onset), overlap - onset, FITTED)


def _yield_overlap(yield_strain: Any) -> Any:
    """(1) The overlap at which Hertz's mean pressure reaches Y."""
    return (3 * jnp.pi / 4 * yield_strain) ** 2


def _representative_strain(b: Any, d: Any, c: Constants) -> Any:
    """(3) The plastic strain that stands for the whole particle."""
    return c.strain_shallow * b + c.strain_deep * d**2


def refined_law(material: Material) -> RefinedLaw:
    """The law of a material that is known to have the refined model."""
    return cast(RefinedLaw, material.law)
