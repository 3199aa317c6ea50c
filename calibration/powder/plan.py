"""The powder campaign. A run belongs to the training or the test set by this file alone."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

YOUNGS_MODULUS = 1000.0  # MPa. Lengths are in mean radii.
RELEASE = 1.12  # the factor by which the volume grows as the punch lifts


class Batch(NamedTuple):
    """A Latin hypercube."""

    seed: int
    runs: int
    adhesive: int  # how many of the last runs are
    frictions: tuple[float, float]
    usual_share: float = 0.5  # of the runs have the usual fill, and as many the usual spread


SETS = {
    "training": [
        Batch(1, 104, 8, (0.1, 0.7)),
        Batch(2, 28, 4, (0.15, 0.6)),
        Batch(4, 52, 0, (0.12, 0.65)),
        Batch(5, 28, 4, (0.15, 0.6)),
        Batch(6, 28, 4, (0.15, 0.6)),
        Batch(7, 60, 0, (0.12, 0.65), usual_share=0.0),
    ],
    "test": [Batch(8, 28, 4, (0.15, 0.6))],
}
REPEATS = 14
# LAMMPS stops in these, with "F_MDR is NaN".
LOST = {"training/080", "training/242", "training/272"}


class Case(NamedTuple):
    name: str
    loading: str
    poisson_ratio: float
    yield_stress: float
    confinement_ratio: float
    surface_energy: float  # the pair's work of adhesion, in MPa times a mean radius
    friction: float
    spread: float
    seed: int
    turns: tuple[float, ...]  # the fill, and the relative density after each stroke


def cases(folder: str) -> list[Case]:
    planned = [case for batch in SETS[folder] for case in _cases_of(batch)]
    named = [case._replace(name=f"{folder}/{i:03}") for i, case in enumerate(planned)]
    return [case for case in named if case.name not in LOST]


def _cases_of(batch: Batch) -> list[Case]:
    seed, count, adhesive, frictions, usual_share = batch

    def usual_or_within(usual: float, low: float, high: float, draw: float) -> float:
        beyond = (draw - usual_share) / (1 - usual_share)
        return usual if beyond < 0 else _rounded(low + (high - low) * beyond)

    draws = qmc.LatinHypercube(10, rng=seed, optimization="random-cd").random(count)
    planned = []
    for i, draw in enumerate(draws):
        friction, ratio, psi, nu, fill, spread, peak, pause, loading, sticky = draw
        stress = _rounded(YOUNGS_MODULUS / _geometric(20, 300, ratio))
        adhesion = _geometric(0.003, 0.1, sticky) * stress**2 / YOUNGS_MODULUS
        planned.append(
            Case(
                name="",
                loading="isostatic" if loading < 0.15 else "die",
                poisson_ratio=_rounded(0.2 + 0.2 * nu),
                yield_stress=stress,
                confinement_ratio=_rounded(0.1 + 0.5 * psi),
                surface_energy=_rounded(adhesion) if i >= count - adhesive else 0.0,
                friction=_rounded(_geometric(*frictions, friction**0.8)),
                spread=usual_or_within(0.1, 0.03, 0.3, spread),
                seed=1000 * seed + i,
                turns=_turns(usual_or_within(0.58, 0.48, 0.62, fill), peak, pause),
            )
        )
    return planned


def campaign() -> list[Case]:
    """Both sets, and the first training runs again in other packings, to show the scatter."""
    training = cases("training")
    repeats = [
        case._replace(name=case.name.replace("training", "repeats"), seed=case.seed + 2000)
        for case in training[:REPEATS]
    ]
    return [*training, *cases("test"), *repeats]


def _turns(fill: float, peak: float, pause: float) -> tuple[float, ...]:
    """Most peaks lie near full density. One run in five also unloads on the way there."""
    densest = 1.01 - 0.2 * peak**2
    earlier = densest - 0.05 - 0.6 * pause
    on_the_way = (earlier, earlier / 1.05) if pause < 0.2 else ()
    return tuple(map(_rounded, (fill, *on_the_way, densest, densest / RELEASE)))


def _geometric(low: float, high: float, share: float) -> float:
    return low * (high / low) ** share


def _rounded(number: float) -> float:
    return float(np.format_float_positional(number, 3, fractional=False))
