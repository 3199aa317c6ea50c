"""Spheres in a periodic box, and a random packing of them in which none touch."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from mdr_jax.core.compaction import SPREAD, USUAL_FILL, USUAL_SPREAD
from mdr_jax.core.mechanics.volume import SPHERE
from mdr_jax.core.numerics.checks import is_traced, require
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE, Rule
from mdr_jax.dem.neighbours import check_count

CLEARANCE = 1e-3  # the gap that is sought between neighbours, as a fraction of their radii
DIE_ASPECT = 1.6  # the box's initial height over its width, so that a die ends nearly as a cube
FILL = Rule("between 0 and 1", lambda x: (x > 0) & (x < 1))


class Packing(Pytree):
    """Undeformed spheres in a box that is periodic in all three directions, in any unit of length.

    Attributes:
        positions: the centres, of shape `[spheres, 3]`. They may lie outside the box.
        radii: the radii, of shape `[spheres]`.
        box: the lengths of the box's sides along x, y and z. A die presses along z.
        kinds: for a blend, each sphere's index into the tuple of materials. By default all are 0.
    """

    positions: Any
    radii: Any
    box: Any
    kinds: Any = None

    def __post_init__(self) -> None:
        require(FINITE, positions=self.positions)
        require(POSITIVE, radii=self.radii, box=self.box)
        for name in ("positions", "radii", "box"):
            value = getattr(self, name)
            vars(self)[name] = 1.0 * (jnp if is_traced(value) else np).asarray(value)
        if self.radii.ndim != 1 or not self.radii.size:
            raise ValueError(f"radii must have the shape [spheres], not {self.radii.shape}")
        vars(self)["kinds"] = checked_kinds(self.kinds, len(self.radii))
        for name, shape in {"positions": (len(self.radii), 3), "box": (3,)}.items():
            if (given := getattr(self, name).shape) != shape:
                raise ValueError(f"{name} must have the shape {shape}, not {given}")

    @property
    def solid_volume(self) -> Any:
        """The volume of all the spheres."""
        return SPHERE * (self.radii**3).sum()

    @property
    def relative_density(self) -> Any:
        """The volume of the spheres over that of the box."""
        size = self.radii.mean()  # so that no cube of a length leaves the range of float32
        return SPHERE * ((self.radii / size) ** 3).sum() / (self.box / size).prod()


def checked_kinds(kinds: Any, spheres: int) -> Any:
    """The index of each sphere's material as an array, in which None stands for zeros."""
    if kinds is None:
        return np.zeros(spheres, np.int32)
    kinds = (jnp if is_traced(kinds) else np).asarray(kinds)
    if kinds.shape != (spheres,) or kinds.dtype.kind not in "iub":
        raise ValueError(f"kinds must hold a whole number for each of the {spheres} spheres")
    require(NON_NEGATIVE, kinds=kinds.astype(np.int32))
    return kinds.astype(np.int32)


