"""What a pressed packing reports: its stresses, its contacts, and whether to trust them."""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from mdr_jax.core.compaction import Compaction
from mdr_jax.core.mechanics.material import MAX_DISPLACEMENT
from mdr_jax.core.mechanics.pairing import cap_heights
from mdr_jax.core.numerics.arithmetic import at_least, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.checks import all_hold
from mdr_jax.core.numerics.vectors import Vectors
from mdr_jax.dem.assembly import Assembly, bulk_moduli, is_sound, motion_of
from mdr_jax.dem.contacts import Contacts, slots_of
from mdr_jax.dem.interaction import Interaction, Properties
from mdr_jax.dem.snapshot import Snapshot, in_units, snapshot_of

DEEPEST = 0.9  # the greatest δ/R that is in range. At 1 a flat would reach the sphere's centre
MOST_DEEP = 0.01  # the fraction of contacts that may be deeper than the model's validated range
FASTEST = 0.02  # the greatest inertial number that is in range


class PackingCurve(Compaction):
    """The state of a packing at each row of a history, from `mdr.dem.compact` or `mdr.dem.load`.

    It has the fields of a `mdr.powder.Compaction`, so `mdr.powder.measures` and the plots take it.
    There `contacts` is the mean number of spheres that a sphere overlaps, as in LAMMPS, even if
    some of them carry no force. `converged` says that the input is physical, and that every contact
    has been computed. `in_range` also needs validated materials, a slow pressing and contacts that
    are not too deep. `problems` gives the causes in words. Both flags stay false once they have
    failed. From `mdr.dem.step`, no field has the axis of rows, and the flags are those of that one
    step.

    Attributes:
        stress: the stress tensor, of shape `[rows, 3, 3]`. It is the virial of the contact forces
            over the box's volume. Compression is positive.
        strain: the logarithmic strain of each axis since the call began, of shape `[rows, 3]`.
            Compression is positive.
        deepest_overlap: the greatest overlap δ/R so far of any sphere with one of its flats.
        deep_fraction: the greatest fraction so far of contacts with δ/R above the validated 0.5.
        inertial_number: the fastest rate of strain so far, as ε̇·d·√(ρ_s/σ). Here d is a sphere's
            diameter, ρ_s the density of its scaled mass, and σ the greatest stress of the history.
        slots_needed: the slots for each sphere that the list of neighbours has needed so far.
        has_enough_slots: whether it has had that many.
        has_missed_contact: whether two spheres have met before they were listed as neighbours.
        has_wide_box: whether the box is still wider than two of its largest spheres.
        has_reached: whether `mdr.dem.load` has reached its targets, a scalar. If not, the last row
            has not `converged`.
        peak: the `Snapshot` at the greatest density.
        end: the `Snapshot` at the last row.
    """

    stress: Float[Array, "rows 3 3"]
    strain: Float[Array, "rows 3"]
    deepest_overlap: Float[Array, " rows"]
    deep_fraction: Float[Array, " rows"]
    inertial_number: Float[Array, " rows"]
    slots_needed: Float[Array, " rows"]
    has_enough_slots: Bool[Array, " rows"]
    has_missed_contact: Bool[Array, " rows"]
    has_wide_box: Bool[Array, " rows"]
    has_reached: Bool[Array, ""]
    peak: Snapshot
    end: Snapshot

    def problems(self) -> list[str]:
        """Say why `converged` or `in_range` is false.

        Returns:
            A sentence for each cause, with its remedy. There are none if all rows are in range.
        """
        return list(_problems(self))


class Readout(NamedTuple):
    """What is read from a packing at one moment, in the units of an `Assembly`."""

    relative_density: Array
    strain: Array
    agitation: Array  # ε̇·d·√ρ_s, the inertial number at a stress of 1
    stress: Array
    contacts: Array
    bulk_share: Array
    deepest_overlap: Array
    deep_fraction: Array
    slots_needed: Array
    has_missed_contact: Array
    has_wide_box: Array
    is_covered: Array
    is_sound: Array


class Scales(NamedTuple):
    """What a curve needs to know of the packing and its materials."""

    length: Array  # the unit of an `Assembly`
    stress: Array  # the same
    compressibility: Array  # the solid's mean 1/κ
    slots: Array  # for each sphere
    is_physical: Array


