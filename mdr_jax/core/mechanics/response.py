"""The force law of one contact, which `mdr.contact` and `mdr.step` both use.

From a contact's overlap δ and its greatest overlap δ_max, this module chooses the elastic or the
plastic indenter, adds adhesion, and gives the force, the area and the regime. A contact flows when
it has yielded and is at δ = δ_max.

`delta`, `delta_max` and `radius` (the apparent radius R) may be in any one unit of length. A name
with `overlap` in it is such a length divided by R. `yield_radius` is the value of R when the
contact yielded, in the same unit as the overlaps beside it. E* is the plane-strain modulus.
"""

import enum
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.mechanics.adhesion import (
    Bond,
    about_to_peel,
    adhere,
    last_stable_edge,
    relative_stretch,
    stability_of,
)
from mdr_jax.core.mechanics.indenter import Indenter, elastic_indenter
from mdr_jax.core.mechanics.material import MAX_DISPLACEMENT, Material, PlasticLaw
from mdr_jax.core.numerics.arithmetic import at_least, safe_inverse
from mdr_jax.core.numerics.build import Build
from mdr_jax.core.numerics.checks import all_hold
from mdr_jax.core.numerics.control import anywhere
from mdr_jax.core.numerics.pytree import Pytree

T = TypeVar("T")


class Regime(enum.IntEnum):
    """What a contact is doing. The `regime` of a result holds these values as integers.

    Attributes:
        GAP: the flat does not touch the particle.
        ELASTIC: the contact has never yielded.
        PLASTIC: the contact is flowing plastically, at its greatest overlap so far.
        UNLOADING: the contact has yielded, and unloads or reloads elastically below that overlap.
        PEELING: the contact is adhesive, and its edge is peeling off the flat.
        BULK: the contact carries bulk force, whatever else it does. Under the refined model, this
            marks a contact that only the hydrostatic stress keeps closed.
    """

    GAP = 0
    ELASTIC = 1
    PLASTIC = 2
    UNLOADING = 3
    PEELING = 4
    BULK = 5


class Contact(Pytree):
    """The response of one contact, as `mdr.contact` returns it, in the units of the input.

    Attributes:
        force: the normal force. Compression is positive.
        contact_radius: the radius a of the circle of contact, a length.
        area: the contact area πa².
        pressure: the mean pressure, which is the force over the area. It is zero in a gap.
        plastic_displacement: the overlap at which the force would vanish on unloading without
            adhesion, a length. It is zero before yield.
        regime: the contact's `Regime`, as an integer.
        in_range: whether the material and the overlap are inside the model's validated range, and
            any mean tension is at most the contact's yield pressure.
        converged: whether the input is physical and the result is finite.
    """

    force: Float[Array, "..."]
    contact_radius: Float[Array, "..."]
    area: Float[Array, "..."]
    pressure: Float[Array, "..."]
    plastic_displacement: Float[Array, "..."]
    regime: Int[Array, "..."]
    in_range: Bool[Array, "..."]
    converged: Bool[Array, "..."]


class PullOff(Pytree):
    """The last stable state of an adhesive contact that is pulled apart, from `mdr.pull_off`.

    Attributes:
        force: the tension in that state, as a positive force.
        critical_radius: the contact radius in that state, a length.
        delta: the apparent overlap in that state, a length. It can be negative.
        in_range: as in `Contact`. A stiff solid often fails this, since the theory of adhesion then
            gives a mean tension above the yield pressure, which no solid carries.
        converged: whether the input is physical and the result is finite. Both flags are None in
            the results of `mdr.theory`, whose solids are purely elastic.
    """

    force: Float[Array, "..."]
    critical_radius: Float[Array, "..."]
    delta: Float[Array, "..."]
    in_range: Any = None
    converged: Any = None


class Case(enum.Enum):
    """What is known of every contact in a batch. The more is known, the less is computed."""

    LOADING = "no contact is below δ_max"
    NO_ADHESION = "no contact adheres"
    ADHESIVE = "nothing"


