"""The volume balance over one load step, for flats that move in different ways.

This is equation (14) of `docs/model.md`. `volume.py` has its terms, and `growth.py` finds its root,
which is the increment of the apparent radius R. Each contact displaces volume from the moment when
it begins to flow. Growth also presses the particle against flats that stand still, and the forces
of those compress it too.

The virial of a contact is F·b, its force times the distance from the centre to its flat.
`load_step.py` defines a contact's `threshold`, `drift`, `wait` and `excess`. `confinement.py`
defines ψ and the growth factor φ of the bulk response. Lengths are in units of the initial radius
R_o, and stresses in units of the plane-strain modulus E*.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.mechanics import confinement
from mdr_jax.core.mechanics.confinement import Confinement
from mdr_jax.core.mechanics.load_step import LoadStep
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.response import Case, flow_force, nonadhesive_force
from mdr_jax.core.mechanics.state import State
from mdr_jax.core.mechanics.volume import cap_volume, elastic_volume_loss, sphere_gain
from mdr_jax.core.numerics.arithmetic import between

Stiffness = Array | None  # bulk pressure per unit of bulk overlap; None if there is no bulk force


class Displaced(NamedTuple):
    """One contact's terms of the balance. All but the first are zero unless the contact flows.

    Attributes:
        virial: F·b at the end of the load step.
        flowing_virial: the same, for the sum over the flowing contacts alone.
        gain: the volume that its cap has gained since it began to flow, plus the volume that its
            force was taking up elastically at that moment.
        rim: the part of the cap's gain that is due to the growth of R, and not to the flat's
            motion.
    """

    virial: Array
    flowing_virial: Array
    gain: Array
    rim: Array


def balance(step: LoadStep, particle: Particle, case: Case) -> Callable[[Array], Array]:
    """Make the residual of the volume balance, as a function of the increment of R.

    It is the volume that the sphere gains, less the volume that the flowing contacts displace.
    """
    if particle.material.confinement_ratio is not None:
        return _bulk_balance(step, particle, case)
    virial_before = particle.totals(lambda s: _virial(s.start, None, particle, case), step)

    def imbalance(increment: Array) -> Array:
        increment, kept_step = particle.kept_in_the_loop((increment, step))
        displaced, _ = _displaced_volume(
            kept_step, increment, virial_before, (None, None), particle, case
        )
        return sphere_gain(1 + step.state.growth, increment) - displaced

    return imbalance


def _bulk_balance(step: LoadStep, particle: Particle, case: Case) -> Callable[[Array], Array]:
    """The residual of the volume balance for a material that has the bulk response.

    Only the fraction φ of the volume that the flats' motion displaces makes the particle grow. The
    contacts may also carry bulk force that is left from earlier load steps.

    A flattened contact that closes again counts its earlier depth only from the next load step on.
    Otherwise the residual would jump.
    """
    material, radius = particle.material, 1 + step.state.growth

    def psi_terms(when: Callable[[LoadStep], State], radius: Array, step: LoadStep) -> Confinement:
        cuts = particle.totals(lambda s: confinement.cut(when(s), material, s.start), step)
        return Confinement(radius, cuts)

    def stiffness(moment: Confinement) -> Stiffness:
        return None if case is Case.LOADING else moment.stiffness(material)

    before = psi_terms(lambda s: s.start, radius, step)
    without_growth = psi_terms(lambda s: s.end(0.0), radius, step)
    at_start = stiffness(before)
    virial_before = particle.totals(lambda s: _virial(s.start, at_start, particle, case), step)

    def imbalance(increment: Array) -> Array:
        increment, kept_step = particle.kept_in_the_loop((increment, step))
        after = psi_terms(lambda s: s.end(increment), radius + increment, kept_step)
        stiffnesses = at_start, stiffness(after)
        displaced, rim = _displaced_volume(
            kept_step, increment, virial_before, stiffnesses, particle, case
        )
        phi = confinement.mean_phi(before.ratio, after.ratio, without_growth.ratio)
        return sphere_gain(radius, increment) - between(rim, displaced, phi)

    return imbalance


def _displaced_volume(
    step: LoadStep,
    increment: Array,
    virial_before: Array,
    stiffnesses: tuple[Stiffness, Stiffness],
    particle: Particle,
    case: Case,
) -> tuple[Array, Array]:
    """The volume that the flowing contacts displace, and the part of it that is due to growth.

    `virial_before` is Σ F·b when R begins to grow. `stiffnesses` are the bulk stiffness at that
    moment and at the end of the load step.
    """
    material, (stiffness_before, stiffness_after) = particle.material, stiffnesses

    def terms(step: LoadStep) -> Displaced:
        end, wait = step.end(increment), step.wait(increment)
        virial = particle.reused(_virial(end, stiffness_after, particle, case))

        # The contact at the moment when it begins to flow.
        overlap = step.threshold + step.drift * wait * increment
        radius = 1 + step.state.growth + wait * increment
        force = flow_force(overlap - end.bulk, radius, end.yield_radius, material.law)
        if stiffness_before is not None and stiffness_after is not None:
            face = confinement.face_area(overlap, radius, end.yield_radius, True, material)
            force += between(stiffness_before, stiffness_after, wait) * end.bulk * face
        elastic_loss = elastic_volume_loss(force * (radius - overlap), virial_before, material)

        gain = cap_volume(end.overlap, 1 + end.growth) - cap_volume(overlap, radius) + elastic_loss
        rim = jnp.pi * (radius * overlap + (1 + end.growth) * end.overlap) * (1 - wait) * increment
        flows = step.excess(increment) > 0
        return Displaced(virial, *(jnp.where(flows, term, 0) for term in (virial, gain, rim)))

    sums = particle.totals(terms, step)
    return sums.gain - elastic_volume_loss(sums.flowing_virial, sums.virial, material), sums.rim


def _virial(state: State, stiffness: Stiffness, particle: Particle, case: Case) -> Array:
    """The virial F·b of each contact, with any bulk force and without adhesion."""
    material, lengths = particle.material, (state.overlap_max, 1 + state.growth, state.yield_radius)
    force = nonadhesive_force(state.own_overlap, *lengths, material.law, case)
    if stiffness is not None:
        force += stiffness * state.bulk * confinement.cut(state, material).face
    return force * (1 - state.displacement)
