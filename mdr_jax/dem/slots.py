"""One time step of the pairs in a list of neighbours: from their motion to their forces.

Sliding and rolling friction are each a spring in the plane of the contact, with Coulomb's limit.
They are `tangential linear_history` and `rolling sds` of the manual of LAMMPS. A contact remembers
the force in each spring. That force acts on the first sphere of the pair.

A pair's normal force comes from the same rules as that of `mdr.simulate_pair`, and from the model's
`PackedSolver`. This file adds damping and friction. Any consistent units will do. The last axis of
every array runs over the slots of the list, and `docs/equations/dem.md` has the equations.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from mdr_jax.core.mechanics.material import PlasticLaw
from mdr_jax.core.mechanics.packed import Sides
from mdr_jax.core.mechanics.pairing import Sharing, cap_heights
from mdr_jax.core.mechanics.response import Case
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.derivatives import pinned
from mdr_jax.core.numerics.groups import gather
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.interaction import Interaction
from mdr_jax.dem.neighbours import branch_vectors

SLIDING_STIFFNESS = 2 / 7  # in units of E·R
ROLLING_STIFFNESS = 2.25  # in units of μ_r²·E·R


def turned(spring: Vectors, normal: Vectors, angle: Array) -> Vectors:
    """A spring's force, once its plane has tilted to this normal and turned about it a little."""
    return spring.across(normal) * (1 - angle**2 / 2) + normal.cross(spring) * angle


def coulomb_spring(
    spring: Vectors, velocity: Vectors, stiffness: Array, damping: Any, friction: Array, load: Array
) -> tuple[Vectors, Vectors]:
    """Stretch a spring that has a dashpot beside it, and let both slip at Coulomb's limit.

    Args:
        spring: the force in the spring so far.
        velocity: the relative velocity in the plane of the contact.
        stiffness: the spring's stiffness, multiplied by the time step.
        damping: the dashpot's force for each unit of velocity.
        friction: the coefficient of friction.
        load: the size of the normal force.

    Returns:
        The force of both, and the force that is left in the spring.
    """
    trial = (spring - velocity * (stiffness + damping)).map(pinned)
    # A force that is only rounding error has no direction in which to slip.
    size = at_least(safe_sqrt(trial.dot(trial)), jnp.finfo(load.dtype).eps ** 0.5 * load)
    limit = friction * load
    force = trial * pinned(jnp.where(size >= limit, limit * safe_inverse(size), 1))
    return force, force + velocity * damping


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
    sides: Any  # the solver's own
    sliding_spring: Vectors
    rolling_spring: Any
    normal_force: Array
    bulk_force: Array
    bulk_force_max: Array
    friction_force: Vectors
    contact_radius: Array


class Slots(NamedTuple):
    """The list of neighbours, with all that belongs to its pairs."""

    pairs: Int[Array, "2 slots"]
    weight: Float[Array, " slots"]  # the fraction of the force that no third sphere screens
    memory: PairMemory


class PairLaw(NamedTuple):
    """How each pair shares its contact, and its sides' plastic law. They change slowly."""

    sharing: Sharing
    plastic: PlasticLaw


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
    side_overlap: Array  # each side's δ/R_o
    sides: Sides


def law_of(slots: Slots, spheres: Spheres, interaction: Interaction) -> PairLaw:
    radii, kinds = gather((spheres.initial_radii, spheres.kinds), slots.pairs)
    overlaps = cap_heights(slots.memory.overlap_max, radii) / radii
    face = jnp.pi * (radii**2 * overlaps * (2 - overlaps))[0]
    bulk_pressure = slots.memory.bulk_force_max * safe_inverse(face)
    sharing = interaction.pairing.sharing(kinds, radii, overlaps, bulk_pressure)
    return PairLaw(sharing, interaction.pairing.law(kinds, sharing.yield_factor))


def shape_of(
    slots: Slots, law: PairLaw, spheres: Spheres, motion: Motion, interaction: Interaction
) -> PairShape:
    pairs, memory = slots.pairs, slots.memory
    branch = branch_vectors(motion.positions, pairs, motion.box).map(pinned)
    distance, is_used = safe_sqrt(branch.dot(branch)), pairs[0] != pairs[1]
    initial_radii, kinds = gather((spheres.initial_radii, spheres.kinds), pairs)
    radii = initial_radii * (1 + interaction.solver.reach(spheres.state, memory.sides, pairs))
    overlap = pinned(jnp.where(is_used, radii[0] + radii[1] - distance, 0))
    touching = overlap > 0
    if interaction.case is Case.ADHESIVE:
        touching |= memory.contact_radius > 0

    overlap_max = pinned(jnp.where(touching, at_least(memory.overlap_max, overlap), 0))
    caps = pinned(cap_heights(overlap_max, radii))
    fractions = law.sharing.unloading_fractions(at_least(caps - memory.plastic_overlap, 0.0), caps)
    side_overlap = caps - fractions * (overlap_max - overlap)[None]
    material = interaction.pairing.in_contact(kinds)
    sides = Sides(
        sphere=pairs,
        initial_radius=initial_radii,
        material=material._replace(adhesion_length=fractions * material.adhesion_length),
        materials=interaction.pairing.materials,
        law=law.plastic,
        sharing=law.sharing,
        touching=(overlap_max > 0)[None],
        weight=slots.weight[None],
        spheres=len(spheres.masses),
        case=interaction.case,
    )
    normal = (branch * safe_inverse(distance)).map(pinned)
    side_overlap = pinned(side_overlap / initial_radii)
    return PairShape(branch, normal, radii, overlap, overlap_max, side_overlap, sides)


