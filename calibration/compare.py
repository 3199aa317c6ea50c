"""The paper's model and the refined one against FEM: `python -m calibration.compare`.

Prints the tables of `docs/validation.md` and draws their figure.
"""

from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

import mdr_jax as mdr
from calibration.runs import DATA, load_run, load_runs
from mdr_jax.files import write_files
from mdr_jax.lab.plots.style import axes_or_new, png

SHOWN = {
    "ey140_nu0.27": "E/Y = 140, perfectly plastic",
    "ey70_nu0.35_power0.12": "E/Y = 70, power law with n = 0.12",
}


def print_tables() -> None:
    """The worst run of each group."""
    accuracy, recovery = [], []
    for folder in ("training", "reference", "test"):
        runs = [run for run in load_runs(folder) if run.ratio >= 10]
        for flow in dict.fromkeys(run.kind for run in runs):
            group = [run for run in runs if run.kind == flow]
            start = f"| {folder} | {flow} | {len(group)} |"
            errors = np.max(
                [[*run.errors(run.params), *run.errors(run.refined)] for run in group], axis=0
            )
            accuracy.append(start + "".join(f" {error:.1%} |" for error in errors[[0, 2, 1, 3]]))
            paper = np.max(
                [abs(run.recovery_errors(lambda params: params)) for run in group], axis=0
            )
            ours = np.max([abs(run.recovery_errors()) for run in group], axis=0)
            third = {"perfect": "", "power law": f"{ours[-1]:.3f}", "linear": f"{ours[-1]:.1%}"}[
                flow
            ]
            recovery.append(
                f"{start} {paper[0]:.0%} | {ours[0]:.1%} | {paper[1]:.0%} "
                f"| {ours[1]:.1%} | {third} |"
            )
    print("Force (paper, refined) and area (paper, refined):", *accuracy, sep="\n")
    print("E (paper, refined), Y (paper, refined) and the flow parameter:", *recovery, sep="\n")


def draw() -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for ax, (name, title) in zip(figure.subplots(1, 2), SHOWN.items(), strict=True):
        run = load_run(DATA / "test" / f"{name}.csv")
        rows = np.arange(len(run.force))
        path = np.interp(np.linspace(0, rows[-1], 4000), rows, run.displacement)[:, None]
        axes_or_new(ax).plot(run.displacement, run.force, ".", ms=4, color="0.35", label="FEM")
        for label, params, colour in (("paper", run.params, "C0"), ("refined", run.refined, "C1")):
            history = mdr.simulate(path, 1.0, params, multiplicity=2)
            mdr.plots.plot_history(
                path, history, ax=ax, units=("mm", "N"), label=label, color=colour, lw=1.2
            )
        ax.set_title(title, fontsize="medium")
    figure.axes[0].legend(frameon=False)
    return figure


if __name__ == "__main__":
    with jax.enable_x64(True):
        write_files(Path(__file__).parents[1] / "docs", {"refined.png": png(draw())})
        print_tables()
