"""Compute the points of a sweep in blocks, each of which is divided among this host's devices.

All blocks are padded to the same number of points, so the simulation is compiled only once. The
values that are not varied are inputs of that program too, so it also serves later sweeps.

`sweeps/__init__.py` defines a point and a block.
"""

import collections
import functools
import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.lab.sweeps.simulation import Point, Simulation
from mdr_jax.lab.sweeps.space import Block

Results = dict[str, np.ndarray]

IN_FLIGHT = 2  # blocks in progress: one is computed while the other is prepared or written
WHOLE, SPLIT = PartitionSpec(), PartitionSpec("device")


class PointProgram(Pytree):
    """A simulation as an argument of compiled code.

    Attributes:
        structure: all of the simulation that is not a number.
        numbers: its numbers, with None for each zero. A zero that is known during compilation
            spares the code for adhesion or for rolling friction.
    """

    structure: Any = static()
    numbers: list[Any]

    @classmethod
    def of(cls, simulation: Simulation) -> "PointProgram":
        numbers, structure = jax.tree.flatten(simulation.shared())
        return cls(structure, [None if isinstance(x, float) and x == 0 else x for x in numbers])

    def shapes(self, names: Iterable[str], dtype: np.dtype) -> dict[str, Any]:
        """The shape and type of each result at one point, which gives values to these names."""
        point = dict.fromkeys(names, jax.ShapeDtypeStruct((), dtype))
        return _at_point.eval_shape(self, point)


@jax.jit
def _at_point(program: PointProgram, point: Point) -> Point:
    numbers = (0.0 if x is None else x for x in program.numbers)
    return jax.tree.unflatten(program.structure, numbers)(point)


@functools.partial(jax.jit, static_argnames="mesh")
def _sweep_block(program: PointProgram, points: Point, mesh: Mesh) -> Point:
    """Devices share no work, and each takes its own branches and ends its own loops."""
    at_points, inputs = jax.vmap(_at_point, (None, 0)), (WHOLE, SPLIT)
    return jax.shard_map(at_points, mesh=mesh, in_specs=inputs, out_specs=SPLIT)(program, points)


def compile_blocks(
    program: PointProgram, names: Iterable[str], points: int, dtype: np.dtype
) -> Callable[[Block], Results]:
    """Compile the simulation of one point into a function from a block to its results.

    `names` are the parameters that are varied, and `points` is the greatest number of points in a
    block. The function that is returned may be called from any thread.
    """
    devices = jax.local_devices()
    shape = (len(devices) * math.ceil(points / len(devices)),)
    mesh = Mesh(devices, ["device"])
    sharding = NamedSharding(mesh, SPLIT)
    inputs = {name: jax.ShapeDtypeStruct(shape, dtype, sharding=sharding) for name in names}
    compiled = _sweep_block.lower(program, inputs, mesh).compile()

    def run(block: Block) -> Results:
        count = math.prod(block.shape)
        padded = {
            name: np.pad(x.astype(dtype), (0, shape[0] - count), "edge")
            for name, x in block.values.items()
        }
        with jax.enable_x64(dtype == np.float64):  # each thread has its own setting
            results = jax.device_get(compiled(program, jax.device_put(padded, sharding)))
        return {name: x[:count].reshape(block.shape + x.shape[1:]) for name, x in results.items()}

    return run


def in_parallel(work: Callable[[Block], None], blocks: Iterable[Block]) -> Iterator[Block]:
    """Call `work` on the blocks in background threads, and yield each in order once it is done."""
    running: collections.deque[tuple[Block, Future]] = collections.deque()

    def oldest() -> Block:
        block, future = running.popleft()
        future.result()
        return block

    with ThreadPoolExecutor(IN_FLIGHT) as pool:
        for block in blocks:
            running.append((block, pool.submit(work, block)))
            if len(running) > IN_FLIGHT:
                yield oldest()
        while running:
            yield oldest()


def wait_for_other_hosts(reason: str) -> None:
    """Wait until every host has reached the call with this `reason`, if there are several hosts."""
    if jax.process_count() > 1:
        from jax.experimental import multihost_utils

        multihost_utils.sync_global_devices(reason)
