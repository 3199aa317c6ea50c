"""Sliding and rolling friction, each a spring in the plane of the contact with Coulomb's limit.

They are `tangential linear_history` and `rolling sds` of the manual of LAMMPS.
A contact remembers the force in each spring. That force acts on the first sphere of the pair.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.numerics.arithmetic import safe_inverse, safe_sqrt
from mdr_jax.numerics.pinning import pinned
from mdr_jax.numerics.vectors import Vectors

SLIDING_STIFFNESS = 2 / 7  # in units of E·R
ROLLING_STIFFNESS = 2.25  # in units of μ_r²·E·R


def coulomb_spring(
    spring: Vectors,
    velocity: Vectors,
    normal: Vectors,
    stiffness: Array,
    damping: Any,
    limit: Array,
) -> tuple[Vectors, Vectors]:
    """Stretch a spring that has a dashpot beside it, and let both slip at the force `limit`.

    Args:
        spring: the force in the spring so far.
        velocity: the relative velocity in the plane of the contact.
        normal: the unit normal of that plane, which may have turned.
        stiffness: the spring's stiffness, multiplied by the time step.
        damping: the dashpot's force for each unit of velocity.
        limit: the greatest force that the two can carry together.

    Returns:
        The force of both, and the force that is left in the spring.
    """
    trial = (spring.across(normal) - velocity * (stiffness + damping)).map(pinned)
    size = safe_sqrt(trial.dot(trial))
    force = trial * pinned(jnp.where(size > limit, limit * safe_inverse(size), 1))
    return force, force + velocity * damping
