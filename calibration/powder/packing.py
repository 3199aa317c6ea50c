"""`mdr.dem` against LAMMPS and against differences: `python -m calibration.powder.packing PART`.

It prints the tables of `docs/validation.md`. The parts are `curves`, `slopes` and `steps`, and each
takes a few minutes.
"""

import sys
import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import mdr_jax as mdr
from calibration.powder.compare import print_errors, print_row
from calibration.powder.runs import PowderRun, load_runs
from mdr_jax.dem.compaction import press
from mdr_jax.dem.interaction import Properties

WIDE = 0.1  # the differences go this far to each side, in the logarithm of a parameter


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


def steps() -> None:
    """The RMS relative error of each stress on loading, against ten times as many time steps."""
    packing, density = mdr.dem.random_packing(300), jnp.linspace(0.65, 0.95, 31)
    print_row("E/Y", "Damping", "Axial", "Radial")
    for stiffness, damping in (
        (20, 0.2),
        (20, 1),
        (70, 0),
        (70, 0.2),
        (70, 1),
        (1000, 0),
        (1000, 0.2),
        (1000, 1),
    ):
        params = mdr.Params(float(stiffness), 0.3, 1.0, confinement_ratio=0.3)
        properties = Properties.checked(params, 0.3, 0.0, float(damping))
        usual, slow = (
            press(density, properties, packing, None, 7 * 300, False, slower=x) for x in (1.0, 10.0)
        )
        ratios = usual.axial_stress / slow.axial_stress, usual.radial_stress / slow.radial_stress
        print_row(stiffness, damping, *(f"{np.sqrt(np.mean((x - 1) ** 2)):.1%}" for x in ratios))


if __name__ == "__main__":
    parts = {"curves": curves, "slopes": slopes, "steps": steps}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(f"Give one of {', '.join(parts)}.")
    with jax.enable_x64(True), warnings.catch_warnings(action="ignore"):
        parts[sys.argv[1]]()
