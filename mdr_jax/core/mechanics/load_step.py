"""One load step, in which the flats move linearly, and the moment when each contact begins to flow.

A contact flows plastically once its overlap δ passes a threshold. That is the yield overlap δ_Y at
first, and afterwards the greatest overlap so far. Only flowing contacts make the apparent radius R
grow, so the volume balance must know when each one began. Lengths are in units of the initial
radius R_o.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.numerics.arithmetic import at_least, between, crossing


class LoadStep(NamedTuple):
    """A load step whose increment of R has yet to be found.

    R stays constant until the first contact flows, and is taken to grow linearly from then on. The
    methods work on one contact as they do on all. Their `increment` is that of R over the load
    step.

    Attributes:
        state: the particle before the load step.
        displacement: the displacement δ_o of each flat after it.
        yield_overlap: δ_Y/R.
        first_onset: the overlap at which R first grows, which can be some way past yield.
        delay: the fraction of the load step that passes before R begins to grow. It is 1 if no
            contact flows.
    """

    state: State
    displacement: Array
    yield_overlap: Array
    first_onset: Array
    delay: Array

    @property
    def yielded(self) -> Array:
        return self.state.has_yielded(self.yield_overlap)

    @property
    def was_flowing(self) -> Array:
        return self.state.flows(self.yield_overlap)

    @property
    def threshold(self) -> Array:
        """The overlap δ at which a contact begins to flow, for the R before the load step."""
        state = self.state
        own = jnp.where(self.yielded, state.overlap_max, self.yield_overlap * state.yield_radius)
        own = jnp.where(state.growth > 0, own, at_least(own, self.first_onset))
        return own + state.bulk

    @property
    def drift(self) -> Array:
        """d(threshold)/dR. Before yield the threshold is δ_Y, which is proportional to R."""
        return jnp.where(self.yielded, 0, self.yield_overlap)

    @property
    def start(self) -> State:
        """The state when R begins to grow."""
        displacement = between(self.state.displacement, self.displacement, self.delay)
        return self.state.moved(displacement, self.state.growth)

    def excess(self, increment: Array | float) -> Array:
        """How far a contact ends beyond its threshold. It flows if that is positive."""
        return self.displacement + self.state.growth - self.threshold + (1 - self.drift) * increment

    def wait(self, increment: Array | float) -> Array:
        """The fraction of the increment of R that is complete when a contact begins to flow."""
        return crossing(self.threshold - self.start.overlap, self.excess(increment))

    def end(self, increment: Array | float) -> State:
        """The state at the end of the load step."""
        radius_at_onset = 1 + self.state.growth + self.wait(increment) * increment
        yield_radius = jnp.where(self.yielded, self.state.yield_radius, radius_at_onset)
        moved = self.state.moved(self.displacement, self.state.growth + increment)
        return moved.replace(yield_radius=yield_radius)


def step_to(state: State, displacement: Array, particle: Particle, first_onset: Array) -> LoadStep:
    """The load step from `state` to a new displacement, with the moment when R begins to grow."""
    yield_overlap, no_delay = particle.material.law.yield_overlap, jnp.zeros_like(state.growth)
    step = LoadStep(state, displacement, yield_overlap, first_onset, no_delay)

    def onset(step: LoadStep) -> Array:
        return crossing(step.threshold - step.state.overlap, step.excess(0.0))

    return step._replace(delay=particle.least(onset, step))
