"""Several materials that touch each other, as in a pair of unlike spheres or in a blend."""

from typing import Any

from jax.tree_util import Partial
from jaxtyping import Array

from mdr_jax.core.mechanics.material import PlasticLaw, Solid
from mdr_jax.core.mechanics.pairing import Pairing
from mdr_jax.core.models.model import Model
from mdr_jax.core.models.params import Params, check_single, prepare, solid_of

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
    laws = (Partial(_law_with, x.closure, solid_of(x)) for x in materials)
    return Pairing(tuple(map(prepare, materials)), tuple(laws))


def _law_with(model: Model, solid: Solid, factor: Array) -> PlasticLaw:
    return model.law(solid._replace(yield_strain=factor * solid.yield_strain))
