"""The powder model against LAMMPS: `python -m calibration.powder.compare`.

Prints the tables of `docs/powder-model.md`. `--training` adds the fitted runs.
"""

import sys

import jax
import numpy as np

from calibration.powder.runs import PowderRun, load_runs, stress_error

NAMES = ("youngs_modulus", "yield_stress", "confinement_ratio")


def spread_of(errors: list[float]) -> str:
    if not len(errors):
        return " | "
    return f"{np.sqrt(np.mean(np.square(errors))):.1%} | {np.max(np.abs(errors)):.1%}"


def print_curves(title: str, runs: list[PowderRun]) -> None:
    models = [run.simulate() for run in runs]
    errors = np.array([run.errors(model) for run, model in zip(runs, models, strict=True)])
    contacts = [(x.contacts - run.contacts) for run, x in zip(runs, models, strict=True)]
    in_number = np.sqrt(np.mean(np.concatenate(contacts) ** 2))
    axial, radial = map(spread_of, errors.T)
    print(f"| {title} | {len(runs)} | {axial} | {radial} | {in_number:.2f} |")


def print_scatter() -> None:
    training = {run.name: run for run in load_runs("training")}
    repeats = load_runs("repeats")
    errors = np.array([stress_error(run.stress, training[run.name].stress) for run in repeats])
    print(f"| Another packing | {len(repeats)} |", " | ".join(map(spread_of, errors.T)), "| |")


def print_fits(title: str, runs: list[PowderRun], frees_friction: bool) -> None:
    """Only values that a fit calls fitted count. The rest are counted as not given."""
    fits = [run.fit(frees_friction) for run in runs]
    for name in (*NAMES, *["friction"] * frees_friction):
        given = [
            (fit.estimates[name], run.values[name])
            for run, fit in zip(runs, fits, strict=True)
            if fit.estimates[name].status == "fitted" and not fit.failure
        ]
        errors = [estimate.value / true - 1 for estimate, true in given]
        held = sum(abs(x.value - true) <= 2 * x.total_error for x, true in given)
        print(f"| {title} | {name} | {len(given)} of {len(runs)} | {spread_of(errors)} | {held} |")


def main(folders: list[str]) -> None:
    print("| Runs | Count | Axial, RMS | Worst | Radial, RMS | Worst | Contacts |")
    for folder in folders:
        runs = load_runs(folder)
        print_curves(folder, [run for run in runs if not run.adheres])
        if adhesive := [run for run in runs if run.adheres]:
            print_curves(f"{folder}, with adhesion", adhesive)
    print_scatter()
    print("| Runs | Parameter | Determined | RMS error | Worst | Held by two total errors |")
    for folder in folders:
        dry = [run for run in load_runs(folder) if not run.adheres]
        print_fits(f"{folder}, friction given", dry, frees_friction=False)
        dies = [run for run in dry if run.loading == "die"]
        print_fits(f"{folder}, friction free", dies, frees_friction=True)


if __name__ == "__main__":
    with jax.enable_x64(True):
        main([*["training"] * ("--training" in sys.argv), "test", "reference"])
