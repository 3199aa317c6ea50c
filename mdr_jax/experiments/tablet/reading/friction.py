"""Takes from a record what shows the friction of a tablet in its die.

That is its ejection, and the shape that turns the difference between the punches' loads into a
coefficient of friction. `channels.py` defines a channel.
"""

import numpy as np

from mdr_jax.experiments.tablet.reading.density import DRIVEN, travels_under_load
from mdr_jax.experiments.tablet.reading.sizes import Sizes
from mdr_jax.experiments.tablet.reading.stresses import Stresses
from mdr_jax.experiments.tablet.tablet import Ejection
from mdr_jax.io.specimens.channels import Channel
from mdr_jax.signals.smoothing import smoothed
from mdr_jax.signals.spikes import without_strays


def aspect_ratio(
    density: np.ndarray, channels: dict[str, Channel], stresses: Stresses, sizes: Sizes
) -> np.ndarray | None:
    """The tablet's thickness over its diameter, if that can give the friction on the wall.

    It cannot if both punches press, since friction then acts upward and downward at once.
    """
    if stresses.lower is None or stresses.radial is None:
        return None
    if "lower_position" in channels:
        positions = channels["position"].values, channels["lower_position"].values
        less, more = sorted(map(abs, travels_under_load(*positions, stresses.axial)))
        if less >= DRIVEN * more:
            return None
    solid_height, diameter = sizes.if_known(sizes.solid_height), sizes.if_known(sizes.diameter)
    return None if solid_height is None or not diameter else solid_height / density / diameter


def ejection_of(
    start: int | None,
    channels: dict[str, Channel],
    stresses: Stresses,
    own_sensor: np.ndarray | None,
    sizes: Sizes,
) -> Ejection | None:
    """The force and the work of ejection, as far as the record shows them.

    The force comes from the ejection's `own_sensor` if it has one, and otherwise from the punch
    that bears more load from the row `start` on. The work needs the travel of the pushing punch.
    """
    if own_sensor is not None and not np.isnan(own_sensor).any() and own_sensor.any():
        force = without_strays(own_sensor[: sizes.rows])
        force = force * np.sign(force[abs(force).argmax()])
        return _ejection(force, channels.get("lower_position") if np.ptp(force) else None)
    if start is None or not (area := sizes.if_known(sizes.area)):
        return None
    rows = slice(start - 1, None)
    if stresses.lower is not None and stresses.lower[rows].max() > stresses.upper[rows].max():
        return _ejection(area * stresses.lower[rows], channels.get("lower_position"))
    travel = channels.get("position", channels.get("thickness"))
    return _ejection(area * stresses.upper[rows], travel)


def _ejection(force: np.ndarray, position: Channel | None) -> Ejection:
    """`force` holds the last rows of the record. The work is done up to the end of the stroke."""
    peak = float(smoothed(force).max())
    if position is None:
        return Ejection(peak, None)
    travel = smoothed(position.values[-len(force) :])
    work = np.cumsum((force[1:] + force[:-1]) / 2 * np.diff(travel))
    return Ejection(peak, float(abs(work).max()) or None)
