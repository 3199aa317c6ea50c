"""What a packing of spheres and its surrogate have in common: their inputs and their curve."""

from typing import Literal

import numpy as np
from jaxtyping import Array, Bool, Float

from mdr_jax.core.mechanics.solver import Solver
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.pytree import Pytree
from mdr_jax.core.numerics.rules import Rule
from mdr_jax.core.particle.stepping import solver_for

Loading = Literal["die", "isostatic"]

DENSEST = 1.3
DENSITY = Rule(f"between 0 and {DENSEST}, and not a percentage", lambda x: (x > 0) & (x < DENSEST))
SPREAD = Rule("from 0 to below 1", lambda x: (x >= 0) & (x < 1))
USUAL_FRICTION, USUAL_SPREAD, USUAL_FILL = 0.3, 0.1, 0.58
MANY_FLATS = 24


class Compaction(Pytree):
    """The state of a powder at each row of a history, as `mdr.powder.compact` returns it.

    Every field has the shape `[rows]`. Compression is positive, and stresses are in the unit of the
    material's Young's modulus.

    Attributes:
        relative_density: the volume of the unloaded solid divided by the volume of the powder.
        axial_stress: the stress on the punch.
        radial_stress: the stress on the die wall.
        porosity: the porosity under load, 1 − ρ + p/κ. The last term allows for the elastic
            compression of the solid, whose bulk modulus is κ, by the powder's pressure p.
        contacts: the coordination number, which is the mean number of neighbours that a particle
            overlaps. It is a smoothed estimate, fitted to the counts in LAMMPS.
        bulk_share: the fraction of the pressure that the particles' bulk response carries. For this
            ratio the pressure is computed from the magnitudes |F| of the forces, so that adhesive
            tension does not cancel compression.
        in_range: whether the row has converged, and the powder and its history so far lie within
            the range of the LAMMPS simulations to which the surrogate was fitted.
        converged: whether the input is physical, and the apparent radius of every particle has been
            found in all rows so far. That fails if the flats leave a particle no room.
    """

    relative_density: Float[Array, " rows"]
    axial_stress: Float[Array, " rows"]
    radial_stress: Float[Array, " rows"]
    porosity: Float[Array, " rows"]
    contacts: Float[Array, " rows"]
    bulk_share: Float[Array, " rows"]
    in_range: Bool[Array, " rows"]
    converged: Bool[Array, " rows"]


def powder_solver(params: Params) -> Solver:
    """Return the solver that the model chooses for a particle that many flats confine."""
    return solver_for(params, columns=MANY_FLATS, multiplicity=np.inf)


def check_loading(loading: str) -> None:
    if loading not in ("die", "isostatic"):
        raise ValueError(f"loading must be 'die' or 'isostatic', not {loading!r}")
