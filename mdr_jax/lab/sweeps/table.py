"""Write the results of a sweep as CSV, in pieces, so that they need not fit into memory."""

from collections.abc import Iterator
from typing import Any

import xarray

from mdr_jax.files import csv_text, with_unit
from mdr_jax.lab.sweeps.space import Space
from mdr_jax.lab.units import kind_of

PIECE = 100_000  # the most rows that are converted at once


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
