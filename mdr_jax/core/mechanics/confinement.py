"""How much of a particle's surface is still free, and the bulk pressure once too little is.

These are equations (2) to (7) of `docs/equations/bulk.md`. They are those of `pair_style granular
mdr` in LAMMPS, which follows Zunker and Kamrin (2024b). The symbols are:

- ψ, the fraction of the surface that is free of contacts. The bulk response sets in below ψ_b.
- δ = δ_M + δ_B, a contact's overlap. The contact law sees δ_M, and δ_B is the bulk overlap.
- S, the area of a contact on which the bulk pressure acts. A_con is the sum of S over all flats.
- φ(ψ), the growth factor. The apparent radius R grows at this fraction of its usual rate, which
  falls steeply from 1 to 0 around ψ = 0.2.

Lengths are in units of the initial radius R_o, and stresses in units of E*.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.material import Material, Particle
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.mechanics.volume import SPHERE, cap_volume
from mdr_jax.core.numerics.arithmetic import at_least, at_most, between, crossing, safe_inverse

PHI_CENTRE, PHI_STEEPNESS, PHI_CUTOFF = 0.2, 75.0, 0.1  # the constants of φ(ψ)
FADE = 1e-5  # an opening contact fades from the sums over this overlap, so that ψ does not jump


class Cut(NamedTuple):
    """What a flat cuts from the sphere, or the sum over all flats."""

    face: Array  # S, the area that carries the bulk pressure
    cap_height: Array  # δ_M,max + δ_B
    cap_volume: Array


class Confinement(NamedTuple):
    """The apparent radius and the sum of what all flats cut off, from which ψ follows."""

    radius: Array
    cut: Cut  # by all the flats

    @property
    def free_area(self) -> Array:
        """A_free, the surface of the sphere less that of its caps."""
        return 2 * jnp.pi * self.radius * (2 * self.radius - self.cut.cap_height)

    @property
    def ratio(self) -> Array:
        """ψ = A_free/(A_free + A_con). It is 1 for an untouched particle, and can go below 0."""
        return self.free_area * safe_inverse(self.free_area + self.cut.face)

    @property
    def volume(self) -> Array:
        """V_geo, the volume of the grown sphere less its caps. It never exceeds the initial one."""
        return at_most(SPHERE * self.radius**3 - self.cut.cap_volume, SPHERE)

    def margin(self, material: Material) -> Array:
        """(ψ − ψ_b)·(A_free + A_con), which is negative where the particle is confined.

        Unlike ψ, it is nearly linear in the overlaps and has no pole, so its root is easy to find.
        """
        return self.free_area - material.confinement_ratio * (self.free_area + self.cut.face)

    def stiffness(self, material: Material) -> Array:
        """κ·A_con/V_geo, the bulk pressure per unit of δ_B, where κ is the bulk modulus."""
        return self.cut.face * safe_inverse(3 * material.compressibility * self.volume)


@jax.jit
def of(state: State, particle: Particle) -> Confinement:
    """The `Confinement` of a particle in this state."""
    cuts = particle.totals(lambda state: cut(state, particle.material), state)
    return Confinement(1 + state.growth, cuts)


def bulk_load(state: State, particle: Particle) -> tuple[Array, Array]:
    """The bulk force and the bulk pressure on each contact. Both are zero where S is zero."""
    face = cut(state, particle.material).face
    pressure = of(state, particle).stiffness(particle.material) * state.bulk_overlap
    return pressure * face, jnp.where(face > 0, pressure, 0)


def cut(state: State, material: Material, open_as_in: State | None = None) -> Cut:
    """What each flat cuts from the sphere.

    The earlier depth of a contact counts only while the contact is closed. Whether it is closed is
    judged in the state `open_as_in`, or by default in `state` itself.
    """
    radius, overlap = 1 + state.growth, at_least(state.overlap, 0.0)
    yielded = state.has_yielded(material.law.yield_overlap)
    closed = at_most(at_least((open_as_in or state).overlap * (1 / FADE), 0.0), 1.0)
    return Cut(
        face=face_area(overlap, radius, state.yield_radius, yielded, material),
        cap_height=between(overlap, state.overlap_max + state.bulk, closed),
        cap_volume=cap_volume(overlap, radius),
    )


def face_area(
    overlap: Array, radius: Array, yield_radius: Array, yielded: Array | bool, material: Material
) -> Array:
    """S, the area that carries the bulk pressure. It depends on the whole overlap δ, not on δ_M."""
    offset = area_offset(material.law.yield_overlap) * yield_radius**2
    plastic = overlap * (2 * radius - overlap) + offset
    return jnp.pi * at_least(jnp.where(yielded, plastic, overlap * radius), 0.0)


def phi(ratio: Array) -> Array:
    """The growth factor φ(ψ) = 1/(1 + exp(−75·(ψ − 0.2))).

    Below ψ = `PHI_CUTOFF` the factor is zero. That cut-off is applied in `mean_phi`, and not here.
    The exponent is capped at 40, where φ is negligible, so that `exp` cannot overflow.
    """
    exponent = PHI_STEEPNESS * (PHI_CENTRE - ratio)
    return safe_inverse(1 + jnp.exp(at_most(exponent, 40.0)))


def mean_phi(before: Array, after: Array, without_growth: Array) -> Array:
    """The mean of the growth factor φ over a load step, by Simpson's rule.

    The arguments are ψ at the start, ψ at the end, and what ψ would be at the end had R not grown.
    """
    lag = growth_fraction(0.5, before, after) - 0.5
    middle = (before + after) / 2 + lag * (after - without_growth)
    # The rule spans only the part of the load step in which φ is not cut off to zero.
    uncut_fraction = crossing(
        jnp.maximum(before, after) - PHI_CUTOFF, PHI_CUTOFF - jnp.minimum(before, after)
    )
    first, last = at_least(before, PHI_CUTOFF), at_least(after, PHI_CUTOFF)
    middle += (first - before + last - after) / 2
    return uncut_fraction * (phi(first) + 4 * phi(middle) + phi(last)) / 6


def growth_fraction(time: Array | float, before: Array, after: Array) -> Array:
    """The fraction of a load step's growth that is complete at a `time` from 0 to 1.

    `before` and `after` are ψ at the two ends. The rate of growth is taken to change linearly in
    time. Between flats that move alike it is proportional to φ(ψ)·(1 − ψ)/ψ, and the ratio of that
    expression at the two ends is used for any flats.
    """
    first, last = at_least(before, PHI_CUTOFF), at_least(after, PHI_CUTOFF)
    rate_before, rate_after = phi(first) * (1 - first) * last, phi(last) * (1 - last) * first
    bend = (rate_after - rate_before) * safe_inverse(rate_after + rate_before)
    return time + bend * time * (time - 1)


def area_offset(yield_overlap: Array) -> Array:
    """c_A/(π·R_Y²), where c_A keeps the contact area continuous at yield.

    c_A is the constant of Zunker and Kamrin (2024a), and R_Y is the apparent radius at yield.
    """
    onset = at_most(yield_overlap, 1.0)
    return onset * (onset - 1)
