"""`mdr.powder.blend`: several powders in one packing, each with its own material and radius."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.dem.packing import DIE_ASPECT, Packing, random_packing
from mdr_jax.lab.lammps.deck import check_sample
from mdr_jax.lab.powder.packed import FittedRange, PackedPowder

COARSE_SPHERES = 150  # the packing has the volume of at least so many of its coarsest powder's
MOST_UNASKED = 10_000  # spheres, unless their number is given


@dataclasses.dataclass(frozen=True)
class Blend(PackedPowder):
    """The result of `mdr.powder.blend`. It is pressed like any `PackedPowder`.

    Its `params` is a tuple of materials. Its frictions and its fill are the means by volume of its
    powders', and a result is `unknown` if it is for any of them.

    Attributes:
        powders: the powders, in an order of their own.
        fractions: the fraction of the solid volume that each takes.
    """

    powders: tuple[PackedPowder, ...] = ()
    fractions: tuple[float, ...] = ()

    @functools.cached_property
    def packing(self) -> Packing:
        """The spheres before they are pressed. Their `kinds` index `powders`."""
        numbers = _numbers(self.powders, self.fractions)
        counts = np.diff(
            np.round(self.sample.particles * np.cumsum(numbers) / numbers.sum()), prepend=0
        )
        if not counts.all():
            raise ValueError(
                "a fraction of the blend is less than one sphere: give more `particles`"
            )
        radii = [
            x.sample.radius * (1 + x.sample.spread * np.linspace(-1, 1, int(count) + 2)[1:-1])
            for x, count in zip(self.powders, counts, strict=True)
        ]
        aspect = DIE_ASPECT if self.loading == "die" else 1.0
        spheres = random_packing(
            np.concatenate(radii), self.fill, seed=self.sample.seed, aspect=aspect
        )
        return spheres.replace(kinds=np.repeat(np.arange(len(counts)), counts.astype(int)))

    @property
    def unknown(self) -> set[str]:
        """The names of the results that rest on an undetermined value of any powder."""
        return set().union(*(powder.unknown for powder in self.powders))

    def added_volumes(self, densities: Any) -> np.ndarray:
        """Apply the rule that each powder keeps the volume which it has alone: 1/ρ = Σ v/ρ_alone.

        Args:
            densities: the relative densities of each of `powders` alone, `[powders, pressures]`.

        Returns:
            The blend's relative density at each pressure, by that rule.
        """
        return 1 / (np.array(self.fractions) @ (1 / np.asarray(densities)))


def blend(
    powders: Sequence[PackedPowder],
    fractions: Sequence[float],
    *,
    by_mass: bool = False,
    particles: int | None = None,
) -> Blend:
    """Mix powders in one packing. The result does not depend on their order.

    Args:
        powders: the `powder` of each fit or loaded fit. Each keeps its own radius and spread.
        fractions: the fraction of each, which must add up to 1.
        by_mass: whether those are fractions of the mass, and not of the solid volume. Each powder
            then needs its `true_density`.
        particles: the number of spheres. By default there are as many as in the largest of the
            powders' own packings, or more if their radii differ.

    Returns:
        The `Blend`.
    """
    if not powders or not all(type(powder) is PackedPowder for powder in powders):
        raise TypeError("powders must be a list with the `powder` of each fit")
    require(POSITIVE, fractions=fractions)
    if np.shape(fractions) != (len(powders),) or abs(np.sum(fractions) - 1) > 0.01:
        raise ValueError(
            f"fractions must have one number for each powder, and add up to 1: {fractions}"
        )
    if len({powder.loading for powder in powders}) > 1:
        raise ValueError(
            "the powders of a blend must all be pressed in a die, or all isostatically"
        )
    if by_mass and (lacking := [n for n, x in enumerate(powders, 1) if not x.true_density]):
        raise ValueError(
            f"a blend by mass needs each powder's true density, and powder {lacking[0]} has none: "
            "give `true_density` to its fit"
        )
    volumes = np.array(fractions) / (np.array([x.true_density for x in powders]) if by_mass else 1)
    mixed = sorted(zip(powders, np.round(volumes / volumes.sum(), 9), strict=True), key=_place)
    powders, shares = zip(*mixed, strict=True)

    def mean(values: Any) -> float:
        return float(np.dot(shares, list(values)))

    samples = [powder.sample for powder in powders]
    sample = samples[0]._replace(
        particles=_enough_particles(powders, shares) if particles is None else particles,
        seed=min(x.seed for x in samples),
        rolling_friction=mean(x.rolling_friction for x in samples),
    )
    check_sample(sample)
    ranges = np.array([x.fitted_range for x in powders if x.fitted_range]).reshape(-1, 3).T
    return Blend(
        params=tuple(x.params for x in powders),  # type: ignore[arg-type]
        friction=mean(x.friction for x in powders),
        fill=mean(x.fill for x in powders),
        loading=powders[0].loading,
        sample=sample,
        fitted_range=FittedRange(min(ranges[0]), max(ranges[1]), min(ranges[2]))
        if ranges.size
        else None,
        powders=powders,
        fractions=tuple(map(float, shares)),
    )


def _place(part: tuple[PackedPowder, float]) -> list[float]:
    """The coarsest powder comes first, and its other numbers decide a tie."""
    powder, share = part
    material = np.concatenate([np.ravel(x) for x in jax.tree.leaves(powder.params)])
    return [-powder.sample.radius, *material, powder.sample.spread, share]


def _numbers(powders: Sequence[PackedPowder], shares: Sequence[float]) -> np.ndarray:
    """How many spheres of each powder go into the volume of one sphere of the first."""
    volumes = np.array([x.sample.radius**3 * (1 + x.sample.spread**2) for x in powders])
    return np.array(shares) * volumes[0] / volumes


def _enough_particles(powders: Sequence[PackedPowder], shares: Sequence[float]) -> int:
    needed = round(COARSE_SPHERES * _numbers(powders, shares).sum())
    if needed > MOST_UNASKED:
        raise ValueError(
            f"radii so unlike need about {needed:,} spheres, which is slow: give `particles` to "
            "press them all the same"
        )
    return max(needed, *(powder.sample.particles for powder in powders))
