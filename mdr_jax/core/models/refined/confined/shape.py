"""The shape that plastic flow has left: how far the contacts interact and the pores have closed.

None of it changes while the flats move elastically, so such a move conserves energy.

An imprint is the flattened patch that a flat has made at its greatest overlap δ_max. Its plastic
depth is δ_max less the overlap at yield. The planes of the imprints enclose the particle's cell, in
which each contact has a face. `motion.py` defines a flat's recent advance. `confined/__init__.py`
explains the units and the numbers in brackets.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Enclosure
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.mechanics.volume import SPHERE
from mdr_jax.core.models.refined.confined.constants import ConfinedConstants
from mdr_jax.core.models.refined.confined.motion import (
    TINY,
    activity_of,
    bulge,
    greatest_density,
    opposed,
)
from mdr_jax.core.models.refined.law import refined_law
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt, stored

SHALLOWEST = 1e-6  # the least depth of an imprint, so that dividing by it is safe in float32 too
CLOSED_VOLUME = 0.85  # the cell's volume, over V_o, at which the densification D reaches 1


class Shape(NamedTuple):
    """The geometry of the imprints, with the symbol and the equation of each quantity.

    The fields up to `interaction` have one value for each contact. Those from `plastic_depth` on
    have one value for the whole particle.

    No FEM run is compressed as far as `CLOSED_VOLUME`, so the densification rises throughout them.
    """

    depth: Array  # h, the depth δ_max of its imprint
    distance: Array  # b, from the particle's centre to the imprint (18)
    cap_area: Array  # S, the area that the imprint cuts from the sphere (18)
    face_area: Array  # A, its face of the cell that the imprints enclose (19)
    loaded_area: Array  # B, the part of that face which carries the hydrostatic stress (25)
    relative_advance: Array  # r, its recent advance over the mean of all (22)
    relative_depth: Array  # s, its plastic depth over a mean that the deepest dominate (21)
    depth_of_others: Array  # o, how deep the other contacts have flowed (21)
    interaction: Array  # χ, which is 0 between two flats and tends to 1 when confined (23)
    plastic_depth: Array  # H, the root of the sum of the squared plastic depths (20)
    lateral_fraction: Array  # λ, which is 0 between two flats and 2/3 in a cube (20)
    coverage: Array  # C, the fraction of the sphere's surface that the caps take (20)
    mean_face_area: Array  # Ā, the mean of the faces' areas, weighted by depth (22)
    uniformity: Array  # u, which is 1 while all flats advance alike, and less as they differ (22)
    flow_stress: Array  # σ, the flow stress of the whole particle (24)
    hardening_exponent: Array  # n, the flow curve's local exponent (24)
    density: Array  # ρ, the greatest relative density so far (27)
    excess_volume: Array  # ΔV, the cell's volume at that density less that inside the imprints (28)
    densification: Array  # D, which goes from 0 with wide pores to 1 without any (28)


def shape_of(
    state: State, particle: Particle, cell: Enclosure | None, c: ConfinedConstants
) -> Shape:
    """The shape of a particle in this state. `cell` has the flats' directions, or is None.

    Up to two flats can press without confining the particle. `pair` is that number, and `confines`
    is 0 unless there are more flats. The activity is the recent advance.
    """
    # (18) and (19) The imprints, and the cell that they enclose.
    radius, depth = 1 + state.growth, at_least(state.overlap_max, SHALLOWEST)
    bulge_height = bulge(state, particle, c)
    distance = radius + bulge_height - depth
    volume, face = _enclosed(distance, radius + c.bulge * state.growth, particle, cell)

    # (20) to (22) Sums over the flats. q is the square of a contact's plastic depth.
    q = at_least(depth - particle.material.law.yield_overlap, 0.0) ** 2
    advance = activity_of(state) + c.initial_advance

    def terms(depth: Array, q: Array, face: Array, advance: Array) -> tuple[Array, ...]:
        return depth, q, q**2, depth * face, depth * advance, depth * advance**2

    sum_h, sum_q, sum_qq, sum_h_face, sum_h_advance, sum_h_advance2 = map(
        stored, particle.totals(terms, depth, q, face, advance)
    )
    pair, confines = opposed(particle), jnp.clip(particle.flats - 2, 0, 1)
    plastic_depth, q_of_others = (
        safe_sqrt(sum_q),
        confines * at_least(sum_q - pair * q, 0.0),
    )
    relative_depth = safe_sqrt(q * sum_q * safe_inverse(sum_qq + TINY**1.5))
    relative_advance = advance * sum_h * safe_inverse(sum_h_advance)
    coverage = sum_h * safe_inverse(2 * radius)
    lateral = confines * at_least(sum_q**2 - pair * sum_qq, 0.0) * safe_inverse(sum_q**2 + TINY)

    # (23) The contact of a flat that advances more than the others begins to interact later.
    lead = c.interaction_relative_advance * (relative_advance - 1)
    lead += c.interaction_advance * coverage * at_most(advance, 1.5)
    onset = c.interaction_onset * jnp.exp(lead)

    # (24) The whole particle hardens together.
    law = refined_law(particle.material)
    stress_over_y, exponent = law.flow_stress(c.strain * plastic_depth)
    stress = stored(law.solid.yield_strain * stress_over_y)

    # (25) to (28) The pores close only as far as the flats have ever been pressed in together.
    onset_depth = c.loaded_depth + c.loaded_relative_depth * relative_depth
    onset_depth += c.loaded_elasticity * stress
    loaded = face * state.overlap_max**2 * safe_inverse(depth**2 + onset_depth**2)
    recovered, _ = recovery(depth - state.overlap - bulge_height, depth)
    density_now = SPHERE * safe_inverse(volume + particle.totals(jnp.multiply, loaded, recovered))
    density = at_least(density_now, greatest_density(state))
    least_volume = SPHERE * safe_inverse(density)
    spare_volume = at_least(least_volume * (1 / SPHERE) - CLOSED_VOLUME, 0.0)
    return Shape(
        depth=depth,
        distance=distance,
        cap_area=jnp.pi * depth * (2 * radius - depth),
        face_area=face,
        loaded_area=loaded,
        relative_advance=relative_advance,
        relative_depth=relative_depth,
        depth_of_others=q_of_others * safe_inverse(plastic_depth + TINY**0.5),
        interaction=q_of_others * safe_inverse(q_of_others + onset),
        plastic_depth=plastic_depth,
        lateral_fraction=lateral,
        coverage=coverage,
        mean_face_area=sum_h_face * safe_inverse(sum_h),
        uniformity=sum_h_advance**2 * safe_inverse(sum_h * sum_h_advance2),
        flow_stress=stress,
        hardening_exponent=exponent,
        density=density,
        excess_volume=least_volume - volume,
        densification=safe_inverse(1 + (spare_volume * (1 / c.densification_volume)) ** 2),
    )


def recovery(retreat: Array, depth: Array) -> tuple[Array, Array]:
    """(26) How far a face springs back as its flat retreats, and the slope of that function.

    The face follows the flat fully for the first half of the imprint's `depth`. It then follows
    less and less, and has stopped by the time that the flat leaves the sphere.
    """
    retreat = at_most(retreat, depth)
    letting_go = at_least(2 * retreat * safe_inverse(depth) - 1, 0.0)
    return retreat - letting_go**2 * depth / 4, 1 - letting_go


def _enclosed(
    distance: Array, untouched: Array, particle: Particle, cell: Enclosure | None
) -> tuple[Array, Array]:
    """(19) The volume inside the imprints, and the areas of their faces.

    `untouched` is the distance from the particle's centre to a flat that has never been pressed in.
    """
    if cell is not None and cell.is_closed:
        return cell.volume_and_faces(distance)
    # Without directions, the flats are taken to be spread evenly, and to be six at least.
    given = particle.flats
    flats = at_least(given, 6.0)
    logs = particle.totals(jnp.log, distance) + (flats - given) * jnp.log(untouched)
    mean_distance = jnp.exp(logs / flats)
    touching_density = (flats - 2.24) / (flats + 1.18)  # matches cubic and fcc packings
    volume = SPHERE / touching_density * mean_distance**3
    return volume, 3 * volume / flats * safe_inverse(distance)
