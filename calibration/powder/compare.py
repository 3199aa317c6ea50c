"""The surrogate against LAMMPS: `python -m calibration.powder.compare`.

Prints the tables of `docs/validation.md`. `--training` adds the runs that the constants were fitted
to.
"""

import sys

import jax
import numpy as np

from calibration.powder.runs import PowderRun, load_runs, stress_error
from mdr_jax.powder import measures

CURVE_LIMIT = 0.05


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def typical_and_worst(errors: np.ndarray) -> tuple[str, str]:
    if not len(errors):
        return "", ""
    return f"{np.sqrt(np.mean(np.square(errors))):.1%}", f"{np.max(np.abs(errors)):.1%}"


def print_errors(title: str, errors: np.ndarray) -> None:
    """`errors` is `[runs, 2]`: axial and radial."""
    close = np.sum(errors.max(axis=1) < CURVE_LIMIT)
    axial, radial = map(typical_and_worst, errors.T)
    print_row(title, f"{close} of {len(errors)}", *axial, *radial)


def print_curves(folders: dict[str, list[PowderRun]]) -> None:
    print_row("Runs", "Within 5%", "Axial, typical", "Worst", "Radial, typical", "Worst")
    for title, runs in folders.items():
        for adheres, suffix in ((False, ""), (True, ", with adhesion")):
            errors = [run.errors(run.simulate()) for run in runs if run.adheres == adheres]
            if errors:
                print_errors(title + suffix, np.array(errors))
    first = {run.name: run for run in load_runs("training")}
    repeats = [run for run in load_runs("repeats") if run.name in first]
    scatter = [stress_error(run.stress, first[run.name].stress) for run in repeats]
    print_errors("LAMMPS against itself, in another packing", np.array(scatter))
    misses = np.concatenate([run.simulate().contacts - run.contacts for run in folders["Test"]])
    print(f"The coordination number is within {np.sqrt(np.mean(misses**2)):.2f} RMS.\n")


def print_unloading(runs: list[PowderRun]) -> None:
    """The surrogate's measures over LAMMPS's, in the dies whose punch has lifted in both."""
    dies = [run for run in runs if run.loading == "die"]
    pairs = [(measures(run.simulate()), measures(run.tablet)) for run in dies]
    for name in ("elastic_recovery", "residual_wall_stress"):
        ratios = np.array([getattr(ours, name) / getattr(theirs, name) for ours, theirs in pairs])
        low, median, high = np.nanquantile(ratios, [0.1, 0.5, 0.9])
        count = np.isfinite(ratios).sum()
        print(f"{name}: {median:.2f}, and {low:.2f} to {high:.2f} in four fifths of {count} runs")


def main(titles: list[str]) -> None:
    folders = {x: [run for run in load_runs(x.lower()) if not run.rolling_friction] for x in titles}
    print_curves(folders)
    print_unloading(folders["Test"])


if __name__ == "__main__":
    with jax.enable_x64(True):
        main([*["Training"] * ("--training" in sys.argv), "Test", "Reference"])
