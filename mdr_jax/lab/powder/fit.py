"""`mdr.powder.fit`, which finds the particle properties that reproduce a powder's compaction.

It chooses the rows of each tablet (`rows.py`), poses them as an experiment (`experiment.py`) with
what it assumes where they are silent (`priors.py`), and searches on a packing (`runs.py`).
Strengths then give the work of adhesion (`strength.py`).
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from mdr_jax.core.compaction import DENSITY, USUAL_FILL, USUAL_FRICTION, USUAL_SPREAD, Loading
from mdr_jax.core.models import OF_A_FLOW_CURVE
from mdr_jax.core.models.hardening import ExponentialHardening
from mdr_jax.core.models.model import Model
from mdr_jax.core.models.params import Params, without_ignored_ratio
from mdr_jax.core.numerics.checks import require, within
from mdr_jax.core.numerics.rules import POSITIVE, Rule
from mdr_jax.core.parameters import HARDENING, LAMMPS_LAW
from mdr_jax.fitting.driver import Method
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.lab.lammps.deck import USUAL_RADIUS, Sample, check_sample
from mdr_jax.lab.powder.experiment import Setup, Tableting, densities_of
from mdr_jax.lab.powder.priors import CONFINEMENT, paper_as_spline
from mdr_jax.lab.powder.result import PowderFit
from mdr_jax.lab.powder.rows import FILLS, JAMMED, rows_of
from mdr_jax.lab.powder.runs import Tell, fitted, with_adhesion
from mdr_jax.lab.powder.surrogate.compaction import check_powder
from mdr_jax.lab.records.tablet import FinishedTablets, Tablet

FILL = Rule.between(*FILLS)._replace(holds=lambda x: within(x, *FILLS))
MOST_PARTICLES = 2000  # in the packing behind a deck, however large that is
LEAST_FINISHED = 3  # tablets, if there is no record beside them
Data = Tablet | FinishedTablets


def fit(
    tablets: Data | Sequence[Data],
    params: Params | None = None,
    free: Sequence[str] | None = None,
    *,
    poisson_ratio: float | None = None,
    youngs_modulus: float | None = None,
    friction: float | None = None,
    rolling_friction: float = 0.0,
    loading: Loading = "die",
    radius: float | None = None,
    spread: float = USUAL_SPREAD,
    particles: int = 300,
    seed: int = 0,
    fill: float | None = None,
    least_density: float | None = None,
    true_density: float | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    loss: str = "linear",
    max_iterations: int = 100,
    progress: bool | Tell = True,
) -> PowderFit:
    """Fit one material to a powder's compaction curves, its finished tablets, or both.

    The model is a packing of spheres, as in `mdr.dem`. The fit minimises

        ½·Σ weight·((σ_model − σ_data)/σ_so_far)²

    over all tablets and rows, for the axial stress and any measured radial stress. σ_so_far is the
    greatest axial stress up to that row, so on loading this is the relative error of each pressure.
    A penalty keeps the hardening curve smooth. Young's modulus is undetermined unless an unloading,
    densities out of the die or closed pores show it. `docs/equations/fitting.md` has the method.

    The values hold for this packing, and within the result's `fitted_range`. The fit runs in
    float64. Any consistent units will do, and the results are in the same units.

    Args:
        tablets: a `Tablet`, or a list of tablets of the same powder. One of them, or the only one,
            may be the `FinishedTablets` of `mdr.powder.read_tablets`.
        params: the model and the values of its fixed parameters, in place of `poisson_ratio`. The
            values of the free parameters hardly matter, since the fit finds its own starts.
        free: the names of the parameters to fit. They may be "youngs_modulus", "yield_stress",
            "friction", "surface_energy", and those of the model: "hardening" and
            "confinement_ratio" for the paper's, "flow" or the numbers of a formula for the refined
            one, or those that your own `mdr.Model` declares. By default they are Young's modulus,
            the yield stress, the model's curve and any confinement ratio. The friction is added if
            it is not given and the stress on a die's wall was measured, and the work of adhesion if
            strengths were. Without "hardening", the paper's model is the law that LAMMPS has.
        poisson_ratio: Poisson's ratio of the particles, for the paper's model.
        youngs_modulus: Young's modulus, if it is known. It is then not fitted.
        friction: the coefficient of friction between the particles, a pure number. It is 0.3 if it
            is neither given nor free.
        rolling_friction: their coefficient of rolling friction.
        loading: "die" for compaction in a die, or "isostatic" for equal strain in all directions.
        radius: the mean radius of the particles, a length. It matters only with adhesion, and in a
            blend. If strengths are fitted without it, it is 1e-4, which is 100 µm in SI.
        spread: the half-width of the uniform distribution of radii, as a fraction of the mean.
        particles: the number of spheres in the packing.
        seed: the seed of their random positions, an integer.
        fill: their relative density before they are pressed, from 0.48 to 0.62. By default it is
            the value in that range nearest to where the records' load begins, and at most 0.58 for
            a record that begins under load.
        least_density: the relative density below which the first loading is left out. By default it
            is 0.63, or the end of the reloading for a powder that was pressed before.
        true_density: the density of the solid in kg/m³, which a blend by mass will need. By default
            it is that of the finished tablets, if they have one.
        bounds: a (low, high) pair for any of the free parameters, by name and in that parameter's
            unit. None in it keeps the default bound on that side.
        loss: "linear" for ordinary least squares, or "soft_l1", "huber" or "cauchy" to give less
            weight to outliers.
        max_iterations: the limit on the number of Gauss-Newton steps from each starting point.
        progress: whether to show a bar for each run on a terminal, or a function that is called
            with a sentence after each.

    Returns:
        A `PowderFit` with the fitted `params`, `material_curve` and `friction`, their errors, and
        the fitted curves. Check its `failure` before you use the numbers.

    Raises:
        ValueError: if an argument is invalid, or a tablet has too few rows that can be fitted.
    """
    records, finished = _sorted_out(tablets, loading)
    params = _material(params, poisson_ratio, youngs_modulus)
    first_friction = USUAL_FRICTION if friction is None else friction
    check_powder(np.ones(1), params, first_friction, loading, radius, spread)
    require(DENSITY, least_density=least_density or 1)
    require(FILL, fill=USUAL_FILL if fill is None else fill)
    require(POSITIVE, true_density=1 if true_density is None else true_density)
    if free is None:
        free = usual_free(records, finished, params.closure, friction, loading, youngs_modulus)
    method = Method.of(free, bounds, loss, Settings(max_iterations))
    if youngs_modulus is not None and "youngs_modulus" in method.free:
        raise ValueError("`youngs_modulus` is given, so leave it out of `free`")
    by_strengths = "surface_energy" in method.free and has_strengths(finished)
    if by_strengths:
        method = method.only(tuple(name for name in method.free if name != "surface_energy"))
        params, radius = params.replace(surface_energy=0.0), radius or USUAL_RADIUS
    elif "surface_energy" in method.free and radius is None:
        raise ValueError("a fit of surface_energy needs the particles' `radius`")
    sample = Sample(particles, radius or USUAL_RADIUS, spread, seed, rolling_friction)
    check_sample(sample)

    has_curve = bool({HARDENING.name, *OF_A_FLOW_CURVE} & set(method.free))
    rows = [rows_of(record, least_density, fill, has_curve) for record in records]
    least = JAMMED if least_density is None else least_density
    if not rows:
        _check_enough_alone(finished, least)
    fill = fill or (round(float(np.mean([x.fill for x in rows])), 4) if rows else USUAL_FILL)
    rows = [each._replace(fill=fill) for each in rows]
    is_assumed = friction is None and "friction" not in method.free
    true_density = true_density or (finished.true_density if finished else None)
    setup = Setup(method, is_assumed, loading, radius, sample, fill, least, true_density)

    shown, tell = (False, progress) if callable(progress) else (progress, lambda sentence: None)
    with jax.enable_x64(True):
        experiment = Tableting(rows, finished, first_friction, setup, shown)
        result = fitted(experiment, _completed(params, method.free), tell)
        if by_strengths and not result.failure:
            return with_adhesion(result, experiment, tell)
    return result


def usual_free(
    records: Sequence[Tablet],
    finished: FinishedTablets | None,
    model: Model,
    friction: float | None,
    loading: str,
    youngs_modulus: Any,
) -> list[str]:
    """The parameters that are fitted if the user names none."""
    curve = model.curve(ExponentialHardening())
    usual = [*LAMMPS_LAW[youngs_modulus is not None :], *([curve.parameter.name] if curve else [])]
    free = [name for name in usual if name not in model.ignores]
    if friction is None and loading == "die" and any(x.has_wall_stress for x in records):
        free.append("friction")
    return free + ["surface_energy"] * has_strengths(finished)


def has_strengths(finished: FinishedTablets | None) -> bool:
    return finished is not None and bool(np.any(finished.tensile_strength > 0))


def _material(params: Params | None, poisson_ratio: Any, youngs_modulus: Any) -> Params:
    if (params is None) == (poisson_ratio is None):
        raise ValueError("give either `poisson_ratio` or `params`")
    params = Params(1.0, poisson_ratio, 1.0) if params is None else params
    return (
        params
        if youngs_modulus is None
        else dataclasses.replace(params, youngs_modulus=youngs_modulus)
    )


def _completed(params: Params, free: Sequence[str]) -> Params:
    """The material, with a spline for a free hardening curve, and a number for a free ψ_b."""
    if "confinement_ratio" in free and params.confinement_ratio is None:
        params = params.replace(confinement_ratio=CONFINEMENT)
    if HARDENING.name in free and params.closure.is_in_lammps(params.hardening):
        params = params.replace(hardening=paper_as_spline())
    return without_ignored_ratio(params)


def _sorted_out(tablets: Any, loading: str) -> tuple[list[Tablet], FinishedTablets | None]:
    listed = list(tablets) if isinstance(tablets, list | tuple) else [tablets]
    records = [each for each in listed if isinstance(each, Tablet)]
    finished = [each for each in listed if isinstance(each, FinishedTablets)]
    if not listed or len(records) + len(finished[:1]) < len(listed):
        raise ValueError(
            "tablets must be a Tablet or a list of them, such as the `tablets` of `read_press`, "
            "with at most one table from `read_tablets`"
        )
    if finished and loading != "die":
        raise ValueError("finished tablets come from a die, so `loading` must be 'die'")
    return records, next(iter(finished), None)


def _check_enough_alone(finished: FinishedTablets | None, least_density: float) -> None:
    densities = finished and densities_of(finished, least_density)
    if not densities or len(densities.simulated) < LEAST_FINISHED:
        raise ValueError(
            f"finished tablets alone need {LEAST_FINISHED} different pressures, each with a "
            f"relative density above {least_density:g}. Otherwise, give the record of a press too"
        )
