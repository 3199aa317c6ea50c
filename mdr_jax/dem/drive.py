"""What moves the box: the interface of a history of density and of a set of targets.

Time is counted in time steps. A `Drive` measures the packing at the start of each short stroke, and
gives the strains of that stroke. Some strokes make a block, at whose end the packing is read.
"""

import abc
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from mdr_jax.core.numerics.arithmetic import at_most, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.assembly import Assembly, bulk_moduli, motion_of, yield_stress
from mdr_jax.dem.contacts import slots_of
from mdr_jax.dem.interaction import USUAL_DAMPING, Properties
from mdr_jax.dem.neighbours import branch_vectors

STROKE = 5  # time steps
STEPS = 4600  # time steps in a stage with a logarithmic strain of 1
MOST_STEPS = 10_000_000
USUAL_STIFFNESS = 70.0  # the E/Y up to which `STEPS` are slow enough
GAIN = 1.5  # a stroke's strain over error/stiffness. It is stable below 2


class Gauge(NamedTuple):
    """What a drive measures, in the units of an `Assembly`. Compression is positive."""

    time: Array
    strain: Float[Array, "3"]
    stress: Float[Array, "3"]  # the normal stresses
    stiffness: Array  # an upper bound on the slope of a stress in the strains
    relative_density: Array
    has_wide_box: Array


class Drive(Pytree, abc.ABC):
    """A rule that moves the box. Its memory is a pytree, which the loops carry."""

    def first_memory(self, gauge: Gauge) -> Any:
        return ()

    def has_reached(self, memory: Any) -> Array:
        return jnp.bool(True)

    @abc.abstractmethod
    def stroke(self, memory: Any, gauge: Gauge) -> tuple[Any, Float[Array, "stroke 3"]]:
        """The new memory, and the strains at the end of each time step of the next stroke."""

    @abc.abstractmethod
    def fraction_done(self, memory: Any, blocks: Array) -> Array:
        """How much of the work is done after so many blocks. At 1 the loops end."""

    @abc.abstractmethod
    def rows(self, blocks_run: Array, room: int, dtype: Any) -> tuple[Array, Array]:
        """For each row of the result, the block in which it lies and the fraction of that block."""


def gauge_of(state: Assembly, time: Array, first_box: Vectors, rigidity: Array) -> Gauge:
    pairs, _, memory = slots_of(state.contacts)
    branch = branch_vectors(motion_of(state).positions, pairs, state.box)
    along = memory.normal_force * safe_inverse(safe_sqrt(branch.dot(branch)))
    virial = (branch * along + memory.friction_force).stretched(branch).map(jnp.sum)
    radii, volume = state.contacts.radii, state.box.array.prod()
    return Gauge(
        time=time.astype(volume.dtype),
        strain=jnp.log(first_box.array / state.box.array),
        stress=virial.array / volume,
        stiffness=lax.stop_gradient(rigidity / volume),
        relative_density=state.relative_density,
        has_wide_box=state.box.array.min() > 4 * radii.max(),
    )


def times_of_stroke(gauge: Gauge) -> Float[Array, " stroke"]:
    return gauge.time + jnp.arange(1, STROKE + 1, dtype=gauge.time.dtype)


def eased(fraction: Array) -> Array:
    """Half a cosine from 0 to 1, so that a stage starts and stops smoothly."""
    return jnp.sin(jnp.pi / 2 * at_most(fraction, 1.0)) ** 2


def slowness_of(properties: Properties) -> Array:
    """How many times the usual number of time steps keep inertia and the dashpots negligible.

    The masses and the dashpots follow the stiffest material, and the stress the weakest. The
    inertial stress is then in proportion to E/Y·ε̇², and the viscous one to η·E/Y·ε̇.
    """
    moduli = (
        jnp.stack([x.youngs_modulus for x in properties.materials]) / bulk_moduli(properties).max()
    )
    stiffness = jnp.maximum(moduli.max(), 1) / yield_stress(properties) / USUAL_STIFFNESS
    stiffness, damping = (
        jnp.maximum(stiffness, 1),
        jnp.maximum(properties.damping / USUAL_DAMPING, 1),
    )
    inertial, viscous = jnp.sqrt(stiffness * (1 + damping) / 2), stiffness * damping / 2
    slowness = lax.stop_gradient(jnp.maximum(inertial, viscous))
    return jnp.where((slowness > 1) & jnp.isfinite(slowness), slowness, 1)
