"""One time step of the pairs in a list of neighbours: from their motion to their forces.

A pair's normal force comes from the same rules as that of `mdr.simulate_pair`, and from the model's
`PackedSolver`. This file adds damping and friction. Any consistent units will do. The last axis of
every array runs over the slots of the list, and `docs/dem.md` has the equations.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mdr_jax.dem.friction import ROLLING_STIFFNESS, SLIDING_STIFFNESS, coulomb_spring
from mdr_jax.dem.interaction import Interaction
from mdr_jax.dem.neighbours import branch_vectors
from mdr_jax.mechanics import pairing
from mdr_jax.mechanics.packed import Sides
from mdr_jax.mechanics.response import Case
from mdr_jax.numerics.arithmetic import at_least, safe_inverse, safe_sqrt, where
from mdr_jax.numerics.groups import gather
from mdr_jax.numerics.pinning import pinned
from mdr_jax.numerics.vectors import Vectors


class Motion(NamedTuple):
    """Where the spheres are and how they move. `box` and `strain_rate` may be None.

    The velocities leave out the box's own straining, which adds `strain_rate` times the position.
    """

    positions: Vectors
    velocities: Vectors
    spins: Vectors
    box: Vectors | None
    strain_rate: Vectors | None


class Spheres(NamedTuple):
    """The spheres apart from their motion. `state` is what the model's solver remembers of them."""

    initial_radii: Float[Array, " spheres"]
    masses: Float[Array, " spheres"]
    kinds: Int[Array, " spheres"]
    state: Any


class PairMemory(NamedTuple):
    """What each pair remembers, with its last forces. A pair that is new in the list has zeros."""

    overlap_max: Array  # D_max, which is zero unless the spheres touch
    plastic_overlap: Array  # δ_p of each side
    sharing: Any  # a `Sharing`
    sides: Any  # the solver's own
    sliding_spring: Vectors
    rolling_spring: Any
    normal_force: Array
    bulk_force: Array
    friction_force: Vectors
    contact_radius: Array


class Slots(NamedTuple):
    """The list of neighbours, with all that belongs to its pairs."""

    pairs: Int[Array, "2 slots"]
    weight: Float[Array, " slots"]  # the fraction of the force that no third sphere screens
    memory: PairMemory


class Loads(NamedTuple):
    """What each pair gives to its spheres."""

    on_first: tuple[Vectors, Vectors]  # a force and a torque
    on_second: tuple[Vectors, Vectors]  # the same force, which is subtracted, and a torque
    on_sides: Any  # the terms of the solver's sums


class PairShape(NamedTuple):
    """The geometry of each pair, with the place of the flat between its spheres."""

    branch: Vectors  # from the second sphere's centre to the first's
    normal: Vectors
    radii: Array  # each sphere's apparent radius toward the other
    overlap: Array  # D
    overlap_max: Array
    caps: Array  # each side's part of D_max
    side_overlap: Array  # each side's δ/R_o
    sides: Sides


def shape_of(slots: Slots, spheres: Spheres, motion: Motion, interaction: Interaction) -> PairShape:
    pairs, memory, materials = slots.pairs, slots.memory, interaction.pairing
    branch = branch_vectors(motion.positions, pairs, motion.box).map(pinned)
    distance, is_used = safe_sqrt(branch.dot(branch)), pairs[0] != pairs[1]
    initial_radii, kinds = gather((spheres.initial_radii, spheres.kinds), pairs)
    radii = initial_radii * (1 + interaction.solver.reach(spheres.state, memory.sides, pairs))
    overlap = pinned(jnp.where(is_used, radii[0] + radii[1] - distance, 0))
    touching = overlap > 0
    if interaction.case is Case.ADHESIVE:
        touching |= memory.contact_radius > 0

    overlap_max = pinned(jnp.where(touching, at_least(memory.overlap_max, overlap), 0))
    caps = pinned(pairing.cap_heights(overlap_max, radii))
    sharing = memory.sharing if materials.is_blend else None
    fractions = pairing.unloading_fractions(at_least(caps - memory.plastic_overlap, 0.0), sharing)
    side_overlap = caps - fractions * (overlap_max - overlap)[None]
    material = materials.material(kinds, kinds[::-1])
    adhesion_length = material.adhesion_length * pairing.adhesion_fractions(fractions, sharing)
    sides = Sides(
        sphere=pairs,
        initial_radius=initial_radii,
        material=material._replace(adhesion_length=adhesion_length),
        touching=(overlap_max > 0)[None],
        weight=slots.weight[None],
        volume_factor=1.0
        if sharing is None
        else pairing.volume_factors(sharing.lead, initial_radii),
        spheres=len(spheres.masses),
        case=interaction.case,
    )
    normal = (branch * safe_inverse(distance)).map(pinned)
    side_overlap = pinned(side_overlap / initial_radii)
    return PairShape(branch, normal, radii, overlap, overlap_max, caps, side_overlap, sides)


