"""The terms of the volume balance that makes the apparent radius R grow.

The sphere gains the volume of the caps that the flats cut off at the flowing contacts, less the
volume that their forces take up elastically. These are equations (14) and (15) of
`docs/equations/model.md`. The explicit ΔR of Zunker and Kamrin (2024a) is the differential of this
balance. Solving the balance itself makes the results nearly independent of the size of a load step.

The virial of a contact is F·b, its force times the distance b from the particle's centre to the
flat. The sum of the virials is 3V times the mean pressure in a particle of volume V. Lengths are in
units of the initial radius R_o, and stresses in units of E*, so the initial volume V_o is `SPHERE`.
"""

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Material
from mdr_jax.core.mechanics.response import flow_force
from mdr_jax.core.numerics.arithmetic import polynomial

SPHERE = 4 * jnp.pi / 3
CATALAN = (1, 1, 2, 5, 14, 42)


def sphere_gain(radius: Array | float, increment: Array) -> Array:
    """The volume that a sphere gains when its radius grows by `increment`."""
    return SPHERE * increment * (3 * radius * (radius + increment) + increment**2)


def cap_volume(overlap: Array, radius: Array) -> Array:
    """π·δ²·(R − δ/3), the volume of the cap that a flat cuts from the sphere at the overlap δ."""
    return jnp.pi * overlap**2 * (radius - overlap * (1 / 3))


def flow_virial(
    overlap: Array, radius: Array, yield_radius: Array | float, material: Material
) -> Array:
    """The virial F·b of a contact that is flowing plastically, where b = R − δ."""
    return flow_force(overlap, radius, yield_radius, material.law) * (radius - overlap)


def elastic_volume_loss(virial: Array, total_virial: Array, material: Material) -> Array:
    """V_o·Σ F·b/(3κV), the volume by which the forces of some contacts compress the particle.

    `virial` is Σ F·b over those contacts, and `total_virial` is the sum over all of them. κ is the
    bulk modulus, and V is V_o less the loss from all contacts.

    V_o/V is the root of a quadratic, whose power series has the Catalan numbers as coefficients.
    The truncated series is cheaper than the root, and stays finite however hard the flats press.
    """
    strain = total_virial * (material.compressibility * (1 / SPHERE))
    return virial * material.compressibility * polynomial(CATALAN, strain)
