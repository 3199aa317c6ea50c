"""The spheres and their contacts at one moment, and the files of that which viewers open."""

import os
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from mdr_jax.core.numerics.arithmetic import safe_inverse, safe_sqrt
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.contacts import Contacts, slots_of
from mdr_jax.dem.neighbours import branch_vectors
from mdr_jax.files import with_home, write_files


class Snapshot(Pytree):
    """The spheres of a packing and the forces between them, in the units of the input.

    The contacts are in a fixed number of slots. A slot that is not `touching` holds zero force.

    Attributes:
        positions: the centres, of shape `[spheres, 3]`.
        radii: the apparent radii, which plastic flow has grown.
        kinds: the index of each sphere's material.
        box: the lengths of the box's sides, or None if there is no box.
        pairs: the indices of the two spheres in each slot, of shape `[slots, 2]`.
        touching: whether those spheres overlap, or adhesion holds them together.
        branch: the vector from the second sphere's centre to the first's, of shape `[slots, 3]`.
            It takes the shortest way through the periodic box.
        force: the whole force on the first sphere, with friction, of shape `[slots, 3]`.
        normal_force: its part along the branch. Compression is positive.
        area: the area of each contact.
    """

    positions: Float[Array, "spheres 3"]
    radii: Float[Array, " spheres"]
    kinds: Int[Array, " spheres"]
    box: Float[Array, "3"] | None
    pairs: Int[Array, "slots 2"]
    touching: Bool[Array, " slots"]
    branch: Float[Array, "slots 3"]
    force: Float[Array, "slots 3"]
    normal_force: Float[Array, " slots"]
    area: Float[Array, " slots"]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a file for a viewer. Its suffix chooses the format.

        Args:
            path: a `.vtk` file, for ParaView, holds the spheres as points with a radius, and the
                contacts as lines with their force and area. A `.xyz` file, for OVITO, holds the
                periodic box and the spheres, each with its coordination number and pressure.
        """
        file = with_home(path)
        write_files(file.parent, {file.name: snapshot_text(self, file.suffix)})


def snapshot_of(contacts: Contacts, positions: Vectors, box: Vectors | None) -> Snapshot:
    pairs, _, memory = slots_of(contacts)
    apart = branch_vectors(positions, pairs, box)
    along = memory.normal_force * safe_inverse(safe_sqrt(apart.dot(apart)))
    return Snapshot(
        positions=(positions if box is None else positions.map(jnp.mod, box)).array,
        radii=contacts.radii,
        kinds=contacts.spheres.kinds,
        box=None if box is None else box.array,
        pairs=pairs.T,
        touching=memory.overlap_max > 0,
        branch=apart.array,
        force=(apart * along + memory.friction_force).array,
        normal_force=memory.normal_force,
        area=jnp.pi * memory.contact_radius**2,
    )


def in_units(snapshot: Snapshot, length: Array, stress: Array) -> Snapshot:
    """The snapshot of a packing that was computed in these units of length and of stress."""
    factors = dict.fromkeys(("positions", "radii", "box", "branch"), length) | {"area": length**2}
    factors |= dict.fromkeys(("force", "normal_force"), stress * length**2)
    return snapshot.replace(**{name: getattr(snapshot, name) * x for name, x in factors.items()})


def snapshot_text(snapshot: Snapshot, suffix: str) -> str:
    formats = {".vtk": _vtk_lines, ".xyz": _xyz_lines}
    if suffix.lower() not in formats:
        raise ValueError("a snapshot's name must end in .vtk, for ParaView, or .xyz, for OVITO")
    if np.ndim(snapshot.radii) != 1:
        raise ValueError("this is a batch of snapshots: choose one with jax.tree.map")
    return "".join(f"{line}\n" for line in formats[suffix.lower()](jax.device_get(snapshot)))


def _vtk_lines(snapshot: Snapshot) -> Iterator[str]:
    """VTK's legacy format. Each contact's line ends in a point of its own, which has no radius.

    A contact across the periodic boundary is thus a short line that sticks out of the box.
    """
    used, spheres = snapshot.touching, len(snapshot.radii)
    first, contacts = snapshot.pairs[used, 0], int(used.sum())
    points = np.r_[snapshot.positions, snapshot.positions[first] - snapshot.branch[used]]
    yield from ("# vtk DataFile Version 3.0", "A packing from mdr-jax", "ASCII")
    yield from ("DATASET POLYDATA", f"POINTS {len(points)} double", *_rows(points))
    if contacts:  # VTK cannot read an empty section
        yield f"LINES {contacts} {3 * contacts}"
    yield from (f"2 {sphere} {end}" for end, sphere in enumerate(first, spheres))
    yield f"POINT_DATA {len(points)}"
    yield from _vtk_fields(
        radius=np.pad(snapshot.radii, (0, contacts)),
        kind=np.r_[snapshot.kinds, snapshot.kinds[snapshot.pairs[used, 1]]],
    )
    if contacts:
        yield f"CELL_DATA {contacts}"
        yield from _vtk_fields(
            **{name: getattr(snapshot, name)[used] for name in ("normal_force", "area", "force")}
        )


def _vtk_fields(**fields: Any) -> Iterator[str]:
    yield f"FIELD fields {len(fields)}"
    for name, values in fields.items():
        yield f"{name} {3 if values.ndim > 1 else 1} {len(values)} double"
        yield from _rows(values)


def _xyz_lines(snapshot: Snapshot) -> Iterator[str]:
    """The extended XYZ format. A sphere's pressure is the virial of its forces over its volume."""
    spheres, sides = len(snapshot.radii), np.asarray(snapshot.pairs[snapshot.touching]).ravel()
    virial = np.repeat((snapshot.force * snapshot.branch).sum(axis=1)[snapshot.touching] / 2, 2)
    pressure = np.bincount(sides, virial, spheres) / (4 * np.pi * np.float64(snapshot.radii) ** 3)
    columns = "Properties=type:I:1:pos:R:3:radius:R:1:contacts:I:1:pressure:R:1"
    yield str(spheres)
    if snapshot.box is None:
        yield columns
    else:
        yield f'Lattice="{" ".join(_rows(np.diag(snapshot.box)))}" pbc="T T T" {columns}'
    counts = np.bincount(sides, minlength=spheres)
    yield from _rows(
        np.c_[snapshot.kinds + 1, snapshot.positions, snapshot.radii, counts, pressure]
    )


def _rows(table: Any) -> Iterator[str]:
    return (" ".join(f"{x:.9g}" for x in np.atleast_1d(row)) for row in table)
