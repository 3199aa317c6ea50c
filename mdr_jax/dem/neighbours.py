"""Lists of the pairs of spheres that are near each other, in arrays of a fixed size.

A list has the shape `[2, slots]`. It is sorted, and has the lower index of each pair first. A slot
that is not used comes last, and names one sphere twice. Nothing here has a derivative, so the loops
may run for as long as the data need.
"""

import itertools
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from mdr_jax.numerics.arithmetic import safe_inverse, safe_sqrt, where
from mdr_jax.numerics.control import varying_together
from mdr_jax.numerics.groups import Members, gather
from mdr_jax.numerics.vectors import Vectors

T = TypeVar("T")

MOST_SPHERES = 46_340  # so that first·spheres + second fits into 32 bits
ADJACENT = np.array(list(itertools.product((-1, 0, 1), repeat=3)), np.int32)  # a cell's 27 cells
SCREENING_STEEPNESS = 50.0


def check_count(spheres: int) -> None:
    if spheres > MOST_SPHERES:
        raise ValueError(f"a packing has at most {MOST_SPHERES:,} spheres: use LAMMPS for more")


def nearest_image(apart: Vectors, box: Vectors | None) -> Vectors:
    """The shortest vectors that join the same points in a periodic box, if there is one."""
    if box is None:
        return apart
    return apart.map(lambda x, side: x - side * jnp.rint(x * (1 / side)), box)


def branch_vectors(positions: Vectors, pairs: Array, box: Vectors | None) -> Vectors:
    """For each pair, the vector from the second sphere's centre to the first's."""
    return nearest_image(gather(positions, pairs[0]) - gather(positions, pairs[1]), box)


