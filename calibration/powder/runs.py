"""The LAMMPS curves in `calibration/data/powder`."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import mdr_jax as mdr

DATA = Path(__file__).parents[1] / "data" / "powder"
ROWS = 192  # every run is padded to this many, so that each loading is compiled for once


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

    @property
    def values(self) -> dict[str, float]:
        return self.params.scalars() | {"friction": self.friction}

    @property
    def packing(self) -> dict[str, Any]:
        """Keywords of `compact` and of `fit`."""
        return {"loading": self.loading, "spread": self.spread, "radius": 1.0}

    @property
    def tablet(self) -> mdr.powder.Tablet:
        return mdr.powder.Tablet(self.relative_density, *self.stress).replace(name=self.name)

    def simulate(self) -> mdr.powder.Compaction:
        rows = len(self.contacts)
        density = np.pad(self.relative_density, (0, ROWS - rows), "edge")
        model = mdr.powder.compact(density, self.params, self.friction, **self.packing)
        return jax.tree.map(lambda column: np.asarray(column)[:rows], model)

    def errors(self, model: mdr.powder.Compaction) -> np.ndarray:
        return stress_error(np.array([model.axial_stress, model.radial_stress]), self.stress)

    def fit(self, frees_friction: bool = False) -> mdr.powder.PowderFit:
        """E, Y and ψ_b from the stresses, given ν."""
        unknown = self.params.replace(youngs_modulus=1.0, yield_stress=1.0, confinement_ratio=None)
        friction = None if frees_friction else self.friction
        return mdr.powder.fit(self.tablet, unknown, friction=friction, **self.packing)


def stress_error(stress: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """RMS over all rows, of the axial and of the radial stress, as a share of the peak."""
    return np.sqrt(np.mean((stress - expected) ** 2, axis=1)) / expected.max()


def load_run(path: Path) -> PowderRun:
    facts = dict(re.findall(r"(\w+)=(\S+)", path.read_text().partition("\n")[0]))
    loading = facts.pop("loading", "die")
    numbers: dict[str, Any] = {"spread": 0.1} | {name: float(x) for name, x in facts.items()}
    friction, spread, _ = (numbers.pop(name) for name in ("friction", "spread", "seed"))
    density, axial, radial, contacts = np.loadtxt(path, delimiter=",", skiprows=2).T
    params, stress = mdr.Params(**numbers), np.array([axial, radial])
    return PowderRun(path.stem, params, friction, spread, loading, density, stress, contacts)


def load_runs(folder: str) -> list[PowderRun]:
    """The runs of "training", "repeats", "test" or "reference", by name."""
    return [load_run(path) for path in sorted((DATA / folder).glob("*.csv"))]
