"""The growth of the apparent radius R when all flats move alike, as two platens do.

The volume balance of `volume.py` can then be integrated once and for all, so R depends only on the
greatest displacement so far. That is several times cheaper than the general case in `growth.py`.

Everything here is a scalar. `count` is the number of flats, and `growth` is R/R_o − 1. Lengths are
in units of the initial radius R_o, and stresses in units of the plane-strain modulus E*.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Material
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.mechanics.volume import cap_volume, elastic_volume_loss, flow_virial, sphere_gain
from mdr_jax.core.numerics.arithmetic import at_least
from mdr_jax.core.numerics.control import anywhere
from mdr_jax.core.numerics.roots import NO_ROOT, implicit_root, iterate, value_and_slope

FORCE_TOLERANCE = 1e-7  # relative; the error is not carried from step to step


def surplus(displacement: Array, growth: Array, count: Array, material: Material) -> Array:
    """The volume that the flats have displaced, less the volume that the sphere has gained.

    The displaced volume is that of the caps, less the elastic compression. The volume balance says
    that this difference stays constant while R grows.
    """
    overlap, radius = displacement + growth, 1 + growth
    virial = count * flow_virial(overlap, radius, 1.0, material)
    loss = elastic_volume_loss(virial, virial, material)
    return count * cap_volume(overlap, radius) - loss - sphere_gain(1, growth)


def onset_of_growth(count: Array, material: Material) -> Array:
    """The displacement at which R begins to grow, which is where `surplus` is least.

    That is at yield, or later if the elastic compression at first grows faster than the caps do.
    """
    at_yield = material.law.yield_overlap

    def slope(x: Array) -> Array:
        return value_and_slope(lambda x: surplus(x, jnp.zeros_like(x), count, material), x)[1]

    def improve(x: Array) -> Array:
        return jnp.maximum(jnp.minimum(x - slope(x) / (2 * jnp.pi * count), 1), at_yield)

    def solve(x: Array) -> Array:
        return iterate(improve, x, lambda x, previous: abs(x - previous) > 1e-5 * x)

    minimum_at = implicit_root(slope, at_yield, solve)
    return jnp.where(minimum_at > at_yield, minimum_at, at_yield)


def mover(count: Array, material: Material) -> Callable[[State, Array], State]:
    """Make the function that moves `count` identical flats to a displacement, and lets R grow."""
    onset = onset_of_growth(count, material)
    surplus_at_onset = surplus(onset, jnp.zeros_like(onset), count, material)
    eps = float(jnp.finfo(onset.dtype).eps)

    def move(state: State, displacement: Array) -> State:
        deepest = at_least(state.displacement_max, displacement)

        def imbalance(growth: Array) -> Array:
            return surplus_at_onset - surplus(at_least(deepest, onset), growth, count, material)

        def improve(growth: Array) -> Array:
            """One step of Halley's method, with the curvature of the sphere's and caps' volumes."""
            value, slope = value_and_slope(imbalance, growth)
            bend = jnp.pi * value * (4 * (1 + growth) - count * (1 + deepest + 2 * growth))
            better = growth - value * slope / jnp.maximum(slope**2 - bend, slope**2 / 2)
            found = jnp.where(slope > 0, at_least(better, state.growth), NO_ROOT)
            flows = displacement > jnp.maximum(state.displacement_max, onset)
            return jnp.where(flows, found, state.growth)

        def unsettled(growth: Array, previous: Array) -> Array:
            """Whether the force may still be less accurate than `FORCE_TOLERANCE`.

            `improve` omits the curvature of the elastic term, so its error is of second order.
            """
            change = abs(growth - previous)
            error = count * material.law.force_curvature * change**2
            allowed = max(FORCE_TOLERANCE, 100 * eps) * (deepest + growth)
            return (growth >= 0) & ((change > eps**0.2) | (error > allowed))

        def solve(guess: Array) -> Array:
            first = improve(guess)
            # One iteration is usually enough. Inside a branch, the loop costs nothing until needed.
            return lax.cond(
                anywhere(unsettled(first, guess)),
                lambda: jnp.where(
                    unsettled(first, guess), iterate(improve, first, unsettled), first
                ),
                lambda: first,
            )

        start = jnp.maximum(state.displacement_max, onset)
        root = implicit_root(imbalance, _first_guess(state.growth, start, deepest, count), solve)
        growth = jnp.where(root > state.growth, root, state.growth)
        return state.replace(
            growth=growth,
            displacement=displacement,
            displacement_max=deepest,
            overlap_max=deepest + growth,
            converged=state.converged & (root >= 0) & jnp.isfinite(displacement),
        )

    return move


def _first_guess(growth: Array, start: Array, end: Array, count: Array) -> Array:
    """A first guess of the growth, from the explicit ΔR of a rigid-plastic particle.

    The flats move from `start` to `end`, and the formula is evaluated halfway. `_rigid_plastic` in
    `growth.py` gives the formula, and explains the floor of 0.2.
    """
    travel = jnp.maximum(end - start, 0)
    radius, middle = 1 + growth, start + growth + travel / 2
    swept = count * middle * (2 * radius - middle) * travel
    return growth + swept / (2 * radius * jnp.maximum(2 * radius - count * middle, 0.2))
