"""Merge the density histories of several tablets into one for LAMMPS, and map its results back.

A history is a sequence of relative densities that begins with the fill density. Its turning points,
or turns, are its two ends and the densities at which it changes between loading and unloading. A
compression cycle is the loading to a new peak density, and the unloading from it to a trough.

A reversal of the density by less than `LEAST_REVERSAL` is taken for noise, and peaks that are
closer together than that are merged.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mdr_jax.lab.records.cleaning.smoothing import turning_points

LEAST_REVERSAL = 0.004


def turns_of(histories: Sequence[np.ndarray]) -> np.ndarray:
    """Return the turning points of one history that includes the compression cycles of all tablets.

    It begins at their mean fill density, goes to every peak in rising order, and unloads from each.
    One packing can stand for several tablets in this way, because a powder that is reloaded returns
    to its curve of first loading.
    """
    cycles = sorted(cycle for history in histories for cycle in _cycles(history))
    turns = [float(np.mean([history[0] for history in histories]))]
    first_merged_peak = 0.0
    for peak, trough in cycles:
        if peak - first_merged_peak < LEAST_REVERSAL:
            trough = min(trough, turns[-1])
            del turns[-2:]
        else:
            first_merged_peak = peak
        turns += [peak, trough]
    # A peak without unloading is not a turning point, unless it ends the history.
    reversals = np.take(turns, turning_points(np.array(turns), 0.0))
    return reversals[np.r_[True, np.diff(reversals) != 0]].round(6)


def _cycles(history: np.ndarray) -> list[tuple[float, float]]:
    """Return each new peak of density with its trough, the least density before the next peak."""
    densest = np.maximum.accumulate(history)
    peaks = {float(densest[row]) for row in turning_points(history, LEAST_REVERSAL)} - {history[0]}
    troughs = {peak: float(history[densest == peak].min()) for peak in peaks}
    return [(x, x if x - trough < LEAST_REVERSAL else trough) for x, trough in troughs.items()]


def along(history: np.ndarray, run: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate the results of a LAMMPS run at the corresponding rows of a tablet's history.

    A row of first loading takes the value at the same density in the run's first loading. A row of
    unloading or reloading takes its value from the run's cycle with the nearest peak, at the same
    fraction of the peak density. If no peak is near enough, the row takes the value of first
    loading at its greatest density so far.

    Args:
        history: the tablet's relative densities, `[rows]`.
        run: the run's relative densities, `[run rows]`.
        values: the quantities to interpolate, `[series, run rows]`.

    Returns:
        The quantities at the tablet's rows, `[series, rows]`.
    """
    densest, run_densest = np.maximum.accumulate(history), np.maximum.accumulate(run)
    first_loading = run >= run_densest
    found = _interpolated(densest, run[first_loading], values[:, first_loading])

    stages = [slice(start, end + 1) for start, end in pairwise(turning_points(run, 0.0))]
    unloadings = [i for i, stage in enumerate(stages) if run[stage][-1] < run[stage][0]]
    is_reloading = np.diff(history, prepend=history[0]) > 0
    for row in np.flatnonzero(history < densest) if unloadings else ():
        nearest = min(unloadings, key=lambda i: abs(run[stages[i]][0] - densest[row]))
        peak = run[stages[nearest]][0]
        if abs(peak - densest[row]) < 2 * LEAST_REVERSAL:
            stage = stages[min(nearest + is_reloading[row], len(stages) - 1)]
            run_density = history[row] * peak / densest[row]
            found[:, row] = _interpolated(run_density, run[stage], values[:, stage])
    return found


def _interpolated(at: np.ndarray, density: np.ndarray, values: np.ndarray) -> np.ndarray:
    order = np.argsort(density)
    return np.array([np.interp(at, density[order], series[order]) for series in values])
