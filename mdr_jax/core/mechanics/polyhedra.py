"""The faces of many convex polyhedra at once, each of which may have any number of planes.

`cell.py` does the same for one cell of opposed flats whose directions are fixed numbers. Here the
directions are data, as around the spheres of a packing. The results have no derivative.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.numerics.groups import Members, gather
from mdr_jax.core.numerics.vectors import Vectors

PARALLEL = 1e-3  # a smaller sine counts as zero, which is safe in float32 too
FAR = 1e3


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
