"""Make the package's example from a LAMMPS run: `python -m calibration.powder.example`.

The run is dressed as the record of an instrumented press, with an approach, a machine that yields,
and noise.
"""

from pathlib import Path

import numpy as np

from calibration.powder.campaign import WORK
from mdr_jax.core.models.params import Params
from mdr_jax.files import write_files
from mdr_jax.lab.lammps.deck import Sample, deck_files
from mdr_jax.lab.lammps.runner import find_command, run_deck

MATERIAL, FRICTION = Params(6e9, 0.3, 8e7, confinement_ratio=0.35), 0.3
TURNS = 0.58, 0.97, 0.8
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
    files = deck_files(TURNS, MATERIAL, FRICTION, "die", Sample(seed=7))
    run = run_deck(files, WORK / "example", find_command())[:, :3] / [1, 1e6, 1e6]
    places, area = np.linspace(0, len(run) - 1, ROWS), np.pi * DIAMETER**2 / 4
    density, axial, radial = (np.interp(places, np.arange(len(run)), column) for column in run.T)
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
