"""Recognising the faults of a record: stray rows, sorted rows, and saturated or dead sensors.

A stray row is a spike, or a placeholder such as 9999 that a logger writes for no reading. A spike
is a short run of rows that leaves the course of a signal and returns to it. The course is given by
the straight line through the two rows on either side. A sharp peak lies on one of those lines, and
after a step they do not meet, so neither is a spike.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mdr_jax.lab.records.cleaning.smoothing import row_noise

FEWEST_ROWS = 20  # in a shorter record, any one row may be the peak
WIDEST = 4  # the most rows in a spike
# A filter smears a spike over many rows, so a long record is also searched in means of so many.
GROUPS, FEWEST_GROUPS = (3, 9, 27), 500
# A spike is higher than all of these: a fraction of the signal's range, a multiple of its noise,
# and a multiple of the distance by which the line from one side misses the other side.
LEAST_OF_RANGE, DEVIATIONS, CONTRAST = 0.02, 8, 3
PLACEHOLDER_DISTANCE = 3  # from all other readings, in units of their range
# In a short record a reading may be ten times the others, so a placeholder must be far greater.
PLACEHOLDER_RATIO = 30
LISTED = 5  # a message names so many stray rows
INTERLEAVED = (
    "its loading and unloading are interleaved, as when a digitised loop is sorted by one of "
    "its columns: put the rows back in the order of the test, with all of the loading first"
)
FEWEST_SATURATED_ROWS = 5
FEWEST_READINGS = 6
LEAST_WALL_STRESS = 0.02  # of the peak axial stress; a powder presses far harder on its die


def stray_rows(
    displacement: np.ndarray, force: np.ndarray, others: Iterable[np.ndarray] = ()
) -> np.ndarray:
    """Mark the rows of a record in which any signal strays. Either sign may be compression.

    Two kinds of excursion are real. A coarse record may unload and reload within a row or two, and
    a long and mostly idle one may hold a whole compression that is as short as a smeared spike.
    """
    in_displacement, in_force = strays_in(displacement), strays_in(force)
    is_stray = in_displacement | in_force
    course = bridged(displacement, in_displacement), bridged(force, in_force)
    turns = course[0].argmax(), course[0].argmin()
    for first, last in runs(in_force):
        around = slice(max(first - 1, 0), last + 2)
        holds_the_turn = any(first <= row <= last for row in turns)
        is_compression = holds_the_turn and last - first >= WIDEST
        if is_compression or _unloads(displacement[around], force[around], *course):
            is_stray[first : last + 1] = False
    for signal in others:
        is_stray |= strays_in(signal)
    return is_stray


def strays_in(signal: np.ndarray) -> np.ndarray:
    """Mark the stray rows of one signal. A row that is NaN was not measured, and is not stray."""
    is_stray, is_read = np.zeros(len(signal), bool), ~np.isnan(signal)
    if is_read.sum() >= FEWEST_ROWS:
        is_stray[is_read] = _strays_in_readings(signal[is_read])
    elif is_read.sum() >= FEWEST_READINGS:
        second_greatest = np.sort(abs(signal[is_read]))[-2]
        is_stray = (abs(signal) > PLACEHOLDER_RATIO * second_greatest) & (second_greatest > 0)
    return is_stray


def may_have_spikes(signals: np.ndarray) -> np.ndarray:
    """Test quickly which of many signals are worth searching. The last axis runs over rows.

    A spike bends a signal sharply in both directions.
    """
    bends, least = np.diff(signals, 2), LEAST_OF_RANGE * np.ptp(signals, axis=-1)
    return np.asarray(np.minimum(bends.max(axis=-1), -bends.min(axis=-1)) > least)


def without_strays(signal: np.ndarray) -> np.ndarray:
    return bridged(signal, strays_in(signal))


def bridged(signal: np.ndarray, is_bad: np.ndarray) -> np.ndarray:
    """The signal with its bad rows interpolated from the others."""
    if not is_bad.any():
        return signal
    good, signal = np.flatnonzero(~is_bad), signal.copy()
    signal[is_bad] = np.interp(np.flatnonzero(is_bad), good, signal[good])
    return signal


def unmasked(weight: Any, columns: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
    """Replace any NumPy masked arrays among a record's columns, and give masked rows no weight.

    A column is `[rows]` or `[rows, n]`. Its masked entries are bridged, since the model must still
    pass through their rows. If they are all masked, they become NaN, for "not measured".
    """
    plain: dict[str, Any] = {}
    weight = np.ma.filled(weight, 0) if np.ma.isMA(weight) else weight
    for name, column in columns.items():
        if np.ma.is_masked(column) and np.ndim(column):
            plain[name] = np.ma.array(column, float).filled(np.nan)
            for values in plain[name].reshape(len(column), -1).T:
                is_masked = np.isnan(values)
                if not is_masked.all() and np.shape(weight) in ((), is_masked.shape):
                    values[:], weight = bridged(values, is_masked), np.where(is_masked, 0.0, weight)
    return plain, weight


def describe_strays(numbers: Sequence[int] | np.ndarray, noun: str) -> str:
    """A sentence on the stray rows that have these numbers. `noun` is "row" or "line"."""
    listed = ", ".join(f"{number}" for number in numbers[:LISTED])
    if len(numbers) == 1:
        return f"{noun} {listed} holds a spike or a placeholder, and is dropped"
    more = f" and {len(numbers) - LISTED:,} more" * (len(numbers) > LISTED)
    return f"{noun}s {listed}{more} hold spikes or placeholders, and are dropped"


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The first and last index of each run of true values."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(changes[::2].tolist(), (changes[1::2] - 1).tolist(), strict=True))


def _strays_in_readings(signal: np.ndarray) -> np.ndarray:
    is_stray = _placeholders(signal)
    for group in (1, *(x for x in GROUPS if len(signal) >= x * FEWEST_GROUPS)):
        rows = len(signal) // group * group
        means = bridged(signal, is_stray)[:rows].reshape(-1, group).mean(axis=1)
        is_spike = _spikes(means)
        if group > 1:  # the tails of a smeared spike reach into the next groups
            is_spike = np.convolve(is_spike, np.ones(3), "same") > 0
        is_stray[:rows] |= is_spike.repeat(group)
    return is_stray


def _placeholders(signal: np.ndarray) -> np.ndarray:
    """Mark the greatest or least value if it lies far from all others, however often it recurs."""
    others = signal[(signal > signal.min()) & (signal < signal.max())]
    if 2 * len(others) < len(signal):
        return np.zeros(len(signal), bool)
    reach = PLACEHOLDER_DISTANCE * np.ptp(others)
    return (signal > others.max() + reach) | (signal < others.min() - reach)


def _spikes(signal: np.ndarray) -> np.ndarray:
    is_spike = np.zeros(len(signal), bool)
    least = max(LEAST_OF_RANGE * np.ptp(signal), DEVIATIONS * row_noise(signal))
    if abs(np.diff(signal)).max() < least / WIDEST:
        return is_spike
    for width in range(1, WIDEST + 1):  # the narrowest first, so that no good row is taken along
        height, doubt = _departures(bridged(signal, is_spike), width)
        for first in np.flatnonzero(height > np.maximum(least, doubt)) + 2:
            is_spike[first : first + width] = True
    if is_spike.any() and np.ptp(rest := bridged(signal, is_spike)) < np.ptp(signal) / 2:
        is_spike |= _spikes(rest)  # a high spike has hidden the lower ones
    return is_spike


def _departures(signal: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """For each run of `width` rows from the third row on, how far it leaves the signal's course.

    The first result is the greatest distance by which one of its rows lies beyond both lines and
    both neighbours. The second is the height that the course itself could explain, by its bend or
    by its slope.
    """
    count = len(signal) - width - 3
    far_before, before, *inner, after, far_after = (
        signal[start : start + count] for start in range(width + 4)
    )

    def lines_at(row: int) -> tuple[np.ndarray, np.ndarray]:
        from_before = before + (before - far_before) * (row + 1)
        return from_before, after + (after - far_after) * (width - row)

    height = np.zeros_like(before)
    for row, values in enumerate(inner):
        course = np.array([before, after, *lines_at(row)])
        height = np.maximum(height, np.maximum(values - course.max(0), course.min(0) - values))
    miss = np.minimum(abs(lines_at(width)[0] - after), abs(lines_at(-1)[1] - before))
    slope = np.minimum(abs(before - far_before), abs(after - far_after))
    return height, np.maximum(CONTRAST * miss, width * slope)


def _unloads(
    displacement: np.ndarray, force: np.ndarray, all_displacement: np.ndarray, all_force: np.ndarray
) -> bool:
    """Whether the force dips in a few rows because the displacement turns back and forth in them.

    Unloading is steeper than loading, so the displacement changes by the smaller part of its range.
    """
    at_peak = all_displacement[abs(all_force - all_force[0]).argmax()]
    depth, load = np.sign(at_peak - all_displacement[0]) * displacement, abs(force - all_force[0])
    retreat = min(depth[0], depth[-1]) - depth.min()
    dip = min(load[0], load[-1]) - load.min()
    is_motion = retreat > DEVIATIONS * row_noise(all_displacement)
    is_steep = retreat * np.ptp(all_force) < dip * np.ptp(all_displacement)
    return bool(is_motion and is_steep)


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


def why_wall_is_unusable(radial: np.ndarray, axial: np.ndarray) -> str:
    """A sentence on why the stress on a die's wall must be left out, or "" if it need not be."""
    if (is_missing := np.isnan(radial)).all():
        return ""
    is_read = ~is_missing & (np.arange(len(axial)) <= axial.argmax())
    wall, punch = radial[is_read], axial[is_read]
    can_tell = len(wall) >= FEWEST_READINGS and np.ptp(punch)
    if can_tell and (not np.ptp(wall) or abs(np.corrcoef(wall, punch)[0, 1]) < 0.5):
        return "the wall's sensor shows only noise, so the radial stress is left out"
    if np.nanmax(abs(radial)) < LEAST_WALL_STRESS * axial[~is_missing].max():
        return (
            f"the stress on the wall stays below {LEAST_WALL_STRESS:.0%} of the axial stress, so "
            "it is left out: check its sensor and its unit"
        )
    return ""


def describe_saturation(is_saturated: np.ndarray) -> list[str]:
    sentence = (
        f"the load is stuck at its greatest value in {is_saturated.sum():,} rows, as when its "
        "sensor is saturated, so those rows get a weight of 0"
    )
    return [sentence] if is_saturated.any() else []
