"""The pressure, displacement and gap within one of the model's contacts.

The method of dimensionality reduction represents a contact as a plane (1D) indenter that is pressed
into a row of springs. In this model the indenter is an ellipse, which `mechanics/indenter.py`
describes. This file gives the 1D fields, and transforms them back to three dimensions (3D). a is
the contact radius, and a_max is the greatest contact radius so far.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.response import current_indenter
from mdr_jax.core.models.params import Params, check_single, prepare
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, at_least, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.checks import require
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import FINITE, NON_NEGATIVE
from mdr_jax.core.particle.contact import contact
from mdr_jax.theory.transforms import displacement_to_3d, gap_to_3d


class Fields(Pytree):
    """The fields of one contact, as `mdr.theory.contact_fields` returns them.

    `depth_1d` is a scalar, and the others have the shape of the positions that were asked for. The
    pressure is a stress, and all the others are lengths.

    Attributes:
        pressure: p_3D, the contact pressure. With adhesion it tends to −∞ at the contact's edge.
        displacement: w_3D, the elastic displacement of the surface along its normal.
        relaxed_gap: g_3D, the shape of the unloaded surface, as its height above its centre. It is
            known out to the greatest contact radius so far, and is a lower bound beyond that.
        gap_1d: g_1D, the profile of the plane indenter.
        displacement_1d: w_1D, the compression of the springs. It is negative where adhesion
            stretches them, and zero outside the contact.
        depth_1d: δᵉ_1D, the depth of the indenter's tip below the top of the undeformed springs.
    """

    pressure: Array
    displacement: Array
    relaxed_gap: Array
    gap_1d: Array
    displacement_1d: Array
    depth_1d: Array


def contact_fields(
    r: Any,
    delta: Any,
    delta_max: Any,
    radius: Any,
    params: Params,
    *,
    contact_radius: Any = None,
    yield_radius: Any = None,
) -> Fields:
    """Compute the pressure, displacement and gap of one contact, at distances from its axis.

    In Zunker & Kamrin (2024), a contact is an elliptical plane indenter with the profile g_1D,
    which is pressed to the depth δᵉ_1D into a row of springs. Within the contact, the springs'
    compression and their force per unit length are

        w_1D(x) = δᵉ_1D − g_1D(x),    q_1D(x) = E*·w_1D(x).

    The three-dimensional fields are the Abel transforms of these, as in `mdr.transforms`. The state
    is given as for `mdr.contact`, but must be a single one. Use `jax.vmap` for many.

    Args:
        r: the distances from the axis, as lengths in an array of any shape.
        delta: the apparent overlap δ, a length.
        delta_max: the greatest apparent overlap so far, a length.
        radius: the particle's apparent radius R, a length.
        params: the material.
        contact_radius: the contact radius, a length. By default it is that reached by unloading
            straight from `delta_max`. For an adhesive contact that came by another path, give the
            value from its `History`.
        yield_radius: the apparent radius at which the contact yielded, a length. It is R by
            default.

    Returns:
        The three-dimensional and the one-dimensional fields at the distances `r`.
    """
    check_single(radius, params)
    require(FINITE, r=r)
    if jnp.ndim(delta) or jnp.ndim(delta_max):
        raise ValueError("delta and delta_max must be scalars; use jax.vmap for many states")
    if contact_radius is None:
        contact_radius = contact(
            delta, delta_max, radius, params, yield_radius=yield_radius
        ).contact_radius
    require(NON_NEGATIVE, contact_radius=contact_radius)
    yield_radius = radius if yield_radius is None else yield_radius
    lengths = as_array(r), delta, delta_max, contact_radius, yield_radius
    return _fields(*as_floats((lengths, radius, params)))


@jax.jit
def _fields(lengths: tuple[Array, ...], radius: Array, params: Params) -> Fields:
    """Compute the fields in units of the radius, and scale them back.

    The pressure has two terms, both in closed form. The first is that of the elliptical indenter.
    The second is that of a flat punch, which arises if the springs at the edge are not at rest.
    """
    r, delta, delta_max, a, yield_radius = (length / radius for length in lengths)
    material = prepare(params)
    indenter, _ = current_indenter(at_least(delta, delta_max), yield_radius, material.law)

    depth = indenter.height * indenter.submersion(delta)

    def gap(x: Array) -> Array:
        return indenter.height * indenter.submersion_at(x)

    def compression(x: Array) -> Array:
        return depth - gap(x)

    chord = safe_sqrt((a - r) * (a + r))
    beyond = safe_sqrt(indenter.width**2 / 4 - a**2)
    angle = jnp.arctan2(chord, jnp.where(chord > 0, beyond, 1))
    pressure = (
        indenter.height / indenter.width * angle + compression(a) * safe_inverse(chord)
    ) / jnp.pi
    return Fields(
        pressure=material.modulus * pressure,
        displacement=radius * jnp.where(a > 0, displacement_to_3d(compression, r, a), 0),
        relaxed_gap=radius * gap_to_3d(gap, r),
        gap_1d=radius * gap(abs(r)),
        displacement_1d=radius * jnp.where(abs(r) < a, compression(abs(r)), 0),
        depth_1d=radius * depth,
    )
