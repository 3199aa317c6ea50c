"""All the contacts of a packing: their state, a new list for them, and their sums over spheres."""

import functools

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from mdr_jax.core.mechanics.packed import MOST_GROWTH, PackedSolver
from mdr_jax.core.mechanics.pairing import Sharing, chosen
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.control import anywhere, varying_together
from mdr_jax.core.numerics.groups import added, in_tiles, joined, no_sums, tiling
from mdr_jax.core.numerics.pytree import Pytree, static, with_changes
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.interaction import Interaction, check_spheres, packed_solver
from mdr_jax.dem.neighbours import branch_vectors, carried_over, screening, tidied
from mdr_jax.dem.slots import (
    Loads,
    Motion,
    PairLaw,
    PairMemory,
    Slots,
    Spheres,
    law_of,
    loads_of,
    shape_of,
)

MOST_CRUSHED = 0.01  # the fraction of the solid that may have stopped growing


class Contacts(Pytree):
    """All that some spheres and their contacts remember. `mdr.dem.init_contacts` makes it.

    Attributes:
        spheres: each sphere's initial radius, mass and kind, and its plastic state.
        tiles: the pairs of neighbours and their history, in tiles that fit a processor's cache.
        steps: the number of time steps so far.
        solver: the solver that the spheres' model has for a packing.
        neighbours: the last list that `mdr.dem.contact_forces` was given, if it is in use.
    """

    spheres: Spheres
    tiles: Slots
    steps: Int[Array, ""]
    solver: PackedSolver = static()
    neighbours: Int[Array, "slots 2"] | None = None

    @property
    def radii(self) -> Float[Array, " spheres"]:
        """The apparent radius of each sphere, which plastic flow has grown."""
        return self.spheres.initial_radii * (1 + self.spheres.state.growth)


def check_materials(contacts: Contacts, materials: tuple[Params, ...]) -> None:
    """Raise an error if a time step is given materials that do not suit this state."""
    if packed_solver(materials[0]) != contacts.solver:
        raise ValueError(f"the state was made for another model than {materials[0].closure.title}")
    check_spheres(contacts.spheres.kinds, materials)


def has_room(contacts: Contacts) -> Array:
    """Whether the spheres can still grow. A few fine ones may be crushed flat in any packing."""
    is_crushed, volumes = (
        contacts.spheres.state.growth >= MOST_GROWTH,
        contacts.spheres.initial_radii**3,
    )
    return jnp.sum(volumes, where=is_crushed) <= MOST_CRUSHED * volumes.sum()


def outer_radii(contacts: Contacts) -> Array:
    """How far from its centre each sphere can touch another."""
    return contacts.spheres.initial_radii * (1 + contacts.solver.outermost(contacts.spheres.state))


def slots_of(contacts: Contacts) -> Slots:
    return joined(contacts.tiles)


def untouched(
    radii: Array, masses: Array, kinds: Array, pairs: int, solver: PackedSolver
) -> Contacts:
    """The state of undeformed spheres, with an empty list that has room for this many pairs."""
    count, size = tiling(pairs)
    no_pairs = tidied(jnp.zeros((0, 2), jnp.int32), len(radii), count * size)
    per_side = jnp.zeros(no_pairs.shape, radii.dtype)
    zero, (state, sides) = per_side[0], solver.start(jnp.zeros_like(radii), per_side)
    none = Vectors(zero, zero, zero)
    memory = PairMemory(zero, per_side, sides, none, none, zero, zero, zero, none, zero)
    tiles = in_tiles(Slots(no_pairs, zero, memory), 1 if solver.needs_all_sides else count)
    return Contacts(Spheres(radii, masses, kinds, state), tiles, jnp.int32(0), solver)


def widened(contacts: Contacts, pairs: int) -> Contacts:
    """The same state with room for this many pairs, if it has less."""
    if pairs <= contacts.tiles.weight.size:
        return contacts
    empty = untouched(*contacts.spheres[:3], pairs, contacts.solver)
    slots = jax.tree.map(
        lambda room, old: room.at[..., : old.shape[-1]].set(old), *map(slots_of, (empty, contacts))
    )
    return contacts.replace(tiles=in_tiles(slots, len(empty.tiles.weight)))


