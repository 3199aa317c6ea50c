"""Turns a sensor's reading into a load that is positive in compression, and zero before contact."""

from typing import NamedTuple

import numpy as np

from mdr_jax.experiments.tablet.replicates import is_table_of_peaks
from mdr_jax.io.specimens.signs import without_spikes
from mdr_jax.signals.noise import noise_of

APPROACH = 0.15  # of the travel to the peak; a load that stays level so long is not the powder's
LARGEST_OFFSET = 0.2  # of the peak load
LEAST_ROWS = 3  # in each half of the approach


class Load(NamedTuple):
    values: np.ndarray
    facts: list[str]  # what was done to the readings, in words


def as_load(readings: np.ndarray, travel: np.ndarray) -> Load:
    """The readings with the right sign, and without any zero offset.

    `travel` is any measure of where the punch is. A reading that is missing is NaN, and stays so.
    """
    is_read = ~np.isnan(readings)
    smooth = without_spikes(readings[is_read])
    sign = 1 if smooth.max() >= -smooth.min() else -1
    facts = ["compression positive" if sign > 0 else "compression negative, so turned"]
    load, travel = sign * readings[is_read], travel[is_read]
    offset = 0.0 if is_table_of_peaks(travel, load) else _offset(load, travel)
    if offset:
        fraction = offset / abs(smooth).max()
        facts.append(f"an offset before contact of {fraction:.2%} of the peak is taken out")
    return Load(sign * readings - offset + 0.0, facts)  # which turns -0.0 into 0.0


def despiked(load: np.ndarray, travel: np.ndarray) -> np.ndarray:
    """The load without spikes. If each row is a separate tablet, its jumps are real and stay."""
    return load if is_table_of_peaks(travel, load) else without_spikes(load)


def _offset(load: np.ndarray, travel: np.ndarray) -> float:
    """The sensor's zero offset: a small load that stays level over the start of the travel.

    It is 0 if the load already drifts there, or if its level cannot be told from noise. It is also
    0 if the sensor reads nearly zero at another time, since that level is then a hold under load.

    The drift is the difference between the medians of the two halves of the approach. A median has
    1.25 times the standard error of a mean. The other factors are empirical limits.
    """
    peak, lowest = int(without_spikes(load).argmax()), without_spikes(load).min()
    moved = abs(travel[: peak + 1] - travel[0])
    middle, end = (int((moved > x * APPROACH * moved[-1]).argmax()) for x in (0.5, 1))
    if min(middle, end - middle) < LEAST_ROWS:
        return 0.0
    offset = float(np.median(load[:end]))
    drift = abs(np.median(load[middle:end]) - np.median(load[:middle]))
    noise = noise_of(load[:end])
    drift_noise = 1.25 * np.hypot(noise.of_mean(middle), noise.of_mean(end - middle))
    is_level = drift <= max(0.1 * abs(offset), 3 * drift_noise)
    is_small = abs(offset) < LARGEST_OFFSET * load[peak]
    is_hold = abs(lowest) < offset / 2 - 5 * noise.level
    is_clear = abs(offset) > 1.5 * drift_noise
    return offset if is_level and is_small and is_clear and not is_hold else 0.0
