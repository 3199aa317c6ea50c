"""The LAMMPS curves in `calibration/data/powder`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import mdr_jax as mdr
from mdr_jax.dem.compaction import compact_quietly
from mdr_jax.lab.lammps.deck import Sample
from mdr_jax.lab.powder.surrogate.compaction import compact_unchecked
from mdr_jax.lab.powder.surrogate.constants import FITTED

DATA = Path(__file__).parents[1] / "data" / "powder"
MATERIAL = ("youngs_modulus", "yield_stress", "confinement_ratio")
ROWS = 201  # every run is padded to this many, so that each loading is compiled for once


class PowderRun(NamedTuple):
    """Stresses are in MPa, and lengths in mean radii."""

    name: str
    params: mdr.Params
    friction: float
    rolling_friction: float
    spread: float
    loading: Any  # "die" or "isostatic"
    relative_density: np.ndarray  # [rows]
    stress: np.ndarray  # [2, rows]: axial and radial
    contacts: np.ndarray
    seed: int | None  # of the packing, unless that is stored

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
        if self.adheres:  # LAMMPS's box pulls on the powder
            powder = self.params, self.friction, self.spread, 1.0, self.loading == "isostatic"
            model = compact_unchecked(density, *powder, FITTED, True)
        else:
            model = mdr.powder.compact(density, self.params, self.friction, **self.packing)
        return jax.tree.map(lambda column: np.asarray(column)[:rows], model)

    def spheres(self) -> mdr.dem.Packing:
        """The packing from which LAMMPS began."""
        if self.seed is not None:
            sample = Sample(radius=1.0, spread=self.spread, seed=self.seed)
            return sample.packing(self.relative_density[0], self.loading)
        path = DATA / "packings" / f"{self.name}.csv"
        box = re.findall(r"=(\S+)", path.read_text().partition("\n")[0])
        table = np.loadtxt(path, delimiter=",", skiprows=2)
        return mdr.dem.Packing(table[:, :3], table[:, 3], np.array(box, float))

    def press(self, **options: Any) -> mdr.dem.PackingCurve:
        """The same simulation by `mdr.dem`."""
        frictions = self.friction, self.rolling_friction
        return compact_quietly(
            self.relative_density, self.params, self.spheres(), *frictions,
            loading=self.loading, progress=False, may_pull=True, **options,
        )  # fmt: skip

    def errors(self, model: mdr.powder.Compaction) -> np.ndarray:
        return stress_error(np.array([model.axial_stress, model.radial_stress]), self.stress)

    def fit(self, free: Sequence[str] = MATERIAL) -> mdr.powder.PowderFit:
        """The fit is told the values that are not free, and nothing of those that are."""
        adhesion = 0.0 if "surface_energy" in free else self.params.surface_energy
        known = mdr.Params(1.0, self.params.poisson_ratio, 1.0, adhesion)
        friction = None if "friction" in free else self.friction
        return mdr.powder.fit(self.tablet, known, free, friction=friction, **self.packing)


def stress_error(stress: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """RMS over all rows, of the axial and of the radial stress, as a share of the peak."""
    return np.sqrt(np.mean((stress - expected) ** 2, axis=1)) / expected.max()


def load_run(path: Path) -> PowderRun:
    facts = dict(re.findall(r"(\w+)=(\S+)", path.read_text().partition("\n")[0]))
    loading = facts.pop("loading", "die")
    seed = int(facts.pop("seed")) if "seed" in facts else None
    numbers: dict[str, Any] = {name: float(value) for name, value in facts.items()}
    packing = numbers.pop("friction"), numbers.pop("rolling_friction", 0.0), numbers.pop("spread")
    density, axial, radial, contacts = np.loadtxt(path, delimiter=",", skiprows=2).T
    params, stress = mdr.Params(**numbers), np.array([axial, radial])
    return PowderRun(path.stem, params, *packing, loading, density, stress, contacts, seed)


def load_runs(folder: str) -> list[PowderRun]:
    """The runs of "training", "repeats", "test" or "reference", by name."""
    return [load_run(path) for path in sorted((DATA / folder).glob("*.csv"))]
