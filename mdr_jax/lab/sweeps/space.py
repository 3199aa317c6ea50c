"""The points of a sweep, each of which is one combination of the values that are varied.

The points form an array, which is cut into rectangular blocks. They are generated one block at a
time, so that even a very large sweep never has to hold all of them in memory.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

Region = tuple[slice, ...]


class Block(NamedTuple):
    """A rectangular group of points, which are computed and stored together.

    Attributes:
        number: the block's index among all the blocks.
        region: the slice that it covers along each axis of the sweep.
        values: for each varied parameter, a flat array with its value at each point.
    """

    number: int
    region: Region
    values: dict[str, np.ndarray]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.region)


@dataclass(frozen=True)
class Space:
    """All the points of a sweep.

    Attributes:
        mode: "grid" for every combination of the lists, "paired" for the lists taken side by side,
            or "sobol" for a quasi-random sample from a scrambled Sobol sequence.
        axes: the list of values of each parameter. For a sample it is (low, high, is logarithmic).
        shape: the length of each axis of a grid, or otherwise just the number of points.
        seed: the seed that scrambles the Sobol sequence.
    """

    mode: str
    axes: dict[str, np.ndarray]
    shape: tuple[int, ...]
    seed: int = 0

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(self.axes) if self.mode == "grid" else ("point",)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def block_shape(self, points: int) -> tuple[int, ...]:
        """Choose a block of at most this many points, which tiles the space with little waste."""
        shape: list[int] = []
        for length in reversed(self.shape):
            pieces = -(-length // max(points // math.prod(shape), 1))
            shape.insert(0, -(-length // pieces))
        return tuple(shape)

    def tiling(self, block_shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the number of blocks along each axis."""
        return tuple(-(-n // b) for n, b in zip(self.shape, block_shape, strict=True))

    def count_blocks(self, block_shape: tuple[int, ...]) -> int:
        return math.prod(self.tiling(block_shape))

    def region(self, number: int, block_shape: tuple[int, ...]) -> Region:
        """Return the slice that one block covers along each axis."""
        corner = np.unravel_index(number, self.tiling(block_shape))
        sides = zip(map(int, corner), block_shape, self.shape, strict=True)
        return tuple(slice(i * side, min((i + 1) * side, end)) for i, side, end in sides)

    def blocks(self, numbers: Iterable[int], block_shape: tuple[int, ...]) -> Iterator[Block]:
        """Yield the blocks with these numbers, which must be in rising order."""
        sequence = self._sobol() if self.mode == "sobol" else None
        for number in numbers:
            region = self.region(number, block_shape)
            if sequence is not None:
                columns = self._sample(sequence, region[0])
            elif self.mode == "paired":
                columns = [axis[region] for axis in self.axes.values()]
            else:
                sides = (axis[part] for axis, part in zip(self.axes.values(), region, strict=True))
                columns = [x.ravel() for x in np.meshgrid(*sides, indexing="ij")]
            yield Block(number, region, dict(zip(self.axes, columns, strict=True)))

    def _sobol(self) -> Any:
        from scipy.stats import qmc

        return qmc.Sobol(len(self.axes), rng=self.seed)

    def _sample(self, sequence: Any, part: slice) -> list[np.ndarray]:
        """Draw one part of the Sobol sequence, and scale it to the range of each parameter."""
        if part.start > sequence.num_generated:
            sequence.fast_forward(part.start - sequence.num_generated)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The balance properties")
            fractions = sequence.random(part.stop - part.start).T
        return [
            low * (high / low) ** fraction if logarithmic else low + (high - low) * fraction
            for fraction, (low, high, logarithmic) in zip(
                fractions, self.axes.values(), strict=True
            )
        ]


def make_space(over: Mapping[str, Any], paired: bool, samples: int | None, seed: int) -> Space:
    """Check the arguments of `sweep` that choose its points, and return those points."""
    if not over:
        raise ValueError("a sweep needs at least one thing to vary")
    if samples is not None:
        if paired or not 1 <= samples <= 2**30:
            raise ValueError("samples must be from 1 to 2**30, and cannot be paired")
        return Space("sobol", {n: _range(n, x) for n, x in over.items()}, (int(samples),), seed)
    axes = {name: _values(name, values) for name, values in over.items()}
    lengths = tuple(map(len, axes.values()))
    if paired and len(set(lengths)) > 1:
        raise ValueError(
            f"paired lists must be of one length, not {dict(zip(axes, lengths, strict=True))}"
        )
    return Space("paired", axes, lengths[:1]) if paired else Space("grid", axes, lengths)


def _values(name: str, values: Any) -> np.ndarray:
    array = np.asarray(values)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "fiu":
        raise ValueError(f"{name} must be given as a list of one or more numbers")
    return array.astype(float, copy=False)


def _range(name: str, limits: Any) -> np.ndarray:
    parts = list(limits) if isinstance(limits, tuple | list) else []
    logarithmic = parts[2:] == ["log"]
    if (
        len(parts) != 2 + logarithmic
        or not (0 if logarithmic else -np.inf) < parts[0] < parts[1] < np.inf
    ):
        raise ValueError(
            f"to be sampled, {name} must be (low, high), or (low, high, 'log') above zero"
        )
    return np.array([*parts[:2], logarithmic], float)
