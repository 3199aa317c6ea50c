"""Two unlike spheres against FEM: `python -m calibration.pairs`.

It prints the table of `docs/validation.md`.
"""

import re
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import mdr_jax as mdr
from calibration.runs import DATA, ROWS

FOLDERS = "checks", "training", "test", "reference", "wide/checks", "wide/training", "wide/test"


class PairRun(NamedTuple):
    """Two spheres, in mm, N and MPa."""

    name: str
    materials: tuple[mdr.Params, ...]
    radii: tuple[float, float]
    flows: tuple[Any, ...]  # each one's true flow curve, or None
    table: np.ndarray  # the approach, the force and, in most runs, the radii of the two equators

    @property
    def is_indentation(self) -> bool:
        """Whether a small sphere dents a far weaker one."""
        small, large = (self.materials[i].yield_stress for i in np.argsort(self.radii))
        return bool(max(self.radii) >= 2 * min(self.radii) and small >= 3 * large)

    def simulate(self, refined: bool = False) -> mdr.PairHistory:
        materials = (
            tuple(map(mdr.refined, self.materials, self.flows)) if refined else self.materials
        )
        approach = np.pad(self.table[:, 0], (0, ROWS - len(self.table)), "edge")
        history = mdr.simulate_pair(approach, self.radii, materials)
        return jax.tree.map(lambda column: np.asarray(column)[: len(self.table)], history)

    def error(self, refined: bool = False) -> float:
        """The RMS error in force over the rows in contact, as a fraction of the peak."""
        force = self.table[:, 1]
        misses = (self.simulate(refined).force - force)[force > 1e-4 * force.max()]
        return float(np.sqrt(np.mean(misses**2)) / force.max())


def load_pair(path: Path) -> PairRun:
    heading = path.read_text().partition("\n")[0]
    facts = {name: float(value) for name, value in re.findall(r"(\w+)=([\d.e+-]+)", heading)}
    materials = tuple(
        mdr.Params(
            facts[x + "youngs_modulus"], facts[x + "poisson_ratio"], facts[x + "yield_stress"]
        )
        for x in ("", "second_")
    )
    radii = facts["radius"], facts["second_radius"]
    flows = tuple(
        mdr.PowerLawFlow(facts[x + "power_exponent"])
        if x + "power_exponent" in facts
        else mdr.LinearFlow(facts[x + "linear_modulus"])
        if x + "linear_modulus" in facts
        else None
        for x in ("", "second_")
    )
    return PairRun(path.stem, materials, radii, flows, np.loadtxt(path, delimiter=",", skiprows=2))


def load_pairs(folder: str) -> list[PairRun]:
    """The runs of one of the `FOLDERS`, by name."""
    return [load_pair(path) for path in sorted((DATA / "pairs" / folder).glob("*.csv"))]


if __name__ == "__main__":
    with jax.enable_x64(True):
        print("| Set | Run | The paper's model | The refined model |")
        for folder in FOLDERS:
            for run in load_pairs(folder):
                print(f"| {folder} | {run.name} | {run.error():.1%} | {run.error(True):.1%} |")
