"""How a history of relative density is spread over time steps.

A stage leads from one reversal of the density to the next. In it the compression, ln(ρ/ρ₀), follows
half a cosine, so that it starts and stops smoothly. Time is counted in blocks of `BLOCK` time
steps, and the stress is read at the end of each. Every number here may be traced.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.numerics.arithmetic import at_most

BLOCK = 50
STEPS = 17_000  # time steps in a stage that changes the volume by a factor of e
LEAST_STEPS = 1000  # in any stage
STILL = 1e-6  # a smaller change in ln ρ from row to row is no reversal


class Schedule(NamedTuple):
    """The stages of a history. There is room for one at every row, and the last ones are empty.

    The path is the sum of all changes in compression so far, whatever their sign.
    """

    start: Array  # the compression at which each stage begins
    change: Array
    path_before: Array
    path: Array  # its length along the path
    blocks: Array  # how many blocks it takes
    path_of_rows: Array

    @property
    def total_blocks(self) -> Array:
        return self.blocks.sum(dtype=jnp.int32)

    def at(self, block: Array, fraction: Array | float) -> tuple[Array, Array]:
        """The compression and the place on the path, when a fraction of this block has passed."""
        ends = lax.cumsum(self.blocks)
        stage = jnp.minimum(jnp.sum(ends <= block), len(ends) - 1)
        elapsed = (block - ends[stage] + self.blocks[stage]).astype(self.start.dtype) + fraction
        time = at_most(elapsed / jnp.maximum(self.blocks[stage], 1).astype(elapsed.dtype), 1.0)
        done = jnp.sin(jnp.pi / 2 * time) ** 2
        compression = self.start[stage] + done * self.change[stage]
        return compression, self.path_before[stage] + done * self.path[stage]


def schedule_of(compression: Array, slowness: Array, steps: Array) -> Schedule:
    """Plan the way from zero through each row's `compression`.

    A stage takes time steps in proportion to the square root of its length, so that all stages
    accelerate alike. They add up to about `steps`, or if that is zero to `slowness` times the usual
    number.
    """
    changes = jnp.diff(compression, prepend=0.0)
    rows, moves = jnp.arange(len(changes)), abs(changes) > STILL
    last_move = lax.cummax(jnp.where(moves, rows, moves.argmax()))
    is_rising = changes[last_move] > 0
    stage = jnp.cumsum(is_rising != jnp.r_[is_rising[:1], is_rising[:-1]])
    travels = jnp.where(is_rising, changes, -changes)  # `abs` has no slope for a row that is still
    change, path = (jax.ops.segment_sum(x, stage, len(rows)) for x in (changes, travels))

    usual = jnp.maximum(STEPS * jnp.sqrt(abs(lax.stop_gradient(path))), LEAST_STEPS)
    usual = jnp.where(rows <= stage[-1], usual, 0)
    scale = jnp.where(steps > 0, steps / usual.sum(), lax.stop_gradient(slowness))
    blocks = jnp.where(usual > 0, jnp.maximum(jnp.round(scale * usual / BLOCK), 1), 0)
    return Schedule(
        start=jnp.cumsum(change) - change,
        change=change,
        path_before=jnp.cumsum(path) - path,
        path=path,
        blocks=blocks.astype(jnp.int32),
        path_of_rows=jnp.cumsum(travels),
    )
