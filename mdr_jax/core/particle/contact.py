"""The response of one contact between a sphere and a rigid plane, which is called a flat.

These functions have no memory. The caller gives the apparent overlap δ, its greatest value so far
δ_max, and the apparent radius R, which is the radius after plastic flow has made the particle grow.
`mdr.simulate` works these out from a load history. `docs/equations/model.md` has the equations.
"""

import functools
from typing import Literal

import jax
from jax import lax
from jaxtyping import Array, Float

from mdr_jax.core.mechanics.material import MAX_DISPLACEMENT, Material, Number
from mdr_jax.core.mechanics.response import Contact, PullOff, last_stable_state, unloaded_contact
from mdr_jax.core.models.params import (
    Params,
    check,
    material_values,
    may_adhere,
    prepare,
    with_values,
)
from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import as_array, as_floats
from mdr_jax.core.numerics.control import varying_together
from mdr_jax.core.numerics.rules import FINITE, POSITIVE


def force(
    delta: Number, delta_max: Number, radius: Number, params: Params, *, yield_radius: Number = None
) -> Float[Array, "..."]:
    """Compute the normal force between an adhesive elastic-plastic sphere and a rigid flat.

    The contact has been loaded to the overlap δ_max, and then unloaded straight to δ. The method of
    dimensionality reduction replaces it by an ellipse of height A and width B, which is pressed
    into a row of springs by the elastic displacement δᵉ (Zunker and Kamrin, 2024a). Without
    adhesion, and with the plane-strain modulus E* = E/(1 − ν²),

        F = (E*·A·B/4)·[arccos(1 − 2x) − (1 − 2x)·√(4x − 4x²)],    x = δᵉ/A.

    Before yield A = 4R, B = 2R and δᵉ = δ, which approximates Hertz's law. After yield the
    material's model gives A, B and δᵉ. Adhesion follows the JKR theory of Johnson, Kendall and
    Roberts (1971). The manual's page on the paper's model has all the equations.

    This is the `force` of `mdr.contact`, at less cost. Any consistent units will do, and all the
    lengths and the material's values broadcast together.

    Args:
        delta: the apparent overlap δ, a length. It is negative in a gap.
        delta_max: the greatest overlap so far, δ_max, a length. It is raised to δ where δ exceeds
            it. Where the two are equal, the derivatives are those of further loading.
        radius: the apparent radius R of the particle, a length.
        params: the material and its model.
        yield_radius: the apparent radius at the moment when the contact yielded, a length. By
            default it is R.

    Returns:
        The force, in the unit of stress times length squared. Compression is positive.

    >>> params = Params(youngs_modulus=1000.0, poisson_ratio=0.3, yield_stress=20.0)
    >>> [round(float(f), 2) for f in force([0.1, 0.09, 0.05], 0.1, 1.0, params)]
    [23.69, 9.89, 0.0]
    """
    lengths = _checked(params, radius, yield_radius, delta=delta, delta_max=delta_max)
    return _force(lengths, params, adhesive=may_adhere(params))


def contact(
    delta: Number, delta_max: Number, radius: Number, params: Params, *, yield_radius: Number = None
) -> Contact:
    """Compute the force, the area and the regime of a contact between a sphere and a rigid flat.

    The contact has been loaded to the overlap δ_max, and then unloaded straight to δ. The force is
    that of `mdr.force` (Zunker and Kamrin, 2024a). In the symbols used there, the contact radius
    without adhesion is

        a = B·√(x·(1 − x)).

    With adhesion, an unloading contact keeps its greatest radius until its edge begins to peel
    (Johnson, Kendall and Roberts, 1971). All the lengths and the material's values broadcast
    together.

    Args:
        delta: the apparent overlap δ, a length. It is negative in a gap.
        delta_max: the greatest overlap so far, δ_max, a length. It is raised to δ where δ exceeds
            it. Where the two are equal, the derivatives are those of further loading.
        radius: the apparent radius R of the particle, a length.
        params: the material and its model.
        yield_radius: the apparent radius at the moment when the contact yielded, a length. By
            default it is R.

    Returns:
        A `Contact`, each of whose fields has the broadcast shape of the arguments.
    """
    lengths = _checked(params, radius, yield_radius, delta=delta, delta_max=delta_max)
    return _contact(lengths, params, adhesive=may_adhere(params))


