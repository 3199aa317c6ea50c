"""From the forces on the particles to the powder's stresses, in units of E*."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.model.numerics import safe_inverse, safe_sqrt
from mdr_jax.model.packing.neighbours import Neighbours
from mdr_jax.model.packing.traits import Traits
from mdr_jax.model.particle.volume import SPHERE

FAINT = 1e-9  # a stress that keeps ratios of stresses finite in an unloaded powder


class Stress(NamedTuple):
    pressure: Array  # [rows], as are the others
    deviator: Array  # axial less radial
    unsigned: Array  # the pressure if every force pushed, which adhesion makes greater

    @property
    def axial(self) -> Array:
        return self.pressure + 2 / 3 * self.deviator

    @property
    def radial(self) -> Array:
        return self.pressure - self.deviator / 3


def over_powder(per_flat: Array, neighbours: Neighbours) -> Array:
    """`[rows]`: the sum over a particle's flats, in the mean over the particles."""
    weight = neighbours.share[:, None] * neighbours.weight
    return jnp.sum(per_flat * weight[:, None], axis=(0, 2))


def virial_stress(force: Array, neighbours: Neighbours, density: Array) -> Stress:
    """σ = ρ/V_o · Σ weight·F·b·n⊗n."""
    virial = force * neighbours.distance
    terms = virial / 3, virial * (1.5 * neighbours.axial - 0.5), abs(virial) / 3
    return Stress(*(density / SPHERE * over_powder(term, neighbours) for term in terms))


def bulk_share(own: Stress, bulk: Stress, compressibility: Array, traits: Traits) -> Array:
    """How much of the particles' bulk force a real packing carries.

    Confined particles push their softer neighbours aside. They do so the more the harder they
    press, and altogether once nothing else holds those in place.
    """
    softening = 1 + traits.bulk_softening * 3 * compressibility * bulk.pressure
    support = bulk.pressure + own.unsigned + FAINT
    return traits.bulk_share * support / (softening * (support + traits.bulk_toe))


def after_slip(stress: Stress, traits: Traits) -> Stress:
    """Particles slide before the deviator can outgrow the pressure by much."""
    strength = stress.unsigned + FAINT
    mobilised = traits.slip * stress.deviator * safe_inverse(strength)
    return stress._replace(deviator=stress.deviator * safe_inverse(safe_sqrt(1 + mobilised**2)))
