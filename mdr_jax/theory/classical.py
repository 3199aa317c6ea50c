"""The closed-form solutions for an elastic sphere on a rigid flat, at small overlap.

Hertz's solution has no adhesion, and that of Johnson, Kendall & Roberts (1971), or JKR, has. R is
the sphere's radius, δ is the overlap, a is the contact radius and F is the force. E* is the
plane-strain modulus, and Δγ is the work of adhesion.
"""

from typing import Any, Literal

import jax.numpy as jnp

from mdr_jax.core.mechanics.adhesion import stability_of
from mdr_jax.core.mechanics.response import PullOff
from mdr_jax.core.models.params import Params, check
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, safe_sqrt
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE
from mdr_jax.theory.profiles import Equilibrium


def hertz(delta: Any, radius: Any, params: Params) -> Equilibrium:
    """Compute Hertz's solution for an elastic sphere on a rigid flat, without adhesion.

    The contact radius and the force are

        a = √(δ·R),    F = (4/3)·E*·a·δ.

    The arguments broadcast against each other.

    Args:
        delta: the overlap δ, a length. Where it is negative, a and F are zero.
        radius: the sphere's radius R, a length.
        params: the material, of which only the plane-strain modulus E* is used.

    Returns:
        The overlap, the force and the contact radius.
    """
    require(FINITE, delta=delta)
    delta, radius, modulus, _ = _operands(delta, radius, params)
    a = safe_sqrt(delta * radius)
    return Equilibrium(delta, 4 / 3 * modulus * a**3 / radius, a)


def jkr(contact_radius: Any, radius: Any, params: Params) -> Equilibrium:
    """Compute the solution of Johnson, Kendall & Roberts (1971) for an adhesive elastic sphere.

    On a rigid flat, the overlap and the force at the contact radius a are

        δ = a²/R − √(2π·a·Δγ/E*),    F = 4E*·a³/(3R) − √(8π·Δγ·E*·a³).

    This equilibrium is returned whether or not it is stable. The arguments broadcast.

    Args:
        contact_radius: the contact radius a, a length.
        radius: the sphere's radius R, a length.
        params: the material, of which only the plane-strain modulus E* and the work of adhesion Δγ
            are used.

    Returns:
        The overlap, the force and the contact radius. A tensile force is negative.
    """
    require(NON_NEGATIVE, contact_radius=contact_radius)
    a, radius, modulus, work = _operands(contact_radius, radius, params)
    stretch = safe_sqrt(2 * jnp.pi * a * work / modulus)
    return Equilibrium(
        a**2 / radius - stretch, modulus * a * (4 / 3 * a**2 / radius - 2 * stretch), a
    )


def jkr_pull_off(
    radius: Any, params: Params, *, control: Literal["force", "displacement"] = "force"
) -> PullOff:
    """Compute the pull-off of an elastic sphere from a flat, by Johnson, Kendall & Roberts (1971).

    The contact becomes unstable at the critical radius a_c, under the tension F_c:

        a_c³ = ξ²·π·Δγ·R²/(8E*),    F_c = ξ·(1 − ξ/6)·π·Δγ·R.

    Under force control ξ = 3, and F_c is 3/2 of π·Δγ·R. Under displacement control ξ = 1, and F_c
    is 5/6 of it.

    Args:
        radius: the sphere's radius R, a length.
        params: the material, of which only the plane-strain modulus E* and the work of adhesion Δγ
            are used.
        control: "force" or "displacement", whichever is prescribed as the sphere is pulled away.

    Returns:
        The tension as a positive force, the critical radius, and the overlap at that moment.
    """
    xi, radius, modulus, work = _operands(stability_of(control), radius, params)
    cube = xi**2 * jnp.pi * work / (8 * modulus * radius)
    fraction = jnp.where(cube > 0, jnp.cbrt(jnp.where(cube > 0, cube, 1)), 0)
    tension = jnp.pi * work * radius * xi * (1 - xi / 6)
    return PullOff(tension, radius * fraction, jkr(radius * fraction, radius, params).delta)


def _operands(first: Any, radius: Any, params: Params) -> list:
    """Return `first`, R, E* and Δγ as floating-point arrays of one shape."""
    check(params)
    require(POSITIVE, radius=radius)
    operands = as_array(first), as_array(radius), params.plane_strain_modulus, params.surface_energy
    return jnp.broadcast_arrays(*as_floats(operands))
