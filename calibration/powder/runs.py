"""The LAMMPS curves in `calibration/data/powder`."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mdr_jax as mdr

DATA = Path(__file__).parents[1] / "data" / "powder"


class PowderRun(NamedTuple):
    """Stresses are in MPa, and lengths in mean radii."""

    name: str
    params: mdr.Params
    friction: float
    spread: float
    loading: str
    relative_density: np.ndarray  # [rows]
    stress: np.ndarray  # [2, rows]: axial and radial
    contacts: np.ndarray

    @property
    def adheres(self) -> bool:
        return self.params.surface_energy > 0


def load_run(path: Path) -> PowderRun:
    facts = dict(re.findall(r"(\w+)=(\S+)", path.read_text().partition("\n")[0]))
    loading = facts.pop("loading", "die")
    numbers = {"spread": 0.1} | {name: float(value) for name, value in facts.items()}
    friction, spread, _ = (numbers.pop(name) for name in ("friction", "spread", "seed"))
    density, axial, radial, contacts = np.loadtxt(path, delimiter=",", skiprows=2).T
    params, stress = mdr.Params(**numbers), np.array([axial, radial])
    return PowderRun(path.stem, params, friction, spread, loading, density, stress, contacts)


def load_runs(folder: str) -> list[PowderRun]:
    """The runs of "training", "repeats", "test" or "reference", by name."""
    return [load_run(path) for path in sorted((DATA / folder).glob("*.csv"))]
