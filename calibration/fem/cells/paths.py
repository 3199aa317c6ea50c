"""The paths of the campaign, turned into legs. A path is laid out in relative density."""

import numpy as np
from scipy.optimize import brentq

from calibration.fem.cells.case import Leg
from calibration.fem.cells.geometry import relative_density
from calibration.fem.sphere import Sphere

# How fast each kind of flat advances, in the order of FLATS. A path of several stages goes from
# one to the next wherever it unloads. A die strains the cell along z alone, which moves a flat by
# the square of its normal's z part. In shear, one kind of flat gives way.
RATES: dict[str, dict[str, list[tuple[float, ...]]]] = {
    "box": {
        "die": [(0, 0, 1)],
        "triaxial": [(1, 1, 1)],
        "uneven": [(0.25, 0.6, 1)],
        "shear": [(-0.25, 0.3, 1)],
        "sequential": [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    },
    "fcc": {
        "die": [(1, 1, 0)],
        "triaxial": [(1, 1, 1)],
        "uneven": [(1, 0.6, 0.25)],
        "shear": [(1, 0.4, -0.2)],
        "sequential": [(1, 0, 0), (0, 1, 0), (0, 0, 1)],
    },
    "bcc": {
        "die": [(1 / 3, 0, 0, 1)],
        "triaxial": [(1, 1, 1, 1)],
        "uneven": [(1, 0.2, 0.5, 0.8)],
        "sequential": [(1 / 3, 1, 0, 0), (1 / 3, 0, 1, 0), (1 / 3, 0, 0, 1)],
    },
    "prism": {"uneven": [(1, 0.3, 0.65, 0.5)]},
    "chamfered": {
        "die": [(0, 0, 1, 0.5, 0.5, 0)],
        "sequential": [(1, 0, 0, 0, 0.5, 0.5), (0, 1, 0, 0.5, 0, 0.5), (0, 0, 1, 0.5, 0.5, 0)],
    },
}
LOADING_INCREMENTS = 36  # over a whole path
UNLOADING_INCREMENTS, LAST_UNLOADING_INCREMENTS, RELOADING_INCREMENTS = 5, 10, 2
# The sphere's own guess is so generous that most increments would come after the flat lifts off.
SPRING_BACK_SHARE = 0.7


def last_density(sphere: Sphere) -> float:
    """A softer solid shrinks more under pressure, so its pores last to a higher density."""
    return 1.01 + 1 / sphere.ratio


def legs(sphere: Sphere, cell: str, path: str, unload_at: tuple[float, ...]) -> tuple[Leg, ...]:
    """Load to each density of `unload_at` and then past 1. From each, unload and reload."""
    stages = RATES[cell][path]
    peaks = [*unload_at, last_density(sphere)]
    if len(stages) == 1:
        stages = stages * len(peaks)
    position = np.zeros(len(stages[0]))
    whole_compression = np.log(peaks[-1] / relative_density(cell, position))

    planned = []
    for stage, peak in zip(stages, peaks, strict=True):
        rates = np.array(stage)
        share = np.log(peak / relative_density(cell, position)) / whole_compression
        position = position + rates * _travel_to(peak, cell, position, rates)
        withdrawal = SPRING_BACK_SHARE * sphere.spring_back(position.max())
        unloading_increments = UNLOADING_INCREMENTS
        if peak > 1:
            # The solid has to regain its volume too.
            withdrawal += _travel_to(1.0, cell, position, -rates)
            unloading_increments = LAST_UNLOADING_INCREMENTS
        unloaded = np.where(rates > 0, np.maximum(position - rates * withdrawal, 0), position)
        planned += [
            _leg(position, max(round(share * LOADING_INCREMENTS), 4)),
            _leg(unloaded, unloading_increments),
            _leg(position, RELOADING_INCREMENTS),
        ]
    return tuple(planned)


def _travel_to(density: float, cell: str, start: np.ndarray, rates: np.ndarray) -> float:
    def excess(travel: float) -> float:
        return relative_density(cell, start + travel * rates) - density

    short_of_the_centre = 0.9 - start.max()
    return brentq(excess, 0, short_of_the_centre)


def _leg(target: np.ndarray, increments: int) -> Leg:
    """Rounded, so that a heading states the leg exactly and is the same on every machine."""
    return Leg(tuple(target.round(5).tolist()), increments)
