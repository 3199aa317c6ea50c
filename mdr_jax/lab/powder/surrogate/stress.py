"""The stress in a powder, from the forces on the flats around its four particles.

This file implements equations (8) to (12) of `docs/equations/surrogate.md`. F is the normal force
on a flat, b is its distance from the particle's centre, and n is its unit normal. ρ is the relative
density, and V_o is the volume of a particle. Stresses are in units of the plane-strain modulus E*,
lengths in units of the mean radius R, and forces in units of E*·R².
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics.volume import SPHERE
from mdr_jax.core.numerics.arithmetic import between, crossing, safe_inverse, safe_sqrt, where
from mdr_jax.core.numerics.control import varying_together
from mdr_jax.lab.powder.surrogate.neighbours import Neighbours
from mdr_jax.lab.powder.surrogate.packing import PackingParameters, Powder

TANGENTIAL_STIFFNESS = 2 / 7  # of a contact, divided by E·R, as in the LAMMPS input deck
TINY = 1e-9  # a stress that keeps ratios of stresses finite in an unloaded powder


class Stress(NamedTuple):
    """An axisymmetric stress, with compression positive. Each field has the shape `[rows]`.

    Attributes:
        pressure: p, the mean of the three principal stresses.
        deviator: q, the axial stress minus the radial stress.
        unsigned: the pressure computed from |F|. It exceeds p if adhesion puts contacts in tension.
    """

    pressure: Array
    deviator: Array
    unsigned: Array

    @property
    def axial(self) -> Array:
        return self.pressure + 2 / 3 * self.deviator

    @property
    def radial(self) -> Array:
        return self.pressure - self.deviator / 3


def never_pulling(stress: Stress) -> Stress:
    """A punch lifts off an adhesive powder, which then keeps the radial stress of that moment."""
    axial, radial = stress.axial, stress.radial
    last = lax.cummax(jnp.where(axial >= 0, jnp.arange(len(axial)), 0))
    after = jnp.minimum(last + 1, len(axial) - 1)
    wall = between(radial[last], radial[after], crossing(axial[last], -axial[after]))
    return where(axial < 0, stress._replace(pressure=2 / 3 * wall, deviator=-wall), stress)


def over_powder(per_flat: Array, neighbours: Neighbours) -> Array:
    """Sum a quantity over each particle's neighbours, and average the sums over the particles.

    This is the bracket ⟨·⟩ of equation (10). It maps `[particles, rows, flats]` to `[rows]`.
    """
    weight = neighbours.fraction[:, None] * neighbours.weight
    return jnp.sum(per_flat * weight[:, None], axis=(0, 2))


def virial_stress(force: Array, neighbours: Neighbours, density: Array) -> Stress:
    """Return the virial stress σ = ρ/V_o·⟨F·b·n⊗n⟩ of the normal forces, by equation (10).

    `force` has the shape `[particles, rows, flats]`.
    """
    virial = force * neighbours.distance
    terms = virial / 3, virial * (1.5 * neighbours.axial - 0.5), abs(virial) / 3
    return Stress(*(density / SPHERE * over_powder(term, neighbours) for term in terms))


def bulk_factor(bulk: Stress, powder: Powder, packing: PackingParameters) -> Array:
    """Return the factor k_B/(1 + c_B·p_B/κ) on the bulk force in equation (8), for each row.

    p_B is the pressure of the stress `bulk`, and κ is the bulk modulus of the solid. The factor
    falls as p_B rises, because confined particles push their softer neighbours aside.
    """
    nu = powder.params.poisson_ratio
    volume_strain = 3 * (1 - 2 * nu) / (1 - nu**2) * bulk.pressure
    return packing.bulk_factor / (1 + packing.bulk_softening * volume_strain)


def limited_deviator(stress: Stress, packing: PackingParameters) -> Array:
    """Limit the deviatoric stress of the normal forces, by the first term of equation (11).

    Particles rearrange before their normal forces can make |q|/p greater than a limit M.
    """
    ratio = jnp.where(stress.deviator > 0, packing.compression_limit, packing.extension_limit)
    mobilised = stress.deviator * safe_inverse(ratio * (stress.unsigned + TINY))
    return stress.deviator * safe_inverse(safe_sqrt(1 + mobilised**2))


def frictional_deviator(
    force: Array, neighbours: Neighbours, density: Array, powder: Powder, packing: PackingParameters
) -> Array:
    """Return the part of q that friction carries in a die: the second term of equation (11).

    Each flat has a tangential spring, which the travel of the punch stretches until the flat
    slides, by equation (9). Tangential forces add nothing to the pressure p.
    """
    densest = lax.cummax(density)
    loading, unloading = jnp.log(densest), jnp.log(densest / density)
    strain = packing.loading_slip * loading - packing.unloading_slip * unloading
    increment = jnp.diff(strain, prepend=strain[:1])

    lever = neighbours.distance * jnp.sqrt(neighbours.axial * (1 - neighbours.axial))
    stiffness = TANGENTIAL_STIFFNESS * (1 - powder.params.poisson_ratio**2)
    stretch = stiffness * 2 * lever * increment[None, :, None]
    limit = packing.mobilised_friction * powder.friction * abs(force)
    tangential = _coulomb_forces(stretch, limit)
    return density / SPHERE * over_powder(1.5 * tangential * lever, neighbours)


def _coulomb_forces(stretch: Array, limit: Array) -> Array:
    """Return the tangential force on each flat at each row, under Coulomb's law of friction.

    At each row the force grows by the elastic increment `stretch`, and is then clipped to ±`limit`.
    """

    def next_row(force: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        stretch, limit = row
        trial_force = force + stretch
        force = jnp.where(abs(trial_force) < limit, trial_force, jnp.sign(trial_force) * limit)
        return force, force

    rows = stretch.swapaxes(0, 1), limit.swapaxes(0, 1)
    at_rest, rows = varying_together((jnp.zeros_like(limit[:, 0]), rows))
    return lax.scan(next_row, at_rest, rows)[1].swapaxes(0, 1)