def branch_on_adhesion(
    function: Callable[[Case], T], material: Material, adhesive: bool, build: Build = Build.FAST
) -> T:
    """Call `function` with the `Case` that the material needs, so as to skip adhesion at Δγ = 0.

    If `adhesive` is false, adhesion is not compiled at all. Otherwise the fast build tests Δγ at
    run time, and the plain build always computes adhesion. `numerics/build.py` describes the two
    builds.
    """
    if not adhesive:
        return function(Case.NO_ADHESION)
    return build.shortcut(
        lambda: anywhere(material.adhesion_length > 0),
        general=lambda: function(Case.ADHESIVE),
        cheap=lambda: function(Case.NO_ADHESION),
    )


@jax.jit  # so that it is traced and transformed once, however often it is used
def current_indenter(
    overlap_max: Array, yield_radius: Array, law: PlasticLaw
) -> tuple[Indenter, Bool[Array, "..."]]:
    """The elastic or the plastic indenter, in units of R, and whether the contact has yielded."""
    onset = law.yield_overlap * yield_radius
    yielded = overlap_max > onset
    plastic = law.indenter(at_least(overlap_max, onset), yield_radius)
    elastic = elastic_indenter(plastic.height)
    return jax.tree.map(functools.partial(jnp.where, yielded), plastic, elastic), yielded


def flow_force(delta: Array, radius: Array, yield_radius: Array | float, law: PlasticLaw) -> Array:
    """The force at δ = δ_max of a contact that has yielded, over E*."""
    inverse = safe_inverse(radius)
    return radius**2 * law.flow_force(delta * inverse, yield_radius * inverse)


@functools.partial(jax.jit, static_argnames="case")
def nonadhesive_force(
    delta: Array, delta_max: Array, radius: Array, yield_radius: Array, law: PlasticLaw, case: Case
) -> Array:
    """The force over E*, without adhesion. It is cheaper than the whole response."""
    inverse = safe_inverse(radius)
    overlap, overlap_max = delta * inverse, delta_max * inverse
    yield_radius = yield_radius * inverse
    if case is Case.LOADING:
        return radius**2 * _loading_force(overlap, overlap_max, yield_radius, law)
    indenter, _ = current_indenter(overlap_max, yield_radius, law)
    return radius**2 * indenter.force(indenter.submersion(overlap))


def _loading_force(
    overlap: Array, overlap_max: Array, yield_radius: Array, law: PlasticLaw
) -> Array:
    """The force of a contact that is elastic or flows, which needs no plastic indenter."""
    onset, elastic = law.yield_overlap * yield_radius, elastic_indenter(overlap_max)
    flow = law.flow_force(at_least(overlap_max, onset), yield_radius)
    return jnp.where(overlap_max > onset, flow, elastic.force(elastic.submersion(overlap)))


def nonadhesive_bond(indenter: Indenter, submersion: Array) -> Bond:
    """The force and the radius of a contact without adhesion."""
    return Bond(indenter.force(submersion), indenter.contact_radius(submersion), jnp.bool(False))


def has_strength(overlap_max: Array, yield_radius: Array, law: PlasticLaw) -> Array | bool:
    """Whether the material's strength is still positive, which a user's curve need not keep it."""
    return law.can_flow(at_least(overlap_max, law.yield_overlap * yield_radius), yield_radius)


def bears(tension: Array, contact_radius: Array, indenter: Indenter, onset: Array) -> Array:
    """Whether a mean tension is at most the yield pressure, above which the solid would flow.

    That is the pressure at the greatest overlap if the contact has yielded, and otherwise Hertz's
    pressure at the overlap `onset`, where it would yield. Only a plastic indenter has an anchor.
    """
    has_yielded = indenter.anchor_submersion > 0
    flowing = jnp.where(has_yielded, indenter.anchor_submersion, indenter.submersion(onset))
    limit = indenter.force(flowing) * contact_radius**2
    is_rounding = contact_radius**2 < jnp.finfo(limit.dtype).eps  # as on a die's untouched wall
    return is_rounding | (tension * indenter.contact_radius(flowing) ** 2 <= limit)


def regime_of(bond: Bond, yielded: Array, unloaded: Array, material: Material) -> Int[Array, "..."]:
    """The `Regime` of each contact, apart from `BULK`, which the caller sets."""
    regime = jnp.where(unloaded, Regime.UNLOADING, Regime.PLASTIC)
    peeling = bond.peeling & (material.adhesion_length > 0)
    regime = jnp.where(peeling, Regime.PEELING, jnp.where(yielded, regime, Regime.ELASTIC))
    return jnp.where(bond.contact_radius > 0, regime, Regime.GAP).astype(jnp.int8)


