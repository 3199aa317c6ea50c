"""Where results go: arrays in memory, or a Zarr store that a killed sweep can pick up again."""

import os
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray
import zarr

from mdr_jax.sweeps.execution import Results, wait_for_other_hosts
from mdr_jax.sweeps.space import Block, Space

FORMAT = 1


class Layout(NamedTuple):
    space: Space
    variables: dict[str, Any]  # the shape and dtype at one point, by name
    block_shape: tuple[int, ...]
    attributes: dict[str, Any]

    @property
    def blocks(self) -> int:
        return self.space.count_blocks(self.block_shape)

    def dims(self, name: str) -> tuple[str, ...]:
        return self.space.dims + ("step", "contact")[: self.variables[name].ndim]

    def require_room(self, free: int, where: str, remedy: str) -> None:
        size = self.space.size * point_bytes(self.variables)
        if size > free:
            raise ValueError(
                f"this sweep of {self.space.size:,} points needs {size / 1e9:,.1f} GB, and there "
                f"are {free / 1e9:,.1f} GB {where}: {remedy}"
            )


def point_bytes(variables: dict[str, Any]) -> int:
    return sum(x.size * x.dtype.itemsize for x in variables.values())


class InMemory:
    def __init__(self, layout: Layout) -> None:
        if hasattr(os, "sysconf"):
            half = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
            layout.require_room(half, "of memory to spare", "pass store= to stream it to disk")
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
        """Give every host every block."""
        from jax.experimental import multihost_utils

        for number in range(self.layout.blocks):
            region = self.layout.space.region(number, self.layout.block_shape)
            parts = [array[region] for array in self.arrays.values()]
            # As bytes, which arrive exactly as they left, whatever JAX's precision is set to.
            raw = [np.ascontiguousarray(part).view(np.uint8) for part in parts]
            mine = number % jax.process_count() == jax.process_index()
            for part, sent in zip(
                parts, multihost_utils.broadcast_one_to_all(raw, mine), strict=True
            ):
                part[...] = np.asarray(sent, np.uint8).view(part.dtype)


class OnDisk:
    """A block is marked as done only after all its chunks are written, each of them atomically."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.path, self.layout = path, layout
        is_new = not path.exists() or (path.is_dir() and not any(path.iterdir()))
        if is_new:
            existing = next(parent for parent in path.absolute().parents if parent.exists())
            layout.require_room(
                shutil.disk_usage(existing).free, "free on the disk", "use fewer points or outputs"
            )
        wait_for_other_hosts("store inspected")
        if is_new and jax.process_index() == 0:
            self._create()
        wait_for_other_hosts("store created")
        if _attributes(path)["fingerprint"] != layout.attributes["fingerprint"]:
            raise ValueError(
                f"{path} holds a sweep with other settings: remove it, or choose another place"
            )
        with zarr.config.set({"array.write_empty_chunks": True}):  # skips a scan of every chunk
            self.arrays = dict(zarr.open_group(path, mode="r+").arrays())
        self.marks = zarr.open_array(path / "progress/done", mode="r+")
        self.done = np.asarray(self.marks[:])

    def _create(self) -> None:
        layout, space = self.layout, self.layout.space
        draft = self.path.with_name(f".{self.path.name}.{os.getpid()}.part")
        labels = {} if space.mode == "grid" else {"coordinates": " ".join(space.axes)}
        group = zarr.open_group(draft, mode="w", attributes=layout.attributes | labels)
        for name, x in layout.variables.items():
            group.create_array(
                name,
                shape=space.shape + x.shape,
                chunks=layout.block_shape + x.shape,
                dtype=x.dtype,
                fill_value=np.nan if x.dtype.kind == "f" else False,
                compressors=None,  # full-precision floats hardly compress
                dimension_names=layout.dims(name),
            )
        for name, axis in space.axes.items() if space.mode == "grid" else ():
            group.create_array(name, data=axis, dimension_names=[name])
        group.create_array(
            "progress/done",
            shape=(layout.blocks,),
            chunks=(1,),
            dtype=bool,
            dimension_names=["block"],
        )
        draft.replace(self.path)

    def write(self, block: Block, results: Results) -> None:
        for name, values in results.items():
            self.arrays[name][block.region] = values
        self.marks[block.number] = True

    def finish(self) -> xarray.Dataset:
        wait_for_other_hosts("blocks written")
        return open_sweep(self.path)


def open_sweep(path: str | os.PathLike[str]) -> xarray.Dataset:
    """A finished sweep on disk. Values are read when they are used."""
    _attributes(Path(path))
    done = np.asarray(zarr.open_array(Path(path, "progress/done"), mode="r")[:])
    if not done.all():
        raise ValueError(
            f"{path} has {done.sum()} of {done.size} blocks: run the same sweep again to finish it"
        )
    return xarray.open_dataset(path, engine="zarr", consolidated=False, cache=False)


def _attributes(path: Path) -> dict[str, Any]:
    attributes = (
        dict(zarr.open_group(path, mode="r").attrs) if (path / "zarr.json").is_file() else {}
    )
    if "fingerprint" not in attributes:
        raise ValueError(f"{path} is not a sweep's store")
    if attributes.get("format") != FORMAT:
        raise ValueError(
            f"{path} has format {attributes.get('format')}; this release reads {FORMAT}"
        )
    return attributes
