"""What a powder's fit assumes where the data are silent.

A loading curve bends upward if the spheres harden, if they are elastic, or if their bulk response
sets in. With the hardening curve free, the three cannot be told apart. So Young's modulus E and the
threshold ψ_b stay at usual values unless the data have something else that shows them.

The fit adds the penalty of `calibrate/material_curve.py` to its cost, in which each row of D is a
departure from what is usual, divided by its usual size. With u the logarithm of the hardening curve
over the paper's, and s = ln(δ/R + `FIRST_KNOT`), the rows are:

- the exponent du/ds between each two knots. Its usual size is small beyond δ/R = `DEEP`, so that
  the curve levels off where no data reach;
- the change of that exponent from each interval to the next, up to that depth;
- u at δ/R = `ANCHOR`, which is held at zero. Y is therefore the yield stress of the perfectly
  plastic solid that has the fitted pressure at that depth;
- ln(E/Y), and ψ_b.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mdr_jax.core.models.hardening import ExponentialHardening, SplineHardening
from mdr_jax.core.parameters import HARDENING
from mdr_jax.fitting.experiment import material_at
from mdr_jax.fitting.least_squares.problem import Problem
from mdr_jax.fitting.material_curve import curve_of
from mdr_jax.lab.powder.rows import TabletRows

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
    if {"youngs_modulus", "yield_stress"} <= unit.keys() - held:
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
