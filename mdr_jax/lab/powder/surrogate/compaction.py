"""`compact`: the stresses in a powder that is pressed through a history of relative density.

The relative density ρ is the volume of the unloaded solid divided by the volume of the powder. A
history has one density in each row, and its first row is the fill density, before pressing. E* is
the plane-strain modulus, Δγ is the work of adhesion, and ψ_b, the material's `confinement_ratio`,
is the free fraction of a particle's surface below which its bulk response sets in. Equation numbers
are those of `docs/equations/surrogate.md`.

The flats around a particle do not move linearly with the density, so a long step is subdivided at
fixed densities, the `WAYPOINTS`. These are deliberately not round numbers. A row that repeated a
waypoint exactly would get the derivatives of unloading in place of those of loading.
"""

import functools
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from mdr_jax.core.compaction import (
    DENSITY,
    SPREAD,
    USUAL_FILL,
    USUAL_FRICTION,
    USUAL_SPREAD,
    Compaction,
    Loading,
    check_loading,
    powder_solver,
)
from mdr_jax.core.mechanics.material import Number
from mdr_jax.core.mechanics.state import History
from mdr_jax.core.models.params import Params, check_single, may_adhere, without_ignored_ratio
from mdr_jax.core.numerics import checks
from mdr_jax.core.numerics.arithmetic import as_array, as_floats, at_least, where
from mdr_jax.core.numerics.rules import NON_NEGATIVE
from mdr_jax.core.particle.stepping import init, scan_with
from mdr_jax.lab.powder.surrogate.constants import FITTED, Constants
from mdr_jax.lab.powder.surrogate.neighbours import (
    Neighbours,
    mean_cell,
    neighbours_of,
    settled,
)
from mdr_jax.lab.powder.surrogate.packing import (
    PackingParameters,
    Powder,
    is_covered,
    packing_parameters,
)
from mdr_jax.lab.powder.surrogate.stress import (
    Stress,
    bulk_factor,
    frictional_deviator,
    limited_deviator,
    never_pulling,
    over_powder,
    virial_stress,
)

WAYPOINTS = np.arange(0.5613713, 1.1, 0.02)


def compact(
    relative_density: Number,
    params: Params,
    friction: Number = USUAL_FRICTION,
    *,
    loading: Loading = "die",
    radius: Number = None,
    spread: Number = USUAL_SPREAD,
) -> Compaction:
    """Press a powder of spheres through a history of density, with any unloading and reloading.

    This is a surrogate, which takes milliseconds. It follows four representative particles, which
    range from loosely to tightly surrounded. They obey the contact model in `params`, by default
    that of Zunker & Kamrin (2024). The way in which their neighbours close in is a regression on
    LAMMPS simulations without rolling friction. The contact forces give a pressure p and a
    deviatoric stress q, and from those

        axial stress = p + 2q/3,    radial stress = p − q/3.

    `docs/equations/surrogate.md` gives all the equations and the range.

    Args:
        relative_density: the volume of the unloaded solid divided by the volume of the powder, with
            the shape `[rows]`. It is dimensionless, and can exceed 1 under load. The first row is
            the fill density, at which the powder carries no stress.
        params: the particles' material, in any consistent units. Its `surface_energy` is the work
            of adhesion Δγ between two particles.
        friction: the coefficient of friction between particles. The die wall is frictionless.
        loading: "die" for pressing along one axis in a rigid die, or "isostatic" for the same
            strain in all directions.
        radius: the particles' mean radius, a length. It is needed only with adhesion.
        spread: the relative spread of the radii, which are uniformly distributed over `radius` · (1
            ± `spread`).

    Returns:
        The stresses, porosity and coordination number at each row. The flag `in_range` says whether
        the powder is among those for which the surrogate was checked.
    """
    density, params = as_array(relative_density), without_ignored_ratio(params)
    check_powder(density, params, friction, loading, radius, spread)
    if params.closure.powder_caveat:
        warnings.warn(params.closure.powder_caveat, stacklevel=2)
    adhesive = radius is not None and may_adhere(params)
    size = radius if adhesive else None
    return compact_unchecked(
        density, params, friction, spread, size, loading == "isostatic", FITTED, False
    )


def check_powder(
    density: Number, params: Params, friction: Number, loading: str, radius: Number, spread: Number
) -> None:
    """Raise a `ValueError` if the arguments of `compact` do not describe one valid powder."""
    check_single(1.0 if radius is None else radius, params)
    if jnp.ndim(density) != 1 or not jnp.size(density):
        raise ValueError(f"relative_density must have shape [rows], not {jnp.shape(density)}")
    checks.require(DENSITY, relative_density=density)
    checks.require(NON_NEGATIVE, friction=friction)
    checks.require(SPREAD, spread=spread)
    for name, value in {"friction": friction, "spread": spread}.items():
        if jnp.ndim(value):
            raise ValueError(f"{name} must be a scalar: use jax.vmap or mdr.sweep for many powders")
    check_loading(loading)
    if radius is None and not checks.is_traced(params.surface_energy) and may_adhere(params):
        raise ValueError("a powder with adhesion needs its particles' radius")


