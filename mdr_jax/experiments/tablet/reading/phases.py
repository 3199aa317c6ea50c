"""Finds which rows of a record are of one tablet in its die, and where its ejection begins.

When a tablet is pressed again, as after a pre-compression, the load returns at about the density at
which it was released. A load that returns anywhere else belongs to the ejection, or to another
tablet.
"""

from itertools import pairwise

import numpy as np

from mdr_jax.experiments.tablet.reading.density import is_possible
from mdr_jax.io.specimens.signs import without_spikes
from mdr_jax.signals.noise import noise_of, row_noise
from mdr_jax.signals.smoothing import smoothed, turning_points

# As fractions of the highest load:
FAINT = 0.003  # a smaller load counts as none
BARELY_LOADED = 0.02
COMPACTION = 0.1  # a greater load may well be pressing a tablet
UNLOADED = 0.2  # of the previous peak: a load that falls this low has been released
RECOVERY = 0.05  # of the density: a tablet swells by less between two loadings


def rows_with_a_density(density: np.ndarray, load: np.ndarray) -> slice:
    """The rows that remain when unloaded rows with an impossible density are cut from both ends.

    Far from the powder, a press may record a thickness of zero or less.
    """
    loaded = np.flatnonzero(without_spikes(load) > BARELY_LOADED * load.max())
    wrong = np.flatnonzero(~is_possible(density))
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
        if load[trough] > UNLOADED * load[last]:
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
            raise _another_tablet(lines[trough], trough + 1)
        elif ejecting is None:
            ejecting = peak
    return last, ejecting


def _another_tablet(line: int, row: int) -> ValueError:
    return ValueError(
        f"after line {line} the load rises again on looser powder, as on another tablet: set "
        f"the tablets apart by titles or a column of IDs, or let `rows` end at {row}"
    )
