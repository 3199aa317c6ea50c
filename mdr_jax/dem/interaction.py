"""The materials and the coefficients of a packing: as the user gives them, and ready for a loop."""

import warnings
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial
from jaxtyping import Array, Float

from mdr_jax.core.compaction import powder_solver
from mdr_jax.core.mechanics.material import Hardening
from mdr_jax.core.mechanics.packed import PackedSolver
from mdr_jax.core.mechanics.pairing import Pairing
from mdr_jax.core.mechanics.response import Case
from mdr_jax.core.models.params import (
    Params,
    as_materials,
    may_adhere,
    prepare_pairing,
    without_ignored_ratio,
)
from mdr_jax.core.numerics.checks import all_hold, is_traced, require
from mdr_jax.core.numerics.derivatives import pinned
from mdr_jax.core.numerics.functions import elementwise
from mdr_jax.core.numerics.pytree import Pytree, static
from mdr_jax.core.numerics.rules import NON_NEGATIVE, Rule
from mdr_jax.dem.neighbours import check_count

USUAL_DAMPING = 0.2
COMPRESSIBLE = Rule("below 0.5 in a packing", lambda x: x < 0.5)


class Interaction(Pytree):
    """All that decides the forces between spheres, apart from their motion and their history.

    Attributes:
        pairing: the materials.
        youngs_moduli: Young's modulus of each material, which sets the stiffness of friction.
        friction: the coefficient of sliding friction.
        rolling_friction: that of rolling friction, or None if it is known to be zero.
        damping: the coefficient of the dashpots.
        solver: the solver that the materials' model has for a packing.
        case: whether the contacts may adhere.
    """

    pairing: Pairing
    youngs_moduli: Float[Array, " materials"]
    friction: Array
    rolling_friction: Array | None
    damping: Array
    solver: PackedSolver = static()
    case: Case = static()


class Properties(Pytree):
    """The materials and the coefficients as the user gave them, ready to be passed to `jit`."""

    materials: tuple[Params, ...]
    friction: Any
    rolling_friction: Any  # None if it is known to be zero, so that rolling is not compiled
    damping: Any
    adhesive: bool = static()

    @classmethod
    def checked(
        cls, params: Any, friction: Any, rolling_friction: Any, damping: Any
    ) -> "Properties":
        materials = checked_materials(params)
        numbers = {"friction": friction, "rolling_friction": rolling_friction, "damping": damping}
        require(NON_NEGATIVE, **numbers)
        for name, value in numbers.items():
            if np.ndim(value):
                raise ValueError(f"{name} must be a scalar: use jax.vmap or mdr.sweep for many")
        rolling = rolling_friction if is_traced(rolling_friction) or rolling_friction else None
        return cls(materials, friction, rolling, damping, any(map(may_adhere, materials)))

    def interaction(self) -> Interaction:
        """Work out all that does not change from one time step to the next."""
        materials = (
            x.replace(hardening=Partial(_stored_curve, x.hardening)) for x in self.materials
        )
        return Interaction(
            pairing=prepare_pairing(tuple(materials)),
            youngs_moduli=jnp.stack([material.youngs_modulus for material in self.materials]),
            friction=self.friction,
            rolling_friction=self.rolling_friction,
            damping=self.damping,
            solver=packed_solver(self.materials[0]),
            case=Case.ADHESIVE if self.adhesive else Case.NO_ADHESION,
        )

    @property
    def is_physical(self) -> Any:
        """The checks on the coefficients as a flag, since traced values cannot raise an error."""
        coefficients = [self.friction, self.rolling_friction, self.damping]
        ratios = (COMPRESSIBLE.holds(material.poisson_ratio) for material in self.materials)
        return all_hold(*(NON_NEGATIVE.holds(x) for x in coefficients if x is not None), *ratios)


def checked_materials(params: Any) -> tuple[Params, ...]:
    """One material or several as a tuple, if they can be in one packing."""
    materials = tuple(map(without_ignored_ratio, as_materials(params)))
    for material in materials:
        require(COMPRESSIBLE, poisson_ratio=material.poisson_ratio)
    if len(set(map(packed_solver, materials))) > 1:
        titles = " and ".join(sorted({material.closure.title for material in materials}))
        raise ValueError(f"{titles} cannot be in one packing")
    if len({material.confinement_ratio is None for material in materials}) > 1:
        raise ValueError("give a confinement_ratio to all materials of a blend, or to none")
    return materials


def check_spheres(kinds: Any, materials: tuple[Params, ...]) -> None:
    """Check the number of spheres and their kinds."""
    check_count(len(kinds))
    if not is_traced(kinds) and (most := int(np.asarray(kinds).max())) >= len(materials):
        raise ValueError(
            f"kinds go up to {most}, so params must be a tuple of {most + 1} materials"
        )
    if not is_traced(kinds) and len(materials) > 1 and not np.asarray(kinds).any():
        warnings.warn("all `kinds` are 0, so only the first material is used", stacklevel=2)


def warn_of_caveats(params: Any) -> None:
    """Warn the caller of a public function if no packing has validated a material's model."""
    for caveat in {material.closure.packing_caveat for material in as_materials(params)} - {""}:
        warnings.warn(caveat, stacklevel=3)


def _stored_curve(hardening: Hardening, overlap: Array) -> Array:
    """The hardening curve, computed once for the several kernels that need it."""
    return pinned(elementwise(hardening, overlap))


def packed_solver(params: Params) -> PackedSolver:
    return powder_solver(params).packed