def scales_of(state: Assembly, properties: Properties, interaction: Interaction) -> Scales:
    spheres, slots = state.contacts.spheres, state.contacts.tiles.weight.size
    is_physical = are_physical(state.contacts, properties, interaction)
    moduli = jnp.where(is_physical, bulk_moduli(properties), 1)
    compressibility = jnp.average(1 / moduli[spheres.kinds], weights=spheres.initial_radii**3)
    per_sphere = jnp.asarray(slots / len(spheres.kinds), state.size.dtype)
    return Scales(state.size, moduli.max(), compressibility, per_sphere, is_physical)


def read(
    state: Assembly, first_box: Vectors, agitation: Array, interaction: Interaction
) -> tuple[Readout, Snapshot]:
    contacts, slots = state.contacts, slots_of(state.contacts)
    snapshot = snapshot_of(contacts, motion_of(state).positions, state.box)
    virial = jnp.einsum("pi,pj->ij", snapshot.force, snapshot.branch, precision="highest")
    spheres, bulk_force = len(contacts.spheres.masses), slots.memory.bulk_force
    unsigned_force = jnp.sum(bulk_force + abs(snapshot.normal_force - bulk_force))
    deepest_overlap, deep_fraction = depths_of(contacts)
    reading = Readout(
        relative_density=state.relative_density,
        strain=jnp.log(first_box.array / state.box.array),
        agitation=agitation,
        stress=virial / state.box.array.prod(),
        contacts=2 * snapshot.touching.astype(virial.dtype).sum() / spheres,
        bulk_share=bulk_force.sum() * safe_inverse(unsigned_force),
        deepest_overlap=deepest_overlap,
        deep_fraction=deep_fraction,
        slots_needed=state.pairs_needed.astype(virial.dtype) / spheres,
        has_missed_contact=state.has_missed,
        has_wide_box=state.box.array.min() > 4 * contacts.radii.max(),
        is_covered=are_covered(contacts, interaction),
        is_sound=is_sound(state),
    )
    return reading, snapshot


def depths_of(contacts: Contacts) -> tuple[Array, Array]:
    """The greatest δ_max/R of any side, and the fraction of contacts beyond the validated depth."""
    pairs, _, memory = slots_of(contacts)
    radii = contacts.radii[pairs]
    depths = (cap_heights(memory.overlap_max, radii) / radii).max(axis=0)
    deep, touching = (
        jnp.sum(depths > least, dtype=depths.dtype) for least in (MAX_DISPLACEMENT, 0)
    )
    return depths.max(), deep * safe_inverse(touching)


def is_too_deep(deepest_overlap: Array, deep_fraction: Array) -> Array:
    """Whether the contacts are out of range. Any dense packing has a few deep ones."""
    return (deepest_overlap > DEEPEST) | (deep_fraction > MOST_DEEP)


def are_physical(contacts: Contacts, properties: Properties, interaction: Interaction) -> Array:
    """Whether the materials and the coefficients are valid, and every sphere has a material."""
    materials, kinds = interaction.pairing.materials, contacts.spheres.kinds
    has_material = ((kinds >= 0) & (kinds < len(materials))).all()
    return all_hold(*(x.physical for x in materials), properties.is_physical, has_material)


def are_covered(contacts: Contacts, interaction: Interaction) -> Array:
    """Whether the materials are in the range for which their model has been validated."""
    covers = functools.partial(contacts.solver.covers, contacts.spheres.state)
    return all_hold(*map(covers, interaction.pairing.materials))


def agitation_of(state: Assembly, earlier_box: Vectors, steps: int, masses: Array) -> Array:
    """ε̇·d·√ρ_s over the last time steps, in which d²·ρ_s is 3m/(πR) for each sphere."""
    strains = jnp.log(state.box.array / earlier_box.array)
    rate = jnp.maximum(abs(strains.sum()), abs(strains).max()) / steps
    return lax.stop_gradient(rate * jnp.sqrt(3 / jnp.pi * jnp.mean(masses / state.contacts.radii)))


