"""Growth of the apparent radius, from a volume balance. Lengths are in R_o and stresses in E*.

The paper's explicit ΔR is the differential of this balance: over a step, the sphere gains the
volume that the caps of the flowing contacts gain, less what their forces take up elastically.
Solving it, from the point where each contact began to flow, frees results from the step size.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from mdr_jax.model.numerics import anywhere, at_least, polynomial, safe_inverse
from mdr_jax.model.params import Material
from mdr_jax.model.response import current_indenter
from mdr_jax.model.roots import NO_ROOT, implicit_root, iterate, value_and_slope
from mdr_jax.model.state import State

SPHERE = 4 * jnp.pi / 3
FORCE_TOLERANCE = 1e-7  # relative; the error is not carried from step to step
CATALAN = (1, 1, 2, 5, 14, 42)


class Move(NamedTuple):
    """One step of the flats. A particle with one kind of contact has scalars throughout."""

    state: State
    displacement: Float[Array, "*n"]  # δ_o after the step
    multiplicity: Float[Array, "*#n"]
    material: Material

    @property
    def threshold(self) -> Float[Array, "*n"]:
        """The δ beyond which each contact flows."""
        onset = self.material.law.yield_overlap * self.state.yield_radius
        return at_least(onset, self.state.overlap_max)

    @property
    def radius(self) -> Float[Array, ""]:
        return 1 + self.state.growth

    @property
    def overlap(self) -> Float[Array, "*n"]:
        """δ after the step, if R did not grow."""
        return self.displacement + self.state.growth


def grow(move: Move) -> State:
    """The state with its new radius."""
    return _grow_alone(move) if move.displacement.ndim == 0 else _grow_among_others(move)


def sphere_gain(radius: Array | float, increment: Array) -> Array:
    return SPHERE * increment * (3 * radius * (radius + increment) + increment**2)


def cap_volume(overlap: Array, radius: Array) -> Array:
    return jnp.pi * overlap**2 * (radius - overlap * (1 / 3))


def flow_virial(overlap: Array, radius: Array, yield_radius: Array, material: Material) -> Array:
    """F·b of a flowing contact, whose branch vector has the length b = R − δ."""
    inverse = safe_inverse(radius)
    force = radius**2 * material.law.flow_force(overlap * inverse, yield_radius * inverse)
    return force * (radius - overlap)


def elastic_volume_loss(virial: Array, total_virial: Array, material: Material) -> Array:
    """V_o·Σ F·b/(3κV) for some of the contacts, where V = V_o less the loss from all of them.

    V_o/V is the root of a quadratic. Its series is cheaper, and finite however hard flats press.
    """
    strain = total_virial * (material.compressibility * (1 / SPHERE))
    return virial * material.compressibility * polynomial(CATALAN, strain)


def surplus(overlap: Array, growth: Array, count: Array, material: Material) -> Array:
    """With one kind of contact: the volume that flow has supplied, less what growth has used."""
    virial = count * flow_virial(overlap, 1 + growth, jnp.ones_like(growth), material)
    loss = elastic_volume_loss(virial, virial, material)
    return count * cap_volume(overlap, 1 + growth) - loss - sphere_gain(1, growth)


def primed(state: State, count: Array, material: Material) -> State:
    """The state with the surplus that it will have at yield, unless it has yielded already."""
    onset = material.law.yield_overlap
    at_yield = surplus(onset, jnp.zeros_like(onset), count, material)
    return state.replace(surplus=jnp.where(state.overlap_max > onset, state.surplus, at_yield))


def _grow_alone(move: Move) -> State:
    """One kind of contact, for which the balance integrates: growth keeps the surplus constant."""
    state, count, kept = move.state, move.multiplicity, move.state.surplus

    def imbalance(increment: Array) -> Array:
        overlap = at_least(move.threshold, move.overlap) + increment
        return kept - surplus(overlap, state.growth + increment, count, move.material)

    def improve(increment: Array) -> Array:
        """Halley's method, with the curvature of the sphere and its caps."""
        value, slope = value_and_slope(imbalance, increment)
        bend = jnp.pi * value * ((4 - count) * move.radius - count * move.overlap)
        change = value * slope / jnp.maximum(slope**2 - bend, slope**2 / 2)
        return jnp.where(move.overlap > move.threshold, _admissible(increment - change, slope), 0)

    def unsettled(increment: Array, previous: Array) -> Array:
        """The curvature left out, that of the elastic loss, leaves an error of second order."""
        error = count * move.material.law.force_curvature * (increment - previous) ** 2
        allowed = max(FORCE_TOLERANCE, 100 * float(jnp.finfo(error.dtype).eps)) * abs(move.overlap)
        return _unsettled(increment, previous, order=3) | ((increment >= 0) & (error > allowed))

    def solve(guess: Array) -> Array:
        first = improve(guess)
        # One iteration is the rule. Behind a branch, the loop costs nothing until it is needed.
        return lax.cond(
            anywhere(unsettled(first, guess)),
            lambda: iterate(improve, first, unsettled),
            lambda: first,
        )

    increment = implicit_root(imbalance, _explicit_increment(move), solve)

    def resting() -> Array:
        """Just after yield the elastic loss can outgrow the caps, and the surplus falls."""
        return (increment == 0) & (move.overlap > move.threshold)

    def lowered() -> Array:
        return kept - jnp.where(resting(), imbalance(jnp.zeros_like(increment)), 0)

    left = lax.cond(anywhere(resting()), lowered, lambda: kept)
    return _grown(state, increment).replace(surplus=left)


