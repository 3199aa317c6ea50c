"""`compact`, `init` and `step`: a periodic packing that is pressed in a die or from all sides."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from mdr_jax.core.compaction import DENSITY, USUAL_FRICTION, Loading, check_loading
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.mechanics.packed import PackedSolver
from mdr_jax.core.models.params import Materials
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, with_plain_floats
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem import pressing
from mdr_jax.dem.assembly import (
    BLOCK,
    LATE,
    Assembly,
    advanced,
    at_rest,
    prepared,
    scaled_interaction,
    yield_stress,
)
from mdr_jax.dem.attempts import USUAL_SLOTS, Shown, attempted, reporter, warn_of_problems
from mdr_jax.dem.contacts import check_materials
from mdr_jax.dem.curve import PackingCurve, agitation_of, curve_of, read, scales_of
from mdr_jax.dem.drive import MOST_STEPS, slowness_of
from mdr_jax.dem.interaction import (
    USUAL_DAMPING,
    Properties,
    check_spheres,
    checked_materials,
    packed_solver,
    warn_of_caveats,
)
from mdr_jax.dem.packing import Packing, check_apart
from mdr_jax.dem.schedule import axes_of, schedule_of

ROWS = 256  # a history is padded to a multiple of this, so that most share a compilation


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
    progress: Shown = True,
) -> PackingCurve:
    """Press a packing of spheres through a history of density, with any unloading and reloading.

    This is a simulation by the discrete element method, with the scheme of Zunker et al. (2025).
    The box is periodic, so it stands for a small volume inside a tablet, far from any wall. The
    stress is the virial of the forces f between the spheres, whose centres are l apart:

        σ = Σ f⊗l / V.

    The punch never pulls: an adhesive powder stays behind at zero stress when it lifts.

    It works under `jit`, `vmap` and both modes of differentiation. A traced call reports trouble
    only by its flags, and any other also warns. `docs/guides/packings.md` says where gradients can
    be trusted.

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
        steps: about how many time steps to take in all, up to ten million. By default there are
            enough to make inertia and the dashpots negligible. That is about 4,000 for one cycle
            at E/Y = 70, and more for a stiffer material or a stronger damping.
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
    warn_of_problems(curve)
    return curve


def compact_quietly(
    relative_density: Number,
    params: Materials,
    packing: Packing,
    friction: Number,
    rolling_friction: Number,
    *,
    loading: Loading,
    progress: Shown,
    damping: Number = USUAL_DAMPING,
    steps: int | None = None,
    slots: float | None = None,
    may_pull: bool = False,
) -> PackingCurve:
    """`compact` without its warnings. A box that `may_pull` goes into tension, as in LAMMPS."""
    density = as_array(relative_density)
    properties = Properties.checked(params, friction, rolling_friction, damping)
    check_history(density, loading, steps)
    check_packing(packing, properties.materials)

    def attempt(more_slots: float | None, slower: float) -> tuple[None, PackingCurve]:
        sizes = steps, slot_count(more_slots or (USUAL_SLOTS if slots is None else slots), packing)
        isostatic = loading == "isostatic"
        return None, press(
            density, properties, packing, *sizes, isostatic, progress, slower, may_pull
        )

    return attempted(attempt, may_add_slots=slots is None, may_slow=steps is None)[1]


def check_history(density: Any, loading: str, steps: int | None) -> None:
    if jnp.ndim(density) != 1 or not jnp.size(density):
        raise ValueError(f"relative_density must have shape [rows], not {jnp.shape(density)}")
    require(DENSITY, relative_density=density)
    check_loading(loading)
    if steps is not None and not (isinstance(steps, int | np.integer) and steps > 0):
        raise ValueError(f"steps must be a positive integer, not {steps!r}")
    if steps is not None and steps > MOST_STEPS:
        raise ValueError(f"steps must be at most {MOST_STEPS:,}, not {steps:,}")


def press(
    density: Array,
    properties: Properties,
    packing: Packing,
    steps: int | None,
    slots: int,
    isostatic: bool,
    progress: Shown = False,
    slower: float = 1.0,
    may_pull: bool = False,
) -> PackingCurve:
    """Run one attempt of `compact`, with `slots` in all, and `slower` times its own time steps."""
    rows = len(density)
    padded = (jnp if is_traced(density) else np).pad(density, (0, -rows % ROWS), "edge")
    settings = with_plain_floats(properties, beside=padded), float(steps or 0), slower
    plan, start = begin(padded, packing, *settings, slots, isostatic, may_pull)
    chunks = pressing.TRACED_CHUNKS
    if steps is not None:  # rounding can add a block to each stage, and each row may be a stage
        chunks = math.ceil((steps / BLOCK + rows) / pressing.CHUNK)
    elif not is_traced(plan) and (needed := BLOCK * int(plan.drive.total_blocks)) > MOST_STEPS:
        raise ValueError(
            f"this history and material need {needed:,} time steps, and the limit is "
            f"{MOST_STEPS:,}: give fewer `steps`, less damping or fewer reversals"
        )
    with reporter(progress, plan) as report:
        curve = pressing.finish(plan, *pressing.run(plan, start, report, chunks), padded)
    by_row = {x: y for x, y in vars(curve).items() if x not in ("has_reached", "peak", "end")}
    return curve.replace(**{name: values[:rows] for name, values in by_row.items()})


