"""The flats around the four particles that represent a powder, and how they move in pressing.

A flat stands for a particle's neighbours at one polar angle θ from the axis of pressing, and at one
initial gap g. Its weight w is the number of those neighbours. The flats at each angle form six
shells. The first shell touches the particle when the powder jams, and the others lie further out.

The particles range from loosely to tightly surrounded, as their rank z says, so that they reach the
bulk response one after another. This file implements equations (2) to (7) of
`docs/equations/surrogate.md`. Lengths are in units of the mean radius.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics.volume import SPHERE
from mdr_jax.core.numerics.arithmetic import at_least, safe_inverse
from mdr_jax.lab.powder.surrogate.packing import PackingParameters

PARTICLES, ANGLES, SHELLS = 4, 4, 6
REFERENCE_DENSITY = 0.9  # at which the progress t of equation (5) is 1
SETTLING = 0.006  # the strain from the fill over which S of equation (4) rises
REACH = 1.04  # see `mean_cell`


class Stencil(NamedTuple):
    """The arrangement of one particle's flats at jamming. Each field has the shape `[flats]`.

    Attributes:
        cosine: cos θ, the cosine of the polar angle.
        fraction: w_θ, the fraction of all directions that this angle stands for.
        gap: g, the gap between the flat and the particle. It is zero in the first shell.
        width: Δg, the range of gaps that the flat stands for. It is zero in the first shell.
    """

    cosine: np.ndarray
    fraction: np.ndarray
    gap: np.ndarray
    width: np.ndarray


class Neighbours(NamedTuple):
    """The flats of all four particles, at each row of a history.

    Attributes:
        fraction: f, the fraction of the powder that each particle stands for, `[particles]`.
        rank: z, how tightly each particle is surrounded, in standard deviations, `[particles]`.
        weight: w, the number of neighbours that each flat stands for, `[particles, flats]`.
        distance: b, the distance from the centre to each flat, `[particles, rows, flats]`.
        axial: n_z², the square of the axial component of each flat's unit normal,
            `[particles, rows, flats]`.
    """

    fraction: Array
    rank: Array
    weight: Array
    distance: Array
    axial: Array


class MeanCell(NamedTuple):
    """The average cell around a particle, which a model with interacting contacts uses as a `Cell`.

    A `Cell` computes its volume and faces from the distances of its flats. Here both are computed
    beforehand by `mean_cell`, at the greatest density so far.

    Attributes:
        volume: the volume of the cell.
        faces: the area of the cell's face on each flat, `[flats]`.
    """

    volume: Array
    faces: Array

    @property
    def is_closed(self) -> bool:
        return True

    def volume_and_faces(self, distance: Array) -> tuple[Array, Array]:
        return self.volume, self.faces


def neighbours_of(density: Array, packing: PackingParameters, isostatic: bool) -> Neighbours:
    """Move the flats through a history of relative density, by equation (7).

    `density` has the shape `[rows]`, and begins with the fill density. In isostatic pressing all
    directions are equivalent, so there is no shear strain and n_z² has its mean value of 1/3.
    """
    stencils = (_stencil(particle, isostatic) for particle in range(PARTICLES))
    stencil = Stencil(*(np.array(field, density.dtype) for field in zip(*stencils, strict=True)))
    fraction, rank = _ranks(packing)

    def flats_around(stencil: Stencil, rank: Array) -> tuple[Array, Array, Array]:
        compression, shear = _strains(density, rank, packing)
        shear = jnp.zeros_like(shear) if isostatic else shear
        axial = jnp.outer(jnp.exp(-2 / 3 * (compression + 2 * shear)), stencil.cosine**2)
        radial = jnp.outer(jnp.exp(-2 / 3 * (compression - shear)), 1 - stencil.cosine**2)
        distance = jnp.sqrt(axial + radial) * (1 + stencil.gap[None])
        along_axis = jnp.full_like(axial, 1 / 3) if isostatic else axial / (axial + radial)
        return _weights(stencil, rank, packing), distance, along_axis

    return Neighbours(fraction, rank, *jax.vmap(flats_around)(stencil, rank))


def settled(density: Array) -> Array:
    """Return the factor S of equation (4), which rises quickly from 0 to 1 as pressing begins.

    It keeps the fill, in which no particles touch, free of contacts and of stress.
    """
    return -jnp.expm1(-jnp.log(lax.cummax(density) / density[0]) / SETTLING)


def _stencil(particle: int, isostatic: bool) -> Stencil:
    """Arrange the flats of one particle, at polar angles that are points of a Gauss quadrature.

    The shells cover the gaps up to `reach`, since no neighbour from further away comes into
    contact. They are staggered between angles and particles, so that no two outer flats touch at
    once. The stagger steps by the golden ratio, 0.618. The reach, the offset 0.3 and the exponent
    1.5, which crowds the shells toward the particle, are empirical.
    """
    cosine, fraction = (half[ANGLES:] for half in np.polynomial.legendre.leggauss(2 * ANGLES))
    reach = np.full(ANGLES, 0.3) if isostatic else 0.2 + 0.35 * cosine**2
    stagger = (0.618 * np.arange(ANGLES) + particle / PARTICLES + 0.3) % 1
    places = (np.arange(SHELLS - 1) + stagger[:, None]) / (SHELLS - 1)
    edges = np.c_[np.zeros(ANGLES), (places[:, 1:] + places[:, :-1]) / 2, np.ones(ANGLES)]
    gap, width = reach[:, None] * places**1.5, reach[:, None] * np.diff(edges**1.5)
    gap, width = (np.c_[np.zeros(ANGLES), field].ravel() for field in (gap, width))
    return Stencil(np.repeat(cosine, SHELLS), np.repeat(fraction, SHELLS), gap, width)


def _ranks(packing: PackingParameters) -> tuple[Array, Array]:
    """Return the fraction f and the rank z of each particle, by equation (2).

    The particles sample a normal distribution at equal steps, and the ranks are then skewed. The
    span of ±1.3 is empirical, and the floor of 0.1 keeps every fraction positive.
    """
    steps = np.linspace(-1.3, 1.3, PARTICLES, dtype=packing.rank_skew.dtype)
    fraction = np.exp(-(steps**2) / 2) / np.exp(-(steps**2) / 2).sum()
    deviations = steps / np.sqrt(fraction @ steps**2)
    rank = deviations + packing.rank_skew * (deviations**2 - 1)
    return fraction * at_least(1 + packing.fraction_slope * rank, 0.1), rank


def _weights(stencil: Stencil, rank: Array, packing: PackingParameters) -> Array:
    """Return the number w of neighbours that each flat stands for, by equation (3)."""
    in_shell = packing.neighbours_per_gap * stencil.width
    count = jnp.where(stencil.gap > 0, in_shell, packing.coordination_number)
    return stencil.fraction * count * (1 + packing.coordination_slope * rank)


def _strains(density: Array, rank: Array, packing: PackingParameters) -> tuple[Array, Array]:
    """Return the volumetric strain e and the deviatoric strain γ around one particle.

    These are the logarithmic strains of equations (5) and (6). On loading, both are smaller than
    the strain of the powder as a whole, since the particles also slide past each other. The cap of
    0.8 on the jamming density keeps it below `REFERENCE_DENSITY`, so that the progress stays
    finite.
    """
    densest, jamming = lax.cummax(density), packing.jamming_density
    loading = jnp.log(densest / jamming) + packing.density_slope * rank * settled(density)
    unloading = jnp.log(densest / density)
    progress = loading / jnp.log(REFERENCE_DENSITY / jnp.minimum(jamming, 0.8))
    jammed = at_least(progress, 0.0)
    bend = packing.volume_strain_curvature * jammed * (jammed - 1)
    recovery = packing.volume_recovery + packing.recovery_slope * rank
    return (
        packing.volume_strain * progress + bend - recovery * unloading,
        packing.shear_strain * jammed - packing.shear_recovery * unloading,
    )


def mean_cell(density: Array, distance: Array, weight: Array) -> MeanCell:
    """Estimate the cell around a particle from the distances and weights of its flats.

    The cell's volume is the particle's volume divided by the relative density. Take a sphere whose
    radius is `REACH` times that of a sphere of this volume, and at least that of the particle. Each
    flat gets a face in proportion to the disc that it cuts from this sphere, and the faces are
    scaled so that they enclose the cell's volume. The sphere shrinks as the pores close, until only
    the flats that touch the particle have a face.
    """
    volume = SPHERE / density
    reach = at_least(jnp.cbrt(1 / density) * REACH, 1.0)
    disc = at_least(reach**2 - distance**2, 0.0)
    return MeanCell(volume, 3 * volume * disc * safe_inverse(jnp.sum(weight * disc * distance)))