def _grow_among_others(move: Move) -> State:
    """Several kinds: growth presses resting flats in, and their forces strain the particle too."""
    material, radius = move.material, move.radius
    yielded = move.state.overlap_max > material.law.yield_overlap * move.state.yield_radius
    drift = jnp.where(yielded, 0, material.law.yield_overlap)  # δ_Y rises with R
    start, end = move.state.displacement + move.state.growth, move.overlap
    # R rests until the first contact flows, and is taken to grow evenly from then on.
    rest = jnp.min(_crossing(move.threshold - start, end - move.threshold))
    start = start + jnp.where(rest < 1, rest, 0) * (end - start)

    def onset_of_flow(increment: Array) -> tuple[Array, Array, Array]:
        """Which contacts flow, how far R has grown when each begins to, and the yield radii."""
        excess = end - move.threshold + (1 - drift) * increment
        so_far = increment * _crossing(move.threshold - start, excess)
        return excess > 0, so_far, jnp.where(yielded, move.state.yield_radius, radius + so_far)

    def total_virial(overlap: Array, radius: Array, yield_radius: Array) -> Array:
        overlap_max = at_least(overlap, move.state.overlap_max)
        indenter, _ = current_indenter(overlap_max / radius, yield_radius / radius, material.law)
        force = radius**2 * indenter.force(indenter.submersion(overlap / radius))
        return jnp.sum(move.multiplicity * force * (radius - overlap))

    total_before = total_virial(start, radius, move.state.yield_radius)

    def imbalance(increment: Array) -> Array:
        flowing, so_far, yield_radius = onset_of_flow(increment)
        count, onset = jnp.where(flowing, move.multiplicity, 0), move.threshold + drift * so_far

        def supplied(overlap: Array, radius: Array, total: Array) -> Array:
            virial = flow_virial(overlap, radius, yield_radius, material)
            loss = elastic_volume_loss(virial, total, material)
            return jnp.sum(count * (cap_volume(overlap, radius) - loss))

        total = total_virial(end + increment, radius + increment, yield_radius)
        after = supplied(jnp.where(flowing, end + increment, onset), radius + increment, total)
        before = supplied(onset, radius + so_far, total_before)
        return sphere_gain(radius, increment) - (after - before)

    def improve(increment: Array) -> Array:
        value, slope = value_and_slope(imbalance, increment)
        return _admissible(increment - value / slope, slope)

    def solve(zero: Array) -> Array:
        # The first step cannot see the resting contacts that growth sets flowing.
        return iterate(improve, zero, partial(_unsettled, order=2), least=2)

    increment = implicit_root(imbalance, jnp.zeros_like(radius), solve)
    yield_radius = onset_of_flow(jnp.where(increment > 0, increment, 0))[2]
    return _grown(move.state, increment).replace(yield_radius=yield_radius)


def _grown(state: State, increment: Array) -> State:
    growth = state.growth + jnp.where(increment > 0, increment, 0)
    return state.replace(growth=growth, converged=state.converged & (increment >= 0))


def _explicit_increment(move: Move) -> Array:
    """A first guess: the paper's explicit ΔR at mid-step, without its elastic term."""
    radius, overlap = move.radius, at_least(move.threshold, move.overlap)
    middle = (overlap + move.threshold) / 2
    swept = move.multiplicity * middle * (2 * radius - middle) * (overlap - move.threshold)
    return swept / (2 * radius * at_least(2 * radius - move.multiplicity * middle, 0.2))


def _admissible(increment: Array, slope: Array) -> Array:
    """R never shrinks, and the balance has no root once the caps have used up the surface."""
    return jnp.where(slope > 0, at_least(increment, 0.0), NO_ROOT)


def _unsettled(increment: Array, previous: Array, order: int) -> Array:
    """A method of this order leaves an error of about its last change to that power."""
    tolerance = jnp.finfo(increment.dtype).eps ** (0.6 / order)
    return (increment >= 0) & (abs(increment - previous) > tolerance)


def _crossing(margin: Array, excess: Array) -> Array:
    """The fraction of a step that passes before the threshold: one if it is not passed."""
    margin = at_least(margin, 0.0)
    return jnp.where(excess > 0, margin / (margin + at_least(excess, 0.0) + 1e-15), 1)
