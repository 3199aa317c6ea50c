"""`compact`, `init` and `step`: a periodic packing that is pressed in a die or from all sides."""

import functools
import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.dem import pressing
from mdr_jax.dem.assembly import (
    LATE,
    Assembly,
    advanced,
    at_rest,
    scaled_interaction,
    stiffness_ratio,
    strained,
    with_current_neighbours,
)
from mdr_jax.dem.contacts import check_materials
from mdr_jax.dem.curve import PackingCurve, Readout, curve_of, inertial_number, read
from mdr_jax.dem.interaction import (
    USUAL_DAMPING,
    Properties,
    check_spheres,
    checked_materials,
    packed_solver,
    warn_of_caveats,
)
from mdr_jax.dem.packing import Packing, check_apart
from mdr_jax.dem.schedule import BLOCK
from mdr_jax.mechanics.material import Number
from mdr_jax.mechanics.packed import PackedSolver
from mdr_jax.models.blends import Materials
from mdr_jax.numerics.arithmetic import as_array, as_floats, with_plain_floats
from mdr_jax.numerics.backend import tuning
from mdr_jax.numerics.checks import is_traced, require
from mdr_jax.numerics.rules import POSITIVE
from mdr_jax.numerics.vectors import Vectors
from mdr_jax.surrogate.compaction import DENSITY, Loading
from mdr_jax.surrogate.packing import USUAL_FRICTION

ROWS = 256  # a history is padded to a multiple of this, so that most share a compilation
USUAL_SLOTS = 7.0  # pairs for each sphere, which is twice as many neighbours
# A run that had too few slots or time steps is repeated with more, up to these limits.
ATTEMPTS, MOST_SLOTS = 3, 15
MORE_SLOTS = 1.25  # times the number that it needed


def compact(
    relative_density: Number,
    params: Materials,
    packing: Packing,
    friction: Number = USUAL_FRICTION,
    rolling_friction: Number = 0.0,
    *,
    loading: Loading = "die",
    damping: Number = USUAL_DAMPING,
    steps: int | None = None,
    slots: float | None = None,
    progress: bool | Callable[[float], None] = True,
) -> PackingCurve:
    """Press a packing of spheres through a history of density, with any unloading and reloading.

    This is a simulation by the discrete element method, with the scheme of Zunker et al. (2025).
    The box is periodic, so it stands for a small volume inside a tablet, far from any wall. The
    stress is the virial of the forces f between the spheres, whose centres are l apart:

        σ = Σ f⊗l / V.

    It works under `jit`, `vmap` and both modes of differentiation. A traced call reports trouble
    only by its flags, and any other also warns. `docs/dem.md` has the equations and the accuracy,
    and says where gradients can be trusted.

    Args:
        relative_density: the volume of the undeformed spheres over that of the box, with the shape
            `[rows]`. The pressing begins at the packing's own density, and goes through each row.
        params: the spheres' material, or a tuple of materials that the packing's `kinds` index.
            `surface_energy` is the work of adhesion between two spheres of one material.
        packing: the spheres before they are pressed, in the unit of length of `params`.
        friction: the coefficient of sliding friction between spheres.
        rolling_friction: their coefficient of rolling friction.
        loading: "die" for pressing along z, or "isostatic" for the same strain in all directions.
        damping: the coefficient of the contacts' dashpots, a pure number.
        steps: about how many time steps to take in all. By default there are enough to make inertia
            negligible, which is about 18,000 for one cycle.
        slots: how many pairs the list of neighbours holds, for each sphere. By default it is 7, and
            a run that is not traced is repeated with more if it needs them.
        progress: whether to show a progress bar on a terminal, or a function that is called with
            the fraction that is done. A traced call shows none.

    Returns:
        The `PackingCurve`, with the stresses at each row, and the spheres at the peak and the end.
    """
    curve = compact_quietly(
        relative_density, params, packing, friction, rolling_friction,
        loading=loading, damping=damping, steps=steps, slots=slots, progress=progress,
    )  # fmt: skip
    warn_of_caveats(params)
    for problem in [] if is_traced(curve) else curve.problems():
        warnings.warn(problem, stacklevel=2)
    return curve


