"""Adhesion by the JKR theory (Johnson, Kendall and Roberts, 1971), on the elliptical indenter.

The springs that have touched the indenter stick to it, until the outermost one has stretched by
Δl(a) = √(2πa·Δγ/E*). Here a is the contact radius, and Δγ is the work of adhesion. These are
equations (11) to (13) of `docs/equations/model.md`, which follow Zunker and Kamrin (2024a).
`indenter.py` defines the ellipse's height A, width B, profile g_1D and submersion x.

With a = (B/2)·sin θ, the functions work with three dimensionless numbers:

- `edge` is c = 1 − cos θ = 2·g_1D(a)/A, the height of the contact's edge on the ellipse. It runs
  from 0 at the tip, where there is no contact, to 1 at the widest point.
- `depth` is 2x, the depth of the tip in the springs, on the same scale.
- `stretch` is λ = 2·Δl(B/2)/A, the greatest stretch of a spring at the widest point, on the same
  scale. It measures the strength of adhesion.

The outermost springs are fully stretched, and the contact is about to peel, when

    2x = c − λ·√(sin θ).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.indenter import Indenter
from mdr_jax.core.numerics.arithmetic import (
    at_least,
    at_most,
    rough_power,
    safe_inverse,
    safe_sqrt,
    stored,
)
from mdr_jax.core.numerics.roots import NO_ROOT, bracketed_root, implicit_root


class Bond(NamedTuple):
    """The force and the radius of a contact, and whether its edge is peeling."""

    force: Array
    contact_radius: Array
    peeling: Array


class Peeling(NamedTuple):
    """The tension, the radius and the overlap of a contact whose edge is about to peel."""

    tension: Array
    contact_radius: Array
    overlap: Array


def stability_of(control: str) -> int:
    """ξ in the criterion (13) for pull-off: 3 under force control, and otherwise 1."""
    if control not in ("force", "displacement"):
        raise ValueError(f"control must be 'force' or 'displacement', not {control!r}")
    return 3 if control == "force" else 1


def relative_stretch(indenter: Indenter, adhesion_length: Array) -> Array:
    """λ = 2·Δl(B/2)/A, where `adhesion_length` is Δγ/E* in the indenter's unit of length."""
    return 2 * safe_sqrt(jnp.pi * indenter.width * adhesion_length) * safe_inverse(indenter.height)


def root_sine(edge: Array) -> Array:
    """√(sin θ) at the edge c = 1 − cos θ."""
    return safe_sqrt(safe_sqrt(edge * (2 - edge)))


def peeling_depth(edge: Array, stretch: Array) -> Array:
    """The depth 2x at which a contact with this edge is about to peel."""
    return edge - stretch * root_sine(edge)


def stuck_force(indenter: Indenter, submersion: Array, edge: Array, radius: Array) -> Array:
    """The force of an adhesive contact of radius a, by equation (12).

    The indenter is pressed in without adhesion until the contact radius is a. It is then lifted to
    the given submersion like a flat punch, with all those springs stuck to it. The two terms are
    the non-adhesive force and the adhesive retraction, which Zunker and Kamrin (2024a) call F_n.a.
    and F_a.r.
    """
    return indenter.force(edge / 2) + 2 * radius * indenter.height * (submersion - edge / 2)


def adhere(
    indenter: Indenter,
    submersion: Array,
    previous_submersion: Array,
    adhesion_length: Array,
    store_edge: bool,
) -> Bond:
    """The force and the radius of an adhesive contact, in one of three cases.

    The cases are those of Zunker and Kamrin (2024a). In case 1 no spring is in tension, and the
    radius is that without adhesion. In case 2 the outermost spring is stretched by less than Δl,
    and the radius stays. In case 3 the edge peels.

    Args:
        indenter: the contact's indenter.
        submersion: the present submersion x.
        previous_submersion: the submersion that would give the previous contact radius without
            adhesion.
        adhesion_length: Δγ/E*, in the indenter's unit of length.
        store_edge: a hint to the compiler, which changes no value. Set it if both the force and the
            radius will be used, so that the edge is computed only once.
    """
    depth, last_edge, stretch = jnp.broadcast_arrays(
        2 * submersion,
        at_most(at_least(2 * previous_submersion, 0.0), 1.0),
        relative_stretch(indenter, adhesion_length),
    )
    no_tension = depth >= last_edge  # case 1: no spring is in tension
    peeling = depth < peeling_depth(last_edge, stretch)  # case 3; case 2 lies between
    edge = jnp.where(no_tension, at_most(depth, 1.0), peel(last_edge, depth, stretch, peeling))
    edge = stored(edge) if store_edge else edge
    radius = indenter.contact_radius(edge / 2)
    return Bond(stuck_force(indenter, submersion, edge, radius), radius, peeling)


