"""What the flats of a confined particle feel once they have moved, and whether that is in range.

The force on a flat is the contact's own force, from its indenter and with any adhesion, plus the
force of the hydrostatic stress. A `History` reports the second part as `bulk_force`.
`confined/__init__.py` explains the units and the terms.
"""

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics import observation
from mdr_jax.core.mechanics.adhesion import adhere
from mdr_jax.core.mechanics.cell import Enclosure
from mdr_jax.core.mechanics.material import MAX_DISPLACEMENT, Material, Particle
from mdr_jax.core.mechanics.response import (
    Case,
    Contact,
    Regime,
    bears,
    nonadhesive_bond,
    regime_of,
)
from mdr_jax.core.mechanics.state import History, Memory, State
from mdr_jax.core.models.refined.confined import motion
from mdr_jax.core.models.refined.confined.constants import ConfinedConstants
from mdr_jax.core.models.refined.confined.forces import Side, hydrostatic_force, loaded_state
from mdr_jax.core.models.refined.confined.motion import activity_of
from mdr_jax.core.models.refined.confined.shape import Shape, shape_of
from mdr_jax.core.models.refined.law import refined_law
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.checks import all_hold, within

MAX_FLATS = 18
MAX_CONFINED_DISPLACEMENT = 0.55  # a die must press a soft solid that far to close its pores


def retreat(state: State, particle: Particle, c: ConfinedConstants) -> Array:
    """How far each flat has retreated from the bottom of its imprint, less the rounding error.

    It is positive only for a contact that is unloading.
    """
    overlap = at_least(state.overlap + motion.bulge(state, particle, c), 0.0)
    return state.overlap_max * (1 - 8 * jnp.finfo(overlap.dtype).eps) - overlap


def forces_and_state(
    state: State,
    particle: Particle,
    cell: Enclosure | None,
    c: ConfinedConstants,
    case: Case,
    side: Side | None = None,
) -> tuple[State, History]:
    """Work out the forces on flats that have moved, and return the state and the history's row.

    In the state, only the greatest density, the contact radii and `converged` change.
    """
    shape = shape_of(state, particle, cell, c)
    has_room = jnp.all(shape.distance > 0)
    state = state.replace(
        memory=Memory(activity_of(state), shape.density), converged=state.converged & has_room
    )
    indenter, hydrostatic, flow_force = loaded_state(
        shape, 1 + state.growth, particle.material, c, side
    )
    bulge = motion.bulge(state, particle, c)
    overlap = state.overlap + bulge

    bond = nonadhesive_bond(indenter, indenter.submersion(overlap))
    holds, onset = jnp.bool(True), particle.material.law.yield_overlap * state.yield_radius
    if case is Case.LOADING:
        bond = bond._replace(force=jnp.where(overlap > 0, flow_force, 0))
    elif case is Case.ADHESIVE:
        length = particle.material.adhesion_length / state.initial_radius
        previous_submersion = indenter.submersion_at(state.bonded_radius)
        bond = adhere(
            indenter, indenter.submersion(overlap), previous_submersion, length, store_edge=True
        )
        state = state.replace(bonded_radius=bond.contact_radius)
        holds = jnp.all(bears(-bond.force, bond.contact_radius, indenter, onset))
    bulk_force, relieved_at = hydrostatic_force(shape.depth - overlap, shape, hydrostatic, particle)

    # The hydrostatic stress can keep a face in contact after the contact's own force has gone.
    pressed_area_fraction = bulk_force * safe_inverse(
        hydrostatic.stress * shape.loaded_area + motion.TINY
    )
    imprint_radius = indenter.contact_radius(indenter.anchor_submersion)
    radius = at_least(bond.contact_radius, imprint_radius * safe_sqrt(pressed_area_fraction))
    yielded = state.has_yielded(particle.material.law.yield_overlap)
    regime = regime_of(bond, yielded, retreat(state, particle, c) > 0, particle.material)
    contacts = Contact(
        force=bond.force,
        contact_radius=radius,
        area=jnp.pi * radius**2,
        pressure=bond.force * safe_inverse(jnp.pi * radius**2),
        plastic_displacement=at_most(indenter.overlap(0.0), shape.depth - relieved_at) - bulge,
        regime=jnp.where((regime == Regime.GAP) & (radius > 0), jnp.int8(Regime.BULK), regime),
        in_range=state.converged & holds & _in_fitted_range(state, shape, particle),
        converged=state.converged,
    )
    history = observation.report(
        state, particle, contacts, bulk_force, bulk_force * safe_inverse(contacts.area)
    )
    in_range = history.converged & contacts.in_range
    return state, history.replace(delta=state.initial_radius * overlap, in_range=in_range)


def covers_confined(material: Material, density: Array) -> Array:
    """Whether the confined FEM runs span this material and this relative density."""
    solid = refined_law(material).solid
    e_over_y = solid.youngs_modulus / solid.yield_stress
    return within(e_over_y, 20, 300) & (density <= 1.02 + 3 / e_over_y)


def _in_fitted_range(state: State, shape: Shape, particle: Particle) -> Array:
    """Whether the state lies in the range of the FEM runs to which the model was fitted.

    There are two sets of finite-element (FEM) runs. The range of the confined runs, which
    `docs/equations/refined.md` tabulates, applies once flats press from the side. The empirical
    threshold for that is 1e-4 in `lateral_fraction` times `coverage`. Below it, the range of the
    runs between two flats applies.
    """
    # A flat that has never touched counts as a tangent plane, which matters once pores are small.
    has_untouched_face = jnp.any((state.overlap_max <= 0) & (shape.face_area > 0))
    in_confined_range = all_hold(
        covers_confined(particle.material, shape.density),
        particle.flats <= MAX_FLATS,
        jnp.all(state.displacement_max <= MAX_CONFINED_DISPLACEMENT),
        ~(has_untouched_face & (shape.density > 0.9)),
    )
    in_uniaxial_range = jnp.all(state.displacement_max <= MAX_DISPLACEMENT)
    is_confined = shape.lateral_fraction * shape.coverage >= 1e-4
    return particle.material.covered & jnp.where(is_confined, in_confined_range, in_uniaxial_range)
