"""A periodic packing in motion, and one time step of it.

The box strains along its axes, and carries the spheres with it. Their own velocities are those
relative to that straining, and follow the leapfrog scheme. Lengths are in units of the mean radius,
and stresses in units of the greatest bulk modulus κ. A time step has the length 1, and
`masses.py` gives the spheres the masses that make it stable.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.mechanics.material import Material
from mdr_jax.core.mechanics.packed import PackedSolver
from mdr_jax.core.mechanics.volume import SPHERE
from mdr_jax.core.numerics.arithmetic import at_least, where
from mdr_jax.core.numerics.control import anywhere
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.contacts import (
    Contacts,
    has_room,
    laws_of,
    loaded,
    outer_radii,
    surveyed,
    untouched,
)
from mdr_jax.dem.interaction import Interaction, Properties
from mdr_jax.dem.masses import Masses, masses_of
from mdr_jax.dem.neighbours import branch_vectors, near_pairs
from mdr_jax.dem.packing import Packing
from mdr_jax.dem.slots import Motion, PairLaw

SURVEYED_STRAIN = 0.02  # the most by which the box changes while a list and its screening are kept
BLOCK = 25  # time steps for which the list, the masses and the pairs' laws are kept
LEAST_DAMPING = 0.1  # the spheres' sums are one time step old, which would feed undamped vibration
DRAG = 0.2  # slows a sphere that touches nothing, so that it does not fly out of the list
WILD_SPEED = 0.5  # a sphere that moves this far in a time step has no meaning, and gets no faster
SKIN = 0.08  # a sphere looks for neighbours this far beyond its surface, as a fraction of a radius
LATE = 0.05  # a contact was missed if it is this fraction of a radius deep when it is first listed


class Assembly(Pytree):
    """A packing at one moment. `mdr.dem.init` makes it, for `mdr.dem.load` and `mdr.dem.step`.

    Its lengths are in units of `size`, which keeps float32 accurate for spheres of any size.

    Attributes:
        size: the mean initial radius, in the user's unit of length.
        box: the lengths of the box's sides.
        fractional_positions: each centre's coordinates, as fractions of those lengths.
        listed_positions: the same when the neighbours were last listed.
        listed_box: the box at that time.
        screened_box: the box when the contacts were last screened.
        velocities: the spheres' velocities, without the box's own straining.
        spins: their angular velocities.
        contacts: all that the spheres and their contacts remember.
        greatest_stress: the greatest that any `mdr.dem.load` has put on it.
        pairs_needed: the most pairs that the list of neighbours has had to hold.
        has_missed: whether two spheres have moved into each other before they were listed.
    """

    size: Float[Array, ""]
    box: Vectors
    fractional_positions: Vectors
    listed_positions: Vectors
    listed_box: Vectors
    screened_box: Vectors
    velocities: Vectors
    spins: Vectors
    contacts: Contacts
    greatest_stress: Float[Array, ""]
    pairs_needed: Int[Array, ""]
    has_missed: Bool[Array, ""]

    @property
    def relative_density(self) -> Float[Array, ""]:
        """The volume of the undeformed spheres over that of the box."""
        return SPHERE * jnp.sum(self.contacts.spheres.initial_radii**3) / self.box.array.prod()


class Setting(NamedTuple):
    """What is kept for a block of time steps."""

    laws: PairLaw
    masses: Masses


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
        listed_box=Vectors.of(packing.box / size),
        screened_box=Vectors.of(2 * packing.box / size),  # so that a list is due
        velocities=still,
        spins=still,
        contacts=untouched(radii, radii**3, packing.kinds, slots, solver),
        greatest_stress=0 * size,
        pairs_needed=jnp.int32(0),
        has_missed=jnp.bool(False),
    )


def bulk_moduli(properties: Properties) -> Float[Array, " materials"]:
    materials = properties.materials
    return jnp.stack([x.youngs_modulus / (3 - 6 * x.poisson_ratio) for x in materials])


def yield_stress(properties: Properties) -> Array:
    """The lowest yield stress, in the units of an `Assembly`."""
    weakest = jnp.stack([material.yield_stress for material in properties.materials]).min()
    return weakest / bulk_moduli(properties).max()


def scaled_interaction(properties: Properties, size: Array) -> Interaction:
    """The interaction in the units of an `Assembly`."""
    interaction, unit = properties.interaction(), bulk_moduli(properties).max()

    def scaled(material: Material) -> Material:
        length = material.adhesion_length / size
        return material._replace(modulus=material.modulus / unit, adhesion_length=length)

    materials = tuple(map(scaled, interaction.pairing.materials))
    return interaction.replace(
        pairing=interaction.pairing.replace(materials=materials),
        youngs_moduli=interaction.youngs_moduli / unit,
        damping=at_least(interaction.damping, LEAST_DAMPING),
    )


def motion_of(state: Assembly, strain_rate: Vectors | None = None) -> Motion:
    positions = state.fractional_positions.stretched(state.box)
    return Motion(positions, state.velocities, state.spins, state.box, strain_rate)


def with_current_neighbours(state: Assembly, interaction: Interaction) -> Assembly:
    """List the neighbours again if the box has changed, or a sphere has moved through its skin."""
    strain, since_screened = (
        abs(state.box.array / box.array - 1).max() for box in (state.listed_box, state.screened_box)
    )
    travel = (state.fractional_positions - state.listed_positions).stretched(state.box)
    travel += state.velocities * BLOCK
    has_left = travel.dot(travel) > (_skins(state) - strain * state.contacts.radii) ** 2
    screens = since_screened > SURVEYED_STRAIN
    is_due = has_left.any() | screens
    return lax.cond(
        anywhere(is_due),
        lambda: where(is_due, with_new_neighbours(state, interaction, screens), state),
        lambda: state,
    )


def _skins(state: Assembly) -> Array:
    """A fine sphere is pushed about as fast as the large ones move, and so needs their skin."""
    radii = state.contacts.radii
    return SKIN * jnp.maximum(radii, jnp.average(radii, weights=radii**3))


def with_new_neighbours(state: Assembly, interaction: Interaction, screens: Array) -> Assembly:
    """List the neighbours again and survey the contacts, with their screening if it `screens`."""
    state = state.replace(screened_box=where(screens, state.box, state.screened_box))
    inside = state.fractional_positions.map(lambda x: x % 1)
    state = state.replace(
        fractional_positions=inside, listed_positions=inside, listed_box=state.box
    )
    motion, radii, slots = (
        motion_of(state),
        outer_radii(state.contacts),
        state.contacts.tiles.weight.size,
    )
    pairs, count = near_pairs(motion.positions, radii + _skins(state), state.box, slots)
    contacts, was_listed = surveyed(state.contacts, pairs, motion, interaction, screens)

    apart, of_pair = branch_vectors(motion.positions, pairs, state.box), radii[pairs]
    is_deep = apart.dot(apart) < (of_pair.sum(axis=0) - LATE * of_pair.min(axis=0)) ** 2
    is_late = is_deep & ~was_listed & (pairs[0] != pairs[1])
    return state.replace(
        contacts=contacts,
        pairs_needed=jnp.maximum(state.pairs_needed, count),
        has_missed=state.has_missed | (is_late.any() & (state.pairs_needed <= slots)),
    )


def prepared(state: Assembly, interaction: Interaction) -> tuple[Assembly, Setting]:
    """Make ready for a block of time steps."""
    state = with_current_neighbours(state, interaction)
    contacts, laws = state.contacts, laws_of(state.contacts, interaction)
    masses = masses_of(contacts, laws, motion_of(state), interaction)
    contacts = contacts.replace(spheres=contacts.spheres._replace(masses=masses.undamped))
    return state.replace(contacts=contacts), Setting(laws, masses)


def advanced(state: Assembly, box: Vectors, setting: Setting, interaction: Interaction) -> Assembly:
    """Move the box and the spheres by one time step, and accelerate the spheres."""
    travel = state.velocities.map(lambda velocity, side: velocity * (1 / side), box)
    strain_rate = box.map(lambda new, old: (new - old) / new, state.box)
    state = state.replace(box=box, fractional_positions=state.fractional_positions + travel)
    motion, time_step = motion_of(state, strain_rate), jnp.ones_like(state.size)
    contacts, forces, torques = loaded(state.contacts, setting.laws, motion, time_step, interaction)
    per_mass = 1 / setting.masses.total
    kept = jnp.where(forces.dot(forces) > 0, 1, 1 - DRAG * time_step)
    velocities = state.velocities * kept + forces * per_mass
    return state.replace(
        velocities=velocities.map(lambda x: jnp.clip(x, -WILD_SPEED, WILD_SPEED)),
        spins=state.spins + torques * (per_mass / contacts.radii**2),
        contacts=contacts,
    )


def is_sound(state: Assembly) -> Array:
    """Whether the motion means anything. It stays finite even if not, and so do its slopes."""
    return has_room(state.contacts) & (abs(state.velocities.array) < WILD_SPEED).all()
