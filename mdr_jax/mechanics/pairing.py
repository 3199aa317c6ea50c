"""How two spheres share one contact: where the flat between them lies, and which of them flows.

These are equations (9) to (14) of `docs/bulk.md`. Each sphere presses on an imaginary rigid plane,
or flat, and a side is one sphere's half of the contact. The first axis of every array of the sides
has length two. A pair and a packing both use these functions.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.mechanics.indenter import Indenter
from mdr_jax.mechanics.material import Material, PlasticLaw
from mdr_jax.mechanics.response import Case, nonadhesive_force
from mdr_jax.numerics.arithmetic import at_least, at_most, safe_inverse
from mdr_jax.numerics.pinning import pinned
from mdr_jax.numerics.pytree import Pytree

MAX_OVERLAP = 0.95  # the limit on each sphere's overlap, as a fraction of its own radius
SHARPNESS = 20.0  # how strongly the weaker side dominates; chosen on the FEM training runs
ALIKE = 0.05  # materials that differ by much less than this fraction count as one
COMPARED_AT = 0.1  # the overlap δ/R at which the strengths of two materials are compared


def cap_heights(overlap: Array, radii: Array) -> Array:
    """(9) Each sphere's part of the overlap, if the flat lies where the two spheres intersect."""
    others = radii[::-1]
    cap = overlap[None] * (2 * others - overlap[None])
    cap *= safe_inverse(2 * (radii[0] + radii[1] - overlap))[None]
    return at_most(at_least(cap, overlap[None] - MAX_OVERLAP * others), MAX_OVERLAP * radii)


class Sharing(NamedTuple):
    """How unlike spheres share a contact. For one material, None stands for zero fields.

    Attributes:
        lead: the first side's weight less the second's. It is 1 if the first sphere alone flows.
        excess: by what fraction each side springs back further in the pair than it would alone.
    """

    lead: Array
    excess: Any


def weighted_mean(sides: Array, sharing: Sharing | None) -> Array:
    """(11) The mean of the two sides, with the weights (1 ± lead)/2."""
    first, second = pinned(sides)  # XLA would otherwise compute both sides without vectorising
    mean = (first + second) / 2
    return mean if sharing is None else mean + sharing.lead * (first - second) / 2


def unloading_fractions(spring_backs: Array, sharing: Sharing | None) -> Array:
    """(10) How far each side unloads as the pair does, so that both lose their force together."""
    parts = spring_backs if sharing is None else spring_backs * (1 + sharing.excess)
    total = (parts[0] + parts[1])[None]
    return jnp.where(total > 0, spring_backs * safe_inverse(total), 0.5)


def adhesion_fractions(fractions: Array, sharing: Sharing | None) -> Array:
    """Each side's part of the work of adhesion Δγ, with which separation takes Δγ per unit area."""
    mean = 0.5 if sharing is None else weighted_mean(fractions, sharing)[None]
    return fractions**2 / mean


def volume_factors(lead: Array, radii: Array) -> Array:
    """(14) The volume that each sphere takes up, over that of its own cap.

    The two caps' volumes are nearly in the inverse ratio of the radii, so their sum is conserved.
    """
    weights = jnp.stack([1 + lead, 1 - lead])
    return weights * ((radii[0] + radii[1]) / (weights[0] * radii[1] + weights[1] * radii[0]))[None]


class ChosenLaw(PlasticLaw):
    """The law of sides of several materials. `choice` holds each side's index into `laws`."""

    laws: tuple[PlasticLaw, ...]
    choice: Array

    def indenter(self, overlap: Array, yield_radius: Array) -> Indenter:
        def of(law: PlasticLaw) -> Indenter:
            return law.indenter(at_least(overlap, law.yield_overlap * yield_radius), yield_radius)

        return _chosen(self.choice, [of(law) for law in self.laws])


class Pairing(Pytree):
    """The materials of a pair or of a packing, each as it behaves against each of them.

    Attributes:
        against: `against[i][j]` is material i, with the modulus and the work of adhesion of its
            contact with material j.
        moduli: each material's own plane-strain modulus E*.
    """

    against: tuple[tuple[Material, ...], ...]
    moduli: tuple[Array, ...]

    @property
    def is_blend(self) -> bool:
        return len(self.against) > 1

    def material(self, kind: Array, other_kind: Array) -> Material:
        """One material whose fields hold a value for each side, given the kinds that meet there."""
        if not self.is_blend:
            return self.against[0][0]
        materials = [material for row in self.against for material in row]
        choice = len(self.against) * kind + other_kind
        laws = tuple(material.law for material in materials)
        law = ChosenLaw(_chosen(choice, [law.yield_overlap for law in laws]), laws, choice)
        return _chosen(choice, [x._replace(law=None) for x in materials])._replace(law=law)  # type: ignore[arg-type]

    def sharing(self, kinds: Any, forces: Array, caps: Array, spring_backs: Array) -> Sharing:
        """(13) How two sides share their contact, from their state at the greatest overlap."""
        elastic = at_most(spring_backs * safe_inverse(caps), 1.0)
        forces = jnp.where(((forces[0] > 0) & (forces[1] > 0))[None], forces, 1)
        sharpness = SHARPNESS * self._unlikeness(*kinds) * (1 - elastic[0] * elastic[1])
        lead = jnp.tanh(sharpness / 2 * jnp.log(forces[1] / forces[0]))

        # Each sphere springs back under the pair's force and with its own modulus.
        force, moduli = weighted_mean(forces, Sharing(lead, 0.0)), _chosen(kinds, self.moduli)
        softer = 2 * moduli[::-1] / (moduli[0] + moduli[1])[None]
        return Sharing(lead, (lead**2)[None] * (softer * force[None] / forces - 1))

    def _unlikeness(self, kind: Array, other_kind: Array) -> Array:
        """(12) From 0 for two like materials to 1 for two that differ in strength or stiffness."""
        kinds = range(len(self.against))

        def strength(material: Material) -> Array:
            one = jnp.ones_like(material.modulus)
            depth = COMPARED_AT * one
            return nonadhesive_force(depth, depth, one, one, material.law, Case.LOADING)

        def of(i: int, j: int) -> Array:
            stronger = jnp.log(strength(self.against[i][j]) / strength(self.against[j][i]))
            squared = stronger**2 + jnp.log(self.moduli[i] / self.moduli[j]) ** 2
            return squared / (squared + ALIKE**2)

        return _chosen(len(kinds) * kind + other_kind, [of(i, j) for i in kinds for j in kinds])


def _chosen(choice: Array, trees: Sequence[Any]) -> Any:
    """For each element of `choice`, the values of the tree with that index."""

    def select(*cases: Array) -> Array:
        return jax.lax.select_n(*jnp.broadcast_arrays(choice, *cases))

    return jax.tree.map(select, *trees)
