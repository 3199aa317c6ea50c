"""O-grids of eight-node quadrilaterals on the quarter disc x ≥ 0, y ≤ 0 of a unit sphere."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Point = tuple[float, float]
Place = Callable[[int, int], Point]  # of a node, from its row and column

CORE_SIDE, CORE_CORNER = 0.5, 0.42
# CalculiX's order: corners first, then mid-sides.
NODE_OFFSETS = [(0, 0), (0, 2), (2, 2), (2, 0), (0, 1), (1, 2), (2, 1), (1, 0)]
MIRRORED = [0, 3, 2, 1, 7, 6, 5, 4]  # the order of a cell's nodes after a reflection
AROUND_CELL = [0, 4, 1, 5, 2, 6, 3, 7]


class Mesh(NamedTuple):
    nodes: np.ndarray  # [nodes, 2]
    cells: np.ndarray  # [cells, 8], indices into nodes
    surface: np.ndarray  # indices of the free surface, from the pole toward the equator


def quarter_disc(divisions: int) -> Mesh:
    """A square core of `divisions`² cells in a ring that is finest at the surface and the pole."""
    side, depth = 2 * divisions, 2 * round(divisions * 7 / 16)

    def graded(i: int) -> float:
        return 0.45 * i / side + 0.55 * (i / side) ** 1.6

    def core(i: int, j: int) -> Point:
        return _square(graded(i), j / side)

    def ring(i: int, j: int) -> Point:
        if i <= side:
            (x, y), angle = _square(graded(i), 1.0), graded(i) * np.pi / 4
        else:
            (x, y), angle = _square(1.0, 2 - i / side), i / side * np.pi / 4
        inward = 0.3 * (1 - j / depth) + 0.7 * (1 - j / depth) ** 2
        return inward * x + (1 - inward) * np.sin(angle), inward * y - (1 - inward) * np.cos(angle)

    return _o_grid(core, ring, side, depth, surface=[ring(i, depth) for i in range(2 * side)])


def about_pole(divisions: int, width: float) -> Mesh:
    """A square core of about this `width` at the pole, in rings that grow away from it.

    That suits a contact which is far smaller than the sphere. The grid is drawn round the centre,
    and an inversion, which keeps angles, then exchanges the centre and the pole.
    """
    side = 2 * divisions
    depth = 2 * max(round(0.25 * divisions * np.log(2 / width)), 3)

    def turned(z: complex) -> Point:
        w = (z.conjugate() - 1j) / (1 - 1j * z.conjugate())
        return w.real, w.imag

    def core(i: int, j: int) -> complex:
        return width * complex(*_square(i / side, j / side))

    def ring(i: int, j: int) -> complex:
        inner, outward = core(min(i, side), min(2 * side - i, side)), j / depth
        outer = -1j * np.exp(1j * i / side * np.pi / 4)
        return complex(inner ** (1 - outward) * outer**outward)

    surface = [core(i, 0) for i in range(side)] + [ring(2 * side, j) for j in range(depth)]
    places = (lambda i, j: turned(core(i, j))), (lambda i, j: turned(ring(i, j)))
    mesh = _o_grid(*places, side, depth, surface=[*map(turned, surface)])
    return mesh._replace(cells=mesh.cells[:, MIRRORED])


def _square(u: float, v: float) -> Point:
    shrink = CORE_CORNER - CORE_SIDE
    return u * (CORE_SIDE + shrink * v), -v * (CORE_SIDE + shrink * u)


def _o_grid(core: Place, ring: Place, side: int, depth: int, surface: list[Point]) -> Mesh:
    numbers: dict[Point, int] = {}

    def number(point: Point) -> int:
        return numbers.setdefault((round(point[0], 11), round(point[1], 11)), len(numbers))

    def patch(place: Place, rows: int, columns: int) -> list[list[int]]:
        return [
            [number(place(i + di, j + dj)) for di, dj in NODE_OFFSETS]
            for i in range(0, rows, 2)
            for j in range(0, columns, 2)
        ]

    cells = patch(core, side, side) + patch(ring, 2 * side, depth)
    return Mesh(np.array(list(numbers)), np.array(cells), np.array([*map(number, surface)]))


def swept_volume(mesh: Mesh, positions: np.ndarray) -> float:
    """The volume that the cells sweep about the axis, by Pappus's theorem."""
    x, y = np.moveaxis(positions[mesh.cells[:, AROUND_CELL]], -1, 0)
    x_next, y_next = np.roll(x, -1, axis=1), np.roll(y, -1, axis=1)
    return float(abs(((x + x_next) * (x * y_next - x_next * y)).sum()) * np.pi / 3)
