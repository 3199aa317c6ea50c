"""The cell of a particle: the polyhedron that opposed pairs of flats (rigid planes) enclose.

The cell's volume gives the relative density, and the refined model also needs the areas of its
faces. The space between the two flats of a pair is called a slab, so the cell is the intersection
of the slabs. Each pair follows one column of the load path. A `distance` is that of a flat from the
particle's centre.
"""

import functools
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import at_least
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.numerics.rules import FINITE

PARALLEL = 1e-6  # two directions are parallel if the sine of their angle is below this


class Enclosure(Protocol):
    """What the refined model needs to know of a particle's cell. `Cell` documents both members."""

    @property
    def is_closed(self) -> bool: ...

    def volume_and_faces(self, distance: Array) -> tuple[Array, Array]: ...


class Cell(Pytree):
    """The directions of a particle's flats, which come in opposed pairs.

    Make one with `Cell.of`, or take the `cell` of a `Path`. The directions are fixed numbers, so
    JAX compiles the model again for each new cell.

    Attributes:
        normals: the unit normal of each opposed pair of flats.
        columns: the column of a path that each pair follows.
    """

    normals: tuple[tuple[float, ...], ...] = static()
    columns: tuple[int, ...] = static()

    @classmethod
    def of(cls, normals: Any, columns: Any = None) -> "Cell":
        """Make a cell from the directions of its pairs of flats.

        Args:
            normals: the direction of each pair, of shape `[pairs, 3]`. They need not be unit
                vectors, and no two may be parallel.
            columns: for each pair, the index of the column of a path that it follows. By default
                each pair has a column of its own.

        Returns:
            The cell, with its normals scaled to unit length.
        """
        directions = _unit_directions(normals)
        columns = np.arange(len(directions)) if columns is None else np.asarray(columns)
        if columns.shape != directions.shape[:1] or columns.dtype.kind not in "iu":
            raise ValueError(f"columns must hold a whole number for each normal, not {columns}")
        if set(columns.tolist()) != set(range(columns.max() + 1)):
            raise ValueError(f"columns must count from 0 and leave none out, not {columns}")
        return cls(tuple(map(tuple, directions.tolist())), tuple(columns.tolist()))

    @property
    def multiplicity(self) -> np.ndarray:
        """How many flats each column stands for."""
        return 2 * np.bincount(self.columns)

    @property
    def is_closed(self) -> bool:
        """Whether the flats enclose a finite volume, which takes three independent directions."""
        return bool(np.linalg.matrix_rank(np.array(self.normals), PARALLEL) == 3)

    @property
    def fabric(self) -> np.ndarray:
        """The sum of n⊗n over the unit normals n of each column's flats, as `[columns, 3, 3]`."""
        return 2 * np.einsum("pc,pi,pj->cij", self._membership, self.normals, self.normals)

    def volume(self, distance: Float[Array, " columns"]) -> Float[Array, ""]:
        """The volume of the cell, given the distance of each column's flats from the centre.

        It is infinite if the cell is not closed.
        """
        return self.volume_and_faces(distance)[0] if self.is_closed else jnp.inf + 0 * distance[0]

    def volume_and_faces(self, distance: Array) -> tuple[Array, Array]:
        """The volume of a closed cell, and the mean area of each column's faces.

        `distance` is that of each column's flats from the centre.
        """
        if len(self.normals) == 3:  # a parallelepiped
            x, y, z = (distance[column] for column in self.columns)
            volume = 8 / abs(float(np.linalg.det(self.normals))) * x * y * z
            return volume, volume / (2 * distance)
        by_pair = distance[np.array(self.columns)]
        faces = _face_areas(self.normals, by_pair)
        fractions = (self._membership / self._membership.sum(axis=0)).astype(faces.dtype)
        return 2 / 3 * jnp.sum(faces * by_pair), jnp.dot(faces, fractions, precision="highest")

    @property
    def _membership(self) -> np.ndarray:
        """A matrix `[pairs, columns]` that is 1 where a pair follows a column, and 0 elsewhere."""
        return np.eye(max(self.columns) + 1)[list(self.columns)]