def compact_quietly(
    relative_density: Number,
    params: Materials,
    packing: Packing,
    friction: Number,
    rolling_friction: Number,
    *,
    loading: Loading,
    progress: bool | Callable[[float], None],
    damping: Number = USUAL_DAMPING,
    steps: int | None = None,
    slots: float | None = None,
) -> PackingCurve:
    """`compact` without its warnings."""
    density = as_array(relative_density)
    properties = Properties.checked(params, friction, rolling_friction, damping)
    check_history(density, loading, steps)
    check_packing(packing, properties.materials)

    per_sphere, slower = USUAL_SLOTS if slots is None else slots, 1.0
    for _ in range(ATTEMPTS):
        sizes = steps, slot_count(per_sphere, packing)
        curve = press(
            density, properties, packing, *sizes, loading == "isostatic", progress, slower
        )
        if is_traced(curve):
            break
        if slots is None and per_sphere < MOST_SLOTS and not curve.has_enough_slots.all():
            per_sphere = min(math.ceil(MORE_SLOTS * curve.slots_needed.max()), MOST_SLOTS)
        elif steps is None and curve.has_missed_contact.any() and curve.stress[-1].any():
            slower *= 2  # zero stress would mean that the spheres ran out of room, at any speed
        else:
            break
    return curve


def check_history(density: Any, loading: str, steps: int | None) -> None:
    if jnp.ndim(density) != 1 or not jnp.size(density):
        raise ValueError(f"relative_density must have shape [rows], not {jnp.shape(density)}")
    require(DENSITY, relative_density=density)
    _check_loading(loading)
    if steps is not None and not (isinstance(steps, int | np.integer) and steps > 0):
        raise ValueError(f"steps must be a positive integer, not {steps!r}")


def press(
    density: Array,
    properties: Properties,
    packing: Packing,
    steps: int | None,
    slots: int,
    isostatic: bool,
    progress: bool | Callable[[float], None] = False,
    slower: float = 1.0,
) -> PackingCurve:
    """Run one attempt of `compact`, with `slots` in all, and `slower` times its own time steps."""
    rows = len(density)
    padded = (jnp if is_traced(density) else np).pad(density, (0, -rows % ROWS), "edge")
    settings = with_plain_floats(properties, beside=padded), float(steps or 0), slower
    plan, start = pressing.begin(padded, packing, *settings, slots, isostatic)
    if is_traced((plan, start)):
        # Rounding can add a block to each stage, and there may be a stage for each row.
        blocks = None if steps is None else steps / BLOCK + rows
        chunks = pressing.TRACED_CHUNKS if blocks is None else math.ceil(blocks / pressing.CHUNK)
        curve = pressing.finish(plan, *pressing.run_all(plan, start, chunks))
    else:
        curve = pressing.finish(plan, *_run_from_python(plan, start, progress))
    by_row = {name: x for name, x in vars(curve).items() if name not in ("peak", "end")}
    return curve.replace(**{name: values[:rows] for name, values in by_row.items()})


def _run_from_python(
    plan: pressing.Plan, now: pressing.Progress, progress: bool | Callable[[float], None]
) -> tuple[pressing.Progress, Readout]:
    """Run one chunk at a time. That shows progress, can be interrupted, and has no limit."""
    run_chunk, readings = pressing.chunk_runner(**tuning().loop_options), []
    chunks = math.ceil(int(plan.schedule.total_blocks) / pressing.CHUNK)
    for chunk in _shown(chunks, progress):
        now, reading = run_chunk(plan, now, np.int32(chunk))
        readings.append(jax.device_get(reading))
    padding = [jax.tree.map(np.zeros_like, readings[0])] * (-chunks % pressing.TRACED_CHUNKS)
    return now, jax.tree.map(lambda *x: np.stack(x), *readings, *padding)


def _shown(chunks: int, progress: bool | Callable[[float], None]) -> Iterable[int]:
    """Count the chunks, and show how many are done."""
    for chunk in _with_bar(range(chunks)) if progress is True else range(chunks):
        yield chunk
        if callable(progress):
            progress((chunk + 1) / chunks)


def _with_bar(chunks: range) -> Iterable[int]:
    from rich.console import Console  # so that the mechanics needs no terminal library
    from rich.progress import track

    console = Console(stderr=True)
    is_hidden = not (console.is_terminal or console.is_jupyter)
    return track(chunks, "Pressing", console=console, transient=True, disable=is_hidden)


def init(packing: Packing, params: Materials, *, slots: float = USUAL_SLOTS) -> Assembly:
    """Make the state of a packing at rest, from which `mdr.dem.step` starts.

    Args:
        packing: the spheres before they are pressed.
        params: their material, or a tuple of materials. Only the model matters here.
        slots: how many pairs the list of neighbours holds, for each sphere.

    Returns:
        The `Assembly` before the first time step.
    """
    materials = checked_materials(params)
    check_packing(packing, materials)
    warn_of_caveats(materials)
    return _init(packing, slot_count(slots, packing), packed_solver(materials[0]))


