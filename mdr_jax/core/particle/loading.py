"""Common load paths for `mdr.simulate`.

A path gives the displacement δ_o of each flat (a rigid plane) toward the particle's centre, with
one row for each load step. A depth is such a displacement. It is a length, and is the travel of one
flat, so two opposed flats approach each other by twice the depth.

A path consists of straight segments, each of which has `steps` rows. The start at zero is not a
row. The rows are evenly spaced on first loading. On unloading and reloading they lie closer
together near the peak, because the whole spring-back can be a thousandth of the depth.

>>> path = die(0.3, steps=3)
>>> path.displacement.shape, path.multiplicity.tolist()
((3, 2), [2, 4])
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, at_most
from mdr_jax.core.numerics.rules import FINITE, POSITIVE

__all__ = ["Cell", "Path", "cell", "cyclic", "die", "sphere_pair", "triaxial", "uniaxial"]


class Path(NamedTuple):
    """A load history, which `mdr.simulate` takes in place of an array of displacements.

    Attributes:
        displacement: the displacement δ_o of the flats toward the centre, a length. It has a row
            for each load step and a column for each kind of flat.
        multiplicity: how many identical flats each column stands for.
        cell: the directions of those flats, or None if they are not known.
    """

    displacement: Float[Array, "steps n"]
    multiplicity: Number
    cell: Cell | None = None


def path_through(cell: Cell, displacement: Array) -> Path:
    return Path(displacement, cell.multiplicity, cell)


DIE = Cell.of(np.eye(3), [1, 1, 0])  # the punches move along z
CUBE, BOX = Cell.of(np.eye(3), [0, 0, 0]), Cell.of(np.eye(3))


def uniaxial(depth: Number, steps: int = 50, *, unload_to: Number = None) -> Path:
    """Make the path of a particle that is compressed between two opposed flats.

    Both flats follow δ_o = depth·k/steps for k = 1, ..., steps. If they unload, they then follow
    δ_o = depth + (unload_to − depth)·(k/steps)³.

    Args:
        depth: the greatest displacement of each flat, a length.
        steps: the number of load steps in the loading, and again in the unloading.
        unload_to: the displacement to which the flats go back, a length. With None they do not.

    Returns:
        A `Path` with one column of multiplicity 2.
    """
    return Path(_segments([depth], steps, unload_to)[:, None], np.array([2]))


def cyclic(depths: Sequence[Number], steps: int = 50, *, unload_to: Number = 0.0) -> Path:
    """Make the path of two opposed flats that load and unload a particle several times.

    The first cycle is that of `uniaxial`. Each later one has three segments. It reloads to the
    greatest earlier depth, or to its own if that is less. It then loads to its own depth, and
    unloads.

    Args:
        depths: the peak displacement of each flat in each cycle, as a list of lengths.
        steps: the number of load steps in each segment.
        unload_to: the displacement to which the flats go back after every peak, a length.

    Returns:
        A `Path` with one column of multiplicity 2. For n cycles it has (3n − 1)·steps rows.
    """
    if jnp.ndim(as_array(depths)) != 1 or len(depths) == 0:
        raise ValueError("depths must be a list of one or more peak displacements")
    return Path(_segments(list(depths), steps, unload_to)[:, None], np.array([2]))


def die(depth: Number, steps: int = 50, *, unload_to: Number = None, gap: Number = 0.0) -> Path:
    """Make the path of die compaction, in which two punches press inside four fixed walls.

    The punches move along z as the flats of `uniaxial` do. The walls stay at δ_o = −gap.

    Args:
        depth: the greatest displacement of each punch, a length.
        steps: the number of load steps in the loading, and again in the unloading.
        unload_to: the displacement to which the punches go back, a length. With None they do not.
        gap: the distance between each wall and the undeformed particle, a length.

    Returns:
        A `Path` whose cell is a box. Column 0 is the two punches, and column 1 is the four walls.
    """
    checks.require(FINITE, gap=gap)
    punch = _segments([depth], steps, unload_to)
    return path_through(DIE, jnp.stack([punch, jnp.zeros_like(punch) - gap], axis=1))


def triaxial(depth: Number, steps: int = 50, *, unload_to: Number = None) -> Path:
    """Make the path of three perpendicular pairs of flats that press at the same time.

    Each pair moves as the flats of `uniaxial` do.

    Args:
        depth: the greatest displacement of each flat, a length. Give one value for all six flats,
            or three values for the pairs along x, y and z.
        steps: the number of load steps in the loading, and again in the unloading.
        unload_to: the displacement to which all flats go back, a length. With None they do not.

    Returns:
        A `Path` whose cell is a box. It has one column of multiplicity 6 for one depth, and three
        columns of multiplicity 2 for three depths.
    """
    if jnp.shape(as_array(depth)) == (3,):
        columns = [_segments([each], steps, unload_to) for each in depth]
        return path_through(BOX, jnp.stack(columns, axis=1))
    return path_through(CUBE, _segments([depth], steps, unload_to)[:, None])


def cell(
    normals: Number, displacement: Number, radius: Number = None, *, columns: Number = None
) -> Path:
    """Make a path for opposed pairs of flats in any directions.

    The pair with the unit normal n consists of the planes n·x = ±(R_o − δ_o), where R_o is the
    particle's initial radius. All flats therefore touch the particle at zero displacement.

    Args:
        normals: the direction of each pair, of shape `[pairs, 3]`. They need not be unit vectors,
            but must be fixed numbers, and no two may be parallel.
        displacement: the displacement δ_o of the flats, a length, of shape `[steps, columns]`.
        radius: the initial radius R_o, a length. It serves only to check that no flat reaches the
            centre, and may be left out.
        columns: for each normal, the index of the column that it follows. Pairs that move alike can
            follow the same one. By default each pair has a column of its own.

    Returns:
        A `Path` that knows its `Cell`, so that `mdr.simulate` also gives the relative density and
        the mean stress.

    >>> fcc = [(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)]
    >>> cell(fcc, [[0.0], [0.1]], 1.0, columns=[0] * 6).multiplicity.tolist()
    [12]
    """
    flats, displacement = Cell.of(normals, columns), as_array(displacement)
    checks.require(FINITE, displacement=displacement)
    if np.ndim(displacement) != 2 or np.shape(displacement)[1:] != flats.multiplicity.shape:
        raise ValueError(
            f"displacement must have shape [steps, {len(flats.multiplicity)}] for these normals, "
            f"not {np.shape(displacement)}"
        )
    if radius is not None:
        checks.require(POSITIVE, radius=radius)
        if (
            not checks.is_traced((displacement, radius))
            and np.max(np.asarray(displacement)) >= radius
        ):
            raise ValueError(
                f"displacement must be less than the radius, {radius}, not {displacement.max()}"
            )
    return path_through(flats, displacement)


def sphere_pair(approach: Number, params: Params) -> tuple[Array, Params]:
    """Convert the contact of two equal spheres to that of one sphere with a rigid flat.

    By symmetry, each sphere takes half of the approach and half of the work of adhesion:

        δ_o = approach/2,    Δγ_flat = Δγ/2.

    Elastic spheres of radius R then have the pull-off force 3π·Δγ·R/4 of Johnson, Kendall and
    Roberts (1971). For unequal spheres, use `mdr.simulate_pair`.

    Args:
        approach: how far the two centres have moved together since first touch, a length. It may be
            an array of any shape.
        params: the material of both spheres. Its `surface_energy` is the pair's work of adhesion.

    Returns:
        The displacement and the material to pass to `mdr.force`, `mdr.contact` or `mdr.simulate`.
    """
    return as_array(approach) / 2, params.replace(surface_energy=params.surface_energy / 2)


def default_depth(name: str) -> float:
    """The default δ_o/R_o of a named path. Six flats use up the free surface long before two do."""
    return 0.15 if name == "triaxial" else 0.3


def _segments(depths: list[Number], steps: int, unload_to: Number) -> Array:
    """Check the arguments, and return one flat's displacements through a cycle for each depth."""
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise ValueError(f"steps must be a positive integer, not {steps!r}")
    if any(jnp.ndim(as_array(depth)) for depth in depths):
        raise ValueError("depth must be a scalar; use jax.vmap for many")
    checks.require(FINITE, depth=depths, unload_to=0 if unload_to is None else unload_to)
    return _join_segments(depths, int(steps), unload_to)


@functools.partial(jax.jit, static_argnames="steps")
def _join_segments(depths: list[Array], steps: int, unload_to: Array | None) -> Array:
    """Join the segments of all the cycles. t rises in equal steps to 1 along each segment."""
    depths, unload_to = as_floats((depths, unload_to))
    t = jnp.asarray(np.arange(1, steps + 1) / steps, depths[0].dtype)
    segments, reached = [], jnp.zeros_like(depths[0])
    for cycle, depth in enumerate(depths):
        reload_to = at_most(reached, depth)  # reloading is elastic this far
        if cycle and unload_to is not None:
            segments.append(reload_to + (unload_to - reload_to) * (1 - t) ** 3)
        segments.append(depth + (reload_to - depth) * (1 - t) if cycle else depth * t)
        if unload_to is not None:
            segments.append(depth + (unload_to - depth) * t**3)
        reached = jnp.maximum(reached, depth)
    return jnp.concatenate(segments)