def _unit_directions(normals: Any) -> np.ndarray:
    if checks.is_traced(normals):
        raise ValueError("normals must be fixed numbers, and cannot be traced by jit, vmap or grad")
    checks.require(FINITE, normals=normals)
    normals = np.asarray(normals, float)
    if normals.ndim != 2 or normals.shape[1] != 3 or not len(normals):
        raise ValueError(f"normals must have shape [pairs, 3], not {normals.shape}")
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    if not lengths.all():
        raise ValueError(f"normal {lengths.argmin()} is zero, and so has no direction")
    directions = normals / lengths
    sines = np.linalg.norm(np.cross(directions[:, None], directions), axis=-1)
    for one, other in np.argwhere(np.triu(sines < PARALLEL, 1)):
        raise ValueError(
            f"normals {one} and {other} are parallel; each already stands for two opposed flats"
        )
    return directions


class Edges(NamedTuple):
    """The lines in which the plane of each face meets the other flats.

    An edge of the cell is the part of such a line that lies inside all the remaining slabs. Each
    field is a matrix, which gives a length when it is multiplied by the distances of the pairs.

    Attributes:
        height: the signed distance to the line from the point of the face's plane that is nearest
            to the centre. The shape is `[faces, lines, pairs]`.
        middle: the position along the line of the midpoint of its part inside a slab. The shape is
            `[faces, lines, slabs, pairs]`.
        reach: half the length of that part, with the same shape.
    """

    height: np.ndarray
    middle: np.ndarray
    reach: np.ndarray


@functools.cache
def _edges(normals: tuple[tuple[float, ...], ...]) -> Edges:
    n, unit = np.array(normals), np.eye(len(normals))

    def line(i: int, j: int, sign: int) -> Edges:
        cosine = sign * n[i] @ n[j]
        sine = np.sqrt(1 - cosine**2)
        outward = (sign * n[j] - cosine * n[i]) / sine
        height = (unit[j] - cosine * unit[i]) / sine
        nearest_point = np.outer(n[i], unit[i]) + np.outer(outward, height)
        slabs = [k for k in range(len(n)) if k not in (i, j)]
        slope = n[slabs] @ np.cross(n[i], outward)
        # A line parallel to a slab is tilted slightly. It stays wholly inside or wholly outside.
        slope = np.where(abs(slope) < 1e-12, 1e-12, slope)[:, None]
        return Edges(height, -n[slabs] @ nearest_point / slope, unit[slabs] / abs(slope))

    pairs = range(len(n))
    lines = [[line(i, j, sign) for j in pairs if j != i for sign in (1, -1)] for i in pairs]
    return Edges(*(np.array([[each[k] for each in face] for face in lines]) for k in range(3)))


def _apply(linear_map: np.ndarray, distance: Array) -> Array:
    return jnp.dot(linear_map.astype(distance.dtype), distance, precision="highest")


def _edge_lengths(edges: Edges, distance: Array) -> Array:
    """The length of the part of each line that is inside all slabs, which may be zero."""
    start = _apply(edges.middle - edges.reach, distance).max(axis=-1)
    end = _apply(edges.middle + edges.reach, distance).min(axis=-1)
    return at_least(end - start, 0.0)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _face_areas(normals: tuple, distance: Array) -> Array:
    """The area of one face of each pair, as the sum of one triangle on each of its edges."""
    edges = _edges(normals)
    return jnp.sum(_edge_lengths(edges, distance) * _apply(edges.height, distance), axis=-1) / 2


@_face_areas.defjvp
def _swept_by_the_edges(normals: tuple, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """The derivative of the faces' areas, which is the area that their edges sweep as they move.

    Differentiating `_edge_lengths` instead would go wrong where four faces meet in one corner.
    """
    edges, (distance,), (change,) = _edges(normals), primals, tangents
    swept = jnp.sum(_edge_lengths(edges, distance) * _apply(edges.height, change), axis=-1)
    return _face_areas(normals, distance), swept
