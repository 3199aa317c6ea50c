"""Find out which parts of a sweep's store are complete.

A store is the folder of a sweep's results, and a block is a group of points that are written
together. A variable is one result array. Zarr keeps each array in files that it calls chunks, and
here a chunk holds one variable for one block of points. Zarr silently reads a missing chunk as the
array's fill value, so it cannot be relied on to report damage. A sweep therefore writes every
chunk, even one that is all NaN, and does not compress it. A chunk then counts as complete if its
file has the expected size.

The array `MARKS` holds a mark for each block, which is set once the block has been written.
"""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import zarr
from zarr.storage import LocalStore

MARKS = "progress/done"
# What Zarr and its codecs raise for a file that is missing or cut short.
UNREADABLE = (OSError, ValueError, RuntimeError)


class Inspection(NamedTuple):
    """The state of a store.

    Attributes:
        marked: whether each block is marked as finished, `[blocks]`.
        damaged: the chunks that are missing or truncated, by the number of their marked block.
        lost_arrays: the names of arrays that lack their metadata, and of axes that lack values.
    """

    marked: np.ndarray
    damaged: dict[int, list[Path]]
    lost_arrays: list[str]


def inspect_store(folder: Path, settings_json: str) -> Inspection:
    """Check the marks, the metadata and the size of every chunk, without reading any results."""
    settings = json.loads(settings_json)
    tiling = [-(-n // b) for n, b in zip(settings["shape"], settings["block_shape"], strict=True)]
    marked = _read_marks(folder, math.prod(tiling))
    damaged = {}
    for number in np.flatnonzero(marked).tolist():
        chunks = _chunks_of_block(folder, settings, np.unravel_index(number, tiling))
        if bad := [file for file, size in chunks if _size_of(file) != size]:
            damaged[number] = bad

    arrays = {name: _open(folder, name) for name in (*settings["variables"], MARKS)}
    lost = [name for name, array in arrays.items() if array is None]
    if settings["mode"] == "grid":
        lost += [name for name in _axis_names(folder, settings) if not _has_axis(folder, name)]
    return Inspection(marked, damaged, lost)


def _chunks_of_block(
    folder: Path, settings: dict[str, Any], corner: tuple[Any, ...]
) -> Iterator[tuple[Path, int]]:
    """Yield the file of each variable for one block, and the size in bytes that it should have.

    `corner` is the block's index along each axis. Zarr pads a chunk at the edge to the full size.
    """
    points = math.prod(settings["block_shape"])
    for name, (*shape, dtype) in settings["variables"].items():
        file = folder.joinpath(name, "c", *map(str, corner), *["0"] * len(shape))
        yield file, points * math.prod(shape) * np.dtype(dtype).itemsize


def _size_of(file: Path) -> int | None:
    try:
        return file.stat().st_size
    except FileNotFoundError:
        return None


def _open(folder: Path, name: str) -> Any:
    """Open an array of the store, or return None if its metadata is lost."""
    try:
        return zarr.open_array(LocalStore(folder, read_only=True), path=name, mode="r")
    except UNREADABLE:
        return None


def _read(array: Any, part: int | slice) -> np.ndarray | None:
    try:
        return np.asarray(array[part])
    except UNREADABLE:
        return None


def _read_marks(folder: Path, blocks: int) -> np.ndarray:
    """Return whether each block is finished. A mark that cannot be read counts as not set."""
    marks = _open(folder, MARKS)
    if marks is None:
        return np.zeros(blocks, bool)
    if (marked := _read(marks, slice(None))) is not None:
        return marked
    return np.array([bool(_read(marks, number)) for number in range(blocks)])


def _axis_names(folder: Path, settings: dict[str, Any]) -> tuple[str, ...]:
    """Read the names of a grid's axes from one of its variables, since the settings lack them."""
    for name in settings["variables"]:
        if (array := _open(folder, name)) is not None:
            return array.metadata.dimension_names[: len(settings["shape"])]
    return ()


def _has_axis(folder: Path, name: str) -> bool:
    """Return whether the values along one axis of a grid are all present and readable."""
    axis = _open(folder, name)
    if axis is None or _read(axis, slice(None)) is None:
        return False
    chunks = folder / name / "c"
    if axis.fill_value == 0 and not chunks.exists():
        return True  # release 0.1.0 wrote no chunk for an axis of zeros
    return all((chunks / str(i)).is_file() for i in range(axis.nchunks))


class ResultsOnDisk(LocalStore):
    """A store for reading, which raises an error if a chunk is lost after the store was opened."""

    variables: tuple[str, ...] = ()

    async def get(self, key: str, *args: Any, **options: Any) -> Any:
        content = await super().get(key, *args, **options)
        name, is_chunk, _ = key.partition("/c/")
        if content is None and is_chunk and name in self.variables:
            raise ValueError(f"{self.root} has lost {key}: run the same sweep again to mend it")
        return content
