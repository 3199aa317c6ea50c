"""From a particle's `State` to the `History` that it reports: forces, areas and flags.

The state is in units of the initial radius R_o and the plane-strain modulus E*, and the history is
in the user's units. With adhesion, observing also updates the state, because each contact must
remember its radius. `Case`, from `response.py`, lets a batch skip what none of its contacts needs.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics import confinement
from mdr_jax.core.mechanics.cell import Cell
from mdr_jax.core.mechanics.material import MAX_DISPLACEMENT, Particle
from mdr_jax.core.mechanics.response import (
    Case,
    Contact,
    Regime,
    branch_on_adhesion,
    has_strength,
    respond,
)
from mdr_jax.core.mechanics.state import History, State
from mdr_jax.core.mechanics.volume import SPHERE, elastic_volume_loss
from mdr_jax.core.numerics.control import anywhere
from mdr_jax.core.numerics.rules import POSITIVE

# The caps that neighbouring flats cut off meet when they cover about this fraction of the sphere.
MAX_COVERAGE = 0.8


def flags(state: State, particle: Particle) -> dict[str, Array]:
    """The flags `in_range` and `converged` of the history that has led to a state."""
    material = particle.material
    converged = state.converged & material.physical & POSITIVE.holds(state.initial_radius)
    radius = 1 + state.growth
    converged &= jnp.all(
        has_strength(state.overlap_max / radius, state.yield_radius / radius, material.law)
    )
    in_range = converged & material.covered & jnp.all(state.displacement_max <= MAX_DISPLACEMENT)
    if material.confinement_ratio is None:  # with the bulk response, the caps may overlap
        in_range &= particle.total(state.overlap_max) <= 2 * MAX_COVERAGE * (1 + state.growth)
    return {"in_range": in_range, "converged": converged}


def observe_alike(state: State, particle: Particle) -> tuple[State, History]:
    """`observe` for flats that all move alike.

    The path alone then says whether the contacts are unloading. A batch usually has one path for
    all its particles, so the whole batch takes the same branch.

    Each branch is checkpointed. Otherwise reverse mode would store arrays of zeros for the
    intermediate values of the branches that are not taken.
    """

    @partial(jax.checkpoint, static_argnums=0, prevent_cse=False)
    def in_case(case: Case) -> tuple[Array, History]:
        now = state.replace(overlap_max=state.displacement_max + state.growth)
        contacts = _respond(now, particle, case)
        return contacts.contact_radius, _report(now, particle, contacts)

    contact_radius, history = lax.cond(
        anywhere(state.displacement < state.displacement_max),
        lambda: branch_on_adhesion(in_case, particle.material, particle.adhesive),
        lambda: in_case(Case.LOADING),
    )
    return state.replace(bonded_radius=contact_radius) if particle.adhesive else state, history


def observe(state: State, particle: Particle) -> tuple[State, History]:
    """The state with the contact radii that adhesion must remember, and its row of the history."""
    in_case, build = partial(_respond, state, particle), particle.build
    contacts = build.shortcut(
        lambda: particle.any(lambda state: state.own_overlap < state.overlap_max, state),
        general=lambda: branch_on_adhesion(in_case, particle.material, particle.adhesive, build),
        cheap=lambda: in_case(Case.LOADING),
    )
    with_radii = state.replace(bonded_radius=contacts.contact_radius)
    return with_radii if particle.adhesive else state, _report(state, particle, contacts)


def rebonded(before: State, state: State, particle: Particle) -> State:
    """The state in which a contact that reached a new δ_max remembers its radius at that peak.

    With the bulk response the peak can lie inside a load step, where `observe` would not see it.
    """
    at_peak = state.replace(displacement=state.overlap_max - state.growth, bulk_overlap=None)
    peak_radius = _respond(at_peak, particle, Case.NO_ADHESION).contact_radius
    has_new_peak = state.overlap_max > before.overlap_max
    return state.replace(bonded_radius=jnp.where(has_new_peak, peak_radius, state.bonded_radius))


@jax.jit
def within_cell(history: History, path: Array, radius: Array, cell: Cell) -> History:
    """The history with its relative density and mean stress, which need the flats' directions."""
    distance = radius - path.astype(radius.dtype)
    fabric = cell.fabric.astype(radius.dtype)
    virial = jnp.tensordot(history.force * distance, fabric, 1, precision="highest")
    return history.replace(
        relative_density=SPHERE / jax.vmap(cell.volume)(distance / radius),
        mean_stress=virial / history.volume[:, None, None],
    )


def _respond(state: State, particle: Particle, case: Case) -> Contact:
    """The response of the contact law without bulk force, in units of R_o and E*."""
    material = particle.material
    scaled = material._replace(
        modulus=jnp.ones_like(material.modulus),
        adhesion_length=material.adhesion_length / state.initial_radius,
    )
    overlap, radius, bonded = state.own_overlap, 1 + state.growth, state.bonded_radius
    return respond(overlap, state.overlap_max, radius, state.yield_radius, bonded, scaled, case)


def _report(state: State, particle: Particle, contacts: Contact) -> History:
    """`report`, with the force and the pressure of the bulk response if the material has one."""
    if particle.material.confinement_ratio is None:
        return report(state, particle, contacts, *[jnp.zeros_like(contacts.force)] * 2)
    bulk_force, bulk_pressure = confinement.bulk_load(state, particle)
    regime = jnp.where(bulk_force > 0, jnp.int8(Regime.BULK), contacts.regime)
    return report(state, particle, contacts.replace(regime=regime), bulk_force, bulk_pressure)


def report(
    state: State, particle: Particle, contacts: Contact, bulk_force: Array, bulk_pressure: Array
) -> History:
    """One row of the history, in the user's units. The arguments are in units of R_o and E*."""
    size, material = state.initial_radius, particle.material
    force = contacts.force + bulk_force
    virial = particle.total(force * (1 - state.displacement))
    own_flags = flags(state, particle)
    if particle.adhesive:  # only the contacts know whether they bear their tension
        own_flags["in_range"] &= jnp.all(contacts.in_range)
    return History(
        force=material.modulus * size**2 * force,
        contact_radius=size * contacts.contact_radius,
        area=size**2 * contacts.area,
        pressure=material.modulus * (contacts.pressure + bulk_pressure),
        plastic_displacement=size * (contacts.plastic_displacement - state.growth),
        regime=contacts.regime,
        delta=size * state.overlap,
        delta_max=size * state.overlap_max,
        yield_radius=size * state.yield_radius,
        radius=size * (1 + state.growth),
        volume=size**3 * (SPHERE - elastic_volume_loss(virial, virial, material)),
        confinement=confinement.of(state, particle).ratio,
        bulk_force=material.modulus * size**2 * bulk_force,
        delta_bulk=size * state.bulk + jnp.zeros_like(force),
        **own_flags,
    )
