"""Finds which sign compression has in a record, and where the platen first touches.

Compression is the force's largest departure from its first value, and the change in displacement
that leads up to that peak is the approach. The one exception is the tension at pull-off. The bare
fractions of the force and of the travel are empirical limits.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.faults import without_strays
from mdr_jax.lab.records.cleaning.smoothing import median_of_three


class Signs(NamedTuple):
    """The factors, +1 or -1, that make each column positive in compression."""

    displacement: int
    force: int
    are_plain: bool  # or else the user must say


def find_signs(displacement: np.ndarray, force: np.ndarray, force_sign: int = 0) -> Signs:
    """The signs are not plain if the force lies farthest from zero on its other side.

    Nor are they if it first goes the other way and then jumps, as when a preloaded particle breaks.
    """
    displacement, force = without_strays(displacement), without_spikes(without_strays(force))
    if not (np.ptp(force) and np.ptp(displacement)):
        return Signs(1, force_sign or 1, True)
    sign = 1 if force.max() - force[0] >= force[0] - force.min() else -1
    load = sign * (force - force[0])
    peak = int(load.argmax())
    opposite = int(load[: peak + 1].argmin())
    has_gone_back = -load[opposite] > 0.05 * load[peak]
    is_abrupt = np.diff(load).max() > 0.5 * np.ptp(load)
    are_plain = (sign * force).max() > -(sign * force).min() and not (has_gone_back and is_abrupt)
    if has_gone_back and _is_pull_off(displacement, opposite, peak):
        sign, are_plain = -sign, True
    sign, are_plain = force_sign or sign, bool(are_plain or force_sign)
    return Signs(direction_of_approach(displacement, sign * force), sign, are_plain)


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