def surveyed(
    contacts: Contacts, pairs: Array, motion: Motion, interaction: Interaction, is_due: Array
) -> tuple[Contacts, Array]:
    """Move the contacts into a new list, and find what changes too slowly for every time step.

    That is whatever the solver needs and, if it `is_due`, the screening. The second result says
    which pairs were in the old list too.
    """
    old, spheres, solver = slots_of(contacts), contacts.spheres, interaction.solver
    kept = 1 - old.weight, old.memory
    (screened, memory), was_listed = carried_over(kept, old.pairs, pairs, len(spheres.masses))
    branches = branch_vectors(motion.positions, pairs, motion.box)
    weight = lax.cond(
        anywhere(is_due),
        lambda: jnp.where(is_due, screening(pairs, branches, contacts.radii), 1 - screened),
        lambda: 1 - screened,
    )
    slots = Slots(pairs, weight, memory)
    even = PairLaw(Sharing.even(jnp.zeros_like(weight, shape=())), None)  # type: ignore[arg-type]
    shape = shape_of(slots, even, spheres, motion, interaction)  # only its geometry is used
    state, sides = solver.surveyed(
        spheres.state, memory.sides, shape.side_overlap, shape.normal, shape.sides
    )
    slots = slots._replace(memory=memory._replace(sides=sides))
    tiles = in_tiles(slots, len(contacts.tiles.weight))
    return contacts.replace(spheres=spheres._replace(state=state), tiles=tiles), was_listed


def laws_of(contacts: Contacts, interaction: Interaction) -> PairLaw:
    """The laws of the pairs, in tiles. They hold for some time steps, or until a new list."""
    return lax.map(lambda slots: law_of(slots, contacts.spheres, interaction), contacts.tiles)


def loaded(
    contacts: Contacts, laws: PairLaw, motion: Motion, time_step: Array, interaction: Interaction
) -> tuple[Contacts, Vectors, Vectors]:
    """Advance the contacts by one time step, and give the force and the torque on each sphere."""
    spheres, tiles = contacts.spheres, contacts.tiles

    def of_tile(tile: tuple[Slots, PairLaw]) -> tuple[PairMemory, Loads]:
        return loads_of(*tile, spheres, motion, time_step, interaction)

    def add_tile(sums: Loads, tile: tuple[Slots, PairLaw]) -> tuple[Loads, PairMemory]:
        (changes, loads), pairs = of_tile(tile), tile[0].pairs
        return Loads(*map(added, sums, (*pairs, pairs), loads)), changes

    def add_if_used(sums: Loads, tile: tuple[Slots, PairLaw]) -> tuple[Loads, PairMemory]:
        first, second = tile[0].pairs[:, 0]  # unused slots come last
        return lax.cond(
            anywhere(first != second), add_tile, lambda x, _: (x, no_memory), sums, tile
        )

    first_tile = jax.tree.map(lambda x: x[0], (tiles, laws))
    changes, loads = jax.eval_shape(of_tile, first_tile)
    zeros = jax.tree.map(jnp.zeros_like, changes), no_sums(loads, len(spheres.masses))
    (no_memory, sums), _ = varying_together((zeros, motion))
    if len(tiles.weight) == 1:  # XLA then computes what is constant outside the loop over time
        sums, changes = add_tile(sums, first_tile)
        changes = jax.tree.map(lambda x: x[None], changes)
    else:
        sums, changes = lax.scan(add_if_used, sums, (tiles, laws))

    updated = functools.partial(interaction.solver.updated, spheres.state, sums.on_sides)
    state = chosen(spheres.kinds, [*map(updated, interaction.pairing.materials)])
    tiles = tiles._replace(memory=with_changes(tiles.memory, changes))
    forces, torques = sums.on_first[0] - sums.on_second[0], sums.on_first[1] + sums.on_second[1]
    spheres = spheres._replace(state=state)
    return contacts.replace(spheres=spheres, tiles=tiles, steps=contacts.steps + 1), forces, torques
