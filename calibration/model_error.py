"""How far fits to FEM curves are from the true E and Y: `python -m calibration.model_error`.

Prints the constants of each model's `accuracy`, which it finds from the training and
reference runs, and then how the constants now in the package do on the test runs.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.optimize import differential_evolution

import mdr_jax as mdr
from calibration.runs import Run, load_runs
from mdr_jax.core.models.accuracy import ErrorModel
from mdr_jax.fitting.driver import Method, calibrate
from mdr_jax.fitting.least_squares.search import Settings
from mdr_jax.fitting.result import MAX_MISFIT
from mdr_jax.lab.particle.data import from_curves
from mdr_jax.lab.particle.experiment import Compression

NAMES = ("youngs_modulus", "yield_stress")
BREAKS = (0.03, 0.06, 0.12, 0.25, 0.5)  # in radii
COVERAGE = 0.95  # of two deviations


class Trial(NamedTuple):
    """One parameter of one fit, or the points of its curve. Errors are fractions of the value."""

    model: str
    name: str
    group: str
    error: Any
    total_error: Any
    sensitivity: Any
    misfit: float
    depth: float


def records(run: Run) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Tests that a user might have made: whole, shorter, or ended by a break while loading."""
    x, force = run.displacement, run.force
    yield "whole", x, force
    reloadings = np.flatnonzero((np.diff(x)[:-1] < 0) & (np.diff(x)[1:] > 0)) + 1
    if len(reloadings):
        yield "shorter", x[: reloadings[-1] + 1], force[: reloadings[-1] + 1]
    is_new = x >= np.maximum.accumulate(x)
    for depth in BREAKS:
        even = np.linspace(0, depth, 100)
        yield "broken", even, np.interp(even, x[is_new], force[is_new])


def ways_to_fit(run: Run) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """The model, a name for the case, and what is free beside E and Y."""
    material = "hardening" if run.exponent or run.modulus else "perfect"
    yield "paper", material, ()
    yield "refined", material, ()
    flow = "flow_modulus" if run.modulus else "flow_exponent"
    yield "refined", f"{material}, true formula free", (flow,)


def trials(runs: list[Run]) -> Iterator[Trial]:
    """Leaves out what a user is told not to use: failed fits and undetermined values."""
    for run in runs:
        for record, x, force in records(run):
            for model, case, more in ways_to_fit(run):
                curve, free = mdr.Curve(x, force), (*NAMES, *more)
                yield from _fitted(run, curve, model, f"{case}; {record}", free)


def default_trials(runs: list[Run]) -> Iterator[Trial]:
    """The fit that names no model. The constants are not fitted to these."""
    for run in runs:
        material = "hardening" if run.flow else "perfect"
        for record, x, force in records(run):
            result = mdr.fit((x, force), 1.0, poisson_ratio=run.params.poisson_ratio)
            for name in NAMES:
                if (found := result.estimates[name]).status == "fitted" and not result.failure:
                    error = abs(getattr(run.params, name) / found.value - 1)
                    errors = error, found.total_error / found.value, None
                    yield Trial(
                        "default", name, f"{material}; {record}", *errors, result.misfit, x.max()
                    )


def _fitted(
    run: Run, curve: mdr.Curve, model: str, group: str, free: tuple[str, ...]
) -> Iterator[Trial]:
    unknown = run.params.replace(youngs_modulus=1.0, yield_stress=1.0)
    unknown = mdr.refined(unknown) if model == "refined" else unknown
    data = from_curves([curve], 1.0, area_weight=0)
    found = calibrate(Compression(data), unknown, Method(free, {}, "linear", Settings(100)))
    if not found.converged[0] or found.misfit[0] > MAX_MISFIT:
        return
    misfit, depth = found.misfit[0], curve.displacement.max()
    for i, name in enumerate(NAMES):
        if found.status[0, i] == "fitted":
            value, sensitivity = found.minimum.values[0, i], found.uncertainty.sensitivity[0, i]
            error, total = (
                abs(getattr(run.params, name) / value - 1),
                found.total_error[0, i] / value,
            )
            yield Trial(model, name, group, error, total, sensitivity, misfit, depth)


def best_constants(group: list[Trial], kinds: list[str]) -> ErrorModel:
    """A quantile regression in logarithms, which weighs small errors as much as large ones.

    It gives no credit for the standard error, which noise can make smaller than it is here. A curve
    counts by its worst point. Each of the trials' `kinds` counts alike, however many it has.
    """
    error, sensitivity, misfit, depth = (
        np.array([np.atleast_1d(getattr(trial, field)) for trial in group])
        for field in ("error", "sensitivity", "misfit", "depth")
    )
    weight = np.array([1 / kinds.count(kind) for kind in kinds])

    def loss(constants: np.ndarray) -> float:
        interval = 2 * ErrorModel(*constants)(sensitivity, misfit, depth)
        beyond = np.log(error / interval).max(axis=1)
        return float(np.maximum(COVERAGE * beyond, (COVERAGE - 1) * beyond) @ weight)

    found = differential_evolution(
        loss, [(0, 1), (0, 1), (0, 0.1), (0, 10)], rng=0, tol=1e-6, polish=False
    )
    return ErrorModel(*(float(f"{x:.2g}") if x > 5e-4 else 0.0 for x in found.x))


def print_coverage(found: list[Trial]) -> None:
    print("| Model | Material; record | Held | Widest interval, E | Y |")
    for model, group in sorted({(trial.model, trial.group) for trial in found}):
        own = [trial for trial in found if (trial.model, trial.group) == (model, group)]
        held = sum(trial.error <= 2 * trial.total_error for trial in own)
        widest = (
            max((2 * trial.total_error for trial in own if trial.name == name), default=np.nan)
            for name in NAMES
        )
        print(f"| {model} | {group} | {held} of {len(own)} |", *(f"{x:.1%} |" for x in widest))


def main() -> None:
    runs = [run for run in load_runs("training") + load_runs("reference") if run.ratio >= 10]
    training = list(trials(runs))
    for model in ("paper", "refined"):
        for name in NAMES:
            own = [trial for trial in training if (trial.model, trial.name) == (model, name)]
            print(model, name, best_constants(own, [x.group.split("; ")[1] for x in own]))
    print("The test runs, with the constants in the package:")
    print_coverage([*trials(load_runs("test")), *default_trials(load_runs("test"))])


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
