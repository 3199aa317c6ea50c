"""Joining a record up after a hold, as if the specimen had not relaxed or crept.

There are two ways. If loading soon returns to the earlier curve, the points until then are left out
(`rejoining_point`). Otherwise the later points are shifted back by the permanent displacement that
the hold caused (`lasting_travel`). `trace.py` defines a point.
"""

import numpy as np

from mdr_jax.signals.holds import Hold
from mdr_jax.signals.trace import Trace, chord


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
