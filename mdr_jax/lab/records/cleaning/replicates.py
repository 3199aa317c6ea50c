"""What only a tablet's rows may be: separate tablets, or the reloading of a pressed powder.

In a *table of peaks*, each row is a separate tablet at the peak of its compression, and together
they form one loading curve. Replicates are tablets that were pressed alike.

The model knows of no load before the record began, so a fit leaves out the rows in which a powder
that was pressed before is only reloaded.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import (
    INTERLEAVED,
    is_interleaved,
    saturated_rows,
    stray_rows,
)
from mdr_jax.lab.records.cleaning.smoothing import row_noise, turning_points

SCATTER = 0.05  # replicates usually differ by less than this fraction of a column's range
WIDEST_SCATTER = 0.2  # and never by more than this
SPAN = 7  # standard deviations, within which the extremes of a hundred replicates lie
UNLOADED = 0.003  # a row with at most this fraction of the greatest load counts as unloaded
LEAST_UNLOADING_STEPS = 3
LEAST_JUMPS = 4  # between the branches of a sorted loop
LEVELS = 50  # of stress, at which the slope of the first loading is measured
KNEE = 3  # reloading is at least this many times as steep as the compaction that follows it
LEAST_KNEE_STRESS = 0.06  # of the peak
LEAST_KNEE_DENSITY = 0.65  # below it, a densely filled die also loads steeply at first
LEAST_SLOPE_ROWS = 4  # on each side of a knee; with fewer, the scatter of a table can pass for one


def is_table_of_peaks(density: np.ndarray, load: np.ndarray) -> bool:
    """Whether the rows, in whatever order they stand, all lie on one loading curve.

    The record of a single tablet over time differs in at least one of three ways. It has several
    rows without load, or its load falls gradually after a peak, or it is denser at some load than
    it was at the same load on the way up. `density` may be any measure of the density, such as a
    thickness or a porosity.
    """
    carries_load = int(np.sum(load <= UNLOADED * load.max())) <= 1  # one may be the loose powder
    return carries_load and not _unloads_gradually(load) and _follows_the_load(density, load)


def checked_for_saturation(
    density: np.ndarray, load: np.ndarray, sensors: Iterable[np.ndarray]
) -> np.ndarray:
    """Mark the rows in which any of the `sensors` is saturated, and refuse a sorted loop.

    Replicates may well have equal loads, and stand in any order.
    """
    if is_table_of_peaks(density, load):
        return np.zeros(len(load), bool)
    if is_interleaved(density, load) or _is_sorted_by_load(density, load):
        raise ValueError(INTERLEAVED)
    return np.any([saturated_rows(density, sensor) for sensor in sensors], axis=0)


def _unloads_gradually(load: np.ndarray) -> bool:
    scatter = SCATTER * np.ptp(load)
    turns = pairwise(turning_points(load, scatter))
    falls = [end - start for start, end in turns if load[start] - load[end] > 2 * scatter]
    begins_at_the_top = load[0] >= load.max() - 2 * scatter
    return bool(falls and not begins_at_the_top and np.median(falls) >= LEAST_UNLOADING_STEPS)


def _is_sorted_by_load(density: np.ndarray, load: np.ndarray) -> bool:
    """Whether the rows of a loading and an unloading were sorted together by their load.

    The density then jumps between the two branches, and by more than replicates differ.
    """
    if (np.diff(load) < 0).any() and (np.diff(load) > 0).any():
        return False
    is_loaded = load > UNLOADED * load.max()  # the approach has any density at no load
    if is_loaded.sum() <= LEAST_JUMPS:
        return False
    falls = _falls(density[is_loaded], load[is_loaded])
    is_low = falls > _scatter(density, load)
    alternates = np.count_nonzero(np.diff(is_low)) >= LEAST_JUMPS
    return bool(alternates and falls.max() > 1.5 * _scatter(density, load))


def _follows_the_load(density: np.ndarray, load: np.ndarray) -> bool:
    """Whether the density changes monotonically with the load, apart from scatter."""
    return bool(_falls(density, load).max() <= _scatter(density, load))


def _falls(density: np.ndarray, load: np.ndarray) -> np.ndarray:
    """In the order of the loads, how much looser each row is than the densest one before it."""
    rising = density if np.cov(density, load)[0, 1] > 0 else -density
    # Among equal loads the densest comes first, so that their whole spread counts as scatter.
    ordered = rising[np.lexsort((-rising, load))]
    return np.maximum.accumulate(ordered) - ordered


def _scatter(density: np.ndarray, load: np.ndarray) -> float:
    """By how much the densities of replicates may differ."""
    shuffled = np.random.default_rng(0).random(len(load))  # sorted replicates would look smooth
    noise = row_noise(density[np.lexsort((shuffled, load))])
    return float(np.clip(SPAN * noise, SCATTER * np.ptp(density), WIDEST_SCATTER * np.ptp(density)))


def strays_among(travel: np.ndarray, load: np.ndarray, others: Iterable[np.ndarray]) -> np.ndarray:
    """Mark the stray rows of a record. Separate tablets have none, unless they stand in order."""
    is_in_order = abs(np.diff(travel)).sum() < 1.5 * np.ptp(travel)
    if not is_in_order and is_table_of_peaks(travel, abs(load)):
        return np.zeros(len(load), bool)
    return stray_rows(travel, load, others)


class Reloading(NamedTuple):
    """The knee at which a powder that was pressed before begins to compact again."""

    density: float
    stress: float


def reloading_in(density: np.ndarray, stress: np.ndarray) -> Reloading | None:
    """Find a knee in the first loading. Without one, a powder only grows stiffer as it is pressed.

    The density gained between levels of stress is compared below and above each level. Medians are
    used, since a hold adds much density at a single level.
    """
    densest, highest = np.maximum.accumulate(density), np.maximum.accumulate(stress)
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
        if is_knee and _exceeds_scatter(density, stress, levels[level + 1]):
            end = level + 1  # the knee lies within this level
            return Reloading(float(densities[end]), float(levels[end]))
    return None


def _exceeds_scatter(density: np.ndarray, stress: np.ndarray, knee: float) -> bool:
    """Whether the rows at a knee lie clearly looser than a line from the start to beyond it.

    The greatest density so far rises in steps among replicates, and each step looks like a knee.
    But the rows of a powder that was never pressed lie above every such line, apart from scatter.
    """
    order = np.argsort(stress[: stress.argmax() + 1])
    stress, density = stress[order], density[order]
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
