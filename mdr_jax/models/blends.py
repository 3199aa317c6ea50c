"""Several materials that touch each other, as in a pair of unlike spheres or in a blend."""

from typing import Any

from mdr_jax.mechanics.material import Material
from mdr_jax.mechanics.pairing import Pairing
from mdr_jax.models.params import Params, check_single, prepare, solid_of
from mdr_jax.numerics.arithmetic import safe_sqrt

Materials = Params | tuple[Params, ...]


def as_materials(params: Any) -> tuple[Params, ...]:
    """Check one material or a sequence of them, and return them as a tuple."""
    materials = tuple(params) if isinstance(params, tuple | list) else (params,)
    if not materials:
        raise ValueError("params must be a Params, or a tuple of at least one")
    for material in materials:
        check_single(1.0, material)
    return materials


def prepare_pairing(materials: tuple[Params, ...]) -> Pairing:
    """Work out how each material behaves against itself and against each other one."""
    against = tuple(
        tuple(prepare(own) if i == j else _against(own, other) for j, other in enumerate(materials))
        for i, own in enumerate(materials)
    )
    return Pairing(against, tuple(material.plane_strain_modulus for material in materials))


def _against(own: Params, other: Params) -> Material:
    """A material with the harmonic mean of the two moduli, and the geometric mean of the two Δγ.

    The first mean gives Hertz's solution for the pair. The second is Berthelot's rule. The
    material keeps its own strength, hardening and bulk modulus.
    """
    modulus = 2 / (1 / own.plane_strain_modulus + 1 / other.plane_strain_modulus)
    alone, solid = prepare(own), solid_of(own)
    return alone._replace(
        modulus=modulus,
        compressibility=alone.compressibility * modulus / alone.modulus,
        adhesion_length=safe_sqrt(own.surface_energy * other.surface_energy) / modulus,
        law=own.closure.law(solid._replace(yield_strain=own.yield_stress / modulus)),
    )
