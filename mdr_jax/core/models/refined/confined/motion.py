"""How a confined particle grows and bulges against its flats, and which flats have been advancing.

The apparent radius R grows as it would between two flats that displace the same volume. The free
surface also bulges beyond R toward the flats that have pressed least. A flat advances when it moves
beyond its greatest displacement so far. `confined/__init__.py` explains the units, the terms and
the numbers in brackets.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics import growth_alike
from mdr_jax.core.mechanics.material import Material, Particle
from mdr_jax.core.mechanics.state import Memory, State
from mdr_jax.core.models.refined.confined.constants import ConfinedConstants
from mdr_jax.core.models.refined.law import refined_law
from mdr_jax.core.numerics.arithmetic import (
    at_least,
    at_most,
    between,
    crossing,
    exp_minus,
    safe_inverse,
    safe_sqrt,
)
from mdr_jax.core.numerics.build import Columns
from mdr_jax.core.numerics.control import anywhere, repeat

TINY = 1e-12  # a squared length that keeps ratios of lengths finite before anything has moved


def activity_of(state: State) -> Array:
    """A running mean of each flat's part in the advance of all flats, less its initial value."""
    return state.memory.of_contacts


def greatest_density(state: State) -> Array:
    return state.memory.of_particle


def opposed(particle: Columns) -> Array:
    """How many flats can press without confining the particle: two, if there are that many."""
    return at_most(particle.flats, 2.0)


def squared_norm(per_contact: Array, particle: Columns) -> Array:
    """‖x‖², the sum of x² over all flats, divided by `opposed`. For two like flats it is x²."""
    return particle.totals(jnp.square, per_contact) / opposed(particle)


def bulge(state: State, particle: Particle, c: ConfinedConstants) -> Array:
    """(16) How far the surface bulges beyond R toward each flat. It is most for the shallowest."""
    squared_depth = squared_norm(state.displacement_max, particle) + TINY
    by_others = 1 - state.displacement_max**2 * safe_inverse(squared_depth)
    return c.bulge * state.growth * at_least(by_others, 0.0)


def mover(particle: Particle, c: ConfinedConstants) -> Callable[[State, Array], State]:
    """Make the function that moves the flats to a displacement, and updates the state."""
    onset = growth_alike.onset_of_growth(opposed(particle), particle.material)
    move_alike = growth_alike.mover(opposed(particle), particle.material)
    decay_rate = decay_rate_of(particle.material, c)

    def uniaxial_depth(deepest: Array) -> Array:
        """(15) The depth at which two flats would have displaced as much volume."""
        return onset + safe_sqrt(squared_norm(at_least(deepest - onset, 0.0), particle))

    def grown(state: State, displacement: Array) -> State:
        deepest = at_least(state.displacement_max, displacement)
        before = state.replace(displacement_max=uniaxial_depth(state.displacement_max))
        alike = move_alike(before, uniaxial_depth(deepest))
        activity = _recent_advance(state, displacement, decay_rate, particle, c)
        state = state.replace(memory=Memory(activity, greatest_density(state)))
        return state.replace(
            growth=alike.growth, displacement_max=deepest, converged=alike.converged
        )

    def move(before: State, displacement: Array) -> State:
        state = particle.build.shortcut(
            lambda: anywhere(displacement > before.displacement_max),
            general=lambda: grown(before, displacement),
            cheap=lambda: before,
        )
        is_valid = state.converged & jnp.isfinite(displacement).all()
        moved = state.replace(displacement=displacement, converged=is_valid)
        overlap = moved.overlap + bulge(moved, particle, c)
        return moved.replace(overlap_max=at_least(state.overlap_max, overlap))

    return move


def decay_rate_of(material: Material, c: ConfinedConstants) -> Array:
    """How fast a flat that has stopped loses its recent advance, for each unit of travel.

    Its force relaxes once further flow has used up its elastic strain. That strain is taken at a
    plastic strain of 0.1, an empirical choice.
    """
    law = refined_law(material)
    stress_over_y, _ = law.flow_stress(jnp.full_like(law.yield_overlap, 0.1))
    elastic_strain = law.solid.yield_strain * stress_over_y
    return 1 / (c.advance_decay + c.advance_decay_elasticity * elastic_strain)


def relaxed(
    activity: Array, advance: Array, decay_rate: Array, columns: Columns, c: ConfinedConstants
) -> Array:
    """(17) The activity after the flats have advanced so far, in fixed proportions."""
    travel = safe_sqrt(squared_norm(advance, columns) + TINY**2)
    limit = advance * safe_inverse(travel) - c.initial_advance
    rising, falling = exp_minus(travel * (1 / c.advance_rise)), exp_minus(travel * decay_rate)
    return between(limit, activity, jnp.where(limit > activity, rising, falling))


class StageOfStep(NamedTuple):
    """A part of a load step in which the same flats advance throughout."""

    end: Array  # the fraction of the load step that is complete at its end
    deepest: Array  # the greatest displacement of each flat at that point
    activity: Array  # The activity at that point


def _recent_advance(
    state: State, displacement: Array, decay_rate: Array, particle: Particle, c: ConfinedConstants
) -> Array:
    """(17) A running mean of each flat's part in the advance of all flats, less its initial value.

    This is The activity. It relaxes exponentially with the travel of the flats, at one rate
    while it rises and another while it falls. That is exact as long as the same flats advance. The
    load step is therefore cut into stages, wherever a further flat passes its earlier depth.
    """

    def next_stage(last: StageOfStep, fixed: tuple) -> StageOfStep:
        joins_at, start, target, decay_rate, columns, c = fixed
        end = jnp.min(jnp.where(joins_at > last.end, joins_at, 1))
        deepest = at_least(last.deepest, between(start, target, end))
        activity = relaxed(last.activity, deepest - last.deepest, decay_rate, columns, c)
        return StageOfStep(end, deepest, activity)

    old_depth = state.displacement_max
    joins_at = crossing(old_depth - state.displacement, displacement - old_depth)
    columns = Columns(particle.multiplicity, particle.build)
    fixed = joins_at, state.displacement, displacement, decay_rate, columns, c
    first = next_stage(StageOfStep(joins_at.min(), old_depth, activity_of(state)), fixed)
    return repeat(next_stage, lambda x: x.end >= 1, first, fixed, displacement.size - 1).activity
