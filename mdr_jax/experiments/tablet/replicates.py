"""Recognising a table in which each row is a separate tablet at the peak of its compression.

Together, such rows form one loading curve. Replicates are tablets that were pressed alike.
"""

from itertools import pairwise

import numpy as np

from mdr_jax.signals.smoothing import turning_points

SCATTER = 0.05  # replicates differ by less than this fraction of a column's range
UNLOADED = 0.003  # a row with at most this fraction of the greatest load counts as unloaded
LEAST_UNLOADING_STEPS = 3


def is_table_of_peaks(density: np.ndarray, load: np.ndarray) -> bool:
    """Whether the rows, in whatever order they stand, all lie on one loading curve.

    The record of a single tablet over time differs in at least one of three ways. It has several
    rows without load, or its load falls gradually after a peak, or it is denser at some load than
    it was at the same load on the way up. `density` may be any measure of the density, such as a
    thickness or a porosity.
    """
    carries_load = int(np.sum(load <= UNLOADED * load.max())) <= 1  # one may be the loose powder
    return carries_load and not _unloads_gradually(load) and _follows_the_load(density, load)


def _unloads_gradually(load: np.ndarray) -> bool:
    turns = turning_points(load, SCATTER * np.ptp(load))
    falls = [end - start for start, end in pairwise(turns) if load[end] < load[start]]
    begins_at_the_top = load[0] >= load.max() - SCATTER * np.ptp(load)
    return bool(falls and not begins_at_the_top and np.median(falls) >= LEAST_UNLOADING_STEPS)


def _follows_the_load(density: np.ndarray, load: np.ndarray) -> bool:
    """Whether the density changes monotonically with the load, apart from scatter."""
    rising = density if density[load.argmax()] > density[load.argmin()] else -density
    # Among equal loads the densest comes first, so that their whole spread counts as scatter.
    ordered = rising[np.lexsort((-rising, load))]
    return bool((np.maximum.accumulate(ordered) - ordered).max() <= SCATTER * np.ptp(density))
