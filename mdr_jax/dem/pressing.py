"""The loops that move a packing for as long as its `Drive` asks.

Time steps are grouped into blocks, and blocks into chunks. Reverse mode keeps the state only at the
start of each chunk, and computes the blocks and then the time steps again, so its memory is that of
about 200 states. The number of blocks is traced. A loop has room for more, and skips those that no
member of a batch needs.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import where
from mdr_jax.core.numerics.backend import tuning
from mdr_jax.core.numerics.checks import is_traced
from mdr_jax.core.numerics.control import anywhere, recomputed, varying_together
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.assembly import BLOCK, Assembly, advanced, is_sound, prepared, scaled_interaction
from mdr_jax.dem.curve import PackingCurve, Readout, Scales, agitation_of, curve_of, read, scales_of
from mdr_jax.dem.drive import MOST_STEPS, STROKE, Drive, gauge_of
from mdr_jax.dem.interaction import Interaction, Properties
from mdr_jax.dem.snapshot import Snapshot

T = TypeVar("T")

REVISION = 2  # raise it when results change, so that no stored sweep of packings is resumed
CHUNK = 64  # blocks
TRACED_CHUNKS = 128  # the room for a loading whose length is not known when it is compiled


class Plan(Pytree):
    """All that stays the same while a packing is loaded."""

    drive: Drive
    interaction: Interaction
    scales: Scales
    first_box: Vectors
    first_reading: Readout


class Progress(NamedTuple):
    """What the loops carry."""

    state: Assembly
    memory: Any  # the drive's
    blocks: Array
    peak: Snapshot
    end: Snapshot
    greatest_density: Array
    is_sound: Array
    fraction_done: Array


def begin(
    state: Assembly, drive: Drive, properties: Properties, is_valid: Array
) -> tuple[Plan, Progress]:
    zero, no_blocks = 0 * state.size, jnp.int32(0)
    interaction = scaled_interaction(properties, state.size)
    reading, now = read(state, state.box, zero, interaction)
    plan = Plan(drive, interaction, scales_of(state, properties, interaction), state.box, reading)
    is_valid &= plan.scales.is_physical
    memory = drive.first_memory(gauge_of(state, zero, state.box, zero))
    start = Progress(state, memory, no_blocks, now, now, state.relative_density, is_valid, zero)
    return varying_together((plan, start))


def run(
    plan: Plan, now: Progress, report: Callable[[float], None], chunks: int = TRACED_CHUNKS
) -> tuple[Progress, Readout]:
    """Run to the end, and give the readings in the shape `[chunks, CHUNK]`.

    A traced run has room for so many `chunks`. Any other runs a chunk at a time, which shows
    progress and can be interrupted.
    """
    if is_traced((plan, now)):
        return _run_all(plan, now, chunks)
    run_chunk, readings = chunk_runner(**tuning().loop_options), []
    for _ in range(MOST_STEPS // (CHUNK * BLOCK) + 1):
        now, reading = run_chunk(plan, now)
        reading, is_going, done = jax.device_get((reading, now.is_sound, now.fraction_done))
        readings.append(reading)
        report(float(done) if is_going else 1.0)
        if done >= 1 or not is_going:
            break
    padding = [jax.tree.map(np.zeros_like, reading)] * (-len(readings) % TRACED_CHUNKS)
    return now, jax.tree.map(lambda *x: np.stack(x), *readings, *padding)


@functools.cache
def chunk_runner(**options: Any) -> Callable[[Plan, Progress], tuple[Progress, Readout]]:
    """One chunk with these options of XLA, which only the outermost compiled function may set."""
    return jax.jit(_run_chunk, compiler_options=options)


@functools.partial(jax.jit, static_argnames="chunks")
def _run_all(plan: Plan, progress: Progress, chunks: int) -> tuple[Progress, Readout]:
    return _repeated(functools.partial(_run_chunk, plan), progress, chunks)


def _run_chunk(plan: Plan, progress: Progress) -> tuple[Progress, Readout]:
    return _repeated(functools.partial(_run_block, plan), progress, CHUNK)


def _repeated(
    advance: Callable[[Progress], tuple[Progress, T]], progress: Progress, times: int
) -> tuple[Progress, T]:
    """Scan `advance` as far as it is needed. The readings beyond that are zeros."""
    advance = jax.jit(advance)  # so that it is traced once
    nothing = jax.tree.map(jnp.zeros_like, jax.eval_shape(advance, progress)[1])

    @recomputed
    def if_needed(progress: Progress, _: None) -> tuple[Progress, T]:
        skipped = varying_together((nothing, progress))[0]
        return lax.cond(anywhere(_is_going(progress)), advance, lambda x: (x, skipped), progress)

    return lax.scan(if_needed, progress, length=times)


def _is_going(progress: Progress) -> Array:
    return progress.is_sound & (progress.fraction_done < 1)


def _run_block(plan: Plan, progress: Progress) -> tuple[Progress, Readout]:
    """Run one block. A packing whose motion is no longer sound keeps its last sound state."""
    state, setting = prepared(progress.state, plan.interaction)

    @recomputed
    def next_step(state: Assembly, strain: Array) -> tuple[Assembly, None]:
        box = plan.first_box.stretched(Vectors.of(jnp.exp(-strain)))
        return advanced(state, box, setting, plan.interaction), None

    def next_stroke(last: tuple[Assembly, Any], time: Array) -> tuple[tuple[Assembly, Any], None]:
        state, memory = last
        gauge = gauge_of(state, time, plan.first_box, setting.masses.rigidity)
        memory, strains = plan.drive.stroke(memory, gauge)
        return (lax.scan(next_step, state, strains)[0], memory), None

    times = BLOCK * progress.blocks + jnp.arange(0, BLOCK, STROKE, dtype=jnp.int32)
    (state, memory), _ = lax.scan(next_stroke, (state, progress.memory), times)
    is_needed = _is_going(progress)
    is_kept = is_needed & is_sound(state)
    state, memory = where(is_kept, (state, memory), (progress.state, progress.memory))
    agitation = agitation_of(state, progress.state.box, BLOCK, setting.masses.total)
    reading, snapshot = read(state, plan.first_box, agitation, plan.interaction)
    is_peak = is_kept & (reading.relative_density >= progress.greatest_density)
    blocks = progress.blocks + is_needed.astype(jnp.int32)
    done = lax.stop_gradient(plan.drive.fraction_done(memory, blocks)).astype(state.size.dtype)
    progress = Progress(
        state=state,
        memory=memory,
        blocks=blocks,
        peak=where(is_peak, snapshot, progress.peak),
        end=snapshot,
        greatest_density=jnp.where(is_peak, reading.relative_density, progress.greatest_density),
        is_sound=progress.is_sound & (is_kept | ~is_needed),
        fraction_done=jnp.where(done > progress.fraction_done, done, progress.fraction_done),
    )
    return progress, where(is_needed, reading._replace(is_sound=is_kept))


def finish(
    plan: Plan, progress: Progress, readings: Readout, density: Array | None = None
) -> PackingCurve:
    """The curve at the drive's rows. A `density` of those replaces the box's own."""
    # Without the materials and the state, most runs share one compiled program.
    return _curve(plan.replace(interaction=None), progress._replace(state=None), readings, density)  # type: ignore[arg-type]


@jax.jit
def _curve(
    plan: Plan, progress: Progress, readings: Readout, density: Array | None
) -> PackingCurve:
    readings = jax.tree.map(
        lambda first, rest: jnp.concatenate([first[None], rest.reshape(-1, *first.shape)]),
        plan.first_reading,
        readings,
    )
    readings = readings._replace(
        agitation=lax.cummax(lax.stop_gradient(readings.agitation)),
        deepest_overlap=lax.cummax(lax.stop_gradient(readings.deepest_overlap)),
        deep_fraction=lax.cummax(lax.stop_gradient(readings.deep_fraction)),
        slots_needed=lax.cummax(lax.stop_gradient(readings.slots_needed)),
        has_missed_contact=jnp.cumsum(readings.has_missed_contact) > 0,
        has_wide_box=jnp.cumsum(~readings.has_wide_box & readings.is_sound) == 0,
        is_covered=jnp.cumsum(~readings.is_covered) == 0,
    )
    room = len(readings.is_sound) - 1
    block, fraction = plan.drive.rows(progress.blocks, room, readings.stress.dtype)
    is_within_room, block = block < room, block.clip(0, room - 1)

    def at_rows(values: Array) -> Array:
        weight = jnp.expand_dims(fraction, range(1, values.ndim))
        return values[block] + weight * (values[block + 1] - values[block])

    rows = jax.tree.map(lambda values: values[block + 1], readings)
    names = "relative_density", "strain", "stress", "contacts", "bulk_share"
    rows = rows._replace(**{name: at_rows(getattr(readings, name)) for name in names})
    rows = rows._replace(is_sound=rows.is_sound & is_within_room)
    if density is not None:
        rows = rows._replace(relative_density=density.astype(fraction.dtype))
    has_reached = jnp.ones(len(block), bool).at[-1].set(plan.drive.has_reached(progress.memory))
    greatest_stress, snapshots = abs(readings.stress).max(), (progress.peak, progress.end)
    return curve_of(rows, greatest_stress, has_reached, snapshots, plan.scales)
