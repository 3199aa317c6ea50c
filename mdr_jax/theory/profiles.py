"""Elastic contact of any axisymmetric profile with a half-space, with or without JKR adhesion.

g_3D(r) is the gap between the undeformed surfaces, and g_1D(x) is its Abel transform, the profile
of the equivalent plane indenter. δ is the displacement, a is the contact radius and F is the force.
E* is the plane-strain modulus, and Δγ is the work of adhesion. The equations are (1) and (6) of
`docs/equations/theory.md`.

The contact is assumed to be a single disc. That holds even for a profile that is concave in the
middle and convex outside, if it peels after having been pressed flat. Without adhesion such a
profile would lift off in the middle, which is not modelled.

In the private functions, `work` is Δγ and `edge` is the largest contact radius.
"""

from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.adhesion import stability_of
from mdr_jax.core.mechanics.response import PullOff
from mdr_jax.core.numerics.arithmetic import as_array, safe_sqrt
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.functions import Function
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.roots import bracketed_root
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE, POSITIVE
from mdr_jax.theory.calculus import Profile, as_function, derivative, extent, integrate, pointwise
from mdr_jax.theory.transforms import gap_to_1d

# The contact radii that are tried in order to bracket a root, as fractions of the largest.
TRIAL_RADII = np.r_[np.geomspace(1e-7, 0.05, 40, endpoint=False), np.linspace(0.05, 1, 120)]


class Equilibrium(Pytree):
    """A state of equilibrium of an elastic contact.

    Attributes:
        delta: the displacement δ, a length. It is measured from the position in which the centre of
            the undeformed profile would just touch.
        force: the normal force F, which is positive in compression.
        contact_radius: the contact radius a, a length.
    """

    delta: Array
    force: Array
    contact_radius: Array


def equilibrium(
    gap_3d: Profile, contact_radius: Any, modulus: Any, surface_energy: Any = 0.0
) -> Equilibrium:
    """Compute the displacement and the force of an elastic indenter at a given contact radius.

    By the method of dimensionality reduction (Popov & Heß, 2015),

        δ = g_1D(a) − √(2π·a·Δγ/E*),    F = 2E*·∫₀ᵃ (δ − g_1D(x)) dx,

    where g_1D is the gap as `mdr.transforms.gap_to_1d` transforms it. The equilibrium is returned
    whether or not it is stable. All arguments but the first broadcast.

    Args:
        gap_3d: the gap between the undeformed surfaces, a length, as a JAX function of one radius
            or as a pair (radii, values) of samples.
        contact_radius: the contact radius a, a length.
        modulus: the plane-strain modulus E*, a stress.
        surface_energy: the work of adhesion Δγ, an energy per area.

    Returns:
        The displacement, the force and the contact radius.
    """
    require(NON_NEGATIVE, contact_radius=contact_radius, surface_energy=surface_energy)
    require(POSITIVE, modulus=modulus)
    gap = as_function(gap_3d)
    return pointwise(
        lambda *x: _equilibrium(gap, *x), as_array(contact_radius), modulus, surface_energy
    )


def indent(
    gap_3d: Profile, delta: Any, modulus: Any, surface_energy: Any = 0.0, *, max_radius: Any = None
) -> Equilibrium:
    """Compute the force and the contact radius of an elastic indenter at a given displacement.

    This solves the equations of `mdr.theory.equilibrium` for the contact radius a:

        g_1D(a) − √(2π·a·Δγ/E*) = δ.

    It takes the largest solution, which is the one reached by unloading from full contact.

    Args:
        gap_3d: the gap between the undeformed surfaces, a length, as a JAX function of one radius
            or as a pair (radii, values) of samples.
        delta: the displacement δ, a length.
        modulus: the plane-strain modulus E*, a stress.
        surface_energy: the work of adhesion Δγ, an energy per area.
        max_radius: the radius of the indenter's edge, a length. A contact that reaches it stops
            growing, and acts as a flat punch. It is needed if the gap is a function, and is
            otherwise the radius of the last sample by default.

    Returns:
        The displacement, the force and the contact radius. The last two are zero after pull-off.

    >>> cone = indent(lambda r: 0.1 * r, delta=0.01, modulus=1000.0, max_radius=1.0)
    >>> round(float(cone.force), 4)  # 2E*δ²/(π·tan θ)
    0.6366
    """
    require(FINITE, delta=delta)
    gap = as_function(gap_3d)

    def at(delta: Array, modulus: Array, work: Array, edge: Array) -> Equilibrium:
        def excess(a: Array) -> Array:
            return _equilibrium(gap, a, modulus, work).delta - delta

        radii = edge * jnp.asarray(TRIAL_RADII, edge.dtype)
        touches = pointwise(excess, radii) <= 0
        last = len(radii) - 1 - jnp.argmax(touches[::-1])
        inner = _root_between(excess, radii, jnp.minimum(last, len(radii) - 2), 1)
        a = jnp.where(touches[-1], edge, inner)
        at_radius = _equilibrium(gap, a, modulus, work)
        force = at_radius.force + 2 * modulus * a * (delta - at_radius.delta)
        return Equilibrium(
            delta, jnp.where(touches.any(), force, 0), jnp.where(touches.any(), a, 0)
        )

    return pointwise(at, as_array(delta), *_checked(gap_3d, modulus, surface_energy, max_radius))


