"""Which rows of a tablet the model can describe, and the history that leads it through them."""

from typing import NamedTuple

import jax
import numpy as np

from mdr_jax.fitting.conditioning import bin_starts, denoise, is_jittery
from mdr_jax.model.packing.strokes import USUAL_FILL
from mdr_jax.model.packing.traits import RANGES
from mdr_jax.powder.tablet import MIN_ROWS, Tablet

MAX_ROWS, BINS = 127, 100  # a longer record is averaged into about so many
LOADED = 0.01  # of the peak stress
LOOSEST_LOCK = 0.53  # spheres with the usual friction carry no such load below this density
REARRANGED = 0.7  # from here on, a powder that began looser is taken to behave as spheres do
UNSEEN_TOE = 0.01  # in density: the first load of a packing is lost in a press's noise
MAX_RELEASE = 1.25  # of the least volume: the punch has long since lifted
FILLS, DENSEST_FILL = RANGES["fill"], 0.63


class Rows(NamedTuple):
    """A tablet as it is fitted."""

    recorded: Tablet  # from the fill on
    tablet: Tablet  # averaged if it was long, with no weight on what is left out
    fill: float  # the model's, which is one that spheres can have
    least_density: float  # first loading below it is left out
    is_denoised: bool

    @property
    def history(self) -> np.ndarray:
        """For `compact`: the fill, and then a density for each of the tablet's rows."""
        density = np.maximum(np.r_[self.fill, self.tablet.relative_density], self.fill)
        return np.maximum(density, np.maximum.accumulate(density) / MAX_RELEASE)

    @property
    def is_too_loose(self) -> np.ndarray:
        """For each recorded row."""
        return np.maximum.accumulate(self.recorded.relative_density) < self.least_density

    @property
    def peak(self) -> float:
        return float(self.tablet.axial_stress[self.tablet.weight > 0].max())


def rows_of(recorded: Tablet, least_density: float | None, fill: float | None = None) -> Rows:
    recorded, is_measured = recorded.without_approach(), recorded.noise_at_rest > 0
    fill = fill or _fill(recorded, is_measured)
    if least_density is None:
        least_density = REARRANGED if _is_loaded_while_loose(recorded) else 0.0
    density = recorded.relative_density
    is_denoised = bool(is_jittery(density, recorded.axial_stress))
    density = denoise(density) if is_denoised else density

    densest = np.maximum.accumulate(density)
    is_used = (densest >= least_density) & (density >= densest / MAX_RELEASE)
    weight = recorded.weight * is_used
    if np.count_nonzero(weight * (recorded.axial_stress > 0)) < MIN_ROWS or densest[-1] < 0.65:
        raise ValueError(
            f"{recorded.name or 'the tablet'} has too few rows that spheres can describe: those "
            f"begin at a relative density of {max(least_density, 0.65):g}, and it reaches "
            f"{densest[-1]:.3g}. Check the mass and the true density, or give --least-density"
        )
    tablet = _averaged(recorded.replace(relative_density=density, weight=weight))
    return Rows(recorded, tablet, fill, least_density, is_denoised)


def _is_loaded_while_loose(tablet: Tablet) -> bool:
    is_loose = np.maximum.accumulate(tablet.relative_density) < LOOSEST_LOCK
    last_loose = tablet.axial_stress[is_loose][-5:]  # one row alone could be noise
    is_loaded = is_loose.any() and np.median(last_loose) > LOADED * tablet.axial_stress.max()
    return bool(is_loaded or tablet.relative_density[0] < FILLS[0] - 0.03)


def _fill(tablet: Tablet, is_measured: bool) -> float:
    """A record that begins under load does not show its fill."""
    first = float(tablet.relative_density[0]) - UNSEEN_TOE * is_measured
    is_loaded = tablet.axial_stress[0] > LOADED * tablet.axial_stress.max()
    if first > DENSEST_FILL or (is_loaded and first > USUAL_FILL):
        return USUAL_FILL
    return round(float(np.clip(first, *FILLS)), 4)


def _averaged(tablet: Tablet) -> Tablet:
    """Evenly along the curve, so that a dwell or a slow approach does not outweigh the rest."""
    if len(tablet.weight) <= MAX_ROWS:
        return tablet
    starts = bin_starts(tablet.relative_density, tablet.axial_stress, BINS)
    changes = np.flatnonzero(np.diff(tablet.weight > 0)) + 1
    starts = np.union1d(starts, changes if len(changes) < 10 else [0])

    def mean(column: np.ndarray) -> np.ndarray:
        counts = np.add.reduceat(~np.isnan(column), starts, dtype=float)
        return np.add.reduceat(np.nan_to_num(column), starts) / np.where(counts, counts, np.nan)

    return jax.tree.map(mean, tablet)
