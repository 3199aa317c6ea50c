"""The two criteria of Zunker & Kamrin (2024) for whether the model's adhesion can be trusted.

They apply to a particle of radius R that has been pressed between two flats, each to the
displacement δ_o,max. δ_Y is the displacement at which it yields. Both criteria concern the critical
radius a_c, at which the contact becomes unstable and separates.

First, the flattened face of a deeply pressed particle becomes concave when it is unloaded, with a
raised rim at the radius r_peak. The model's convex indenter has no rim, so the contact must
separate before it has peeled back that far. Second, the JKR theory of adhesion treats the edge of
the contact as an elastic crack, so the zone that yields there, of size r_Ip, must be small. These
are equations (7) to (10) of `docs/equations/theory.md`.
"""

import functools
from typing import Any, Literal

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.models.hardening import yield_overlap
from mdr_jax.core.models.params import Params, check, solid_of
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, safe_sqrt
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import POSITIVE
from mdr_jax.core.particle.contact import pull_off
from mdr_jax.core.particle.loading import uniaxial
from mdr_jax.core.particle.stepping import simulate
from mdr_jax.theory.calculus import pointwise

SMALL_SCALE = 15  # the least value of 2a_c/r_Ip that counts as small-scale yielding


class Validity(Pytree):
    """The two criteria of Zunker & Kamrin (2024) for the validity of the model's adhesion.

    Attributes:
        critical_radius: a_c, the contact radius at which the contact separates, a length.
        peak_radius: r_peak, the radius of the raised rim on the unloaded face, a length. It is zero
            if there is no rim.
        plastic_zone_size: r_Ip, the size of the zone that yields in tension at the edge of the
            contact, a length.
        in_range: whether the material and the depth lie within the validated range of the model
            without adhesion.
    """

    critical_radius: Array
    peak_radius: Array
    plastic_zone_size: Array
    in_range: Array

    @property
    def clears_the_rim(self) -> Array:
        """Whether the contact separates outside the rim, a_c > r_peak, or there is no rim."""
        return (self.critical_radius > self.peak_radius) | (self.peak_radius == 0)

    @property
    def small_scale_yielding(self) -> Array:
        """Whether the plastic zone is small enough for the JKR theory: 2a_c ≥ 15·r_Ip."""
        return 2 * self.critical_radius >= SMALL_SCALE * self.plastic_zone_size

    @property
    def valid(self) -> Array:
        """Whether both criteria are met."""
        return self.clears_the_rim & self.small_scale_yielding

    def explain(self) -> str:
        """Return a sentence that says whether adhesion is valid and why, for a single case."""
        if self.plastic_zone_size == 0:
            return "There is no adhesion, so its criteria do not apply."
        a, rim = self.critical_radius, "the relaxed surface has no rim"
        if self.peak_radius > 0:
            rim = f"a_c/r_peak = {a / self.peak_radius:.3g} (more than 1 is needed)"
        zone = f"2a_c/r_Ip = {2 * a / self.plastic_zone_size:.3g} ({SMALL_SCALE} or more is needed)"
        if self.valid:
            return f"Adhesion is covered by the model: {rim}, and {zone}."
        faults = []
        if not self.clears_the_rim:
            faults.append(f"it lets go at the rim of the real surface, which has {rim}")
        if not self.small_scale_yielding:
            faults.append(f"the edge of the contact yields in tension, with {zone}")
        return f"Adhesion is NOT covered by the model, because {'; and '.join(faults)}."


def fracture_toughness(params: Params) -> Array:
    """Compute the fracture toughness that is equivalent to a material's work of adhesion.

    The edge of an adhesive contact acts as a crack in mode I (Zunker & Kamrin, 2024), with

        K_Ic = √(2·Δγ·E*).

    Args:
        params: the material, which gives the work of adhesion Δγ and the plane-strain modulus E*.

    Returns:
        The toughness K_Ic, a stress times the square root of a length.
    """
    check(params)
    return safe_sqrt(as_floats(2 * params.surface_energy * params.plane_strain_modulus))


def plastic_zone_size(params: Params, pressure: Any = 0.0) -> Array:
    """Compute the size of the zone that yields in tension at the edge of an adhesive contact.

    The estimate of Zunker & Kamrin (2024) is

        r_Ip = E*·Δγ/(π·(Y + p_c)²).

    Args:
        params: the material, which gives the plane-strain modulus E*, the work of adhesion Δγ and
            the yield stress Y.
        pressure: the mean contact pressure p_c, a stress. The criterion of validity takes it as 0.

    Returns:
        The size r_Ip, a length.
    """
    return fracture_toughness(params) ** 2 / (2 * jnp.pi * (params.yield_stress + pressure) ** 2)


