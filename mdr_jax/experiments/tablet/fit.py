"""`mdr.powder.fit`, which finds the particle properties that reproduce a powder's compaction.

It chooses the rows of each tablet (`rows.py`), passes them to the general driver as an experiment
(`experiment.py`), and fits the lower parts of the record again to test for drift (`drift.py`).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import numpy as np

from mdr_jax.calibrate.driver import Assessment, Method, calibrate
from mdr_jax.calibrate.least_squares.search import Settings
from mdr_jax.compaction import DENSITY, USUAL_FILL, USUAL_FRICTION, USUAL_SPREAD, Loading
from mdr_jax.experiments.tablet.drift import drift_of, lower_parts
from mdr_jax.experiments.tablet.experiment import FIRST_CONFINEMENT_RATIOS, Setup, Tableting
from mdr_jax.experiments.tablet.result import PowderFit
from mdr_jax.experiments.tablet.rows import FILLS, TabletRows, rows_of
from mdr_jax.experiments.tablet.summary import summarise
from mdr_jax.experiments.tablet.tablet import Tablet
from mdr_jax.models.model import Model
from mdr_jax.models.params import Params, without_ignored_ratio
from mdr_jax.numerics.checks import require, within
from mdr_jax.numerics.rules import Rule
from mdr_jax.surrogate.compaction import check_powder

FILL = Rule.between(*FILLS)._replace(holds=lambda x: within(x, *FILLS))


def fit(
    tablets: Tablet | Sequence[Tablet],
    params: Params,
    free: Sequence[str] | None = None,
    *,
    friction: float | None = None,
    loading: Loading = "die",
    radius: float | None = None,
    spread: float = USUAL_SPREAD,
    fill: float | None = None,
    least_density: float | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    loss: str = "linear",
    max_iterations: int = 100,
) -> PowderFit:
    """Fit one material to the compaction curves of one or more tablets.

    The fit minimises the weighted sum of squares

        ½·Σ w·((σ_model − σ_data)/σ_peak)²,    w = 9·weight/(1 + 2s)²,

    over all tablets and rows, for the axial stress and any measured radial stress. σ_model comes
    from `mdr.powder.compact`, σ_peak is the peak axial stress of each tablet, and s is its greatest
    axial stress so far divided by σ_peak. `weight` is that of the `Tablet`.

    The fitted values are those that spheres in LAMMPS need in order to give these curves, and they
    hold only within the result's `fitted_range`. The fit runs in float64. Any consistent units will
    do, and the results are in the same units.

    Args:
        tablets: a `Tablet`, or a list of tablets of the same powder.
        params: the model and the values of its fixed parameters. The values of the built-in free
            parameters hardly matter, since the fit estimates its own starting values.
        free: the names of the parameters to fit. They may be "youngs_modulus", "yield_stress",
            "friction", "surface_energy", which needs a `radius`, and the parameters of the model:
            "confinement_ratio" for the paper's (Zunker and Kamrin, 2024a), "flow_exponent" or
            "flow_modulus" for the refined one, or those that your own `mdr.Model` declares. The
            default is Young's modulus, the yield stress and, if the model uses it, the confinement
            ratio. The friction is added if it is not given and the stress on a die's wall was
            measured. Whatever the model, the total error uses the surrogate's error as measured for
            the paper's model.
        friction: the coefficient of friction between the particles, a pure number. It is 0.3 if it
            is neither given nor free.
        loading: "die" for compaction in a die, or "isostatic" for equal strain in all directions.
        radius: the mean radius of the particles, a length. It matters only with adhesion.
        spread: the half-width of the uniform distribution of radii, as a fraction of the mean.
        fill: the relative density at which the spheres begin to carry load, from 0.48 to 0.62. By
            default it is the value in that range nearest to where each record's load begins, and at
            most 0.58 for a record that begins under load.
        least_density: the relative density below which the first loading is left out. By default it
            is 0.7 for a powder that begins looser than spheres can pack, the end of the reloading
            for one that was pressed before, and otherwise 0.
        bounds: a (low, high) pair for any of the free parameters, by name and in that parameter's
            unit. A pair replaces both default bounds, and None in it leaves only the physical limit
            on that side.
        loss: "linear" for ordinary least squares, or "soft_l1", "huber" or "cauchy" to give less
            weight to outliers.
        max_iterations: the limit on the number of Gauss-Newton steps from each starting point.

    Returns:
        A `PowderFit` with the fitted `params` and `friction`, their errors, and the fitted curves.
        Check its `failure` before you use the numbers.

    Raises:
        ValueError: if an argument is invalid, or a tablet has too few rows that can be fitted.
    """
    tablets = _as_list(tablets)
    first_friction = USUAL_FRICTION if friction is None else friction
    check_powder(np.ones(1), params, first_friction, loading, radius, spread)
    require(DENSITY, least_density=least_density or 1)
    require(FILL, fill=USUAL_FILL if fill is None else fill)
    rows = [rows_of(tablet, least_density, fill) for tablet in tablets]
    if free is None:
        free = usual_free([each.tablet for each in rows], params.closure, friction, loading)
    method = Method.of(free, bounds, loss, Settings(max_iterations))
    if "surface_energy" in method.free and radius is None:
        raise ValueError("a fit of surface_energy needs the particles' `radius`")
    if "confinement_ratio" in method.free and params.confinement_ratio is None:
        params = params.replace(confinement_ratio=FIRST_CONFINEMENT_RATIOS[0])
    params = without_ignored_ratio(params)

    is_assumed = friction is None and "friction" not in method.free
    setup = Setup(method, is_assumed, loading, radius, spread)
    with jax.enable_x64(True):
        return _fit_with_drift(rows, params, first_friction, setup)


def _fit_with_drift(
    rows: list[TabletRows], params: Params, friction: float, setup: Setup
) -> PowderFit:
    """Fit the whole records, and then their lower parts to see whether the values change."""

    def fitted(rows: list[TabletRows]) -> tuple[Assessment, Tableting]:
        experiment = Tableting(rows, friction, setup)
        return calibrate(experiment, params, setup.method), experiment

    found = fitted(rows)
    whole = summarise(*found)
    if whole.failure:
        return whole
    parts = [summarise(*fitted(part)) for part in lower_parts(rows)]
    return summarise(*found, drift_of(whole, parts))


def _as_list(tablets: Any) -> list[Tablet]:
    listed = list(tablets) if isinstance(tablets, list | tuple) else [tablets]
    if not listed or not all(isinstance(tablet, Tablet) for tablet in listed):
        raise ValueError(
            "tablets must be a Tablet or a list of them, such as the `tablets` of `read_press`"
        )
    return listed


def usual_free(
    tablets: list[Tablet], model: Model, friction: float | None, loading: str
) -> list[str]:
    """The parameters that are fitted if the user names none."""
    usual = ["youngs_modulus", "yield_stress", "confinement_ratio"]
    free = [name for name in usual if name not in model.ignores]
    if friction is None and loading == "die" and any(x.has_wall_stress for x in tablets):
        free.append("friction")
    return free
