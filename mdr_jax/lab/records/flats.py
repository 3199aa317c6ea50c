"""The names of a curve's flats, and the cell that such names stand for.

A kind of flat is named by the axes along which its normal has equal components. It includes all the
mirror images of that flat in the coordinate planes. Thus "z" stands for two flats, "xy" for four
and "xyz" for eight.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.particle.loading import DIE

AXES = "xyz"
PUNCH, WALL = "punch", "wall"


def cell_of_kinds(kinds: Sequence[str]) -> Cell:
    """Build the cell that has one column for each of these kinds of flat.

    >>> cell_of_kinds(["xyz", "x", "y", "z"]).multiplicity.tolist()
    [8, 2, 2, 2]
    """
    pairs = [(normal, column) for column, kind in enumerate(kinds) for normal in _normals(kind)]
    return Cell.of(*zip(*pairs, strict=True))


def names_of_flats(cell: Cell | None, columns: int) -> tuple[str, ...]:
    """Name the columns: "punch" and "wall" in a die, else by their kinds, else by number from 1."""
    if cell == DIE:
        return PUNCH, WALL
    if cell is not None:
        kinds = tuple(_kind_of(cell, column) for column in range(columns))
        if all(kinds):
            return kinds
    return tuple(str(column + 1) for column in range(columns))


def _normals(kind: str) -> list[tuple[int, ...]]:
    """List the normals of a kind of flat, with one normal for each pair of opposite flats.

    Of each pair, it is the one with a positive component along the kind's first axis.
    """
    parts = [(1,) if axis == kind[0] else (1, -1) if axis in kind else (0,) for axis in AXES]
    return list(itertools.product(*parts))


def _kind_of(cell: Cell, column: int) -> str:
    """Return the kind of a column, or "" unless its flats are exactly the flats of one kind."""
    parts = abs(np.array(cell.normals)[np.array(cell.columns) == column])
    is_used = parts[0] > 1e-6
    kind = "".join(itertools.compress(AXES, is_used))
    are_alike = np.allclose(parts, is_used / np.sqrt(len(kind)), atol=1e-6)
    return kind if are_alike and len(parts) == len(_normals(kind)) else ""
