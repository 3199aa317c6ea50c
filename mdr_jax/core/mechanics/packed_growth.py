"""Spheres of the paper's model in a packing, each of which grows and is confined by its contacts.

The time steps are so short that the radius R and the bulk response can be updated explicitly, from
sums that are one step old (Zunker et al., 2025). `docs/equations/dem.md` has the scheme, and
`confinement.py` the symbols. Lengths are in units of each sphere's initial radius R_o.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics import confinement
from mdr_jax.core.mechanics.adhesion import adhere
from mdr_jax.core.mechanics.confinement import Confinement, Cut
from mdr_jax.core.mechanics.material import Material
from mdr_jax.core.mechanics.packed import MOST_GROWTH, PackedSolver, SideResponse, Sides
from mdr_jax.core.mechanics.response import Case, current_indenter, nonadhesive_bond
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.mechanics.volume import cap_volume, elastic_volume_loss
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse
from mdr_jax.core.numerics.derivatives import pinned

AVERAGED_STEPS = 10  # the growth is a running mean over about this many time steps, as in LAMMPS
TRIGGER_WIDTH = 0.01  # the bulk response sets in over this range of ψ, so that ψ_b has a slope
LEAST_FREE_AREA = 1.0  # in units of R_o², so that growth stays finite when the surface runs out


class Growing(NamedTuple):
    """What a sphere remembers, in units of its R_o."""

    growth: Array  # R − R_o
    increment: Array  # the last change of R
    mean_increment: Array  # the running mean of the paper's ΔR
    virial: Array  # Σ F·b/E* over its contacts
    bulk_stiffness: Array  # κ·A_con/V_geo, with κ in the user's unit
    bulk_increment: Array  # the change that is due in every δ_B


class Flattening(NamedTuple):
    """What a side remembers, in units of its sphere's R_o."""

    overlap: Array
    overlap_max: Array
    bulk_overlap: Any
    yield_radius: Array
    bonded_radius: Any
    elastic_loss: Array  # the volume by which its force compresses the sphere


class Terms(NamedTuple):
    """One side's part in its sphere's sums. The last two are None without the bulk response."""

    displaced: Array  # the volume that a flowing contact has just displaced
    flowing_depth: Array
    virial: Array
    cut: Cut | None = None
    swept: Array | None = None  # S·dδ


@dataclass(frozen=True)
class GrowingSpheres(PackedSolver):
    """The solver for contacts that feel each other only through R and the bulk pressure."""

    def start(self, per_sphere: Array, per_side: Array) -> tuple[Growing, Flattening]:
        return Growing(*[per_sphere] * 6), Flattening(*[per_side] * 6)

    def respond(
        self, spheres: Growing, memory: Flattening, overlap: Array, sides: Sides
    ) -> tuple[Flattening, SideResponse, Terms]:
        own, size, flow = sides.own(spheres), sides.initial_radius, sides.sharing.flow
        material = sides.material._replace(law=sides.law)
        state, radius = _moved(memory, overlap, own, sides), 1 + own.growth
        own_force, contact_radius, plastic_overlap = _contact(state, sides)
        cut = confinement.cut(state, material)
        face = pinned(cut.face)
        bulk_force = own.bulk_stiffness * state.bulk * face
        force = pinned(own_force + bulk_force)

        # Adhesive tension is left out of the volume balance, as it is for one particle.
        virial = sides.weight * at_least(force, 0.0) * (radius - overlap) * (1 / material.modulus)
        elastic_loss = pinned(elastic_volume_loss(virial, own.virial, material))
        travel, counted = overlap - memory.overlap, sides.weight * flow
        cap_gain = cut.cap_volume - cap_volume(overlap - travel + own.increment, radius)
        displaced = counted * cap_gain - at_most(flow, 1.0) * (elastic_loss - memory.elastic_loss)
        flows = state.flows(material.law.yield_overlap)
        terms = Terms(
            jnp.where(flows, displaced, 0), jnp.where(flows, counted * overlap, 0), virial
        )
        if state.bulk_overlap is not None:
            height, volume = sides.weight * cut.cap_height, flow * cut.cap_volume
            cut = Cut(sides.weight * face, height, jnp.where(sides.touching, volume, 0))
            terms = terms._replace(cut=cut, swept=counted * face * travel)
        memory = Flattening(
            bulk_overlap=state.bulk_overlap,
            bonded_radius=contact_radius if sides.case is Case.ADHESIVE else None,
            overlap=overlap,
            overlap_max=state.overlap_max,
            yield_radius=state.yield_radius,
            elastic_loss=elastic_loss,
        )
        forces = size**2 * force, size**2 * bulk_force
        return memory, SideResponse(*forces, size * contact_radius, size * plastic_overlap), terms

    def updated(self, spheres: Growing, sums: Terms, material: Material) -> Growing:
        """The spheres after the paper's explicit ΔR, the displaced volume over the free area.

        Vibration makes contacts flow in bursts, so ΔR is averaged. Without that, a sphere grows
        into its neighbours at each burst, and the stress near full density comes out too high.
        """
        radius, zero = 1 + spheres.growth, jnp.zeros_like(spheres.growth)
        free_area = Confinement(radius, Cut(zero, sums.flowing_depth, zero)).free_area
        increment = at_least(sums.displaced / at_least(free_area, LEAST_FREE_AREA), 0.0)
        is_free: Any = 1.0
        if sums.cut is not None and sums.swept is not None:
            confined_by = Confinement(radius, sums.cut)
            margin = (confined_by.ratio - material.confinement_ratio) * (1 / TRIGGER_WIDTH)
            is_free = at_most(at_least(margin + 0.5, 0.0), 1.0)
            increment *= confinement.phi(confined_by.ratio)
            spheres = spheres._replace(
                bulk_stiffness=material.modulus * confined_by.stiffness(material),
                bulk_increment=(1 - is_free) * sums.swept * safe_inverse(sums.cut.face),
            )
        mean = spheres.mean_increment + (increment - spheres.mean_increment) * (1 / AVERAGED_STEPS)
        applied = jnp.where(increment > 0, is_free * mean, 0)
        return spheres._replace(
            growth=at_most(spheres.growth + applied, MOST_GROWTH),
            increment=applied,
            mean_increment=mean,
            virial=sums.virial,
        )


