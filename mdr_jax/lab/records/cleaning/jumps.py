"""Finding jumps: places where the displacement suddenly advances at a nearly constant force.

That happens under load control, when the particle breaks or gives way a little. A candidate is an
increment of displacement that is far longer than its neighbours. It is a jump if the force rises
across it much less than the slope of the curve predicts. `trace.py` defines a
point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import runs
from mdr_jax.lab.records.cleaning.smoothing import running_median
from mdr_jax.lab.records.cleaning.trace import Trace, resolution

RATIO = 3  # a jump is over this many times as long as the increments near it
SIDE_POINTS = 8  # the least number of points on each side that give the curve's slope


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
