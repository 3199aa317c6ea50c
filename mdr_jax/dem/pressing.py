"""The compiled loops that press a packing through a whole history.

Time steps are grouped into blocks, and blocks into chunks. Reverse mode keeps the state only at the
start of each chunk, and computes the blocks and then the time steps again, so its memory is that of
about 200 states. The number of blocks is traced. A loop has room for more, and skips those that no
member of a batch needs.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.dem.assembly import (
    Assembly,
    advanced,
    at_rest,
    scaled_interaction,
    stiffness_ratio,
    strained,
    with_current_neighbours,
)
from mdr_jax.dem.curve import PackingCurve, Readout, curve_of, inertial_number, read
from mdr_jax.dem.interaction import Interaction, Properties, packed_solver
from mdr_jax.dem.packing import Packing
from mdr_jax.dem.schedule import BLOCK, Schedule, schedule_of
from mdr_jax.dem.snapshot import Snapshot
from mdr_jax.numerics.arithmetic import as_floats, where
from mdr_jax.numerics.control import anywhere, recomputed, varying_together
from mdr_jax.numerics.pytree import Pytree
from mdr_jax.numerics.vectors import Vectors

REVISION = 1  # raise it when results change, so that no stored sweep of packings is resumed
CHUNK = 32  # blocks
TRACED_CHUNKS = 128  # the room for a history whose length is not known when it is compiled
USUAL_STIFFNESS = 125.0  # the κ/Y up to which the usual number of time steps is slow enough


class Plan(Pytree):
    """All that stays the same while a packing is pressed."""

    density: Array
    properties: Properties
    interaction: Interaction
    schedule: Schedule
    first_box: Vectors
    isostatic: Array | bool


class Progress(NamedTuple):
    """What the loops carry."""

    state: Assembly
    peak: Snapshot
    most_compression: Array
    is_sound: Array


@functools.partial(jax.jit, static_argnames="slots")
def begin(
    density: Array,
    packing: Packing,
    properties: Properties,
    steps: Array,
    slower: Array | float,
    slots: int,
    isostatic: bool,
) -> tuple[Plan, Progress]:
    numbers = density, properties, (packing.positions, packing.radii, packing.box), steps
    density, properties, lengths, steps = as_floats(numbers)
    state = at_rest(Packing(*lengths, packing.kinds), slots, packed_solver(properties.materials[0]))
    compression = jnp.log(density / state.relative_density)
    is_valid = jnp.isfinite(compression).all()
    schedule = schedule_of(
        jnp.where(is_valid, compression, 0), slower * _slowness(properties, state), steps
    )
    interaction = scaled_interaction(properties, state.size)
    plan = Plan(density, properties, interaction, schedule, state.box, isostatic)
    return varying_together((plan, Progress(state, read(state)[1], 0 * state.size, is_valid)))


def _slowness(properties: Properties, state: Assembly) -> Array:
    """How many times the usual number of time steps keep the inertial number as low as usual.

    The stiffest material and the smallest sphere set the time step, while the weakest material and
    the larger spheres decide how much inertia matters.
    """
    radii, masses = state.contacts.spheres.initial_radii, state.contacts.spheres.masses
    stiffness = stiffness_ratio(properties) / USUAL_STIFFNESS
    slowness = jnp.sqrt(stiffness) * jnp.average(radii, weights=masses) / radii.min()
    return jnp.where(slowness > 1, slowness, 1)


def run_chunk(plan: Plan, progress: Progress, chunk: Array) -> tuple[Progress, Readout]:
    """Run the blocks of one chunk, as far as they are needed, and read the packing after each."""

    @recomputed
    def next_block(progress: Progress, block: Array) -> tuple[Progress, Readout]:
        is_needed = (block < plan.schedule.total_blocks) & progress.is_sound
        skipped = varying_together((_no_reading(progress.state), progress))[0]
        return lax.cond(
            anywhere(is_needed),
            lambda: _run_block(plan, progress, block, is_needed),
            lambda: (progress, skipped),
        )

    return lax.scan(next_block, progress, CHUNK * chunk + jnp.arange(CHUNK, dtype=jnp.int32))


@functools.cache
def chunk_runner(**options: Any) -> Callable[[Plan, Progress, Any], tuple[Progress, Readout]]:
    """`run_chunk` with these options of XLA, which only the outermost compiled function may set."""
    return jax.jit(run_chunk, compiler_options=options)


@functools.partial(jax.jit, static_argnames="chunks")
def run_all(plan: Plan, progress: Progress, chunks: int) -> tuple[Progress, Readout]:
    """Run so many chunks, and give the readings in the shape `[chunks, CHUNK]`."""
    next_chunk = recomputed(functools.partial(run_chunk, plan))
    return lax.scan(next_chunk, progress, jnp.arange(chunks, dtype=jnp.int32))


def _run_block(
    plan: Plan, progress: Progress, block: Array, is_needed: Array
) -> tuple[Progress, Readout]:
    """Run one block. A packing whose motion is no longer finite keeps its last sound state."""
    interaction, time_step = plan.interaction, progress.state.time_step
    state = with_current_neighbours(progress.state, interaction)
    fractions = jnp.arange(1, BLOCK + 1, dtype=time_step.dtype) / BLOCK
    compressions, _ = plan.schedule.at(block, fractions)

    @recomputed
    def next_step(state: Assembly, compression: Array) -> tuple[Assembly, None]:
        box = strained(plan.first_box, compression, plan.isostatic)
        return advanced(state, box, time_step, interaction), None

    state, _ = lax.scan(next_step, state, compressions)
    reading, snapshot = read(state)
    is_kept = is_needed & reading.is_sound
    is_peak = is_kept & (compressions[-1] >= progress.most_compression)
    progress = Progress(
        state=where(is_kept, state, progress.state),
        peak=where(is_peak, snapshot, progress.peak),
        most_compression=jnp.where(is_peak, compressions[-1], progress.most_compression),
        is_sound=progress.is_sound & (is_kept | ~is_needed),
    )
    return progress, where(is_kept, reading)


@jax.jit
def finish(plan: Plan, progress: Progress, readings: Readout) -> PackingCurve:
    """Interpolate the readings at the rows of the history, along the path of the compression."""
    state, schedule = progress.state, plan.schedule
    at_start = _no_reading(state)._replace(has_wide_box=jnp.bool(True), is_sound=jnp.bool(True))
    readings = jax.tree.map(
        lambda first, rest: jnp.concatenate([first[None], rest.reshape(-1, *first.shape)]),
        at_start,
        readings,
    )
    blocks = jnp.arange(len(readings.is_sound) - 1, dtype=jnp.int32)
    path = jnp.pad(jax.vmap(schedule.at, (0, None))(blocks, 1.0)[1], (1, 0))
    rate = jnp.diff(path, prepend=0.0) / (BLOCK * state.time_step)
    readings = readings._replace(
        deepest_overlap=lax.cummax(lax.stop_gradient(readings.deepest_overlap)),
        deep_fraction=lax.cummax(readings.deep_fraction),
        slots_needed=lax.cummax(readings.slots_needed),
        has_missed_contact=jnp.cumsum(readings.has_missed_contact) > 0,
        has_wide_box=jnp.cumsum(~readings.has_wide_box & readings.is_sound) == 0,
    )
    inertia = inertial_number(rate, readings.stress[:, 2, 2].max())

    # Rounding must not move the last row beyond the last block.
    after = jnp.searchsorted(path, schedule.path_of_rows).clip(1, schedule.total_blocks)
    is_within_room, after = after < len(path), after.clip(1, len(path) - 1)
    gap = path[after] - path[after - 1]
    weight = (schedule.path_of_rows - path[after - 1]) / jnp.where(gap > 0, gap, 1)

    def at_rows(values: Array) -> Array:
        fraction = jnp.expand_dims(weight, range(1, values.ndim))
        return values[after - 1] + fraction * (values[after] - values[after - 1])

    rows = jax.tree.map(lambda values: values[after], readings)
    smooth = {
        name: at_rows(getattr(readings, name)) for name in ("stress", "contacts", "bulk_share")
    }
    rows = rows._replace(**smooth, is_sound=rows.is_sound & is_within_room)
    return curve_of(
        plan.density, rows, lax.cummax(lax.stop_gradient(inertia))[after],
        (progress.peak, read(state)[1]), state, plan.properties, plan.interaction,
    )  # fmt: skip


def _no_reading(state: Assembly) -> Readout:
    """Zeros, for a block that has not run or has failed."""
    return jax.tree.map(jnp.zeros_like, jax.eval_shape(read, state)[0])
