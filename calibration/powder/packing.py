"""`mdr.dem` against LAMMPS and against differences: `python -m calibration.powder.packing PART`.

It prints the tables of `docs/dem.md`. The parts are `curves`, `slopes` and `fits`, and each takes
five to fifteen minutes. `fits` also runs LAMMPS on the fitted decks.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr
from calibration.powder.campaign import WORK
from calibration.powder.compare import print_errors, print_fitted_values, print_row
from calibration.powder.runs import MATERIAL, PowderRun, load_runs, stress_error
from mdr_jax.experiments.tablet.correction import deck_of_fit, sample_for
from mdr_jax.lammps.runner import ChanceFailure, find_command, run_deck
from mdr_jax.lammps.turns import along

WIDE = 0.1  # the differences go this far to each side, in the logarithm of a parameter
FITTED_RUNS = 16  # of the test runs in a die without adhesion
OTHER_SEED = 7  # no run began from this packing


def curves() -> None:
    print_row("Runs", "Within 5%", "Axial, typical", "Worst", "Radial, typical", "Worst")
    reference, test = load_runs("reference"), load_runs("test")
    dies = [x for x in test if x.loading == "die" and not x.adheres]
    groups = {run.name: [run] for run in reference} | {
        "Test dies, filled to 0.56 or more": [x for x in dies if x.relative_density[0] >= 0.555],
        "Test dies, filled more loosely": [x for x in dies if x.relative_density[0] < 0.555],
        "Test, isostatic": [x for x in test if x.loading != "die" and not x.adheres],
        "Test, with adhesion": [x for x in test if x.adheres],
    }
    for title, runs in groups.items():
        pressed = [run.press() for run in runs]
        print_errors(title, np.array(list(map(PowderRun.errors, runs, pressed))))
        flags = (
            sum(bool(getattr(x, name).all()) for x in pressed) for name in ("converged", "in_range")
        )
        print("converged in {}, and in range in {}".format(*flags))


def log_stress(shifts: Any, params: mdr.Params, spheres: Any, friction: float, peak: float) -> Any:
    """The log of the mean axial stress, with E, Y and the friction scaled by exp(`shifts`)."""
    modulus, strength, friction = jnp.exp(shifts) * jnp.array(
        [params.youngs_modulus, params.yield_stress, friction]
    )
    material = params.replace(youngs_modulus=modulus, yield_stress=strength)
    history = jnp.linspace(spheres.relative_density, peak, 30)
    return jnp.log(mdr.dem.compact(history, material, spheres, friction).axial_stress.mean())


def slopes() -> None:
    value, forward, reverse = map(
        jax.jit, (log_stress, jax.jacfwd(log_stress), jax.grad(log_stress))
    )
    print_row("Run", "Peak", "Forward: E, Y, μ", "Reverse", "Differences", "Ratio")
    for peak in (0.8, 0.95):
        for run in (x for x in load_runs("reference") if not x.rolling_friction):
            fixed = run.params, run.spheres(), run.friction, peak
            ahead, back = (
                np.array([value(x, *fixed) for x in sign * WIDE * np.eye(3)]) for sign in (1, -1)
            )
            wide, found = (ahead - back) / (2 * WIDE), np.array(reverse(np.zeros(3), *fixed))
            onward = np.round(forward(np.zeros(3), *fixed), 3) if peak == 0.8 else ""
            print_row(
                run.name, peak, onward, found.round(3), wide.round(3), (found / wide).round(2)
            )


def deck_error(fit: mdr.powder.PowderFit, run: PowderRun, folder: Path) -> np.ndarray:
    """How far LAMMPS, on the fit's own deck, is from the run that was fitted."""
    files = deck_of_fit(fit, sample_for(fit, 300, OTHER_SEED, run.rolling_friction))
    curve = run_deck(files, folder, find_command())
    return stress_error(along(run.relative_density, curve[:, 0], curve[:, 1:3].T), run.stress)


def fits() -> None:
    free = (*MATERIAL, "friction")
    dies = [run for run in load_runs("test") if run.loading == "die" and not run.adheres]
    runs = [*dies[:FITTED_RUNS], *(x for x in load_runs("reference") if x.rolling_friction)]
    first, finished, errors = [], [], []
    for run in runs:
        first.append(run.fit(free))
        options: dict[str, Any] = {"seed": OTHER_SEED, "rolling_friction": run.rolling_friction}
        finished.append(mdr.powder.correct_with_packing(first[-1], **options))
        print(run.name, *(f"{x.error:.2%}" for x in finished[-1].packing_runs), end="; LAMMPS: ")
        try:
            errors.append(deck_error(finished[-1], run, WORK / "fitted" / run.name))
            print(errors[-1].round(4), flush=True)
        except ChanceFailure:
            print("it broke down", flush=True)
    print_errors("The fitted deck in LAMMPS", np.array(errors))
    print_fitted_values("The surrogate alone", runs[:-1], first[:-1], free)
    print_fitted_values("Finished on a packing", runs[:-1], finished[:-1], free)


if __name__ == "__main__":
    parts = {"curves": curves, "slopes": slopes, "fits": fits}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(f"Give one of {', '.join(parts)}.")
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        parts[sys.argv[1]]()
