"""The interface of a solver, which follows a particle along a load path and summarises the result.

A path has a row for each load step, and a column for each kind of flat (a rigid plane). Its entries
are the displacements δ_o of the flats toward the centre. `separate_contacts.py` has the solvers of
the model of Zunker and Kamrin (2024a), and `models/refined/confined/` has the one whose contacts
interact.
"""

import abc
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mdr_jax.core.mechanics.cell import Cell, Enclosure
from mdr_jax.core.mechanics.material import Particle
from mdr_jax.core.mechanics.packed import PackedSolver
from mdr_jax.core.mechanics.packed_growth import GrowingSpheres
from mdr_jax.core.mechanics.state import History, State


@dataclass(frozen=True)
class Outcome(abc.ABC):
    """A finished history, with the single numbers that summarise it in a sweep.

    Most of those numbers concern an unloading. They follow from the last state, so the path itself
    need not unload. They are in the user's units, and "the first contact" is that of column 0.

    Attributes:
        path: the displacements δ_o, of shape `[steps, n]`.
        history: the response at each load step.
        end: the state after the last load step.
        particle: the material and the multiplicity of the flats.
        cell: the directions of the flats, if they are known.
    """

    path: Array
    history: History
    end: State
    particle: Particle
    cell: Cell | None

    @abc.abstractmethod
    def flags(self) -> dict[str, Array]:
        """The flags `in_range` and `converged` of the whole history."""

    @abc.abstractmethod
    def plastic_displacement(self) -> Array:
        """The δ_o at which the first contact's force would vanish, without adhesion."""

    @abc.abstractmethod
    def pull_off_force(self) -> Array:
        """The greatest tension on the first contact, if its flat alone were drawn back."""

    @abc.abstractmethod
    def bears_pull_off(self, control: str) -> Array:
        """For each column, whether the mean tension stays below the yield pressure to the end."""

    @abc.abstractmethod
    def dissipated_work(self) -> Array:
        """The work ∫F·dδ_o of all flats along the path, less what unloading would give back."""

    def peak_force(self) -> Array:
        """The greatest force on the first contact."""
        return self.history.force[:, 0].max()

    @property
    def work_done(self) -> Array:
        """The work ∫F·dδ_o along the path on one flat of each column, by the trapezoidal rule."""
        travel = jnp.diff(self.path, axis=0, prepend=0.0)
        around_each_row = (travel + jnp.pad(travel[1:], ((0, 1), (0, 0)))) / 2
        return jnp.sum(self.history.force * around_each_row, axis=0)

    def work_of_release(self, force: Callable[[Array], Array], start: Array, span: Array) -> Array:
        """The work that each contact gives back on unloading: ∫F·dδ over `span` from `start`.

        `start` is the overlap at which the contact separates, and `force` gives F at an overlap.
        The numbers of quadrature nodes are empirical.
        """
        return integral(force, start, span, nodes=16 if self.particle.adhesive else 6)


def integral(function: Callable[[Array], Array], start: Array, span: Array, nodes: int) -> Array:
    """Integrate a function of δ from `start` over `span`, for each column, by Gauss-Legendre.

    The variable of integration is √(δ − start), in which a contact force is smooth at `start`.
    """
    places, weights = np.polynomial.legendre.leggauss(nodes)
    root = (places[:, None] + 1) / 2
    values = jax.vmap(function)(start[None] + span[None] * root**2)
    return span * jnp.sum(weights[:, None] * root * values, axis=0)


@dataclass(frozen=True)
class Solver(abc.ABC):
    """A way to move a particle from row to row of a path. A `Model` says which one to use.

    Attributes:
        outcome: the class that summarises this solver's histories.
        packed: the solver that does the same for the spheres of a packing, in short time steps.
        couples_contacts: whether the contacts interact through a hydrostatic stress. The solver
            then needs the particle's cell.
        has_two_builds: whether it is compiled in both the fast and the plain build, which
            `numerics/build.py` describes. Otherwise it always has the fast build.
    """

    outcome: ClassVar[type[Outcome]]
    packed: ClassVar[PackedSolver] = GrowingSpheres()
    couples_contacts: ClassVar[bool] = False
    has_two_builds: ClassVar[bool] = True

    @abc.abstractmethod
    def scan(
        self, state: State, path: Array, particle: Particle, cell: Enclosure | None
    ) -> tuple[State, History]:
        """Follow the particle from `state` along a path, and return the last state and the history.

        The path has the shape `[steps, n]`, and is in the user's unit of length. Any arrays in
        `cell` have a row for each row of the path.
        """
