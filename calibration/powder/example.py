"""Make the package's example from a LAMMPS run: `python -m calibration.powder.example`.

The run is dressed as the record of an instrumented press, with an approach, a machine that yields,
and noise. Its stresses are scaled by six, to E = 6 GPa and Y = 90 MPa.
"""

from pathlib import Path

import numpy as np

from calibration.powder.runs import DATA, load_run
from mdr_jax.files.output import write_files

RUN, SCALE = DATA / "reference" / "ey67_other_packing.csv", 6.0
DIAMETER, MASS, TRUE_DENSITY, COMPLIANCE = 8.0, 200.0, 1.56, 0.01  # mm, mg, mg/mm³ and mm/kN
ROWS, APPROACH = 450, 50
HEADING = f"""\
Synthetic record: 300 spheres in LAMMPS with added noise
Die diameter: {DIAMETER:g} mm
Tablet mass: {MASS:g} mg
True density: {TRUE_DENSITY:g} g/cm3

Time (ms),Punch separation (mm),Upper punch force (kN),Die wall pressure (MPa)
"""


def record() -> np.ndarray:
    run, area = load_run(RUN), np.pi * DIAMETER**2 / 4
    places = np.linspace(0, len(run.contacts) - 1, ROWS)
    density, axial, radial = (
        np.interp(places, np.arange(len(column)), column)
        for column in (run.relative_density, *SCALE * run.stress)
    )
    force = axial * area / 1e3
    gap = MASS / (TRUE_DENSITY * density * area) - COMPLIANCE * force
    approach = np.zeros((APPROACH, 3))
    approach[:, 0] = gap[0] + np.linspace(1, 0, APPROACH, endpoint=False) ** 2
    columns = np.r_[approach, np.c_[gap, force, radial]]
    noise = np.random.default_rng(0).normal(size=columns.shape) * [0.0005, 0.015, 0.4]
    return np.c_[np.arange(len(columns)), columns + noise]


if __name__ == "__main__":
    rows = "".join("{:.0f},{:.4f},{:.3f},{:.2f}\n".format(*row) for row in record())
    write_files(Path(__file__).parents[2] / "mdr_jax" / "examples", {"press.csv": HEADING + rows})
