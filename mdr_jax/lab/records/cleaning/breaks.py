"""Finding the drops in force and the jumps in displacement that a break or a pop-in causes.

A drop is a place where the force falls although the flat advances, which the model's never does.
There are two detectors. `_step_drops` looks for a downward step in an otherwise straight curve,
with the help of `steps_down`. `_drops_from_peaks` looks for a fall of any shape below the highest
force so far. Each runs with several widths of window, since a wider window finds a smaller drop in
noise, and a narrower one locates it more exactly.

The load is the force above the lowest force of the record. A stretch is an interval of advance,
given as (first, last). `trace.py` defines a point. The bare multiples of the noise and
fractions of the load are empirical limits.

A jump is a sudden advance at a nearly constant force. It happens under load control, when the
particle breaks or gives way a little. A candidate is an increment of displacement that is far
longer than its neighbours. It is a jump if the force rises across it much less than the slope of
the curve predicts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import runs
from mdr_jax.lab.records.cleaning.smoothing import row_noise, running_median
from mdr_jax.lab.records.cleaning.trace import Trace, deviation, resolution, scatter

WIDTHS = (5, 15, 45, 135)  # of the windows, in points
FEW_POINTS = 150  # a shorter trace rises so much per point that it needs a width of 3 too
DEVIATIONS = 8  # a drop must exceed this many standard deviations of the smoothed force
LEAST_FRACTION = 0.025  # least drop, as a fraction of the load; FEM ripple stays under 0.01
LEAST_OF_RANGE = 0.01  # least drop, as a fraction of the whole record's range of force
CREEP_ALLOWANCE = 0.05  # the fraction of the travel that creep may add as unloading begins
STRONG_SCORE, WEAK_SCORE = 6.0, 3.5  # in standard deviations; see `steps_down`
RATIO = 3  # a jump is over this many times as long as the increments near it
SIDE_POINTS = 8  # the least number of points on each side that give the curve's slope


class Drop(NamedTuple):
    top: int  # the last point before the drop
    bottom: int  # the point at which it ends
    fraction: float  # the load that is lost, as a fraction of the load at the top


def find_drops(trace: Trace, stretches: list[tuple[int, int]]) -> list[Drop]:
    """Return all the drops within the stretches, in order. The same drop may be listed twice."""
    widths = [width for width in WIDTHS if width <= len(trace.force) / 6]
    if len(trace.force) < FEW_POINTS:
        widths = [3, *widths]
    point_noise = _force_noise(trace, width=1)
    drops: list[Drop] = []
    for width in widths:
        noise, found_earlier = _force_noise(trace, width), list(drops)
        for first, last in stretches:
            steps = _step_drops(trace, first, last, width, point_noise) if width > 3 else []
            drops += [drop for drop in steps if not _tops_near(drop, found_earlier, width)]
            # A narrower window locates a drop more exactly, but may not see all of its depth.
            for drop in _drops_from_peaks(trace, first, last, width, noise):
                top = min(_tops_near(drop, found_earlier, width), default=drop.top)
                drops.append(drop._replace(top=top))
    return sorted(drops)


def _tops_near(drop: Drop, others: list[Drop], distance: int) -> list[int]:
    return [other.top for other in others if abs(other.top - drop.top) <= distance]


def _force_noise(trace: Trace, width: int) -> float:
    """Estimate the standard deviation of the noise in the force, after a running median.

    It is measured on the points of first loading that are in contact, at over a tenth of the peak
    load. A median of `width` points reduces independent noise by the factor √(π/(2·width)). Noise
    that is correlated falls less, so it is also measured after the median, and the larger estimate
    is returned. Rounding adds noise of about a third of the resolution.
    """
    x = trace.displacement
    is_first_loading = x >= np.maximum.accumulate(x) - 5 * trace.displacement_noise
    x, load = x[is_first_loading], trace.force_above_floor[is_first_loading]
    in_contact = load > 0.1 * trace.force_above_floor.max()
    point_noise = max(scatter(x, load, in_contact, lag=1), resolution(load) / 3)
    median_noise = point_noise * min(np.sqrt(np.pi / 2 / width), 1)
    longest_lag = min(int(in_contact.sum()) // 16, 2 * width + 10)
    smooth, lags = running_median(load, width), {longest_lag // 3, longest_lag} - {0}
    return max([median_noise, *(scatter(x, smooth, in_contact, lag) for lag in lags)])


def _step_drops(trace: Trace, first: int, last: int, width: int, noise: float) -> Iterator[Drop]:
    """Yield the downward steps in the load between the points `first` and `last`.

    An unloading and reloading smaller than the displacement noise looks like a drop, so a clear
    advance afterwards is required.
    """
    load = trace.force_above_floor[first : last + 1]
    smooth, least_drop = running_median(load, 5), LEAST_OF_RANGE * trace.force_above_floor.max()
    has_risen = _rise_so_far(smooth) > 2 * least_drop + 5 * noise
    for top, height in steps_down(load, width, np.maximum(LEAST_FRACTION * smooth, least_drop)):
        advance = trace.displacement[first + top + width] - trace.displacement[first + top]
        if has_risen[top] and advance > 6 * trace.displacement_noise:
            yield Drop(first + top, first + top + 1, fraction=height / max(load[top], height))


def _drops_from_peaks(
    trace: Trace, first: int, last: int, width: int, noise: float
) -> Iterator[Drop]:
    """Yield drops of any shape, where a running median lies well below its maximum so far."""
    load = running_median(trace.force_above_floor[first : last + 1], width)
    highest = np.maximum.accumulate(load)
    least_drop = max(DEVIATIONS * noise, LEAST_OF_RANGE * trace.force_above_floor.max())
    is_low = highest - load > np.maximum(LEAST_FRACTION * highest, least_drop)
    has_risen, previous_top = _rise_so_far(load) > 1.5 * least_drop, None
    for start, end in runs(is_low):
        top = first + int(np.flatnonzero(load[:start] >= highest[start] - 3 * noise)[-1])
        if not has_risen[top - first]:
            continue
        is_real = _advances(trace, top, first + end, last) or _is_abrupt(trace, top, first + end)
        if is_real and top != previous_top:
            bottom = first + start + int(load[start : end + 1].argmin())
            yield Drop(top, bottom, _fraction_lost(load[start:], highest[start]))
            previous_top = top


def _rise_so_far(load: np.ndarray) -> np.ndarray:
    """The greatest rise of the load up to each point.

    A fall with no rise before it is not a drop. It is the adhesive jump into contact, or drift of
    the baseline.
    """
    return np.maximum.accumulate(load - np.minimum.accumulate(load))


def _fraction_lost(load: np.ndarray, level: float) -> float:
    """The greatest fraction of `level` that the load loses before it first regains that level."""
    has_been_back = np.logical_or.accumulate(load >= level)
    return float(1 - load[~has_been_back].min() / level)


def _advances(trace: Trace, top: int, end: int, turn: int) -> bool:
    """Whether the flat advances while the force is low, between the points `top` and `end`.

    The flat's next retreat begins at `turn`. Noise, creep or a lag between the channels can make an
    ordinary unloading seem to begin before that. A fall that runs into the retreat, with much of
    the load still left, therefore needs a longer advance.
    """
    x, load = trace.displacement, trace.force_above_floor
    least_advance = 6 * trace.displacement_noise
    runs_into_retreat = end == turn and turn < len(x) - 1
    if runs_into_retreat and load[end] > 0.3 * load[top]:
        least_advance = max(least_advance, CREEP_ALLOWANCE * np.ptp(x[: turn + 1]))
    return bool(x[top + 1 : end + 1].max() - x[top] > least_advance)


def _is_abrupt(trace: Trace, top: int, end: int) -> bool:
    """Whether most of the fall occurs between two neighbouring points.

    An ordinary unloading, in contrast, falls in steps of similar size.
    """
    falls = -np.diff(trace.force)
    steepest = top + int(falls[top:end].argmax())
    neighbours = np.r_[falls[max(steepest - 2, 0) : steepest], falls[steepest + 1 : steepest + 3]]
    whole_fall = trace.force[top] - trace.force[top : end + 1].min()
    return bool(falls[steepest] > max(3 * neighbours.max(initial=0), whole_fall / 2))


def steps_down(signal: np.ndarray, width: int, least: np.ndarray) -> Iterator[tuple[int, float]]:
    """Yield the last point before each downward step in a signal, and the height of the step.

    A step is measured in two ways. Its height comes from fitting a straight line with a step to
    `width` points on either side. Its fall is the difference between the means of the few nearest
    points on either side. In standard deviations of their noise, both must exceed `WEAK_SCORE`, and
    one must exceed `STRONG_SCORE`. `least` is the smallest height that counts at each point.
    """
    if len(signal) < 4 * width:
        return
    signal, near_points = _without_spikes(signal), max(width // 5, 1)
    heights = np.correlate(signal, _step_weights(width))  # heights[0] follows point width − 1
    inner = signal[width - near_points : len(signal) - width + near_points]
    falls = np.correlate(inner, np.repeat([1 / near_points, -1 / near_points], near_points))
    # The difference of two falls has twice the variance of one, and none of the signal's rise.
    fall_noise = (falls - np.roll(falls, 2 * near_points)) / np.sqrt(2)

    least = least[width - 1 : -width]
    for start, end in runs(heights > np.maximum(WEAK_SCORE * deviation(heights), least)):
        step = start + int(heights[start : end + 1].argmax())
        nearby = slice(max(step - 40 - 3 * width, 0), step + 40 + 3 * width)
        height_score = _z_score(heights[step], heights, nearby)
        scores = height_score, _z_score(falls[step], fall_noise, nearby)
        is_significant = min(scores) > WEAK_SCORE and max(scores) > STRONG_SCORE
        really_falls = falls[step] > max(0.4 * heights[step], least[step] / 2)
        before, after = (signal[step : step + width], signal[step + width : step + 2 * width])
        if is_significant and really_falls and _stays_lower(before, after, heights[step]):
            yield step + width - 1, float(heights[step])


def _z_score(value: float, noise: np.ndarray, nearby: slice) -> float:
    """Divide a value by the standard deviation of the noise, overall or nearby if greater."""
    return value / max(deviation(noise), deviation(noise[nearby]), 1e-12 * abs(value), 1e-300)


def _step_weights(width: int) -> np.ndarray:
    """The weights on 2·`width` points that give the height of a step in their middle.

    The height is that of the least-squares fit of a straight line with a downward step.
    """
    time = np.arange(2 * width)
    return np.linalg.pinv(np.column_stack([np.ones(2 * width), time, time < width]))[2]


def _stays_lower(before: np.ndarray, after: np.ndarray, height: float) -> bool:
    """Whether the signal stays lower after a step, by at least half of its height.

    The levels are compared by medians, so that two bad points in a row do not pass for a step.
    """
    time = np.arange(len(before))
    slope = max(min(np.polyfit(time, side, 1)[0] for side in (before, after)), 0)
    level_after = np.median(after - slope * (time + len(before)))
    return bool(np.median(before - slope * time) - level_after > 0.5 * height)


def _without_spikes(signal: np.ndarray) -> np.ndarray:
    """Replace each spike by the mean of its two neighbours.

    A spike differs from both neighbours about equally, which the top of a step does not.
    """
    before, here, after = signal[:-2], signal[1:-1], signal[2:]
    is_spike = abs(here - (before + after) / 2) > 1.5 * abs(after - before) + 4 * row_noise(signal)
    return np.r_[signal[0], np.where(is_spike, (before + after) / 2, here), signal[-1]]


class Jump(NamedTuple):
    """A jump in displacement.

    Attributes:
        before: the last point before it.
        after: the first point after it.
        size: the part of its length that the rise in force does not account for.
        fraction_of_expected_rise: the rise in force across it, divided by the rise that the slope
            before it predicts.
        resumes: whether loading continues afterwards.
    """

    before: int
    after: int
    size: float
    fraction_of_expected_rise: float
    resumes: bool


class StraightLine(NamedTuple):
    """The least-squares line of force against displacement on one side of a jump."""

    force: float  # the line's value at the jump
    slope: float  # NaN if the points are too few, or all in one place
    points: int


def find_jumps(trace: Trace, stretches: list[tuple[int, int]]) -> Iterator[Jump]:
    """Yield the jumps in order. A stretch is an interval of advance, given as (first, last).

    A jump must begin abruptly. The increments of an FEM solver can be long too, but grow gradually.
    """
    least_step = 6 * trace.displacement_noise + 2 * resolution(trace.displacement)
    for first, last in stretches:
        steps = np.diff(trace.displacement[first : last + 1])
        for start, end in runs(_is_long(steps, least_step)):
            is_abrupt = start > 0 and steps[start : start + 2].max() >= RATIO * steps[start - 1]
            if is_abrupt and (jump := _measure(trace, first, first + start, first + end + 1, last)):
                yield jump


def _is_long(steps: np.ndarray, least: float) -> np.ndarray:
    """Which steps are far longer than is usual near them."""
    if len(steps) < 4:
        return np.zeros(len(steps), bool)
    mirrored = np.pad(steps, SIDE_POINTS, "reflect")
    usual = running_median(mirrored, 2 * SIDE_POINTS + 1)[SIDE_POINTS:-SIDE_POINTS]
    return (usual >= 0) & (steps > RATIO * usual + least)


def _measure(trace: Trace, first: int, before: int, after: int, last: int) -> Jump | None:
    """Measure the candidate between `before` and `after`, in the stretch `first` to `last`.

    It returns None if the force rises as expected, since rows are then merely missing from the
    record. It also does so if the particle was not being loaded. The rise counts as expected if it
    is at least half of that, or falls short by no more than a margin for noise and 2% of the peak
    load. These limits are empirical.
    """
    x, peak = trace.displacement, trace.force_above_floor.max()
    travel = x[after] - x[before]
    line_length = min(travel, 0.15 * np.ptp(x[first : before + 1]))
    earlier = _fitted_line(trace, np.arange(before, first - 1, -1), line_length)
    later = _fitted_line(trace, np.arange(after, last + 1), line_length)
    if not (earlier.slope > 0 and trace.force_above_floor[before] > 0.05 * peak):
        return None

    resumes = bool(later.slope > 0)
    slope = min(earlier.slope, later.slope) if resumes else earlier.slope
    rise, expected_rise = later.force - earlier.force, slope * travel
    noise = trace.force_noise
    rise_noise = 2 * noise * np.sqrt(1 / earlier.points + 1 / later.points)
    if rise >= expected_rise / 2 or expected_rise - rise <= 3 * rise_noise + 0.02 * peak:
        return None
    # The lines ignore curvature, so if the noise is low the two end points give a better rise.
    if noise < 0.05 * expected_rise:
        rise = trace.force[after] - trace.force[before]
    slope_across = (earlier.slope + later.slope) / 2 if resumes else earlier.slope
    size = travel - max(rise, 0) / slope_across
    return Jump(before, after, float(size), float(rise / (earlier.slope * travel)), resumes)


def _fitted_line(trace: Trace, outward: np.ndarray, length: float) -> StraightLine:
    """Fit a line to the points `outward`, which are listed in order of distance from the jump.

    It uses those within the displacement `length`, but at least the first `SIDE_POINTS` + 1.
    """
    distance = trace.displacement[outward] - trace.displacement[outward[0]]
    points = max(SIDE_POINTS + 1, np.count_nonzero(abs(distance) <= length))
    distance, force = distance[:points], trace.force[outward[:points]]
    if len(force) < 3 or np.ptp(distance) == 0:
        return StraightLine(float(force[0]), np.nan, 1)
    centred = distance - distance.mean()
    slope = centred @ force / (centred @ centred)
    return StraightLine(float(force.mean() - slope * distance.mean()), float(slope), len(force))
