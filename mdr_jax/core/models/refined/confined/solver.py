"""The solver of a confined particle: it moves the flats, and then works out the forces on them.

`confined/__init__.py` explains the units and the terms, and `mechanics/solver.py` the interface.
"""

import functools
from dataclasses import dataclass

from jax import lax
from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Enclosure
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.response import (
    Case,
    branch_on_adhesion,
)
from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.mechanics.state import History, State
from mdr_jax.core.models.refined.confined import motion
from mdr_jax.core.models.refined.confined.constants import FITTED, ConfinedConstants
from mdr_jax.core.models.refined.confined.outcome import ConfinedOutcome
from mdr_jax.core.models.refined.confined.packed import ConfinedSpheres
from mdr_jax.core.models.refined.confined.response import forces_and_state, retreat
from mdr_jax.core.numerics.arithmetic import stored
from mdr_jax.core.numerics.control import anywhere, recomputed


@dataclass(frozen=True)
class InteractingContacts(Solver):
    """The refined model's solver for any number of flats.

    Flats that press from several directions confine the particle. The force on each then depends on
    the others too, through the shape of the particle and its hydrostatic stress.
    """

    constants: ConfinedConstants = FITTED  # others are given only while these are being fitted

    outcome = ConfinedOutcome
    packed = ConfinedSpheres()
    couples_contacts = True

    def scan(
        self, state: State, path: Array, particle: Particle, cell: Enclosure | None
    ) -> tuple[State, History]:
        c, build = self.constants, particle.build
        move = motion.mover(particle, c)

        def next_row(state: State, row: tuple[Array, Enclosure | None]) -> tuple[State, History]:
            displacement, cell = row
            moved = move(state, displacement / state.initial_radius)
            in_case = functools.partial(forces_and_state, moved, particle, cell, c)

            def with_loading_shortcut(case: Case) -> tuple[State, History]:
                """Skip the formulas of unloading if no contact adheres and no flat retreats."""
                if case is Case.ADHESIVE:
                    return in_case(case)
                return build.shortcut(
                    lambda: anywhere(stored(retreat(moved, particle, c)) > 0),
                    general=lambda: in_case(case),
                    cheap=lambda: in_case(Case.LOADING),
                )

            return branch_on_adhesion(
                with_loading_shortcut, particle.material, particle.adhesive, build
            )

        start = state.replace(bulk_overlap=None)
        end, history = lax.scan(recomputed(next_row), start, (path, cell))
        return end.completed(), history
