"""The packing parameters, which say how a powder's particles are arranged and how they close in.

Each is a linear regression on the powder's friction, fill density, spread of radii and material.
The symbols and equation numbers are those of `docs/equations/surrogate.md`.

The regressions were fitted to a set of LAMMPS simulations, here called the campaign. `RANGES` gives
the range of each quantity in the campaign. Its measure of adhesion, Δγ·E/(Y²·R), is the work of
adhesion divided by the elastic energy that a unit area of contact holds at yield. `LIMITS` is a
little wider. Beyond those limits the regressions are held constant, and a fit stays within them
unless the user gives other bounds.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from mdr_jax.core.compaction import USUAL_FRICTION, USUAL_SPREAD
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.models.params import Params
from mdr_jax.core.numerics.checks import all_hold, within
from mdr_jax.core.parameters import OF_ADHESION, STRESS_SCALES
from mdr_jax.lab.powder.surrogate.constants import Constants

LIMITS = {"friction": (0.05, 1.5), "confinement_ratio": (0.0, 0.8)}
ADHESION = "Δγ·E/(Y²·R)"
RANGES = {
    "E/Y": (20, 300),
    "poisson_ratio": (0.2, 0.4),
    "confinement_ratio": (0.1, 0.7),
    ADHESION: (0, 0.3),
    "friction": (0.1, 1.0),
    "spread": (0.03, 0.3),
    "fill": (0.48, 0.62),
    "the greatest density": (0, 1.02),
}
GROUPS = {  # the material parameters from which each dimensionless group is computed
    "E/Y": set(STRESS_SCALES),
    ADHESION: set(OF_ADHESION),
}


class Powder(NamedTuple):
    """The description of a powder before it is pressed.

    Attributes:
        params: the particles' material.
        friction: μ, the coefficient of friction between particles.
        spread: the radii are uniformly distributed over 1 ± `spread` times their mean.
        fill: the relative density before pressing.
        radius: the mean radius of the particles. With None, there is no adhesion.
    """

    params: Params
    friction: Number
    spread: Number
    fill: Number
    radius: Number = None


class PackingParameters(NamedTuple):
    """The packing parameters of one powder. All are dimensionless.

    The number in brackets is the equation in which each appears. The rank z says how tightly one of
    the four particles is surrounded. p is the powder's pressure, and q_n is the deviatoric stress
    that the normal forces alone give.

    Attributes:
        jamming_density: ρ_0, at which the powder begins to carry load (1). Its regression gives the
            jamming density ρ_J of a loose fill, to which the excess density o is then added.
        jamming_width: w_J, the range of fill densities over which ρ_0 changes from ρ_J to the fill
            density itself (1).
        coordination_number: Z, the number of neighbours that touch a particle at jamming (3).
        neighbours_per_gap: Z′, the number of further neighbours per unit of gap (3).
        volume_strain: e_1, the volumetric strain around a particle at a density of 0.9 (6).
        volume_strain_curvature: e_2, the curvature of that strain during loading (6).
        shear_strain: γ_1, the deviatoric strain around a particle at a density of 0.9 (6).
        volume_recovery: e_u, the volumetric strain recovered per unit of unloading strain (6).
        shear_recovery: γ_u, the deviatoric strain recovered per unit of unloading strain (6).
        rank_skew: s_z, the skewness of the ranks (2).
        fraction_slope: s_f, the change with rank of the fraction of the powder that a particle
            stands for (2).
        density_slope: s_ρ, the change with rank of the local density (5).
        coordination_slope: s_Z, the change with rank of the number of neighbours (3).
        recovery_slope: s_u, the change with rank of e_u (6).
        trigger_slope: s_ψ, the change with rank of the threshold ψ_b of the bulk response (2).
        trigger_shift: Δψ, the shift of that threshold in all four particles (2).
        contact_factor: k_M, the factor on the contact force (8).
        bulk_factor: k_B, the factor on the bulk force (8).
        bulk_softening: c_B, the softening of the bulk force with pressure (8).
        compression_limit: M_c, the limit on q_n/p (11).
        extension_limit: M_e, the limit on −q_n/p, when the wall presses harder than the punch (11).
        loading_slip: k_l, the tangential slip of a contact on loading, divided by the slip that the
            powder's strain would give (9).
        unloading_slip: k_u, the same ratio on unloading (9).
        mobilised_friction: m, the fraction of the coefficient of friction that is mobilised (9).
        counted_fraction: k_Z, the factor that matches the count of contacts to LAMMPS's (13).
        counted_gap: g_Z, the gap at which a flat counts as half a contact (13).
        counted_gap_width: w_Z, the range of gaps over which that count is smoothed (13).
    """

    jamming_density: Array
    jamming_width: Array
    coordination_number: Array
    neighbours_per_gap: Array
    volume_strain: Array
    volume_strain_curvature: Array
    shear_strain: Array
    volume_recovery: Array
    shear_recovery: Array
    rank_skew: Array
    fraction_slope: Array
    density_slope: Array
    coordination_slope: Array
    recovery_slope: Array
    trigger_slope: Array
    trigger_shift: Array
    contact_factor: Array
    bulk_factor: Array
    bulk_softening: Array
    compression_limit: Array
    extension_limit: Array
    loading_slip: Array
    unloading_slip: Array
    mobilised_friction: Array
    counted_fraction: Array
    counted_gap: Array
    counted_gap_width: Array


def packing_parameters(powder: Powder, isostatic: bool, constants: Constants) -> PackingParameters:
    """Evaluate the regression of every packing parameter for one powder.

    A fill that is denser than the jamming density of a loose fill jams at once. Equation (1) gives
    its excess density o, which is the regression variable "overfill". As a variable, it is capped
    at an empirical limit of 0.08.
    """
    variables = _regression_variables(powder, isostatic)

    def regression(name: str) -> Array:
        terms = constants[name].items()
        return jnp.asarray(sum(constant * variables[variable] for variable, constant in terms))

    loose_jamming, width = regression("jamming_density"), regression("jamming_width")
    overfill = width * jax.nn.softplus((powder.fill - loose_jamming) / width)
    variables["overfill"] = jnp.minimum(overfill, 0.08)
    parameters = PackingParameters(*map(regression, PackingParameters._fields))
    return parameters._replace(jamming_density=loose_jamming + overfill)


def _regression_variables(powder: Powder, isostatic: bool) -> dict[str, Array]:
    """Return the variables of the regressions by name, except for "overfill".

    "one" multiplies the intercept, and "isostatic" is 1 in isostatic pressing and 0 in a die. The
    others are about zero for a usual powder, and are clipped a little beyond the campaign's range.
    The usual powder has ν = 0.3 and ψ_b = 0.4, and that ψ_b also stands in if the material has
    none.
    """
    params, one = powder.params, jnp.ones_like(powder.friction)
    friction = jnp.log(jnp.clip(powder.friction, *LIMITS["friction"]) / USUAL_FRICTION)
    psi = 0.4 * one if params.confinement_ratio is None else params.confinement_ratio
    return {
        "one": one,
        "friction": friction,
        "poisson": jnp.clip(params.poisson_ratio, 0.1, 0.45) - 0.3,
        "confinement": jnp.clip(psi, *LIMITS["confinement_ratio"]) - 0.4,
        "spread": jnp.minimum(powder.spread, 0.4) ** 2 - USUAL_SPREAD**2,
        "isostatic": one * float(isostatic),
    }


def is_covered(powder: Powder, densest: Array) -> Array:
    """Return whether the powder, pressed to the density `densest`, lies within all the `RANGES`."""
    values = _range_quantities(powder, densest)
    return all_hold(*(within(values[name], *ends) for name, ends in RANGES.items()))


def outside_campaign(powder: Powder, densest: float, unknown: Collection[str] = ()) -> str:
    """Say in words which quantities lie outside their `RANGES`, or return "" if none does.

    A quantity is left out if it depends on one of the parameters that are named in `unknown`.
    """
    values = _range_quantities(powder, densest)
    return "; ".join(
        f"{name} is {float(values[name]):.3g}, not {low:g} to {high:g}"
        for name, (low, high) in RANGES.items()
        if GROUPS.get(name, {name}).isdisjoint(unknown) and not within(values[name], low, high)
    )


def _range_quantities(powder: Powder, densest: Any) -> dict[str, Any]:
    """Return the value, for this powder, of each quantity in `RANGES`."""
    params = powder.params
    stiffness = params.youngs_modulus / params.yield_stress
    adhesion = 0.0
    if powder.radius is not None:
        adhesion = stiffness * params.surface_energy / (params.yield_stress * powder.radius)
    return {
        "E/Y": stiffness,
        "poisson_ratio": params.poisson_ratio,
        "confinement_ratio": 0.0 if params.confinement_ratio is None else params.confinement_ratio,
        ADHESION: adhesion,
        "friction": powder.friction,
        "spread": powder.spread,
        "fill": powder.fill,
        "the greatest density": densest,
    }