def peel(edge: Array, depth: Array, stretch: Array, peeling: Array) -> Array:
    """The edge to which a contact peels back from `edge`, or zero if the contact separates.

    Where `peeling` is false, the edge stays as it is.
    """

    def solve(edge: Array) -> Array:
        # A contact that is already smaller than the critical radius has no stable edge to reach.
        stable = 2 * edge * (2 - edge) > stretch * root_sine(edge) * (1 - edge)
        root, exists = outer_root_sine(depth, stretch)
        return jnp.where(peeling & stable & exists, at_most(depth + stretch * root, edge), NO_ROOT)

    peeled = implicit_root(lambda c: peeling_depth(c, stretch) - depth, edge, solve)
    return jnp.where(peeling, jnp.where(peeled > 0, peeled, 0), edge)


def outer_root_sine(depth: Array, stretch: Array) -> tuple[Array, Array]:
    """u = √(sin θ) at the stable edge that is about to peel at this depth, and whether it exists.

    With e = 1 − 2x, u is the greater root of u⁴ + (λu − e)² = 1. Each iteration replaces u⁴ by its
    Taylor polynomial of second order, and solves the resulting quadratic. That triples the number
    of correct digits. Unlike Newton's method, it also works near pull-off, where the two roots
    merge. Three iterations are always enough, so no contact in a batch waits for another.

    `lam_e`, `lam2` and `one_minus_e2` are λe, λ² and 1 − e². The first guess starts from u at
    pull-off, where u⁶ goes from λ²/4 for weak adhesion to 1 for strong adhesion. λ²/(3.5 + λ + λ²)
    is an empirical approximation of that.
    """
    lam_e, lam2, one_minus_e2 = stretch * (1 - depth), stretch**2, depth * (2 - depth)
    u_pull_off = rough_power(lam2 * safe_inverse(3.5 + stretch + lam2), 1 / 6)
    edge = at_most(at_least(depth + stretch * u_pull_off, u_pull_off**4 / 2), 1.0)
    u = rough_power(edge * (2 - edge), 1 / 4)
    for _ in range(3):
        sine = u * u
        discriminant = (
            sine * (8 * lam_e * u + 6 * one_minus_e2 - sine * (2 * sine + 3 * lam2)) + lam2
        )
        root = jnp.sqrt(at_least(discriminant, 0.0))
        u = (4 * sine * u + lam_e + root) * safe_inverse(6 * sine + lam2)
    return u, discriminant >= 0


def about_to_peel(indenter: Indenter, edge: Array, stretch: Array) -> Peeling:
    """The state of the contact when the springs at this edge are fully stretched."""
    submersion, radius = peeling_depth(edge, stretch) / 2, indenter.contact_radius(edge / 2)
    tension = 0 - stuck_force(indenter, submersion, edge, radius)
    return Peeling(tension, radius, indenter.overlap(submersion))


def last_stable_edge(present_submersion: Array, stretch: Array, stability: int) -> Array:
    """The edge at pull-off: the critical one, or the present one if the contact is smaller.

    `present_submersion` is the one that gives the present contact radius without adhesion, and
    `stability` is ξ.
    """
    return at_most(critical_edge(stretch, stability), 2 * at_least(present_submersion, 0.0))


def critical_edge(stretch: Array, stability: int) -> Array:
    """The edge at which the contact becomes unstable, for the `stability` ξ.

    It satisfies sin³θ = (ξλ/2)²·cos²θ, which is solved for tan θ. The root lies between
    `lower_bound` and 1.5 times that.
    """
    target = jnp.where(stretch > 0, stability * stretch / 2, 1) ** 2

    def residual(tangent: Array) -> Array:
        return tangent**3 / jnp.sqrt(1 + tangent**2) - target

    lower_bound = at_least(jnp.sqrt(target), jnp.cbrt(target))
    tangent = bracketed_root(residual, lower_bound, lower_bound, 1.5 * lower_bound)
    secant = jnp.sqrt(1 + tangent**2)
    return jnp.where(stretch > 0, tangent**2 / (secant * (1 + secant)), 0)
