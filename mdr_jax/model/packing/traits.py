"""What sets one packing apart from another, from its friction, fill, sizes and material."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.model.checks import all_hold, within
from mdr_jax.model.contact.params import Number, Params
from mdr_jax.model.packing.constants import Constants

USUAL_FRICTION, USUAL_SPREAD = 0.3, 0.1
RANGES = {  # of the LAMMPS campaign
    "E/Y": (20, 300),
    "poisson_ratio": (0.2, 0.4),
    "confinement_ratio": (0.1, 0.6),
    "friction": (0.1, 0.7),
    "spread": (0.03, 0.3),
    "fill": (0.48, 0.62),
    "the greatest density": (0, 1.02),
}


class Powder(NamedTuple):
    """All that is known of a powder before it is pressed."""

    params: Params
    friction: Number
    spread: Number  # the radii are even over 1 ± this
    fill: Number  # the relative density at the start


class Traits(NamedTuple):
    # Where the packing locks
    jamming: Array  # the density at which a loose fill does
    fill_margin: Array  # how much denser than it was poured a dense fill does
    fill_rounding: Array  # of the corner between the two
    # A particle's neighbours when it does
    touching: Array
    approaching: Array  # for each radius of further distance
    polar_excess: Array  # of those along the die's axis
    # How they close in: to a density of 0.9, and then for each unit of ln(volume) regained
    strain: Array
    strain_bend: Array
    shear: Array
    shear_bend: Array
    rebound: Array
    shear_rebound: Array
    # How the particles differ from each other
    skew: Array
    tilt: Array
    density_scatter: Array
    contact_scatter: Array
    rebound_scatter: Array
    trigger_scatter: Array
    trigger_shift: Array  # of ψ_b
    # From their forces to the powder's stress
    own_share: Array
    bulk_share: Array
    bulk_softening: Array
    bulk_toe: Array
    slip: Array  # one over the greatest ratio of deviator to pressure
    # From their overlaps to the number of contacts
    count_share: Array
    count_reach: Array
    count_rounding: Array


def traits_of(powder: Powder, isostatic: bool, constants: Constants) -> Traits:
    conditions = _conditions(powder, isostatic)

    def trait(name: str) -> Array:
        terms = constants[name].items()
        return jnp.asarray(sum(factor * conditions[each] for each, factor in terms))

    jamming, rounding = trait("jamming"), trait("fill_rounding")
    excess = powder.fill + trait("fill_margin") - jamming
    overfill = rounding * jax.nn.softplus(excess / rounding)
    conditions["overfill"] = jnp.minimum(overfill, 0.08) - 0.01
    return Traits(*map(trait, Traits._fields))._replace(jamming=jamming + overfill)


def _conditions(powder: Powder, isostatic: bool) -> dict[str, Array]:
    """Each is about zero for a usual powder, and is held still a little beyond the campaign."""
    params, one = powder.params, jnp.ones_like(powder.friction)
    friction = jnp.log(jnp.clip(powder.friction, 0.05, 1.0) / 0.3)
    psi = 0.35 * one if params.confinement_ratio is None else params.confinement_ratio
    return {
        "usual": one,
        "friction": friction,
        "friction_squared": friction**2,
        "stiffness": jnp.log(jnp.clip(params.youngs_modulus / params.yield_stress, 10, 600) / 70),
        "poisson": jnp.clip(params.poisson_ratio, 0.1, 0.45) - 0.3,
        "confinement": jnp.clip(psi, 0.0, 0.7) - 0.35,
        "spread": jnp.minimum(powder.spread, 0.4) ** 2 - 0.01,
        "isostatic": one * float(isostatic),
    }


def is_covered(powder: Powder, densest: Array) -> Array:
    return all_hold(*(within(value, *RANGES[name]) for name, value in _ranged(powder, densest)))


def outside_campaign(powder: Powder, densest: float, unknown: Collection[str] = ()) -> str:
    """What is not covered, in words, but for the parameters whose values are `unknown`."""
    unknown = {*unknown, *["E/Y"] * bool({"youngs_modulus", "yield_stress"} & set(unknown))}
    return "; ".join(
        f"{name} is {float(value):.3g}, not {RANGES[name][0]:g} to {RANGES[name][1]:g}"
        for name, value in _ranged(powder, densest)
        if name not in unknown and not within(value, *RANGES[name])
    )


def _ranged(powder: Powder, densest: Any) -> Iterator[tuple[str, Any]]:
    params = powder.params
    psi = 0.0 if params.confinement_ratio is None else params.confinement_ratio
    stiffness = params.youngs_modulus / params.yield_stress
    values = stiffness, params.poisson_ratio, psi, powder.friction, powder.spread, powder.fill
    return zip(RANGES, (*values, densest), strict=True)
