"""The deflection of a press under load, as a blank run shows it.

In a blank run the punches are pressed together without powder, so all of their recorded travel is
the deflection of the press. It is seldom proportional to the load, since the joints close first.
"""

from typing import NamedTuple

import numpy as np

from mdr_jax.lab.records.cleaning.smoothing import smoothed
from mdr_jax.lab.records.reading.signs import direction_of_approach

LAST_PART = 0.8  # beyond its peak, a blank run goes on with the slope from this fraction of it
FURTHEST = 1.05  # to use a blank run above this multiple of its peak gives a warning


class BlankRun(NamedTuple):
    """The deflection at each of some rising loads. Both begin at zero."""

    load: np.ndarray
    deflection: np.ndarray
    is_pressure: bool  # or else the load is a force
    is_si: bool
    name: str

    def deflection_at(self, load: np.ndarray) -> np.ndarray:
        lower = np.interp(LAST_PART * self.load[-1], self.load, self.deflection)
        slope = (self.deflection[-1] - lower) / ((1 - LAST_PART) * self.load[-1])
        beyond = np.maximum(load - self.load[-1], 0)
        return np.interp(load, self.load, self.deflection) + slope * beyond

    def doubts(self, load: np.ndarray) -> list[str]:
        reached = self.load[-1] / load.max()
        doubt = (
            f"the blank run {self.name} reaches only {reached:.0%} of the peak load, and is "
            "continued as a straight line"
        )
        return [doubt] if reached * FURTHEST < 1 else []


def loading_curve(travel: np.ndarray, load: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The load and the deflection in the first loading of a blank run, from the punches' contact.

    If the record begins under load, its first slope is continued down to no load.
    """
    travel, load = smoothed(travel), smoothed(load)
    travel, peak = direction_of_approach(travel, load) * travel, int(load.argmax())
    unloaded = np.flatnonzero(load[:peak] <= 0.003 * load[peak])
    rows = np.arange(unloaded.max(initial=0), peak + 1)
    rows = rows[np.unique(np.maximum.accumulate(load[rows]), return_index=True)[1]]
    if len(rows) < 2:
        raise ValueError("its load never rises")
    travel, load = travel[rows], load[rows]
    contact = travel[0] - max(load[0], 0) * (travel[1] - travel[0]) / (load[1] - load[0])
    return np.r_[0, load[load > 0]], np.r_[0, travel[load > 0] - contact]
