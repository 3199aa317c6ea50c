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

from mdr_jax.core.numerics.arithmetic import safe_inverse, safe_sqrt, where
from mdr_jax.core.numerics.control import varying_together
from mdr_jax.core.numerics.groups import Members, gather
from mdr_jax.core.numerics.vectors import Vectors

T = TypeVar("T")
Keys = tuple[Array, Array]  # the two spheres of each pair, and one past the last for no pair

MOST_SPHERES = 1_000_000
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

    def compare(member: Array, found: tuple[Keys, Array]) -> tuple[Keys, Array]:
        pairs, count = found
        other = order.at[first_member + member].get(mode="clip")
        apart = nearest_image(positions.map(lambda x: x[None] - gather(x, other)), box)
        is_near = apart.dot(apart) < (reach[None] + gather(reach, other)) ** 2
        is_new = (is_near & (member < members) & (own < other)).ravel()
        ends = count + jnp.cumsum(is_new, dtype=jnp.int32)
        places = jnp.where(is_new, ends - 1, slots)
        sides = jnp.broadcast_to(own, other.shape).ravel(), other.ravel()
        return jax.tree.map(lambda x, y: x.at[places].set(y, mode="drop"), pairs, sides), ends[-1]

    unused = jnp.full(slots, spheres, jnp.int32)
    empty, _ = varying_together((((unused, unused), jnp.int32(0)), members))
    keys, count = lax.fori_loop(jnp.int32(0), occupancy.max(), compare, empty)
    return _pairs_of(_sorted(keys), spheres), count


def _cells(positions: Vectors, width: Array, box: Vectors) -> tuple[Array, Array]:
    """The number of cells along each axis, and each sphere's cell. No more cells than spheres."""
    sides, spheres = box.array, len(positions.x)
    width = jnp.maximum(width, jnp.cbrt(sides.prod() / spheres))
    cells = jnp.clip(sides / width, 1, spheres).astype(jnp.int32)
    # A box that is thinner than one cell could still have too many.
    cells = jnp.where(cells.astype(sides.dtype).prod() <= spheres, cells, 1)
    fraction = positions.array / sides[None] % 1
    place = (fraction * cells.astype(sides.dtype)[None]).astype(jnp.int32)
    return cells, jnp.clip(place, 0, cells[None] - 1)


def _cell_number(place: Array, cells: Array) -> Array:
    return (place[..., 0] * cells[1] + place[..., 1]) * cells[2] + place[..., 2]


def tidied(neighbours: Int[Array, "pairs 2"], spheres: int, slots: int) -> Int[Array, "2 slots"]:
    """Make a list from any pairs of indices, leaving out those that are invalid or repeated."""
    low, high = jnp.sort(jnp.pad(neighbours.astype(jnp.int32), ((0, 1), (0, 0))), axis=1).T
    is_valid = (low >= 0) & (low < high) & (high < spheres)
    low, high = _sorted((jnp.where(is_valid, low, spheres), high))
    is_new = (low < spheres) & ((jnp.diff(low, prepend=-1) > 0) | (jnp.diff(high, prepend=-1) != 0))
    (kept,) = jnp.nonzero(is_new, size=slots, fill_value=-1)  # the padded row is never valid
    return _pairs_of((low[kept], high[kept]), spheres)


def _sorted(keys: Keys) -> Keys:
    first, second = lax.sort(keys, num_keys=2)
    return first, second


def _pairs_of(keys: Keys, spheres: int) -> Array:
    # Unused slots name different spheres, so that the sums for one sphere need not wait for them.
    idle = jnp.arange(len(keys[0]), dtype=jnp.int32) % spheres
    return jnp.where((keys[0] < spheres)[None], jnp.stack(keys), idle[None])


def carried_over(memory: T, old: Array, new: Array, spheres: int) -> tuple[T, Array]:
    """Move what each pair remembers to its slot in a new list, and say which pairs were known.

    The last axis of every array in `memory` runs over the slots. A new pair gets zeros.
    """
    counts = jnp.zeros(spheres, jnp.int32).at[old[0]].add((old[0] != old[1]).astype(jnp.int32))
    first, count = gather((jnp.cumsum(counts) - counts, counts), new[0])

    def try_next(number: Array, slot: Array) -> Array:
        is_same = (number < count) & (old[1].at[first + number].get(mode="clip") == new[1])
        return jnp.where(is_same, first + number, slot)

    slot = lax.fori_loop(jnp.int32(0), counts.max(), try_next, 0 * first - 1)
    is_known = slot >= 0
    return where(is_known, jax.tree.map(lambda x: x[..., slot], memory)), is_known


def screening(pairs: Array, apart: Vectors, radii: Array) -> Float[Array, " slots"]:
    """The weight w of each contact, which is 0 if its spheres overlap only through a third one.

    That is so if the centre of their contact lies in the third one's cell of the power diagram.
    Equation (2) of `docs/equations/dem.md` smooths that test. `apart` holds the branch vectors.
    """
    apart, radii = lax.stop_gradient((apart, radii))
    first, second = pairs
    squared = apart.dot(apart)
    overlaps = (first != second) & (squared < (radii[first] + radii[second]) ** 2)
    around = Members.of(pairs.ravel(), jnp.tile(overlaps, 2), len(radii))
    around = around._replace(start=around.start[: len(first)], size=around.size[: len(first)])
    from_other, other = apart.map(lambda x: jnp.concatenate([x, -x])), pairs[::-1].ravel()
    first_radius, second_radius = radii[first], radii[second]
    centre = 0.5 + (first_radius**2 - second_radius**2) * safe_inverse(2 * squared)

    def lose_to_next(number: Array, loss: Array) -> Array:
        side, exists = around.fellow(number)
        third, to_first = gather((other, from_other), side)
        to_second = to_first - apart
        near, far = to_first.dot(to_first), to_second.dot(to_second)
        is_triangle = exists & (third != second)
        third_radius = gather(radii, third)
        is_triangle &= far < (second_radius + third_radius) ** 2
        power = near + centre * (far - near - squared) + first_radius**2 - third_radius**2
        cosine = power * safe_inverse(safe_sqrt(near * far))
        beyond_right_angle = -jnp.arcsin(jnp.clip(cosine, -1, 1)) / jnp.pi
        lost = jax.nn.sigmoid(SCREENING_STEEPNESS * beyond_right_angle)
        return loss + jnp.where(is_triangle, lost, 0)

    loss = lax.fori_loop(jnp.int32(0), around.size.max(), lose_to_next, 0 * squared * radii[0])
    return jnp.maximum(1 - loss, 0)
