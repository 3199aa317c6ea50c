"""Turns the `.dat` file of the FEM program CalculiX into a table with a row for each time.

The file has one small block for each quantity, node set and time, such as:

    total force (fx,fy,fz) for set TOP and time  0.1000000E+00

           0.000000E+00 -1.250000E+01  0.000000E+00

The table gets three columns for each quantity and node set, such as "force fy of TOP".
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.reading.sheet import Sheet

TITLE = re.compile(r"\s*([a-z].*?) for set (\S+) and time\s+(\S+)\s*")
QUANTITIES = {
    "displacements (vx,vy,vz)": "displacement v",
    "forces (fx,fy,fz)": "force f",
    "total force (fx,fy,fz)": "force f",
}
SHORT_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3}$)")  # Fortran drops the E from 1.0E-100


class Printout(NamedTuple):
    """One block of the file: the vectors of one quantity, for one node set at one time."""

    title_at: int  # an index into the file's lines
    quantity: str
    node_set: str
    time: str
    vectors: np.ndarray  # [nodes, 3]


def is_calculix(lines: list[str]) -> bool:
    return any(" for set " in line and TITLE.fullmatch(line) for line in lines[:200])


def calculix_sheet(lines: list[str]) -> Sheet:
    """The table, in which each time's row stands just below the title of that time's first block.

    Every other line is left blank, so that the line numbers in messages still point into the file.
    """
    line_of_time: dict[str, int] = {}
    series: dict[tuple[str, str], dict[str, np.ndarray]] = {}
    for block in _blocks(lines):
        line_of_time.setdefault(block.time, block.title_at)
        by_time = series.setdefault((QUANTITIES[block.quantity], block.node_set), {})
        by_time[block.time] = block.vectors  # a total follows its nodes' forces, and replaces them
    series = {key: each for key, each in series.items() if _is_usable(key[0], each)}
    if {quantity for quantity, _ in series} != set(QUANTITIES.values()):
        raise ValueError(
            "a CalculiX file needs the force on the platen and the displacement of nodes that "
            "move with it: use *NODE PRINT with U and RF on its reference node"
        )

    names = [f"{quantity}{axis} of {node_set}" for quantity, node_set in series for axis in "xyz"]
    table = [""] * len(lines)
    table[0] = "\t".join(["time", *names])
    for time, index in line_of_time.items():
        # Quantities may be printed at different frequencies, and a run may be cut short.
        if all(time in by_time for by_time in series.values()):
            vectors = [
                _of_set(quantity, by_time[time]) for (quantity, _), by_time in series.items()
            ]
            table[index + 1] = "\t".join([time, *map(str, np.concatenate(vectors))])
    return Sheet(table, "\t", "CalculiX output, paired by time", is_one_history=True)


def _blocks(lines: list[str]) -> Iterator[Printout]:
    for index, line in enumerate(lines):
        title = TITLE.fullmatch(line)
        if title and title[1] in QUANTITIES and (vectors := list(_vectors_below(lines, index))):
            yield Printout(index, title[1], title[2], title[3], np.array(vectors))


def _vectors_below(lines: list[str], title_at: int) -> Iterator[list[float]]:
    for index in range(title_at + 1, len(lines)):
        cells = lines[index].removesuffix("L").split()  # an L marks local axes
        if not cells:
            continue
        if not re.match(r"[-+]?\d", cells[0]):
            return
        try:
            x, y, z = (float(SHORT_EXPONENT.sub("E", cell)) for cell in cells[-3:])
        except ValueError:
            raise ValueError(f"line {index + 1} does not end in three numbers") from None
        yield [x, y, z]


def _is_usable(quantity: str, by_time: dict[str, np.ndarray]) -> bool:
    """A set has a displacement only if its nodes move together, along their main direction."""
    if quantity.startswith("force"):
        return True
    farthest = max(by_time.values(), key=lambda vectors: abs(vectors).max())
    along = farthest[:, abs(farthest).max(axis=0).argmax()]
    return bool(np.ptp(along) <= 0.01 * abs(along).max())


def _of_set(quantity: str, vectors: np.ndarray) -> np.ndarray:
    """The force on a node set is the sum over its nodes, and its displacement is their mean."""
    return vectors.sum(axis=0) if quantity.startswith("force") else vectors.mean(axis=0)
