"""The powder beside measured Avicel: `python -m calibration.powder.measured`.

It fits the PH200 tablets and draws `docs/avicel.png`. It then prints our rows of the PH102 table in
`docs/measured-powders.md`, for which it runs LAMMPS twice.
"""

from pathlib import Path

import jax
import numpy as np

import mdr_jax as mdr
from calibration.powder.campaign import WORK
from mdr_jax.io.output import write_files
from mdr_jax.lammps.deck import Sample, deck_files
from mdr_jax.lammps.runner import find_command, run_deck
from mdr_jax.plots import style
from mdr_jax.plots.powder import fit_figure

ROOT = Path(__file__).parents[2]
PH200 = ROOT / "calibration" / "data" / "measured" / "avicel_ph200.csv"
MPA = 1e6

# What Zunker et al. (2025) tuned for PH102. A pair has twice the 900 J/m² that they give LAMMPS.
PH102 = mdr.Params(8e9, 0.3, 77e6, surface_energy=1800.0, confinement_ratio=0.125)
FRICTION, ROLLING_FRICTION, RADIUS, FILL = 0.3, 1.0, 150e-6, 0.5
PEAKS, RELEASE = (0.85, 0.996), 0.2


def fit_ph200(greatest_stress: float = np.inf) -> mdr.powder.PowderFit:
    tablets = mdr.powder.read_press(PH200).tablet
    kept = tablets.take(tablets.axial_stress <= greatest_stress)
    return mdr.powder.fit(kept, mdr.Params(1.0, 0.3, 1.0))


def in_lammps(peak: float) -> mdr.powder.Tablet:
    sample = Sample(radius=RADIUS, rolling_friction=ROLLING_FRICTION)
    files = deck_files([FILL, peak, peak / (1 + RELEASE)], PH102, FRICTION, "die", sample)
    return mdr.powder.Tablet(*run_deck(files, WORK / f"ph102-{peak}", find_command()).T[:3])


def in_the_surrogate(peak: float, params: mdr.Params) -> mdr.powder.Compaction:
    history = mdr.powder.cycle(peak, FILL, release=RELEASE)
    return mdr.powder.compact(history, params, FRICTION, radius=RADIUS)


def print_row(title: str, curves: list) -> None:
    measured = [mdr.powder.measures(curve) for curve in curves]
    peaks = [(x.peak_stress / MPA, x.radial_stress_ratio * x.peak_stress / MPA) for x in measured]
    cells = [f"{axial:.0f} / {radial:.0f}" for axial, radial in peaks]
    residual = ", ".join(f"{x.residual_wall_stress / MPA:.0f}" for x in measured)
    print("|", " | ".join([title, *cells, residual]), "|")


def main() -> None:
    whole = fit_ph200()
    to_the_end = np.linspace(whole.fill, whole.fitted_range.peak_density, 50)
    for fit in (*(fit_ph200(stress * MPA) for stress in (225, 340, 450)), whole):
        reached = mdr.powder.compact(to_the_end, fit.params).axial_stress[-1] / MPA
        print(f"{fit}\nAt the greatest measured density they give {reached:.0f} MPa.\n")
    finished = mdr.powder.correct_with_packing(whole)
    print(f"Finished on a packing:\n{finished}\n")
    write_files(ROOT / "docs", {"avicel.png": style.png(fit_figure(finished, None, "SI"))})

    print_row("Our deck, with their values", [in_lammps(peak) for peak in PEAKS])
    print_row("Our surrogate, with their values", [in_the_surrogate(x, PH102) for x in PEAKS])
    print_row(
        "Our surrogate, as fitted to PH200", [in_the_surrogate(x, whole.params) for x in PEAKS]
    )


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
