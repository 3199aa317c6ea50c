"""Sliding and rolling friction, each a spring in the plane of the contact with Coulomb's limit.

They are `tangential linear_history` and `rolling sds` of the manual of LAMMPS.
A contact remembers the force in each spring. That force acts on the first sphere of the pair.
"""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.numerics.arithmetic import at_least, safe_inverse, safe_sqrt
from mdr_jax.core.numerics.pinning import pinned
from mdr_jax.core.numerics.vectors import Vectors

SLIDING_STIFFNESS = 2 / 7  # in units of E·R
ROLLING_STIFFNESS = 2.25  # in units of μ_r²·E·R


def turned(spring: Vectors, normal: Vectors, angle: Array) -> Vectors:
    """A spring's force, once its plane has tilted to this normal and turned about it a little."""
    return spring.across(normal) * (1 - angle**2 / 2) + normal.cross(spring) * angle


def coulomb_spring(
    spring: Vectors, velocity: Vectors, stiffness: Array, damping: Any, friction: Array, load: Array
) -> tuple[Vectors, Vectors]:
    """Stretch a spring that has a dashpot beside it, and let both slip at Coulomb's limit.

    Args:
        spring: the force in the spring so far.
        velocity: the relative velocity in the plane of the contact.
        stiffness: the spring's stiffness, multiplied by the time step.
        damping: the dashpot's force for each unit of velocity.
        friction: the coefficient of friction.
        load: the size of the normal force.

    Returns:
        The force of both, and the force that is left in the spring.
    """
    trial = (spring - velocity * (stiffness + damping)).map(pinned)
    # A force that is only rounding error has no direction in which to slip.
    size = at_least(safe_sqrt(trial.dot(trial)), jnp.finfo(load.dtype).eps ** 0.5 * load)
    limit = friction * load
    force = trial * pinned(jnp.where(size >= limit, limit * safe_inverse(size), 1))
    return force, force + velocity * damping
