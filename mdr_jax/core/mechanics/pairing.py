"""Two spheres as one contact: how each of them sees it, and which of them flows.

These are equations (9) to (14) of `docs/equations/bulk.md`. A side is the contact as one sphere
sees it: that sphere on a rigid flat, in the plane where the two intersect. Its modulus is raised or
lowered so that the side has the pair's own elastic force. Each side thus gives the whole force for
the case that its sphere flows, and the weaker side prevails.

The first axis of every array of the sides has length two. A pair and a packing both use this file.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics.indenter import Indenter
from mdr_jax.core.mechanics.material import Material, PlasticLaw
from mdr_jax.core.numerics.arithmetic import at_least, at_most, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.derivatives import pinned
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.roots import bracketed_root

MAX_OVERLAP = 0.95  # the limit on each sphere's overlap, as a fraction of its own radius
SHARPNESS = 16.0  # how strongly the weaker side prevails; see equation (11)
FINITE_SIZE = 0.86  # the slope of the paper's correction for finite size in a/R, at ν = 0.3
SURE = 15.0  # tanh of this is 1 within rounding
SATURATION = 2.0  # beyond an overlap of about its inverse, a sphere's strain is no longer Hertz's


def cap_heights(overlap: Array, radii: Array) -> Array:
    """(9) Each sphere's part of the overlap, if the flat lies where the two spheres intersect."""
    others = radii[::-1]
    cap = overlap[None] * (2 * others - overlap[None])
    cap *= safe_inverse(2 * (radii[0] + radii[1] - overlap))[None]
    return at_most(at_least(cap, overlap[None] - MAX_OVERLAP * others), MAX_OVERLAP * radii)


class Sharing(NamedTuple):
    """How two spheres share their contact. It changes only with the greatest overlap.

    Attributes:
        lead: the first side's weight less the second's. It is 1 if the first sphere alone flows.
        stiffening: each side's modulus over its sphere's own.
        flow: the part of the plastic flow that each sphere takes, over that of its own cap.
        yield_factor: each side's yield strain over its sphere's own.
        further_spring: by what fraction the pair springs back further than each side does.
    """

    lead: Array
    stiffening: Array
    flow: Array
    yield_factor: Array
    further_spring: Array

    @classmethod
    def even(cls, zero: Array) -> "Sharing":
        """That of two like spheres of one size."""
        return cls(zero, zero + 1, zero + 1, zero + 1, zero)

    def mean(self, sides: Array) -> Array:
        """(11) The mean of the two sides, with the weights (1 ± lead)/2."""
        first, second = pinned(sides)  # XLA would otherwise compute both without vectorising
        return (first + second + self.lead * (first - second)) / 2

    def unloading_fractions(self, spring_backs: Array, caps: Array) -> Array:
        """(14) How far each side unloads as the pair does, so that both forces vanish together."""
        overlap, is_pressed = (caps[0] + caps[1])[None], spring_backs[0] + spring_backs[1] > 0
        elastic = spring_backs * safe_inverse(caps)
        of_pair = overlap * self.mean(elastic * (1 + self.further_spring * (1 - elastic)))[None]
        return jnp.where(is_pressed[None], spring_backs * safe_inverse(of_pair), 0.5)


class ChosenLaw(PlasticLaw):
    """The law of sides of several materials. `choice` holds each side's index into `laws`."""

    laws: tuple[PlasticLaw, ...]
    choice: Array

    def indenter(self, overlap: Array, yield_radius: Array) -> Indenter:
        def of(law: PlasticLaw) -> Indenter:
            return law.indenter(at_least(overlap, law.yield_overlap * yield_radius), yield_radius)

        return chosen(self.choice, [of(law) for law in self.laws])

    def can_flow(self, overlap: Array, yield_radius: Array) -> Array:
        each = (jnp.asarray(law.can_flow(overlap, yield_radius)) for law in self.laws)
        return chosen(self.choice, [*each])

    def strain_hardening(self, overlap: Array, yield_radius: Array) -> Array:
        each = (law.strain_hardening(overlap, yield_radius) for law in self.laws)
        return chosen(self.choice, [*each])

    def softening_in_a_dent(self, overlap: Array) -> Array:
        return chosen(self.choice, [law.softening_in_a_dent(overlap) for law in self.laws])


