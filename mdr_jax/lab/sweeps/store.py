"""A store: the folder in which a sweep keeps its results, so that it can resume if interrupted.

The store is in the Zarr format, which keeps each array in files that it calls chunks. Each result
is an array with one chunk for each block of points. A further array holds a mark for each block
that is finished. `identity.py` checks that a store belongs to a sweep, and `integrity.py` checks
that its files are complete. `sweeps/__init__.py` defines a point and a block.
"""

import contextlib
import json
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray
import zarr
from zarr.storage import LocalStore

from mdr_jax.files import with_home
from mdr_jax.lab.sweeps.execution import Results, wait_for_other_hosts
from mdr_jax.lab.sweeps.identity import FORMAT, differences, is_outdated
from mdr_jax.lab.sweeps.integrity import MARKS, ResultsOnDisk, inspect_store
from mdr_jax.lab.sweeps.results import ResultsLayout
from mdr_jax.lab.sweeps.space import Block
from mdr_jax.version import WRONG_FRICTION

# With this, a missing chunk is always a lost one, and Zarr does not scan chunks for being empty.
WRITE_EVERY_CHUNK = {"array.write_empty_chunks": True}


class OnDisk:
    """Writes the results of a sweep to a store, which it creates or else prepares for resuming.

    A block is marked as finished only after all its chunks are written, each of them atomically. If
    there are several hosts, the first creates or repairs the store while the others wait.
    """

    def __init__(self, path: str | os.PathLike[str], layout: ResultsLayout) -> None:
        self.folder, self.layout = _locate(path), layout
        is_new = _is_vacant(self.folder)
        if is_new:
            self._require_room()
        wait_for_other_hosts("store inspected")
        if is_new and jax.process_index() == 0:
            self._claim_folder()
        wait_for_other_hosts("store claimed")
        self._require_same_sweep()
        self.store = LocalStore(self.folder)
        if jax.process_index() == 0:
            self._make_consistent()
        wait_for_other_hosts("store ready")
        with zarr.config.set(WRITE_EVERY_CHUNK):
            self.arrays = {name: self._open(name) for name in layout.variables}
        self.marks = self._open(MARKS)
        self.done = np.asarray(self.marks[:])

    def write(self, block: Block, results: Results) -> None:
        for name, values in results.items():
            self.arrays[name][block.region] = values
        self.marks[block.number] = True

    def finish(self) -> xarray.Dataset:
        wait_for_other_hosts("blocks written")
        return open_sweep(self.folder)

    def _open(self, name: str) -> zarr.Array:
        return zarr.open_array(self.store, path=name, mode="r+")

    def _require_room(self) -> None:
        existing = next(place for place in (self.folder, *self.folder.parents) if place.exists())
        self.layout.require_room(
            shutil.disk_usage(existing).free, "free on the disk", "use fewer points or outputs"
        )

    def _claim_folder(self) -> None:
        """Make the folder this sweep's store, by writing the sweep's attributes into it.

        They are written in place, and not by renaming another folder, as it may be a mount point.
        """
        space = self.layout.space
        labels = {} if space.mode == "grid" else {"coordinates": " ".join(space.axes)}
        attributes = self.layout.attributes | labels
        group = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
        self.folder.mkdir(parents=True, exist_ok=True)
        # Of two sweeps that start at once, only one gets the folder.
        with contextlib.suppress(FileExistsError), (self.folder / "zarr.json").open("x") as file:
            file.write(json.dumps(group, indent=2))

    def _require_same_sweep(self) -> None:
        stored, asked = _attributes(self.folder), self.layout.attributes
        if is_outdated(stored["settings"]):
            raise _cannot_resume(self.folder)
        if stored["fingerprint"] != asked["fingerprint"]:
            detail = "; ".join(differences(stored["settings"], asked["settings"]))
            raise ValueError(
                f"{self.folder} holds a sweep with other settings{detail and f' ({detail})'}: "
                "remove it, or choose another place"
            )

    def _make_consistent(self) -> None:
        """Create any array that is missing, and remove the mark of every incomplete block."""
        found = inspect_store(self.folder, self.layout.attributes["settings"])
        for name in found.lost_arrays:
            (self.folder / name / "zarr.json").unlink(missing_ok=True)
            if name in self.layout.variables:
                self._create_variable(name)
            elif name == MARKS:
                self._create_marks()
        if self.layout.space.mode == "grid":
            self._create_axes(lost=found.lost_arrays)

        unfinished = np.flatnonzero(~found.marked).tolist()
        for number in (*unfinished, *found.damaged):
            (self.folder / MARKS / "c" / str(number)).unlink(missing_ok=True)

    def _create_variable(self, name: str) -> None:
        layout, point = self.layout, self.layout.variables[name]
        zarr.create_array(
            self.store,
            name=name,
            shape=layout.space.shape + point.shape,
            chunks=layout.block_shape + point.shape,
            dtype=point.dtype,
            fill_value=np.nan if point.dtype.kind == "f" else False,
            compressors=None,  # floats hardly compress, and a whole chunk then has a known size
            dimension_names=layout.dims(name),
        )

    def _create_marks(self) -> None:
        shape = (self.layout.blocks,)
        zarr.create_array(
            self.store, name=MARKS, shape=shape, chunks=(1,), dtype=bool, dimension_names=["block"]
        )

    def _create_axes(self, lost: list[str]) -> None:
        for name, values in self.layout.space.axes.items():
            if name in lost or not (self.folder / name / "zarr.json").exists():
                with zarr.config.set(WRITE_EVERY_CHUNK):
                    zarr.create_array(
                        self.store,
                        name=name,
                        data=values,
                        fill_value=np.nan,
                        dimension_names=[name],
                        overwrite=True,
                    )


