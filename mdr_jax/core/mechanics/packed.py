"""The interface of a solver for the spheres of a packing, which move in short time steps.

A side is one sphere's half of a contact, and arrays of the sides have the shape `[2, slots]`. A
solver treats each side as one flat of its sphere, with lengths in units of that sphere's initial
radius R_o. `packed_growth.py` has the solver of the paper's model.

The faces of the spheres' cells are found here too, without a derivative. Unlike in `cell.py`, their
directions are data, and each cell may have any number of them.
"""

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeVar

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.mechanics.material import Material, PlasticLaw
from mdr_jax.core.mechanics.pairing import ChosenLaw, Sharing, chosen
from mdr_jax.core.mechanics.response import Case
from mdr_jax.core.numerics.groups import Members, added, gather, no_sums
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.numerics.vectors import Vectors

T = TypeVar("T")

MOST_GROWTH = 1.0  # a sphere whose radius has doubled is crushed, and grows no further
PARALLEL = 1e-3  # a smaller sine counts as zero, which is safe in float32 too
FAR = 1e3


class Sides(Pytree):
    """The two sides of every slot of a packing, at one moment.

    Attributes:
        sphere: the index of each side's sphere.
        initial_radius: that sphere's R_o.
        material: its own material, with its part of this contact's work of adhesion.
        materials: those of the whole packing.
        law: the plastic law that it has in this contact, in units of the side's modulus.
        sharing: how the two spheres share the contact.
        touching: whether each slot holds a contact, of shape `[1, slots]`.
        weight: how much of that contact is not screened by a third sphere, of the same shape.
        spheres: how many spheres there are.
        case: whether the contacts may adhere.
    """

    sphere: Int[Array, "2 slots"]
    initial_radius: Float[Array, "2 slots"]
    material: Material
    materials: tuple[Material, ...]
    law: PlasticLaw
    sharing: Sharing
    touching: Bool[Array, "1 slots"]
    weight: Float[Array, "1 slots"]
    spheres: int = static()
    case: Case = static()

    def own(self, per_sphere: T) -> T:
        """For each side, the value of its sphere."""
        return gather(per_sphere, self.sphere)

    def by_material(self, function: Callable[["Sides"], T]) -> T:
        """Call a function that needs all sides to be of one material, and take each side's own.

        A sum runs over the sides of one sphere, and so never mixes materials.
        """
        if not isinstance(self.law, ChosenLaw):
            return function(self)
        adhesion_length = self.material.adhesion_length
        results = [
            function(self.replace(material=x._replace(adhesion_length=adhesion_length), law=law))
            for x, law in zip(self.materials, self.law.laws, strict=True)
        ]
        return chosen(self.law.choice, results)

    def totals(self, per_side: T) -> T:
        """For each sphere, the sum over its sides. Only a solver that `needs_all_sides` may ask."""
        return added(no_sums(per_side, self.spheres), self.sphere, per_side)


class SideResponse(NamedTuple):
    """What each side gives the contact, in the user's units."""

    force: Array
    bulk_force: Array  # the part of it that the bulk response carries
    contact_radius: Array
    plastic_overlap: Array  # δ_p, at which the force would vanish


@dataclass(frozen=True)
class PackedSolver(abc.ABC):
    """A way to advance the spheres of a packing by one time step. A `Solver` names its own.

    It keeps a pytree for the spheres, which has the field `growth`, and one for the sides. A pair
    that is new in the list of neighbours begins with zeros.

    Attributes:
        needs_all_sides: whether a side's force depends on sums of the same time step. Otherwise
            the slots are computed a tile at a time, which keeps a large packing in the cache.
    """

    needs_all_sides: ClassVar[bool] = False

    @abc.abstractmethod
    def start(self, per_sphere: Array, per_side: Array) -> tuple[Any, Any]:
        """What undeformed spheres and their sides remember, given zeros of the two shapes."""

    @abc.abstractmethod
    def respond(
        self, spheres: Any, memory: Any, overlap: Array, sides: Sides
    ) -> tuple[Any, SideResponse, Any]:
        """Move each side to an overlap δ/R_o, and give its memory, its response and its terms.

        A side that is not touching forgets its history, and its response is zero. A field of the
        memory that has not changed may be None.
        """

    @abc.abstractmethod
    def updated(self, spheres: Any, sums: Any, material: Material) -> Any:
        """The spheres after the time step, given the sums of their sides' terms."""

    def reach(self, spheres: Any, memory: Any, sphere: Array) -> Array:
        """How far each side's surface has grown beyond R_o toward the other, over R_o."""
        return gather(spheres.growth, sphere)

    def outermost(self, spheres: Any) -> Array:
        """The greatest `reach` that each sphere may have toward a new neighbour."""
        return spheres.growth

    def covers(self, spheres: Any, material: Material) -> Array:
        """Whether the spheres are inside the range for which the model has been validated."""
        return material.covered

    def surveyed(
        self, spheres: Any, memory: Any, overlap: Array, normal: Vectors, sides: Sides
    ) -> tuple[Any, Any]:
        """Update what is too costly for every time step, when the neighbours are listed anew."""
        return spheres, memory


def face_areas(normal: Vectors, distance: Array, members: Members) -> Array:
    """The area of the face in each plane, which is zero if the other planes cut all of it away.

    A face is the sum of one triangle on each edge. An edge is the part of the line in which two
    planes meet that lies inside all the others.

    Args:
        normal: the outward unit normal of each plane.
        distance: its distance from the centre of its polyhedron, which must be closed.
        members: the planes of the same polyhedron.
    """
    planes = normal, distance = lax.stop_gradient((normal, distance))
    own, most, zero = jnp.arange(len(distance), dtype=jnp.int32), members.size.max(), 0 * distance

    def add_triangle(number: Array, area: Array) -> Array:
        second, exists = members.fellow(number)
        second_normal, second_distance = gather(planes, second)
        along, cosine = normal.cross(second_normal), normal.dot(second_normal)
        sine = jnp.sqrt(along.dot(along))
        has_line = exists & (sine > PARALLEL)
        inverse = jnp.where(has_line, 1 / sine, 0)
        height = (second_distance - cosine * distance) * inverse
        nearest = normal * distance + second_normal.across(normal) * (height * inverse)

        def cut_by(number: Array, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            third, exists = members.fellow(number)
            third_normal, third_distance = gather(planes, third)
            slope, room = (
                third_normal.dot(along) * inverse,
                third_distance - third_normal.dot(nearest),
            )
            # A line that is parallel to the plane is tilted, and stays wholly inside or outside.
            slope = jnp.where(abs(slope) < 1e-6, 1e-6, slope)
            cuts = exists & (third != own) & (third != second)
            start = jnp.maximum(ends[0], jnp.where(cuts & (slope < 0), room / slope, -FAR))
            return start, jnp.minimum(ends[1], jnp.where(cuts & (slope > 0), room / slope, FAR))

        start, end = lax.fori_loop(jnp.int32(0), most, cut_by, (zero - FAR, zero + FAR))
        return area + height * jnp.maximum(end - start, 0) / 2

    return jnp.maximum(lax.fori_loop(jnp.int32(0), most, add_triangle, zero), 0)
