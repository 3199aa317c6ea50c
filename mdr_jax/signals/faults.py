"""Recognising faults of a record: rows that were sorted, and sensors that are saturated or dead.

Compression is positive in both the displacement and the force. The fractions are empirical limits.
"""

import numpy as np

from mdr_jax.signals.spikes import runs

INTERLEAVED = (
    "its loading and unloading are interleaved, as when a digitised loop is sorted by one of "
    "its columns: put the rows back in the order of the test, with all of the loading first"
)
FEWEST_SATURATED_ROWS = 5
FEWEST_READINGS = 6


def is_interleaved(displacement: np.ndarray, force: np.ndarray) -> bool:
    """Whether the rows are those of a loading and an unloading, sorted by their displacement.

    The rows far below the greatest force so far then form a second curve, which rises to the peak.
    After a break the force can rise to a new peak too, but only gradually and over a long way.
    """
    if displacement[0] > displacement[-1]:
        displacement, force = displacement[::-1], force[::-1]
    if (np.diff(displacement) < 0).any() or not np.ptp(force):
        return False
    force = (force - force.min()) / np.ptp(force)
    below = np.maximum.accumulate(force) - force
    is_low = below > 0.15
    lows, tail = force[is_low], slice(int(is_low.argmax()), None)
    if below.max() < 0.35 or len(lows) < 3 or is_low[tail].mean() < 0.3:
        return False
    only_rises = (np.maximum.accumulate(lows) - lows).max() < 0.1
    rises_to_the_peak = only_rises and np.ptp(lows) > 0.3 and force[-3:].max() > 0.9
    abrupt_returns = np.sum(is_low[:-1] & ~is_low[1:] & (np.diff(force) > 0.15))
    is_steep = np.ptp(displacement[tail]) < 0.1 * np.ptp(displacement)
    return bool(rises_to_the_peak and (abrupt_returns >= 2 or is_steep))


def saturated_rows(displacement: np.ndarray, force: np.ndarray) -> np.ndarray:
    """Mark the rows in which the force is stuck at its greatest value while the test goes on.

    In a hold at a fixed force the displacement only creeps, and here it keeps its speed.
    """
    is_saturated, steps = np.zeros(len(force), bool), abs(np.diff(displacement))
    for first, last in runs((force == force.max()) & (force != 0)):
        rows = last - first
        nearby = np.r_[steps[max(first - rows, 0) : first], steps[last : last + rows]]
        if rows + 1 >= FEWEST_SATURATED_ROWS and len(nearby):
            keeps_speed = steps[first:last].mean() >= 0.6 * nearby.mean()
            goes_far = np.ptp(displacement[first : last + 1]) > 0.02 * np.ptp(displacement)
            is_saturated[first : last + 1] = keeps_speed and goes_far
    return is_saturated


def shows_only_noise(signal: np.ndarray, force: np.ndarray) -> bool:
    """Whether a signal that should rise with the force does not. Rows of NaN were not measured."""
    is_read = ~np.isnan(signal) & (np.arange(len(force)) <= force.argmax())
    signal, force = signal[is_read], force[is_read]
    if len(signal) < FEWEST_READINGS or not np.ptp(force):
        return False
    return not np.ptp(signal) or abs(np.corrcoef(signal, force)[0, 1]) < 0.5


def describe_saturation(is_saturated: np.ndarray) -> list[str]:
    sentence = (
        f"the load is stuck at its greatest value in {is_saturated.sum():,} rows, as when its "
        "sensor is saturated, so those rows get a weight of 0"
    )
    return [sentence] if is_saturated.any() else []
