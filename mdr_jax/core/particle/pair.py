"""Two spheres of any radii and materials, pressed together along the line of their centres.

The pair is one contact, which `mechanics/pairing.py` describes from the side of each sphere. A
sphere's apparent radius grows by the flow that it takes, as that of a single particle does.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.mechanics import growth_alike
from mdr_jax.core.mechanics.material import MAX_DISPLACEMENT, Material, Number, Particle
from mdr_jax.core.mechanics.observation import observe_alike
from mdr_jax.core.mechanics.pairing import MAX_OVERLAP, Sharing, cap_heights
from mdr_jax.core.mechanics.response import Regime, current_indenter
from mdr_jax.core.mechanics.state import History, State
from mdr_jax.core.models.params import Materials, Params, as_materials, may_adhere, prepare_pairing
from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, at_least, at_most
from mdr_jax.core.numerics.build import Build
from mdr_jax.core.numerics.control import recomputed, varying_together
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.roots import bracketed_root
from mdr_jax.core.numerics.rules import FINITE, Rule
from mdr_jax.core.particle.stepping import init

T = TypeVar("T")

RADIUS = Rule("positive", lambda x: x > 0)
# The volume balance needs some volume, even of a sphere that hardly flows.
LEAST_FLOW = 1e-3
FLAT = 1e4  # a sphere that is larger than the other by more than this is computed as this
IDLE = 0.01  # with a smaller weight, a sphere does not flow


class PairState(Pytree):
    """All that two spheres remember between load steps. `mdr.init_pair` makes it.

    Attributes:
        spheres: the `State` of the two spheres, each with one contact. Every field has the shape
            `[2]`.
        approach_max: the greatest approach of their centres so far, a length.
    """

    spheres: State
    approach_max: Float[Array, ""]


class PairHistory(Pytree):
    """The response of two spheres at each load step, as `mdr.simulate_pair` returns it.

    From `mdr.step_pair`, no field has the axis of steps.

    Attributes:
        force: the force between the spheres, of shape `[steps]`. Compression is positive.
        radius: the apparent radius of each sphere, a length, of shape `[steps, 2]`.
        delta: each sphere's apparent overlap with the plane between them, a length, of shape
            `[steps, 2]`.
        contact_radius: the radius of the contact, a length. It is given for each sphere, in the
            shape `[steps, 2]`.
        regime: the `Regime` of each sphere, as integers of shape `[steps, 2]`.
        in_range: whether both spheres have stayed in the model's validated range, of shape
            `[steps]`.
        converged: whether the input is physical and both radii have been found at every load step
            so far, of shape `[steps]`.
    """

    force: Float[Array, "*steps"]
    radius: Float[Array, "*steps 2"]
    delta: Float[Array, "*steps 2"]
    contact_radius: Float[Array, "*steps 2"]
    regime: Int[Array, "*steps 2"]
    in_range: Bool[Array, "*steps"]
    converged: Bool[Array, "*steps"]


def init_pair(radii: Number) -> PairState:
    """Make the state of two undeformed spheres that just touch, from which `mdr.step_pair` starts.

    Args:
        radii: the two initial radii, as lengths. One may be infinite.

    Returns:
        The `PairState` before the first load step.
    """
    return _undeformed(_checked_radii(radii), like=())


def step_pair(
    state: PairState, approach: Number, params: Materials
) -> tuple[PairState, PairHistory]:
    """Advance two spheres by one load step, in which their centres move straight to a new approach.

    This computes one row of `mdr.simulate_pair`, with the same equations. Use it when the next
    approach depends on the force so far, as in a dynamic simulation. The state remembers the
    plastic flow and the adhesive bond. So a contact that has let go carries no tension until it
    touches again.

    Args:
        state: the spheres before the load step, from `mdr.init_pair` or an earlier `mdr.step_pair`.
        approach: how far the centres have moved together since first touch, a length. It is the
            total, and not an increment. A gap is negative. It must be a scalar.
        params: the material of both spheres, or a tuple of two, as in `mdr.simulate_pair`.

    Returns:
        The new `PairState`, and a `PairHistory` of this one load step.
    """
    if not isinstance(state, PairState):
        raise TypeError(f"state must come from init_pair, and not be a {type(state).__name__}")
    if np.ndim(approach) or state.approach_max.ndim:
        raise ValueError("approach must be a scalar, for one pair: use jax.vmap for many pairs")
    materials = _checked_materials(params)
    checks.require(FINITE, approach=approach)
    return _step_pair(state, approach, materials, adhesive=any(map(may_adhere, materials)))


def simulate_pair(approach: Number, radii: Number, params: Materials) -> PairHistory:
    """Follow two spheres of any radii, and of one material or two, through a load history.

    The pair is one contact. While it is elastic, it follows Hertz's solution with the pair's
    modulus and radius, and with adhesion that of Johnson, Kendall and Roberts (1971). Then the
    sphere that flows at the lower pressure sets the force, and takes up the displaced volume. That
    is the weaker one or, of two like spheres, the smaller. Spheres that harden share the flow so
    that both have one pressure. Two like spheres of one size are each a sphere on a rigid flat.

    With an infinite radius, this is a particle on a real platen, or a spherical indenter on a
    sample. `docs/equations/bulk.md` has the equations.

    Args:
        approach: how far the centres have moved together since first touch, a length, of shape
            `[steps]`. The history starts from zero approach.
        radii: the two initial radii, as lengths. One may be infinite, for a flat.
        params: the material of both spheres, or a tuple with one for each. `surface_energy` is the
            work of adhesion Δγ between two spheres of that material, and unlike spheres have the
            geometric mean. One contact cannot confine a sphere, so `confinement_ratio` has no
            effect.

    Returns:
        A `PairHistory` with one row for each load step.

    >>> pair = simulate_pair([0.15, 0.3], (1.0, 2.0), Params(1000.0, 0.3, 50.0))
    >>> round(float(pair.force[-1]), 1), round(float(pair.radius[-1, 0]), 4)
    (79.9, 1.0113)
    """
    approach = as_array(approach)
    if jnp.ndim(approach) != 1 or not jnp.size(approach):
        raise ValueError(f"approach must have shape [steps], not {jnp.shape(approach)}")
    radii, materials = _checked_radii(radii), _checked_materials(params)
    checks.require(FINITE, approach=approach)
    return _simulate_pair(approach, radii, materials, adhesive=any(map(may_adhere, materials)))


def _checked_materials(params: Materials) -> tuple[Params, ...]:
    materials = as_materials(params)
    if len(materials) > 2:
        raise ValueError(f"a pair has one material or two, not {len(materials)}")
    return materials


def _checked_radii(radii: Number) -> Array:
    radii = as_array(radii)
    if jnp.shape(radii) != (2,):
        raise ValueError(f"radii must be two numbers, not of shape {jnp.shape(radii)}")
    checks.require(RADIUS, radii=radii)
    if not checks.is_traced(radii) and np.isinf(radii).all():
        raise ValueError("only one of the radii may be infinite")
    return radii


@jax.jit
def _undeformed(radii: Array, like: Any) -> PairState:
    """The first state, in the floating type that the radii have in common with `like`."""
    radii, _ = as_floats((radii, like))
    spheres = jax.vmap(lambda radius: init(radius, 1).map_contacts(jnp.squeeze))(radii)
    return PairState(spheres, 0 * radii.min())


@functools.partial(jax.jit, static_argnames="adhesive")
def _simulate_pair(
    approach: Array, radii: Array, materials: tuple[Params, ...], adhesive: bool
) -> PairHistory:
    return _follow(_undeformed(radii, (approach, materials)), approach, materials, adhesive)[1]


@functools.partial(jax.jit, static_argnames="adhesive")
def _step_pair(
    state: PairState, approach: Array, materials: tuple[Params, ...], adhesive: bool
) -> tuple[PairState, PairHistory]:
    state, history = _follow(state, approach[None], materials, adhesive)
    return state, jax.tree.map(lambda x: x[0], history)


def _follow(
    start: PairState, approach: Array, materials: tuple[Params, ...], adhesive: bool
) -> tuple[PairState, PairHistory]:
    """Follow the spheres from any state, and return their last state and their history."""
    numbers = start.spheres.replace(converged=None), start.approach_max, approach, materials
    spheres, deepest, approach, materials = as_floats(numbers)
    start = PairState(spheres.replace(converged=start.spheres.converged), deepest)
    start, approach, materials = varying_together((start, approach, materials))
    pairing = prepare_pairing(tuple(x.replace(confinement_ratio=None) for x in materials))
    given_radii, one = start.spheres.initial_radius, jnp.ones_like(approach[0])
    radii = at_most(given_radii, FLAT * given_radii[::-1])
    start = start.replace(spheres=start.spheres.replace(initial_radius=radii))

    kinds = jnp.arange(2, dtype=jnp.int32)
    own, proportions = pairing.in_contact(kinds), radii[::-1] / radii.sum()

    def on_each_side(function: Callable[..., T], sharing: Sharing, *sides: Any) -> T:
        """Call `function(material, ...)` for each sphere, with its entry of each argument."""

        def of_side(side: Array, stiffening: Array, softening: Array, *own_entries: Any) -> T:
            alone = pairing.material(side)
            material = alone._replace(
                modulus=alone.modulus * stiffening,
                compressibility=alone.compressibility * stiffening,
                adhesion_length=(own.adhesion_length * jnp.ones_like(radii))[side] / stiffening,
                law=pairing.law(side, softening),
            )
            return function(material, *own_entries)

        return jax.vmap(of_side)(kinds, sharing.stiffening, sharing.yield_factor, *sides)

    def at_deepest(spheres: State, deepest: Array, sharing: Sharing) -> State:
        """The spheres at their greatest approach, with the flat where the grown spheres meet."""
        least = proportions.min()
        # A sphere that grows more than the other pushes the flat away, even beyond first touch, and
        # so does one whose centre the flat has nearly reached.
        span = 2 * deepest + at_least(deepest - MAX_OVERLAP * radii.min(), 0.0) / least

        def with_flat_at(shift: Array) -> State:
            depths = proportions * deepest + least * jnp.stack([shift, -shift])
            return on_each_side(_grown, sharing, spheres, depths / radii, sharing.flow)

        def misplacement(shift: Array) -> Array:
            moved = with_flat_at(shift - span)
            overlaps = radii * moved.overlap
            first, second = overlaps - cap_heights(overlaps.sum(), moved.radius)
            return jnp.where(radii[0] > radii[1], first, -second) / least  # the smaller is exact

        shift = bracketed_root(misplacement, span, 0 * span, 2 * span, 1e-6)
        return with_flat_at(shift - span)

    def observe(material: Material, sphere: State, fraction: Array) -> tuple[State, History]:
        material = material._replace(adhesion_length=fraction * material.adhesion_length)
        return observe_alike(sphere, Particle(one, Build.PLAIN, material, adhesive))

    @recomputed
    def advance(state: PairState, now: Array) -> tuple[PairState, PairHistory]:
        deepest = at_least(state.approach_max, now)
        sharing = pairing.sharing(kinds, radii, cap_heights(deepest, radii) / radii)
        spheres = at_deepest(state.spheres, deepest, sharing)
        lengths = radii * spheres.overlap, spheres.radius, radii * spheres.yield_radius
        spring_backs = on_each_side(_spring_back, sharing, *lengths)
        fractions = sharing.unloading_fractions(spring_backs, lengths[0])
        spheres = spheres.replace(
            displacement=spheres.displacement - fractions * (deepest - now) / radii,
            converged=spheres.converged & jnp.isfinite(now) & (deepest < 2 * radii.min()),
        )
        spheres, sides = on_each_side(observe, sharing, spheres, fractions)
        is_idle = jnp.stack([1 + sharing.lead, 1 - sharing.lead]) / 2 < IDLE
        has_yielded = (sides.regime == int(Regime.PLASTIC)) | (
            sides.regime == int(Regime.UNLOADING)
        )
        return PairState(spheres, deepest), PairHistory(
            force=sharing.mean(sides.force),
            radius=sides.radius + (given_radii - radii),
            delta=sides.delta,
            contact_radius=jnp.full_like(radii, sharing.mean(sides.contact_radius)),
            regime=jnp.where(is_idle & has_yielded, jnp.int8(Regime.ELASTIC), sides.regime),
            in_range=(
                sides.in_range | (is_idle & (sides.delta_max <= MAX_DISPLACEMENT * radii))
            ).all(),
            converged=sides.converged.all(),
        )

    end, history = lax.scan(advance, start, approach)
    end = end.replace(spheres=end.spheres.replace(initial_radius=given_radii))
    return end, history.replace(in_range=checks.so_far(history.in_range)) if adhesive else history


def _grown(material: Material, sphere: State, depth: Array, flow: Array) -> State:
    """The sphere with its flat at this depth, once it has taken up `flow` times its cap.

    That is the growth under so many flats, except that the elastic compression is that of one.
    """
    flats = at_least(flow, LEAST_FLOW)
    material = material._replace(compressibility=material.compressibility / flats)
    return growth_alike.mover(flats, material)(sphere, depth)


def _spring_back(material: Material, overlap: Array, radius: Array, yield_radius: Array) -> Array:
    """How far a side would spring back from its greatest overlap."""
    indenter, _ = current_indenter(overlap / radius, yield_radius / radius, material.law)
    return at_least(overlap - radius * indenter.overlap(0.0), 0.0)
