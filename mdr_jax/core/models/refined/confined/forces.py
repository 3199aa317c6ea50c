"""The forces of a confined particle: an indenter for each contact, and a hydrostatic stress.

The force on a flat has two parts. The contact's own force comes from an elliptical indenter, as
between two flats. The hydrostatic stress in the solid is common to all contacts, and pushes on the
loaded part of each face. It rises steeply as the pores close.

`shape.py` defines the imprints, their faces and the other geometric quantities. ν is Poisson's
ratio, and κ is the bulk modulus. `confined/__init__.py` explains the units and the numbers in
brackets. A bare number in a formula, such as the reference ν of 0.3, is a fixed part of the
regression.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.indenter import Indenter
from mdr_jax.core.mechanics.material import Material, Particle
from mdr_jax.core.models.refined.confined.constants import ConfinedConstants
from mdr_jax.core.models.refined.confined.motion import TINY
from mdr_jax.core.models.refined.confined.shape import Shape, recovery
from mdr_jax.core.models.refined.law import RefinedLaw, refined_law
from mdr_jax.core.numerics.arithmetic import (
    at_least,
    at_most,
    between,
    safe_inverse,
    safe_sqrt,
    stored,
)

LEAST_COMPRESSIBILITY = 1e-3  # the least E*/(3κ), so that the stress is finite at ν = 0.5
SHALLOW_DEPTH = 0.03  # the depth of an imprint at which its pile-up term has halved
WIDEST_FACE = 4.0  # the area of a face of the cube around the undeformed particle
FLAT_SUBMERSION = 0.6  # a confined contact unloads much as a flat punch does


class Hydrostatic(NamedTuple):
    """The hydrostatic stress in the solid, and how it falls on unloading.

    Attributes:
        stress: its value while the particle flows.
        stiffness: the stress that is lost for each unit of volume that the retreating flats give
            back.
    """

    stress: Array
    stiffness: Array


class Loaded(NamedTuple):
    """The particle with every flat at the bottom of its imprint."""

    indenter: Indenter
    hydrostatic: Hydrostatic
    flow_force: Array  # each contact's own force in that state


class Side(NamedTuple):
    """How a contact with another sphere differs from one with a rigid flat. See `pairing.py`."""

    law: RefinedLaw
    stiffening: Array


def loaded_state(
    shape: Shape, radius: Array, material: Material, c: ConfinedConstants, side: Side | None = None
) -> Loaded:
    """The indenters and the hydrostatic stress of a particle of this shape and apparent radius.

    The residual part of the stress is counted in each contact's own force. It therefore stays on a
    flat until that flat itself retreats.
    """
    law, stiffening = side or (refined_law(material), 1.0)
    nu = law.solid.poisson_ratio
    hydrostatic = jax.tree.map(stored, _hydrostatic(shape, material, nu, c))
    residual = stored(_residual_stress(hydrostatic.stress, shape, nu, c))

    # (38) A contact passes from what it would be between two flats to what it is when confined.
    lone_imprint = law.imprint_or_hertz(shape.depth * safe_inverse(radius), safe_inverse(radius))
    lone_area = jnp.pi * lone_imprint.squared_radius * radius**2
    lone_force = stiffening * lone_area * lone_imprint.pressure
    lone = lone_force, radius * lone_imprint.spring_back * safe_inverse(lone_force), lone_area
    confined = (
        _own_force(shape, stiffening, c),
        _compliance(shape, nu, c) / stiffening,
        _area(shape, c),
    )
    force, compliance, area = map(between, lone, confined, [shape.interaction] * 3)

    force += residual * shape.loaded_area
    indenter = Indenter.from_contact(
        overlap=shape.depth,
        force=force,
        contact_radius=safe_sqrt(area * (1 / jnp.pi)),
        submersion=between(lone_imprint.submersion, 1.0, FLAT_SUBMERSION * shape.interaction),
        spring_back=at_most(force * compliance, shape.depth),
    )
    return Loaded(indenter, hydrostatic._replace(stress=hydrostatic.stress - residual), force)


def hydrostatic_force(
    retreat: Array, shape: Shape, hydrostatic: Hydrostatic, particle: Particle
) -> tuple[Array, Array]:
    """(39) The force of the hydrostatic stress on each flat, after a `retreat` from its imprint.

    The second result is the retreat at which that flat alone would relieve all of the stress.
    """
    recovered, slope = recovery(retreat, shape.depth)
    given_back = particle.totals(jnp.multiply, shape.loaded_area, recovered) - shape.excess_volume
    stress = hydrostatic.stress - hydrostatic.stiffness * given_back
    fall_rate = hydrostatic.stiffness * particle.multiplicity * shape.loaded_area
    relieving_retreat = at_most(recovered + stress * safe_inverse(fall_rate + TINY), shape.depth)
    return at_least(stress, 0.0) * shape.loaded_area * slope, relieving_retreat


def _hydrostatic(shape: Shape, material: Material, nu: Array, c: ConfinedConstants) -> Hydrostatic:
    """The hydrostatic stress, which rises as the pores close until the bulk modulus limits it.

    `unpressed` is the porosity before the stress G/f compresses the solid, and `closing` is G/f.
    `early` is the stress while the pores are open, without its constant.
    """
    stress, lateral = shape.flow_stress, shape.lateral_fraction
    solid_compliance = 3 * at_least(material.compressibility, LEAST_COMPRESSIBILITY)  # 1/κ

    # (29) and (30) The stress G/f compresses the solid, so the porosity f solves a quadratic.
    relief = 1 + c.closing_pores_relief * lateral * shape.plastic_depth
    g = c.closing_pores * stress * lateral * safe_inverse(relief)
    void_ratio = safe_inverse(shape.density) - 1
    solid_stress = c.solid_stress * stress * safe_inverse(1 + shape.hardening_exponent)
    unpressed = void_ratio + c.porosity_offset + solid_stress * solid_compliance
    root = safe_sqrt(unpressed**2 + 4 * g * solid_compliance)
    porosity = (root + unpressed) / 2
    closing = jnp.where(  # two forms of G/f, each of which is accurate on its own side
        unpressed > 0, g * safe_inverse(porosity), (root - unpressed) / (2 * solid_compliance)
    )

    # (31) A smaller stress acts while the pores are still open.
    openness = 1 + (porosity + stress) * (1 / c.open_pores_porosity)
    enclosure = lateral * shape.coverage * shape.mean_face_area
    early = stress * enclosure * safe_inverse(openness * (1 + lateral))

    # (32) The pores make the particle more compressible than its solid.
    pore_compliance = c.pore_compliance * jnp.exp(
        c.pore_compliance_poisson * (0.3 - nu) * shape.uniformity
    )
    compliance = solid_compliance + pore_compliance * porosity * safe_inverse(1 + 3 * porosity)
    return Hydrostatic(closing + c.open_pores * early, safe_inverse(4 / 3 * jnp.pi * compliance))


def _residual_stress(hydrostatic: Array, shape: Shape, nu: Array, c: ConfinedConstants) -> Array:
    """(33) The part of the hydrostatic stress that stays on a die's wall when the punch lifts.

    It cannot exceed a limit that is proportional to the flow stress.
    """
    elastic = hydrostatic * jax.nn.sigmoid(c.residual_poisson * (0.3 - nu))
    limit = c.residual_limit * shape.flow_stress * safe_inverse(shape.mean_face_area)
    return _smooth_minimum(limit, elastic)


def _own_force(shape: Shape, stiffening: Array | float, c: ConfinedConstants) -> Array:
    """(34) and (35) The force that a flat needs beyond that of the hydrostatic stress.

    A flat that advances needs more than one that only resists.
    """
    area = shape.cap_area * shape.face_area * safe_inverse(shape.cap_area + shape.face_area)
    saturation = 1 + c.pressure_saturation * shape.lateral_fraction * shape.relative_advance
    advancing = c.pressure_at_rest + shape.relative_advance * safe_inverse(saturation)
    shallow = safe_inverse(1 + shape.depth * (1 / SHALLOW_DEPTH))
    constraint = jnp.exp(
        c.pile_up * shallow * at_most(shape.face_area, WIDEST_FACE)
        - c.sink_in * shape.flow_stress * (shallow + 1 - shape.relative_depth)
        - c.pressure_relief * shape.depth_of_others
        + c.pressure_densification * shape.densification * shape.lateral_fraction
    )
    hertz = 4 / 3 * stiffening * shape.depth * safe_sqrt(shape.depth)
    return _smooth_minimum(hertz, c.pressure * shape.flow_stress * constraint * advancing * area)


def _compliance(shape: Shape, nu: Array, c: ConfinedConstants) -> Array:
    """(36) Spring-back over force. It is that of a flat punch at first, and then of a column."""
    face, cap, densification = shape.face_area, shape.cap_area, shape.densification
    free_fraction = face * safe_inverse(face + cap)
    punch = c.punch_compliance * free_fraction**4 * safe_inverse(safe_sqrt(cap))
    column = c.column_compliance * shape.distance * safe_inverse(face + 0.1 * cap)
    column *= 1 + c.column_poisson * (0.5 - nu) * densification
    support = c.compliance_densification * densification * face * safe_inverse(shape.mean_face_area)
    return (punch + column) * safe_inverse(1 + support)


def _area(shape: Shape, c: ConfinedConstants) -> Array:
    """(37) The contact area. It grows from Hertz's value, half of `cap_area`, to fill the face."""
    size = safe_sqrt(shape.cap_area)
    plastic = size * safe_inverse(size + c.area_elasticity * shape.flow_stress)
    fraction = between(0.5, c.area + c.area_densification * shape.densification**2, plastic)
    return _smooth_minimum(shape.cap_area * fraction, shape.face_area + 0.1 * shape.cap_area)


def _smooth_minimum(positive: Array, other: Array) -> Array:
    """A smooth min(a, b) for positive values, which is (a⁻² + b⁻²)^(−1/2)."""
    return other * safe_inverse(safe_sqrt(1 + (other * safe_inverse(positive)) ** 2))
