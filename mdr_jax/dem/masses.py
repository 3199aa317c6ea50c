"""The masses with which a packing is stable at a time step of one.

The loading is so slow that a sphere's true mass does not matter. Each sphere therefore gets the
least mass that its springs and dashpots allow, and neither a fine sphere nor a stiff contact slows
the others. Equation (4) of `docs/equations/dem.md` has the bound, which holds for any directions of
contacts.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from mdr_jax.core.mechanics.pairing import cap_heights
from mdr_jax.core.mechanics.response import current_indenter
from mdr_jax.core.mechanics.volume import SPHERE
from mdr_jax.core.numerics.arithmetic import safe_sqrt
from mdr_jax.core.numerics.groups import gather
from mdr_jax.dem.contacts import Contacts
from mdr_jax.dem.interaction import Interaction
from mdr_jax.dem.neighbours import branch_vectors
from mdr_jax.dem.slots import (
    ROLLING_STIFFNESS,
    SLIDING_STIFFNESS,
    Motion,
    PairLaw,
    Slots,
    bulk_stiffness,
    dashpot_of,
    friction_stiffness,
    reduced,
)

AHEAD = 0.02  # how much deeper a contact may get while the masses are kept, in the smaller radius
LEAST_MASS = 1.0  # in units of E·R, which is enough for a free sphere's first three contacts


class Masses(NamedTuple):
    undamped: Float[Array, " spheres"]  # what the springs alone need. It sets the dashpots
    total: Float[Array, " spheres"]
    rigidity: Array  # over the box's volume, an upper bound on the slope of a stress in the strains


def masses_of(
    contacts: Contacts, laws: PairLaw, motion: Motion, interaction: Interaction
) -> Masses:
    """A pair counts if it touches, or may soon. The masses have no derivative."""
    contacts, laws, motion, interaction = lax.stop_gradient((contacts, laws, motion, interaction))
    spheres, pairs = contacts.spheres, contacts.tiles.pairs  # of shape [tiles, 2, slots]
    radii, pairing = spheres.initial_radii, interaction.pairing
    one, own = jnp.ones_like(radii), pairing.material(spheres.kinds)

    branches = branch_vectors(motion.positions, pairs.swapaxes(0, 1), motion.box)
    squared_lengths, sizes = branches.dot(branches), gather(contacts.radii, pairs)
    is_near = squared_lengths < ((1 + AHEAD / 2) * sizes.sum(axis=1)) ** 2
    counts = (is_near | (contacts.tiles.memory.overlap_max > 0)) & (pairs[:, 0] != pairs[:, 1])

    def totals(per_pair: Array) -> Array:
        terms = jnp.where(counts, per_pair, 0)[:, None].repeat(2, axis=1)
        return jax.ops.segment_sum(terms.ravel(), pairs.ravel(), len(radii))

    def own_stiffness(slots: Slots, law: PairLaw) -> tuple[Array, Array]:
        """The slope dF/dD with which a pair would unload, and the area of its face."""
        sizes, moduli = gather((contacts.radii, own.modulus * one), slots.pairs)
        overlap = slots.memory.overlap_max + AHEAD * jnp.minimum(*sizes)
        depths = cap_heights(overlap, sizes) / sizes
        indenter, _ = current_indenter(depths, jnp.ones_like(depths), law.plastic)
        width = 2 * sizes * indenter.contact_radius(indenter.submersion(depths))
        slope = law.sharing.mean(width * indenter.height * indenter.submersion_rate)
        return reduced(moduli) * slope, jnp.pi * jnp.maximum(*(sizes**2 * depths * (2 - depths)))

    stiffness, face = jax.vmap(own_stiffness)(contacts.tiles, laws)
    confinement = own.modulus / (3 * own.compressibility) * totals(face) / (SPHERE * radii**3)

    def springs(slots: Slots, law: PairLaw, stiffness: Array, face: Array) -> Array:
        normal = stiffness + face / 2 * law.sharing.mean(gather(confinement, slots.pairs))
        unit = friction_stiffness(slots, spheres, interaction)
        rolling = interaction.rolling_friction
        of_rolling = 0.0 if rolling is None else ROLLING_STIFFNESS * rolling**2 * unit / 4
        return jnp.maximum(normal / 2, SLIDING_STIFFNESS * unit + of_rolling)

    least = LEAST_MASS * gather(interaction.youngs_moduli, spheres.kinds) * radii
    halves = jax.vmap(springs)(contacts.tiles, laws, stiffness, face)
    undamped = jnp.maximum(totals(halves), least)

    def dashpots(slots: Slots, face: Array) -> Array:
        moduli, masses = gather((own.modulus * one, undamped), slots.pairs)
        lagging = bulk_stiffness(slots, spheres, face, interaction)
        lagging = jnp.where(slots.memory.bulk_force_max > 0, lagging, 0)
        return lagging + dashpot_of(moduli, masses, safe_sqrt(face / jnp.pi), interaction)

    viscous = jax.vmap(dashpots)(contacts.tiles, face)
    rigidity = totals((2 * halves + viscous) * squared_lengths / 6).sum()
    rigidity = jnp.maximum(rigidity, jnp.sum(least * radii**2))
    return Masses(undamped, undamped + 2 * totals(viscous), rigidity)
