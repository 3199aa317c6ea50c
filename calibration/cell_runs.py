"""The confined FEM curves in `calibration/data/cells`."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import mdr_jax as mdr
from calibration.fem.cells.geometry import FLATS, mirror_images, normals
from calibration.runs import DATA, ROWS, read_material

CELL_DATA = DATA / "cells"
DIE_DENSITIES = np.array([0.8, 0.9])  # where the punch and the wall are compared one by one


class CellRun(NamedTuple):
    """A sphere of radius 1 mm, in mm, N and MPa. Force and area belong to one flat of a kind."""

    name: str
    facts: dict[str, str]  # the first word of each entry in the heading
    params: mdr.Params
    flow: Any  # its true flow curve, or None
    displacement: np.ndarray  # [rows, kinds]
    force: np.ndarray  # [rows, kinds]
    relative_density: np.ndarray  # [rows]
    area: np.ndarray  # [rows, kinds], or [rows, 0] in "reference"

    @property
    def ends_early(self) -> bool:
        return "ends_early_in_leg" in self.facts

    @property
    def loading(self) -> np.ndarray:
        """Which rows press some flat further than it has been."""
        furthest = np.maximum.accumulate(self.displacement)
        advance = np.diff(furthest, axis=0, prepend=0)
        return advance.max(axis=1) > 1e-5

    @property
    def compacting(self) -> np.ndarray:
        """The rows of loading to a density of 0.98, but for those under 15% of their peak force."""
        rows, greatest = self.loading & (self.relative_density <= 0.98), self.force.max(axis=1)
        return rows & (greatest >= 0.15 * greatest[rows].max())

    @property
    def last_unloading(self) -> np.ndarray:
        """The rows of unloading from the greatest density, while some flat still has a force."""
        density, rows = self.relative_density, np.arange(len(self.force))
        peak = np.argmax(density > density.max() - 1e-6)
        end = peak + np.argmin(density[peak:])
        return (rows > peak) & (rows <= end) & (self.force.max(axis=1) > 0)

    @property
    def is_box_die(self) -> bool:
        return self.name.startswith("box_die")

    @property
    def refined(self) -> mdr.Params:
        """The true material, flow curve included."""
        return mdr.refined(self.params, self.flow)

    @property
    def path(self) -> mdr.loading.Path:
        kinds = [mirror_images(normal) for normal in normals(self.facts["cell"])]
        pairs = [images[len(images) // 2 :] for images in kinds]  # the rest are their opposites
        columns = [column for column, each in enumerate(pairs) for _ in each]
        return mdr.loading.cell(np.concatenate(pairs), self.displacement, 1.0, columns=columns)

    @property
    def cell(self) -> mdr.loading.Cell:
        assert self.path.cell is not None
        return self.path.cell

    def simulate(self, params: mdr.Params, directions: bool = True) -> Any:
        """A `History` of NumPy arrays."""
        rows = len(self.force)
        padded = np.pad(self.displacement, ((0, -rows % ROWS), (0, 0)), "edge")
        path = self._replace(displacement=padded).path
        history = mdr.simulate(path if directions else path._replace(cell=None), 1.0, params)
        return jax.tree.map(lambda x: np.asarray(x)[:rows], history)

    def loading_error(self, force: np.ndarray) -> float:
        """The RMS error while `compacting`, as a share of each row's greatest force."""
        model, data = force[self.compacting], self.force[self.compacting]
        return _rms((model - data) / data.max(axis=1, keepdims=True))

    def unloading_error(self, force: np.ndarray) -> float:
        """The RMS error in the `last_unloading`, as a share of the peak force."""
        return _rms((force - self.force)[self.last_unloading] / self.force.max())

    def area_error(self, area: np.ndarray) -> float:
        """As `loading_error`, for a run that has areas."""
        return self._replace(force=self.area).loading_error(area)

    def die_errors(self, force: np.ndarray) -> np.ndarray:
        """`[punch and wall, DIE_DENSITIES]`: the relative errors while loading."""

        def at_densities(force: np.ndarray) -> np.ndarray:
            density, (wall, _, punch) = self.relative_density[self.loading], force[self.loading].T
            return np.array([np.interp(DIE_DENSITIES, density, flat) for flat in (punch, wall)])

        return at_densities(force) / at_densities(self.force) - 1

    def fit(self) -> mdr.FitResult:
        """E and Y from the forces alone, given ν and the flow curve's parameter."""
        curve = mdr.Curve(self.displacement, self.force, cell=self.cell)
        return mdr.fit(curve, 1.0, self.refined.replace(youngs_modulus=1.0, yield_stress=1.0))

    def recovery_errors(self) -> np.ndarray:
        """The relative errors in E and Y of a `fit`, and below them its own total errors."""
        result = self.fit()
        if not result.converged:
            raise RuntimeError(f"the fit to {self.name} did not converge")
        names = ("youngs_modulus", "yield_stress")
        fitted, true = ([getattr(x, name) for name in names] for x in (result.params, self.params))
        return np.array([np.subtract(fitted, true), [*map(result.total_error.get, names)]]) / true


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def load_cell_run(path: Path) -> CellRun:
    facts = dict(re.findall(r"(\w+)=([^\s;]+)", path.read_text().partition("\n")[0]))
    kinds = len(FLATS[facts["cell"]])
    table = np.loadtxt(path, delimiter=",", skiprows=2, ndmin=2)
    displacement, force, density, area = np.hsplit(table, [kinds, 2 * kinds, 2 * kinds + 1])
    return CellRun(path.stem, facts, *read_material(path), displacement, force, density[:, 0], area)


def load_cell_runs(folder: str) -> list[CellRun]:
    """The runs of "training", "test", "voce", "checks" or "reference", by name."""
    return [load_cell_run(path) for path in sorted((CELL_DATA / folder).glob("*.csv"))]
