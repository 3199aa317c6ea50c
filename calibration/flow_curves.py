"""How well a fit finds a flow curve: `python -m calibration.flow_curves`.

Prints the constants of the error of a fitted flow stress, and then the tables of
`docs/validation.md`. The constants come from the training and the reference runs, and from every
second Voce run. The other runs test them.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import mdr_jax as mdr
from calibration.cell_runs import load_cell_runs
from calibration.model_error import NAMES, Trial, best_constants, records
from calibration.runs import Run, load_runs
from mdr_jax.fitting.driver import Method, calibrate
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.fitting.material_curve import fitted_curve
from mdr_jax.lab.particle.data import from_curves
from mdr_jax.lab.particle.experiment import Compression
from mdr_jax.lab.particle.starts import overlap_at


def trials(runs: list[Run]) -> Iterator[Trial]:
    """A spline's fit to each record of each run, and Voce's too where that is the true form."""
    for run in runs:
        forms: list[Any] = [mdr.SplineFlow(), *[mdr.VoceFlow()] * (run.kind == "Voce")]
        for record, displacement, force in records(run):
            for form in forms:
                yield from _fitted(
                    run, mdr.Curve(displacement, force), form, f"{run.kind}; {record}"
                )


def _fitted(run: Run, curve: mdr.Curve, form: Any, group: str) -> Iterator[Trial]:
    unknown = mdr.refined(run.params.replace(youngs_modulus=1.0, yield_stress=1.0), form)
    method = Method((*NAMES, "flow"), {}, "linear", Settings(100))
    found = calibrate(Compression(from_curves([curve], 1.0, area_weight=0)), unknown, method)
    fitted, depth = found.result_fields()["material_curve"], curve.displacement.max(keepdims=True)
    if not (found.converged[0] and fitted.is_determined):
        return
    # Without noise, and with a model whose error is the sensitivity, the total error is that too.
    noiseless = found.uncertainty._replace(covariance=0 * found.uncertainty.covariance)
    probe: Any = fitted_curve(found.minimum, noiseless, overlap_at(depth), lambda _, x: x)
    true = np.asarray(mdr.flow_stress(fitted.argument, run.refined))
    error, total = (x / fitted.stress for x in (abs(fitted.stress - true), fitted.total_error))
    sensitivity = probe.total_error[0] / fitted.stress
    yield Trial("refined", "flow", group, error, total, sensitivity, found.misfit[0], depth[0])


def print_coverage(found: list[Trial]) -> None:
    print("| Material; record | The band holds the whole true curve |")
    for group in sorted({trial.group for trial in found}):
        held = [(x.error <= 2 * x.total_error).all() for x in found if x.group == group]
        print(f"| {group} | {sum(held)} of {len(held)} |")


def print_accuracy(runs: list[Run]) -> None:
    print("| Run | In range | Force | Flow stress, true form | Spline | Share of their bands |")
    for run in runs:
        in_range = mdr.contact(0.1, 0.1, 1.0, run.refined).in_range
        errors = [run.flow_errors(run.fit_flow(form)) for form in (run.flow, mdr.SplineFlow())]
        (own, own_share), (spline, spline_share) = errors
        print(
            f"| {run.name} | {in_range} | {run.errors(run.refined)[0]:.1%} | {own:.1%} "
            f"| {spline:.1%} | {own_share:.2f}, {spline_share:.2f} |"
        )


def main() -> None:
    voce, test = load_runs("voce"), load_runs("test")
    training = [run for run in load_runs("training") + load_runs("reference") if run.ratio >= 10]
    found = list(trials(training + voce[::2]))
    print("flow", best_constants(found, [trial.group for trial in found]))
    print("The other runs, with the constants in the package:")
    print_coverage(list(trials(test + voce[1::2])))
    print_accuracy(voce + [run for run in test if run.flow])
    for die in load_cell_runs("voce"):
        force = die.simulate(die.refined).force
        print(f"{die.name}: {die.loading_error(force):.1%} on loading,", end=" ")
        print(f"{die.unloading_error(force):.1%} on unloading")


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
