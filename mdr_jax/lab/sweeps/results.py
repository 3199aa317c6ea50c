"""The layout of a sweep's results, the way to collect them in memory, and their CSV file.

`InMemory` has the same interface as `OnDisk` in `store.py`. `done` says which blocks of points are
already finished, `write` takes the results of one block, and `finish` returns the whole dataset.
`sweeps/__init__.py` defines a point and a block.
"""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray

from mdr_jax.lab.reports.tables import csv_text, with_unit
from mdr_jax.lab.sweeps.execution import Results
from mdr_jax.lab.sweeps.space import Block, Space
from mdr_jax.lab.units import kind_of

PIECE = 100_000  # the most rows that are converted at once


class ResultsLayout(NamedTuple):
    """The shapes and names of a sweep's results.

    Attributes:
        space: the points of the sweep.
        variables: the shape and dtype of each result at one point, by name.
        block_shape: the number of points in a block, along each axis of the space.
        attributes: the settings and the fingerprint that identify the sweep.
    """

    space: Space
    variables: dict[str, Any]
    block_shape: tuple[int, ...]
    attributes: dict[str, Any]

    @property
    def blocks(self) -> int:
        return self.space.count_blocks(self.block_shape)

    def dims(self, name: str) -> tuple[str, ...]:
        return self.space.dims + ("step", "contact")[: self.variables[name].ndim]

    def require_room(self, free: int, where: str, remedy: str) -> None:
        """Raise a `ValueError` if the results need more than `free` bytes."""
        size = self.space.size * point_bytes(self.variables)
        if size > free:
            raise ValueError(
                f"this sweep of {self.space.size:,} points needs {size / 1e9:,.1f} GB, and there "
                f"are {free / 1e9:,.1f} GB {where}: {remedy}"
            )


def point_bytes(variables: dict[str, Any]) -> int:
    """Return the number of bytes that the results of one point take."""
    return sum(x.size * x.dtype.itemsize for x in variables.values())


class InMemory:
    """Collects the results of a sweep in arrays, which may take up to half of the memory."""

    def __init__(self, layout: ResultsLayout) -> None:
        if hasattr(os, "sysconf"):
            limit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
            layout.require_room(limit, "of memory to spare", "pass store= to stream it to disk")
        self.layout, self.done = layout, np.zeros(layout.blocks, bool)
        shape = layout.space.shape
        self.arrays = {
            name: np.empty(shape + x.shape, x.dtype) for name, x in layout.variables.items()
        }

    def write(self, block: Block, results: Results) -> None:
        for name, values in results.items():
            self.arrays[name][block.region] = values

    def finish(self) -> xarray.Dataset:
        space, layout = self.layout.space, self.layout
        if jax.process_count() > 1:
            self._exchange()
        dataset = xarray.Dataset(
            {n: (layout.dims(n), x) for n, x in self.arrays.items()}, attrs=layout.attributes
        )
        return (
            dataset.assign_coords(space.axes)
            if space.mode == "grid"
            else dataset.set_coords(list(space.axes))
        )

    def _exchange(self) -> None:
        """Send each block from the host that computed it to all the other hosts."""
        from jax.experimental import multihost_utils

        for number in range(self.layout.blocks):
            region = self.layout.space.region(number, self.layout.block_shape)
            parts = [array[region] for array in self.arrays.values()]
            # Raw bytes arrive unchanged, whatever precision JAX is set to.
            raw = [np.ascontiguousarray(part).view(np.uint8) for part in parts]
            is_sender = number % jax.process_count() == jax.process_index()
            for part, sent in zip(
                parts, multihost_utils.broadcast_one_to_all(raw, is_sender), strict=True
            ):
                part[...] = np.asarray(sent, np.uint8).view(part.dtype)


def sweep_csv(table: xarray.Dataset, is_si: bool) -> Iterator[str]:
    """Yield the CSV text in pieces.

    There is a row for each point, and for each step and contact if the outputs include histories.
    With `is_si`, the headings name the units.
    """
    for number, frame in enumerate(_pieces(table)):
        names = _in_order(frame, table)
        text = csv_text({with_unit(name, kind_of(name), is_si): frame[name] for name in names})
        yield text.partition("\n")[2] if number else text  # only the first keeps its heading


def _pieces(table: xarray.Dataset) -> Iterator[Any]:
    """Yield the table's rows in order, as data frames of at most `PIECE` rows."""
    dims = max((variable.dims for variable in table.values()), key=len)
    # This grid needs no axes, since it serves only to cut the table's shape into blocks.
    grid = Space(mode="grid", axes={}, shape=tuple(table.sizes[dim] for dim in dims))
    shape = grid.block_shape(PIECE)
    for number in range(grid.count_blocks(shape)):
        region = dict(zip(dims, grid.region(number, shape), strict=True))
        ranges = {d: range(s.start, s.stop) for d, s in region.items() if d not in table.coords}
        piece = table.isel(region).assign_coords(ranges)
        yield piece.to_dataframe(dim_order=list(dims)).reset_index()


def _in_order(frame: Any, table: xarray.Dataset) -> list[str]:
    """Order the columns' names: coordinates, then results, then their derivatives, then flags."""

    def place(name: str) -> tuple[bool, bool, bool]:
        is_result = name in table.data_vars
        is_flag = frame[name].dtype == bool
        is_derivative = name.startswith("d_")
        return is_result, is_flag, is_derivative

    return sorted(frame, key=place)
