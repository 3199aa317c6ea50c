"""Refit the hardening curve to all six E/Y ratios at once: `python -m calibration.hardening`."""

from pathlib import Path
from typing import Any

import jax
import numpy as np
from matplotlib.figure import Figure

import mdr_jax as mdr
from calibration.runs import load_runs
from mdr_jax.files import write_files
from mdr_jax.lab.cli.console import say, show_table
from mdr_jax.lab.plots.style import png


def main() -> None:
    runs = [
        run for run in load_runs("reference") if not run.flow and run.params.poisson_ratio == 0.3
    ]
    paper = mdr.ExponentialHardening()
    curves: dict[str, Any] = {"paper": paper}
    for name, start in (("exponential", paper), ("spline", mdr.SplineHardening.like(paper))):
        materials = [run.params.replace(hardening=start) for run in runs]
        result = mdr.fit([run.curve for run in runs], 1.0, materials, free=["hardening"])
        say(f"{name}: {result}")
        curves[name] = result.params.hardening
        say(f"{curves[name]}")
    show_table(
        ["Force RMS at E/Y", *(f"{run.ratio:g}" for run in runs)],
        (
            [name, *(f"{run.errors(run.params.replace(hardening=curve))[0]:.1%}" for run in runs)]
            for name, curve in curves.items()
        ),
    )

    figure = Figure(figsize=(6.5, 4), layout="constrained")
    ax, overlap = figure.subplots(), np.linspace(0, 0.58)
    for run in runs:
        history = mdr.simulate(run.displacement[:, None], 1.0, run.params, multiplicity=2)
        flowing = np.asarray(history.regime[:, 0] == mdr.Regime.PLASTIC)
        needed = run.force[flowing] / history.area[flowing, 0] / run.params.yield_stress
        label = "FEM force over the model's area" if run is runs[0] else None
        ax.plot(
            (history.delta[:, 0] / history.radius)[flowing], needed, ".", ms=2, c="0.6", label=label
        )
    for name, curve in curves.items():
        ax.plot(overlap, curve(overlap), label=name)
    ax.set(xlabel=r"$\delta_\max/R$", ylabel="$p_Y/Y$")
    ax.legend(frameon=False)
    write_files(Path("out"), {"hardening.png": png(figure)})
    say("Wrote out/hardening.png")


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
