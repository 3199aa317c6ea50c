"""What the mechanics needs to know of a material: a few elastic constants, and its plastic law.

A `Model` turns a `Solid` into a `PlasticLaw`. `Material` holds that law with the other constants
that the solvers use. E* = E/(1 − ν²) is the plane-strain modulus, R is the particle's apparent
radius, δ_max is a contact's greatest overlap so far, and p_Y is its mean pressure while it flows.
"""

import abc
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.indenter import Indenter
from mdr_jax.core.numerics.build import Columns
from mdr_jax.core.numerics.pytree import Pytree, static

Number = Any  # a Python number, a NumPy or JAX array, or a tracer
Hardening = Callable[[Array], Array]  # from δ_max/R to p_Y/Y

MAX_DISPLACEMENT = 0.502  # the validated δ_o/R_o of 0.5, with room for a fitted contact point


class Solid(NamedTuple):
    """The properties of the material from which a `Model` makes its law.

    Attributes:
        youngs_modulus: Young's modulus E, in the user's unit of stress.
        poisson_ratio: Poisson's ratio ν.
        yield_stress: the yield stress Y, in the same unit as E.
        yield_strain: Y/E*, the yield stress in units of the plane-strain modulus.
        hardening: the material's hardening curve, which maps δ_max/R to p_Y/Y.
    """

    youngs_modulus: Array
    poisson_ratio: Array
    yield_stress: Array
    yield_strain: Array
    hardening: Hardening


class PlasticLaw(Pytree, abc.ABC):
    """How a contact of one material behaves once it has yielded.

    Lengths are in units of the apparent radius R, and stresses in units of E*. A subclass is a
    frozen dataclass and a pytree. It adds fields for whatever it needs, and defines `indenter`.
    Its methods must work elementwise, and must be differentiable.

    Attributes:
        yield_overlap: δ_Y/R, the overlap at which the contact leaves the elastic regime.
    """

    yield_overlap: Array

    @abc.abstractmethod
    def indenter(self, overlap: Array, yield_radius: Array) -> Indenter:
        """The 1D indenter that plastic flow leaves behind. It sets the force and the unloading.

        Args:
            overlap: the greatest overlap so far, δ_max/R. It is never below that of yield.
            yield_radius: the apparent radius at which the contact yielded, over the present one.

        Returns:
            The indenter, usually from `Indenter.from_contact`.
        """

    def flow_force(self, overlap: Array, yield_radius: Array) -> Array:
        """The force at δ = δ_max, over E*R². A subclass may give a cheaper formula for it.

        Args:
            overlap: δ_max/R.
            yield_radius: as in `indenter`.

        Returns:
            The force that `indenter` has at this overlap.
        """
        indenter = self.indenter(overlap, yield_radius)
        return indenter.force(indenter.submersion(overlap))

    def can_flow(self, overlap: Array, yield_radius: Array) -> Array | bool:
        """Say whether the material still has a positive strength. If not, `converged` is false.

        Args:
            overlap: δ_max/R.
            yield_radius: as in `indenter`.

        Returns:
            By default, whether the force at this overlap is positive.
        """
        return self.flow_force(overlap, yield_radius) > 0

    def strain_hardening(self, overlap: Array, yield_radius: Array) -> Array:
        """Say by what factor strain has raised the flow stress. Two spheres share their flow by it.

        Args:
            overlap: δ_max/R.
            yield_radius: as in `indenter`.

        Returns:
            By default 1, so that the weaker sphere alone flows.
        """
        return jnp.ones_like(overlap)

    def softening_in_a_dent(self, overlap: Array) -> Array:
        """Say by what factor the pressure is lower if a far smaller sphere dents this one.

        Args:
            overlap: δ_max/R, which may be below that of yield.

        Returns:
            By default 1.
        """
        return jnp.ones_like(overlap)

    @property
    def force_curvature(self) -> Array:
        """A generous bound on d²F/dδ², which tells the solver when R is accurate enough.

        The default allows for a force that bends as sharply as Hertz's does just after yield. It is
        in units of E*.
        """
        return jnp.full_like(self.yield_overlap, 30)


class Material(NamedTuple):
    """The constants that the solvers need. They are worked out from `Params` once, before any loop.

    Attributes:
        modulus: the plane-strain modulus E*.
        compressibility: E*/(3κ), where κ is the bulk modulus.
        adhesion_length: Δγ/E*, where Δγ is the work of adhesion. It is a length.
        confinement_ratio: ψ_b, the free fraction of the surface below which the bulk response sets
            in, or None for no bulk response.
        law: the law of a contact that has yielded.
        physical: whether every parameter has a valid value.
        covered: whether the material is inside the model's validated range.
    """

    modulus: Array
    compressibility: Array
    adhesion_length: Array
    confinement_ratio: Any
    law: PlasticLaw
    physical: Array
    covered: Array


class Particle(Columns):
    """What stays the same throughout a load history: the flats' multiplicity and the material.

    It inherits the sums over the flats, such as `totals`, from `Columns`.

    Attributes:
        material: the particle's material.
        adhesive: false only if Δγ is known to be zero. Adhesion is then not even compiled.
    """

    material: Material
    adhesive: bool = static()
