"""The FEM against Hertz and against finer meshes: `python -m calibration.checks`."""

import numpy as np

from calibration.runs import Run, load_runs
from mdr_jax.lab.cli.console import show_table


def against_hertz(run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Displacement, force over Hertz's, and force over Hertz's for a sphere of finite size.

    Hertz has a half-space. In a sphere the opposite flat pushes this contact out by about the
    half-space's displacement at a depth of 2R, which is (3 − 2ν)(1 + ν)·F/(4πER).
    """
    loading = slice(2, run.force.argmax() + 1)
    delta, force, nu = run.displacement[loading], run.force[loading], run.params.poisson_ratio
    hertz = 4 / 3 * run.params.plane_strain_modulus
    pushed_out = (3 - 2 * nu) * (1 + nu) * force / (4 * np.pi * run.params.youngs_modulus)
    return delta, force / (hertz * delta**1.5), force / (hertz * (delta + pushed_out) ** 1.5)


def peak_and_spring_back(run: Run) -> tuple[float, float, float]:
    """Force and area averaged over the last 0.05R, and the travel that unloads to half the peak."""
    top = int(run.displacement.argmax())
    depths = np.linspace(run.displacement[top] - 0.05, run.displacement[top])
    force, area = (
        np.interp(depths, run.displacement[: top + 1], x[: top + 1]).mean()
        for x in (run.force, run.area)
    )
    half = np.interp(-run.force[top] / 2, -run.force[top:], run.displacement[top:])
    return force, area, run.displacement[top] - half


def main() -> None:
    runs = {run.name: run for run in load_runs("checks")}
    ratios = np.transpose(against_hertz(runs.pop("elastic")))
    show_table(
        ("δ/R", "FEM / Hertz", "with finite size"), ([f"{x:.3f}" for x in row] for row in ratios)
    )
    rows = ([name, *(f"{x:.4g}" for x in peak_and_spring_back(run))] for name, run in runs.items())
    show_table(("Run", "Force (N)", "Area (mm²)", "Half spring-back (mm)"), rows)


if __name__ == "__main__":
    main()
