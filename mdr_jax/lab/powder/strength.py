"""The work of adhesion with which the packing's tablets are as strong as the measured ones.

A strength depends on little else that is free, and the compaction curve little on it. So it has a
search of its own. The strength σ grows as a power of the work of adhesion Δγ, which is ½ for an
elastic bond.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdr_jax.dem.attempts import Shown
from mdr_jax.fitting.result import FITTED, UNDETERMINED, Estimate
from mdr_jax.lab.powder.packed import PackedPowder
from mdr_jax.lab.powder.specimens import (
    MOST_TABLETS,
    pressed_through,
    tablets_at,
    through,
    with_values,
)
from mdr_jax.lab.records.tablet import FinishedTablets

MOST_ERROR = 0.35  # the RMS of ln σ beyond which one Δγ does not follow the strengths
ROUGHLY, CLOSELY = 0.2, 0.03  # the mean error of ln σ at which a search ends
MOST_ROUNDS = 5
SCATTER = 0.1  # of ln σ, between two packings
POWER, POWERS = 0.7, (0.5, 1.2)  # the first guess of that power, and its limits
MOST_MISS = 1.5  # in ln σ. A tablet that falls apart says only that Δγ is far too low
USUAL_SPRING_BACK = 1.04


class Strengths(NamedTuple):
    """The tablets whose strengths are fitted, and the pressures at which some are simulated."""

    table: FinishedTablets
    is_fitted: np.ndarray
    pressures: np.ndarray

    def of(self, powder: PackedPowder, progress: Shown) -> np.ndarray:
        """The model's strength at each tablet's density, or else at its pressure."""
        made = tablets_at(self.pressures, powder, progress)
        density, strength = np.array([made.out_of_die_density, made.tensile_strength])
        if not (is_made := strength > 0).any():
            return np.full(len(self.is_fitted), np.nan)
        log_strength, table = np.log(strength[is_made]), self.table
        by_density = through(density[is_made], log_strength, table.relative_density, degree=2)
        by_pressure = through(
            np.log(self.pressures[is_made]), log_strength, np.log(table.pressure), 2
        )
        model = np.where(np.isnan(table.relative_density), by_pressure, by_density)
        return np.where(self.is_fitted, np.exp(model), np.nan)

    def misses(self, model: np.ndarray) -> np.ndarray:
        return np.log(model[self.is_fitted] / self.table.tensile_strength[self.is_fitted])


def strengths_within(
    table: FinishedTablets, powder: PackedPowder, turns: np.ndarray, least_density: float
) -> Strengths | None:
    """Those of a table's strengths that lie on the fitted part of the powder's loading curve."""
    curve = pressed_through(np.array([turns[0], turns.max()]), powder, False)
    density, stress = np.array(curve.relative_density), np.maximum.accumulate(curve.axial_stress)
    at_density = np.interp(USUAL_SPRING_BACK * table.relative_density, density, stress)
    pressure = np.where(np.isnan(table.pressure), at_density, table.pressure)
    reached = np.where(
        np.isnan(table.relative_density),
        np.interp(pressure, stress, density),
        table.relative_density,
    )
    is_fitted = (table.tensile_strength > 0) & (reached >= least_density) & (reached <= density[-1])
    if not is_fitted.any():
        return None
    ends = pressure[is_fitted].min(), pressure[is_fitted].max()
    return Strengths(
        table, is_fitted, np.geomspace(*ends, MOST_TABLETS if ends[1] > 1.2 * ends[0] else 1)
    )


class Round(NamedTuple):
    work: float
    model: np.ndarray
    misses: np.ndarray

    @property
    def error(self) -> float:
        return float(np.nan_to_num(np.sqrt(np.mean(self.misses**2)), nan=np.inf))


def fit_adhesion(
    strengths: Strengths,
    powder: PackedPowder,
    tolerance: float,
    progress: Shown,
    tell: Callable[[str], None],
) -> tuple[Estimate, np.ndarray]:
    """Return Δγ, which is zero and undetermined if none will do, and the closest strengths."""
    # A tablet of usual density has about a thirtieth of the strength √(Δγ·E/R) of an elastic bond.
    typical = np.exp(np.log(strengths.table.tensile_strength[strengths.is_fitted]).mean())
    guess = (30 * typical) ** 2 * powder.sample.radius / powder.params.youngs_modulus
    work, power = float(powder.params.surface_energy or guess), POWER
    rounds: list[Round] = []
    while len(rounds) < MOST_ROUNDS:
        model = strengths.of(with_values(powder, surface_energy=work), progress)
        rounds.append(now := Round(work, model, strengths.misses(model)))
        miss = np.nan_to_num(now.misses.mean(), nan=-np.inf).clip(-MOST_MISS, MOST_MISS)
        tell(f"Strengths, with Δγ = {work:.3g}: {np.exp(now.misses.mean()):.2f} of those measured")
        if abs(miss) <= tolerance or abs(miss) < MOST_ERROR < now.misses.std():
            break
        if len(rounds) > 1 and np.isfinite(rounds[-2].error):
            slope = (now.misses.mean() - rounds[-2].misses.mean()) / np.log(work / rounds[-2].work)
            power = np.clip(np.nan_to_num(slope), *POWERS)
        work = float(f"{work * np.exp(-miss / power):.4g}")
    work, model, misses = best = min(rounds, key=lambda each: each.error)
    if best.error > np.hypot(MOST_ERROR, tolerance):
        return Estimate(0.0, np.nan, UNDETERMINED), model
    noise = misses.std() / np.sqrt(len(misses))
    total = np.hypot(misses.std(), SCATTER)  # the misses follow a trend, so they do not average out
    return Estimate(work, float(work * noise / POWER), FITTED, float(work * total / POWER)), model
