"""Follows the stroke of a press: the zero of its loads, the end of its pressing, and its ejection.

When a tablet is pressed again, as after a pre-compression, the load returns at about the density at
which it was released. A load that returns anywhere else belongs to the ejection, or to another
tablet.
"""

from itertools import pairwise

import numpy as np

from mdr_jax.core.compaction import DENSITY
from mdr_jax.lab.records.cleaning.replicates import is_table_of_peaks
from mdr_jax.lab.records.cleaning.smoothing import noise_of, row_noise, smoothed, turning_points
from mdr_jax.lab.records.reading.signs import without_spikes

LEVEL_TRAVEL = (
    0.15  # of the travel to the peak; a load that stays level so long is not the powder's
)
LARGEST_OFFSET = 0.2  # of the peak load
LEAST_ROWS = 3  # in each half of the approach
# As fractions of the highest load:
FAINT = 0.003  # a smaller load counts as none
BARELY_LOADED = 0.02
COMPACTION = 0.1  # a greater load may well be pressing a tablet
RELEASED = 0.2  # of the previous peak: a load that falls this low has been released
RECOVERY = 0.05  # of the density: a tablet swells by less between two loadings


def as_load(readings: np.ndarray, travel: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The readings with the right sign, without any zero offset, and what was done, in words.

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
    return sign * readings - offset + 0.0, facts  # which turns -0.0 into 0.0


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
    middle, end = (int((moved > x * LEVEL_TRAVEL * moved[-1]).argmax()) for x in (0.5, 1))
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


def rows_with_a_density(density: np.ndarray, load: np.ndarray) -> slice:
    """The rows that remain when unloaded rows with an impossible density are cut from both ends.

    Far from the powder, a press may record a thickness of zero or less.
    """
    loaded = np.flatnonzero(without_spikes(load) > BARELY_LOADED * load.max())
    wrong = np.flatnonzero(~DENSITY.holds(density))
    if not len(loaded):
        return slice(0, len(load))
    before, after = wrong[wrong < loaded[0]], wrong[wrong > loaded[-1]]
    return slice(int(before.max(initial=-1)) + 1, int(after.min(initial=len(load))))


def start_of_ejection(
    density: np.ndarray, upper: np.ndarray, lower: np.ndarray | None, lines: np.ndarray
) -> int | None:
    """The first row after the last unloading, if a load follows that does not press the tablet.

    That is a load which returns on the `lower` punch alone, or on the `upper` one at a density
    where the tablet could not bear it. The result is None if the record has no ejection.
    """
    upper, least_load = _smoothed_load(upper)
    load = without_spikes(upper)
    peak, ejecting = _last_pressing(density, load, _peaks(load, least_load), lines)
    if lower is not None and (load[peak:] <= least_load).any():
        release = peak + int((load[peak:] <= least_load).argmax())
        lower, least_lower_load = _smoothed_load(lower)
        lower_load = without_spikes(lower)[release:]
        # Friction on the wall leaves some load on the lower punch, which only falls.
        rise = lower_load - np.minimum.accumulate(lower_load)
        if rise.max() > least_lower_load:
            onset = release + int((rise > least_lower_load).argmax())
            return release + int(lower[release:onset].argmin()) + 1
    return None if ejecting is None else peak + int(upper[peak:ejecting].argmin()) + 1


def _smoothed_load(readings: np.ndarray) -> tuple[np.ndarray, float]:
    """A load with less noise, and the least load that can be told from none in it.

    A punch cannot pull, so a load that keeps dipping below zero shows noise, however slow that is.
    """
    load = smoothed(readings)
    least = max(FAINT * load.max(), 8 * float(row_noise(load)), 4 * noise_of(readings).level)
    third_lowest = np.sort(load[turning_points(load, least)])[2:3].min(initial=0)
    return load, max(least, -3 * third_lowest)


def _peaks(load: np.ndarray, least_load: float) -> list[int]:
    padded = np.pad(load, 1, constant_values=load.min())
    turns = turning_points(padded, least_load)
    peaks = [row - 1 for row, after in pairwise(turns) if padded[row] > padded[after] + least_load]
    return peaks or [int(load.argmax())]


def _last_pressing(
    density: np.ndarray, load: np.ndarray, peaks: list[int], lines: np.ndarray
) -> tuple[int, int | None]:
    """The row of the last peak that presses the tablet, and of the next that does not, if any.

    For each peak that follows an unloading, the density at which the load was released is compared
    with that at which it returns. Both are read a fifth of the way from the trough up to the lower
    of the two peaks. If looser powder is then compacted, it must be another tablet, which is an
    error.
    """
    high_load = COMPACTION * load.max()
    last = next((peak for peak in peaks if load[peak] >= high_load), int(load.argmax()))
    ejecting = None
    for peak in (peak for peak in peaks if peak > last):
        trough = last + int(load[last:peak].argmin())
        if load[trough] > RELEASED * load[last]:
            last = peak
            continue
        low_load = load[trough] + 0.2 * (min(load[last], load[peak]) - load[trough])
        release = last + int((load[last:] <= low_load).argmax())
        reload = peak + 1 - int((load[trough : peak + 1][::-1] <= low_load).argmax())
        is_looser = density[reload] < (1 - RECOVERY) * density[release]
        gap_closes = density[peak] >= density[reload] > 0
        # A punch that pushes the tablet out passes where it stood, with little load.
        ejects = load[peak] < 0.5 * load[last] and density[peak] > (1 + RECOVERY) * density[last]
        compacts = density[peak] > (1 + RECOVERY) * density[reload] > 0 and load[peak] >= high_load
        if gap_closes and not (is_looser or ejects):
            last, ejecting = peak, None
        elif is_looser and compacts:
            raise ValueError(
                f"after line {lines[trough]} the load rises again on looser powder, as on another "
                "tablet: set the tablets apart by titles or a column of IDs, or let `rows` end at "
                f"{trough + 1}"
            )
        elif ejecting is None:
            ejecting = peak
    return last, ejecting
