"""The cell around a powder's particle, whose pores the refined closure closes."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.model.numerics import at_least
from mdr_jax.model.particle.volume import SPHERE


class MeanCell(NamedTuple):
    """It stands in for a `Cell`, and is already known from the greatest density so far."""

    volume: Array
    faces: Array  # [flats]

    @property
    def is_closed(self) -> bool:
        return True

    def volume_and_faces(self, distance: Array) -> tuple[Array, Array]:
        return self.volume, self.faces


def mean_cell(density: Array, distance: Array, weight: Array) -> MeanCell:
    """Each face is the disc that its flat cuts from one sphere, whose size gives the volume."""
    volume, pyramid = SPHERE / density, jnp.pi / 3 * weight * distance
    squared_reach = 4.0 + 0 * volume
    # The volume is piecewise linear and convex in this, so Newton's steps come down to it.
    for _ in range(6):
        cut = jnp.where(distance**2 < squared_reach, pyramid, 0)
        squared_reach = (volume + jnp.sum(cut * distance**2)) / at_least(cut.sum(), 1e-3)
    return MeanCell(volume, jnp.pi * at_least(squared_reach - distance**2, 0.0))