class Pairing(Pytree):
    """The materials of a pair or of a packing.

    Attributes:
        materials: each material as it is against a rigid flat.
        laws: for each, the function that gives its law once its yield strain is multiplied by a
            factor.
    """

    materials: tuple[Material, ...]
    laws: tuple[Callable[[Array], PlasticLaw], ...]

    @property
    def is_blend(self) -> bool:
        return len(self.materials) > 1

    def material(self, kinds: Array) -> Material:
        """One material whose fields hold a value for each of these kinds."""
        if not self.is_blend:
            return self.materials[0]
        numbers = chosen(kinds, [x._replace(law=None) for x in self.materials])  # type: ignore[arg-type]
        return numbers._replace(law=_law_of(kinds, [x.law for x in self.materials]))

    def in_contact(self, kinds: Array) -> Material:
        """The same for the two sides of contacts, which share the geometric mean of their Δγ."""
        material = self.material(kinds)
        if not self.is_blend:
            return material
        work = material.adhesion_length * material.modulus
        return material._replace(
            adhesion_length=safe_sqrt(work[0] * work[1])[None] / material.modulus
        )

    def sharing(
        self, kinds: Array, radii: Array, overlaps: Array, bulk_pressure: Array | float = 0.0
    ) -> Sharing:
        """(10) to (13) From the initial radii, and each side's greatest overlap δ_max/R.

        In a packing, a confined sphere also resists by a `bulk_pressure`, which rises with the
        volume that it takes up.
        """
        moduli = self.material(kinds).modulus * jnp.ones_like(radii)
        depth_share = radii[::-1] / (radii[0] + radii[1])[None]
        compliance_share = moduli[::-1] / (moduli[0] + moduli[1])[None]
        stiffening = compliance_share / depth_share
        law, one = self.law(kinds, 1 / stiffening), jnp.ones_like(radii)
        flowing = at_least(overlaps, law.yield_overlap)
        dented = at_least(1 - 2 * depth_share, 0.0)  # 0 for equal spheres, and 1 for a flat
        softening = 1 + dented * (law.softening_in_a_dent(overlaps) - 1)
        pressures = softening * moduli * stiffening * _mean_pressure(law.indenter(flowing, one))
        own_hardening = law.strain_hardening(flowing, one)

        def weights_at(bias: Array) -> Array:
            return jax.nn.sigmoid(2 * jnp.stack([bias, -bias]))

        def flow_at(bias: Array) -> Array:
            weights = weights_at(bias)
            return weights / (weights[0] * depth_share[0] + weights[1] * depth_share[1])[None]

        def hardening_at(bias: Array) -> Array:
            """A sphere that takes more of the flow is strained as at a greater depth."""
            squared = flow_at(bias) ** 2
            farther = squared * (1 + SATURATION * flowing) / (1 + SATURATION * squared * flowing)
            return law.strain_hardening(farther * flowing, farther) / own_hardening

        def imbalance(bias: Array) -> Array:
            flow = flow_at(bias)
            bulk = (bulk_pressure / (weights_at(bias) * flow).sum(axis=0))[None] * flow
            first, second = pressures * hardening_at(bias) + bulk
            return bias - jnp.clip(SHARPNESS / 2 * jnp.log(second / first), -SURE, SURE)

        zero = jnp.zeros_like(radii[0])
        bias = bracketed_root(imbalance, zero, zero - 1.01 * SURE, zero + 1.01 * SURE, 1e-6)

        # A sphere springs back less than a half-space does, and each by its own a/R.
        depth = at_most(overlaps, 0.5)
        finite = 1 - FINITE_SIZE * safe_sqrt(depth * (2 - depth))
        further = (compliance_share * finite).sum(axis=0)[None] / finite - 1
        factor = softening * hardening_at(bias) / stiffening
        return Sharing(jnp.tanh(bias), stiffening, flow_at(bias), factor, further)

    def law(self, kinds: Array, factor: Array) -> PlasticLaw:
        """The law of sides of these kinds, whose yield strains are multiplied by a factor."""
        laws = [law(factor) for law in self.laws]
        return _law_of(kinds, laws) if self.is_blend else laws[0]


def _mean_pressure(indenter: Indenter) -> Array:
    submersion = indenter.anchor_submersion
    return indenter.force(submersion) / (jnp.pi * indenter.contact_radius(submersion) ** 2)


def _law_of(kinds: Array, laws: Sequence[PlasticLaw]) -> ChosenLaw:
    return ChosenLaw(chosen(kinds, [law.yield_overlap for law in laws]), tuple(laws), kinds)


def chosen(choice: Array, trees: Sequence[Any]) -> Any:
    """For each element of `choice`, the values of the tree with that index."""

    def select(*cases: Array) -> Array:
        return jax.lax.select_n(*jnp.broadcast_arrays(choice, *cases))

    return jax.tree.map(select, *trees)
