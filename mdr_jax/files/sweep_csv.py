"""A sweep as CSV, a piece at a time."""

from collections.abc import Iterator

import xarray

from mdr_jax.files.output import csv_text, with_unit
from mdr_jax.files.units import kind_of
from mdr_jax.sweeps.space import Space

PIECE = 100_000


def sweep_csv(table: xarray.Dataset, is_si: bool) -> Iterator[str]:
    """A row for each point, and for each step and contact where there are histories."""
    dims = max((variable.dims for variable in table.values()), key=len)
    space = Space("grid", {}, tuple(table.sizes[dim] for dim in dims))
    shape = space.block_shape(PIECE)
    for number in range(space.count_blocks(shape)):
        region = dict(zip(dims, space.region(number, shape), strict=True))
        ranges = {d: range(s.start, s.stop) for d, s in region.items() if d not in table.coords}
        piece = table.isel(region).assign_coords(ranges)
        frame = piece.to_dataframe(dim_order=list(dims)).reset_index()
        order = sorted(
            frame,
            key=lambda name: (
                name in table.data_vars,
                frame[name].dtype == bool,
                name.startswith("d_"),
            ),
        )
        text = csv_text({with_unit(name, kind_of(name), is_si): frame[name] for name in order})
        yield text.partition("\n")[2] if number else text