def near_pairs(
    positions: Vectors, reach: Float[Array, " spheres"], box: Vectors, slots: int
) -> tuple[Int[Array, "2 slots"], Int[Array, ""]]:
    """List the pairs whose distance is below the sum of their `reach`, and count them.

    If there are more of them than `slots`, the list is incomplete. The box is divided into cells
    that are at least as wide as the greatest such sum. Each iteration compares every sphere with
    one more member of each adjacent cell, so the cost grows linearly with the number of spheres.
    """
    positions, reach, box = lax.stop_gradient((positions, reach, box))
    spheres = len(reach)
    cells, place = _cells(positions, 2 * reach.max(), box)
    order = jnp.argsort(_cell_number(place, cells)).astype(jnp.int32)
    occupancy = jnp.zeros(spheres, jnp.int32).at[_cell_number(place, cells)].add(1)
    adjacent = _cell_number((place[None] + ADJACENT[:, None]) % cells[None, None], cells)
    # With fewer than three cells along an axis, some of the adjacent ones are the same.
    is_distinct = (cells[None] > ADJACENT % 3).all(axis=1)
    members = jnp.where(is_distinct[:, None], gather(occupancy, adjacent), 0)
    first_member = gather(jnp.cumsum(occupancy) - occupancy, adjacent)
    own = jnp.arange(spheres, dtype=jnp.int32)[None]

    def compare(member: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
        keys, count = found
        other = order.at[first_member + member].get(mode="clip")
        apart = nearest_image(positions.map(lambda x: x[None] - gather(x, other)), box)
        is_near = apart.dot(apart) < (reach[None] + gather(reach, other)) ** 2
        is_new = (is_near & (member < members) & (own < other)).ravel()
        ends = count + jnp.cumsum(is_new, dtype=jnp.int32)
        places = jnp.where(is_new, ends - 1, slots)
        return keys.at[places].set((own * spheres + other).ravel(), mode="drop"), ends[-1]

    empty, _ = varying_together(((jnp.full(slots, spheres**2, jnp.int32), jnp.int32(0)), members))
    keys, count = lax.fori_loop(jnp.int32(0), occupancy.max(), compare, empty)
    return _pairs_of(jnp.sort(keys), spheres), count


def _cells(positions: Vectors, width: Array, box: Vectors) -> tuple[Array, Array]:
    """The number of cells along each axis, and each sphere's cell. No more cells than spheres."""
    sides, spheres = box.array, len(positions.x)
    width = jnp.maximum(width, jnp.cbrt(sides.prod() / spheres))
    cells = jnp.clip(sides / width, 1, spheres).astype(jnp.int32)
    # A box that is thinner than one cell could still have too many.
    cells = jnp.where(cells.prod() <= spheres, cells, 1)
    fraction = positions.array / sides[None] % 1
    place = (fraction * cells.astype(sides.dtype)[None]).astype(jnp.int32)
    return cells, jnp.clip(place, 0, cells[None] - 1)


def _cell_number(place: Array, cells: Array) -> Array:
    return (place[..., 0] * cells[1] + place[..., 1]) * cells[2] + place[..., 2]


def tidied(neighbours: Int[Array, "pairs 2"], spheres: int, slots: int) -> Int[Array, "2 slots"]:
    """Make a list from any pairs of indices, leaving out those that are invalid or repeated."""
    low, high = jnp.sort(jnp.pad(neighbours.astype(jnp.int32), ((0, 1), (0, 0))), axis=1).T
    is_valid = (low >= 0) & (low < high) & (high < spheres)
    keys = jnp.where(is_valid, low * spheres + high, spheres**2)
    return _pairs_of(jnp.unique(keys, size=slots, fill_value=spheres**2), spheres)


def _pairs_of(keys: Array, spheres: int) -> Array:
    # Unused slots name different spheres, so that the sums for one sphere need not wait for them.
    idle = jnp.arange(len(keys), dtype=jnp.int32) % spheres
    return jnp.where((keys < spheres**2)[None], jnp.stack(divmod(keys, spheres)), idle[None])


def _keys_of(pairs: Array, spheres: int) -> Array:
    return jnp.where(pairs[0] != pairs[1], pairs[0] * spheres + pairs[1], spheres**2)


def carried_over(memory: T, old: Array, new: Array, spheres: int) -> tuple[T, Array]:
    """Move what each pair remembers to its slot in a new list, and say which pairs were known.

    The last axis of every array in `memory` runs over the slots. A new pair gets zeros.
    """
    old_keys, new_keys = _keys_of(old, spheres), _keys_of(new, spheres)
    slot = jnp.minimum(jnp.searchsorted(old_keys, new_keys), len(old_keys) - 1)
    is_known = (old_keys[slot] == new_keys) & (new[0] != new[1])
    return where(is_known, jax.tree.map(lambda x: x[..., slot], memory)), is_known


def screening(pairs: Array, apart: Vectors, radii: Array) -> Float[Array, " slots"]:
    """The weight w of each contact, which is 0 if its spheres overlap only through a third one.

    Where three spheres all overlap, the longest side of their triangle loses the weight
    1/(1 + exp(−50·(α/π − 1/2))), in which α is the angle opposite it (Zunker et al., 2025).
    `apart` holds the branch vectors.
    """
    apart, radii = lax.stop_gradient((apart, radii))
    first, second = pairs
    squared = apart.dot(apart)
    overlaps = (first != second) & (squared < (radii[first] + radii[second]) ** 2)
    around = Members.of(pairs.ravel(), jnp.tile(overlaps, 2), len(radii))
    around = around._replace(start=around.start[: len(first)], size=around.size[: len(first)])
    from_other, other = apart.map(lambda x: jnp.concatenate([x, -x])), pairs[::-1].ravel()
    second_radius = radii[second]

    def lose_to_next(number: Array, loss: Array) -> Array:
        side, exists = around.fellow(number)
        third, to_first = gather((other, from_other), side)
        to_second = to_first - apart
        near, far = to_first.dot(to_first), to_second.dot(to_second)
        is_triangle = exists & (third != second)
        is_triangle &= far < (second_radius + gather(radii, third)) ** 2
        is_longest = (squared >= near) & (squared >= far)
        cosine = to_first.dot(to_second) * safe_inverse(safe_sqrt(near * far))
        beyond_right_angle = -jnp.arcsin(jnp.clip(cosine, -1, 1)) / jnp.pi
        lost = jax.nn.sigmoid(SCREENING_STEEPNESS * beyond_right_angle)
        return loss + jnp.where(is_triangle & is_longest, lost, 0)

    loss = lax.fori_loop(jnp.int32(0), around.size.max(), lose_to_next, 0 * squared * radii[0])
    return jnp.maximum(1 - loss, 0)
