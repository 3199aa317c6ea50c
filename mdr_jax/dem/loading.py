"""`load`: a packing whose axes are each given a stress or a strain."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from mdr_jax.core.compaction import USUAL_FRICTION
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.models.blends import Materials
from mdr_jax.core.numerics.arithmetic import safe_sqrt
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.rules import FINITE, Rule
from mdr_jax.dem import pressing
from mdr_jax.dem.assembly import Assembly, bulk_moduli, yield_stress
from mdr_jax.dem.attempts import Shown, attempted, reporter, warn_of_problems
from mdr_jax.dem.compaction import check_state
from mdr_jax.dem.contacts import check_materials, widened
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.drive import STEPS, slowness_of
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties
from mdr_jax.dem.servo import MOST_STRETCH, Servo

LEAST_DURATION = 1000  # time steps for a given strain, so that an elastic test is resolved
LOWEST_STRESS = 0.01  # in units of Y. A lower stress sets neither the speed nor the tolerance
SPEED = Rule("from 0.01 to 10", lambda x: (x >= 0.01) & (x <= 10))
STRAIN = Rule(
    f"a logarithmic strain from −{2 * MOST_STRETCH:g} to {2 * MOST_STRETCH:g}",
    lambda x: abs(x) <= 2 * MOST_STRETCH,
)


class Targets(NamedTuple):
    """One loading, in the user's units. `Servo` describes the fields."""

    is_steered: Array
    goal: Array
    coupling: Array
    duration: Array  # at a speed of 1. Zero stands for the usual one
    ends_at_break: Array


def load(
    state: Assembly,
    params: Materials,
    strain: Sequence[Number] | None = None,
    stress: Sequence[Number] | None = None,
    friction: Number = USUAL_FRICTION,
    rolling_friction: Number = 0.0,
    *,
    damping: Number = USUAL_DAMPING,
    speed: Number = 1.0,
    progress: Shown = True,
) -> tuple[Assembly, PackingCurve]:
    """Load a packing until each axis has reached its stress, or has taken its further strain.

    That covers pressing to a given pressure, leaving the die, and triaxial, tensile and compressive
    tests. The given strains grow together, and start and stop smoothly. The other axes are steered
    to their stresses from the start, and are then held there. Compression is positive.

    It works under `jit`, `vmap` and both modes of differentiation. If the packing breaks, flows or
    runs out of room before a target, the curve's `has_reached` and its last `converged` are false,
    and a call that is not traced warns.

    Args:
        state: the packing, from `mdr.dem.init` or an earlier call.
        params: the material, or a tuple of materials, as in `mdr.dem.compact`.
        strain: for x, y and z, a further logarithmic strain ln(L_before/L_after), or None for an
            axis that has a stress. A wall that stands still has 0.
        stress: for x, y and z, the normal stress to reach, or None for an axis that has a strain.
        friction: the coefficient of sliding friction between spheres.
        rolling_friction: their coefficient of rolling friction.
        damping: the coefficient of the contacts' dashpots.
        speed: a factor on the speed of the loading. Halve it to see whether inertia matters.
        progress: as in `mdr.dem.compact`.

    Returns:
        The new `Assembly`, and a `PackingCurve` of 256 rows that are evenly spaced in time. The
        first is the state before the call, and the last is the new one.
    """
    check_state(state)
    properties = Properties.checked(params, friction, rolling_friction, damping)
    check_materials(state.contacts, properties.materials)
    check_speed(speed)
    targets = _checked_targets(strain, stress)
    with reporter(progress, (state, targets, properties, speed)) as report:
        state, curve, _ = loaded_to(state, targets, properties, speed, report)
    warn_of_problems(curve)
    return state, curve


def check_speed(speed: Number) -> None:
    require(SPEED, speed=speed)
    if np.ndim(speed):
        raise ValueError("speed must be a scalar: use jax.vmap for many")


