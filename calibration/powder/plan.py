"""The powder campaign. A run belongs to the training or the test set by this file alone."""

from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

from mdr_jax.lab.powder.surrogate.packing import ADHESION, RANGES

YOUNGS_MODULUS = 1000.0  # MPa. Lengths are in mean radii.
RELEASE = 1.12  # the factor by which the volume grows as the punch lifts
WEAKEST_ADHESION = 0.003  # Δγ·E/(Y²·R)
ISOSTATIC, ADHESIVE, USUAL = 0.12, 0.2, 0.4  # the fractions of the runs that are so


class Hypercube(NamedTuple):
    """A Latin hypercube over the surrogate's range."""

    seed: int
    runs: int


SETS = {
    "training": [Hypercube(11, 120), Hypercube(12, 160), Hypercube(13, 60)],
    "test": [Hypercube(14, 50)],
}
REPEATS = 14
# LAMMPS stops in these, mostly with "F_MDR is NaN".
LOST = {f"training/{number:03}" for number in (6, 32, 47, 67, 73, 76, 86, 103, 122, 184, 289, 312)}
LOST |= {"test/015", "test/017"}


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
    turns: tuple[float, ...]  # the fill, and the relative density after each loading stage


def campaign() -> list[Case]:
    """Both sets, and the first training runs again in other packings, to show the scatter."""
    training = _cases("training")
    repeats = [
        case._replace(name=case.name.replace("training", "repeats"), seed=case.seed + 500)
        for case in training[:REPEATS]
    ]
    return [case for case in [*training, *repeats, *_cases("test")] if case.name not in LOST]


def _cases(folder: str) -> list[Case]:
    cases: list[Case] = []
    for seed, runs in SETS[folder]:
        draws = qmc.LatinHypercube(11, rng=seed, optimization="random-cd").random(runs)
        for number, draw in enumerate(draws):
            cases.append(_case(f"{folder}/{len(cases):03}", 1000 * seed + number, draw))
    return cases


def _case(name: str, seed: int, draw: np.ndarray) -> Case:
    """Each number of the draw, from 0 to 1, chooses one setting."""
    friction, ratio, psi, nu, fill, spread, peak, pause, loading, sticks, adhesion = draw
    yield_stress = _rounded(YOUNGS_MODULUS / _geometric(*RANGES["E/Y"], ratio))
    strength = _geometric(WEAKEST_ADHESION, RANGES[ADHESION][1], adhesion)
    surface_energy = _rounded(strength * yield_stress**2 / YOUNGS_MODULUS)
    return Case(
        name=name,
        loading="isostatic" if loading < ISOSTATIC else "die",
        poisson_ratio=_rounded(_linear(*RANGES["poisson_ratio"], nu)),
        yield_stress=yield_stress,
        confinement_ratio=_rounded(_linear(*RANGES["confinement_ratio"], psi)),
        surface_energy=surface_energy if sticks < ADHESIVE else 0.0,
        friction=_rounded(_geometric(*RANGES["friction"], friction**0.8)),
        spread=_usual_or_within(0.1, *RANGES["spread"], spread),
        seed=seed,
        turns=_turns(_usual_or_within(0.58, *RANGES["fill"], fill), peak, pause),
    )


def _turns(fill: float, peak: float, pause: float) -> tuple[float, ...]:
    """Most peaks lie near full density. One run in five also unloads on the way there."""
    densest = 1.01 - 0.2 * peak**2
    earlier = densest - 0.05 - 0.6 * pause
    on_the_way = (earlier, earlier / 1.05) if pause < 0.2 else ()
    return tuple(map(_rounded, (fill, *on_the_way, densest, densest / RELEASE)))


def _usual_or_within(usual: float, low: float, high: float, draw: float) -> float:
    return usual if draw < USUAL else _rounded(_linear(low, high, (draw - USUAL) / (1 - USUAL)))


def _linear(low: float, high: float, fraction: float) -> float:
    return low + (high - low) * fraction


def _geometric(low: float, high: float, fraction: float) -> float:
    return low * (high / low) ** fraction


def _rounded(number: float) -> float:
    return float(np.format_float_positional(number, 3, fractional=False))