def respond(
    delta: Array,
    delta_max: Array,
    radius: Array,
    yield_radius: Array,
    last_radius: Array | None,
    material: Material,
    case: Case,
) -> Contact:
    """The whole response of a contact at δ ≤ δ_max.

    `last_radius` is the previous contact radius, which adhesion holds on to. With None, the
    contact is taken to have been unloaded straight from δ_max.
    """
    inverse, law = safe_inverse(radius), material.law
    overlap_max, yield_radius = delta_max * inverse, yield_radius * inverse
    indenter, yielded = current_indenter(overlap_max, yield_radius, law)
    # Subtracting before scaling is exact, which matters when the spring-back is 1e-4 of δ_max.
    submersion = indenter.submersion_after(jnp.where(yielded, delta - delta_max, delta) * inverse)

    if case is Case.LOADING:
        force = _loading_force(delta * inverse, overlap_max, yield_radius, law)
        bond = Bond(force, indenter.contact_radius(submersion), jnp.bool(False))
    elif case is Case.NO_ADHESION:
        bond = nonadhesive_bond(indenter, submersion)
    else:
        length = material.adhesion_length * inverse
        if last_radius is None:
            previous_submersion = indenter.submersion(overlap_max)
        else:
            previous_submersion = indenter.submersion_at(last_radius * inverse)
        store_edge = last_radius is not None
        bond = adhere(indenter, submersion, previous_submersion, length, store_edge)

    area = jnp.pi * bond.contact_radius**2
    is_physical = all_hold(material.physical, has_strength(overlap_max, yield_radius, law))
    converged = all_hold(is_physical, radius > 0, jnp.isfinite(bond.force + delta))
    holds = jnp.bool(True)
    if case is Case.ADHESIVE:
        holds = bears(-bond.force, bond.contact_radius, indenter, law.yield_overlap * yield_radius)
    return Contact(
        force=material.modulus * radius**2 * bond.force,
        contact_radius=radius * bond.contact_radius,
        area=radius**2 * area,
        pressure=material.modulus * bond.force * safe_inverse(area),
        plastic_displacement=radius * indenter.overlap(0.0),
        regime=regime_of(bond, yielded, delta < delta_max, material),
        in_range=all_hold(converged, material.covered, holds),
        converged=converged,
    )


@functools.partial(jax.jit, static_argnames="adhesive")
def unloaded_contact(
    delta: Array,
    delta_max: Array,
    radius: Array,
    yield_radius: Array,
    material: Material,
    adhesive: bool,
) -> Contact:
    """The contact that was loaded to δ_max, and has been unloaded straight to δ."""
    inputs = delta, delta_max, radius, yield_radius, material.covered, material.law.yield_overlap
    shape = jnp.broadcast_shapes(*(x.shape for x in inputs))

    def in_case(case: Case) -> Contact:
        peak = at_least(delta, delta_max)
        result = respond(delta, peak, radius, yield_radius, None, material, case)
        result = result.replace(in_range=result.in_range & (peak <= MAX_DISPLACEMENT * radius))
        return jax.tree.map(lambda x: jnp.broadcast_to(x, shape), result)

    return branch_on_adhesion(in_case, material, adhesive)


def last_stable_state(
    delta_max: Array, radius: Array, yield_radius: Array, material: Material, control: str
) -> PullOff:
    """The state in which a contact that was loaded to δ_max separates, under the given control."""
    overlap_max, yield_radius, law = delta_max / radius, yield_radius / radius, material.law
    indenter, _ = current_indenter(overlap_max, yield_radius, law)
    stretch = relative_stretch(indenter, material.adhesion_length / radius)
    edge = last_stable_edge(indenter.submersion(overlap_max), stretch, stability_of(control))
    last = about_to_peel(indenter, edge, stretch)
    is_physical = all_hold(material.physical, has_strength(overlap_max, yield_radius, law))
    converged = all_hold(is_physical, radius > 0, jnp.isfinite(last.tension + overlap_max))
    holds = bears(last.tension, last.contact_radius, indenter, law.yield_overlap * yield_radius)
    return PullOff(
        force=material.modulus * radius**2 * last.tension,
        critical_radius=radius * last.contact_radius,
        delta=radius * last.overlap,
        in_range=all_hold(converged, material.covered, holds),
        converged=converged,
    )