def _checked_targets(strain: Sequence[Number] | None, stress: Sequence[Number] | None) -> Targets:
    def per_axis(name: str, values: Sequence[Number] | None, rule: Rule) -> list[Number]:
        if values is None:
            return [None] * 3
        is_list = isinstance(values, tuple | list) or np.ndim(values) == 1
        if not is_list or len(values) != 3 or any(np.ndim(x) for x in values):
            raise ValueError(f"{name} must hold a number or None for each of x, y and z")
        for value in values:
            require(rule, **{name: 0.0 if value is None else value})
        return list(values)

    pairs = [
        *zip(per_axis("strain", strain, STRAIN), per_axis("stress", stress, FINITE), strict=True)
    ]
    for axis, pair in zip("xyz", pairs, strict=True):
        if (given := sum(x is not None for x in pair)) != 1:
            has = "both" if given else "neither, and a wall that stands still has the strain 0"
            raise ValueError(f"each axis needs a strain or a stress: {axis} has {has}")
    goal = [1.0 * (y if x is None else x) for x, y in pairs]
    return targets_of([x is None for x, _ in pairs], goal)


def targets_of(is_steered: Sequence[bool], goal: Sequence[Number]) -> Targets:
    array = jnp.asarray if is_traced(goal) else np.asarray
    return Targets(*map(array, (is_steered, goal, np.zeros(3), 0.0, False)))  # type: ignore[arg-type]


def loaded_to(
    state: Assembly,
    targets: Targets,
    properties: Properties,
    speed: Number,
    report: Callable[[float], None],
) -> tuple[Assembly, PackingCurve, Array]:
    """The new state, its curve and the greatest tension along x, without checks or warnings."""
    inputs = jax.tree.map(lambda x: _like(state.size, x), (targets, properties, speed))

    def attempt(slots: float | None, slower: float) -> tuple[tuple[Assembly, Array], PackingCurve]:
        pairs = int((slots or 0) * len(state.contacts.spheres.kinds))
        start = state.replace(contacts=widened(state.contacts, pairs))
        plan, now = _begin(start, *inputs, slower)
        end, readings = pressing.run(plan, now, report)
        tension = end.memory.greatest_tension * plan.scales.stress
        greatest = lax.stop_gradient(jnp.maximum(state.greatest_stress, end.memory.greatest_stress))
        return (end.state.replace(greatest_stress=greatest), tension), pressing.finish(
            plan, end, readings
        )

    is_whole = is_traced(state) or (not state.has_missed and _has_listed_all(state))
    (state, tension), curve = attempted(attempt, may_add_slots=is_whole, may_slow=is_whole)
    return state, curve, tension


def _has_listed_all(state: Assembly) -> bool:
    return int(state.pairs_needed) <= state.contacts.tiles.weight.size


def _like(number: Array, leaf: Number) -> Array:
    """The leaf in the state's precision, unless it is a flag."""
    dtype = bool if jnp.result_type(leaf) == bool else number.dtype  # noqa: E721
    return (jnp if is_traced(leaf) else np).asarray(leaf, dtype)


@jax.jit
def _begin(
    state: Assembly, targets: Targets, properties: Properties, speed: Array, slower: float
) -> tuple[pressing.Plan, pressing.Progress]:
    is_steered = targets.is_steered
    goal = jnp.where(is_steered, targets.goal / bulk_moduli(properties).max(), targets.goal)
    is_valid = jnp.isfinite(goal).all() & SPEED.holds(speed)
    goal, speed = jnp.where(is_valid, goal, 0), jnp.where(is_valid, speed, 1) / slower

    # Inertia counts against the stress, so a low target needs a slower loading.
    level = jnp.where(is_steered, abs(goal), 0).max() / yield_stress(properties)
    pace = jnp.sqrt(jnp.where(level > 0, jnp.clip(level, LOWEST_STRESS, 1), 1))
    pace /= slowness_of(properties)
    length = jnp.where(is_steered, 0, abs(goal)).sum()
    usual = jnp.maximum(STEPS * safe_sqrt(length), jnp.where(length > 0, LEAST_DURATION, 0)) / pace
    duration = jnp.maximum(jnp.where(targets.duration > 0, targets.duration, usual) / speed, 1)
    timing = lax.stop_gradient((duration, pace * speed, LOWEST_STRESS * yield_stress(properties)))
    servo = Servo(
        is_steered, goal, targets.coupling, *timing, state.greatest_stress, targets.ends_at_break
    )
    return pressing.begin(state, servo, properties, is_valid)