def curve_of(
    reading: Readout,
    stress_scale: Array,
    has_reached: Array,
    snapshots: tuple[Snapshot, Snapshot],
    scales: Scales,
) -> PackingCurve:
    """The readings in the user's units, with their flags. `has_reached` is given for each."""
    density = reading.relative_density
    inertia = lax.stop_gradient(reading.agitation * safe_sqrt(safe_inverse(stress_scale)))
    has_result = scales.is_physical & reading.is_sound
    stress = scales.stress * jnp.where(has_result[..., None, None], reading.stress, 0)
    pressure = jnp.trace(stress, axis1=-2, axis2=-1) / 3
    has_enough_slots = reading.slots_needed <= scales.slots + 1e-5
    converged = all_hold(has_result, has_enough_slots, ~reading.has_missed_contact, has_reached)
    is_deep = is_too_deep(reading.deepest_overlap, reading.deep_fraction)
    is_usual = ~is_deep & (inertia <= FASTEST) & reading.has_wide_box
    peak, end = (in_units(snapshot, scales.length, scales.stress) for snapshot in snapshots)
    return PackingCurve(
        relative_density=density,
        axial_stress=stress[..., 2, 2],
        radial_stress=(stress[..., 0, 0] + stress[..., 1, 1]) / 2,
        porosity=at_least(1 - density + scales.compressibility * pressure, 0.0),
        contacts=reading.contacts,
        bulk_share=reading.bulk_share,
        in_range=all_hold(converged, is_usual, reading.is_covered),
        converged=converged,
        stress=stress,
        strain=reading.strain,
        deepest_overlap=reading.deepest_overlap,
        deep_fraction=reading.deep_fraction,
        inertial_number=inertia,
        slots_needed=reading.slots_needed,
        has_enough_slots=has_enough_slots,
        has_missed_contact=reading.has_missed_contact,
        has_wide_box=reading.has_wide_box,
        has_reached=has_reached.all(),
        peak=peak,
        end=end,
    )


def _problems(curve: PackingCurve) -> Iterator[str]:
    def first(fails: Any) -> str:
        density = np.ravel(curve.relative_density)[np.ravel(fails).argmax()]
        return f"from a relative density of {density:.3f}"

    is_crowded = ~curve.has_enough_slots
    is_narrow = ~curve.has_wide_box & ~is_crowded  # after lost contacts, the radii mean nothing
    is_deep = is_too_deep(curve.deepest_overlap, curve.deep_fraction)
    is_fast = curve.inertial_number > FASTEST
    is_lost = ~curve.converged & ~is_crowded & ~curve.has_missed_contact
    if not curve.has_reached:
        stresses = np.einsum("rii->ri", curve.stress)
        greatest = ", ".join(f"{x[abs(x).argmax()]:.3g}" for x in stresses.T)
        yield (
            f"the target was not reached: the greatest stresses were ({greatest}), and the last "
            f"relative density was {curve.relative_density[-1]:.3f}. The packing may have broken, "
            "flowed or closed its pores"
        )
    elif is_lost.any():
        yield (
            f"there is no result {first(is_lost)}. The spheres may have run out of room, as they "
            "do near full density without a confinement_ratio. In a traced call, a value may also "
            "be unphysical, or a long history may need its number of time steps to be given"
        )
    if is_crowded.any():
        needed = np.ceil(10 * np.max(curve.slots_needed)) / 10
        yield f"contacts were lost {first(is_crowded)}: `slots` must be at least {needed:.1f}"
    if curve.has_missed_contact.any():
        yield (
            f"spheres met before they were listed as neighbours {first(curve.has_missed_contact)}, "
            "since the pressing is too fast: give more time steps, or a lower speed"
        )
    elif is_fast.any():
        yield (
            f"the pressing is too fast for inertia to be negligible (an inertial number of "
            f"{np.max(curve.inertial_number):.2g}, above {FASTEST}): "
            "give more time steps, or a lower speed"
        )
    if is_deep.any():
        yield (
            f"contacts are deeper than the model's validated range {first(is_deep)}: "
            f"{np.max(curve.deep_fraction):.1%} of them pass half a radius, and the deepest "
            f"reaches {np.max(curve.deepest_overlap):.2f}"
        )
    if is_narrow.any():
        yield f"the box is narrower than two spheres {first(is_narrow)}: use more spheres"
    if (curve.converged & ~(curve.in_range | is_deep | is_fast | is_narrow)).any():
        yield "a material is outside the range for which its model has been validated"
