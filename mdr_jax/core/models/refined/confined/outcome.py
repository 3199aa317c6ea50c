"""The single numbers that summarise the history of a confined particle in a sweep.

`Outcome` in `mechanics/solver.py` says what each of them means. Here they follow from the indenters
and the hydrostatic stress of the last state, which `forces.py` gives. `mechanics/adhesion.py`
defines the edge of a contact, and `confined/__init__.py` the other terms and the units.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics import adhesion
from mdr_jax.core.mechanics.response import bears
from mdr_jax.core.mechanics.solver import Outcome, integral
from mdr_jax.core.models.refined.confined.constants import FITTED
from mdr_jax.core.models.refined.confined.forces import (
    Hydrostatic,
    Loaded,
    hydrostatic_force,
    loaded_state,
)
from mdr_jax.core.models.refined.confined.motion import bulge
from mdr_jax.core.models.refined.confined.shape import Shape, shape_of
from mdr_jax.core.numerics.arithmetic import at_least, between, safe_inverse

PEELING_STAGES = 33  # the number of contact radii at which the greatest tension is looked for
FACE_NODES = 16  # quadrature nodes for a face's loaded area, which has a kink during unloading


class ConfinedOutcome(Outcome):
    """The summaries of a history in which the contacts interact."""

    def flags(self) -> dict[str, Array]:
        return {"in_range": self.history.in_range[-1], "converged": self.history.converged[-1]}

    def plastic_displacement(self) -> Array:
        return self.history.plastic_displacement[-1, 0]

    def pull_off_force(self) -> Array:
        """The greatest tension on the first contact, if its flat alone were drawn back.

        The contact's own tension is greatest at the critical radius of force control. If the
        hydrostatic stress still pushes on the flat there, the net tension is greatest later, on the
        way to the radius at which the contact separates under displacement control.
        """
        (indenter, hydrostatic, _), shape = self._loaded, self._shape
        stretch = adhesion.relative_stretch(indenter, self._adhesion_length)
        first, last = (
            adhesion.last_stable_edge(indenter.anchor_submersion, stretch, adhesion.stability_of(x))
            for x in ("force", "displacement")
        )
        overlap, is_first = self._overlap, np.arange(shape.depth.size) == 0

        def net_tension(stage: Array) -> Array:
            own = adhesion.about_to_peel(indenter, between(first, last, stage), stretch)
            retreat = shape.depth - jnp.where(is_first, own.overlap, overlap)
            bulk_force, _ = hydrostatic_force(retreat, shape, hydrostatic, self.particle)
            return (own.tension - bulk_force)[0]

        # The greatest tension can lie on the kink where the bulk force ends, so look more closely.
        stages = jnp.linspace(0, 1, PEELING_STAGES)
        best = stages[jax.vmap(net_tension)(stages).argmax()]
        nearby = jnp.clip(best + (2 * stages - 1) / (PEELING_STAGES - 1), 0, 1)
        return self._unit_of_force * at_least(jax.vmap(net_tension)(nearby).max(), 0.0)

    def bears_pull_off(self, control: str) -> Array:
        indenter, stability = self._loaded.indenter, adhesion.stability_of(control)
        stretch = adhesion.relative_stretch(indenter, self._adhesion_length)
        deepest = indenter.submersion(self._shape.depth)
        last = adhesion.about_to_peel(
            indenter, adhesion.last_stable_edge(deepest, stretch, stability), stretch
        )
        onset = self.particle.material.law.yield_overlap * self.end.yield_radius
        return bears(last.tension, last.contact_radius, indenter, onset)

    def dissipated_work(self) -> Array:
        end, particle = self.end, self.particle
        energy = particle.total(self._work_of_contacts()) + self._work_of_hydrostatic_stress()
        lost = particle.total(self.work_done) - self._unit_of_force * end.initial_radius * energy
        # An elastic particle without adhesion loses nothing, whatever the quadrature's error.
        has_flowed = end.has_yielded(particle.material.law.yield_overlap).any()
        return jnp.where(has_flowed | (self._adhesion_length > 0), lost, 0)

    @functools.cached_property
    def _shape(self) -> Shape:
        return shape_of(self.end, self.particle, self.cell, FITTED)

    @functools.cached_property
    def _loaded(self) -> Loaded:
        return loaded_state(self._shape, 1 + self.end.growth, self.particle.material, FITTED)

    @property
    def _overlap(self) -> Array:
        return self.end.overlap + bulge(self.end, self.particle, FITTED)

    @property
    def _adhesion_length(self) -> Array:
        return self.particle.material.adhesion_length / self.end.initial_radius

    @property
    def _unit_of_force(self) -> Array:
        return self.particle.material.modulus * self.end.initial_radius**2

    def _work_of_contacts(self) -> Array:
        """The work that each indenter gives back on unloading, less the work of peeling it off.

        `previous` is the submersion that gives the last contact radius without adhesion.
        """
        indenter, length = self._loaded.indenter, self._adhesion_length
        previous = indenter.submersion_at(self.end.bonded_radius)

        def force(overlap: Array) -> Array:
            submersion = indenter.submersion(overlap)
            if not self.particle.adhesive:
                return indenter.force(submersion)
            return adhesion.adhere(indenter, submersion, previous, length, store_edge=False).force

        separation = indenter.overlap(0.0)
        if self.particle.adhesive:
            stretch = adhesion.relative_stretch(indenter, length)
            edge = adhesion.last_stable_edge(
                previous, stretch, adhesion.stability_of("displacement")
            )
            separation = adhesion.about_to_peel(indenter, edge, stretch).overlap
        return self.work_of_release(force, separation, at_least(self._overlap - separation, 0.0))

    def _work_of_hydrostatic_stress(self) -> Array:
        """The work that the hydrostatic stress gives back when all the flats retreat.

        The stress falls linearly with the volume that is given back, until it reaches zero or the
        flats have left their faces.
        """
        shape, hydrostatic, particle = self._shape, self._loaded.hydrostatic, self.particle
        unit_stress = Hydrostatic(*(jnp.full_like(hydrostatic.stress, x) for x in (1, 0)))

        def force(overlap: Array, hydrostatic: Hydrostatic) -> Array:
            return hydrostatic_force(shape.depth - overlap, shape, hydrostatic, particle)[0]

        overlap = at_least(self._overlap, 0.0)
        area = particle.total(force(overlap, unit_stress))
        stress = particle.total(force(overlap, hydrostatic)) * safe_inverse(area)
        swept_volume = integral(lambda x: force(x, unit_stress), 0 * overlap, overlap, FACE_NODES)
        stress_left = at_least(stress - hydrostatic.stiffness * particle.total(swept_volume), 0.0)
        return (stress**2 - stress_left**2) * safe_inverse(2 * hydrostatic.stiffness)