@functools.partial(jax.jit, static_argnames=("slots", "solver"))
def _init(packing: Packing, slots: int, solver: PackedSolver) -> Assembly:
    lengths = as_floats((packing.positions, packing.radii, packing.box))
    return at_rest(Packing(*lengths, packing.kinds), slots, solver)


def step(
    state: Assembly,
    relative_density: Number,
    params: Materials,
    friction: Number = USUAL_FRICTION,
    rolling_friction: Number = 0.0,
    *,
    loading: Loading = "die",
    damping: Number = USUAL_DAMPING,
    box: Number = None,
) -> tuple[Assembly, PackingCurve]:
    """Advance a packing by one time step of `mdr.dem.compact`, in which the box takes a new size.

    Use it when the next density depends on the stress so far, as under a given load. The time step
    is as long as stability allows, so the density sets the speed: change it by less than about
    5e-5 of itself in each step. Put the steps into `jax.lax.scan` to make them fast.

    Args:
        state: the packing, from `mdr.dem.init` or an earlier `mdr.dem.step`.
        relative_density: the new relative density, a scalar. It is None if `box` is given.
        params: the material, or a tuple of materials, as in `mdr.dem.compact`.
        friction: the coefficient of sliding friction between spheres.
        rolling_friction: their coefficient of rolling friction.
        loading: "die" or "isostatic", which says how a new density changes the box.
        damping: the coefficient of the contacts' dashpots.
        box: the three new lengths of the box's sides, for any other straining.

    Returns:
        The new `Assembly`, and a `PackingCurve` of this one time step. Its depths are
        those of the present contacts, and both snapshots are of this moment. One step cannot know
        the peak stress, so its `inertial_number` is based on the lowest yield stress.
    """
    if not isinstance(state, Assembly):
        raise TypeError(f"state must come from mdr.dem.init, and not be a {type(state).__name__}")
    if (relative_density is None) == (box is None):
        raise ValueError("give either a relative_density or a `box`")
    target = as_array(relative_density if box is None else box)
    if jnp.shape(target) != (() if box is None else (3,)) or state.size.ndim:
        raise ValueError(
            "relative_density must be a scalar, and box three lengths, for one packing"
        )
    if box is None:
        require(DENSITY, relative_density=target)
    else:
        require(POSITIVE, box=target)
    _check_loading(loading)
    properties = Properties.checked(params, friction, rolling_friction, damping)
    check_materials(state.contacts, properties.materials)
    return _step(state, target, properties, loading == "isostatic")


@jax.jit
def _step(
    state: Assembly, target: Array, properties: Properties, isostatic: bool
) -> tuple[Assembly, PackingCurve]:
    target, properties = jax.tree.map(
        lambda x: jnp.asarray(x, state.size.dtype), (target, properties)
    )
    interaction, density_before = scaled_interaction(properties, state.size), state.relative_density
    if target.ndim:
        box = Vectors.of(target / state.size)
    else:
        box = strained(state.box, jnp.log(target / density_before), isostatic)
    state = with_current_neighbours(state, interaction)
    rate = abs(jnp.log(box.array / state.box.array)).sum() / state.time_step
    state = advanced(state, box, state.time_step, interaction)
    reading, snapshot = read(state)
    inertia = inertial_number(rate, 1 / stiffness_ratio(properties))
    return state, curve_of(
        state.relative_density,
        reading,
        inertia,
        (snapshot, snapshot),
        state,
        properties,
        interaction,
    )


def check_packing(packing: Packing, materials: Any) -> None:
    if not isinstance(packing, Packing):
        raise TypeError(f"packing must be a mdr.dem.Packing, not {type(packing).__name__}")
    if jnp.ndim(packing.radii) != 1:
        raise ValueError("packing must be one packing: use jax.vmap for many")
    check_spheres(packing.kinds, materials)
    if not is_traced(packing):
        check_apart(packing, LATE)


def _check_loading(loading: str) -> None:
    if loading not in ("die", "isostatic"):
        raise ValueError(f"loading must be 'die' or 'isostatic', not {loading!r}")


def slot_count(per_sphere: float, packing: Packing) -> int:
    if is_traced(per_sphere):
        raise ValueError("slots sets the size of arrays, and so cannot be traced")
    require(POSITIVE, slots=per_sphere)
    return math.ceil(per_sphere * len(packing.radii))
