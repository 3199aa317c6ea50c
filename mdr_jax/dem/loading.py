"""`load`: a packing whose axes each follow a given strain, or are steered toward a given stress.

Equation (5) of `docs/equations/dem.md` has the rule. Compression is positive, and the units are
those of an `Assembly`. Every number here may be traced.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from mdr_jax.core.compaction import DENSEST, USUAL_FRICTION
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.models.params import Materials
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.rules import FINITE, Rule
from mdr_jax.dem import pressing
from mdr_jax.dem.assembly import Assembly, bulk_moduli, yield_stress
from mdr_jax.dem.attempts import Shown, attempted, reporter, warn_of_problems
from mdr_jax.dem.compaction import check_state
from mdr_jax.dem.contacts import check_materials, widened
from mdr_jax.dem.curve import PackingCurve
from mdr_jax.dem.drive import GAIN, STEPS, STROKE, Drive, Gauge, eased, slowness_of, times_of_stroke
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties

ROWS = 256
TOLERANCE = 1e-3  # of the target, or of the greatest stress so far if the target is zero
CALM_STROKES = 10  # for which all stresses must stay within that
LEARNING = 0.05  # the part of a correction that is kept for as long as the given strains go on
STRAYING = 0.02  # this far off its path, over the greatest stress, a loading goes at half its speed
LEAST_THROTTLE = 0.1
CRUISING = 0.7  # the top rate of a usual pressing, over that of a stage with a strain of 1
MOST_RATIO = 3.0  # of a steered strain to the given ones
MOST_STRETCH = 1.0  # a packing that a steered axis has stretched further has broken or flowed
MOST_TIME = 50 * STEPS  # after this many time steps at the usual pace, a target is out of reach
BROKEN = 0.7  # a packing has broken once its tension has fallen to this part of the greatest
UNBROKEN_TIME = 0.05  # the part of the duration in which that is still noise
LEAST_DURATION = 1000  # time steps for a given strain, so that an elastic test is resolved
LOWEST_STRESS = 0.01  # in units of Y. A lower stress sets neither the speed nor the tolerance
SPEED = Rule("from 0.01 to 10", lambda x: (x >= 0.01) & (x <= 10))
STRAIN = Rule(
    f"a logarithmic strain from −{2 * MOST_STRETCH:g} to {2 * MOST_STRETCH:g}",
    lambda x: abs(x) <= 2 * MOST_STRETCH,
)


class Steering(NamedTuple):
    """What the servo remembers."""

    first_stress: Float[Array, "3"]
    clock: Array  # the time of the given strains, which wait for the steered axes
    throttle: Array  # the rate of that clock
    ratios: Float[Array, "3"]  # the rates that the steered axes need, over that of the given ones
    greatest_stress: Array
    greatest_tension: Array  # along x
    way_left: Array  # the part of the way to the stresses
    calm_strokes: Array
    has_broken: Array
    has_given_up: Array


class Servo(Drive):
    """The targets of the three axes.

    Attributes:
        is_steered: which axes have a stress as their goal, and not a strain.
        goal: that stress, or that further strain.
        coupling: what each goal of stress gains for each unit of the stress along x.
        duration: the time that the given strains take.
        pace: the steered axes' speed, over that of a usual pressing.
        least_stress: a stress that counts as reached before, so that no tolerance is zero.
        earlier_stress: the greatest stress of earlier loadings.
        ends_at_break: whether to stop when the packing has broken along x.
    """

    is_steered: Bool[Array, "3"]
    goal: Float[Array, "3"]
    coupling: Float[Array, "3"]
    duration: Array
    pace: Array
    least_stress: Array
    earlier_stress: Array
    ends_at_break: Array

    def first_memory(self, gauge: Gauge) -> Steering:
        zero, no = 0 * gauge.time, jnp.bool(False)
        return Steering(
            first_stress=gauge.stress, clock=zero, throttle=zero + 1, ratios=0 * self.goal,
            greatest_stress=self.least_stress, greatest_tension=zero, way_left=zero + 1,
            calm_strokes=jnp.int32(0), has_broken=no, has_given_up=no,
        )  # fmt: skip

    def stroke(self, memory: Steering, gauge: Gauge) -> tuple[Steering, Array]:
        elapsed = times_of_stroke(gauge) - gauge.time
        clocks = memory.clock + memory.throttle * elapsed
        given = eased(clocks / self.duration)[:, None] * self.goal[None]
        memory, rates = self._steered(memory._replace(clock=clocks[-1]), gauge)
        steered = gauge.strain[None] + rates[None] * elapsed[:, None]
        return self._watched(memory, gauge), jnp.where(self.is_steered[None], steered, given)

    def _steered(self, memory: Steering, gauge: Gauge) -> tuple[Steering, Array]:
        """The rates of strain that take the stresses straight to their targets."""
        errors = self._errors(gauge)
        way = jnp.where(self.is_steered, self.goal - memory.first_stress, 0)
        way_left = jnp.sum(errors * way) * safe_inverse(jnp.sum(way**2))
        way_left = at_most(at_least(way_left, 0.0), 1.0)
        astray = errors - way_left * way

        # They start as smoothly as a stage of `compact` does, and are no faster.
        limit = jnp.pi / 2 * self.pace / STEPS
        ramp = jnp.minimum(jnp.pi * self.pace * memory.clock / STEPS, CRUISING)
        onward = _rates(way_left * way, gauge, memory.throttle * ramp * limit)
        correction = _rates(astray, gauge, 2 * limit)

        # They also follow the given strains, whose rate is `lead` times its greatest.
        length = lax.stop_gradient(jnp.where(self.is_steered, 0, abs(self.goal)).max())
        top_rate = jnp.pi / 2 * length / self.duration
        lead = memory.throttle * jnp.sin(jnp.pi * jnp.minimum(memory.clock / self.duration, 1))
        following = memory.ratios * lead * top_rate
        missing = correction * lead * safe_inverse(top_rate * (lead**2 + LEAST_THROTTLE**2))

        scale = STRAYING * jnp.maximum(memory.greatest_stress, abs(way).max())
        throttle = jnp.maximum(1 / (1 + jnp.sum((astray / scale) ** 2)), LEAST_THROTTLE)
        throttle = lax.stop_gradient(memory.throttle + LEARNING * (throttle - memory.throttle))
        memory = memory._replace(
            throttle=throttle,
            ratios=jnp.clip(memory.ratios + LEARNING * missing, -MOST_RATIO, MOST_RATIO),
            way_left=jnp.where(abs(way).max() > scale, way_left, 0),
        )
        return memory, onward + correction + following

    def _errors(self, gauge: Gauge) -> Array:
        targets = self.goal + self.coupling * gauge.stress[0]
        return jnp.where(self.is_steered, targets - gauge.stress, 0)

    def _watched(self, memory: Steering, gauge: Gauge) -> Steering:
        errors, tension = abs(self._errors(gauge)), -gauge.stress[0]
        greatest = jnp.maximum(memory.greatest_stress, abs(gauge.stress).max())
        scales = jnp.where(
            self.goal == 0, jnp.maximum(greatest, self.earlier_stress), abs(self.goal)
        )
        is_calm = (errors <= TOLERANCE * scales).all()
        is_calm &= memory.clock >= self.duration
        has_fallen = tension < BROKEN * memory.greatest_tension
        has_fallen &= self.ends_at_break & (memory.clock > UNBROKEN_TIME * self.duration)
        is_lost = (self.is_steered & (gauge.strain < -MOST_STRETCH)).any() | ~gauge.has_wide_box
        is_lost |= gauge.relative_density > DENSEST
        is_lost |= (gauge.time - self.duration / LEAST_THROTTLE) * self.pace > MOST_TIME
        return memory._replace(
            greatest_stress=greatest,
            greatest_tension=jnp.maximum(memory.greatest_tension, tension),
            calm_strokes=jnp.where(is_calm, memory.calm_strokes + 1, 0),
            has_broken=memory.has_broken | has_fallen,
            has_given_up=memory.has_given_up | is_lost,
        )

    def has_reached(self, memory: Steering) -> Array:
        return (memory.calm_strokes >= CALM_STROKES) | memory.has_broken

    def fraction_done(self, memory: Steering, blocks: Array) -> Array:
        estimate = jnp.minimum(jnp.minimum(memory.clock / self.duration, 1 - memory.way_left), 0.99)
        return jnp.where(self.has_reached(memory) | memory.has_given_up, 1, estimate)

    def rows(self, blocks_run: Array, room: int, dtype: Any) -> tuple[Array, Array]:
        """Rows evenly in time, from the state before the first time step to that after the last."""
        places = jnp.linspace(0, 1, ROWS, dtype=dtype) * blocks_run.astype(dtype)
        block = jnp.clip(jnp.ceil(places).astype(jnp.int32) - 1, 0, jnp.maximum(blocks_run - 1, 0))
        return block, places - block.astype(dtype)


def _rates(errors: Array, gauge: Gauge, limit: Array) -> Array:
    """The rates of strain that lessen these errors of stress. They approach the limit smoothly."""
    wanted = GAIN / STROKE * errors / gauge.stiffness
    return wanted * lax.rsqrt(1 + jnp.sum((wanted / limit) ** 2))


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