def pull_off(
    delta_max: Number,
    radius: Number,
    params: Params,
    *,
    control: Literal["force", "displacement"] = "force",
    yield_radius: Number = None,
) -> PullOff:
    """Find the state in which an adhesive contact separates, after it was loaded to δ_max.

    The contact becomes unstable at the critical radius a_c (Zunker and Kamrin, 2024a). With g(a) as
    the profile of the one-dimensional indenter, and Δγ as the work of adhesion, a_c solves

        g'(a_c) = ξ·√(π·Δγ/(2·E*·a_c)).

    Under force control ξ = 3, and the contact separates at its greatest tension. Under displacement
    control ξ = 1, and it holds on for longer. A contact that never grew to the critical radius
    separates at the radius that it has. An elastic contact under force control has the pull-off
    force 3π·Δγ·R/2 of the JKR theory (Johnson, Kendall and Roberts, 1971).

    Args:
        delta_max: the greatest overlap so far, δ_max, a length.
        radius: the apparent radius R of the particle, a length.
        params: the material and its model.
        control: "force" or "displacement", whichever is prescribed while the contact is pulled.
        yield_radius: the apparent radius at the moment when the contact yielded, a length. By
            default it is R.

    Returns:
        A `PullOff` with the tension, the contact radius and the overlap of the last stable state.
        Each has the broadcast shape of the arguments. Use them only where `in_range` is true.

    >>> elastic = Params(1000.0, 0.3, yield_stress=500.0, surface_energy=1e-4)
    >>> round(float(pull_off(0.01, 1.0, elastic).force / (3.1416 * 1e-4)), 2)  # JKR: 3π·Δγ·R/2
    1.5
    """
    lengths = _checked(params, radius, yield_radius, delta_max=delta_max)
    return _pull_off(lengths, params, control)


def _checked(params: Params, radius: Number, yield_radius: Number, **overlaps: Number) -> list:
    """Check the arguments, and return the overlaps, the radius and the yield radius as a list."""
    radii = {"radius": radius, "yield_radius": radius if yield_radius is None else yield_radius}
    check(params)
    checks.require(FINITE, **overlaps)
    checks.require(POSITIVE, **radii)
    lengths = {name: as_array(length) for name, length in (overlaps | radii).items()}
    checks.common_shape(**lengths, **material_values(params))
    return list(lengths.values())


def _aligned(lengths: list[Array], params: Params) -> tuple[list[Array], Material]:
    """Give all inputs one floating type, and all arrays one number of axes. Prepare the material.

    Scalars stay scalars, because that is faster.
    """
    lengths, params = varying_together(as_floats((lengths, params)))
    rank = max(x.ndim for x in (*lengths, *material_values(params).values()))

    def with_full_rank(x: Array) -> Array:
        return lax.broadcast_to_rank(x, rank) if x.ndim else x

    values = jax.tree.map(with_full_rank, material_values(params))
    return [with_full_rank(x) for x in lengths], prepare(with_values(params, values))


@functools.partial(jax.jit, static_argnames="adhesive")
def _contact(lengths: list[Array], params: Params, adhesive: bool) -> Contact:
    lengths, material = _aligned(lengths, params)
    return unloaded_contact(*lengths, material, adhesive)


@functools.partial(jax.jit, static_argnames="adhesive")
def _force(lengths: list[Array], params: Params, adhesive: bool) -> Array:
    return _contact(lengths, params, adhesive).force


@functools.partial(jax.jit, static_argnames="control")
def _pull_off(lengths: list[Array], params: Params, control: str) -> PullOff:
    (delta_max, radius, yield_radius), material = _aligned(lengths, params)
    last = last_stable_state(delta_max, radius, yield_radius, material, control)
    return last.replace(in_range=last.in_range & (delta_max <= MAX_DISPLACEMENT * radius))