def open_sweep(path: str | os.PathLike[str]) -> xarray.Dataset:
    """Open the store of a finished sweep.

    The store is first checked for missing or truncated files. A sweep of powders from release 0.1.0
    opens with a warning, since the friction in that release was wrong.

    Args:
        path: the local folder that was given to `mdr.sweep` as `store`.

    Returns:
        The `xarray.Dataset` that the sweep returned. Its values are read from disk as you use them.

    Raises:
        ValueError: if the folder is not a sweep's store, or the sweep is unfinished or damaged.
    """
    folder = _locate(path)
    settings = _attributes(folder)["settings"]
    marked, damaged, lost_arrays = inspect_store(folder, settings)
    if is_outdated(settings):
        if not marked.all() or damaged or lost_arrays:
            raise _cannot_resume(folder)
        warnings.warn(f"the sweep in {folder} {WRONG_FRICTION}", stacklevel=2)
    if not marked.all():
        raise ValueError(
            f"{folder} has {marked.sum()} of {marked.size} blocks: "
            "run the same sweep again to finish it"
        )
    if damaged:
        example = next(iter(damaged.values()))[0].relative_to(folder)
        raise ValueError(
            f"{folder} is damaged in {len(damaged)} of {marked.size} blocks ({example} is missing "
            "or cut short): run the same sweep again to recompute them"
        )
    if lost_arrays:
        raise ValueError(
            f"{folder} is damaged in {', '.join(lost_arrays)}: run the same sweep again to mend it"
        )
    store: Any = ResultsOnDisk(folder, read_only=True)
    store.variables = tuple(json.loads(settings)["variables"])
    return xarray.open_dataset(store, engine="zarr", consolidated=False, cache=False)


def _cannot_resume(folder: Path) -> ValueError:
    return ValueError(
        f"the sweep in {folder} does not resume. It {WRONG_FRICTION}, in another place"
    )


def _locate(path: str | os.PathLike[str]) -> Path:
    """Return the absolute folder that a path means at the time of the call.

    Zarr and xarray are then given a store object, and never text that they might parse as a URL.
    """
    return with_home(path).resolve()


def _is_vacant(folder: Path) -> bool:
    return not folder.exists() or (folder.is_dir() and not any(folder.iterdir()))


def _attributes(folder: Path) -> dict[str, Any]:
    """Read a store's attributes, or raise a `ValueError` if this release cannot read the store."""
    try:
        attributes = json.loads((folder / "zarr.json").read_bytes())["attributes"]
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        attributes = {}
    if "fingerprint" not in attributes:
        raise ValueError(f"{folder} is not a sweep's store")
    if attributes.get("format") != FORMAT:
        raise ValueError(
            f"{folder} has format {attributes.get('format')}; this release reads {FORMAT}"
        )
    return attributes