def random_packing(
    spheres: Any,
    fill: float = USUAL_FILL,
    spread: float = USUAL_SPREAD,
    seed: int = 0,
    *,
    radius: float = 1.0,
    aspect: float = DIE_ASPECT,
    fractions: Any = None,
) -> Packing:
    """Place spheres at random in a periodic box, so that none overlap.

    They start at random positions, and are pushed apart by minimising the energy of frictionless
    springs between those that overlap. This runs in NumPy, and cannot be traced.

    Args:
        spheres: their number, up to a million. For any other distribution of sizes, give an array
            of their radii instead. `spread` and `radius` then have no effect.
        fill: the relative density. Spheres of similar sizes jam at about 0.63.
        spread: the radii are evenly spaced over `radius` · (1 ± `spread`).
        seed: the seed of the random positions, an integer.
        radius: the mean radius. Its unit is that of the packing. It matters only with adhesion.
        aspect: the box's height over its width. Give 1 for isostatic pressing.
        fractions: for a blend, the fraction of the solid volume that each material takes, such as
            (0.7, 0.3). The `kinds` are then drawn at random, whatever a sphere's size.

    Returns:
        The `Packing`, with the spheres in the order of their radii as given.

    >>> packing = random_packing(100, fill=0.55, fractions=(0.7, 0.3))
    >>> round(float(packing.relative_density), 3), round(float(packing.kinds.mean()), 1)
    (0.55, 0.3)
    """
    require(FILL, fill=fill)
    require(POSITIVE, spheres=spheres, radius=radius, aspect=aspect)
    require(SPREAD, spread=spread)
    require(NON_NEGATIVE, seed=seed)
    if isinstance(spheres, int | np.integer):
        check_count(int(spheres))
        radii = 1 + spread * np.linspace(-1, 1, spheres)
    elif np.ndim(spheres) == 1 and len(spheres):
        check_count(len(spheres))
        radius = float(np.mean(spheres))
        radii = np.asarray(spheres, float) / radius
    else:
        raise ValueError(f"spheres must be a whole number or an array of radii, not {spheres!r}")

    box = np.cbrt(SPHERE * np.sum(radii**3) / fill / aspect) * np.array([1, 1, aspect])
    if box.min() <= 4 * radii.max():
        raise ValueError(
            f"{len(radii)} spheres are too few: the box must be wider than two of them"
        )
    generator = np.random.default_rng(seed)
    start, enlarged = generator.random((len(radii), 3)) * box, radii * (1 + CLEARANCE)
    from scipy.optimize import minimize  # slow to import, and most commands need no packing

    relaxed = minimize(
        _spring_energy, start.ravel(), (enlarged, box), method="L-BFGS-B", jac=True, tol=1e-14
    )
    centres = _wrapped(relaxed.x, box)
    if _overlaps(centres, radii, box)[2].any():
        raise ValueError(
            f"{len(radii)} spheres do not pack at a density of {fill:.3g} without touching; "
            "begin at a lower density"
        )
    kinds = None if fractions is None else _drawn_kinds(fractions, radii**3, generator)
    return Packing(centres * radius, radii * radius, box * radius, kinds)


def check_apart(packing: Packing, tolerance: float) -> None:
    """Raise an error if two spheres overlap by more than this fraction of the smaller radius."""
    radii, box = np.asarray(packing.radii, float), np.asarray(packing.box, float)
    if box.min() <= 4 * radii.max():
        raise ValueError(
            "the box must be wider than two of its largest spheres: repeat the packing"
        )
    pairs, _, overlaps = _overlaps(_wrapped(np.asarray(packing.positions, float), box), radii, box)
    depths = overlaps / radii[pairs].min(axis=1)
    if depths.max(initial=0) > tolerance:
        first, second = pairs[depths.argmax()]
        raise ValueError(
            f"spheres {first} and {second} overlap by {depths.max():.0%} of a radius, "
            "but a packing must begin with undeformed spheres"
        )


def _drawn_kinds(fractions: Any, volumes: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Shuffle the spheres, and divide their row where the volumes add up to the fractions."""
    require(NON_NEGATIVE, fractions=fractions)
    if np.ndim(fractions) != 1 or abs(np.sum(fractions) - 1) > 0.01:
        raise ValueError(f"fractions must be a list that adds up to 1, not {fractions}")
    order = generator.permutation(len(volumes))
    middles = (np.cumsum(volumes[order]) - volumes[order] / 2) / volumes.sum()
    return np.searchsorted(np.cumsum(fractions) / np.sum(fractions), middles)[np.argsort(order)]


def _wrapped(coordinates: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Return the centres as `[count, 3]`, moved into the periodic box."""
    return coordinates.reshape(-1, 3) % box % box  # a single % can round up to the box's edge


def _overlaps(centres: np.ndarray, radii: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the pairs of spheres that are near each other, their directions and their overlaps.

    Each direction is the unit vector from the second sphere of a pair to the first.
    """
    from scipy.spatial import KDTree  # slow to import

    pairs = KDTree(centres, boxsize=box).query_pairs(2 * radii.max(), output_type="ndarray")
    first, second = pairs.T
    apart = (centres[first] - centres[second] + box / 2) % box - box / 2
    distance = np.linalg.norm(apart, axis=1)
    return pairs, apart / distance[:, None], np.maximum(radii[first] + radii[second] - distance, 0)


def _spring_energy(
    coordinates: np.ndarray, radii: np.ndarray, box: np.ndarray
) -> tuple[float, np.ndarray]:
    """Return half the sum of the squared overlaps, and its gradient in the coordinates."""
    pairs, direction, overlap = _overlaps(_wrapped(coordinates, box), radii, box)
    push, gradient = direction * overlap[:, None], np.zeros((len(radii), 3))
    np.add.at(gradient, pairs[:, 0], -push)
    np.add.at(gradient, pairs[:, 1], push)
    return overlap @ overlap / 2, gradient.ravel()
