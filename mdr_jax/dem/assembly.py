"""A periodic packing in motion, and one time step of it.

The box strains along its axes, and carries the spheres with it. Their own velocities are those
relative to that straining, and follow the leapfrog scheme. Lengths are in units of the mean radius,
and stresses in units of the greatest bulk modulus κ. A sphere of radius R has the mass R³. The
pressing is so slow that this mass sets the time step and nothing else.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.dem.contacts import Contacts, is_survey_due, loaded, outer_radii, surveyed, untouched
from mdr_jax.dem.interaction import Interaction, Properties
from mdr_jax.dem.neighbours import branch_vectors, near_pairs
from mdr_jax.dem.packing import Packing
from mdr_jax.dem.slots import Motion
from mdr_jax.mechanics.material import Material
from mdr_jax.mechanics.packed import PackedSolver
from mdr_jax.mechanics.volume import SPHERE
from mdr_jax.numerics.arithmetic import where
from mdr_jax.numerics.control import anywhere
from mdr_jax.numerics.pytree import Pytree
from mdr_jax.numerics.vectors import Vectors

TIME_STEP = 0.12  # in units of √(m/(κR)) for the smallest sphere
INERTIA = 0.4  # a sphere's moment of inertia, over mR²
SKIN = 0.08  # two spheres are listed if their gap is below this fraction of the sum of their radii
LATE = 0.05  # a contact was missed if it is this fraction of a radius deep when it is first listed


class Assembly(Pytree):
    """A packing at one moment of its pressing. `mdr.dem.init` makes it, for `mdr.dem.step`.

    Its lengths are in units of `size`, which keeps float32 accurate for spheres of any size.

    Attributes:
        size: the mean initial radius, in the user's unit of length.
        box: the lengths of the box's sides.
        fractional_positions: each centre's coordinates, as fractions of those lengths.
        listed_positions: the same when the neighbours were last listed.
        velocities: the spheres' velocities, without the box's own straining.
        spins: their angular velocities.
        contacts: all that the spheres and their contacts remember.
        pairs_needed: the most pairs that the list of neighbours has had to hold.
        has_missed: whether two spheres have moved into each other before they were listed.
    """

    size: Float[Array, ""]
    box: Vectors
    fractional_positions: Vectors
    listed_positions: Vectors
    velocities: Vectors
    spins: Vectors
    contacts: Contacts
    pairs_needed: Int[Array, ""]
    has_missed: Bool[Array, ""]

    @property
    def relative_density(self) -> Float[Array, ""]:
        """The volume of the undeformed spheres over that of the box."""
        return SPHERE * self.contacts.spheres.masses.sum() / self.box.array.prod()

    @property
    def time_step(self) -> Float[Array, ""]:
        """The length of a time step, in the units of this state."""
        return TIME_STEP * self.contacts.spheres.initial_radii.min()


def at_rest(packing: Packing, slots: int, solver: PackedSolver) -> Assembly:
    """The state before the first time step, with an empty list of neighbours."""
    size = packing.radii.mean()
    radii = packing.radii / size
    still = Vectors.of(jnp.zeros_like(packing.positions))
    return Assembly(
        size=size,
        box=Vectors.of(packing.box / size),
        fractional_positions=Vectors.of(packing.positions / packing.box[None]),
        listed_positions=still,
        velocities=still,
        spins=still,
        contacts=untouched(radii, radii**3, packing.kinds, slots, solver),
        pairs_needed=jnp.int32(0),
        has_missed=jnp.bool(False),
    )


def bulk_moduli(properties: Properties) -> Float[Array, " materials"]:
    materials = properties.materials
    return jnp.stack([x.youngs_modulus / (3 - 6 * x.poisson_ratio) for x in materials])


def stiffness_ratio(properties: Properties) -> Array:
    """The greatest bulk modulus over the lowest yield stress."""
    weakest = jnp.stack([material.yield_stress for material in properties.materials]).min()
    return bulk_moduli(properties).max() / weakest


def scaled_interaction(properties: Properties, size: Array) -> Interaction:
    """The interaction in the units of an `Assembly`."""
    interaction, unit = properties.interaction(), bulk_moduli(properties).max()

    def scaled(material: Material) -> Material:
        length = material.adhesion_length / size
        return material._replace(modulus=material.modulus / unit, adhesion_length=length)

    against = tuple(tuple(map(scaled, row)) for row in interaction.pairing.against)
    return interaction.replace(
        pairing=interaction.pairing.replace(against=against),
        youngs_moduli=interaction.youngs_moduli / unit,
    )


def strained(box: Vectors, compression: Array, isostatic: Array | bool) -> Vectors:
    """The box after its volume has fallen by the factor exp(−`compression`)."""
    along_z = jnp.exp(-jnp.where(isostatic, compression / 3, compression))
    across = jnp.where(isostatic, along_z, 1)
    return box.stretched(Vectors(across, across, along_z))


def motion_of(state: Assembly, strain_rate: Vectors | None = None) -> Motion:
    positions = state.fractional_positions.stretched(state.box)
    return Motion(positions, state.velocities, state.spins, state.box, strain_rate)


def with_current_neighbours(state: Assembly, interaction: Interaction) -> Assembly:
    """List the neighbours again if that is due, or if a sphere has moved through its skin."""
    travel = (state.fractional_positions - state.listed_positions).stretched(state.box)
    has_left = travel.dot(travel) > (SKIN * state.contacts.radii) ** 2
    is_due = has_left.any() | is_survey_due(state.contacts)
    return lax.cond(
        anywhere(is_due),
        lambda: where(is_due, with_new_neighbours(state, interaction), state),
        lambda: state,
    )


def with_new_neighbours(state: Assembly, interaction: Interaction) -> Assembly:
    """List the neighbours again, and survey the contacts."""
    inside = state.fractional_positions.map(lambda x: x % 1)
    state = state.replace(fractional_positions=inside, listed_positions=inside)
    motion, radii, slots = (
        motion_of(state),
        outer_radii(state.contacts),
        state.contacts.tiles.weight.size,
    )
    pairs, count = near_pairs(motion.positions, (1 + SKIN) * radii, state.box, slots)
    contacts, was_listed = surveyed(state.contacts, pairs, motion, interaction)

    apart, of_pair = branch_vectors(motion.positions, pairs, state.box), radii[pairs]
    is_deep = apart.dot(apart) < (of_pair.sum(axis=0) - LATE * of_pair.min(axis=0)) ** 2
    is_late = is_deep & ~was_listed & (pairs[0] != pairs[1])
    return state.replace(
        contacts=contacts,
        pairs_needed=jnp.maximum(state.pairs_needed, count),
        has_missed=state.has_missed | (is_late.any() & (state.pairs_needed <= slots)),
    )


def advanced(state: Assembly, box: Vectors, time_step: Array, interaction: Interaction) -> Assembly:
    """Move the box and the spheres by one time step, and accelerate the spheres."""
    travel = state.velocities.map(lambda velocity, side: velocity * (time_step / side), box)
    strain_rate = box.map(lambda new, old: (new - old) / (new * time_step), state.box)
    state = state.replace(box=box, fractional_positions=state.fractional_positions + travel)
    contacts, forces, torques = loaded(
        state.contacts, motion_of(state, strain_rate), time_step, interaction
    )
    per_mass = time_step / contacts.spheres.masses
    return state.replace(
        velocities=state.velocities + forces * per_mass,
        spins=state.spins + torques * (per_mass / (INERTIA * contacts.spheres.initial_radii**2)),
        contacts=contacts,
    )
