"""The growth of the apparent radius R, for flats that move in different ways.

In each load step, the increment of R is the root of the volume balance, equation (14) of
`docs/equations/model.md`, whose terms `volume.py` has. Each contact displaces volume from the
moment when it begins to flow. Growth also presses the particle against flats that stand still, and
the forces of those compress it too.

The secant method finds the root, starting from the increment that a rigid-plastic particle would
have. That guess is multiplied by the last load step's ratio of the true to the estimated increment,
which `Trend` holds, and by the growth factor φ of the bulk response. The root is differentiated
implicitly. With the bulk response the tolerance on R is tighter, because φ bends the balance
sharply, and the high bulk stiffness magnifies an error in R.

The virial of a contact is F·b, its force times the distance from the centre to its flat.
`load_step.py` defines a contact's `threshold`, `drift`, `wait`, `delay` and `excess`, and
`confinement.py` defines ψ and φ. Lengths are in units of the initial radius R_o, and stresses in
units of the plane-strain modulus E*.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array

from mdr_jax.core.mechanics import confinement
from mdr_jax.core.mechanics.confinement import Confinement
from mdr_jax.core.mechanics.load_step import LoadStep, step_to
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.response import Case, flow_force, nonadhesive_force
from mdr_jax.core.mechanics.state import State, Trend
from mdr_jax.core.mechanics.volume import cap_volume, elastic_volume_loss, sphere_gain
from mdr_jax.core.numerics.arithmetic import at_least, between, safe_inverse
from mdr_jax.core.numerics.derivatives import root_of
from mdr_jax.core.numerics.roots import secant_root

Stiffness = Array | None  # bulk pressure per unit of bulk overlap; None if there is no bulk force
ROOT = "radius increment"  # reverse mode stores the value of this name, and so need not solve again
TOLERANCE, BULK_TOLERANCE = 1e-8, 1e-11  # in R/R_o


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


def move(state: State, displacement: Array, particle: Particle, first_onset: Array) -> State:
    """Move the flats, and let R grow. `first_onset` is the overlap at which R first grows."""
    return grow(step_to(state, displacement, particle, first_onset), particle)


def grow(step: LoadStep, particle: Particle) -> State:
    """The state at the end of a load step.

    R never shrinks. If it cannot be found, `converged` becomes false and R stays as it is from then
    on.
    """
    found, trend = _solve(*lax.stop_gradient((step, particle)))
    found = checkpoint_name(found, ROOT)
    end = step.end(_with_implicit_derivative(at_least(found, 0.0), step, particle))
    return end.replace(converged=end.converged & (found >= 0), trend=trend)


@root_of
def _with_implicit_derivative(increment: Array, step: LoadStep, particle: Particle) -> Array:
    """Attach the implicit derivative to an increment that has been found.

    A call returns `increment` unchanged. The body is the residual of which the increment is a root,
    and `root_of` uses it only to work out the derivative. An increment of zero has no derivative.
    """
    return jnp.where(increment > 0, balance(step, particle, Case.NO_ADHESION)(increment), increment)


def _solve(step: LoadStep, particle: Particle) -> tuple[Array, Trend]:
    """The increment of R and the new `Trend`. The increment is NO_ROOT if the balance has no root.

    That happens once the caps that the flats cut off have used up the sphere's surface. The ratios
    in the `Trend` are clipped to empirical limits, and affect only the next first guess.
    """
    state, trend = step.state, step.state.trend
    guess, slope = _first_guess(step, particle)
    grows = (step.delay < 1) & state.converged

    tolerance = TOLERANCE if particle.material.confinement_ratio is None else BULK_TOLERANCE

    def in_case(case: Case) -> tuple[Array, Array]:
        imbalance = balance(step, particle, case)
        return secant_root(
            imbalance, trend.fraction * guess, trend.stiffening * slope, grows, tolerance
        )

    root, found_slope = particle.build.shortcut(
        lambda: particle.any(lambda step: grows & _has_unloaded(step), step),
        general=lambda: in_case(Case.NO_ADHESION),
        cheap=lambda: in_case(Case.LOADING),
    )

    new_trend = Trend(jnp.clip(root / guess, 0, 1.5), jnp.clip(found_slope / slope, 0.5, 2))
    has_new_trend = grows & (root >= 0) & (guess > 0)
    trend = jax.tree.map(lambda new, old: jnp.where(has_new_trend, new, old), new_trend, trend)
    return jnp.where(grows, root, 0), trend


def _has_unloaded(step: LoadStep) -> Array:
    """Whether a contact is below δ_max at some time while R grows, or has bulk force."""
    state = step.state
    shallowest = jnp.minimum(step.start.overlap, step.displacement + state.growth)
    return (step.yielded & (shallowest < state.overlap_max)) | (state.bulk > 0)


def _first_guess(step: LoadStep, particle: Particle) -> tuple[Array, Array]:
    """The increment of R and the slope of the balance, for a rigid-plastic particle.

    Growth can keep the particle pressed against a flat that is retreating. With the bulk response,
    the balance can then have one root at which that contact flows and one at which it does not. The
    guess favours the first, so that a contact that was flowing goes on for as long as it can.
    """
    if particle.material.confinement_ratio is None:
        return _rigid_plastic(step, particle, lambda step: step.excess(0.0) >= 0)
    phi = confinement.phi(confinement.of(step.state, particle).ratio)
    largest_increment, _ = _rigid_plastic(
        step, particle, lambda s: s.was_flowing | (s.excess(0.0) >= 0)
    )
    largest_increment = at_least(phi * largest_increment, 0.0)
    guess, slope = _rigid_plastic(step, particle, lambda step: step.excess(largest_increment) >= 0)
    return at_least(phi * guess, 0.0), slope


def _rigid_plastic(
    step: LoadStep, particle: Particle, flows: Callable[[LoadStep], Array]
) -> tuple[Array, Array]:
    """The increment ΔR of a rigid-plastic particle, and the denominator of its formula.

    This is the explicit update of the radius in Zunker and Kamrin (2024a), without its elastic
    term:

        ΔR = Σ π·δ·(2R − δ)·Δδ_o / (2πR·(2R − Σδ)).

    The overlaps δ are taken at the middle of the load step, and the sums are over the contacts for
    which `flows` is true. The denominator is the sphere's free surface. An empirical floor of 0.2
    on 2R − Σδ keeps the guess finite when that is used up.
    """
    radius = 1 + step.state.growth

    def terms(step: LoadStep) -> tuple[Array, Array]:
        excess = step.excess(0.0)
        overlap = jnp.where(flows(step), step.threshold + excess / 2, 0)
        return jnp.pi * overlap * (2 * radius - overlap) * excess, overlap

    swept_volume, overlap_sum = particle.totals(terms, step)
    slope = 2 * jnp.pi * radius * at_least(2 * radius - overlap_sum, 0.2)
    return swept_volume * safe_inverse(slope), slope
