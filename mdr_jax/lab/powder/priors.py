"""What a powder's fit assumes where the data are silent, and how far its values may be off.

A loading curve bends upward if the spheres harden, if they are elastic, or if their bulk response
sets in. With the hardening curve free, the three cannot be told apart. So Young's modulus E and the
threshold ψ_b stay at usual values unless the data have something else that shows them.

The fit adds the penalty of `fitting/material_curve.py` to its cost, in which each row of D is a
departure from what is usual, divided by its usual size. With u the logarithm of the hardening curve
over the paper's, and s = ln(δ/R + `FIRST_KNOT`), the rows are:

- the exponent du/ds between each two knots. Its usual size is small beyond δ/R = `DEEP`, so that
  the curve levels off where no data reach;
- the change of that exponent from each interval to the next, up to that depth;
- u at δ/R = `ANCHOR`, which is held at zero. Y is therefore the yield stress of the perfectly
  plastic solid that has the fitted pressure at that depth;
- ln(E/Y), and ψ_b.

Two packings of 300 spheres differ by a factor on their stress and by a shift in their density, and
a little in the shape of their curves. A value that the fit has held at its usual size may be
another. Each of those changes the residuals by some m, which a fit would absorb by moving θ by
H⁻¹·Jᵀ·W·m. `python -m calibration.powder.fits` checks the errors that follow.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mdr_jax.core.models.hardening import ExponentialHardening, SplineHardening
from mdr_jax.core.parameters import HARDENING, STRESS_SCALES
from mdr_jax.fitting.experiment import material_at
from mdr_jax.fitting.least_squares.linearisation import Linearisation
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.least_squares.uncertainty import Uncertainty
from mdr_jax.fitting.material_curve import curve_of
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.lab.powder.rows import TabletRows
from mdr_jax.lab.powder.specimens import with_values

FIRST_KNOT, ANCHOR, DEEP = 0.02, 0.15, 0.25
# Most contacts are shallower than DEEP even at full density. All fits share the knots, and so a
# program.
KNOTS = 0.0, FIRST_KNOT, 0.05, 0.09, ANCHOR, DEEP, 0.4, 0.7
EXPONENT, DEEP_EXPONENT, EXPONENT_CHANGE, ANCHORED = 0.8, 0.15, 0.5, 0.002
# E/Y is about 100 for cellulose and 300 for copper. The second number is the spread of its
# logarithm.
STIFFNESS, STIFFNESS_SPREAD = 150.0, 0.9
CONFINEMENT, CONFINEMENT_SPREAD = 0.08, 0.15  # the bulk response then sets in as the pores close
CLOSED = 0.98  # the relative density from which the solid's own compression dominates the curve
UNLOADED = 0.7  # a stress must fall below this fraction of its peak to show the spring-back
PRECISION = 0.01  # of each pressure: about the difference between two runs of one packing
GREATEST_ERROR = 0.3  # a value whose total error in θ is greater counts as undetermined
STRESS_SCATTER, DENSITY_SCATTER = 0.02, 0.004  # between two packings


def paper_as_spline(knots: Sequence[float] = KNOTS) -> SplineHardening:
    paper: Any = ExponentialHardening()  # in NumPy, so that nothing is compiled
    return SplineHardening(
        tuple(knots), 1 + paper.amplitude * np.exp(-paper.decay * np.array(knots))
    )


def not_shown(tablets: Sequence[TabletRows], has_densities_out_of_die: bool) -> set[str]:
    """Which of E and ψ_b these data cannot tell from hardening."""
    closes = any(rows.densest_so_far[rows.is_fitted].max() >= CLOSED for rows in tablets)
    unloads = any(_unloads(rows) for rows in tablets)
    is_shown = {
        "youngs_modulus": closes or unloads or (bool(tablets) and has_densities_out_of_die),
        "confinement_ratio": closes or unloads or any(x.tablet.has_wall_stress for x in tablets),
    }
    return {name for name, shown in is_shown.items() if not shown}


def _unloads(rows: TabletRows) -> bool:
    stress = rows.tablet.axial_stress
    has_fallen = stress < UNLOADED * np.maximum.accumulate(stress)
    return bool(
        np.any(has_fallen & (rows.tablet.relative_density < rows.densest_so_far) & rows.is_fitted)
    )


def with_priors(problem: Problem, start: np.ndarray, held: set[str]) -> Problem:
    """Add the penalty, and hold these unknowns at `start`. It is for a fit of a whole curve."""
    unit = dict(zip(problem.names, np.eye(len(problem.names)), strict=True))
    params, _ = material_at(problem, start)
    usual = problem.transform.values(start)
    rows = []
    if set(STRESS_SCALES) <= unit.keys() - held:
        rows.append((unit["youngs_modulus"] - unit["yield_stress"]) / STIFFNESS_SPREAD)
        usual[:, unit["youngs_modulus"] > 0] = STIFFNESS * params.yield_stress
    if "confinement_ratio" in unit.keys() - held:
        rows.append(unit["confinement_ratio"] * problem.transform.scale[0] / CONFINEMENT_SPREAD)
        usual[:, unit["confinement_ratio"] > 0] = CONFINEMENT

    curve, names = curve_of(problem)
    assert curve is not None
    own = np.array([unit[name] for name in names])
    if curve.parameter.name == HARDENING.name and isinstance(params.hardening, SplineHardening):
        rows += list(_shape_rows(np.array(params.hardening.knots), "yield_stress" in unit) @ own)
        usual[:, own.any(axis=0)] = paper_as_spline(params.hardening.knots).values
    elif curve.roughness is not None:
        rows += list(curve.roughness @ own)
    centre = problem.transform.theta(usual)
    if curve.roughness is not None and curve.parameter.name != HARDENING.name:
        centre[:, own.any(axis=0)] = 0

    is_held, departures = np.isin(problem.names, list(held)), np.reshape(rows, (-1, len(unit)))
    low, high = (
        np.where(is_held, start, x) for x in (problem.transform.low, problem.transform.high)
    )
    return problem.replace(
        transform=problem.transform.replace(low=low, high=high),
        penalty=PRECISION**2 * problem.total_weight[:, None, None] * (departures.T @ departures),
        usual=centre,
    )


def _shape_rows(knots: np.ndarray, is_anchored: bool) -> np.ndarray:
    each, widths = np.eye(len(knots)), np.diff(np.log(knots + FIRST_KNOT))
    exponents = np.diff(each, axis=0) / widths[:, None]
    changes = np.diff(exponents, axis=0) / np.sqrt((widths[1:] + widths[:-1]) / 2)[:, None]
    anchor = each[[abs(knots - ANCHOR).argmin()]] * is_anchored
    mean_square = np.sqrt(widths / widths.sum())[:, None] * exponents
    is_deep = knots[:-1] >= DEEP
    sizes = np.where(is_deep, DEEP_EXPONENT, EXPONENT)[:, None]
    return np.r_[mean_square / sizes, changes[~is_deep[1:]] / EXPONENT_CHANGE, anchor / ANCHORED]


def model_covariance(
    by_surrogate: Callable[..., np.ndarray],
    powder: PackedPowder,
    problem: Problem,
    best: Linearisation,
    uncertainty: Uncertainty,
    misfit: float,
) -> np.ndarray:
    """`[θ, θ]`. A fit with a large `misfit` is taken to have absorbed half as much again."""
    params, now = powder.params, by_surrogate(powder)
    stresses = {x: (1 + STRESS_SCATTER) * params.scalars()[x] for x in STRESS_SCALES}
    changes = [
        by_surrogate(with_values(powder, **stresses)) - now,
        by_surrogate(powder, DENSITY_SCATTER) - now,
    ]
    # The effect of a held value grows towards one side, so it is taken from two deviations away.
    far = {
        "youngs_modulus": params.youngs_modulus * np.exp(-2 * STIFFNESS_SPREAD),
        "confinement_ratio": (params.confinement_ratio or 0) + 2 * CONFINEMENT_SPREAD,
    }
    held = np.compress(problem.transform.low[0] == problem.transform.high[0], problem.names)
    changes += [(by_surrogate(with_values(powder, **{x: far[x]})) - now) / 2 for x in held]

    weight, total = problem.weight[0], problem.total_weight[0]
    systematic, variance = uncertainty.systematic[0], max(PRECISION, misfit / 2) ** 2
    covariance = variance * systematic
    for change in changes:
        pull = np.einsum("sdr,sdpr->p", weight * change, best.jacobian[0])
        move = systematic @ pull / total
        # What a fit cannot absorb would show in its residuals, and so limits the size of the
        # change.
        precision = 1 + (np.sum(weight * change**2) - pull @ move) / (variance * total)
        likeliest = np.sum(weight * change * best.residual[0]) / (variance * total * precision)
        covariance = covariance + (1 / precision + likeliest**2) * np.outer(move, move)
    return covariance
