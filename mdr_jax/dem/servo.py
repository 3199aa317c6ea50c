"""The drive of `load`: each axis follows a given strain, or is steered toward a given stress.

Equation (5) of `docs/dem.md` has the rule. Compression is positive, and the units are those of an
`Assembly`. Every number here may be traced.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from mdr_jax.core.compaction import DENSEST
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse
from mdr_jax.dem.drive import GAIN, STEPS, STROKE, Drive, Gauge, eased, times_of_stroke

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