def _moved(memory: Flattening, overlap: Array, own: Growing, sides: Sides) -> State:
    """Each side at its new overlap, as one flat of its sphere."""
    bulk_overlap = None
    if sides.material.confinement_ratio is not None:
        bulk_overlap = at_least(memory.bulk_overlap + own.bulk_increment, 0.0)
        bulk_overlap = pinned(jnp.where(sides.touching, bulk_overlap, 0))
    displacement = overlap - own.growth
    state = State(
        initial_radius=sides.initial_radius,
        growth=own.growth,
        displacement=displacement,
        displacement_max=displacement,
        overlap_max=memory.overlap_max,
        yield_radius=memory.yield_radius,
        bonded_radius=jnp.where(sides.touching, memory.bonded_radius, 0),
        converged=sides.touching,
        bulk_overlap=bulk_overlap,
    )
    had_yielded = state.has_yielded(sides.law.yield_overlap)
    deepest = state.moved(displacement, own.growth).overlap_max
    return state.replace(
        overlap_max=pinned(jnp.where(sides.touching, deepest, 0)),
        yield_radius=pinned(jnp.where(had_yielded, state.yield_radius, 1 + own.growth)),
    )


def _contact(state: State, sides: Sides) -> tuple[Array, Array, Array]:
    """The force, the contact radius and the plastic overlap that the contact law gives at δ_M."""
    radius, material, stiffening = 1 + state.growth, sides.material, sides.sharing.stiffening
    inverse = 1 / radius
    peak, yield_radius = state.overlap_max * inverse, state.yield_radius * inverse
    indenter, yielded = current_indenter(peak, yield_radius, sides.law)
    height, rate = pinned(indenter.height), pinned(indenter.submersion_rate)
    indenter = indenter._replace(height=height, submersion_rate=rate)
    travel = jnp.where(yielded, state.own_overlap - state.overlap_max, state.own_overlap)
    submersion = pinned(indenter.submersion_after(travel * inverse))
    if sides.case is Case.ADHESIVE:
        previous = indenter.submersion_at(state.bonded_radius * inverse)
        length = material.adhesion_length / (stiffening * sides.initial_radius) * inverse
        bond = adhere(indenter, submersion, previous, length, store_edge=True)
    else:
        bond = nonadhesive_bond(indenter, submersion)
    force = material.modulus * stiffening * radius**2 * bond.force
    return force, radius * bond.contact_radius, radius * indenter.overlap(0.0)
