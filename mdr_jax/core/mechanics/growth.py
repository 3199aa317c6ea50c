"""The growth of the apparent radius R, for flats that move in different ways.

In each load step, the increment of R is the root of the volume balance in `balance.py`. The secant
method finds it, starting from the increment that a rigid-plastic particle would have. That guess is
multiplied by the last load step's ratio of the true to the estimated increment, which `Trend`
holds, and by the growth factor φ of the bulk response (see `confinement.py`). The root is
differentiated implicitly. `load_step.py` defines `delay`, `threshold` and `excess`. Lengths are in
units of the initial radius R_o.

A material whose `confinement_ratio` is None has no bulk response. With the bulk response the
tolerance on R is tighter, because φ bends the balance sharply, and the high bulk stiffness
magnifies an error in R.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jax.ad_checkpoint import checkpoint_name
from jaxtyping import Array

from mdr_jax.core.mechanics import confinement
from mdr_jax.core.mechanics.balance import balance
from mdr_jax.core.mechanics.load_step import LoadStep, step_to
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.response import Case
from mdr_jax.core.mechanics.state import State, Trend
from mdr_jax.core.numerics.arithmetic import at_least, safe_inverse
from mdr_jax.core.numerics.derivatives import root_of
from mdr_jax.core.numerics.roots import secant_root

ROOT = "radius increment"  # reverse mode stores the value of this name, and so need not solve again
TOLERANCE, BULK_TOLERANCE = 1e-8, 1e-11  # in R/R_o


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
