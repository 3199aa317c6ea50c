"""The Abel transforms of the method of dimensionality reduction (Popov & Heß, 2015).

They map a three-dimensional (3D) axisymmetric contact, with the radial coordinate r and the contact
radius a, to a one-dimensional (1D) row of independent springs with the coordinate x, and back.
There is a pair of transforms for the gap g between the undeformed surfaces, one for the normal
displacement w, and one for the pressure p and the springs' force per unit length q. A prime marks a
derivative.

A profile is either a JAX function of one radius, or a pair (radii, values) of at least five
samples. A change of variable removes the singularity of each integrand.

>>> gap_to_1d(lambda r: r**2 / 2, jnp.array([0.0, 0.5])).round(6).tolist()  # a paraboloid
[0.0, 0.25]
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import as_array, safe_sqrt
from mdr_jax.theory.calculus import Profile, as_function, derivative, extent, integrate, pointwise

__all__ = [
    "displacement_to_1d",
    "displacement_to_3d",
    "gap_to_1d",
    "gap_to_3d",
    "pressure_to_1d",
    "pressure_to_3d",
]
QUARTER_TURN = jnp.pi / 2


def gap_to_1d(gap_3d: Profile, x: Any) -> Array:
    """Transform the gap of an axisymmetric contact to the profile of its plane indenter.

    The transform is (Popov & Heß, 2015)

        g_1D(x) = |x|·∫₀^|x| g′_3D(r)/√(x² − r²) dr.

    Args:
        gap_3d: the gap g_3D, a length, as a function of r or as samples (radii, values).
        x: the positions along the row of springs, as lengths.

    Returns:
        The profile g_1D, a length, with the shape of `x`.
    """
    slope, is_sampled = derivative(as_function(gap_3d)), not callable(gap_3d)

    def at(x: Array) -> Array:
        # A cusp has an infinite slope on the axis, so avoid it. The factor |x| is zero there.
        off_axis = jnp.where(x == 0, jnp.finfo(x.dtype).eps ** 2, abs(x))
        mean = integrate(lambda s: slope(off_axis * jnp.sin(QUARTER_TURN * s)), x.dtype, is_sampled)
        return QUARTER_TURN * abs(x) * mean

    return pointwise(at, as_array(x))


def gap_to_3d(gap_1d: Profile, r: Any) -> Array:
    """Transform the profile of a plane indenter to the gap of its axisymmetric contact.

    This is the inverse of `mdr.transforms.gap_to_1d` (Popov & Heß, 2015):

        g_3D(r) = (2/π)·∫₀^r g_1D(x)/√(r² − x²) dx.

    Args:
        gap_1d: the profile g_1D, a length, as a function of x or as samples (positions, values).
        r: the distances from the axis, as lengths.

    Returns:
        The gap g_3D, a length, with the shape of `r`.
    """
    return displacement_to_3d(gap_1d, r)


def displacement_to_1d(displacement_3d: Profile, x: Any) -> Array:
    """Transform the normal displacement of a surface to the displacement of the springs.

    This is the inverse of `mdr.transforms.displacement_to_3d`:

        w_1D(x) = w_3D(0) + |x|·∫₀^|x| w′_3D(r)/√(x² − r²) dr.

    Args:
        displacement_3d: the displacement w_3D, a length, as a function of r or as samples (radii,
            values).
        x: the positions along the row of springs, as lengths.

    Returns:
        The displacement w_1D, a length, with the shape of `x`.
    """
    change = gap_to_1d(displacement_3d, x)
    return as_function(displacement_3d)(jnp.zeros((), change.dtype)) + change


def displacement_to_3d(displacement_1d: Profile, r: Any, contact_radius: Any = jnp.inf) -> Array:
    """Transform the displacement of the springs to the normal displacement of the surface.

    The transform is (Popov & Heß, 2015)

        w_3D(r) = (2/π)·∫₀^r w_1D(x)/√(r² − x²) dx.

    Args:
        displacement_1d: the displacement w_1D, a length, as a function of x or as samples
            (positions, values).
        r: the distances from the axis, as lengths.
        contact_radius: the length beyond which w_1D is taken as zero. By default there is no limit.

    Returns:
        The displacement w_3D, a length, with the shape of `r`.
    """
    displacement, is_sampled = as_function(displacement_1d), not callable(displacement_1d)

    def at(r: Array, a: Array) -> Array:
        outside = abs(r) > a
        sine = jnp.where(outside, a, 0) / jnp.where(outside, abs(r), 1)
        reach = jnp.where(outside, jnp.arcsin(sine), QUARTER_TURN)
        mean = integrate(lambda s: displacement(abs(r) * jnp.sin(reach * s)), r.dtype, is_sampled)
        return reach / QUARTER_TURN * mean

    return pointwise(at, as_array(r), contact_radius)


def pressure_to_1d(pressure_3d: Profile, x: Any, contact_radius: Any = None) -> Array:
    """Transform a contact pressure to the springs' force per unit length.

    The transform is (Popov & Heß, 2015)

        q_1D(x) = 2·∫ₓ^a r·p_3D(r)/√(r² − x²) dr.

    Args:
        pressure_3d: the pressure p_3D, a stress, as a function of r or as samples (radii, values).
        x: the positions along the row of springs, as lengths.
        contact_radius: the contact radius a, a length. It is needed if the pressure is a function,
            and is otherwise the radius of the last sample by default.

    Returns:
        The force per unit length q_1D, with the shape of `x`. It is zero outside the contact.
    """
    pressure = as_function(pressure_3d, rounded_edge=contact_radius is None)

    def at(x: Array, a: Array) -> Array:
        inside, x, half_chord = _chord(x, a)
        mean = integrate(lambda s: pressure(jnp.hypot(x, half_chord * s)), x.dtype)
        return jnp.where(inside, 2 * half_chord * mean, 0)

    return pointwise(at, as_array(x), extent(pressure_3d, contact_radius, "contact_radius"))


def pressure_to_3d(force_density: Profile, r: Any, contact_radius: Any = None) -> Array:
    """Transform the springs' force per unit length to the contact pressure.

    This is the inverse of `mdr.transforms.pressure_to_1d` (Popov & Heß, 2015):

        p_3D(r) = −(1/π)·∫_r^a q′_1D(x)/√(x² − r²) dx + q_1D(a)/(π·√(a² − r²)).

    The last term comes from a step in q_1D at the edge, such as adhesion or a flat punch causes.

    Args:
        force_density: the force per unit length q_1D, as a function of x or as samples (positions,
            values).
        r: the distances from the axis, as lengths.
        contact_radius: the contact radius a, a length. It is needed if q_1D is a function, and is
            otherwise the position of the last sample by default.

    Returns:
        The pressure p_3D, a stress, with the shape of `r`. It is zero outside the contact.
    """
    density = as_function(force_density, rounded_edge=contact_radius is None)
    slope = derivative(density)

    def at(r: Array, a: Array) -> Array:
        if not callable(force_density):  # approach the axis and the edge as limits, from inside
            margin = jnp.finfo(a.dtype).eps ** 0.5
            r = jnp.where(abs(r) <= a, jnp.clip(abs(r), a * margin**0.5, a * (1 - margin)), r)
        inside, r, half_chord = _chord(r, a)

        def integrand(s: Array) -> Array:
            x = jnp.minimum(jnp.hypot(r, half_chord * s), a * (1 - jnp.finfo(a.dtype).eps))
            return slope(x) / x

        pressure = density(a) / half_chord - half_chord * integrate(integrand, r.dtype)
        return jnp.where(inside, pressure / jnp.pi, 0)

    return pointwise(at, as_array(r), extent(force_density, contact_radius, "contact_radius"))


def _chord(x: Array, a: Array) -> tuple[Array, Array, Array]:
    """Return whether x lies inside the contact of radius a, then |x|, and then √(a² − x²).

    Outside the contact, |x| is replaced by a/2, so that the caller's unused result stays finite.
    """
    inside = abs(x) < a
    x = jnp.where(inside, abs(x), a / 2)
    return inside, x, safe_sqrt((a - x) * (a + x))