def peak_radius(
    depth: Any, radius: Any, params: Params, *, max_contact_radius: Any = None
) -> Array:
    """Compute the radius of the raised rim on the face of a particle that was pressed and unloaded.

    Zunker & Kamrin (2024) give two fits to their finite-element results:

        r_peak = 1.75·R·s^(3/4)    or    r_peak = 1.1·a_max·s^(1/3),
        s = (δ_o,max − δ_Y)/R − 0.135.

    δ_Y is the displacement at which the particle yields in the paper's model.

    Args:
        depth: the greatest displacement δ_o,max of each of the two flats, a length.
        radius: the particle's initial radius R, a length.
        params: the material, which determines δ_Y.
        max_contact_radius: the greatest contact radius a_max, a length. If it is given, the second
            fit is used in place of the first.

    Returns:
        The radius r_peak, a length. It is zero unless s is positive, since there is then no rim.
    """
    shifted = _past_yield(depth, radius, params) - 0.135
    safe = jnp.where(shifted > 0, shifted, 1)
    if max_contact_radius is None:
        return jnp.where(shifted > 0, 1.75 * radius * safe**0.75, 0)
    return jnp.where(shifted > 0, 1.1 * max_contact_radius * jnp.cbrt(safe), 0)


def peak_height(depth: Any, radius: Any, params: Params) -> Array:
    """Compute the height of the raised rim on the face of a particle that was pressed and unloaded.

    This is the fit of Zunker & Kamrin (2024) to their finite-element results, in the form that
    `docs/equations/theory.md` explains:

        Ξ = 0.1025·R·(Y/E)^1.175·(1 − (s/0.18 − 1)²),
        s = (δ_o,max − δ_Y)/R − 0.15.

    δ_Y is the displacement at which the particle yields in the paper's model.

    Args:
        depth: the greatest displacement δ_o,max of each of the two flats, a length.
        radius: the particle's initial radius R, a length.
        params: the material, which gives the yield stress Y, Young's modulus E and δ_Y.

    Returns:
        The height Ξ, a length. It is zero unless s lies between 0 and 0.36.
    """
    arch = 1 - ((_past_yield(depth, radius, params) - 0.15) / 0.18 - 1) ** 2
    greatest = 0.1025 * radius * (params.yield_stress / params.youngs_modulus) ** 1.175
    return greatest * jnp.maximum(arch, 0)


def adhesion_validity(
    depth: Any,
    radius: Any,
    params: Params,
    *,
    control: Literal["force", "displacement"] = "displacement",
) -> Validity:
    """Test whether the model's adhesion is valid for a particle pressed between two flats.

    The two criteria of Zunker & Kamrin (2024) are

        a_c > r_peak    and    2·a_c ≥ 15·r_Ip.

    The critical radius a_c is that of `mdr.pull_off` after the compression. The radius of the rim
    r_peak is from `mdr.theory.peak_radius`, and the size of the plastic zone r_Ip is from
    `mdr.theory.plastic_zone_size`. The depth, the radius and the material's values broadcast.

    Args:
        depth: the greatest displacement δ_o,max of each flat, a length.
        radius: the particle's initial radius, a length.
        params: the material.
        control: "force" or "displacement", whichever is prescribed as the flats are pulled away.
            Displacement control has the smaller critical radius, so it is the stricter test.

    Returns:
        The three lengths that the criteria compare, with the verdict as the property `valid`.
    """
    check(params)
    require(POSITIVE, depth=depth, radius=radius)

    return _assess(as_array(depth), as_array(radius), params, control)


@functools.partial(jax.jit, static_argnames="control")
def _assess(depth: Array, radius: Array, params: Params, control: Any) -> Validity:
    def one_case(depth: Array, radius: Array, *scalars: Array) -> Validity:
        material = params.replace(**dict(zip(params.scalars(), scalars, strict=True)))
        history = simulate(uniaxial(depth, steps=20), radius, material.replace(surface_energy=0.0))
        last = history.delta_max[-1, 0], history.radius[-1]
        critical = pull_off(*last, material, control=control, yield_radius=radius).critical_radius
        rim = peak_radius(depth, radius, material)
        return Validity(critical, rim, plastic_zone_size(material), history.in_range[-1])

    return pointwise(one_case, depth, radius, *params.scalars().values())


def phase_diagram(
    stiffness: Any, strength: Any, depth: Any, poisson_ratio: float = 0.3
) -> Validity:
    """Map the validity of adhesion over a grid of materials, as Zunker & Kamrin (2024) do.

    This evaluates `mdr.theory.adhesion_validity` for the paper's model, under displacement control.
    `mdr.plots.plot_phase_diagram` draws the result.

    Args:
        stiffness: a list of values of the dimensionless modulus E*·R/Δγ.
        strength: a list of values of the dimensionless yield stress Y·R/Δγ.
        depth: the greatest displacement of each flat divided by the radius, δ_o,max/R.
        poisson_ratio: Poisson's ratio ν.

    Returns:
        The criteria, with the shape `[strengths, stiffnesses]` and with lengths in units of R.
    """
    stiffness, strength = jnp.meshgrid(*as_floats((as_array(stiffness), as_array(strength))))
    params = Params(stiffness * (1 - poisson_ratio**2), poisson_ratio, strength, surface_energy=1.0)
    return adhesion_validity(depth, 1.0, params)


def _past_yield(depth: Any, radius: Any, params: Params) -> Array:
    """Return (δ_o,max − δ_Y)/R, the relative depth beyond yield.

    δ_Y is always that of the paper's model, because the paper's fits for the rim were made with it.
    """
    check(params)
    require(POSITIVE, depth=depth, radius=radius)
    depth, solid = as_floats((as_array(depth), solid_of(params)))
    return depth / radius - yield_overlap(solid.yield_strain, solid.hardening)
