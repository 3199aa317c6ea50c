"""The drive of `compact`: how a history of relative density is spread over time steps.

A stage leads from one reversal of the density to the next. In it the compression, ln(ρ/ρ₀), follows
half a cosine. Every number here may be traced.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.dem.assembly import BLOCK
from mdr_jax.dem.drive import GAIN, STEPS, STROKE, Drive, Gauge, eased, times_of_stroke

LEAST_STEPS = 400  # in any stage
STILL = 1e-6  # a smaller return in ln ρ from the last extreme is no reversal


class Schedule(Drive):
    """The stages of a history. There is room for one at every row, and the last ones are empty.

    The path is the sum of all changes in compression so far, whatever their sign.
    """

    start: Array  # the compression at which each stage begins
    change: Array
    path_before: Array
    path: Array  # its length along the path
    blocks: Array  # how many blocks it takes
    path_of_rows: Array
    axes: Array  # the part of the compression that each axis takes
    adheres: Array | None  # None if the powder is known not to

    @property
    def total_blocks(self) -> Array:
        return self.blocks.sum(dtype=jnp.int32)

    def stroke(self, memory: Any, gauge: Gauge) -> tuple[Any, Array]:
        times = times_of_stroke(gauge)
        compressions, _ = self._at(gauge.time, times)
        if self.adheres is not None:
            compressions = jnp.where(
                self.adheres, self._never_pulling(compressions, gauge), compressions
            )
        return memory, compressions[:, None] * self.axes[None]

    def _never_pulling(self, punch: Array, gauge: Gauge) -> Array:
        """A powder that holds together stays behind at zero stress, when the punch lifts off it."""
        now, stress = gauge.strain.sum(), jnp.sum(gauge.stress * self.axes)
        relief = stress / gauge.stiffness
        free = now - GAIN * relief * (times_of_stroke(gauge) - gauge.time) / STROKE
        return jnp.where((now - punch[-1] > 2 * relief) & (free > punch), free, punch)

    def fraction_done(self, memory: Any, blocks: Array) -> Array:
        return jnp.where(blocks < self.total_blocks, blocks / self.total_blocks, 1)

    def rows(self, blocks_run: Array, room: int, dtype: Any) -> tuple[Array, Array]:
        starts = BLOCK * jnp.arange(room, dtype=dtype)
        path = jnp.pad(jax.vmap(self._at)(starts, starts + BLOCK)[1], (1, 0))
        # Rounding must not move the last row beyond the last block.
        block = jnp.searchsorted(path, self.path_of_rows).clip(1, self.total_blocks) - 1
        before, after = (path.at[block + x].get(mode="clip") for x in (0, 1))
        return block, (self.path_of_rows - before) / jnp.where(after > before, after - before, 1)

    def _at(self, now: Array, times: Array) -> tuple[Array, Array]:
        """The compression and the place on the path, at times in the stage that runs `now`."""
        lengths = BLOCK * self.blocks.astype(now.dtype)
        ends = lax.cumsum(lengths)
        stage = jnp.minimum(jnp.sum(ends <= now), len(ends) - 1)
        done = eased((times - ends[stage] + lengths[stage]) / jnp.maximum(lengths[stage], 1))
        compression = self.start[stage] + done * self.change[stage]
        return compression, self.path_before[stage] + done * self.path[stage]


def schedule_of(
    compression: Array, slowness: Array, steps: Array, isostatic: bool, adheres: Array | None
) -> Schedule:
    """Plan the way from zero through each row's `compression`.

    A stage takes time steps in proportion to the square root of its length, so that all stages
    accelerate alike. Unloading is elastic, and needs half as many. They add up to about `steps`, or
    if that is zero to `slowness` times the usual number.
    """
    changes, rows = jnp.diff(compression, prepend=0.0), jnp.arange(len(compression))
    is_rising = _is_rising(lax.stop_gradient(compression))
    stage = jnp.cumsum(is_rising != jnp.r_[is_rising[:1], is_rising[:-1]])
    travels = jnp.where(is_rising, changes, -changes)  # `abs` has no slope for a row that is still
    change, path = (jax.ops.segment_sum(x, stage, len(rows)) for x in (changes, travels))

    usual = STEPS * jnp.sqrt(abs(lax.stop_gradient(path)))
    usual = jnp.maximum(jnp.where(change > 0, usual, usual / 2), LEAST_STEPS)
    usual = jnp.where(rows <= stage[-1], usual, 0)
    scale = jnp.where(steps > 0, steps / usual.sum(), slowness)
    blocks = jnp.where(usual > 0, jnp.maximum(jnp.round(scale * usual / BLOCK), 1), 0)
    return Schedule(
        start=jnp.cumsum(change) - change,
        change=change,
        path_before=jnp.cumsum(path) - path,
        path=path,
        blocks=blocks.astype(jnp.int32),
        path_of_rows=jnp.cumsum(travels),
        axes=axes_of(isostatic, compression.dtype),
        adheres=adheres,
    )


def axes_of(isostatic: Array | bool, dtype: Any) -> Array:
    return jnp.where(isostatic, 1 / 3, jnp.array([0, 0, 1], dtype))


def _is_rising(compression: Array) -> Array:
    """Whether each row is in a stage of loading. However small the rows' steps, they add up."""

    def next_row(last: tuple[Array, Array], now: Array) -> tuple[tuple[Array, Array], Array]:
        extreme, was_rising = last
        is_rising = jnp.where(abs(now - extreme) > STILL, now > extreme, was_rising)
        extreme = jnp.where(is_rising, jnp.maximum(now, extreme), jnp.minimum(now, extreme))
        return (extreme, is_rising), is_rising

    first_move = compression[jnp.argmax(abs(compression) > STILL)]
    return lax.scan(next_row, (0 * first_move, first_move > 0), compression)[1]
