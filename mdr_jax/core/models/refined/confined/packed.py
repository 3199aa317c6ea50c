"""The refined model for the spheres of a packing, with the formulas of one confined particle.

Each side of a contact is one flat of its sphere. The formulas run on all sides at once, and a sum
over a particle's flats becomes a sum over the sides of the same sphere. Two things differ from one
particle. The radius grows one time step late, and the cell is measured, or surveyed, only when the
neighbours are listed anew. `confined/__init__.py` explains the units and the terms.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics import growth_alike
from mdr_jax.core.mechanics.material import Material, Particle
from mdr_jax.core.mechanics.packed import PackedSolver, SideResponse, Sides, face_areas
from mdr_jax.core.mechanics.response import Case
from mdr_jax.core.mechanics.state import Memory, State
from mdr_jax.core.models.refined.confined import motion
from mdr_jax.core.models.refined.confined.constants import FITTED
from mdr_jax.core.models.refined.confined.forces import Side
from mdr_jax.core.models.refined.confined.response import covers_confined, forces_and_state
from mdr_jax.core.models.refined.law import RefinedLaw
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt, where
from mdr_jax.core.numerics.build import Build
from mdr_jax.core.numerics.derivatives import pinned
from mdr_jax.core.numerics.groups import Members, gather
from mdr_jax.core.numerics.vectors import Vectors

T = TypeVar("T")

OPPOSED = 2.0  # `motion.opposed`, for a sphere that has many flats
# A loose sphere's listed neighbours do not enclose it, so a cube of this half-width bounds its
# cell. That just clears the corners of the cell in a face-centred cubic lattice.
BOUND = 1.45
CUBE = np.concatenate([np.eye(3), -np.eye(3)])
NUDGE = 1.001  # moves the plane of an untouched neighbour off the edge that it meets in a lattice
DEEPEST = 0.8  # a crushed sphere grows no further than between two flats at this depth
NEAREST = 0.01  # the least distance of a plane from the centre


class Confined(NamedTuple):
    """What a sphere remembers."""

    growth: Array
    uniaxial_depth: Array  # (15)
    density_max: Array
    log_volume_factor: Array  # ln C in the volume of its cell, as `SurveyedCell` has it


class Imprinted(NamedTuple):
    """What a side remembers. The last three fields outlast its contact."""

    displacement_max: Array
    overlap_max: Array
    bonded_radius: Array
    activity: Array
    bulge: Array
    exponent: Any  # of its distance in the volume of the cell


class ConfinedTerms(NamedTuple):
    squared_depth: Array  # of the displacement beyond the onset of growth
    density: Array  # the same for all sides of a sphere
    sides: Array


class PackedParticle(Particle):
    """A `Particle` whose flats are the sides of a packing. `multiplicity` is their weight."""

    sides: Sides

    @property
    def flats(self) -> Array:
        """Many, even while few of them touch."""
        return jnp.asarray(12, self.multiplicity.dtype)

    def total(self, per_contact: Array) -> Array:
        return self.sides.own(self.sides.totals(self.multiplicity * per_contact))

    def totals(self, terms: Callable[..., T], *contacts: Any) -> T:
        return jax.tree.map(self.total, terms(*contacts))


class SurveyedCell(NamedTuple):
    """The cell around each side's sphere, whose volume is V = C·Π bᵉ over the distances b.

    A survey finds the polyhedron, and sets each exponent to e = A·b/V for the face's area A. Until
    the next one this is exact for a box and for any uniform scaling, and otherwise to first order.
    """

    log_factor: Array
    exponent: Array
    gap: Array  # how far a neighbour that does not touch lies beyond the tangent plane
    sides: Sides

    @property
    def is_closed(self) -> bool:
        return True

    def volume_and_faces(self, distance: Array) -> tuple[Array, Array]:
        distance = at_least(distance + self.gap, NEAREST)
        logs = self.log_factor + self.sides.totals(self.exponent * jnp.log(distance))
        volume = self.sides.own(jnp.exp(logs))
        return volume, self.exponent * volume / distance


@dataclass(frozen=True)
class ConfinedSpheres(PackedSolver):
    """The solver for spheres whose contacts interact through their shape and hydrostatic stress."""

    needs_all_sides = True

    def start(self, per_sphere: Array, per_side: Array) -> tuple[Confined, Imprinted]:
        return Confined(*[per_sphere] * 4), Imprinted(*[per_side] * 6)

    def reach(self, spheres: Confined, memory: Imprinted, sphere: Array) -> Array:
        return gather(spheres.growth, sphere) + memory.bulge

    def outermost(self, spheres: Confined) -> Array:
        return (1 + FITTED.bulge) * spheres.growth

    def covers(self, spheres: Confined, material: Material) -> Array:
        return material.covered & covers_confined(material, spheres.density_max.mean())

    def respond(
        self, spheres: Confined, memory: Imprinted, overlap: Array, sides: Sides
    ) -> tuple[Imprinted, SideResponse, ConfinedTerms]:
        return sides.by_material(functools.partial(self._respond, spheres, memory, overlap))

    def _respond(
        self, spheres: Confined, memory: Imprinted, overlap: Array, sides: Sides
    ) -> tuple[Imprinted, SideResponse, ConfinedTerms]:
        stiffening = sides.sharing.stiffening
        own, material, is_used = sides.own(spheres), sides.material, _is_used(sides)
        material = material._replace(adhesion_length=stiffening * material.adhesion_length)
        weight = jnp.where(is_used, sides.weight, 0)
        particle = PackedParticle(weight, Build.PLAIN, material, sides.case is Case.ADHESIVE, sides)
        displacement = overlap - own.growth - memory.bulge
        deepest_before, overlap_max, bonded_radius = where(sides.touching, memory[:3])
        deepest = pinned(at_least(deepest_before, displacement))
        decay_rate = motion.decay_rate_of(material, FITTED)
        advance = deepest - deepest_before
        activity = pinned(motion.relaxed(memory.activity, advance, decay_rate, particle, FITTED))
        state = State(
            initial_radius=sides.initial_radius,
            growth=own.growth,
            displacement=displacement,
            displacement_max=deepest,
            overlap_max=pinned(at_least(overlap_max, overlap)),
            yield_radius=jnp.ones_like(overlap),
            bonded_radius=bonded_radius,
            converged=sides.touching,
            memory=Memory(activity, own.density_max),
        )
        # The overlap that the pair has found holds the last step's bulge, and not this one's.
        bulge = pinned(motion.bulge(state, particle, FITTED))
        state = state.replace(displacement=overlap - own.growth - bulge)
        cell = SurveyedCell(spheres.log_volume_factor, memory.exponent, _gap(overlap, sides), sides)
        side = Side(cast(RefinedLaw, sides.law), stiffening)
        state, now = forces_and_state(state, particle, cell, FITTED, sides.case, side)

        plastic_overlap = now.plastic_displacement + sides.initial_radius * (own.growth + bulge)
        response = SideResponse(now.force, now.bulk_force, now.contact_radius, plastic_overlap)
        flowed = at_least(deepest - _onset(material), 0.0)
        count = jnp.where(is_used, jnp.ones_like(overlap), 0)
        terms = ConfinedTerms(
            weight * sides.sharing.flow * flowed**2, count * motion.greatest_density(state), count
        )
        history = deepest, state.overlap_max, state.bonded_radius
        memory = Imprinted(*history, activity, bulge, exponent=None)
        return memory, where(sides.touching, response), terms

    def updated(self, spheres: Confined, sums: ConfinedTerms, material: Material) -> Confined:
        onset = _onset(material)
        move = growth_alike.mover(jnp.full_like(onset, OPPOSED), material)

        def grown(growth: Array, before: Array, depth: Array) -> State:
            one = jnp.ones_like(growth)
            return move(State(one, growth, before, before, before, one, one, one > 0), depth)

        depth = at_most(onset + safe_sqrt(sums.squared_depth / OPPOSED), DEEPEST)
        alike = jax.vmap(grown)(spheres.growth, spheres.uniaxial_depth, depth)
        return spheres._replace(
            growth=alike.growth,
            uniaxial_depth=alike.displacement_max,
            density_max=sums.density * safe_inverse(sums.sides),
        )

    def surveyed(
        self, spheres: Confined, memory: Imprinted, overlap: Array, normal: Vectors, sides: Sides
    ) -> tuple[Confined, Imprinted]:
        """Measure the polyhedron that the planes of each sphere's imprints enclose."""
        depth = jnp.where(sides.touching, at_least(memory.overlap_max, overlap), 0)
        distance = 1 + self.reach(spheres, memory, sides.sphere) - depth + _gap(overlap, sides)
        distance = lax.stop_gradient(at_least(distance, NEAREST))

        # The planes of all first sides, of all second sides, and of each sphere's bounding cube.
        count, dtype = sides.spheres, distance.dtype
        cube = Vectors.of(jnp.tile(CUBE.astype(dtype), (count, 1)))
        outward = normal.map(lambda x, of_cube: jnp.concatenate([-x, x, of_cube]), cube)
        distances = jnp.pad(distance.ravel(), (0, 6 * count), constant_values=BOUND)
        sphere = jnp.append(sides.sphere, jnp.arange(6 * count, dtype=jnp.int32) // 6)
        is_plane = jnp.append(jnp.tile(_is_used(sides), 2), jnp.ones(6 * count, bool))
        cones = distances * face_areas(outward, distances, Members.of(sphere, is_plane, count))

        volume = jax.ops.segment_sum(cones, sphere, count) / 3
        exponent = cones[: distance.size].reshape(distance.shape) / sides.own(volume)
        log_factor = jnp.log(volume) - sides.totals(exponent * jnp.log(distance))
        return spheres._replace(log_volume_factor=log_factor), memory._replace(exponent=exponent)


def _is_used(sides: Sides) -> Array:
    return (sides.sphere[0] != sides.sphere[1])[None]


def _gap(overlap: Array, sides: Sides) -> Array:
    return jnp.where(sides.touching, 0, NUDGE - 1 - overlap)


def _onset(material: Material) -> Array:
    return growth_alike.onset_of_growth(jnp.full_like(material.modulus, OPPOSED), material)