@functools.partial(jax.jit, static_argnames="isostatic")
def compact_unchecked(
    density: Array,
    params: Params,
    friction: Array,
    spread: Array,
    radius: Array | None,
    isostatic: bool,
    constants: Constants,
    may_pull: bool,
) -> Compaction:
    """Compute `compact` with the given regression constants, without checking the arguments.

    If `radius` is None, the powder has no adhesion. If the box `may_pull`, as in LAMMPS, it is
    followed into tension.
    """
    density, params, friction, spread, radius, constants = as_floats(
        (density, params, friction, spread, radius, constants)
    )
    powder = Powder(params, friction, spread, density[0], radius)
    return compact_with_packing(
        density, powder, packing_parameters(powder, isostatic, constants), isostatic, may_pull
    )


def compact_with_packing(
    density: Array, powder: Powder, packing: PackingParameters, isostatic: bool, may_pull: bool
) -> Compaction:
    """Like `compact_unchecked`, but from given packing parameters, for fitting the constants."""
    params = powder.params
    density, given_rows = _with_waypoints(density)
    neighbours = neighbours_of(density, packing, isostatic)
    particles = _particles(density, neighbours, powder, packing)
    stress, bulk_pressure = _stresses(density, neighbours, particles, powder, packing, isostatic)
    if powder.radius is not None:
        stress = where(jnp.asarray(may_pull), stress, never_pulling(stress))

    modulus = params.plane_strain_modulus
    compressibility = 3 * (1 - 2 * params.poisson_ratio) * modulus / params.youngs_modulus
    touching = jax.nn.sigmoid((particles.delta + packing.counted_gap) / packing.counted_gap_width)
    converged = particles.converged.all(axis=0) & _is_physical(density, powder)
    in_fitted_range = is_covered(powder, lax.cummax(density)) & params.closure.is_in_lammps(
        params.hardening
    )
    compaction = Compaction(
        relative_density=density,
        axial_stress=modulus * stress.axial,
        radial_stress=modulus * stress.radial,
        porosity=at_least(1 - density + compressibility * stress.pressure, 0.0),
        contacts=packing.counted_fraction * settled(density) * over_powder(touching, neighbours),
        bulk_share=bulk_pressure / jnp.where(stress.unsigned > 0, stress.unsigned, 1),
        in_range=converged & in_fitted_range,
        converged=converged,
    )
    return jax.tree.map(lambda column: column[given_rows], compaction)


def _with_waypoints(density: Array) -> tuple[Array, Array]:
    """Insert each waypoint into the history at the place where the density first passes it.

    JAX needs shapes that do not depend on values, so a waypoint that is never passed is inserted
    too, as a repeat of the fill density at the start.

    Returns:
        The longer history, and the indices in it of the rows that were given.
    """
    waypoints, rows = WAYPOINTS.astype(density.dtype), len(density)
    next_row = jnp.searchsorted(lax.cummax(density), waypoints, method="compare_all")
    is_passed = (next_row > 0) & (next_row < rows)
    times = jnp.concatenate([2 * jnp.arange(rows, dtype=next_row.dtype), 2 * next_row - 1])
    order = jnp.argsort(times.at[rows:].set(jnp.where(is_passed, times[rows:], 0)), stable=True)
    merged = jnp.concatenate([density, jnp.where(is_passed, waypoints, density[0])])
    return merged[order], jnp.argsort(order)[:rows]


