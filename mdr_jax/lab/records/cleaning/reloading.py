"""Finding an earlier compaction in a tablet's record.

The model knows of no load before the record began, so a fit leaves out the rows in which a powder
that was pressed before is only reloaded.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.noise import row_noise
from mdr_jax.lab.records.tablet import Tablet

LEVELS = 50  # of stress, at which the slope of the first loading is measured
KNEE = 3  # reloading is at least this many times as steep as the compaction that follows it
LEAST_KNEE_STRESS = 0.06  # of the peak
LEAST_KNEE_DENSITY = 0.65  # below it, a densely filled die also loads steeply at first
LEAST_SLOPE_ROWS = 4  # on each side of a knee; with fewer, the scatter of a table can pass for one


class Reloading(NamedTuple):
    """The knee at which a powder that was pressed before begins to compact again."""

    density: float
    stress: float


def reloading_in(tablet: Tablet) -> Reloading | None:
    """Find a knee in the first loading. Without one, a powder only grows stiffer as it is pressed.

    The density gained between levels of stress is compared below and above each level. Medians are
    used, since a hold adds much density at a single level.
    """
    columns = tablet.relative_density, tablet.axial_stress
    densest, highest = (np.maximum.accumulate(column) for column in columns)
    levels = np.linspace(highest[0], highest[-1], LEVELS + 1)
    densities = np.interp(levels, highest, densest)
    gains, rows_below = np.diff(densities), np.searchsorted(np.unique(highest), levels)
    for level in range(3, LEVELS - 2):
        first, last = level // 2, min(level + max(level // 2, 3), LEVELS)
        is_high = levels[level] >= LEAST_KNEE_STRESS * highest[-1]
        is_resolved = np.diff(rows_below[[first, level, last]]).min() >= LEAST_SLOPE_ROWS
        if not (is_high and is_resolved and densities[level] > LEAST_KNEE_DENSITY):
            continue
        below, above = np.median(gains[first:level]), np.median(gains[level:last])
        is_knee = min(above, gains[level], gains[level + 1]) > KNEE * below > 0
        if is_knee and _exceeds_scatter(tablet, levels[level + 1]):
            end = level + 1  # the knee lies within this level
            return Reloading(float(densities[end]), float(levels[end]))
    return None


def _exceeds_scatter(tablet: Tablet, knee: float) -> bool:
    """Whether the rows at a knee lie clearly looser than a line from the start to beyond it.

    The greatest density so far rises in steps among replicates, and each step looks like a knee.
    But the rows of a powder that was never pressed lie above every such line, apart from scatter.
    """
    loading = slice(tablet.axial_stress.argmax() + 1)
    order = np.argsort(tablet.axial_stress[loading])
    stress, density = tablet.axial_stress[order], tablet.relative_density[order]
    start = stress <= stress[0] + (knee - stress[0]) / 3
    near, beyond = (
        (stress > 0.7 * knee) & (stress <= knee),
        (stress > 1.2 * knee) & (stress < 2 * knee),
    )
    if not (near.any() and beyond.any()):
        return False
    (low, middle, high), (first, at_knee, last) = (
        [column[rows].mean() for rows in (start, near, beyond)] for column in (stress, density)
    )
    shortfall = np.interp(middle, [low, high], [first, last]) - at_knee
    return bool(shortfall > 4 * row_noise(density))
