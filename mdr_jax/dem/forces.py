"""The lower layer of `mdr.dem`: forces and torques for an integrator of your own."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.compaction import USUAL_FRICTION
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.models.params import Materials
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, where
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.control import anywhere
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import FINITE, POSITIVE
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.contacts import (
    Contacts,
    check_materials,
    has_room,
    laws_of,
    loaded,
    surveyed,
    untouched,
    widened,
)
from mdr_jax.dem.curve import are_covered, are_physical, depths_of, is_too_deep
from mdr_jax.dem.interaction import (
    USUAL_DAMPING,
    Properties,
    check_spheres,
    checked_materials,
    packed_solver,
    warn_of_caveats,
)
from mdr_jax.dem.neighbours import check_count, near_pairs, tidied
from mdr_jax.dem.packing import checked_kinds
from mdr_jax.dem.slots import Motion
from mdr_jax.dem.snapshot import Snapshot, snapshot_of

SCREENED_STEPS = 200  # the time steps for which the screening is kept


class Forces(Pytree):
    """What the contacts do to the spheres in one time step, from `mdr.dem.contact_forces`.

    Attributes:
        force: the force on each sphere, of shape `[spheres, 3]`.
        torque: the torque on each sphere about its centre, of the same shape.
        snapshot: the `Snapshot`, with the apparent radii and each contact's force and area.
        in_range: whether the materials are validated, the contacts are not too deep, and any box
            is wider than two spheres.
        converged: whether the input is physical, and all forces are finite.
    """

    force: Float[Array, "spheres 3"]
    torque: Float[Array, "spheres 3"]
    snapshot: Snapshot
    in_range: Bool[Array, ""]
    converged: Bool[Array, ""]


def init_contacts(
    radii: Number, masses: Number, params: Materials, pairs: int, *, kinds: Any = None
) -> Contacts:
    """Make the state of undeformed spheres, from which `mdr.dem.contact_forces` starts.

    Args:
        radii: the initial radii, of shape `[spheres]`.
        masses: the spheres' masses, which the dashpots need. One number stands for all.
        params: their material, or a tuple of materials. Only the model matters here.
        pairs: the number of rows of the list of neighbours. A longer list makes more room later,
            which changes the state's shape, and so cannot happen inside `jax.lax.scan`.
        kinds: for a blend, each sphere's index into the tuple of materials.

    Returns:
        The `Contacts` before the first time step.
    """
    radii, masses, materials = as_array(radii), as_array(masses), checked_materials(params)
    require(POSITIVE, radii=radii, masses=masses)
    if jnp.ndim(radii) != 1 or jnp.shape(masses) not in ((), jnp.shape(radii)):
        raise ValueError("radii must have the shape [spheres], and masses that shape or none")
    if not isinstance(pairs, int | np.integer) or pairs < 1:
        raise ValueError(f"pairs must be a positive integer, not {pairs!r}")
    kinds = checked_kinds(kinds, len(radii))
    check_spheres(kinds, materials)
    warn_of_caveats(materials)
    radii, masses = jnp.broadcast_arrays(*as_floats((radii, masses)))
    solver = packed_solver(materials[0])
    return _unlisted(untouched(radii, masses, jnp.asarray(kinds), int(pairs), solver))


def _unlisted(contacts: Contacts) -> Contacts:
    return contacts.replace(neighbours=jnp.full((contacts.tiles.weight.size, 2), -1, jnp.int32))


def contact_forces(
    contacts: Contacts,
    positions: Number,
    velocities: Number,
    spins: Number,
    neighbours: Any,
    time_step: Number,
    params: Materials,
    friction: Number = USUAL_FRICTION,
    rolling_friction: Number = 0.0,
    *,
    damping: Number = USUAL_DAMPING,
    box: Number = None,
    strain_rate: Number = None,
) -> tuple[Contacts, Forces]:
    """Advance the contacts by one time step, and give the force and the torque on each sphere.

    Call it once in each time step, after the spheres have moved. The radii grow explicitly, so no
    overlap should change by more than about 5e-4 of a radius in a step. With the default damping,
    a time step of 0.12·√(m/(κR)) is stable, where κ is the bulk modulus. Divide that by 1 + 2η for
    a stronger `damping` η. Any consistent units will do.

    Args:
        contacts: the state, from `mdr.dem.init_contacts` or an earlier call.
        positions: the centres, of shape `[spheres, 3]`.
        velocities: their velocities, of the same shape.
        spins: their angular velocities, of the same shape.
        neighbours: the pairs of spheres that may touch, as indices of shape `[pairs, 2]`. It may
            change at any step, and a pair keeps its history wherever it stands. A row that repeats
            another, or has an index that is negative or too large, is ignored, so use −1 to pad.
            Leave room for the radii to grow: `contacts.radii` has the present ones.
        time_step: the time since the last call.
        params: the material, or a tuple of materials, as in `mdr.dem.compact`.
        friction: the coefficient of sliding friction between spheres.
        rolling_friction: their coefficient of rolling friction.
        damping: the coefficient of the contacts' dashpots, a pure number.
        box: the three sides of a periodic box, or None for open space.
        strain_rate: the rate at which each side of that box lengthens, over its length. The
            velocities must then leave out the straining, which adds this rate times the position.

    Returns:
        The new `Contacts`, and the `Forces`.
    """
    if not isinstance(contacts, Contacts):
        raise TypeError(
            f"contacts must come from init_contacts, not be a {type(contacts).__name__}"
        )
    vectors = {"positions": positions, "velocities": velocities, "spins": spins}
    vectors = _checked((len(contacts.spheres.masses), 3), vectors)
    of_box = _checked((3,), {"box": box, "strain_rate": strain_rate})
    require(POSITIVE, time_step=time_step, box=1.0 if box is None else of_box["box"])
    neighbours = (jnp if is_traced(neighbours) else np).asarray(neighbours)
    if neighbours.ndim != 2 or neighbours.shape[1] != 2 or neighbours.dtype.kind not in "iu":
        raise ValueError("neighbours must be whole numbers, in the shape [pairs, 2]")
    if len(neighbours) > contacts.tiles.weight.size:
        contacts = _unlisted(widened(contacts, len(neighbours)))
    properties = Properties.checked(params, friction, rolling_friction, damping)
    check_materials(contacts, properties.materials)
    return _contact_forces(contacts, vectors | of_box, neighbours, time_step, properties)


def _checked(shape: tuple[int, ...], named: dict[str, Any]) -> dict[str, Any]:
    arrays = {name: as_array(value) for name, value in named.items()}
    for name, value in arrays.items():
        if value is not None and jnp.shape(value) != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {jnp.shape(value)}")
        require(FINITE, **{name: 0.0 if value is None else value})
    return arrays


@jax.jit
def _contact_forces(
    contacts: Contacts, arrays: dict, neighbours: Array, time_step: Array, properties: Properties
) -> tuple[Contacts, Forces]:
    as_state = functools.partial(jnp.asarray, dtype=contacts.spheres.masses.dtype)
    arrays, time_step, properties = jax.tree.map(as_state, (arrays, time_step, properties))
    motion, interaction = Motion(**jax.tree.map(Vectors.of, arrays)), properties.interaction()
    slots = contacts.tiles.weight.size
    padding = ((0, slots - len(neighbours)), (0, 0))
    neighbours = jnp.pad(neighbours.astype(jnp.int32), padding, constant_values=-1)
    screens = contacts.steps % SCREENED_STEPS == 0
    is_due = jnp.any(neighbours != contacts.neighbours) | screens

    def in_new_list() -> Contacts:
        pairs = tidied(neighbours, len(contacts.spheres.masses), slots)
        return surveyed(contacts, pairs, motion, interaction, screens)[0].replace(
            neighbours=neighbours
        )

    contacts = lax.cond(
        anywhere(is_due), lambda: where(is_due, in_new_list(), contacts), lambda: contacts
    )
    contacts, force, torque = loaded(
        contacts, laws_of(contacts, interaction), motion, time_step, interaction
    )
    is_physical = are_physical(contacts, properties, interaction)
    is_covered = are_covered(contacts, interaction)
    is_physical &= (time_step > 0) & (contacts.spheres.masses > 0).all()
    if motion.box is not None:  # otherwise a sphere could touch two images of another
        is_covered &= motion.box.array.min() > 4 * contacts.radii.max()
    converged = is_physical & has_room(contacts) & jnp.isfinite(force.array + torque.array).all()
    return contacts, Forces(
        force=force.array,
        torque=torque.array,
        snapshot=snapshot_of(contacts, motion.positions, motion.box),
        in_range=converged & is_covered & ~is_too_deep(*depths_of(contacts)),
        converged=converged,
    )


def find_neighbours(
    positions: Number, reach: Number, pairs: int, *, box: Number = None
) -> tuple[Int[Array, "pairs 2"], Int[Array, ""]]:
    """List the pairs of spheres that are near each other, in an array of a fixed size.

    It works under `jit`, and its cost grows linearly with the number of spheres if they fill
    their space evenly. A pair is listed once, by the shortest way through a periodic box.

    Args:
        positions: the centres, of shape `[spheres, 3]`.
        reach: for each sphere, its radius plus a margin for its motion until the next list. Two
            spheres are listed if they are closer than the sum of their reaches.
        pairs: the number of rows of the list.
        box: the three sides of a periodic box, or None for open space.

    Returns:
        The list, padded with −1, and the number of pairs that there are. If that exceeds `pairs`,
        the list is incomplete. A call that is not traced raises an error then.
    """
    reach = as_array(reach)
    require(POSITIVE, reach=reach, pairs=pairs, box=1.0 if box is None else as_array(box))
    if jnp.ndim(reach) != 1:
        raise ValueError(f"reach must have the shape [spheres], not {jnp.shape(reach)}")
    check_count(len(reach))
    arrays = _checked((len(reach), 3), {"positions": positions}) | _checked((3,), {"box": box})
    neighbours, count = _find_neighbours(reach=reach, pairs=int(pairs), **arrays)
    if not is_traced(count) and count > pairs:
        raise ValueError(f"there are {count} pairs of neighbours, but `pairs` is only {pairs}")
    return neighbours, count


@functools.partial(jax.jit, static_argnames="pairs")
def _find_neighbours(
    positions: Array, reach: Array, box: Array | None, pairs: int
) -> tuple[Array, Array]:
    positions, reach, box = as_floats((positions, reach, box))
    if box is None:  # a periodic box so wide that no sphere reaches another's image
        box = jnp.ptp(positions, axis=0) + 4 * reach.max()
    listed, count = near_pairs(Vectors.of(positions), reach, Vectors.of(box), pairs)
    return jnp.where((listed[0] != listed[1])[None], listed, -1).T, count