def profile_pull_off(
    gap_3d: Profile,
    modulus: Any,
    surface_energy: Any,
    *,
    max_radius: Any = None,
    control: Literal["force", "displacement"] = "force",
) -> PullOff:
    """Compute the pull-off of an adhesive elastic indenter of any axisymmetric profile.

    The contact peels inward from `max_radius`, through the states of `mdr.theory.equilibrium`. It
    finally separates where the force, or the displacement, is least. That is either at `max_radius`
    itself, or at a contact radius a for which

        g′_1D(a) = ξ·√(π·Δγ/(2E*·a)).

    Here ξ is 3 under force control and 1 under displacement control (Zunker & Kamrin, 2024).

    Args:
        gap_3d: the gap between the undeformed surfaces, a length, as a JAX function of one radius
            or as a pair (radii, values) of samples.
        modulus: the plane-strain modulus E*, a stress.
        surface_energy: the work of adhesion Δγ, an energy per area.
        max_radius: the contact radius at which peeling begins, a length. It is needed if the gap is
            a function, and is otherwise the radius of the last sample by default.
        control: "force" or "displacement", whichever is prescribed as the indenter is pulled away.

    Returns:
        The tension as a positive force, the critical radius, and the displacement at that moment.
    """
    gap, under_force = as_function(gap_3d), stability_of(control) > 1

    def at(modulus: Array, work: Array, edge: Array) -> PullOff:
        def controlled(a: Array) -> Array:
            state = _equilibrium(gap, a, modulus, work)
            return state.force if under_force else state.delta

        radii = edge * jnp.asarray(TRIAL_RADII, edge.dtype)
        least, slope = jnp.argmin(pointwise(controlled, radii)), derivative(controlled)
        inner = _root_between(slope, radii, jnp.clip(least - 1, 0, len(radii) - 3), 2)
        a = jnp.where((least == len(radii) - 1) & (slope(edge) <= 0), edge, inner)
        state = _equilibrium(gap, jnp.where(work > 0, a, 0), modulus, work)
        return PullOff(0 - state.force, state.contact_radius, state.delta)

    return pointwise(at, *_checked(gap_3d, modulus, surface_energy, max_radius))


def _equilibrium(gap: Function, a: Array, modulus: Array, work: Array) -> Equilibrium:
    delta = gap_to_1d(gap, a) - safe_sqrt(2 * jnp.pi * a * work / modulus)
    # ∫₀ᵃ g_1D dx = ∫₀ᵃ g′_3D(r)·√(a² − r²) dr, which saves a nested integral.
    slope, safe_a = derivative(gap), jnp.where(a > 0, a, jnp.finfo(a.dtype).eps ** 2)
    area = a**2 * integrate(lambda s: slope(safe_a * s) * jnp.sqrt((1 - s) * (1 + s)), a.dtype)
    return Equilibrium(delta, 2 * modulus * (a * delta - area), a)


def _root_between(function: Function, radii: Array, first: Array, span: int) -> Array:
    """Find a root of `function` between `radii[first]` and `radii[first + span]`."""
    low, high = radii[first], radii[first + span]
    return bracketed_root(function, (low + high) / 2, low, high)


def _checked(gap_3d: Profile, modulus: Any, surface_energy: Any, max_radius: Any) -> tuple:
    """Check E*, Δγ and the largest contact radius, and return them in that order."""
    max_radius = extent(gap_3d, max_radius, "max_radius")
    require(POSITIVE, modulus=modulus, max_radius=max_radius)
    require(NON_NEGATIVE, surface_energy=surface_energy)
    return modulus, as_array(surface_energy), max_radius