@jax.jit  # so that it is traced once, although its shapes are asked for first
def loads_of(
    slots: Slots, spheres: Spheres, motion: Motion, time_step: Array, interaction: Interaction
) -> tuple[PairMemory, Loads]:
    """Advance each pair by one time step. In the new memory, None means that nothing changed."""
    shape = shape_of(slots, spheres, motion, interaction)
    memory, static_force, terms = _pressed(slots, spheres, shape, interaction)
    normal, levers = shape.normal, shape.radii - shape.overlap[None] / 2
    (first_velocity, first_spin), (second_velocity, second_spin) = (
        gather((motion.velocities, motion.spins), sphere) for sphere in slots.pairs
    )
    velocity = first_velocity - second_velocity
    if motion.strain_rate is not None:
        velocity += shape.branch.stretched(motion.strain_rate)
    velocity = velocity.map(pinned)
    separating = velocity.dot(normal)
    turning = (first_spin * levers[0] + second_spin * levers[1]).map(pinned)
    slip = (velocity - normal * separating - turning.cross(normal)).map(pinned)

    # The dashpot is a fraction of the critical one, for the contact's elastic stiffness.
    modulus, mass = shape.sides.material.modulus, _reduced(gather(spheres.masses, slots.pairs))
    stiffness = 4 * (modulus[0] if modulus.ndim else modulus) * memory.contact_radius
    dashpot = pinned(interaction.damping * safe_sqrt(stiffness * mass))
    normal_force = pinned(static_force - dashpot * separating)

    # The springs of friction scale with the harmonic means of the pair's E and of its radii.
    moduli = gather(interaction.youngs_moduli, gather(spheres.kinds, slots.pairs))
    spring = 4 * _reduced(moduli) * _reduced(shape.sides.initial_radius) * time_step
    limit = interaction.friction * abs(normal_force)
    friction, sliding_spring = coulomb_spring(
        memory.sliding_spring, slip, normal, SLIDING_STIFFNESS * spring, dashpot, limit
    )
    memory = memory._replace(
        sliding_spring=sliding_spring, normal_force=normal_force, friction_force=friction
    )
    force, twist = normal * normal_force + friction, friction.cross(normal)
    first_torque, second_torque = twist * levers[0], twist * levers[1]

    resistance = None
    if (rolling := interaction.rolling_friction) is not None:
        lever = _reduced(shape.radii)
        roll = (first_spin - second_spin).across(normal) * lever
        spring, limit = ROLLING_STIFFNESS * rolling**2 * spring, rolling * abs(normal_force)
        resistance, _ = coulomb_spring(memory.rolling_spring, roll, normal, spring, 0.0, limit)
        first_torque += resistance * lever
        second_torque -= resistance * lever
    memory = memory._replace(rolling_spring=resistance)
    return memory, Loads((force, first_torque), (force, second_torque), terms)


def _pressed(
    slots: Slots, spheres: Spheres, shape: PairShape, interaction: Interaction
) -> tuple[PairMemory, Array, Any]:
    """Apply the contact law to both sides. Give the memory, the normal force and the terms."""
    memory, sharing = slots.memory, None
    sides, response, terms = interaction.solver.respond(
        spheres.state, memory.sides, shape.side_overlap, shape.sides
    )
    if interaction.pairing.is_blend:  # which sphere flows is judged only at the greatest overlap
        kinds = gather(spheres.kinds, slots.pairs)
        spring_backs = shape.caps - response.plastic_overlap
        now = interaction.pairing.sharing(kinds, response.force, shape.caps, spring_backs)
        sharing = where(shape.overlap >= shape.overlap_max, now, memory.sharing)
        sharing = where(shape.overlap_max > 0, sharing)
    memory = memory._replace(
        sharing=sharing,
        overlap_max=shape.overlap_max,
        plastic_overlap=response.plastic_overlap,
        sides=sides,
        bulk_force=slots.weight * pairing.weighted_mean(response.bulk_force, sharing),
        contact_radius=pairing.weighted_mean(response.contact_radius, sharing),
    )
    return memory, slots.weight * pairing.weighted_mean(response.force, sharing), terms


def _reduced(sides: Array) -> Array:
    """a·b/(a + b) of the two sides, which is half their harmonic mean."""
    return sides[0] * (sides[1] / (sides[0] + sides[1]))
