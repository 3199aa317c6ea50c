"""Finding holds: pauses of a test in which either the displacement or the force is kept fixed.

At a fixed displacement the force relaxes, and at a fixed force the particle creeps. A hold is found
in two steps. First, `plateaus` finds the intervals in which a signal stays within a narrow band
around one level. Further tests then tell a real hold from a slow loading, from the unloading of a
stiff particle, and from noise. `sudden_falls` finds a break that occurs during a hold.

There are two ways to join a record up after a hold. If loading soon returns to the earlier curve,
the points until then are left out (`rejoining_point`). Otherwise the later points are shifted back
by the permanent displacement that the hold caused (`lasting_travel`).

The load is the force above the lowest force of the record, and the travel is the record's range of
displacement. `trace.py` defines a point.

The bare numbers in the tests are empirical limits. The named constants are these:

- `STEADY`: a signal counts as held while it stays within this fraction of its range.
- `DRIFTS`: the fractions that are tried for the displacement. The wider ones are needed because the
  frame of the machine springs back as the force relaxes, which moves the flat forward.
- `LEAST_SPRING_BACK`: the least elastic recovery of a fully unloaded particle, as a fraction of the
  travel. It is a tenth of that of a particle whose modulus is 1000 times its yield stress.
- `LEAST_LOAD`: below this fraction of the range of force, the flat may be out of contact.
- `LEAST_CHANGE`: a hold that changes the load or the travel by less than this fraction matters only
  if it is long.
- `SUDDEN`: losing this fraction of the load from one point to the next is a break.
- `MIN_POINTS`: the least number of points in a plateau.
- `CONTRAST`: a plateau must last this many times as long as the signal took to cross the last three
  half-widths of the band before it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import runs
from mdr_jax.lab.records.cleaning.smoothing import row_noise, running_median
from mdr_jax.lab.records.cleaning.trace import Trace, chord, resolution

STEADY = 0.001
DRIFTS = (STEADY, 0.005, 0.015)
LEAST_SPRING_BACK = 3e-4
LEAST_LOAD = 0.05
LEAST_CHANGE = 0.02
SUDDEN = 0.25
MIN_POINTS = 5
CONTRAST = 3


class Hold(NamedTuple):
    first: int  # the point at which it begins, which is still on the curve
    last: int
    relaxes: bool  # true if the displacement is held, and false if the force is


def find_holds(trace: Trace) -> list[Hold]:
    """Return the holds in order. Where candidates overlap, the longest is kept."""
    candidates = [*_relaxations(trace), *_brief_stops(trace), *_creeps(trace)]
    longest_first = sorted(candidates, key=lambda hold: hold.last - hold.first, reverse=True)
    holds: list[Hold] = []
    for hold in longest_first:
        is_apart = all(hold.last <= other.first or other.last <= hold.first for other in holds)
        if is_apart and _is_in_contact(trace, hold):
            holds.append(hold)
    return sorted(holds)


def sudden_falls(trace: Trace, hold: Hold) -> list[int]:
    """List the points of a hold after which much of the load is lost suddenly and lastingly."""
    load = running_median(trace.force_above_floor[hold.first : hold.last + 1], 5)
    is_sudden = load[:-1] - load[1:] > SUDDEN * load[0]
    is_sudden[:2] = False  # relaxation can be that fast at its start
    return (hold.first + np.flatnonzero(is_sudden)).tolist()


def _is_in_contact(trace: Trace, hold: Hold) -> bool:
    """Whether the particle is under load when the hold begins.

    The force is compared with the record's first force, since with adhesion the lowest force is a
    tension and not the baseline.
    """
    above_start = trace.force[hold.first] - np.median(trace.force[:3])
    return bool(above_start > LEAST_LOAD * np.ptp(trace.force) + 4 * trace.force_noise)


def _relaxations(trace: Trace) -> Iterator[Hold]:
    """Yield the holds at a fixed displacement."""
    for fraction in DRIFTS:
        for first, last in plateaus(trace.displacement, trace.displacement_noise, fraction):
            first, last = _trimmed_to_relaxation(trace, first, last)
            hold = Hold(first, last, relaxes=True)
            if _retreats_too_far(trace, hold):
                continue
            if _stands_still(trace, hold) or (
                _force_settles(trace, hold) and not _is_unloading(trace, hold)
            ):
                yield hold


def _retreats_too_far(trace: Trace, hold: Hold) -> bool:
    """Whether the flat retreats too far for this to be a hold.

    A whole unloading and reloading of a stiff particle can fit within a wide band. In a real hold,
    the machine's frame only lets the flat drift forward.
    """
    x = trace.displacement[hold.first : hold.last + 1]
    retreat = (np.maximum.accumulate(x) - x).max()
    allowed = 2 * STEADY * np.ptp(trace.displacement) + 8 * trace.displacement_noise
    return bool(retreat > allowed)


def _stands_still(trace: Trace, hold: Hold) -> bool:
    """Whether the flat moves far too little for elastic unloading to explain the loss of load.

    The drift of the flat is twice the difference between its mean positions in the two halves of
    the hold. The margin is three standard deviations of that estimate.
    """
    x = trace.displacement[hold.first + 1 : hold.last + 1]
    load = trace.force_above_floor[hold.first : hold.last + 1]
    drift = 2 * abs(x[: len(x) // 2].mean() - x[len(x) // 2 :].mean())
    noise_margin = 12 * trace.displacement_noise / np.sqrt(len(x))
    spring_back = LEAST_SPRING_BACK * np.ptp(trace.displacement) * (load[0] - load[-1])
    return bool(np.ptp(x) == 0 or (drift + noise_margin) * load[0] < spring_back)


def _trimmed_to_relaxation(trace: Trace, first: int, last: int) -> tuple[int, int]:
    """Trim a plateau of the displacement to the points in which the force relaxes.

    The band of a plateau also includes the end of loading, and the start of a steep unloading.
    """
    early = trace.force[first : first + (last - first) // 4 + 1]
    was_loading = trace.displacement[first] > trace.displacement[first - 1]
    if was_loading and early.max() - trace.force[last] > 6 * trace.force_noise:
        first += int(early.argmax())
    steps = abs(np.diff(trace.force[first : last + 1]))
    late_step = np.median(steps[len(steps) // 2 :])
    while last > first + MIN_POINTS and steps[last - first - 1] > 5 * late_step:
        last -= 1
    return first, last


def _force_settles(trace: Trace, hold: Hold) -> bool:
    """Whether the force changes more and more slowly, as it does in relaxation.

    In a slow loading or unloading it would change at a steady rate. After loading the force must
    fall, but not nearly to zero. After unloading it may also rise. If it hardly changes at all,
    only a long plateau counts.
    """
    load = trace.force_above_floor[hold.first : hold.last + 1]
    smooth = running_median(load, 2 * (len(load) // 20) + 1)
    start, middle, end = load[:2].mean(), smooth[len(load) // 2], smooth[-len(load) // 20]
    if abs(start - end) <= LEAST_CHANGE * start + 3 * trace.force_noise:
        return _is_long(trace, hold)
    was_loading = trace.displacement[hold.first] > trace.displacement[hold.first - 1]
    is_plausible = end > 0.2 * start and (end < start or not was_loading)
    slows_down = abs(middle - end) <= 0.6 * abs(start - middle)
    return bool(is_plausible and slows_down)


def _is_unloading(trace: Trace, hold: Hold) -> bool:
    """Whether the flat retreats, and the force falls about as steeply as it does afterwards."""
    x, load = trace.displacement, trace.force_above_floor
    fallen = np.flatnonzero(load[hold.last :] < 0.7 * load[hold.last])
    if x[hold.first] - x[hold.last] <= 3 * trace.displacement_noise or not len(fallen):
        return False
    later_slope = chord(trace, hold.last, hold.last + int(fallen[0]))
    return bool(later_slope / 3 < chord(trace, hold.first, hold.last) < 3 * later_slope)


def _brief_stops(trace: Trace) -> Iterator[Hold]:
    """Yield relaxations with too few points for a plateau, as a slow data logger records them."""
    if resolution(trace.displacement):  # a coarsely rounded displacement repeats even in motion
        return
    load, noise = trace.force_above_floor, trace.force_noise
    for first, last_step in runs(np.diff(trace.displacement) == 0):
        falls = -np.diff(load[first : last_step + 2])
        relaxes = falls.sum() > LEAST_CHANGE * load[first] + 4 * noise
        if 2 <= len(falls) < MIN_POINTS and relaxes and falls.max() < SUDDEN * load[first]:
            yield Hold(first, last_step + 1, relaxes=True)


def _creeps(trace: Trace) -> Iterator[Hold]:
    """Yield the holds at a fixed force."""
    for first, last in plateaus(trace.force, trace.force_noise, STEADY):
        if _is_creep(trace, hold := Hold(first, last, relaxes=False)):
            yield hold


def _is_creep(trace: Trace, hold: Hold) -> bool:
    """Whether a plateau of the force is a real hold.

    A test at a steady speed has plateaus too, from noise or from the ripple of a finite-element
    mesh. In a real hold the flat slows down and the force stays level. The force must also be
    exactly constant, or the creep must be large, or the hold long.
    """
    x, points = trace.displacement, hold.last - hold.first
    points_before, creep = min(points, hold.first, 20), abs(x[hold.last] - x[hold.first])
    speed_before = abs(x[hold.first] - x[hold.first - points_before]) / points_before
    third = points // 3
    speed_at_first = abs(x[hold.first + third] - x[hold.first]) / third
    speed_at_last = abs(x[hold.last] - x[hold.last - third]) / third
    slows_down = creep / points < 0.6 * speed_before or speed_at_last < 0.5 * speed_at_first

    load = trace.force_above_floor[hold.first + 1 : hold.last + 1]
    early, late = np.median(load[: points // 2]), np.median(load[points // 2 :])
    is_level = abs(late - early) <= 0.005 * early + row_noise(load) / 2

    is_constant = np.ptp(load) == 0
    least_creep = LEAST_CHANGE * np.ptp(x) + 6 * trace.displacement_noise
    creeps_far = points >= 2 * MIN_POINTS and creep > least_creep
    return bool(slows_down and is_level and (is_constant or creeps_far or _is_long(trace, hold)))


def _is_long(trace: Trace, hold: Hold) -> bool:
    """Whether a hold has so many points that it would bias a fit even if nothing changed in it."""
    return hold.last - hold.first >= max(3 * MIN_POINTS, 0.12 * len(trace.force))


def plateaus(signal: np.ndarray, noise: float, fraction: float) -> Iterator[tuple[int, int]]:
    """Yield the first and last point of each interval in which a signal stays at one level.

    The signal must stay there much longer than it took to arrive. It may stray within a band, whose
    half-width is the largest of 2.5 times its noise, its resolution and a `fraction` of its range.
    """
    half_width = max(2.5 * noise, resolution(signal), fraction * float(np.ptp(signal)))
    smooth = running_median(signal, 5) if noise else signal
    previous_last = -1
    for start, end in _runs_within(smooth, 2 * half_width):
        if end - start < MIN_POINTS - 1 or end <= previous_last:
            continue
        # The run may begin before the level is reached, so find its ends again from its middle.
        level, middle = np.median(smooth[start : end + 1]), (start + end) // 2
        first, last = _run_around(middle, abs(smooth - level) <= half_width)
        approach_start, _ = _run_around(middle, abs(smooth - level) <= 4 * half_width)
        stays_long = last - first >= max(MIN_POINTS - 1, CONTRAST * (first - approach_start + 1))
        if first > 0 and stays_long:
            previous_last = last
            yield _first_at_level(signal, first, last, level, 3 * noise), last


def _runs_within(signal: np.ndarray, width: float) -> Iterator[tuple[int, int]]:
    """Cut a signal, from its start, into runs whose values each span no more than `width`."""
    start, low, high = 0, signal[0], signal[0]
    for i, value in enumerate(signal.tolist()):
        low, high = min(low, value), max(high, value)
        if high - low > width:
            yield start, i - 1
            start, low, high = i, value, value
    yield start, len(signal) - 1


def _run_around(point: int, mask: np.ndarray) -> tuple[int, int]:
    """The ends of the run of true values about a point."""
    before, after = np.flatnonzero(~mask[:point]), np.flatnonzero(~mask[point + 1 :])
    first = int(before[-1]) + 1 if len(before) else 0
    last = point + int(after[0]) if len(after) else len(mask) - 1
    return first, last


def _first_at_level(signal: np.ndarray, first: int, last: int, level: float, noise: float) -> int:
    """The first point that has reached the level, rather than merely come near it."""
    direction = np.sign(level - signal[first - 1])
    early = signal[first : first + (last - first) // 4 + 1]
    return first + int((direction * (level - early) <= noise).argmax())


def rejoining_point(trace: Trace, hold: Hold) -> int | None:
    """Find the point after a hold at which loading is back on the earlier curve.

    It is None unless loading resumes at over twice the earlier slope, and so elastically, and
    reaches that curve within a tenth of the record's range of displacement. A loading curve
    flattens, so the earlier one is extrapolated with 0.8 of its slope. These limits are empirical.
    """
    x, force = trace.displacement[hold.last :], trace.force[hold.last :]
    old_slope = _slope_before(trace, hold)
    new_slope, direction = _slope_after(trace, hold, fraction=0.02)
    if direction <= 0 or not new_slope > 2 * old_slope > 0:
        return None
    old_curve = trace.force[hold.first] + 0.8 * old_slope * (x - trace.displacement[hold.first])
    is_soon = (x > x[0]) & (x < x[0] + 0.1 * np.ptp(trace.displacement))
    has_rejoined = (force >= old_curve - trace.force_noise) & is_soon
    return hold.last + int(has_rejoined.argmax()) if has_rejoined.any() else None


def lasting_travel(trace: Trace, hold: Hold) -> float:
    """The permanent displacement that a hold causes: its travel minus the elastic part.

    When the force relaxes, the elastic part is the change in force divided by the stiffness after
    the hold. That is negative, so even a hold at a fixed displacement leaves a permanent one.
    """
    travel = trace.displacement[hold.last] - trace.displacement[hold.first]
    stiffness, _ = _slope_after(trace, hold, fraction=0.15)
    if not (hold.relaxes and stiffness > 0):
        return float(travel)
    return float(travel - (trace.force[hold.last] - trace.force[hold.first]) / stiffness)


def _slope_before(trace: Trace, hold: Hold) -> float:
    """The slope of force against displacement over the last 15% of the load before a hold."""
    lower = np.flatnonzero(
        trace.force_above_floor[: hold.first] < 0.85 * trace.force_above_floor[hold.first]
    )
    return chord(trace, int(lower[-1]) if len(lower) else 0, hold.first)


def _slope_after(trace: Trace, hold: Hold, fraction: float) -> tuple[float, float]:
    """Return the slope of the curve after a hold, and the sign of the change in force there.

    The slope is measured until the load has changed by this `fraction` of itself, plus its noise.
    """
    change = trace.force[hold.last :] - trace.force[hold.last]
    least_change = fraction * trace.force_above_floor[hold.last] + 4 * trace.force_noise
    has_changed = abs(change) > least_change
    points = int(has_changed.argmax()) if has_changed.any() else len(change) - 1
    return chord(trace, hold.last, hold.last + points), float(np.sign(change[points]))
