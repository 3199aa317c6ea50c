"""The confined FEM against finer meshes: `python -m calibration.cell_checks`."""

import numpy as np

from calibration.cell_runs import CELL_DATA, CellRun, load_cell_run
from calibration.runs import DATA, load_run
from mdr_jax.lab.cli.console import show_table

LEAST_SHARE = 0.15  # of the peak; below it a contact spans only a face or two
REPEATED = ("box_die_ey50", "fcc_triaxial_ey50")


def against_reference(name: str, finer: str = "reference") -> np.ndarray:
    """Errors in force while loading to full density, as shares of each row's greatest force."""
    coarse, fine = (load_cell_run(CELL_DATA / f"{x}/{name}.csv") for x in ("checks", finer))
    rows = fine.loading & (fine.relative_density <= 1)
    greatest = fine.force.max(axis=1, keepdims=True)
    rows &= greatest[:, 0] > LEAST_SHARE * greatest[rows].max()
    return (_loading_force(coarse, fine.relative_density[rows]) - fine.force[rows]) / greatest[rows]


def _loading_force(run: CellRun, density: np.ndarray) -> np.ndarray:
    known = run.relative_density[run.loading]
    return np.column_stack([np.interp(density, known, flat) for flat in run.force[run.loading].T])


def against_axisymmetric() -> tuple[np.ndarray, np.ndarray]:
    """Relative errors in force and in area while loading between two flats."""
    octant = load_cell_run(CELL_DATA / "checks" / "box_uniaxial_ey50.csv")
    fine = load_run(DATA / "checks" / "mesh20.csv")
    rows = octant.loading & (octant.force[:, 2] > LEAST_SHARE * octant.force.max())
    depth, loading = octant.displacement[rows, 2], slice(fine.displacement.argmax() + 1)
    force = np.interp(depth, fine.displacement[loading], fine.force[loading])
    area = np.interp(depth, fine.displacement[loading], fine.area[loading])
    return octant.force[rows, 2] / force - 1, octant.area[rows, 2] / area - 1


def main() -> None:
    errors = {f"{name}, last flat": against_reference(name)[:, -1] for name in REPEATED}
    errors["box_die_ey50, wall"] = against_reference("box_die_ey50")[:, 0]
    errors["bcc on the mesh of fcc"] = against_reference("bcc_triaxial_ey130_nu0.35", "test")
    errors["uniaxial force"], errors["uniaxial area"] = against_axisymmetric()
    rows = (
        [name, f"{x.mean():+.1%}", f"{np.sqrt(np.mean(x**2)):.1%}", f"{abs(x).max():.1%}"]
        for name, x in errors.items()
    )
    show_table(("Against the finer mesh", "Mean", "RMS", "Worst"), rows)


if __name__ == "__main__":
    main()
