"""Every model against the confined FEM: `python -m calibration.compare_cells`.

Prints the tables of `docs/validation.md` and draws their figure.
"""

from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from calibration.cell_runs import CELL_DATA, CellRun, load_cell_run, load_cell_runs
from calibration.fem.cells.geometry import FLATS
from mdr_jax.files import write_files
from mdr_jax.lab.plots.style import axes_or_new, png

CONFINEMENT_RATIOS = np.linspace(0.08, 0.6, 105).tolist()
SHOWN = {
    "box_die_ey35_nu0.33": "Die of 6 flats, E/Y = 35",
    "bcc_die_ey60_nu0.3": "Die of 14 flats, E/Y = 60",
}
MODELS = ("Paper's model", "LAMMPS's bulk response", "Refined")
COLOURS = {"z": "C0", "x": "C1", "xyz": "C2"}


def forces_by_model(run: CellRun) -> list[np.ndarray]:
    """In the order of MODELS. The bulk response gets the ψ_b that serves this run best."""

    def error(force: np.ndarray) -> float:
        return np.nan_to_num(run.loading_error(force) + run.unloading_error(force), nan=np.inf)

    bulk = (run.params.replace(confinement_ratio=ratio) for ratio in CONFINEMENT_RATIOS)
    best_bulk = min((run.simulate(params).force for params in bulk), key=error)
    return [run.simulate(run.params).force, best_bulk, run.simulate(run.refined).force]


def label(run: CellRun) -> str:
    ratio = run.params.youngs_modulus / run.params.yield_stress
    hardens = ", hardens" if run.flow else ""
    return f"{run.facts['cell']} {run.facts['path']}, {ratio:.0f}{hardens}"


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def print_errors(runs: list[CellRun]) -> None:
    print("Loading and then unloading: paper, bulk, refined, refined without directions; area")
    for run in runs:
        forces = [*forces_by_model(run), run.simulate(run.refined, directions=False).force]
        errors = [*map(run.loading_error, forces), *map(run.unloading_error, forces)]
        errors.append(run.area_error(run.simulate(run.refined).area))
        print(row(label(run), *(f"{100 * error:.1f}" for error in errors)))


def print_dies(runs: list[CellRun]) -> None:
    print("Punch / wall at densities of 0.8 and 0.9; and a fit's errors in E and Y")
    for run in runs:
        if run.is_box_die:
            for model, force in zip(MODELS, forces_by_model(run), strict=True):
                errors = (f"{a:+.1%} / {b:+.1%}" for a, b in run.die_errors(force).T)
                print(row(label(run), model, *errors))
        if run.facts["path"] == "die":
            print(label(run), *(f"{x:+.1%} ± {y:.1%}" for x, y in run.recovery_errors().T))


def print_worst(runs: list[CellRun]) -> None:
    forces = [run.simulate(run.refined).force for run in runs]
    loading, unloading = (
        max(map(error, runs, forces)) for error in (CellRun.loading_error, CellRun.unloading_error)
    )
    print(f"Worst of the {len(runs)} fitted runs: {loading:.1%} loading, {unloading:.1%} unloading")


def draw() -> Figure:
    figure = Figure(figsize=(10, 6), layout="constrained")
    panels = figure.subplots(len(SHOWN), len(MODELS), sharex="row", sharey="row")
    for axes, (name, title) in zip(panels, SHOWN.items(), strict=True):
        run = load_cell_run(CELL_DATA / "test" / f"{name}.csv")
        for ax, model, force in zip(axes, MODELS, forces_by_model(run), strict=True):
            for kind, flat in enumerate(FLATS[run.facts["cell"]]):
                if flat != "y":  # which mirrors x
                    colour = COLOURS[flat]
                    axes_or_new(ax).plot(
                        run.relative_density, run.force[:, kind], ".", c=colour, ms=4
                    )
                    ax.plot(run.relative_density, force[:, kind], c=colour, lw=1.2)
            ax.set(xlabel="Relative density", ylim=(0, 1.1 * run.force.max()))
            ax.set_title(f"{model}\n{title}", fontsize="medium")
        axes[0].set_ylabel("Force on one flat (N)")
    names = {"z": "punch", "x": "wall", "xyz": "oblique flat"}
    keys = [Line2D([], [], c=COLOURS[flat], label=name) for flat, name in names.items()]
    keys.append(Line2D([], [], c="0.35", marker=".", ls="", label="FEM"))
    panels[0, 0].legend(handles=keys, frameon=False)
    return figure


if __name__ == "__main__":
    with jax.enable_x64(True):
        write_files(Path(__file__).parents[1] / "docs", {"confined.png": png(draw())})
        print_errors(load_cell_runs("test"))
        print_dies(load_cell_runs("test"))
        print_worst(load_cell_runs("training") + load_cell_runs("reference"))
