"""Recognising a table in which each row is a separate tablet at the peak of its compression.

Together, such rows form one loading curve. Replicates are tablets that were pressed alike.
"""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from mdr_jax.lab.records.cleaning.faults import (
    INTERLEAVED,
    is_interleaved,
    saturated_rows,
    stray_rows,
)
from mdr_jax.lab.records.cleaning.noise import row_noise
from mdr_jax.lab.records.cleaning.smoothing import turning_points

SCATTER = 0.05  # replicates usually differ by less than this fraction of a column's range
WIDEST_SCATTER = 0.2  # and never by more than this
SPAN = 7  # standard deviations, within which the extremes of a hundred replicates lie
UNLOADED = 0.003  # a row with at most this fraction of the greatest load counts as unloaded
LEAST_UNLOADING_STEPS = 3
LEAST_JUMPS = 4  # between the branches of a sorted loop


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
