"""Arrays whose entries belong to groups, as the contacts of a packing belong to its spheres.

An index is trusted to be valid, which saves checking each one.
"""

import math
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.numerics.backend import tuning

T = TypeVar("T")


def gather(tree: T, indices: Array) -> T:
    """`values[indices]` for each array of a pytree."""

    def of(values: Array) -> Array:
        return values.at[indices.ravel()].get(mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.tree.map(lambda values: of(values).reshape(indices.shape), tree)


def added(sums: T, indices: Array, terms: T) -> T:
    """Add each entry of each array in `terms` to its group's entry in `sums`."""

    def add(total: Array, values: Array) -> Array:
        places = total.at[indices.ravel()]
        return places.add(values.ravel(), mode="promise_in_bounds", wrap_negative_indices=False)

    return jax.tree.map(add, sums, terms)


def no_sums(terms: T, groups: int) -> T:
    """Zeros for each group, to which `terms` can be added."""
    return jax.tree.map(lambda values: jnp.zeros(groups, values.dtype), terms)


def tiling(entries: int) -> tuple[int, int]:
    """How many tiles hold this many entries, and their common size, a multiple of eight."""
    tiles = max(math.ceil(entries / tuning().tile), 1)
    return tiles, 8 * max(-(-entries // (8 * tiles)), 1)


def in_tiles(tree: T, tiles: int) -> T:
    """Cut the last axis of each array into tiles, which a new first axis counts."""
    return jax.tree.map(lambda x: jnp.moveaxis(x.reshape(*x.shape[:-1], tiles, -1), -2, 0), tree)


def joined(tree: T) -> T:
    """The inverse of `in_tiles`."""
    return jax.tree.map(lambda x: jnp.moveaxis(x, 0, -2).reshape(*x.shape[1:-1], -1), tree)


class Members(NamedTuple):
    """For each entry of an array, the other entries of its group, for a loop to go through."""

    order: Array  # the entries, sorted by their group
    start: Array  # for each entry, where its group begins in that order
    size: Array  # and how many members that group has

    @classmethod
    def of(cls, group: Array, is_member: Array, groups: int) -> "Members":
        group = jnp.where(is_member, group, groups)
        counts = jnp.zeros(groups + 1, jnp.int32).at[group].add(is_member.astype(jnp.int32))
        starts = lax.cumsum(counts) - counts
        return cls(jnp.argsort(group).astype(jnp.int32), starts[group], counts[group])

    def fellow(self, number: Array) -> tuple[Array, Array]:
        """Each entry's fellow member with this number, and whether its group has so many."""
        return self.order.at[self.start + number].get(mode="clip"), number < self.size
