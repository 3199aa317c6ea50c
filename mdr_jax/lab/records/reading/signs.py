"""Finds which sign compression has in a record, and where the platen first touches.

Compression is taken to be the force's largest departure from its level out of contact. The change
in displacement that leads up to that peak is the approach. There are two exceptions, in which the
largest departure only ends the compression before it: the tension at pull-off, and the drop in
force when a preloaded particle breaks.

The bare fractions of the force and of the travel are empirical limits.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import without_strays
from mdr_jax.lab.records.cleaning.smoothing import median_of_three


class Signs(NamedTuple):
    """The factors, +1 or -1, that make each column positive in compression."""

    displacement: int
    force: int


def find_signs(displacement: np.ndarray, force: np.ndarray) -> Signs:
    displacement, force = without_strays(displacement), without_spikes(without_strays(force))
    if not (np.ptp(force) and np.ptp(displacement)):
        return Signs(1, 1)
    force_sign = _force_sign(displacement, force)
    return Signs(direction_of_approach(displacement, force_sign * force), force_sign)


def is_reversible(displacement: np.ndarray, force: np.ndarray) -> bool:
    """Whether a record reads as well with both of its signs turned.

    It then runs from one level force to another, and neither is near zero. One level is out of
    contact, and the other is that of a saturated sensor.
    """
    force = without_spikes(force)
    spans_the_range = abs(force[-1] - force[0]) > 0.9 * np.ptp(force) > 0
    if not spans_the_range or min(abs(force[0]), abs(force[-1])) < 0.25 * np.ptp(force):
        return False
    return all(_starts_out_of_contact(displacement[::x], force[::x]) for x in (1, -1))


def first_touch(depth: np.ndarray, load: np.ndarray) -> float:
    """Roughly the depth at which the load first leaves its starting level.

    Both arguments must be positive in compression.
    """
    load = without_spikes(load)
    rise = load - load[0]
    well_loaded = int((rise >= 0.3 * rise.max()).argmax())
    unloaded = np.flatnonzero(rise[: well_loaded + 1] <= 0.03 * rise.max())
    return float(depth[unloaded[-1]])


def without_spikes(force: np.ndarray) -> np.ndarray:
    """The running median of three rows. A short record is kept, since one row may be its peak."""
    return force if len(force) < 20 else median_of_three(force)


def _force_sign(displacement: np.ndarray, force: np.ndarray) -> int:
    baseline = 0.0 if _starts_under_load(displacement, force) else force[0]
    sign = 1 if force.max() - baseline >= baseline - force.min() else -1
    load = sign * (force - baseline)
    # The largest departure is no compression if it only ends the compression before it.
    largest_row = int(load.argmax())
    opposite_row = int(load[: largest_row + 1].argmin())
    is_more_than_noise = -load[opposite_row] > 0.05 * load[largest_row]
    if is_more_than_noise and (
        _is_pull_off(displacement, opposite_row, largest_row) or _is_break(load, opposite_row)
    ):
        return -sign
    return sign


def _starts_under_load(displacement: np.ndarray, force: np.ndarray) -> bool:
    """Whether a first force far from zero is a load, and not the sensor's offset."""
    start, end, largest = force[0], force[-1], abs(force).max()
    starts_near_zero = abs(start) < 0.25 * np.ptp(force)
    if starts_near_zero:
        return False
    ends_out_of_contact = _starts_out_of_contact(displacement[::-1], force[::-1])
    if ends_out_of_contact:
        ends_near_zero = abs(end) < 0.25 * largest
        ends_well_below_start = abs(end) < 0.5 * abs(start)
        return bool(ends_near_zero and ends_well_below_start)
    starts_out_of_contact = _starts_out_of_contact(displacement, force)
    if starts_out_of_contact:
        return False
    farthest = force[abs(force - start).argmax()]
    unloads_to_zero = abs(farthest) < 0.1 * largest
    return bool(unloads_to_zero)


def _starts_out_of_contact(displacement: np.ndarray, force: np.ndarray) -> bool:
    """Whether a record starts out of contact: the platen travels while the force stays level."""
    first_loaded_row = int((abs(force - force[0]) > 0.03 * np.ptp(force)).argmax())
    return bool(np.ptp(displacement[:first_loaded_row]) > 0.1 * np.ptp(displacement))


def _is_pull_off(displacement: np.ndarray, peak: int, tension_row: int) -> bool:
    """Whether the force in row `tension_row` is adhesive tension, after compression in row `peak`.

    If so, the platen turns back at the peak, and meets the tension not far behind where it started.
    """
    travel_to_peak = displacement[peak] - displacement[0]
    if not travel_to_peak:
        return False
    depth = (displacement[: tension_row + 1] - displacement[0]) / travel_to_peak
    turns_at_the_peak = depth.max() < 1.25  # the depth is 0 at the start, and 1 at the peak
    has_backed_off = depth[-1] < 0.99
    is_near_the_start = depth[-1] > -1.5
    return bool(turns_at_the_peak and has_backed_off and is_near_the_start)


def _is_break(load: np.ndarray, peak: int) -> bool:
    """Whether the force leaves the row `peak` in one step, and stays at its new level.

    That happens when a particle breaks. If the sensor was zeroed under a preload, the force then
    falls past zero, perhaps farther than it ever rose. `load` has the sign that makes this step
    positive.
    """
    steps = np.diff(load[peak:])
    load_range = np.ptp(load)
    was_loaded_gradually = peak >= 3
    is_one_step = steps.max() > 0.6 * load_range
    follows_the_peak = steps.argmax() <= 0.1 * len(load)
    stays_there = load[-1] > load.max() - 0.15 * load_range
    return bool(was_loaded_gradually and is_one_step and follows_the_peak and stays_there)


def direction_of_approach(displacement: np.ndarray, load: np.ndarray) -> int:
    """+1 if the displacement rises as the load climbs to its highest peak, and -1 if it falls.

    The displacement at the peak is compared with that at the peak's foot, where the load was low.
    The foot before the peak is used, or the one after it if the record starts at its peak.
    """
    peak = int(load.argmax())
    side = slice(peak, None, -1)
    if load[peak] - load[side].min() < 0.05 * np.ptp(load):  # the record starts at its peak
        side = slice(peak, None)
    drop = load[peak] - load[side]
    foot = int((drop >= 0.8 * drop.max()).argmax())
    travel = displacement[peak] - displacement[side][foot]
    return 1 if (travel or displacement[peak] - displacement[0]) >= 0 else -1
