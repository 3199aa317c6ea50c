"""The solvers for the model of Zunker and Kamrin (2024a), where each contact has its own law.

The contacts affect each other only through the particle's apparent radius R and the bulk response.
In each load step a solver moves the flats and finds R, with `growth.py`, `growth_alike.py` or
`bulk.py`. `observation.py` then gives the forces. `solver.py` describes the interface, and
`confinement.py` defines the bulk overlap δ_B.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics import bulk, confinement, growth, growth_alike, observation
from mdr_jax.core.mechanics.cell import Enclosure
from mdr_jax.core.mechanics.material import Material, Particle
from mdr_jax.core.mechanics.response import Contact, last_stable_state, unloaded_contact
from mdr_jax.core.mechanics.solver import Outcome, Solver
from mdr_jax.core.mechanics.state import PER_CONTACT, History, State
from mdr_jax.core.numerics.arithmetic import at_least
from mdr_jax.core.numerics.build import padded_to_vectors
from mdr_jax.core.numerics.control import recomputed, varying_together

Advance = Callable[[State, Array], tuple[State, History]]


class SeparateOutcome(Outcome):
    """The summaries of a history in which each contact follows its own law."""

    def flags(self) -> dict[str, Array]:
        flags = observation.flags(self.end, self.particle)  # cheaper, if no history is wanted
        return flags | {"in_range": self.history.in_range[-1]} if self.particle.adhesive else flags

    def plastic_displacement(self) -> Array:
        return self._plastic_overlap()[0] - self.end.initial_radius * self.end.growth

    def pull_off_force(self) -> Array:
        return last_stable_state(*self._memory, control="force").force[0]

    def bears_pull_off(self, control: str) -> Array:
        return last_stable_state(*self._memory, control=control).in_range

    def dissipated_work(self) -> Array:
        end, material = self.end, self.particle.material
        separation = plastic_overlap = self._plastic_overlap()
        if self.particle.adhesive:
            separation = last_stable_state(*self._memory, control="displacement").delta
        touches = self.history.contact_radius[-1] > 0
        span = jnp.where(touches, end.initial_radius * end.own_overlap - separation, 0)
        lost = self.work_done - self.work_of_release(lambda x: self._at(x).force, separation, span)
        if material.confinement_ratio is not None:
            lost -= self._work_of_bulk_unloading()
        # An elastic contact without adhesion loses nothing, whatever the quadrature's error.
        lost = jnp.where((plastic_overlap > 0) | (material.adhesion_length > 0), lost, 0)
        return jnp.sum(self.particle.multiplicity * lost)

    @property
    def _memory(self) -> tuple[Array, Array, Array, Material]:
        """δ_max, R, the radius at yield and the material, as the path has left them."""
        end, size = self.end, self.end.initial_radius
        return size * end.overlap_max, end.radius, size * end.yield_radius, self.particle.material

    def _at(self, overlap: Array) -> Contact:
        """The contacts after unloading from the last state straight to this overlap."""
        return unloaded_contact(*varying_together((overlap, *self._memory)), self.particle.adhesive)

    def _plastic_overlap(self) -> Array:
        """The overlap at which each contact's force would vanish, without adhesion."""
        return self._at(self.end.initial_radius * self.end.overlap_max).plastic_displacement

    def _work_of_bulk_unloading(self) -> Array:
        """The work that each contact gives back while δ_B falls to zero.

        Meanwhile the force of the contact law stays the same, and only the bulk force falls.
        """
        history, end, particle = self.history, self.end, self.particle
        unit_of_force = particle.material.modulus * end.initial_radius**2

        def bulk_force(fraction: Any) -> Array:
            retreat = fraction * end.bulk_overlap
            state = end.replace(
                displacement=end.displacement - retreat, bulk_overlap=end.bulk_overlap - retreat
            )
            return unit_of_force * confinement.bulk_load(state, particle)[0]

        nodes, weights = np.polynomial.legendre.leggauss(4)
        mean = jnp.dot(weights / 2, jax.vmap(bulk_force)((nodes + 1) / 2), precision="highest")
        return (history.force[-1] - history.bulk_force[-1] + mean) * history.delta_bulk[-1]


class SeparateContacts(Solver):
    """The solver for any flats, with or without the bulk response."""

    outcome = SeparateOutcome

    def scan(
        self, state: State, path: Array, particle: Particle, cell: Enclosure | None
    ) -> tuple[State, History]:
        contacts, multiplicity = path.shape[1], particle.multiplicity
        state = state.replace(memory=None)
        if particle.material.confinement_ratio is None:
            state = state.replace(bulk_overlap=None)
        if contacts == 1:  # XLA compiles scalars to fewer kernels than axes of length one
            state, path, multiplicity = state.map_contacts(jnp.squeeze), path[:, 0], multiplicity[0]
        elif not particle.written_out:
            state, path = state.map_contacts(padded_to_vectors), padded_to_vectors(path)
            multiplicity = padded_to_vectors(multiplicity, 0)
        state, advance = self.start(state, particle.replace(multiplicity=multiplicity))

        def unpadded(per_contact: Array) -> Array:
            return per_contact.reshape(-1)[:contacts]

        def next_row(state: State, row: Array) -> tuple[State, History]:
            state, now = advance(state, row / state.initial_radius)
            return state, now.replace(**{x: unpadded(getattr(now, x)) for x in PER_CONTACT})

        end, history = lax.scan(recomputed(next_row, growth.ROOT), state, path)
        return end.map_contacts(unpadded).completed(), history

    def start(self, state: State, particle: Particle) -> tuple[State, Advance]:
        """The first state, and the function that moves the flats to a row of displacements.

        After one load step, some fields of the state depend on the material. They are made to do so
        from the start, by adding zero times a material constant. Otherwise JAX would discover the
        dependence by transforming the whole step, and would then transform it a second time.
        """
        material = particle.material
        has_bulk = material.confinement_ratio is not None
        first_onset = growth_alike.onset_of_growth(particle.multiplicity.max(), material)

        def advance(state: State, row: Array) -> tuple[State, History]:
            moved = (bulk.move if has_bulk else growth.move)(state, row, particle, first_onset)
            deepest = at_least(state.displacement_max, row)
            moved = moved.replace(displacement=row, displacement_max=deepest)
            is_valid = jnp.isfinite(row).all()
            if has_bulk:
                is_valid &= confinement.of(moved, particle).volume > 0
            moved = moved.replace(converged=moved.converged & is_valid)
            if has_bulk and particle.adhesive:
                moved = observation.rebonded(state, moved, particle)
            return observation.observe(moved, particle)

        names = ["growth", "overlap_max", "yield_radius", *["bonded_radius"] * particle.adhesive]
        dependent = {name: getattr(state, name) + 0 * material.law.yield_overlap for name in names}
        return state.replace(**dependent), advance


class LikeFlats(SeparateContacts):
    """A solver for flats that all move alike, without the bulk response.

    It is several times faster than `SeparateContacts`.
    """

    has_two_builds = False

    def start(self, state: State, particle: Particle) -> tuple[State, Advance]:
        move = growth_alike.mover(particle.multiplicity, particle.material)
        return state, lambda state, row: observation.observe_alike(move(state, row), particle)
