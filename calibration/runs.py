"""The FEM curves in `calibration/data`, with the material that each was computed for."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mdr_jax as mdr

DATA = Path(__file__).parent / "data"


class Run(NamedTuple):
    """A sphere of radius 1 mm, in mm, N and MPa."""

    name: str
    params: mdr.Params
    exponent: float
    modulus: float
    displacement: np.ndarray
    force: np.ndarray
    area: np.ndarray
    volume: np.ndarray

    @property
    def ratio(self) -> float:
        return self.params.youngs_modulus / self.params.yield_stress

    @property
    def curve(self) -> mdr.Curve:
        return mdr.Curve(self.displacement, self.force, self.area, name=self.name)

    def errors(self, params: mdr.Params) -> tuple[float, float]:
        """A model's RMS errors in force and area, over the rows in contact, as shares of the peak."""
        rows = len(self.force)
        path = np.pad(self.displacement, (0, -rows % 512), "edge")  # one compilation for all runs
        history = mdr.simulate(path[:, None], 1.0, params, multiplicity=2)
        force, area = (
            float(
                np.sqrt(np.mean((np.asarray(model)[:rows, 0] - data)[self.force > 0] ** 2))
                / data.max()
            )
            for model, data in ((history.force, self.force), (history.area, self.area))
        )
        return force, area


def load_run(path: Path) -> Run:
    facts = {
        k: float(v) for k, v in re.findall(r"(\w+)=([\d.e+-]+)", path.read_text().splitlines()[0])
    }
    params = mdr.Params(facts["youngs_modulus"], facts["poisson_ratio"], facts["yield_stress"])
    flow = facts.get("power_exponent", 0.0), facts.get("linear_modulus", 0.0)
    return Run(path.stem, params, *flow, *np.loadtxt(path, delimiter=",", skiprows=2).T)


def load_runs(folder: str) -> list[Run]:
    """The runs of "reference", "training", "test" or "checks", by flow curve and then by E/Y."""
    runs = map(load_run, sorted((DATA / folder).glob("*.csv")))
    return sorted(runs, key=lambda run: (run.modulus > 0, run.exponent > 0, run.ratio))
