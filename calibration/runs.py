"""The FEM curves in `calibration/data`, with the material that each was computed for."""

import re
from collections.abc import Callable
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
    def refined(self) -> mdr.Params:
        """The true material, flow curve included."""
        return with_flow(self.params, self.exponent, self.modulus)

    @property
    def curve(self) -> mdr.Curve:
        return mdr.Curve(self.displacement, self.force, self.area, name=self.name)

    def errors(self, params: mdr.Params) -> tuple[float, float]:
        """RMS errors in force and area, over the rows in contact, as shares of the peak."""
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

    def recovery_errors(
        self, model: Callable[[mdr.Params], mdr.Params] = mdr.refined
    ) -> np.ndarray:
        """A fit to force alone: its relative errors in E and Y, then any in the flow parameter."""
        flow = {"flow_exponent": self.exponent, "flow_modulus": self.modulus}
        flow = {name: value for name, value in flow.items() if value and model is mdr.refined}
        unknown = model(self.params.replace(youngs_modulus=1.0, yield_stress=1.0))
        padding = (0, -len(self.force) % 512)  # one compilation for all runs
        path, force = (np.pad(x, padding, "edge") for x in (self.displacement, self.force))
        curve = mdr.Curve(path, force, weight=np.pad(np.ones(len(self.force)), padding))
        result = mdr.fit(curve, 1.0, unknown, ["youngs_modulus", "yield_stress", *flow])
        if not result.converged:
            raise RuntimeError(f"the fit to {self.name} did not converge")
        found = {name: estimate.value for name, estimate in result.estimates.items()}
        errors = [found[name] / getattr(self.params, name) - 1 for name in result.names[:2]]
        errors += [
            (found[name] - true) / (true if self.modulus else 1) for name, true in flow.items()
        ]
        return np.array(errors)


def with_flow(params: mdr.Params, exponent: float, modulus: float) -> mdr.Params:
    """The refined material with a power law, a linear flow curve or neither."""
    if exponent:
        return mdr.refined(params, mdr.PowerLawFlow(exponent))
    return mdr.refined(params, mdr.LinearFlow(modulus) if modulus else None)


def read_material(path: Path) -> tuple[mdr.Params, float, float]:
    """From a curve's heading: the material, its power law's exponent and its linear modulus."""
    heading = path.read_text().partition("\n")[0]
    facts = {name: float(x) for name, x in re.findall(r"(\w+)=(\d[\d.e+-]*)", heading)}
    params = mdr.Params(facts["youngs_modulus"], facts["poisson_ratio"], facts["yield_stress"])
    return params, facts.get("power_exponent", 0.0), facts.get("linear_modulus", 0.0)


def load_run(path: Path) -> Run:
    return Run(path.stem, *read_material(path), *np.loadtxt(path, delimiter=",", skiprows=2).T)


def load_runs(folder: str) -> list[Run]:
    """The runs of "reference", "training", "test" or "checks", by flow curve and then by E/Y."""
    runs = map(load_run, sorted((DATA / folder).glob("*.csv")))
    return sorted(runs, key=lambda run: (run.modulus > 0, run.exponent > 0, run.ratio))