@functools.partial(jax.jit, static_argnames="slots")
def begin(
    density: Array,
    packing: Packing,
    properties: Properties,
    steps: Array | float,
    slower: Array | float,
    slots: int,
    isostatic: bool,
    may_pull: bool,
) -> tuple[Any, pressing.Progress]:
    numbers = density, properties, (packing.positions, packing.radii, packing.box), steps
    density, properties, lengths, steps = as_floats(numbers)
    state = _init(Packing(*lengths, packing.kinds), slots, packed_solver(properties.materials[0]))
    compression = jnp.log(density / state.relative_density)
    is_valid = jnp.isfinite(compression).all()
    adheres = jnp.stack([x.surface_energy > 0 for x in properties.materials]).any()
    adheres &= ~jnp.asarray(may_pull)
    schedule = schedule_of(
        jnp.where(is_valid, compression, 0), slower * slowness_of(properties), jnp.asarray(steps),
        isostatic, adheres if properties.adhesive else None,
    )  # fmt: skip
    return pressing.begin(state, schedule, properties, is_valid)


def init(packing: Packing, params: Materials, *, slots: float = USUAL_SLOTS) -> Assembly:
    """Make the state of a packing at rest, from which `mdr.dem.load` and `mdr.dem.step` start.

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
    lengths = _without_slopes(as_floats((packing.positions, packing.radii, packing.box)))
    positions, radii, box = lengths
    return at_rest(Packing(positions, radii, box, packing.kinds), slots, solver)


@jax.custom_jvp
def _without_slopes(lengths: tuple[Array, ...]) -> tuple[Array, ...]:
    return lengths


@functools.partial(_without_slopes.defjvp, symbolic_zeros=True)
def _refuse_slopes(lengths: Any, tangents: Any) -> Any:
    if not all(isinstance(x, SymbolicZero) for x in tangents[0]):
        raise ValueError(
            "a packing has no useful slope in its radii, positions or box, since any change of "
            "them rearranges the spheres. Compare several packings instead. Their common size "
            "matters only through surface_energy/radius, so take the slope in surface_energy"
        )
    return lengths[0], tangents[0]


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

    Use it for a rule of your own that `mdr.dem.load` does not cover. The time step
    is as long as stability allows, so the density sets the speed: change it by less than about
    2e-4 of itself in each step. Put the steps into `jax.lax.scan` to make them fast.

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
    check_state(state)
    if (relative_density is None) == (box is None):
        raise ValueError("give either a relative_density or a `box`")
    target = as_array(relative_density if box is None else box)
    if jnp.shape(target) != (() if box is None else (3,)):
        raise ValueError("relative_density must be a scalar, and box three lengths")
    if box is None:
        require(DENSITY, relative_density=target)
    else:
        require(POSITIVE, box=target)
    check_loading(loading)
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
    interaction, first_box = scaled_interaction(properties, state.size), state.box
    if target.ndim:
        box = Vectors.of(target / state.size)
    else:
        shrinking = (state.relative_density / target) ** axes_of(isostatic, target.dtype)
        box = first_box.stretched(Vectors.of(shrinking))
    state, setting = prepared(state, interaction)
    state = advanced(state, box, setting, interaction)
    agitation = agitation_of(state, first_box, 1, setting.masses.total)
    reading, now = read(state, first_box, agitation, interaction)
    scales = scales_of(state, properties, interaction)
    return state, curve_of(reading, yield_stress(properties), jnp.bool(True), (now, now), scales)


def check_state(state: Assembly) -> None:
    if not isinstance(state, Assembly):
        raise TypeError(f"state must come from mdr.dem.init, and not be a {type(state).__name__}")
    if state.size.ndim:
        raise ValueError("state must be one packing: use jax.vmap for many")


def check_packing(packing: Packing, materials: Any) -> None:
    if not isinstance(packing, Packing):
        raise TypeError(f"packing must be a mdr.dem.Packing, not {type(packing).__name__}")
    if jnp.ndim(packing.radii) != 1:
        raise ValueError("packing must be one packing: use jax.vmap for many")
    check_spheres(packing.kinds, materials)
    if not is_traced(packing):
        check_apart(packing, LATE)


def slot_count(per_sphere: float, packing: Packing) -> int:
    if is_traced(per_sphere):
        raise ValueError("slots sets the size of arrays, and so cannot be traced")
    require(POSITIVE, slots=per_sphere)
    return math.ceil(per_sphere * len(packing.radii))