@jax.jit  # so that it is traced once, although its shapes are asked for first
def loads_of(
    slots: Slots,
    law: PairLaw,
    spheres: Spheres,
    motion: Motion,
    time_step: Array,
    interaction: Interaction,
) -> tuple[PairMemory, Loads]:
    """Advance each pair by one time step. In the new memory, None means that nothing changed."""
    shape = shape_of(slots, law, spheres, motion, interaction)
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

    moduli = shape.sides.material.modulus * jnp.ones_like(shape.radii)
    masses = gather(spheres.masses, slots.pairs)
    dashpot = dashpot_of(moduli, masses, memory.contact_radius, interaction)
    face = 2 * jnp.pi * reduced(shape.radii) * at_least(shape.overlap, 0.0)
    bulk_share = at_most(memory.bulk_force * safe_inverse(abs(static_force)), 1.0)
    dashpot += time_step * bulk_share * bulk_stiffness(slots, spheres, face, interaction)
    dashpot = pinned(dashpot)
    least = at_most(static_force, -_tension_held(slots, spheres, memory, interaction))
    normal_force = pinned(at_least(static_force - dashpot * separating, least))

    spring, load = friction_stiffness(slots, spheres, interaction) * time_step, abs(normal_force)
    angle = pinned((first_spin + second_spin).dot(normal) * (time_step / 2))
    sliding_spring = turned(memory.sliding_spring, normal, angle)
    friction, sliding_spring = coulomb_spring(
        sliding_spring, slip, SLIDING_STIFFNESS * spring, dashpot, interaction.friction, load
    )
    memory = memory._replace(
        sliding_spring=sliding_spring, normal_force=normal_force, friction_force=friction
    )
    force, twist = normal * normal_force + friction, friction.cross(normal)
    first_torque, second_torque = twist * levers[0], twist * levers[1]

    resistance = None
    if (rolling := interaction.rolling_friction) is not None:
        lever = reduced(shape.radii)
        roll = (first_spin - second_spin).across(normal) * lever
        spring *= ROLLING_STIFFNESS * rolling**2
        resistance = turned(memory.rolling_spring, normal, angle)
        resistance, _ = coulomb_spring(resistance, roll, spring, 0.0, rolling, load)
        first_torque += resistance * lever
        second_torque -= resistance * lever
    memory = memory._replace(rolling_spring=resistance)
    return memory, Loads((force, first_torque), (force, second_torque), terms)


def dashpot_of(moduli: Array, masses: Array, radius: Array, interaction: Interaction) -> Array:
    """A fraction of the critical dashpot, for the elastic stiffness of a contact of this radius."""
    return interaction.damping * safe_sqrt(8 * reduced(moduli) * radius * reduced(masses))


def bulk_stiffness(slots: Slots, spheres: Spheres, face: Array, interaction: Interaction) -> Array:
    """About the stiffness that the bulk pressure gives a contact, κ·S/R with the harmonic means.

    That pressure is one time step old, which acts as a negative dashpot of this stiffness times
    the step. The pair gets a positive one that makes up for it.
    """
    radii, kinds = gather((spheres.initial_radii, spheres.kinds), slots.pairs)
    material = interaction.pairing.material(kinds)
    moduli = material.modulus / (3 * material.compressibility) * jnp.ones_like(radii)
    return face * reduced(moduli) / reduced(radii)


def friction_stiffness(slots: Slots, spheres: Spheres, interaction: Interaction) -> Array:
    """E·R with the pair's harmonic means, which is the unit of the springs of friction."""
    radii, kinds = gather((spheres.initial_radii, spheres.kinds), slots.pairs)
    return 4 * reduced(gather(interaction.youngs_moduli, kinds)) * reduced(radii)


def _tension_held(
    slots: Slots, spheres: Spheres, memory: PairMemory, interaction: Interaction
) -> Array | float:
    """The pull that would peel the present contact area (Kendall, 1971). No dashpot exceeds it."""
    if interaction.case is not Case.ADHESIVE:
        return 0.0
    material = interaction.pairing.in_contact(gather(spheres.kinds, slots.pairs))
    moduli = material.modulus * jnp.ones_like(memory.plastic_overlap)
    work = (moduli * material.adhesion_length)[0]
    return safe_sqrt(8 * jnp.pi * reduced(moduli) * work * memory.contact_radius**3)


def _pressed(
    slots: Slots, spheres: Spheres, shape: PairShape, interaction: Interaction
) -> tuple[PairMemory, Array, Any]:
    """Apply the contact law to both sides. Give the memory, the normal force and the terms."""
    sides, response, terms = interaction.solver.respond(
        spheres.state, slots.memory.sides, shape.side_overlap, shape.sides
    )
    mean = shape.sides.sharing.mean
    bulk_force = mean(response.bulk_force)
    bulk_force_max = at_least(slots.memory.bulk_force_max, bulk_force)
    memory = slots.memory._replace(
        overlap_max=shape.overlap_max,
        plastic_overlap=response.plastic_overlap,
        sides=sides,
        bulk_force=slots.weight * bulk_force,
        bulk_force_max=jnp.where(shape.overlap_max > 0, bulk_force_max, 0),
        contact_radius=mean(response.contact_radius),
    )
    return memory, slots.weight * mean(response.force), terms


def reduced(sides: Array) -> Array:
    """a·b/(a + b) of the two sides, which is half their harmonic mean."""
    return sides[0] * (sides[1] / (sides[0] + sides[1]))