def _particles(
    density: Array, neighbours: Neighbours, powder: Powder, packing: PackingParameters
) -> History:
    """Simulate the four representative particles between their flats, each with a radius of one.

    They range from loosely to tightly surrounded (see `neighbours.py`). A flat is the plane of
    symmetry between two particles, so it gets half of their work of adhesion. Each particle has its
    own threshold for the bulk response, from equation (2). A model whose contacts interact also
    needs the cell around each particle.
    """
    params, radius = powder.params, powder.radius
    adhesion_per_flat = 0.0 if radius is None else params.surface_energy / (2 * radius)
    material, adhesive = params.replace(surface_energy=adhesion_per_flat), radius is not None
    bulk_thresholds, cells = None, None
    if params.confinement_ratio is not None:
        shift = packing.trigger_shift + packing.trigger_slope * neighbours.rank
        bulk_thresholds = jnp.clip(params.confinement_ratio + shift, 0, 1)
    solver = powder_solver(params)
    if solver.couples_contacts:
        closest = lax.cummin(neighbours.distance, axis=1)
        each_row = jax.vmap(mean_cell, (0, 0, None))
        cells = jax.vmap(each_row, (None, 0, 0))(lax.cummax(density), closest, neighbours.weight)
    undeformed = init(jnp.ones_like(density[0]), neighbours.weight.shape[1])

    def history_of(path: Array, multiplicity: Array, threshold: Array | None, cell: Any) -> History:
        own_material = material.replace(confinement_ratio=threshold)
        return scan_with(solver, undeformed, path, own_material, multiplicity, cell, adhesive)[1]

    # Four particles are too few for the fast build (see `numerics/build.py`) to save time.
    return jax.vmap(history_of)(1 - neighbours.distance, neighbours.weight, bulk_thresholds, cells)


def _stresses(
    density: Array,
    neighbours: Neighbours,
    particles: History,
    powder: Powder,
    packing: PackingParameters,
    isostatic: bool,
) -> tuple[Stress, Array]:
    """Compute the powder's stress from the contact forces, by equations (8) to (11).

    Returns:
        The stress, and the part of its pressure that the bulk response carries, in units of E*.
    """
    modulus = powder.params.plane_strain_modulus
    contact_force = (particles.force - particles.bulk_force) / modulus
    bulk_force = particles.bulk_force / modulus
    bulk_stress = virial_stress(bulk_force, neighbours, density)
    bulk_force_factor = jnp.ones_like(density)
    # If contacts interact, all particles close their pores at once, so the bulk force acts in full.
    if not powder_solver(powder.params).couples_contacts:
        bulk_force_factor = bulk_factor(bulk_stress, powder, packing)
    force = packing.contact_factor * contact_force + bulk_force_factor[None, :, None] * bulk_force

    normal_stress = virial_stress(force, neighbours, density)
    deviator = limited_deviator(normal_stress, packing)
    if not isostatic:
        deviator += frictional_deviator(force, neighbours, density, powder, packing)
    return normal_stress._replace(deviator=deviator), bulk_force_factor * bulk_stress.pressure


def _is_physical(density: Array, powder: Powder) -> Array:
    """Return, for each row, whether the powder's settings and its densities so far are valid.

    This repeats the checks of `check_powder` as a flag, since traced values cannot raise an error.
    """
    has_size = powder.params.surface_energy == 0 if powder.radius is None else powder.radius > 0
    return checks.all_hold(
        jnp.cumsum(~DENSITY.holds(density)) == 0,
        NON_NEGATIVE.holds(powder.friction),
        SPREAD.holds(powder.spread),
        has_size,
    )


def cycle(
    peak: Number = 0.95, fill: Number = USUAL_FILL, steps: int = 50, *, release: Number = 0.2
) -> Float[Array, " rows"]:
    """Make the relative densities of one compression cycle, for `mdr.powder.compact`.

    The density rises from `fill` to `peak` in equal steps. It then falls as

        ρ = peak/(1 + release·t²),    t = 1/steps, 2/steps, …, 1.

    The rows of unloading are thus closest together near the peak, where a stiff powder loses all of
    its stress within a small change of density.

    Args:
        peak: the greatest relative density.
        fill: the relative density before pressing.
        steps: the number of rows in the loading stage, and also in the unloading stage.
        release: the fraction by which the powder's volume grows during unloading. With None, there
            is no unloading.

    Returns:
        The relative densities, beginning with the fill density. There are 2·`steps` + 1 of them, or
        `steps` + 1 without unloading.

    >>> [round(float(density), 3) for density in cycle(0.9, 0.6, steps=2, release=0.125)]
    [0.6, 0.75, 0.9, 0.873, 0.8]
    """
    if not isinstance(steps, int | np.integer) or steps < 1:
        raise ValueError(f"steps must be a positive integer, not {steps!r}")
    checks.require(DENSITY, peak=peak, fill=fill)
    checks.require(NON_NEGATIVE, release=0 if release is None else release)
    if any(map(np.ndim, (peak, fill, release))):
        raise ValueError("peak, fill and release must be scalars; use jax.vmap for many")
    if not checks.is_traced((peak, fill)) and peak <= fill:
        raise ValueError(f"the peak density, {peak}, must be above the fill, {fill}")
    peak, fill, release = as_floats((peak, fill, release))
    even = jnp.asarray(np.arange(steps + 1) / steps, peak.dtype)
    loading = peak + (fill - peak) * (1 - even)
    return loading if release is None else jnp.append(loading, peak / (1 + release * even[1:] ** 2))
