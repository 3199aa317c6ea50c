"""One load step of a particle that has the bulk response.

`docs/equations/bulk.md` has the equations, and `confinement.py` defines the symbols. The particle
is in one of two regimes, according to the free fraction ψ of its surface:

- While ψ > ψ_b it is free. Its apparent radius R grows, and each bulk overlap δ_B is constant.
- While ψ < ψ_b it is confined. R is constant, and δ_B follows the mean travel of the contacts.

A load step is split into substeps, which are short enough to resolve the steep growth factor φ(ψ).
Each substep finds the moment within it at which ψ crosses ψ_b. The length of a substep is the
travel of all the flats added together. Lengths are in units of the initial radius R_o.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics import confinement, growth
from mdr_jax.core.mechanics.confinement import Confinement
from mdr_jax.core.mechanics.load_step import LoadStep, step_to
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.numerics.arithmetic import at_least, at_most, between, crossing, safe_inverse
from mdr_jax.core.numerics.control import anywhere, repeat
from mdr_jax.core.numerics.roots import bracketed_root

MAX_SUBSTEPS = 24
# The length of a substep where φ falls or ψ nears ψ_b, and its length while confined.
SHORT_SUBSTEP, CONFINED_SUBSTEP = 0.021, 0.06
PHI_NEAR_ONE = 0.3  # above this ψ, the growth factor φ is nearly one
SUBSTEP_RISE = 0.2  # how fast a substep lengthens as ψ rises above both that and ψ_b
RETREAT_WEIGHT = 10.0  # a flowing contact's retreat counts this many times in a substep's length
PHI_IS_ONE = 0.45  # above this ψ, φ is within 1e-8 of one


class Substep(NamedTuple):
    """What the loop over the substeps carries from one to the next."""

    state: State
    substeps_left: Array
    released: Array  # the last substep ended early, where the particle became free
    done: Array


def move(state: State, displacement: Array, particle: Particle, first_onset: Array) -> State:
    """Move the flats through one load step. `first_onset` is the overlap at which R first grows.

    The fast build (see `numerics/build.py`) skips the substeps if every particle in the batch stays
    free, with φ close to 1.
    """

    def in_substeps() -> State:
        false = jnp.zeros_like(state.converged)
        start = Substep(state, jnp.asarray(MAX_SUBSTEPS, displacement.dtype), false, false)
        fixed = (displacement, particle, first_onset)
        return repeat(_substep, lambda substep: substep.done, start, fixed, MAX_SUBSTEPS).state

    attempt = functools.cache(lambda: _try_without_bulk(state, displacement, particle, first_onset))
    return particle.build.shortcut(lambda: attempt()[1], in_substeps, cheap=lambda: attempt()[0])


def _try_without_bulk(
    state: State, displacement: Array, particle: Particle, first_onset: Array
) -> tuple[State, Array]:
    """Try the load step without the bulk response.

    The results are the new state, and whether it must be discarded. It must be if, for any particle
    in the batch, ψ comes too low, the load step is too long, there is bulk overlap, or R is not
    found.
    """

    def nears_confinement(now: Confinement) -> Array:
        return now.ratio <= at_least(particle.material.confinement_ratio, PHI_IS_ONE)

    def move_unconfined() -> tuple[State, Array]:
        unconfined = particle.replace(material=particle.material._replace(confinement_ratio=None))
        moved = growth.move(state.replace(bulk_overlap=None), displacement, unconfined, first_onset)
        moved = moved.replace(bulk_overlap=state.bulk_overlap)
        failed = state.converged & ~moved.converged
        return moved, anywhere(failed | nears_confinement(confinement.of(moved, particle)))

    before = confinement.of(state, particle)
    is_long = _accurate_fraction(state, displacement, before, jnp.bool(False), particle) < 1
    discard = anywhere(nears_confinement(before) | is_long) | anywhere(state.bulk_overlap > 0)
    return lax.cond(discard, lambda: (state, discard), move_unconfined)


def _substep(substep: Substep, fixed: tuple[Array, Particle, Array]) -> Substep:
    """One substep: free until ψ falls to ψ_b, and then confined. Either part may be empty."""
    (state, substeps_left, released, _), (displacement, particle, first_onset) = substep, fixed
    before = confinement.of(state, particle)
    confined = (before.margin(particle.material) < 0) & ~released
    fraction = _accurate_fraction(state, displacement, before, confined, particle)
    fraction = at_least(fraction, 1 / substeps_left)
    target = between(state.displacement, displacement, fraction)

    free_target = jnp.where(confined, state.displacement, target)
    step = step_to(state, free_target, particle, first_onset)
    step = step._replace(delay=jnp.where(confined, 1, step.delay))
    free = growth.grow(step, particle)
    after = confinement.of(free, particle)
    enters = ~confined & (after.margin(particle.material) < 0)

    def confine() -> tuple[State, Array]:
        entry = lax.cond(
            anywhere(enters),
            lambda: _state_on_confinement(step, free, before, after, enters, particle),
            lambda: free,
        )
        may_stop = confined & (substeps_left > 1)
        return _confined_part(entry, free, target, may_stop, enters, particle)

    end, released = lax.cond(anywhere(confined | enters), confine, lambda: (free, enters))
    return Substep(end, substeps_left - 1, released, (fraction >= 1) & ~released)


def _accurate_fraction(
    state: State, displacement: Array, now: Confinement, confined: Array, particle: Particle
) -> Array:
    """The fraction of the remaining load step that one substep can cover accurately.

    It is a continuous function of the input within each regime, so that the results are too. A
    flowing contact whose flat retreats shortens the substep. It stops flowing when growth no longer
    keeps up with the flat, and that moment is not known in advance.
    """

    def travel(state: State, displacement: Array) -> Array:
        start, end = state.overlap, displacement + state.growth
        inward = at_least(end - at_least(start, 0.0), 0.0)
        retreat = jnp.where(state.flows(particle.material.law.yield_overlap), start - end, 0)
        free_travel = inward + RETREAT_WEIGHT * at_least(retreat, 0.0)
        return jnp.where(confined & (start > 0), abs(end - start), free_travel)

    psi_to_spare = now.ratio - at_least(particle.material.confinement_ratio, PHI_NEAR_ONE)
    free_length = SHORT_SUBSTEP + SUBSTEP_RISE * at_least(psi_to_spare, 0.0)
    length = jnp.where(confined, CONFINED_SUBSTEP, free_length)
    remaining_travel = particle.totals(travel, state, displacement)
    return jnp.where(remaining_travel > length, length * safe_inverse(remaining_travel), 1)


def _state_on_confinement(
    step: LoadStep,
    free: State,
    before: Confinement,
    after: Confinement,
    enters: Array,
    particle: Particle,
) -> State:
    """The state at the moment in a free substep when ψ falls to ψ_b.

    `free` is the state in which the substep would end if the particle stayed free. That is also the
    result for a particle for which `enters` is false.
    """

    def state_at(time: Array) -> State:
        growing = at_least(time - step.delay, 0.0) * safe_inverse(1 - step.delay)
        fraction = confinement.growth_fraction(growing, before.ratio, after.ratio)
        grown = between(step.state.growth, free.growth, fraction)
        displacement = between(step.state.displacement, step.displacement, time)
        return _part_grown(step.state, displacement, grown, free)

    first, last = before.margin(particle.material), after.margin(particle.material)
    return state_at(_crossing_time(state_at, first, last, enters, particle))


def _confined_part(
    entry: State, free: State, target: Array, may_stop: Array, entered: Array, particle: Particle
) -> tuple[State, Array]:
    """The state after the confined part of a substep, and whether it ended early as ψ rose to ψ_b.

    A particle that has just become confined, and would at once become free again, stays at ψ = ψ_b.
    Small explicit steps would alternate between the two regimes there. It is treated as confined
    for a fraction of the time, and as free for the remainder.

    Args:
        entry: the state in which the confined part begins.
        free: the state in which the free part would have ended, had ψ not reached ψ_b.
        target: the displacements at the end of the substep.
        may_stop: whether the particle was confined from the start, and has another substep left.
        entered: whether it became confined within this substep.
        particle: the material and the multiplicity of the flats.
    """
    pressed = compressed(entry, target, particle)
    margin = confinement.of(pressed, particle).margin(particle.material)
    leaves = (may_stop | entered) & (margin > 0)

    def state_at(time: Array) -> State:
        state = compressed(entry, between(entry.displacement, target, time), particle)
        displacement = jnp.where(entered, target, state.displacement)
        return _part_grown(state, displacement, between(free.growth, entry.growth, time), free)

    def leave() -> State:
        free_margin = confinement.of(free, particle).margin(particle.material)
        return state_at(_crossing_time(state_at, free_margin, margin, leaves, particle))

    return lax.cond(anywhere(leaves), leave, lambda: pressed), leaves & may_stop


def _part_grown(state: State, displacement: Array, grown: Array, free: State) -> State:
    """`state` at a new displacement and the growth `grown`, which is part of that of `free`."""
    yield_radius = at_most(free.yield_radius, 1 + grown)
    moved = state.moved(displacement, grown)
    return moved.replace(yield_radius=yield_radius, converged=free.converged, trend=free.trend)


def _crossing_time(
    state_at: Callable[[Array], State], start: Array, end: Array, crosses: Array, particle: Particle
) -> Array:
    """The time from 0 to 1 at which ψ = ψ_b, or 1 where `crosses` is false.

    `state_at` gives the state at a time. `start` and `end` are `Confinement.margin` at the times 0
    and 1.
    """
    inside = crosses & (start * end < 0)

    def residual(shifted: Array) -> Array:
        """The margin, signed to rise. Time is shifted by 1, because the tolerance is relative."""
        margin = confinement.of(state_at(shifted - 1), particle).margin(particle.material)
        return jnp.where(inside, jnp.sign(end) * margin, shifted - 2)

    guess = jnp.where(inside, 1 + start * safe_inverse(start - end), 2)
    one = jnp.ones_like(guess)
    time = bracketed_root(residual, guess, one, 2 * one, tolerance=1e-5) - 1
    return jnp.where(crosses & ~inside, 0, time)


@jax.jit
def compressed(state: State, displacement: Array, particle: Particle) -> State:
    """The state after the flats have moved while the particle is confined.

    R stays constant. The δ_B of every contact changes by Σ S·dδ / Σ S, but never falls below zero.
    """
    material, radius = particle.material, 1 + state.growth

    def touching_fraction(state: State, end: Array) -> Array:
        """The fraction of the move during which a contact is closed."""
        deepest, shallowest = jnp.maximum(state.overlap, end), jnp.minimum(state.overlap, end)
        return jnp.where(deepest > 0, crossing(deepest, -shallowest), 0)

    def mean_travel(guess: Array) -> Array:
        """Σ S·dδ / Σ S. S jumps at yield, and a `guess` of this result says when that happens."""

        def terms(state: State, displacement: Array) -> tuple[Array, Array]:
            end, onset = displacement + state.growth, material.law.yield_overlap * radius
            fraction = touching_fraction(state, end)
            own_end = end - at_least(state.bulk_overlap + fraction * guess, 0.0)
            elastic = crossing(onset - state.own_overlap, own_end - onset)
            elastic = jnp.where(state.has_yielded(material.law.yield_overlap), 0, elastic)
            middle = (at_least(state.overlap, 0.0) + at_least(end, 0.0)) / 2
            before, after = (
                confinement.face_area(middle, radius, state.yield_radius, yielded, material)
                for yielded in (False, True)
            )
            face = fraction * between(after, before, elastic)
            return face * (end - state.overlap), face

        swept_volume, total_face = particle.totals(terms, state, displacement)
        return swept_volume * safe_inverse(total_face)

    end = displacement + state.growth
    travel = mean_travel(mean_travel(jnp.zeros_like(radius)))
    unbounded = state.bulk_overlap + touching_fraction(state, end) * travel
    # δ_M can peak inside the move, at the moment when δ_B is used up.
    drained_at = between(state.overlap, end, crossing(state.bulk_overlap, -unbounded))
    peak = jnp.where(unbounded < 0, at_least(state.overlap_max, drained_at), state.overlap_max)
    state = state.replace(bulk_overlap=at_least(unbounded, 0.0), overlap_max=peak)
    return state.moved(displacement, state.growth)
